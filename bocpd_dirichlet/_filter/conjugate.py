"""The plain filter for one series: a conjugate model, with a prior that is given or else learnt from the first rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._models.boojum import boojum_model
from .._models.dirichlet import dirichlet_model
from .._models.priors import LEARNING_ROWS, learnt_boojum, learnt_dirichlet
from .._numerics.blocks import Array
from .filter import Filter, new_steps
from .runs import POSTERIOR

Prior = Any  # a Boojum's nu and chi, or for counts a Dirichlet's alpha


class Settings(NamedTuple):
    """The user's choices, once they are checked."""

    prior: Prior | None
    hazards: Array
    counts: bool
    laplace: bool
    max_runs: int

    def prior_from(self, first_rows: Array) -> Prior:
        """Return the prior for a series that has had these observations so far, none of them blank."""
        if self.prior is not None:
            return self.prior
        used = max((count for count in LEARNING_ROWS if count <= len(first_rows)), default=0)
        rows = first_rows[:used]
        if not used:  # only blank rows will meet this prior
            parts = first_rows.shape[1]
            rows = np.full((1, parts), 1.0 if self.counts else -math.log(parts))
        return learnt_dirichlet(rows) if self.counts else learnt_boojum(rows)

    def filter_for(self, first_rows: Array) -> Filter:
        """Return a new filter for a series that begins with these observations."""
        prior = self.prior_from(first_rows)
        model = dirichlet_model(prior) if self.counts else boojum_model(prior[0], prior[1], self.laplace)
        return Filter(model, self.hazards, self.max_runs)


def filter_whole(settings: Settings, rows: Array, steps: Array) -> Array:
    """Fill in the steps of a whole series, and return the posterior after each row."""
    first_rows = rows[np.flatnonzero(~np.isnan(rows[:, 0]))[: LEARNING_ROWS[-1]]]
    posteriors = np.zeros((len(rows), min(settings.max_runs, len(rows))), POSTERIOR)
    settings.filter_for(first_rows).feed(rows, steps, posteriors)
    return posteriors


class Stream:
    """A filter that is fed as rows arrive. While it learns its prior, it holds the rows, and reports no change."""

    def __init__(self, settings: Settings, parts: int) -> None:
        self.settings = settings
        self.held_rows = np.empty((0, parts))
        self.held_positions: list[int] = []
        self.held_hazards: list[float] = []
        self.log_evidence = 0.0  # of the rows that are held
        self.filter = settings.filter_for(self.held_rows)

    @property
    def is_learning(self) -> bool:
        """Whether the prior may still change."""
        return self.settings.prior is None and len(self.held_positions) < LEARNING_ROWS[-1]

    def feed(self, rows: Array, steps: Array) -> float:
        """Take in the rows, fill in their steps, and return the last live probability."""
        while self.is_learning:
            self._learn(rows[:1], steps[:1])
            if len(rows) == 1:
                return float(steps["live_probability"][0])
            rows, steps = rows[1:], steps[1:]
        return self.filter.feed(rows, steps)

    def _learn(self, row: Array, step: Array) -> None:
        """Take in one of the first rows."""
        position = self.filter.position
        self.filter.feed(row, step)
        if not np.isnan(row[0, 0]):
            self.held_rows = np.vstack([self.held_rows, row])
            self.held_positions.append(position)
            self.held_hazards.append(float(step["hazard"][0]))
            if len(self.held_rows) in LEARNING_ROWS:
                replayed = self._replay()
                step[:] = replayed[-1]
                # So that the rows' log predictives still add up to the evidence under the final prior.
                step["log_predictive"] = replayed["log_predictive"].sum() - self.log_evidence
            self.log_evidence += float(step["log_predictive"][0])
        if self.is_learning:
            step["live_probability"] = 0.0
            step["run_length"] = position - min(self.held_positions, default=position)

    def _replay(self) -> Array:
        """Learn the prior from the rows that are held, filter them afresh, and return their steps."""
        self.filter = self.settings.filter_for(self.held_rows)
        steps = new_steps(np.array(self.held_hazards))
        for t, position in enumerate(self.held_positions):
            self.filter.skip_to(position)
            self.filter.feed(self.held_rows[t : t + 1], steps[t : t + 1])
        return steps

    def saved(self) -> dict[str, Any]:
        """Return the state as plain arrays and numbers."""
        held = self.held_rows.copy(), list(self.held_positions), list(self.held_hazards), self.log_evidence
        return {"held": held, "filter": self.filter.saved()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take on a state that `saved` returned."""
        self.held_rows, self.held_positions, self.held_hazards, self.log_evidence = saved["held"]
        self.filter.restore(saved["filter"])
