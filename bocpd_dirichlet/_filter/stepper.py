"""One row at a time by the shortest way: the same kernels as for many rows, with their arguments laid out once."""

import numpy as np

from .._baseline.reading import NO_SHAPE, empty_observations, read_into
from .._baseline.rebalancing import may_rebalance
from .._baseline.rows import Rows, close_into
from .._numerics.jit import unchecked
from .._numerics.layout import Array
from .layout import STEP
from .loop import advance
from .runs import Runs
from .window import Window


class Stepper:
    """It holds only scratch, and serves one set of runs."""

    def __init__(self, runs: Runs, buffer: Rows, width: int, threshold: float) -> None:
        baseline, self.runs, self._threshold = runs.baseline, runs, threshold
        self._values, self._days, self._step = np.empty((1, width)), np.empty(1), np.empty(1, STEP)
        self._row, self._how = (
            empty_observations(1, width, factored=False),
            (baseline.survey, baseline.shape or NO_SHAPE),
        )
        self._advancing = runs.arguments(self._row, self._step)
        self._state = [(live, live.copy()) for live in (*runs.state(), self._step.view(np.uint8))]
        self._close = unchecked(close_into, self._values, self._days, 0, buffer, 0)
        self._read = unchecked(read_into, self._row, buffer, *self._how, 0, 0)
        self._advance = unchecked(advance, *self._advancing)

    @staticmethod
    def suits(runs: Runs, width: int) -> bool:
        """Whether nothing has to be known or done beside the filtering itself."""
        baseline = runs.baseline
        return (
            runs.is_roomy
            and len(baseline.survey.columns) == width
            and not (baseline.effects or may_rebalance(baseline))
        )

    def take(self, window: Window, values: list[float], day: float, position: int) -> Array | None:
        """The row's step, until the next. For no observation, or an alarm, it is None and nothing has changed."""
        buffer, end, taken = window.buffer, window.end, False
        self._values[0], self._days[0] = values, day
        if end == len(buffer.totals) or self._close(self._values, self._days, position, buffer, end) == end:
            return None
        buffer.slack[end] = 0.0
        for live, saved in self._state:
            saved[...] = live
        try:
            observed = self._read(self._row, buffer, *self._how, end, end + 1)
            taken = observed and self._advance(*self._advancing)[1] < self._threshold
        finally:
            for live, saved in () if taken else self._state:
                live[...] = saved
        window.end += taken
        return self._step if taken else None
