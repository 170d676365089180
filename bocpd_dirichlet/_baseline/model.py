"""A baseline: what is taken as ordinary in one series. docs/method.md has the equations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array

BEND = 1e-4  # a trend's pace wanders by a tenth in a hundred rows, which also covers the curve of the logarithm
UNPLACED = 100.0  # the first level's variance, in the noise's: it is the first row, which must not count twice


class Survey(NamedTuple):
    """What can be measured of the rows without a filter."""

    columns: Array  # of the parts in the model: those that were ever above zero
    dimensions: float  # one less than the parts that a typical row holds
    least: float  # no share is read as less
    stand_in: float  # the share that a zero stands for
    scale: float  # half the variance of a typical step, per dimension and beyond sampling
    floor: float  # the variance under which rounding hides everything
    sampling: float  # for counts, one over the typical total
    step: float  # the usual days between rows; 0 without dates
    weekdays: bool  # the clock stands still at weekends
    dormancy: bool  # a part that stays at zero is left out of the row
    repeats: bool  # a row that repeats the last was filled forward

    def reads_as(self, other: "Survey") -> bool:
        """Whether both see the same parts and rows, so that evidence under them can be compared."""
        return self.repeats == other.repeats and self.columns.tolist() == other.columns.tolist()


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


@dataclass(frozen=True, eq=False)
class Baseline:
    survey: Survey
    hazard: float
    shape: Shape | None = None
    walk: float = 0.0  # the walk's share of the variance of a one-row step
    linger: float = 0.0  # how much of the noise is left a row later
    trend: float = 0.0  # the likely pace of a trend, in the noise's standard deviations a row
    tails: float = math.inf  # the noise's degrees of freedom
    reach: float = 1.0  # how far jumps go, as a multiple of the usual
    allowance: float = 0.0  # the variance that a walk is granted for its shocks, however calm it is
    prior: Prior | None = None  # that of every regime; with none, each starts from where the last one ended

    @property
    def gain(self) -> float:
        """How far the level follows each row, once the filter has settled."""
        ratio = 2 * self.walk / (1 - self.walk) * (1 - self.linger) ** 2
        of_trend = -math.expm1(-math.sqrt(2 * self.trend * math.sqrt(BEND)))
        return max(2 / (1 + math.sqrt(1 + 4 / ratio)) if ratio else 0.0, of_trend)
