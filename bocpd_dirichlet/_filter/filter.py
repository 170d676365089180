"""The state of one run-length filter, and the way in which rows reach its kernel."""

from typing import Any

import numpy as np

from .._models.interface import Model
from .._numerics.blocks import Array
from .._numerics.jit import Function, entry_point
from .recursion import filter_rows
from .runs import CLOCK, NOT_GIVEN, POSTERIOR, STEP, Runs, empty_table

NO_POSTERIORS = np.zeros((0, 0), POSTERIOR)
_FIRST_PLACES = 64  # a filter that may keep more runs doubles its places as it needs them
_KERNELS: dict[type, Function] = {}  # by model


def new_steps(hazards: Array) -> Array:
    """Return the steps for rows that have these hazards, for the recursion to fill in."""
    steps = np.zeros(len(hazards), STEP)
    steps["hazard"] = hazards
    return steps


class Filter:
    """A model's beliefs and the posterior over run lengths. `hazards` is the table of hazards by run length."""

    def __init__(self, model: Model, hazards: Array, max_runs: int) -> None:
        places = min(max_runs, _FIRST_PLACES)
        self.model, self.table = model.resized(places), empty_table(places)
        self.hazards, self.max_runs = hazards, max_runs
        self.clock = np.zeros(1, CLOCK)
        self.clock["pending_hazard"] = NOT_GIVEN

    @property
    def position(self) -> int:
        """The position of the next row."""
        return int(self.clock["position"][0])

    @property
    def count(self) -> int:
        """The number of runs."""
        return int(self.clock["count"][0])

    def feed(self, rows: Array, steps: Array, posteriors: Array = NO_POSTERIORS) -> float:
        """Take in the rows, fill in their steps and any posteriors, and return the last live probability.

        The arrays must be C-contiguous.
        """
        while self.table.shape[1] < self.max_runs and len(rows) > (free := self.table.shape[1] - self.count):
            if free:
                self.feed(rows[:free], steps[:free], posteriors[:free])
                rows, steps, posteriors = rows[free:], steps[free:], posteriors[free:]
            else:
                self._resize(min(2 * self.count, self.max_runs))
        arguments = self.model, self.table, self.clock, self.hazards, rows, steps, posteriors
        if type(self.model) not in _KERNELS:
            _KERNELS[type(self.model)] = entry_point(filter_rows, *arguments)
        live: float = _KERNELS[type(self.model)](*arguments)
        return live

    def skip_to(self, position: int) -> None:
        """Pass over blank rows, so that the next row has this position."""
        self.clock["position"] = position

    def runs(self) -> tuple[Array, Array, list[Any]]:
        """Return each run's length, its probability and what it believes, the oldest first."""
        runs = Runs(*self.table[:, : self.count])
        beliefs = [self.model.belief(int(slot)) for slot in runs.slot]
        return self.position - 1 - runs.start.astype(np.int64), runs.probability.copy(), beliefs

    def saved(self) -> dict[str, Any]:
        """Return the state as plain arrays and numbers."""
        runs = Runs(*self.table)
        return {
            "model": self.model.saved(),
            "runs": {name: getattr(runs, name).copy() for name in ("start", "slot", "log_probability", "probability")},
            "clock": {name: self.clock[name].item() for name in CLOCK.names or ()},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take on a state that `saved` returned."""
        self._resize(len(saved["runs"]["start"]))
        for owner, arrays in (self.model, saved["model"]), (Runs(*self.table), saved["runs"]):
            for name, values in arrays.items():
                getattr(owner, name)[...] = values
        for name, value in saved["clock"].items():
            self.clock[name] = value

    def _resize(self, places: int) -> None:
        table = empty_table(places)
        table[:, : self.table.shape[1]] = self.table
        self.model, self.table = self.model.resized(places), table
