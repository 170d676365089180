"""The kinds of ordinary movement. The bank has one run-length filter for each."""

import math
from typing import NamedTuple

from .._preprocess.observations import LASTING_ROWS

NORMAL = 1000.0  # degrees of freedom that stand for normal tails


class Dynamics(NamedTuple):
    """A kind of ordinary movement. In each, a step from one row to the next has twice the run's variance."""

    walk: float = 0.0  # the share of that step that the level keeps, from 0 to under 1
    ar: float = 0.0  # the AR(1) coefficient of the noise, from 0 to under 1
    slope_variance: float = 0.0  # of a trend's steps
    tails: float = 30.0  # the degrees of freedom of Student's t
    memory: float = 300.0  # the rows for which the variance is remembered
    jump_size: float = 3.0  # the usual length of a jump, in standard deviations
    haste: float = 2.0  # times the hazard; a level that moves fast by itself also changes oftener
    log_prior: float = -4.0
    is_conjugate: bool = False  # whether its runs score rows by a Boojum, or for counts by a Dirichlet
    may_sleep: bool = True  # whether one state-space run can stand in for it while it is far behind

    @property
    def variance(self) -> float:
        """The variance of one row about the level."""
        return (1 - self.walk) / (1 - self.ar)

    @property
    def long_run_variance(self) -> float:
        """The variance of white noise that averages out as slowly as this noise does."""
        return (1 - self.walk) * (1 + self.ar) / (1 - self.ar) ** 2

    @property
    def lasting(self) -> float:
        """The share of a step that is still there some rows later."""
        return max(self.walk, self.ar**LASTING_ROWS)

    @property
    def gain(self) -> float:
        """How far the level follows each new row, in the long run."""
        ratio = (self.walk + math.sqrt(self.slope_variance)) / self.long_run_variance
        return math.sqrt(ratio * ratio + 2 * ratio) - ratio


CONJUGATE = Dynamics(tails=NORMAL, haste=1, log_prior=0, is_conjugate=True, may_sleep=False)
STEADY = Dynamics(tails=NORMAL, haste=1, log_prior=-2)
TREND = Dynamics(slope_variance=1e-8, may_sleep=False)  # asleep, it would leave a slow trend to be cut into steps
_SLOW = Dynamics(haste=1, log_prior=-6)  # so that a plain step in a short series is not put down to a slow walk
_WILD = Dynamics(tails=12, memory=40, jump_size=5)
_WALK = Dynamics(walk=0.99, jump_size=8)
BANK = (
    CONJUGATE,  # it must come first
    STEADY._replace(jump_size=1, haste=0.03),  # for small steps, which take many rows to show
    Dynamics(haste=1, log_prior=-2),
    Dynamics(tails=8, memory=15, jump_size=2, haste=1, log_prior=-10),  # for noise that swells and subsides
    _SLOW._replace(walk=0.004),
    _SLOW._replace(walk=0.025),
    Dynamics(walk=0.15, memory=100, jump_size=5),
    _WALK,
    _WALK._replace(tails=5, memory=40, log_prior=-2),
    Dynamics(ar=0.5, haste=1, log_prior=-2),
    Dynamics(ar=0.8, haste=1),
    TREND,
    Dynamics(walk=0.01, slope_variance=1e-4),
    _WILD._replace(walk=0.04, log_prior=_SLOW.log_prior),
    _WILD._replace(walk=0.03, ar=0.6),
    _WILD._replace(walk=0.55),
)
