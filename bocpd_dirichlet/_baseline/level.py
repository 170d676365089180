"""The level under the noise, given where runs start: a Kalman smoother on the shares themselves.

Working on shares makes a steady regime's level its plain mean, which a reader can check.
"""

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array

_UNKNOWN_LEVEL, _UNKNOWN_SLOPE = 1e7, 1e4  # variances, in the noise's
NOISE, ELAPSED, WALK, BEND, FRESH_SLOPE, COLUMNS = range(6)


@kernel
def _smooth(shares: Array, motion: Array, starts: Array, doubt: Array, state: Array, level: Array) -> None:
    """Durbin and Koopman's state smoother, run by run. `motion` has a row per row, in the columns named above."""
    size = shares.shape[1]
    for run in range(len(starts)):
        start, end = starts[run], starts[run + 1] if run + 1 < len(starts) else len(shares)
        level_level, level_slope, slope_slope = _UNKNOWN_LEVEL, 0.0, _UNKNOWN_SLOPE * motion[start, FRESH_SLOPE]
        for k in range(size):
            state[0, k], state[1, k], state[2, k], state[3, k] = shares[start, k], 0.0, 0.0, 0.0
        for row in range(start, end):
            stride = motion[row, ELAPSED] * (row > start)
            level_level += stride * (2.0 * level_slope + stride * slope_slope) + motion[row, WALK]
            level_slope, slope_slope = level_slope + stride * slope_slope, slope_slope + motion[row, BEND]
            precision = 1.0 / (level_level + motion[row, NOISE])
            doubt[row, 0], doubt[row, 1], doubt[row, 2] = level_level, level_slope, precision
            for k in range(size):  # the first two rows of `state` are the level and the slope
                level[row, k] = value = state[0, k] + stride * state[1, k]
                pull = (shares[row, k] - value) * precision
                state[0, k], state[1, k] = value + level_level * pull, state[1, k] + level_slope * pull
            slope_slope -= level_slope * level_slope * precision
            unlearnt = 1.0 / (1.0 + level_level / motion[row, NOISE])
            level_level, level_slope = level_level * unlearnt, level_slope * unlearnt
        for row in range(end - 1, start - 1, -1):
            level_level, level_slope, precision = doubt[row, 0], doubt[row, 1], doubt[row, 2]
            for k in range(size):  # and the others, how later rows pull on them
                later = level_level * state[2, k] + level_slope * state[3, k]
                state[2, k] += (shares[row, k] - level[row, k] - later) * precision
                level[row, k] += level_level * state[2, k] + level_slope * state[3, k]
                state[3, k] += motion[row, ELAPSED] * state[2, k]


def smoothed(shares: Array, motion: Array, starts: Array) -> Array:
    """Each run is smoothed alone, so nothing leaks across a change. A row of infinite NOISE is left out."""
    level = np.empty_like(shares := np.ascontiguousarray(shares))
    _smooth(shares, motion, starts, np.empty((len(shares), 3)), np.empty((4, shares.shape[1])), level)
    return level


def smoothed_level(shares: Array, motion: Array, starts: Array) -> Array:
    level = smoothed(shares, motion, starts)
    np.maximum(level, 0.0, out=level)
    return np.divide(level, (level @ np.ones(level.shape[1]))[:, None], out=level)
