"""The threshold that gives one false alarm in so many rows.

For an exact model that run length grows as the threshold's odds do, as Shiryaev and Roberts showed. The factors were
measured on simulated series. Dynamics that only approximate a series are too sure of a change, the more so among
many parts.
"""

import math

import numpy as np

from .._model.dynamics import Dynamics
from .._numerics.layout import Array

LEAST_RUN_LENGTH = 50
_STEADY, _WANDERING, _LINGERING = 1400.0, 1000.0, 550.0  # the rows between false alarms at even odds
_PER_DIMENSION, _MOST_DIMENSIONS = 0.75, 8  # a steady series' run length grows with this power of them, up to so many
_OVERCONFIDENCE = 0.19  # nats, for each dimension and squared nat of the odds
_SUREST = 25.0  # log odds; beyond them, a probability is mostly rounding


def _log_odds(rows: float, dynamics: Dynamics, dimensions: int) -> float:
    if not (dynamics.ar or dynamics.gain):
        return math.log(rows / _STEADY) - _PER_DIMENSION * math.log(dimensions)
    log_odds = math.log(rows / (_LINGERING if dynamics.ar else _WANDERING))
    return log_odds + _OVERCONFIDENCE * dimensions * max(math.log(rows / _LINGERING), 0.0) ** 2


def _probability(log_odds: float) -> float:
    return 1 / (1 + math.exp(-min(log_odds, _SUREST)))


def least_threshold(rows: float) -> float:
    """Whatever the series."""
    return _probability(_log_odds(rows, Dynamics(), _MOST_DIMENSIONS))


def threshold_for(rows: float, settings: tuple[Dynamics, ...], weights: Array, parts: int) -> float:
    """`weights` are the probabilities of these settings of the dynamics."""
    dimensions = min(max(parts - 1, 1), _MOST_DIMENSIONS)
    return _probability(float(np.average([_log_odds(rows, each, dimensions) for each in settings], weights=weights)))
