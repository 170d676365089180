"""The options as the bank takes them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .._models.dynamics import BANK, CONJUGATE, STEADY, Dynamics
from .._numerics.blocks import Array
from .._numerics.reductions import MAX_PLACES
from .._preprocess.holidays import on_holiday
from .._preprocess.rows import Rows

BRIEF = 2  # rows; a regime no longer than this is part of the change that began it
WARM_UP_ROWS = 12
USUAL_HAZARD, _GREATEST_HAZARD = 1 / 250, 1 / 8
_CHANGES_EXPECTED = 3.0  # in a whole series, however short
_DAYS_EXPECTED = 730.0  # between changes, in a series whose length is not known
_UNDATED_ROWS = 50  # the fewest that are expected between changes, where nothing says how far apart rows are
_COUNTS_EXPECTED = 1000.0  # between changes, where each row holds only a visitor or two
_RUNS_PER_SLOT = 6  # of `max_runs`, so that its default of 64 gives each of the sixteen members ten slots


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
    split_level: float  # the p-value at which the split has an alarm
    max_drift: float | None
    holidays: tuple[str, ...]
    most_off_target: float = 1.0  # the distance from a target beyond which there is an alarm
    bank: tuple[Dynamics, ...] = BANK  # the members, if the level may move
    warm_up: int = WARM_UP_ROWS  # the rows that a live filter waits for, to tell the size of the noise

    @property
    def exact(self) -> bool:
        """Whether each regime is the textbook's: one Dirichlet, drawn from the given prior."""
        return self.prior is not None and not self.moving

    @property
    def brief(self) -> int:
        return BRIEF if self.outliers else 0

    @property
    def dynamics(self) -> tuple[Dynamics, ...]:
        """The members of the bank."""
        if self.moving:
            return self.bank
        return (CONJUGATE,) if self.exact and not self.counts else (CONJUGATE, STEADY)

    @cached_property
    def slots(self) -> int:
        """The most starts that each member keeps."""
        if self.max_runs is None:
            return MAX_PLACES
        return (
            max(self.max_runs // _RUNS_PER_SLOT, min(self.max_runs, _RUNS_PER_SLOT), BRIEF + 1)
            if self.moving
            else self.max_runs
        )

    def hazard_for(self, rows: int | None, days_apart: float = 0.0, total: float = math.inf) -> float:
        """Return the hazard of a series of so many rows, whose counts have about this total.

        Live, the number of rows is not known, and their spacing decides.
        """
        if self.hazard or self.exact:
            return self.hazard or USUAL_HAZARD
        expected = days_apart / _DAYS_EXPECTED
        if rows is not None:
            expected = min(_CHANGES_EXPECTED / rows, _CHANGES_EXPECTED * expected or 1 / _UNDATED_ROWS)
        least = min(USUAL_HAZARD, total / _COUNTS_EXPECTED) if self.counts else USUAL_HAZARD
        return min(max(expected, least), _GREATEST_HAZARD)

    def without_holidays(self, rows: Rows) -> Rows:
        """Return the other rows, since a holiday's may be odd. With prices it is not, and may have trades and flows."""
        return rows.take(~on_holiday(self.holidays, rows.days)) if self.holidays and not rows.prices.shape[1] else rows
