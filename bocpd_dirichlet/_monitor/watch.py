"""All the series of one monitor, and their state file."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arms.design import NEEDS_ARMS, Design, split_among_arms
from .._detector import Detector
from .._files import beside_of, options_for
from .._files.spec import Reading, Spec
from .._input.options import Options
from .._input.prices import PricesByKey, prices_by_key
from .._input.splits import Schedule, Schedules
from .._input.targets import own_target
from .._notices import counted
from .._output.many_findings import key_of
from .._output.text import when
from .._state import labels, storage
from .._state.arrays import LARGEST, number
from .._step import Alarm
from .delivery import Batch, batches, is_ordered, times_of
from .experiments import Experiments
from .revision import newest_of
from .series import Context, Judged, Series
from .silence import Key, Silence, silence_alarm

_SETTLED = (
    "time",
    "columns",
    "part",
    "value",
    "period",
    "by",
    "sample_size",
    "source",
    "price",
    "quantity",
    "where",
    "trials",
    "group",
)
_LEARNT = ("holdings", "whole", "decimal", "day_first", "known_parts", "ignored", "linked_from", "query")


def _require_same(chosen: dict[str, Any], saved: dict[str, Any], state: str) -> None:
    for name, value in chosen.items():
        planned = isinstance(value, Schedule | Schedules)
        if name == "groups":  # they only word the alarms, and new holdings join them
            continue
        if name in saved and value != saved[name] and not (planned and value.extends(saved[name])):
            flag = {"expected_shares": "schedule" if planned else "expected"}.get(name, name)
            raise ValueError(
                f"--{flag.replace('_', '-')} is {value}, but {state} was saved with {saved[name]}."
                " Leave the option out to keep the saved one, or start a new state file."
            )


def _oldest_first(batch: Batch) -> Batch:
    steps = np.sign(np.diff(batch.times))
    batch = batch.take(slice(None, None, -1)) if steps.sum() < 0 else batch
    return batch if (steps >= 0).all() else batch.take(np.argsort(batch.times, kind="stable"))


class Watch:
    def __init__(
        self,
        path: str,
        reading: dict[str, Any],
        chosen: dict[str, Any],
        tell: Callable[[str], None],
        control: str | None = None,
    ) -> None:
        """Open the state at `path`, or begin one.

        `reading` and `chosen` are the fields of Spec and of Options that the user gave.
        """
        self.failed: dict[Key, str] = {}
        self._path, self._chosen, self._tell = path, chosen, tell
        self._options: Options | None = None  # for a new state, the first rows say if they were counted
        self._series: dict[Key, Series] = {}
        self._experiments = Experiments(control, self._tell_of)
        self._like: Any = None
        self.silence: Silence | None = None
        self.settle = 0.0  # seconds; like the limit on silence, it may differ from run to run
        wanted, settled = Options.from_keywords({"counts": True} | chosen), {}
        if os.path.exists(path):
            detector = Detector.load(path)
            options = detector._stream.options
            _require_same({name: getattr(wanted, name) for name in chosen}, options.as_keywords(), path)
            if "threshold" in chosen and options.false_alarm_every:
                raise ValueError(f"{path} was saved with --false-alarm-every, which sets the threshold: leave it out")
            grown = {name: getattr(wanted, name) for name in ("expected_shares", "target", "groups") if name in chosen}
            if any(value != getattr(options, name) for name, value in grown.items()):
                options = options.changed(**grown)
                detector._stream = storage.thawed(storage.frozen(detector._stream), options)
            with storage.refusing_damage(path):
                settled = self._restore(detector)
            if control is not None:
                _require_same({"control": control}, {"control": self._experiments.control or control}, path)
                self._experiments.control = control
            self._options, reading = options, reading | {"counts": options.counts}
        fixed = {name: value for name, value in settled.items() if value is not None or name in _SETTLED}
        fixed.pop("query", None)  # it may name a span of time that moves on
        _require_same(reading, fixed, path)
        self.spec = Spec(**(settled | reading), finds_source=True)

    def _restore(self, detector: Detector) -> dict[str, Any]:
        saved, detector._stream.monitor = detector._stream.monitor, None
        if saved or detector.rows_seen:
            saved = {"reading": {}, "cursor": None, "series": None, "like": None} | (saved or {})
            self._like = labels.decode(saved["like"] or (saved["cursor"] or {}).get("time"))
            if silence := saved.get("silence"):
                self.silence = Silence(float(silence["seconds"]), silence["heard"])
            self.settle = number(saved.get("settle", 0), 0, LARGEST)
            if "tests" in saved:
                self._experiments.restore(saved["tests"])
            if saved["series"] is None:
                self._series[()] = Series(detector).restore(saved["cursor"]).begin_at(detector)
            for key, text, cursor in saved["series"] or ():
                self._series[labels.decode(key)] = Series(text).restore(cursor)
            reading: dict[str, Any] = {"by": [], "where": []} | {
                name: saved["reading"][name] for name in _SETTLED + _LEARNT if name in saved["reading"]
            }
            reading["where"] = [tuple(pair) for pair in reading["where"]]
            return {name: tuple(value) if isinstance(value, list) else value for name, value in reading.items()}
        return {}

    def save(self) -> None:
        if self._options is None or not self._series:
            return
        saved = {
            "reading": {name: getattr(self.spec, name) for name in _SETTLED + _LEARNT},
            "like": labels.encode(self._like),
            "silence": self.silence and self.silence.saved(),
            "settle": self.settle,
        }
        if self.spec.by:
            stream = storage.Stream(self._options)
            saved["series"] = [[labels.encode(key), one.frozen(), one.saved()] for key, one in self._series.items()]
            saved["tests"] = self._experiments.saved()
        else:
            stream, saved["cursor"] = self._series[()].detector(self._options)._stream, self._series[()].saved()
        if stream.filter or self.spec.by or self.settle:
            storage.save(self._path, replace(stream, monitor=saved))

    def limit_silence(self, seconds: float) -> None:
        """Set how long a series may be silent, or turn the check off with 0.

        Unlike the options, this may differ from run to run.
        """
        self.silence = (self.silence or Silence(seconds, [])) if seconds else None
        if self.silence:
            self.silence.seconds = seconds

    def _hear(self, frame: pd.DataFrame, spec: Spec) -> None:
        if self.silence is None or frame.empty:
            return
        if spec.time is None or frame.index.dtype.kind != "M":
            raise ValueError("--max-silence needs dates, and the rows have none: name their column with --time")
        self._check_times(frame.index[0])
        cumulative = self._options.cumulative if self._options else self._chosen.get("cumulative", False)
        for key, _, batch in batches(frame, spec):
            if isinstance(batch, Batch):
                self.silence.hear(key, _oldest_first(batch), cumulative, self._like)

    def outages(self) -> Iterator[tuple[Key, list[Alarm]]]:
        """Yield the alarm of each series that has newly fallen silent."""
        if self.silence is None or self._options is None or self._like is None:
            return
        for key, time in self.silence.outages(self._like):
            series = self._series.get(key)
            position = series.position_after(time, self._options_of(key)) if series else 0
            yield key, [silence_alarm(position, time, self._like)]

    def _options_of(self, key: Key) -> Options:
        assert self._options is not None
        if self.spec.by and split_among_arms(self._options, self.spec.trials) is not None:
            return self._options.changed(expected_shares=None)
        if isinstance(self._options.target, Schedules):
            return self._options.changed(target=own_target(self._options.target, key)[0])
        if not isinstance(split := self._options.expected_shares, Schedules):
            return self._options
        return self._options.changed(expected_shares=split.of(key))

    def _tell_of(self, key: Key, notice: str) -> None:
        self._tell(f"{key_of(key, len(key))}: {notice}" if key else notice)

    def _design(self, frame: pd.DataFrame, spec: Spec, keys: list[Key], piped: bool) -> Design | None:
        """Return how the series make tests, if they do. `keys` are those of this delivery."""
        assert self._options is not None
        if self._experiments.control is not None and not spec.by:
            raise ValueError(NEEDS_ARMS)
        parts = [name for name in frame.columns if name not in spec.beside]
        known = list(dict.fromkeys([*self._series, *keys]))
        design = self._experiments.design(spec, parts, known, self._options, piped) if spec.by else None
        if design and not is_ordered(frame, spec):
            self._tell("The rows have no times, so the arms are not compared. Name their column with --time.")
            return None
        return design

    def _check_times(self, time: Any) -> None:
        kinds = [(isinstance(label, pd.Timestamp), getattr(label, "tz", None) is None) for label in (time, self._like)]
        if self._like is not None and kinds[0] != kinds[1]:
            raise ValueError(
                f"the time {when(time)} cannot be compared with those before it."
                " Write all times one way, all with a time zone or all without."
            )
        self._like = time

    def take(self, reading: Reading, piped: bool, price_file: str | None = None) -> Iterator[tuple[Key, list[Alarm]]]:
        """Yield each series' new alarms. At each yield the state is sound, and may be saved."""
        frame, spec = reading.frame, replace(self.spec, **reading.findings)
        filling = spec.part is not None or bool(spec.period)
        if filling and piped:
            raise ValueError(
                "a long table or --period needs a file: from a pipe, give a row per time and a column per part"
            )
        if self.settle and not frame.empty and (spec.time is None or frame.index.dtype.kind != "M"):
            raise ValueError("--settle needs dates, and the rows have none: name their column with --time")
        self._hear(frame, spec)
        if filling and not frame.empty:
            frame = frame[frame.index != frame.index.max()]
            reading.notices.append("The latest time may still be filling, and will be read once a later one appears.")
        if frame.empty:
            return
        self._options = self._options or options_for(reading, self._chosen)
        if reading.groups:
            self._options = self._options.changed(groups=dict(self._options.groups or ()) | reading.groups)
        if ordered := is_ordered(frame, spec):
            self._check_times(frame.index[0])
        for notice in reading.account:
            self._tell(notice)
        deliveries = list(batches(frame, spec))
        design = self._design(frame, spec, [key for key, _, _ in deliveries], piped)
        self.spec, prices = spec, beside_of(reading, spec, price_file).prices
        keyed = None if prices is None else prices_by_key(prices, spec.by)
        newest = newest_of(times_of(frame.index)) if self.settle else -np.inf
        judged: dict[Key, Judged] = {}
        for key, rows, batch in deliveries:
            tell, has_failed = partial(self._tell_of, key), False
            try:
                if isinstance(batch, ValueError):
                    raise batch
                for notice in own_target(self._options.target, key)[1]:
                    tell(notice)
                prices = keyed.of(key) if isinstance(keyed, PricesByKey) else keyed
                context = Context(self._options_of(key), spec, piped, self._like, prices, tell, self.settle, newest)
                series = self._series.setdefault(key, Series())
                if ordered:
                    pieces = series.take(batch if piped else _oldest_first(batch), context)
                else:
                    pieces = series.take_in_order(frame.iloc[rows].drop(columns=list(spec.by)), context)
                yield from ((key, alarms) for alarms in pieces)
            except ValueError as error:
                if not spec.by:
                    raise
                self.failed[key], has_failed = str(error), True
                self._tell(f"Error in {key_of(key, len(key))}: {error}")
            if design and key in self._series:
                judged[key] = self._series[key].judged()._replace(has_failed=has_failed)
        if design:
            options = self._options if design.split is None else self._options.changed(expected_shares=None)
            context = Context(options, spec, piped, self._like, None, self._tell)
            yield from self._experiments.take(design, self._series, judged, context)

    def finish(self) -> list[str]:
        repeated = sum(series.repeated for series in self._series.values())
        notices = [notice for series in self._series.values() for notice in series.finish()]
        if self.settle and (waiting := sum(series.waiting for series in self._series.values())):
            notices.append(
                f"Held back {counted(waiting, 'row')} within {self.settle / 3600:g} hours of the newest (--settle)."
            )
        return [*dict.fromkeys(notices), *[f"Skipped {counted(repeated, 'row')} already seen."] * bool(repeated)]
