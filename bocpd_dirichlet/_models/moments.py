"""What the runs together expect of each share: its mean and its variance, now or some rows ahead."""

import math

from .._numerics.blocks import Array, Record
from .._numerics.jit import borrowed, kernel, section
from .state_space import StateSpace

_NEGLIGIBLE = 0.005  # a run that is less probable is left out, unless all are


@section
def _variance(model: StateSpace, slot: int, lane: int, fact: Record, ahead: float, stride: float) -> float:
    """Return the variance of a run's forecast, sampling aside. With `ahead` 0, return that of its level."""
    run, setting = model.runs[slot], model.settings[0]
    if not ahead:
        return run.level_level[lane]
    ar, walk, unit = setting.ar[lane], setting.walk[lane], run.variance[lane] + fact.usual_sampling
    kept = ar**ahead
    variance = run.level_level[lane] + kept * (2.0 * run.level_ar[lane] + kept * run.ar_ar[lane])
    variance += stride * (2.0 * (run.level_slope[lane] + kept * run.slope_ar[lane]) + stride * run.slope_slope[lane])
    variance += unit * (2.0 * walk * ahead + setting.slope_variance[lane] * (stride**3 - 1.0) / 3.0)
    return max(variance + (1.0 - walk) * run.variance[lane] * (1.0 - kept * kept) / (1.0 - ar), 0.0)


@section
def _share(model: StateSpace, slot: int, lane: int, k: int, cell: Record, ahead: float, stride: float) -> float:
    """Return a run's forecast of a part, up to a factor that all parts share. With `ahead` 0, return its level."""
    part = model.parts[slot, k]
    if not ahead:
        return max(part.level[lane], 0.0) * math.exp(cell.anchor - cell.offset)
    forecast = part.level[lane] + stride * part.slope[lane] + model.settings[0].ar[lane] ** ahead * part.ar[lane]
    return 0.0 if math.isnan(cell.share) else max(forecast, 0.0) * cell.growth


@kernel
def moments(model: StateSpace, runs: Array, weights: Array, count: int, row: Array, fact: Record, ahead: float) -> None:
    """Write what is expected of a row that comes `ahead` usual gaps after the runs' last, and its variance.

    Those are shares of the parts that the row holds. With `ahead` 0, write the level and its variance instead.
    `runs` holds the runs' probabilities given their members, and `weights` the members' own, by lane.
    """
    model, runs, row = borrowed((model, runs, row))
    whole = 0.0
    for cell in row:
        cell.level = cell.level_variance = 0.0
    for lane, weight in enumerate(weights):
        for slot in range(count if weight > _NEGLIGIBLE else 0):
            probability = weight * runs[slot].probability[lane]
            if probability < _NEGLIGIBLE / count:
                continue
            stride = min(ahead, 1.0) if model.settings[0].is_ramp[lane] else ahead
            variance, total = _variance(model, slot, lane, fact, ahead, stride) + fact.effect_variance, 1e-300
            for k, cell in enumerate(row):
                cell.band_error = _share(model, slot, lane, k, cell, ahead, stride)
                total += cell.band_error
            pooled, whole = 0.0, whole + probability
            for cell in row:
                pooled += cell.band_error / total / (cell.weight or 1.0)
            for cell in row:  # the delta method, and Welford's update across the runs
                share = cell.band_error / total
                own = variance * share * max((1.0 - 2.0 * share) / (cell.weight or 1.0) + share * pooled, 0.0)
                miss = share - cell.level
                cell.level += probability / whole * miss
                cell.level_variance += probability * (own + miss * (share - cell.level))
    for cell in row:
        cell.level_variance /= whole
        if ahead:
            cell.expected, cell.expected_variance = cell.level, cell.level_variance
