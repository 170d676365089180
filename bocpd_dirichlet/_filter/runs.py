"""The posterior over runs under one baseline."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.reading import Observations
from .._numerics.layout import WARM_RATIO, Array, aligned
from .layout import (
    BEST_OFFSET,
    EXPECTED,
    HELD,
    LOG_WEIGHT,
    MISS,
    ROOM,
    START,
    STEP,
    STRAY,
    TALLY,
    TRACE,
    UNCLAIMED,
    USUAL_SLOTS,
    VARIANCE,
    WAYS,
)
from .loop import advance
from .settings import Settings, model_records
from .slots import name_of


class History(NamedTuple):
    """P(the run is the true one | rows so far), row after row; `traces` says where each row's entries end."""

    traces: Array
    names: Array
    probabilities: Array

    def firsts(self, rows: Array | int) -> Array:
        """Where the entries of these rows begin."""
        earlier = self.traces[np.maximum(rows, 1) - 1]
        return (earlier["end"] + 2 * earlier["merges"]) * (np.asarray(rows) > 0)


_NO_STEPS, _NO_NAMES, _NO_PROBABILITIES = np.empty(0, STEP), np.empty(0, np.int32), np.empty(0, np.float32)


class Unscorable(ValueError):
    pass


class Runs:
    """With `later` series, each a first position and a baseline, they start afresh there."""

    def __init__(
        self, settings: Settings, baseline: Baseline, max_runs: int | None, later: Sequence[tuple[int, Baseline]] = ()
    ) -> None:
        self.baseline, self._max_runs = baseline, max_runs
        self.model, self._centres = model_records(settings, baseline, max_runs, later)
        solved = settings.solves(baseline)
        self._scoring = settings.counts or None, not (settings.counts or solved) or None, solved or None
        self.tally, self._trace = np.zeros(len(self.model), TALLY), np.zeros(1, TRACE)
        self.runs = aligned((STRAY + 1,), USUAL_SLOTS)
        self.cells = aligned((MISS + 1, self._centres.shape[1]), USUAL_SLOTS)
        self.cells[WARM_RATIO] = 1.0

    @property
    def count(self) -> int:
        return int(self.tally["run_count"][-1])

    @property
    def log_evidence(self) -> float:
        return float(self.tally["log_evidence"][0])

    @property
    def variance(self) -> float:
        """The likeliest run's, in the units of the rows as written."""
        shape, slot = self.baseline.shape, self.runs[LOG_WEIGHT, : self.count].argmax()
        return float(self.runs[VARIANCE, slot]) / (shape.scale if shape else 1.0)

    @property
    def is_roomy(self) -> bool:
        """Whether the arrays will never have to grow."""
        return self._max_runs is not None and self.runs.shape[1] >= self._max_runs + ROOM

    @property
    def claimed(self) -> int:
        return int(self.tally["claimed"][0])

    def claim(self, position: int) -> None:
        """Take every change up to this row as reported."""
        self.tally["claimed"], self.runs[UNCLAIMED] = position, 0.0

    def state(self) -> tuple[Array, ...]:
        """Views of all that one row hands to the next."""
        return self.tally.view(np.uint8), self.runs[START:HELD], self.cells[WARM_RATIO:EXPECTED]

    def checkpoint(self) -> tuple[Array, ...]:
        return tuple(array.copy() for array in self.state())

    def roll_back(self, checkpoint: tuple[Array, ...]) -> None:
        self.tally.view(np.uint8)[:], runs, cells = checkpoint
        self.runs[START:HELD, : runs.shape[1]], self.cells[WARM_RATIO:EXPECTED, :, : runs.shape[1]] = runs, cells

    def best_path(self) -> int:
        """The name of the run in which the most probable segmentation ends."""
        runs = self.runs[:, : self.count]
        return name_of.py_func(runs, np.argmax(runs[LOG_WEIGHT] + runs[BEST_OFFSET]))

    def reserve(self, capacity: int) -> None:
        if capacity > (old := self.runs.shape[1]):
            runs, cells = (aligned(array.shape[:-1], max(capacity, 2 * old)) for array in (self.runs, self.cells))
            cells[WARM_RATIO] = 1.0
            runs[..., :old], cells[..., :old] = self.runs, self.cells
            self.runs, self.cells = runs, cells

    def arguments(
        self,
        rows: Observations,
        steps: Array,
        threshold: float = math.inf,
        history: History | None = None,
        end: int = 0,
    ) -> tuple[Any, ...]:
        """Those of the compiled loop."""
        kept = history or (self._trace, _NO_NAMES, _NO_PROBABILITIES)
        return (
            *self._scoring,
            self.runs.shape[1] == USUAL_SLOTS or None,
            self.model,
            self._centres,
            self.tally,
            self.runs,
            self.cells,
            *rows,
            steps,
            *kept,
            end,
            threshold,
        )

    def advance(
        self,
        rows: Observations,
        steps: Array = _NO_STEPS,
        threshold: float = math.inf,
        history: History | None = None,
        end: int = 0,
    ) -> tuple[int, float]:
        """Filter rows until an alarm falls due. Returns how many, and the probability of an unreported change.

        Without `steps` to fill in, that probability is not worked out.
        """
        if not self.is_roomy:
            self.reserve(min(self.count + WAYS * len(rows.positions), self._max_runs or 2**62) + ROOM)
        done, unclaimed = advance(*self.arguments(rows, steps, threshold, history, end))
        if math.isnan(unclaimed):
            raise Unscorable(
                f"row {rows.positions[done - 1]}: the Newton solve did not converge, as the rows or the prior are"
                " beyond floating-point precision. Round the shares, or leave the prior at its default."
            )
        return done, unclaimed
