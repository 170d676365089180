"""The monitor command. Alarms are printed before the state is saved, so a crash can repeat one but not lose it."""

import os
import select
import signal
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from .._files.databases import is_database_file
from .._files.folders import files_of
from .._files.spec import Reading
from .._files.stream import TableStream
from .._monitor.watch import Key, Watch
from .._output.files import plain, to_json
from .._state.atomic import remove_drafts
from .._step import Alarm
from .console import is_input, notices_on_stderr, say
from .flags import chosen_options, reading_flags

_SAVE_EVERY, _WORK_PER_SAVE = 5.0, 10.0  # seconds, while working through a long file; and times what a save takes
_REMEMBERED_NOTICES = 1000
_IDLE = 1.0  # seconds without input, after which a pipe has no backlog and its silence counts


class _Stopped(BaseException):
    pass


class _Signals:
    """Ctrl-C and SIGTERM stop the monitor at once while it waits, and otherwise after the rows in hand."""

    def __init__(self) -> None:
        self.received, self.working = 0, False
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, self._handle)

    def _handle(self, number: int, _frame: Any) -> None:
        self.received = number
        if not self.working:
            raise _Stopped


class _Monitor:
    def __init__(self, state: str, flags: dict[str, Any], signals: _Signals) -> None:
        self.alarms, self._signals, self._prices = 0, signals, flags["prices"]
        self._said: set[str] = set()
        self.watch = Watch(state, reading_flags(flags), chosen_options(flags), self._say_once, flags["control"])
        if flags["max_silence"] is not None:
            self.watch.limit_silence(flags["max_silence"])
        if flags["settle"] is not None:
            self.watch.settle = flags["settle"]

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            say(notice)
            if len(self._said) < _REMEMBERED_NOTICES:
                self._said.add(notice)

    def _print(self, key: Key, alarm: Alarm) -> None:
        line = {"id": alarm.id} | {name: plain(value) for name, value in asdict(alarm).items()}
        if key:
            line["key"] = dict(zip(map(str, self.watch.spec.by), map(plain, key), strict=True))
        sys.stdout.write(to_json(line))
        sys.stdout.flush()
        self.alarms += 1

    def _take(self, reading: Reading, piped: bool) -> None:
        self._signals.working, saved_at, cost = True, time.monotonic(), 0.0
        try:
            for key, alarms in self.watch.take(reading, piped, self._prices):
                for alarm in alarms:
                    self._print(key, alarm)
                if self._signals.received and not piped:  # a pipe cannot be read again
                    break
                if (now := time.monotonic()) - saved_at > max(_SAVE_EVERY, _WORK_PER_SAVE * cost):
                    self.watch.save()
                    saved_at, cost = time.monotonic(), time.monotonic() - now
        except ValueError:
            self.watch.save()  # the rows before a bad one are kept
            raise
        self.watch.save()
        self._signals.working = False
        if self._signals.received:
            raise _Stopped

    def _tell_outages(self) -> None:
        self._signals.working, printed = True, self.alarms
        for key, (alarm,) in self.watch.outages():
            self._print(key, alarm)
        if self.alarms > printed:
            self.watch.save()
        self._signals.working = False
        if self._signals.received:
            raise _Stopped

    def _read(self, pipe: BinaryIO) -> bytes:
        """Wait for more, and meanwhile keep an eye on the clock. Windows cannot wait on a pipe for a set time."""
        if silence := self.watch.silence:
            if silence.caught_up:
                self._tell_outages()
            while os.name != "nt" and not select.select([pipe], [], [], _IDLE)[0]:
                self._tell_outages()
        return pipe.read(1 << 18)

    def follow(self, source: str | tuple[str, ...]) -> None:
        stream = TableStream(self.watch.spec, self._say_once)
        if not isinstance(source, str) or files_of(source) or is_database_file(source):
            self._take(next(stream.from_files(source)), piped=False)
        else:
            piped = source == "-" or not os.path.isfile(source)
            with open(sys.stdin.fileno() if source == "-" else source, "rb", 0, closefd=source != "-") as file:
                for reading in stream.from_pipe(lambda: self._read(file)) if piped else stream.from_file(file.read()):
                    self._take(reading, piped)
                    stream.spec = replace(self.watch.spec, streaming=True, piecewise=True)
        self._tell_outages()
        for notice in self.watch.finish():
            say(notice)


def run_monitor(source: str | tuple[str, ...], state: str, alarm_exit_code: int, flags: dict[str, Any]) -> int:
    if source != "-" and is_input(Path(state), source):
        raise ValueError(f"--state {state} would overwrite the input, or be read as part of it: choose another name")
    if not Path(state).resolve().parent.is_dir():
        raise ValueError(f"--state {state}: name a file in a folder that exists")
    signals = _Signals()
    try:
        with FileLock(f"{os.path.realpath(state)}.lock", timeout=0), notices_on_stderr():
            remove_drafts(state)
            monitor = _Monitor(state, flags, signals)
            monitor.follow(source)
    except Timeout:
        raise ValueError(
            f"another monitor is using {state}: wait for it to end, or give this one its own state"
        ) from None
    except _Stopped:
        return 128 + signals.received
    return (alarm_exit_code if monitor.alarms else 0) or (2 if monitor.watch.failed else 0)
