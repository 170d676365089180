"""What the runs together expect of each share: its mean and its variance, now or some rows ahead."""

import math

from .._numerics.layout import NU, Array
from .._numerics.pipeline import helper, kernel
from .._prepare import observations as seen
from . import layout as at
from .kalman import LONGEST_STRIDE

_NEGLIGIBLE = 0.01  # of the likeliest run's probability


@helper
def _log_share(
    runs: Array, cells: Array, slot: int, k: int, row: Array, unit: float, ahead: float
) -> tuple[float, float]:
    """The mean of a part's log share under one run, less any offset, and its variance in Hellinger units."""
    ar, stride = runs[at.AR, slot], min(ahead, LONGEST_STRIDE)
    kept = ar**ahead if ahead else 1.0 * (runs[at.WAY, slot] == at.FADE)  # a shock that fades counts as level
    mean = cells[at.BELIEVED_CHI, k, slot] / runs[NU, slot] + stride * cells[at.SLOPE, k, slot]
    from_ar = kept * (2.0 * cells[at.LEVEL_AR, k, slot] + kept * cells[at.AR_AR, k, slot])
    variance = cells[at.LEVEL_LEVEL, k, slot] + from_ar
    if ahead:
        shape, pure = row[seen.NOISE_SHAPE, k], 0.5 * runs[at.WALK, slot]
        steps = row[seen.WALK_SHAPE, k] + pure * (shape - row[seen.WALK_SHAPE, k])
        slope = cells[at.LEVEL_SLOPE, k, slot] + kept * cells[at.SLOPE_AR, k, slot]
        variance += stride * (2.0 * slope + stride * cells[at.SLOPE_SLOPE, k, slot])
        bending = (stride**3 - 1.0) / 3.0 * runs[at.SLOPE_VARIANCE, slot]
        variance += unit * steps * (ahead * runs[at.WALK, slot] + bending)
        noise = runs[at.WHITE, slot] + runs[at.AR_VARIANCE, slot] * (1.0 - kept * kept) / (1.0 - ar * ar)
        variance += noise * runs[at.VARIANCE, slot] * shape + row[seen.DITHER, k]
    return mean + kept * cells[at.AR_STATE, k, slot], max(variance, 0.0)


@kernel
def moments(runs: Array, cells: Array, count: int, row: Array, facts: Array, ahead: float) -> None:
    """Write the row's EXPECTED and its variance, sampling aside, for a row `ahead` usual gaps after the runs' last.

    Those are shares of the parts that the row holds. With `ahead` 0, write the row's LEVEL and its variance instead.
    """
    field = seen.EXPECTED if ahead else seen.LEVEL
    offset = seen.OFFSET if ahead else seen.ANCHOR
    width, top, whole = cells.shape[1], 0.0, 0.0
    for k in range(width):
        row[field, k] = row[field + 1, k] = 0.0
    for slot in range(count):
        top = max(top, runs[at.PROBABILITY, slot])
    for slot in range(count):
        weight = runs[at.PROBABILITY, slot]
        if weight < _NEGLIGIBLE * top:
            continue
        unit, total, pooled = runs[at.VARIANCE, slot] + facts[seen.SAMPLING], 1e-300, 0.0
        for k in range(width):
            mean, variance = _log_share(runs, cells, slot, k, row, unit, ahead)
            share = 0.0 if ahead and math.isnan(row[seen.SHARE, k]) else math.exp(min(mean + row[offset, k], 300.0))
            variance += facts[seen.EFFECT_VARIANCE] * row[seen.NOISE_SHAPE, k]
            cells[at.FORECAST, k, slot], cells[at.INVERSE, k, slot] = share, variance
            total, pooled = total + share, pooled + share * variance
        whole += weight
        for k in range(width):  # the delta method, and Welford's update across the runs
            share, own = cells[at.FORECAST, k, slot] / total, cells[at.INVERSE, k, slot]
            variance = share * (own * (1.0 - 2.0 * share) + share * pooled / total)
            miss = share - row[field, k]
            row[field, k] += weight / whole * miss
            row[field + 1, k] += weight * (max(variance, 0.0) + miss * (share - row[field, k]))
    for k in range(width):
        row[field + 1, k] /= whole
