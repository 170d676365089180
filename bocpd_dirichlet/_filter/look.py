"""A whole series through the filter and back, under one baseline."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.effects import known
from .._baseline.reading import LOOK_BACK, Observations, observe
from .._baseline.rows import Rows
from .hindsight import empty_history, smooth
from .layout import WAYS
from .runs import Runs
from .settings import Settings

CHUNK = 4096  # rows per call of the kernel: between calls, Ctrl-C and progress bars get their turn
Progress = Callable[[int], object]


class Look:
    """`rows` are those that were observed, with effects taken out. `runs` are those after the last."""

    def __init__(self, written: Rows, settings: Settings, baseline: Baseline, progress: Progress | None = None) -> None:
        self.baseline, self._known = baseline, known(written, baseline.effects)
        self.runs, count = Runs(settings, baseline, settings.max_runs), len(written.totals)
        history = empty_history(count, WAYS if settings.slides(baseline) else 1, settings.max_runs)
        done, positions = 0, []
        # Describing the changes takes every observation, unless they are shares about a steady level.
        keep = count <= CHUNK or baseline.gain or settings.counts
        for start in range(0, count, CHUNK):
            read = self.read.take(slice(start, start + CHUNK)) if keep else self._observed(start, start + CHUNK)
            numbered = read._replace(positions=np.arange(done, done + len(read.positions)))
            rest, end = history._replace(traces=history.traces[done:]), int(history.firsts(done)) if done else 0
            done += self.runs.advance(numbered, history=rest, end=end)[0]
            positions.append(read.positions)
            if progress:
                progress(min(start + CHUNK, count))
        if not done:
            raise ValueError("no row gives two parts to compare: fill in the blanks, or pass blanks='zero' (--blanks)")
        rows = self._known
        if done < count:
            rows = rows.take(np.searchsorted(rows.positions, np.concatenate(positions)))
            history = history._replace(traces=history.traces[:done])
        del positions
        self.rows, self.seen = rows._replace(shares=rows.evened()), smooth(self.runs, history)

    def _observed(self, first: int, end: int) -> Observations:
        earlier = min(first, LOOK_BACK)
        rows = self._known.take(slice(first - earlier, end))
        return observe(rows, self.baseline.survey, self.baseline.shape, earlier)

    def around(self, row: int, reach: int) -> Observations:
        place = int(np.searchsorted(self._known.positions, self.rows.positions[row]))
        return self._observed(max(place - reach, 0), place + reach)

    @cached_property
    def read(self) -> Observations:
        """What the runs scored. A long, plain series never needs it all at once."""
        return observe(self._known, self.baseline.survey, self.baseline.shape)
