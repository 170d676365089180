"""How well the level is known: the smoother's variance, in the noise that each part shows around each row."""

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import kernel
from .band import Band, angles
from .level import Smoother, smoothed
from .tuning import FEW_ROWS, HELD_WITHIN

_AROUND = 60  # rows on either side that give a part's noise
_BY_THE_WHOLE = 5.0  # rows that the whole series is worth beside them
_PLAINLY = 6.0  # a row that is this many times nearer to one level does not belong to the other
_LEAST_LEFT = 1e-9  # of a row's variance, in its residual
_UNSURE_DYNAMICS = 1.06  # on the errors, as the smoother takes its dynamics for known


@kernel
def _smoothed_variances(motion: Array, starts: Array, forecasts: Array, variances: Array) -> None:
    """Write the smoothed variances of the level.

    This is Durbin and Koopman's backward recursion for N, the information that later rows hold on the level and slope.
    """
    for run in range(len(starts)):
        on_level = on_both = on_slope = 0.0
        for row in range((starts[run + 1] if run + 1 < len(starts) else len(motion)) - 1, starts[run] - 1, -1):
            level_level, level_slope = forecasts[row].level_level, forecasts[row].level_slope
            precision = 1.0 / (level_level + motion[row].noise)
            kept, gain = 1.0 / (1.0 + level_level / motion[row].noise), level_slope * precision
            level, slope = level_level * kept, level_slope * kept  # the covariances once the row is in
            variances[row] = level - level * (level * on_level + 2.0 * slope * on_both) - slope * slope * on_slope
            on_level = precision + kept * (kept * on_level - 2.0 * gain * on_both) + gain * gain * on_slope
            on_both, stride = kept * on_both - gain * on_slope, motion[row].stride
            on_slope, on_both = on_slope + stride * (2.0 * on_both + stride * on_level), on_both + stride * on_level


def level_variances(smoother: Smoother) -> Array:
    """Return the variance of the smoothed level at each row, in the smoother's own units."""
    variances = np.empty(len(smoother.motion))
    _, forecasts = smoothed(smoother._replace(shares=smoother.shares[:, :1].copy()))
    _smoothed_variances(smoother.motion, smoother.starts, forecasts, variances)
    return np.maximum(variances, 0.0)


def sums_around(values: Array) -> Array:
    """Return the sum of these squares in the rows around each row, with a little of the whole series' sum."""
    sums = np.zeros((len(values) + 2 * _AROUND + 1, *values.shape[1:]))
    sums[_AROUND + 1 : -_AROUND] = values
    np.cumsum(sums, axis=0, out=sums)
    near = sums[2 * _AROUND + 1 :] - sums[: len(values)]
    return np.maximum(near, 0.0) + sums[-1] * (_BY_THE_WHOLE / len(values))


def level_band(smoother: Smoother, level: Array) -> Band:
    """Return the level with its errors, given the rows at which changes came."""
    band = _band(smoother, level)
    if (wanderers := smoother.wanderers).any():
        errors = _band(smoother.of_wanderers(), level[:, wanderers]).errors
        taken = (errors**2 * (level * (1 - level))[:, wanderers]).sum(axis=1) / (1e-300 + level @ ~wanderers) ** 2
        band.errors[:] = np.sqrt(band.errors**2 + taken[:, None] * level / np.maximum(1 - level, 1e-300))
        band.errors[:, wanderers] = errors
    return band._replace(errors=np.minimum(band.errors, np.pi / 2))


def _band(smoother: Smoother, level: Array) -> Band:
    shares, motion = smoother.shares, smoother.motion
    variances, scatter, regular = level_variances(smoother), motion["scatter"], np.isfinite(motion["noise"])
    variances = np.where(regular, np.minimum(variances, scatter), variances)  # AR noise is not white over a few rows
    weights = regular / (scatter * motion["unit"])
    left = regular * np.maximum(1 - variances / scatter, _LEAST_LEFT)  # what the level has not taken of the noise
    held = (level > 0) & (level < 1)
    squares = held * (shares - level) ** 2 / (4 * level * (1 - level) + 1e-300)
    noise = sums_around(squares * weights[:, None]) / (sums_around(left[:, None] * held) + 1e-300)
    errors = np.sqrt(noise * (variances * motion["unit"])[:, None]) * (_UNSURE_DYNAMICS + FEW_ROWS / len(level))
    return Band(level, errors * held)


def with_unsure_dates(band: Band, shares: Array, starts: Array, intervals: Array, probability: Array) -> Band:
    """Return the band, widened toward the other side of a change wherever a row may lie on that side.

    `probability` is that of a regime beginning, by row.
    """
    skews = np.zeros_like(band.errors)
    for start, (low, high) in zip(starts.tolist(), intervals.tolist(), strict=True):
        early, begun = np.arange(low, high + 1) < start, np.minimum(probability[low : high + 1].cumsum(), 1.0)
        rows, own, other = map(
            angles, (shares[low : high + 1], band.means[low : high + 1], band.means[start - 1 + early])
        )
        near = np.linalg.norm(rows - other, axis=1) < _PLAINLY * np.linalg.norm(rows - own, axis=1)
        chance = np.where(early, begun, begun[-1] - begun) * near
        skews[low : high + 1] = np.minimum(np.sqrt(chance), 1 / HELD_WITHIN)[:, None] * (other - own)
    return band._replace(skews=skews)
