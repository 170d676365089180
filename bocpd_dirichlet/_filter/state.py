"""The filter's state: creating it, growing it, copying it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._baseline.reading import COARSEST_UNIT
from .._numerics.layout import HEAD, MEMORY, PART, RECENT, Array, run_arrays
from .._numerics.newton import TIGHT
from .birth import gap_for, prior_rows
from .posterior import NEVER

_TOLERANCE = 1e-2  # relative Newton step; log Z is then off by about its square


class Prior(NamedTuple):
    nu: float
    chi: Array
    mode: Array
    log_normalizer: float


@dataclass(frozen=True)
class Settings:
    counts: bool
    hazard: float
    prior: Prior | None
    plug_in: bool
    learns_drift: bool
    outliers: float
    max_runs: int | None
    threshold: float
    min_shift: float
    expected_shares: Array | None


class State(NamedTuple):
    heads: Array
    parts: Array
    recent: Array
    runs: Array
    cells: Array

    @classmethod
    def blank(cls, width: int, capacity: int) -> "State":
        parts = np.zeros(width, PART)
        parts["column"] = np.arange(width)
        runs, cells = run_arrays(width, capacity)
        return cls(np.zeros(1, HEAD), parts, np.zeros((MEMORY, width), RECENT), runs, cells)

    def resized(self, width: int, capacity: int) -> "State":
        """A copy with room for more parts or runs."""
        grown, old_width, old_capacity = State.blank(width, capacity), len(self.parts), self.runs.shape[1]
        grown.heads[:] = self.heads
        grown.parts[:old_width] = self.parts
        grown.recent[:, :old_width] = self.recent
        grown.runs[:, :old_capacity] = self.runs
        grown.cells[:, :old_width, :old_capacity] = self.cells
        return grown

    def learnt_prior(self) -> tuple[float, Array]:
        """(nu, chi) for a run that would start next, in the input's column order."""
        head, centre = self.heads[0], np.empty(len(self.parts))
        centre[self.parts["column"]] = np.maximum(self.parts["centre"], 1e-12)
        nu = prior_rows.py_func(head["active"])
        return nu, nu * (np.log(centre / centre.sum()) - gap_for.py_func(head["spread"], nu, len(centre)))


def initial_state(settings: Settings, width: int) -> State:
    state = State.blank(width, 72)  # not 64: a power of two crowds few cache sets
    head, prior, pruned = state.heads[0], settings.prior, settings.max_runs is not None
    values = {
        "counts": settings.counts,
        "cleans": prior is None or settings.learns_drift,
        "plug_in": settings.plug_in,
        "learns_drift": settings.learns_drift,
        "max_runs": settings.max_runs or 2**62,
        "prunes": pruned,
        "rarity": min(1.0, 250 * settings.hazard),  # where changes are rarer, every new run starts less likely
        "tolerance": _TOLERANCE if pruned and prior is None else TIGHT,
        "log_hazard": math.log(settings.hazard),
        "log_survival": math.log1p(-settings.hazard),
        "log_stray": math.log(settings.outliers) if settings.outliers else NEVER,
        "log_regular": math.log1p(-settings.outliers),
        "threshold": settings.threshold,
        "min_shift": settings.min_shift,
        "quiet_row": -1,
        "unit": COARSEST_UNIT,
        "smallest": COARSEST_UNIT,
        "spread": 1.0,
        "temper": 1.0,
        "easing": 1.0,
        "lag_1": 1.0,
        "lag_4": 1.0,
        "lag_16": 1.0,
    }
    if prior is not None:
        variance = 1.0 / prior.mode.sum()
        values |= {"given_prior": True, "prior_nu": prior.nu, "prior_log_z": prior.log_normalizer, "active": width}
        values |= {"variance": variance, "spread": variance, "alignment": 1.0 / (width - 1)}
        state.parts["prior_chi"], state.parts["prior_alpha"] = prior.chi, prior.mode
        state.parts["centre"] = prior.mode * variance
    for name, value in values.items():
        head[name] = value
    return state
