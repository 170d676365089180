"""The settings of ordinary movement that a run may have, and what each way of beginning makes of them."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from . import layout as at
from .layout import FADE, JUMP, QUICK_RAMP, SLOW_RAMP, SPREAD, WAYS

LIGHT_TAILS = 1e6  # degrees of freedom that stand for a normal distribution
USUAL_HAZARD = 1 / 250


class Noise(NamedTuple):
    tails: float  # degrees of freedom of Student's t
    greatest_scale: float  # on a row's variance; the far tail is left to changes
    memory: float  # rows for which the variance is remembered
    spreads: float = 0.0  # changes of spread, times the hazard
    kept_nu: float = 4.0  # the most rows that the variance is still worth after a jump
    one_part: float = 0.75  # the share of jumps that move a single part
    lumps: float = 0.0  # or the variance may reach this many routine lumps'


CALM = Noise(30.0, 3.0, 300.0, spreads=0.06, kept_nu=20.0, one_part=0.4)
SWELLING = Noise(20.0, 4.0, 12.0, spreads=0.04)
WILD = Noise(8.0, 8.0, 35.0)
LUMPY = Noise(2.0, 8.0, 30.0, lumps=5.0)
CONJUGATE = Noise(LIGHT_TAILS, 1.0, 300.0, kept_nu=math.inf)  # with these, a new regime has nothing to do with the last


class Dynamics(NamedTuple):
    """Whatever the setting, a step from one row to the next has twice the run's variance."""

    walk: float = 0.0  # the share of that step that the level keeps
    ar: float = 0.0  # the AR coefficient of the noise,
    ar_share: float = 1.0  # and the share of the noise's steps that follow it
    slope_variance: float = 0.0
    noise: Noise = CALM
    haste: float = 1.0  # times the hazard
    log_prior: float = -2.0

    @property
    def forgets(self) -> bool:
        return self.noise.tails == LIGHT_TAILS

    @property
    def variance(self) -> float:
        """That of one row about the level."""
        return (1 - self.walk) * (1 + self.ar_share * self.ar / (1 - self.ar))

    @property
    def long_run_variance(self) -> float:
        """That of white noise which averages out as slowly as this noise does."""
        share = self.ar_share * bool(self.ar)
        return (1 - self.walk) * (1 - share + share * (1 + self.ar) / (1 - self.ar) ** 2)

    @property
    def gain(self) -> float:
        """How far the level follows each new row."""
        ratio = (2 * self.walk + 2 * math.sqrt(self.slope_variance)) / self.long_run_variance
        return (math.sqrt(ratio * ratio + 4 * ratio) - ratio) / 2


STEADY = Dynamics(log_prior=0.0)
TEXTBOOK = Dynamics(noise=CONJUGATE._replace(memory=math.inf))
MOVING = (
    STEADY,
    Dynamics(noise=CONJUGATE, log_prior=0.0),
    Dynamics(noise=CONJUGATE, haste=12.0, log_prior=-5.0),
    *(Dynamics(walk=walk) for walk in (0.003, 0.015, 0.06, 0.2)),
    Dynamics(walk=0.99, log_prior=-1.0),
    Dynamics(ar=0.45),
    Dynamics(ar=0.7),
    Dynamics(ar=0.85, log_prior=-5.0),  # few rows cannot tell it from a walk, which is far commoner
    Dynamics(ar=0.95, ar_share=0.1),
    *(Dynamics(slope_variance=variance) for variance in (1e-9, 1e-6, 2e-5)),
    Dynamics(noise=SWELLING),
    *(Dynamics(walk=walk, noise=WILD) for walk in (0.0, 0.12, 0.98)),
    Dynamics(walk=0.05, ar=0.55, noise=WILD),
    Dynamics(walk=0.01, ar=0.75, noise=WILD),
    Dynamics(walk=0.995, noise=LUMPY),
)

_FREQUENCY = {JUMP: 1.0, QUICK_RAMP: 0.3, SLOW_RAMP: 0.2, FADE: 0.1, SPREAD: 1.0}  # times the hazard
_SLOW_ON_A_WALK = 0.005  # a walk often seems to keep its direction for a while
_ENDING = {QUICK_RAMP: 1 / 4, SLOW_RAMP: 1 / 40}  # the chance that a ramp comes to rest, each row
_ENDING_ON_A_TREND = 0.1  # times that; a trend that turns seldom turns back
_JUMP, _JUMP_ON_A_WALK, _SLOW_RAMP = 4.2, 5.0, 0.45  # lengths, in standard deviations; a ramp's is for each row
_FADING = 0.94  # the AR coefficient of a shock: a half-life of 11 rows
_FIRST_SLOPE = 0.01  # the variance of a trend's slope when it begins
_LASTING_ROWS = 5  # what is left of AR noise after these counts as lasting
_WILD_PERSISTENCE = 0.5  # wild series have small lasting moves all the time, whatever their walk
_HORIZON, _LEAST_HORIZON = 5.0, 30.0  # memories of a moving level, and rows; by then runs agree
# What a kernel reads of a setting beside the fields that it copies into a run.
LOG_HAZARD, ENDING, FIRST_SLOPE, FORGETS, LOG_PRIOR, PERSISTENCE, KEPT_NU, ONE_PART = range(
    at.SETTINGS, at.SETTINGS + 8
)


def _hazards(dynamics: Dynamics, hazard: float, moving: bool) -> dict[int, float]:
    """By way. A way is left out where the dynamics would do the same by themselves."""
    moving &= not dynamics.forgets
    allowed = {
        JUMP: 1.0,
        QUICK_RAMP: moving,
        SLOW_RAMP: _SLOW_ON_A_WALK**dynamics.walk * (moving and dynamics.ar != 0.85),
        FADE: moving and not dynamics.ar and dynamics.gain < 0.1,
        SPREAD: dynamics.noise.spreads * (dynamics.walk < 0.5),
    }
    hazards = {way: hazard * dynamics.haste * _FREQUENCY[way] * share for way, share in allowed.items() if share}
    excess = max(1.0, sum(hazards.values()) / max(hazard, 0.5))
    return {way: each / excess for way, each in hazards.items()}


def _line(dynamics: Dynamics, way: int, hazards: dict[int, float]) -> list[float]:
    rest, share, gain = 1 - dynamics.walk, dynamics.ar_share * bool(dynamics.ar), dynamics.gain
    ending = _ENDING.get(way, 0.0) * (_ENDING_ON_A_TREND if dynamics.slope_variance and way == SLOW_RAMP else 1.0)
    jump, unchanged = _JUMP + _JUMP_ON_A_WALK * dynamics.walk, 1 - sum(hazards.values())
    lengths = {JUMP: jump, QUICK_RAMP: jump / 1.2, SLOW_RAMP: _SLOW_RAMP + jump * gain / 3, FADE: 2 * jump}
    fields = {
        at.WHITE: rest * (1 - share),
        at.WALK: 2 * dynamics.walk,
        at.AR: _FADING if way == FADE else dynamics.ar,
        at.AR_VARIANCE: rest * share * (1 + dynamics.ar),
        at.SLOPE_VARIANCE: dynamics.slope_variance,
        at.TAILS: dynamics.noise.tails,
        at.GREATEST_SCALE: dynamics.noise.greatest_scale,
        at.GREATEST_LUMP: dynamics.noise.lumps,
        at.MEMORY: dynamics.noise.memory,
        at.TO_AR: rest * share,
        at.HORIZON: max(_HORIZON / gain, _LEAST_HORIZON) if gain > 0.02 and not ending else math.inf,
        at.LOG_SURVIVAL: math.log(unchanged * (1 - ending)),
        at.SIZE: lengths.get(way, 0.0) ** 2,
        at.PRICE: 0.0,
    }
    return [
        *(fields[field] for field in range(at.FIRST_SETTING, at.FIRST_SETTING + at.SETTINGS)),
        math.log(hazards[way]) if way in hazards else at.NEVER,
        unchanged * ending,
        _FIRST_SLOPE + 10 * dynamics.slope_variance if dynamics.slope_variance else 0.0,
        dynamics.forgets,
        dynamics.log_prior,
        max(dynamics.walk, share * dynamics.ar**_LASTING_ROWS, _WILD_PERSISTENCE * (dynamics.noise == WILD)),
        dynamics.noise.kept_nu,
        dynamics.noise.one_part,
    ]


def table(settings: tuple[Dynamics, ...], hazard: float) -> Array:
    """[dynamics, way, field]: what a run of these dynamics that began in this way is given."""
    hazards = [_hazards(dynamics, hazard, len(settings) > 1) for dynamics in settings]
    lines = np.array(
        [[_line(each, way, own) for way in range(WAYS)] for each, own in zip(settings, hazards, strict=True)]
    )
    lines[..., LOG_PRIOR] -= np.logaddexp.reduce(lines[:, 0, LOG_PRIOR])
    return lines
