"""The monitor command. Alarms are printed before the state is saved, so a crash can repeat one but not lose it."""

import os
import signal
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from .._detector import Detector
from .._files import beside_of
from .._files.spec import Reading, Spec
from .._files.stream import TableStream
from .._input.beside import Beside
from .._input.options import Options
from .._output.files import plain, to_json
from .._state.atomic import remove_drafts
from .console import given, notices_on_stderr, options_for, say
from .cursor import CountCursor, TimeCursor

_ROWS_AT_ONCE = 2000
_SAVE_EVERY = 1.0  # seconds, while working through a long file
_SETTLED = (
    "time",
    "columns",
    "part",
    "value",
    "period",
    "sample_size",
    "source",
    "price",
    "quantity",
    "decimal",
    "day_first",
    "known_parts",
    "ignored",
)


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


def _require_same(chosen: dict[str, Any], saved: dict[str, Any], state: str) -> None:
    for name, value in chosen.items():
        if name in saved and value != saved[name]:
            flag = {"expected_shares": "expected"}.get(name, name.replace("_", "-"))
            raise ValueError(
                f"--{flag} is {value}, but {state} was saved with {saved[name]}."
                " Leave the option out to keep the saved one, or start a new state file."
            )


class _Monitor:
    def __init__(self, state: str, flags: dict[str, Any], piped: bool, signals: _Signals) -> None:
        self.alarms, self._price_file, self._beside = 0, flags["prices"], Beside()
        self._state, self._piped, self._signals = state, piped, signals
        self._said: set[str] = set()
        spec, chosen = given(flags, Spec), given(flags, Options)
        wanted = Options.from_keywords({"counts": True} | chosen)
        self._pending_options: dict[str, Any] | None = None
        if os.path.exists(state):
            self._detector = Detector.load(state)
            options = self._detector._stream.options
            _require_same({name: getattr(wanted, name) for name in chosen}, vars(options), state)
            spec["counts"] = options.counts
        else:
            self._detector, self._pending_options = Detector(), chosen  # the first rows say if they were counted
        saved = self._detector._stream.monitor or {"reading": {}, "cursor": None}
        settled = {name: tuple(value) if isinstance(value, list) else value for name, value in saved["reading"].items()}
        _require_same(
            spec,
            {
                name: value
                for name, value in settled.items()
                if value is not None or name not in ("decimal", "day_first")
            },
            state,
        )
        self._saved_cursor, self._cursor = saved["cursor"], None  # type: Any, TimeCursor | CountCursor | None
        spec = settled | spec
        self.stream = TableStream(Spec(**spec, finds_source=True), self._say_once)

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            say(notice)
            if len(self._said) < 1000:
                self._said.add(notice)

    def take(self, reading: Reading) -> None:
        frame, spec = reading.frame, replace(self.stream.spec, **reading.findings)
        if spec.part is not None or spec.period:
            if self._piped:
                raise ValueError(
                    "a long table or --period needs a file: from a pipe, give a row per time and a column per part"
                )
            frame = frame[frame.index != frame.index.max()]
            reading.notices.append("The latest time may still be filling, and will be read once a later one appears.")
        if frame.empty:
            return
        if self._pending_options is not None:
            self._detector = Detector(**vars(options_for(reading, self._pending_options)))
            self._pending_options = None
        ordered = spec.time is not None and (frame.index.dtype.kind in "Mfiu")
        if self._cursor is None:
            self._say_once(reading.columns_used)
            self._cursor = TimeCursor(self._saved_cursor) if ordered else CountCursor(self._saved_cursor, self._piped)
        if not self._piped and ordered and frame.index.is_monotonic_decreasing and frame.index[0] != frame.index[-1]:
            frame = frame.iloc[::-1]
        frame = frame[self._cursor.fresh(frame, reading.notices)]
        for notice in reading.notices:
            self._say_once(notice)
        self.stream.spec, self._beside = spec, beside_of(reading, spec, self._price_file)
        if len(frame):
            self._signals.working = True
            self._filter(frame)
            self._signals.working = False
        if self._signals.received:
            raise _Stopped

    def _filter(self, frame: pd.DataFrame) -> None:
        saved_at = time.monotonic()
        try:
            for start in range(0, len(frame), _ROWS_AT_ONCE):
                rows = frame.iloc[start : start + _ROWS_AT_ONCE]
                try:
                    self._update(rows)
                except ValueError:
                    for row in range(len(rows)):  # keep every row before the bad one
                        self._update(rows.iloc[row : row + 1])
                if self._signals.received:
                    break
                if time.monotonic() - saved_at > _SAVE_EVERY:
                    self._save()
                    saved_at = time.monotonic()
        except ValueError:
            if self._detector.rows_seen:
                self._save()
            raise
        self._save()

    def _update(self, rows: pd.DataFrame) -> None:
        assert self._cursor is not None
        spec, first = self.stream.spec, self._detector.rows_seen
        labelled = rows if spec.time is not None else rows.set_axis(pd.RangeIndex(first, first + len(rows)))
        for alarm in self._detector.update_many(labelled, **self._beside._asdict())["alarm"].dropna():
            sys.stdout.write(
                to_json({"id": alarm.id} | {name: plain(value) for name, value in asdict(alarm).items()}, None)
            )
            sys.stdout.flush()
            self.alarms += 1
        self._cursor.advance(rows)

    def _save(self) -> None:
        assert self._cursor is not None
        reading = {name: getattr(self.stream.spec, name) for name in _SETTLED}
        self._detector._stream.monitor = {"reading": reading, "cursor": self._cursor.saved()}
        self._detector.save(self._state)

    def finish(self) -> None:
        for notice in self._cursor.finish() if self._cursor else []:
            say(notice)


def _follow(source: str, monitor: _Monitor, piped: bool) -> None:
    with open(sys.stdin.fileno() if source == "-" else source, "rb", buffering=0, closefd=source != "-") as file:
        stream = monitor.stream
        for reading in stream.from_pipe(lambda: file.read(1 << 18)) if piped else stream.from_file(file.read()):
            monitor.take(reading)
    monitor.finish()


def run_monitor(source: str, state: str, alarm_exit_code: int, flags: dict[str, Any]) -> int:
    if source != "-" and Path(source).resolve() == Path(state).resolve():
        raise ValueError(f"--state {state} would overwrite the input: choose another name")
    if not Path(state).resolve().parent.is_dir():
        raise ValueError(f"--state {state}: name a file in a folder that exists")
    signals, piped = _Signals(), source == "-" or not os.path.isfile(source)
    try:
        with FileLock(f"{os.path.realpath(state)}.lock", timeout=0), notices_on_stderr():
            remove_drafts(state)
            monitor = _Monitor(state, flags, piped, signals)
            _follow(source, monitor, piped)
    except Timeout:
        raise ValueError(
            f"another monitor is using {state}: wait for it to end, or give this one its own state"
        ) from None
    except _Stopped:
        return 128 + signals.received
    return alarm_exit_code if monitor.alarms else 0
