"""The posterior over runs under one baseline."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.reading import Observations
from .._numerics.layout import WARM_RATIO, Array, aligned
from .layout import (
    BEST_OFFSET,
    EXPECTED,
    LOG_WEIGHT,
    MISS,
    PROBABILITY,
    START,
    STEP,
    STRAY,
    TALLY,
    TRACE,
    UNCLAIMED,
    VARIANCE,
    WAY,
    WAYS,
)
from .loop import advance
from .settings import Settings, model_record

CHUNK = 4096  # rows per call of the kernel: between calls, Ctrl-C and progress bars get their turn
Progress = Callable[[int], object]


class History(NamedTuple):
    """P(the run is the true one | rows so far), row after row; `traces` says where each row's entries end."""

    traces: Array
    names: Array
    probabilities: Array


_NO_NAMES, _NO_PROBABILITIES = np.empty(0, np.int32), np.empty(0, np.float32)


class Unscorable(ValueError):
    pass


class Runs:
    def __init__(self, settings: Settings, baseline: Baseline, max_runs: int | None) -> None:
        self.baseline, self._max_runs = baseline, max_runs
        self.model, self._centre = model_record(settings, baseline, max_runs)
        self.tally, self._trace = np.zeros(1, TALLY), np.zeros(1, TRACE)
        self.runs, self.cells = aligned((STRAY + 1,), 0), aligned((MISS + 1, len(self._centre)), 0)

    @property
    def count(self) -> int:
        return int(self.tally["run_count"][0])

    @property
    def log_evidence(self) -> float:
        return float(self.tally["log_evidence"][0])

    @property
    def variance(self) -> float:
        """The likeliest run's, in the units of the rows as written."""
        shape, slot = self.baseline.shape, self.runs[LOG_WEIGHT, : self.count].argmax()
        return float(self.runs[VARIANCE, slot]) / (shape.scale if shape else 1.0)

    @property
    def claimed(self) -> int:
        return int(self.tally["claimed"][0])

    def claim(self, position: int) -> None:
        """Take every change up to this row as reported."""
        self.tally["claimed"], self.runs[UNCLAIMED] = position, 0.0

    def checkpoint(self) -> tuple[Array, ...]:
        return self.tally.copy(), self.runs[START:PROBABILITY].copy(), self.cells[WARM_RATIO:EXPECTED].copy()

    def roll_back(self, checkpoint: tuple[Array, ...]) -> None:
        self.tally, runs, cells = checkpoint
        self.runs[START:PROBABILITY, : runs.shape[1]], self.cells[WARM_RATIO:EXPECTED, :, : runs.shape[1]] = runs, cells

    def best_path(self) -> int:
        """The name of the run in which the most probable segmentation ends."""
        runs = self.runs[:, : self.count]
        slot = np.argmax(runs[LOG_WEIGHT] + runs[BEST_OFFSET])
        return int(WAYS * runs[START, slot] + runs[WAY, slot])

    def reserve(self, capacity: int) -> None:
        if capacity > (old := self.runs.shape[1]):
            runs, cells = (aligned(array.shape[:-1], max(capacity, 2 * old)) for array in (self.runs, self.cells))
            runs[..., :old], cells[..., :old] = self.runs, self.cells
            self.runs, self.cells = runs, cells

    def advance(
        self,
        rows: Observations,
        steps: Array,
        threshold: float = math.inf,
        history: History | None = None,
        end: int = 0,
    ) -> tuple[int, float]:
        """Filter rows until an alarm falls due. Returns how many, and the probability of an unreported change."""
        if self._max_runs is None or self.runs.shape[1] < self._max_runs + WAYS:
            self.reserve(min(self.count + WAYS * len(steps), self._max_runs or 2**62) + WAYS)
        kept = history or (self._trace, _NO_NAMES, _NO_PROBABILITIES)
        done, unclaimed = advance(
            self.model, self._centre, self.tally, self.runs, self.cells, *rows, steps, *kept, end, threshold
        )
        if math.isnan(unclaimed):
            raise Unscorable(
                f"row {rows.positions[done - 1]}: the Newton solve did not converge, as the rows or the prior are"
                " beyond floating-point precision. Round the shares, or leave the prior at its default."
            )
        return done, unclaimed

    def pass_over(self, rows: Observations, history: History | None = None, progress: Progress | None = None) -> float:
        """Filter all the rows without stopping, and return the probability of an unreported change."""
        unclaimed = 0.0
        steps = np.empty(min(CHUNK, len(rows.positions)), STEP)
        for start in range(0, len(rows.positions), CHUNK):
            chunk = rows.take(slice(start, start + CHUNK))
            end = int(history.traces["end"][start - 1]) if history and start else 0
            part = history and history._replace(traces=history.traces[start:])
            unclaimed = self.advance(chunk, steps[: len(chunk.positions)], math.inf, part, end)[1]
            if progress:
                progress(start + len(chunk.positions))
        return unclaimed
