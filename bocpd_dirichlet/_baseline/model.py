"""The pieces of a baseline that kernels read."""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array

BEND = 1e-4  # a trend's pace wanders by a tenth in a hundred rows, which also covers the curve of the logarithm
PURE_WALK = 0.98  # the rest of a step's variance is left for rounding
UNPLACED = 100.0  # the first level's variance, in the noise's: it is the first row, which must not count twice
# Prices have shocks that no calm spell foretells, so a pure walk is granted this many times its typical variance.
# But a move of several points matters in any series, so the allowance summed over the parts has a limit.
SHOCK, GREATEST_SHOCK = 20.0, 1e-3


class Survey(NamedTuple):
    """What can be measured of the rows without a filter."""

    columns: Array  # of the parts in the model: those that were ever above zero
    dimensions: float  # one less than the parts that a typical row holds
    least: float  # no share is read as less
    stand_in: float  # the share that a zero stands for
    scale: float  # half the variance of a typical step, per dimension and beyond sampling
    floor: float  # the variance under which rounding hides everything
    sampling: float  # for counts, one over the typical total
    opening: Array  # the log shares of the first row, with stand-ins for the parts that it lacks
    overlap: float  # what sample sizes are multiplied by, so that sampling is a small part of the noise
    market: float  # as `scale`, before prices are taken out
    priced: bool  # the holdings follow the prices that were given
    quoted: Array  # the columns that have prices
    step: float  # the usual days between rows; 0 without dates
    weekdays: bool  # the clock stands still at weekends
    dormancy: bool  # a part that stays at zero is left out of the row
    repeats: bool  # a row that repeats the last was filled forward

    def reads_as(self, other: "Survey") -> bool:
        """Whether both see the same parts and rows, so that evidence under them can be compared."""
        return not (self.priced or other.priced) and (self.repeats, self.overlap, *self.columns) == (
            other.repeats,
            other.overlap,
            *other.columns,
        )


def allowance_for(variance: float, survey: Survey) -> float:
    """What a pure walk of this typical variance is granted for its shocks."""
    return min(SHOCK * variance, GREATEST_SHOCK / survey.dimensions)


class Shape(NamedTuple):
    """A linear map of the log shares, after which their noise is a Dirichlet's."""

    centre: Array  # the usual log shares, which the map sends to log(weights)
    weights: Array  # shares that are large for the quiet parts
    axes: Array  # [factor, part], orthonormal under the weights
    gains: Array  # what each factor is multiplied by
    scale: float  # the typical step's variance after the map, over that before


class Prior(NamedTuple):
    nu: float
    chi: Array

    @property
    def gap(self) -> float:
        """In logs: how much the rows that it stands for differ."""
        return -float(np.logaddexp.reduce(self.chi / self.nu))
