"""A whole series through the filter and back, under one baseline."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.effects import known
from .._baseline.reading import LOOK_BACK, Observations, observe
from .._baseline.rows import Rows
from .._numerics.layout import Array
from .hindsight import empty_history, smooth
from .layout import WAYS
from .runs import Runs
from .settings import Settings

CHUNK = 4096  # rows per call of the kernel: between calls, Ctrl-C and progress bars get their turn
Progress = Callable[[int], object]


def _as_observed(rows: Rows, positions: Array) -> Rows:
    rows = rows.at(positions)
    return rows._replace(shares=rows.evened())


class Look:
    """`rows` are those that were observed, with effects taken out. `runs` are those after the last.

    `edges` are the first row of each series, and the end. But for a `Stack`, there is one series.
    """

    def __init__(self, written: Rows, settings: Settings, baseline: Baseline, progress: Progress | None = None) -> None:
        self.baselines, self._known = [baseline], [known(written, baseline.effects)]
        self.runs, count = Runs(settings, baseline, settings.max_runs), len(written.totals)
        history = empty_history(count, WAYS if settings.slides(baseline) else 1, settings.max_runs)
        done, positions = 0, np.empty(count, np.int64)
        # Describing the changes takes every observation, unless they are shares about a steady level.
        keep = count <= CHUNK or baseline.gain or settings.counts
        for start in range(0, count, CHUNK):
            read = self.read.take(slice(start, start + CHUNK)) if keep else self._observed(0, start, start + CHUNK)
            numbered = read._replace(positions=np.arange(done, done + len(read.positions)))
            rest, end = history._replace(traces=history.traces[done:]), int(history.firsts(done)) if done else 0
            positions[done : done + len(read.positions)] = read.positions
            done += self.runs.advance(numbered, history=rest, end=end)[0]
            if progress:
                progress(min(start + CHUNK, count))
        if not done:
            raise ValueError("no row gives two parts to compare: fill in the blanks, or pass blanks='zero' (--blanks)")
        self.rows, self.edges = _as_observed(self._known[0], positions[:done]), np.array([0, done])
        del positions
        self.seen = smooth(self.runs, history._replace(traces=history.traces[:done]))

    @property
    def baseline(self) -> Baseline:
        """The first series'. Those of any others differ only in their noise."""
        return self.baselines[0]

    def series_of(self, rows: Array) -> Array:
        return np.searchsorted(self.edges, rows, "right") - 1

    def regimes(self, changes: Array) -> Array:
        """The first row of each, given those of the changes."""
        return np.sort(np.append(self.edges[:-1], changes))

    def by_row(self, field: str) -> Array:
        """A field of each row's survey. One value may stand for all."""
        values = np.array([getattr(baseline.survey, field) for baseline in self.baselines])
        return values if len(values) == 1 else values.repeat(np.diff(self.edges))

    def _observed(self, series: int, first: int, end: int) -> Observations:
        earlier, baseline = min(first, LOOK_BACK), self.baselines[series]
        return observe(self._known[series].take(slice(first - earlier, end)), baseline.survey, baseline.shape, earlier)

    def around(self, series: int, row: int, reach: int) -> Observations:
        place = int(np.searchsorted(self._known[series].positions, self.rows.positions[row]))
        return self._observed(series, max(place - reach, 0), place + reach)

    @cached_property
    def read(self) -> Observations:
        """What the runs scored. A long, plain series never needs it all at once."""
        return observe(self._known[0], self.baseline.survey, self.baseline.shape)


class Reading(NamedTuple):
    written: Rows
    baseline: Baseline
    read: Observations


class Stack(Look):
    """Short series end to end, so that one call of each kernel serves them all. Their baselines must be steady."""

    def __init__(self, readings: Sequence[Reading], settings: Settings) -> None:
        self._known, self.baselines, read = map(list, zip(*readings, strict=True))
        rows = [_as_observed(written, read.positions) for written, _, read in readings]
        self.rows = Rows(*map(np.concatenate, zip(*rows, strict=True)))
        self.read = Observations(*map(np.concatenate, zip(*read, strict=True)))
        self.edges = np.cumsum([0, *(len(own.totals) for own in rows)])
        later = list(zip(self.edges[1:-1].tolist(), self.baselines[1:], strict=True))
        self.runs = Runs(settings, self.baseline, settings.max_runs, later)
        history = empty_history(count := len(self.rows.totals), 1, settings.max_runs)
        self.runs.advance(self.read._replace(positions=np.arange(count)), history=history)
        self.seen = smooth(self.runs, history)
