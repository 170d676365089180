"""One monitored series: a detector, a checkpoint of it, and the rows since then, which may still be revised."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._detector import Detector
from .._files.spec import Spec
from .._input.options import Options
from .._input.running_totals import HINT, look_cumulative
from .._input.splits import arms_of, own_arms
from .._input.targets import named_parts
from .._notices import counted
from .._numerics.blocks import Array
from .._output.text import when
from .._state import labels, storage
from .._state.arrays import packed, require, unpacked
from .._step import DIFFERENCE, Alarm
from .._times.clock_changes import clock_changes
from .cursor import CountCursor, fingerprints
from .delivery import MICROSECONDS, NOTHING, Batch, labels_of, times_of
from .late_counts import late_counts
from .revision import believable, revised, without_repeats

REVISABLE = 64  # rows, at least; up to twice as many are kept, so that the checkpoint seldom moves
_ROWS_AT_ONCE = 2000
_FORTNIGHT = 14 * 86_400 * MICROSECONDS  # the week before a change of the clocks, and the week after
_FEW = 3  # rows that are quicker to take one by one


@dataclass
class Context:
    """What a series needs to know of the run."""

    options: Options
    spec: Spec
    piped: bool
    like: Any  # a time of the input
    prices: pd.DataFrame | None
    tell: Callable[[str], None]
    settle: float = 0.0  # seconds; rows that are this near the newest are not judged yet
    newest: float = -np.inf  # the latest time of any series in this delivery


@dataclass
class Settled:
    """The rows before the checkpoint, which can no longer be revised."""

    until: float | None = None
    count: int | None = 0  # None if they are not known
    digest: int = 0
    at_last: dict[str, int] = field(default_factory=dict)  # version 1's fingerprints of the rows at `until`


class Judged(NamedTuple):
    """The latest rows of a series that its detector has taken, with none missing between them."""

    rows: Batch
    is_whole: bool  # whether they go back to its first row
    has_failed: bool = False  # whether later rows were refused


class Series:
    def __init__(self, detector: Detector | str | None = None) -> None:
        self._detector: Any = detector  # as text until it is needed
        self._checkpoint = ""
        self._delivered: Judged | None = None
        self._recent, self._fed, self._sharing = NOTHING, 0, False
        self._settled, self._cursor, self._saved_cursor = Settled(), None, None  # type: Settled, CountCursor | None, Any
        self._printed: list[
            list[Any]
        ] = []  # is it a sequential test's, its onset, when it was raised, was it undone by a replay
        self.repeated = 0

    # A series of another kind has its own three of these.

    def _thaw(self, text: str | None, options: Options) -> Any:
        detector = Detector.__new__(Detector)
        detector._stream, detector._warned = storage.thawed(text, options) if text else storage.Stream(options), set()
        return detector

    def _freeze(self, detector: Any) -> str:
        return storage.frozen(detector._stream)

    def _feed(self, detector: Any, frame: pd.DataFrame, context: Context) -> Iterator[tuple[pd.DataFrame, list[Alarm]]]:
        return _fed(detector, frame, context)

    def detector(self, options: Options) -> Any:
        if self._detector is None or isinstance(self._detector, str):
            self._detector = self._thaw(self._detector, options)
        return self._detector

    def frozen(self) -> str | None:
        is_text = self._detector is None or isinstance(self._detector, str)
        return self._detector if is_text else self._freeze(self._detector)

    @property
    def last_time(self) -> float:
        """The time of the last row that was judged."""
        return float(self._recent.times[: self._fed].max(initial=-np.inf))

    def judged(self) -> Judged:
        """Return the rows at hand that have been judged: once, all those of the last delivery, and then the recent."""
        judged, self._delivered = self._delivered, None
        return judged or Judged(self._recent.take(slice(self._fed)), self._settled.until is None)

    def saved(self) -> dict[str, Any]:
        if self._cursor or self._saved_cursor:
            return self._cursor.saved() if self._cursor else self._saved_cursor
        rows = self._recent
        return {
            "checkpoint": self._checkpoint,
            "names": [labels.encode(name) for name in rows.names],
            "sources": [labels.encode(name) for name in rows.sources] if any(rows.sources != "") else None,
            "rows": [packed(array) for array in (rows.times, rows.marks.view(float), rows.values)],
            "fed": self._fed,
            "sharing": self._sharing,
            "settled": vars(self._settled),
            "printed": self._printed,
        }

    def restore(self, saved: dict[str, Any] | None) -> Self:
        if saved and "first" in saved:
            self._saved_cursor = saved
        elif saved and "time" in saved:
            self._settled = Settled(
                float(times_of(pd.Index([labels.decode(saved["time"])]))[0]), None, 0, dict(saved["rows"])
            )
        elif saved:
            names, (times, marks, values) = (
                [labels.decode(name) for name in saved["names"]],
                map(unpacked, saved["rows"]),
            )
            sources = np.fromiter(map(labels.decode, saved["sources"] or [""] * len(times)), object, len(times))
            shape = len(times), len(names)
            self._recent = Batch(
                times, marks.view(np.uint64).reshape(len(times)), values.reshape(shape), sources, names
            )
            self._checkpoint, self._fed, self._sharing = str(saved["checkpoint"]), int(saved["fed"]), saved["sharing"]
            self._settled, self._printed = (
                Settled(**saved["settled"]),
                [[bool(a), float(b), float(c), bool(d)] for a, b, c, d in saved["printed"]],
            )
            require(0 <= self._fed <= len(times) and np.isfinite(times).all() and (np.diff(times) >= 0).all())
        return self

    def take_in_order(self, frame: pd.DataFrame, context: Context) -> Iterator[list[Alarm]]:
        """Take in rows without times, which can only be added to, and yield their alarms."""
        notices: list[str] = []
        self._cursor = self._cursor or CountCursor(self._saved_cursor, context.piped)
        frame, detector = frame[self._cursor.fresh(frame, notices)], self.detector(context.options)
        for notice in notices:
            context.tell(notice)
        if context.spec.time is None:
            frame = frame.set_axis(pd.RangeIndex(detector.rows_seen, detector.rows_seen + len(frame)))
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            for rows, alarms in self._feed(detector, frame.iloc[start : start + _ROWS_AT_ONCE], context):
                self._cursor.advance(rows)
                yield alarms

    def position_after(self, time: float, options: Options) -> int:
        """Return the position of the first row after this time, as far as the recent rows tell."""
        return int(self.detector(options).rows_seen) - int((self._recent.times[: self._fed] > time).sum())

    @property
    def waiting(self) -> int:
        """The number of rows that are kept, and not yet judged."""
        return len(self._recent.times) - self._fed

    def finish(self) -> list[str]:
        return self._cursor.finish() if self._cursor else []

    def _unsettled(self, delivery: Batch, context: Context) -> Batch:
        settled = self._settled
        old = delivery.times <= (-np.inf if settled.until is None else settled.until)
        if settled.at_last and not context.options.counts:  # more polls may follow at the last time that it saw
            tied = np.flatnonzero(delivery.times == settled.until)
            frame = pd.DataFrame(delivery.values[tied], columns=delivery.names)
            old[tied] = [mark in settled.at_last for mark in fingerprints(frame)]
        if not old.any():
            return delivery
        count, digest = int(old.sum()), int(delivery.marks[old].sum(dtype=np.uint64))
        if settled.count is None or (count, digest) == (settled.count, settled.digest):
            self.repeated += count
        else:
            how = (
                "some were added, changed or removed" if count >= settled.count else "they may not be as they were seen"
            )
            last = when(labels_of(delivery.times[old].max(keepdims=True), context.like)[0])
            context.tell(
                f"{counted(count, 'row')} up to {last} are older than the last {REVISABLE}, and {how}."
                " They are not filtered again: for that, start a new state."
            )
        return delivery.take(~old)

    def take(self, delivery: Batch, context: Context) -> Iterator[list[Alarm]]:
        """Filter what is new, or replay from the checkpoint. The state is sound at each yield."""
        delivery, known = delivery if self._sharing else without_repeats(delivery), set(self._recent.names)
        split = context.options.expected_shares
        needed = not context.spec.by or context.options.prior is not None
        used: Any = np.nan_to_num(delivery.values).any(axis=0) | needed
        if arms := arms_of(split):
            used |= np.array([name in arms for name in delivery.names])
        elif not (needed or split is None or known):
            used = own_arms(delivery.values, split)
        used |= np.array([name in dict(context.options.direction or ()) for name in delivery.names])
        used |= np.array([name in named_parts(context.options.target) for name in delivery.names])
        used |= used.sum() < 2 and not known  # among many series, each has only the parts that it holds
        names = [
            *self._recent.names,
            *(name for name, use in zip(delivery.names, used, strict=True) if use and name not in known),
        ]
        recent, unsettled = self._recent.over(names), self._unsettled(delivery, context).over(names)
        older = len(unsettled.times) < len(delivery.times)
        rows, self._sharing = revised(
            recent, unsettled, piped=context.piped, older=older, counts=context.options.counts, sharing=self._sharing
        )
        self.repeated += int(np.isin(unsettled.marks, recent.marks[: self._fed]).sum())
        if (ready := believable(rows.times)) < len(rows.times):
            context.tell(
                f"The time {when(labels_of(rows.times[ready:], context.like)[0])} is far beyond the series' usual step."
                " Is it mistyped? It is left out until more rows follow it."
            )
        ready = self._old_enough(rows.times[:ready], context)
        if ready < self._fed or not np.array_equal(rows.marks[: self._fed], recent.marks[: self._fed]):
            if context.options.counts and not context.options.cumulative and isinstance(context.like, pd.Timestamp):
                for notice in late_counts(recent.take(slice(self._fed)), rows, context.settle):
                    context.tell(notice)
            yield from self._replay(rows, min(ready, self._fed), context)
        if (
            ready > self._fed
            and context.options.counts
            and not context.options.cumulative
            and look_cumulative(rows.values)
        ):
            context.tell(HINT)
        judged = self._with_settled(delivery.over(names), rows.take(slice(ready)))
        if ready > self._fed and not context.options.cumulative:
            _name_clock_changes(judged.rows, rows.times[self._fed], context)
        self._recent, waiting, questioned = (
            rows.take(slice(self._fed)),
            rows.take(slice(self._fed, ready)),
            rows.take(slice(ready, None)),
        )
        yield from self._add(waiting, context)
        self._recent, self._delivered = self._recent.then(questioned), judged

    def _with_settled(self, delivery: Batch, rows: Batch) -> Judged:
        """Return the rows since the checkpoint, after all the earlier ones if the delivery has those."""
        until, count = self._settled.until, self._settled.count
        if until is None:
            return Judged(rows, True)
        old = delivery.times <= until
        return Judged(delivery.take(old).then(rows), True) if count and old.sum() >= count else Judged(rows, False)

    def _old_enough(self, times: Array, context: Context) -> int:
        """Return how many of these rows are no longer filling. One that has been judged is not taken back."""
        if not context.settle or not len(times):
            return len(times)
        cutoff = max(times[-1], context.newest) - context.settle * MICROSECONDS
        return int(np.searchsorted(times, max(cutoff, self.last_time), "right"))

    def _replay(self, rows: Batch, count: int, context: Context) -> Iterator[list[Alarm]]:
        """Filter the first rows again. If one is refused, nothing has changed."""
        detector, alarms = self._thaw(self._checkpoint, context.options), []
        for _, raised in self._feed(detector, frame_of(rows.take(slice(count)), context), context):
            alarms += raised
        if (differing := np.flatnonzero(rows.marks[:count] != self._recent.marks[:count])).size:
            time = when(labels_of(rows.times[differing[:1]], context.like)[0])
            context.tell(f"Rows from {time} on were restated, withdrawn or late, and were filtered again.")
        else:
            context.tell("The latest rows were withdrawn, and the rest were filtered again.")
        since = -np.inf if self._settled.until is None else self._settled.until
        self._printed = [[split, onset, raised, raised > since] for split, onset, raised, _ in self._printed]
        self._detector, self._recent, self._fed = detector, rows.take(slice(count)), count
        yield self._unprinted(alarms)

    def _add(self, rows: Batch, context: Context) -> Iterator[list[Alarm]]:
        """Filter new rows, and move the checkpoint up behind them."""
        done, count = 0, len(rows.times)
        while done < count:
            # Stop short of the last rows once, so that the checkpoint can be taken there without a second pass.
            end = done + _ROWS_AT_ONCE if count - done > _ROWS_AT_ONCE + REVISABLE else count - REVISABLE
            end = int(np.searchsorted(rows.times, rows.times[end])) if end > done + REVISABLE else count
            end = end if end > done else count
            piece = rows.take(slice(done, end))
            for fed, alarms in self._feed(self.detector(context.options), frame_of(piece, context), context):
                self._recent, piece = self._recent.then(piece.take(slice(len(fed)))), piece.take(slice(len(fed), None))
                self._fed += len(fed)
                alarms = self._unprinted(alarms)
                if not len(piece.times):
                    self._settle(self._fed if end < count else self._stale(), context)
                yield alarms
            done = end

    def _stale(self) -> int:
        times = self._recent.times
        return int(np.searchsorted(times, times[-REVISABLE])) if len(times) >= 2 * REVISABLE else 0

    def _settle(self, count: int, context: Context) -> None:
        if not count:
            return
        rows, detector, settled = self._recent.take(slice(count)), self.detector(context.options), self._settled
        if count < self._fed:
            detector = self._thaw(self._checkpoint, context.options)
            list(self._feed(detector, frame_of(rows, context), context))
        digest = (settled.digest + int(rows.marks.sum(dtype=np.uint64))) % 2**64
        self._settled = Settled(float(rows.times[-1]), None if settled.count is None else settled.count + count, digest)
        self._printed = [alarm for alarm in self._printed if (alarm[0] and alarm[3]) or alarm[2] > rows.times[-1]]
        self._checkpoint, self._recent, self._fed = (
            self._freeze(detector),
            self._recent.take(slice(count, None)),
            self._fed - count,
        )

    def begin_at(self, detector: Detector) -> "Series":
        """Return the series, set to go on from a detector whose rows are not at hand."""
        if not len(self._recent.times) and detector.rows_seen:
            self._checkpoint = self._freeze(detector)
        return self

    def _unprinted(self, alarms: list[Alarm]) -> list[Alarm]:
        """Return the alarms that are not an earlier one raised again, perhaps a row sooner or later."""
        fresh = []
        for alarm in alarms:
            split = alarm.kind in ("split", DIFFERENCE)
            onset, raised = (float(times_of(pd.Index([time]))[0]) for time in (alarm.time, alarm.raised_time))
            for earlier in self._printed:
                # A sequential test may date the same mismatch by one row, or by all the rows before.
                if earlier[3] and earlier[0] == split and (split or (onset <= earlier[2] and earlier[1] <= raised)):
                    earlier[1:] = min(onset, earlier[1]), raised, False
                    break
            else:
                self._printed.append([split, onset, raised, False])
                fresh.append(alarm)
        return fresh


def _name_clock_changes(rows: Batch, first_new: float, context: Context) -> None:
    """Tell of a change of the clocks shortly before the new rows. A detector that gets a few rows sees none."""
    recent = rows.times > first_new - _FORTNIGHT
    if recent.sum() >= REVISABLE:
        for notice in clock_changes(labels_of(rows.times[recent], context.like), rows.values[recent]):
            context.tell(notice)


def frame_of(rows: Batch, context: Context) -> pd.DataFrame:
    """Return the rows as the reader gave them."""
    frame = pd.DataFrame(
        rows.values, labels_of(rows.times, context.like), pd.Index(rows.names, object, tupleize_cols=False)
    )
    if context.spec.source is not None:
        frame[context.spec.source] = rows.sources
    return frame


def _fed(detector: Detector, frame: pd.DataFrame, context: Context) -> Iterator[tuple[pd.DataFrame, list[Alarm]]]:
    """Yield each piece that the detector took, with its alarms. Every row before a refused one is taken."""
    detector._notify = context.tell
    if detector._stream.options.groups != context.options.groups:
        detector._stream.options = detector._stream.options.changed(groups=context.options.groups)
    given = {"sample_size": context.spec.sample_size, "source": context.spec.source, "prices": context.prices}
    given["trials"] = context.spec.trials_column
    if len(frame) <= _FEW and all(value is None for value in given.values()):
        values: Array = frame.to_numpy()
        for row, time in enumerate(frame.index):
            step = detector.update(dict(zip(frame.columns, values[row].tolist(), strict=True)), time=time)
            yield frame[row : row + 1] if len(frame) > 1 else frame, [step.alarm] if step.alarm else []
        return
    try:
        lines = detector.update_many(frame, **given)
    except ValueError:
        if len(frame) == 1:
            raise
        for half in frame.iloc[: len(frame) // 2], frame.iloc[len(frame) // 2 :]:
            yield from _fed(detector, half, context)
    else:
        yield frame, lines["alarm"].dropna().tolist()
