"""The threshold that gives one false alarm in so many rows.

For an exact model that run length grows about as the threshold's odds do, as Shiryaev and Roberts showed. The factors
were measured on simulated series. A series falls between the settings of the dynamics, so its noise lasts more or
less than they say. The evidence for a step is then off by that ratio, which the recent rows show.
"""

import math
from functools import lru_cache

import numpy as np

from .._models.dynamics import Dynamics
from .._numerics.blocks import Array

LEAST_RUN_LENGTH = 50
_FLOOR, _FLOOR_ROWS = -5.0, 4.0  # the log odds of a change in a quiet series, and the run length at a threshold there
_PER_DIMENSION, _MOST_DIMENSIONS = 0.54, 8  # a steady series' run length grows with this power of them, up to so many
_STEADY_POWER, _MOVING_POWER = 0.93, 0.75  # of the odds, with which it grows
_SUREST = 25.0  # log odds; beyond them, a probability is mostly rounding
_BLOCK = 6  # rows; about as many as it takes to find a step
_DOUBT, _WORST = 100.0, 1.6  # rows by dimensions that show half of a misfit; the greatest that is believed
_CHANGE = 2.5  # medians; a longer step counts as no longer


@lru_cache
def _block_variance(dynamics: Dynamics) -> float:
    """Return the variance of the step between two blocks' means, relative to white noise.

    That noise has the same steps between rows.
    """
    lags, contrast = np.abs(np.subtract.outer(*[np.arange(2 * _BLOCK)] * 2)), np.repeat([1.0, -1.0], _BLOCK)
    noise = (1 - dynamics.ar**lags) / (1 - dynamics.ar)
    return float(-contrast @ ((1 - dynamics.walk) * noise + dynamics.walk * lags) @ contrast) / (2 * _BLOCK)


def _step_length(sums: Array, masses: Array, rows: int) -> float:
    """Return the usual step from the mean of so many rows to that of the next, in standard errors."""
    mass = masses[rows:] - masses[:-rows]
    means = (sums[rows:] - sums[:-rows]) / mass[:, None]
    steps = means[rows:] - means[:-rows]
    squares = ((steps - steps.mean(axis=0)) ** 2).sum(axis=1) / (1 / mass[rows:] + 1 / mass[:-rows])
    return float(np.minimum(lengths := np.sqrt(squares), _CHANGE * np.median(lengths)).mean())


def _misfit(shares: Array, precisions: Array, expected: float, dimensions: int) -> float:
    """Return how much more the means of blocks vary than the `expected` `_block_variance` says."""
    if len(shares) < 4 * _BLOCK:
        return 1.0
    sums, masses = (np.sqrt(shares) * precisions[:, None]).cumsum(axis=0), precisions.cumsum()
    with np.errstate(all="ignore"):
        ratio = np.divide(_step_length(sums, masses, _BLOCK), _step_length(sums, masses, 1)) ** 2 / expected
    trust = 1 / (1 + _DOUBT / (len(shares) * dimensions))
    return float(np.clip(np.nan_to_num(ratio, nan=1.0) ** trust, 1 / _WORST, _WORST))


def _evidence(rows: float, dynamics: Dynamics, dimensions: int) -> float:
    """Return how far the log odds rise above their floor once in so many rows."""
    if dynamics.gain or dynamics.ar:
        return math.log(rows / _FLOOR_ROWS) / _MOVING_POWER
    return (math.log(rows / _FLOOR_ROWS) - _PER_DIMENSION * math.log(dimensions)) / _STEADY_POWER


def _probability(evidence: float) -> float:
    return 1 / (1 + math.exp(-min(_FLOOR + evidence, _SUREST)))


def least_threshold(rows: float) -> float:
    """Return the least threshold that any series needs, for one false alarm in so many rows."""
    return _probability(_evidence(rows, Dynamics(), _MOST_DIMENSIONS) / _WORST)


def threshold_for(
    rows: float, settings: tuple[Dynamics, ...], weights: Array, shares: Array, precisions: Array
) -> float:
    """Return the threshold that gives about one false alarm in so many rows.

    `weights` are the probabilities of these settings of the dynamics. The shares and precisions describe the recent
    rows.
    """
    dimensions = min(max(int(shares[-_BLOCK:].any(axis=0).sum()) - 1, 1), _MOST_DIMENSIONS)
    lines = [(_evidence(rows, each, dimensions), math.log(_block_variance(each))) for each in settings]
    evidence, log_variance = weights @ lines / weights.sum()
    return _probability(evidence * _misfit(shares, precisions, math.exp(log_variance), dimensions))
