"""The level under the noise, given where runs start: a Kalman smoother on the shares themselves.

Working on shares makes a steady regime's level its plain mean, which a reader can check.
"""

from typing import NamedTuple

import numpy as np

from .._model.beginning import is_ramp
from .._model.layout import FADE, SPREAD
from .._model.settings import Settings
from .._numerics.layout import Array
from .._numerics.pipeline import kernel
from .._prepare.observations import ELAPSED, MARKET, SAMPLING, SLACK, TOTAL
from .path import Path
from .regimes import moments
from .trellis import Trellis

_UNKNOWN_LEVEL, _UNKNOWN_SLOPE = 1e7, 1e4  # variances, in the noise's
_FOLLOWED = 1e6  # with prices, the level is the row itself
_RAMP_BEND = 1e-3  # lets the drawn level follow a ramp that is not quite straight
_FADING_WALK, _FADING = 0.5, 0.95  # lets it follow a shock that fades, for about as long as that takes
# By row. NOISE is the long-run variance, SCATTER that of the row alone, and all are in the row's UNIT.
NOISE, STRIDE, WALK, BEND, FRESH_SLOPE, SCATTER, UNIT, COLUMNS = range(8)


class Smoother(NamedTuple):
    """What the level is made from."""

    shares: Array
    motion: Array
    starts: Array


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
            stride = motion[row, STRIDE] * (row > start)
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
                state[3, k] += motion[row, STRIDE] * state[2, k]


def smoother_for(path: Path, trellis: Trellis, settings: Settings) -> Smoother:
    facts, count, variance = trellis.facts, len(trellis.facts), trellis.smoothed.variance
    path, lines = path.without(path.ways == SPREAD), np.ones((len(settings.dynamics), COLUMNS))
    lines[:, [NOISE, SCATTER, WALK, BEND]] = [
        (each.long_run_variance, each.variance, 2 * each.walk, each.slope_variance) for each in settings.dynamics
    ]
    motion, lengths = lines[path.dynamics], np.diff(path.starts, append=count)
    ramp, unit = np.repeat(is_ramp(path.ways), lengths), variance + facts[:, SAMPLING]
    if settings.counts:
        motion[:, UNIT] = unit
        for column in NOISE, SCATTER:
            motion[:, column] = (motion[:, column] * variance + 1 / facts[:, TOTAL]) / unit
    for start, rows in zip(path.starts[fades := path.ways == FADE], lengths[fades], strict=True):
        motion[start : start + rows, WALK] += _FADING_WALK * _FADING ** np.arange(rows)
    motion[path.outliers, NOISE] = np.inf
    motion[:, WALK] = motion[:, WALK] * facts[:, ELAPSED] + facts[:, SLACK] / unit + _FOLLOWED * (facts[:, MARKET] > 0)
    motion[:, STRIDE], motion[:, FRESH_SLOPE] = np.where(ramp, 1.0, facts[:, ELAPSED]), ramp | (motion[:, BEND] > 0)
    motion[:, BEND] = motion[:, BEND] * facts[:, ELAPSED] + _RAMP_BEND * ramp
    return Smoother(np.ascontiguousarray(trellis.rows.shares), motion, path.starts)


def smoothed(smoother: Smoother) -> tuple[Array, Array]:
    """The state's mean; and by row, its forecast's covariance with the level and the innovation's precision."""
    doubt, level = np.empty((len(smoother.shares), 3)), np.empty_like(smoother.shares)
    _smooth(*smoother, doubt, np.empty((4, level.shape[1])), level)
    return level, doubt


def level_of(smoother: Smoother) -> Array:
    """The level at each row, under the path's dynamics. Runs are smoothed apart, so nothing leaks across a change."""
    shares, motion, starts = smoother
    if not motion[:, WALK].any() and not motion[:, BEND].any():
        means = moments(shares, 1 / (motion[:, NOISE] * motion[:, UNIT]), starts, spread=False).means
        return np.repeat(means, np.diff(starts, append=len(shares)), axis=0)
    level = smoothed(smoother)[0]
    np.maximum(level, 0.0, out=level)
    return np.divide(level, (level @ np.ones(level.shape[1]))[:, None], out=level)
