"""A baseline: what is taken as ordinary in one series. docs/method.md has the equations."""

import math
from dataclasses import dataclass
from functools import cached_property

from .effects import Effects
from .model import BEND, Prior, Shape, Survey


@dataclass(frozen=True, eq=False)
class Baseline:
    survey: Survey
    hazard: float
    shape: Shape | None = None
    effects: Effects | None = None
    walk: float = 0.0  # the walk's share of the variance of a one-row step
    linger: float = 0.0  # how much of the noise is left a row later
    trend: float = 0.0  # the likely pace of a trend, in the noise's standard deviations a row
    tails: float = math.inf  # the noise's degrees of freedom
    reach: float = 1.0  # how far jumps go, as a multiple of the usual
    allowance: float = 0.0  # the variance that a walk is granted for its shocks, however calm it is
    slides: bool = True  # whether a change may take several rows
    prior: Prior | None = None  # that of every regime; with none, each starts from where the last one ended

    @cached_property
    def gain(self) -> float:
        """How far the level follows each row, once the filter has settled."""
        ratio = 2 * self.walk / (1 - self.walk) * (1 - self.linger) ** 2
        of_trend = -math.expm1(-math.sqrt(2 * self.trend * math.sqrt(BEND)))
        return max(2 / (1 + math.sqrt(1 + 4 / ratio)) if ratio else 0.0, of_trend)
