"""The level under the noise, given where runs start: a Kalman smoother on the shares themselves.

Working on shares makes a steady regime's level its plain mean, which a reader can check.
"""

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array

_UNKNOWN_LEVEL, _UNKNOWN_SLOPE = 1e7, 1e4  # variances, in the noise's
NOISE, ELAPSED, WALK, BEND, FRESH_SLOPE, COLUMNS = range(6)
_LEVEL_LEVEL, _LEVEL_SLOPE, _PRECISION = range(3)


@kernel
def _smooth(shares: Array, motion: Array, start: int, end: int, doubt: Array, level: Array) -> None:
    """Durbin and Koopman's state smoother for one run. `motion` has a row per row, in the columns named above."""
    level_level, level_slope, slope_slope = _UNKNOWN_LEVEL, 0.0, _UNKNOWN_SLOPE * motion[start, FRESH_SLOPE]
    for row in range(start, end):
        stride = motion[row, ELAPSED] * (row > start)
        level_level += stride * (2.0 * level_slope + stride * slope_slope) + motion[row, WALK]
        level_slope, slope_slope = level_slope + stride * slope_slope, slope_slope + motion[row, BEND]
        precision = 1.0 / (level_level + motion[row, NOISE])
        doubt[row, _LEVEL_LEVEL], doubt[row, _LEVEL_SLOPE], doubt[row, _PRECISION] = level_level, level_slope, precision
        slope_slope -= level_slope * level_slope * precision
        unlearnt = 1.0 / (1.0 + level_level / motion[row, NOISE])
        level_level, level_slope = level_level * unlearnt, level_slope * unlearnt
    for k in range(shares.shape[1]):
        value, slope = shares[start, k], 0.0
        for row in range(start, end):
            level[row, k] = value = value + motion[row, ELAPSED] * slope
            pull = (shares[row, k] - value) * doubt[row, _PRECISION]
            value, slope = value + doubt[row, _LEVEL_LEVEL] * pull, slope + doubt[row, _LEVEL_SLOPE] * pull
        on_level = on_slope = 0.0
        for row in range(end - 1, start - 1, -1):
            later = doubt[row, _LEVEL_LEVEL] * on_level + doubt[row, _LEVEL_SLOPE] * on_slope
            on_level += (shares[row, k] - level[row, k] - later) * doubt[row, _PRECISION]
            level[row, k] += doubt[row, _LEVEL_LEVEL] * on_level + doubt[row, _LEVEL_SLOPE] * on_slope
            on_slope += motion[row, ELAPSED] * on_level


def smoothed(shares: Array, motion: Array, starts: Array) -> Array:
    """Each run is smoothed alone, so nothing leaks across a change. A row of infinite NOISE is left out."""
    shares = np.ascontiguousarray(shares)
    level, doubt = np.empty_like(shares), np.empty((len(shares), 3))
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(shares)], strict=True):
        _smooth(shares, motion, start, end, doubt, level)
    return level


def smoothed_level(shares: Array, motion: Array, starts: Array) -> Array:
    level = np.maximum(smoothed(shares, motion, starts), 0.0)
    return level / level.sum(axis=1, keepdims=True)
