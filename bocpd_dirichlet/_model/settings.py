"""The options as the filter takes them, and the numbers that kernels read."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numerics import normalizer
from .._numerics.layout import Array
from .._prepare.holidays import on_holiday
from .._prepare.rows import Rows
from .dynamics import MOVING, STEADY, TEXTBOOK, USUAL_HAZARD, Dynamics, table
from .layout import MODEL, NEVER

BRIEF = 2  # rows; a regime no longer than this is part of the change that began it
_RECORDED = 1e-5  # hindsight does without a run that is less likely at a row


class Prior(NamedTuple):
    nu: float
    chi: Array


@dataclass(frozen=True)
class Settings:
    counts: bool
    seasons: tuple[str | float, ...]
    sourced: bool
    polled: bool  # whether the counts are only shares times a sample size
    hazard: float | None
    prior: Prior | None
    plug_in: bool
    moving: bool  # whether the level may move at all between jumps
    outliers: float
    max_runs: int | None
    false_alarm_every: float | None
    threshold: float  # with `false_alarm_every`, the least that the series may call for
    min_shift: float
    expected_shares: Array | None  # [stage, part]
    max_drift: float | None
    holidays: tuple[str, ...]

    @property
    def exact(self) -> bool:
        """Whether each regime is the textbook's: one Dirichlet, drawn from the given prior."""
        return self.prior is not None and not self.moving

    @property
    def brief(self) -> int:
        return BRIEF if self.outliers else 0

    @property
    def dynamics(self) -> tuple[Dynamics, ...]:
        if self.moving:
            return MOVING
        return (TEXTBOOK,) if self.exact else (STEADY,)

    def without_holidays(self, rows: Rows) -> Rows:
        """Such rows may be odd, so the filter never sees them."""
        return rows.take(~on_holiday(self.holidays, rows.days)) if self.holidays else rows

    def table(self) -> Array:
        return _table(self.dynamics, self.hazard or USUAL_HAZARD)

    def model(self, width: int) -> tuple[Array, Array]:
        """The MODEL record, and the chi from which a regime starts under a given prior."""
        model, chi = np.zeros(1, MODEL), np.zeros(width)
        rarity = min((self.hazard or USUAL_HAZARD) / USUAL_HAZARD, 1.0)  # rarer changes are born less probable
        values = {
            "counts": self.counts,
            "textbook": self.exact and not self.counts,
            "plug_in": self.plug_in,
            "log_outlier": math.log(self.outliers) if self.outliers else NEVER,
            "log_regular": math.log1p(-self.outliers),
            "brief": self.brief,
            "max_runs": self.max_runs or math.inf,
            "log_rarity": math.log(rarity),
            "recorded": _RECORDED * rarity * (self.max_runs is not None),
        }
        if (prior := self.prior) is not None:
            mode, log_z = normalizer.mode_and_log_z(prior.nu, prior.chi)
            values |= {"given_prior": True, "prior_nu": prior.nu, "prior_variance": 1 / mode.sum()}
            chi = prior.nu * np.log(mode / mode.sum()) if self.counts else np.array(prior.chi, float)
            if values["textbook"]:  # for a very weak prior, the solve's expansion of log Z is not the best one
                values["prior_offset"] = log_z - normalizer.laplace(prior.nu, prior.chi)
        for name, value in values.items():
            model[name] = value
        return model, chi


_table = lru_cache(maxsize=16)(table)
