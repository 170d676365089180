"""What the runs together expect of each share: its mean and its variance, now or some rows ahead."""

import math

from .._numerics.blocks import Array, Record
from .._numerics.jit import section
from .state_space import StateSpace, locate


@section
def _variance(model: StateSpace, block: int, lane: int, fact: Record, ahead: float, stride: float) -> float:
    """Return the variance of a run's forecast, sampling aside. With `ahead` 0, return that of its level."""
    run, setting = model.runs[block], model.settings[block]
    if not ahead:
        return run.level_level[lane]
    ar, walk, unit = setting.ar[lane], setting.walk[lane], run.variance[lane] + fact.usual_sampling
    kept = ar**ahead
    variance = run.level_level[lane] + kept * (2.0 * run.level_ar[lane] + kept * run.ar_ar[lane])
    variance += stride * (2.0 * (run.level_slope[lane] + kept * run.slope_ar[lane]) + stride * run.slope_slope[lane])
    variance += unit * (2.0 * walk * ahead + setting.slope_variance[lane] * (stride**3 - 1.0) / 3.0)
    return max(variance + (1.0 - walk) * run.variance[lane] * (1.0 - kept * kept) / (1.0 - ar), 0.0)


@section
def _share(model: StateSpace, block: int, lane: int, k: int, cell: Record, ahead: float, stride: float) -> float:
    """Return a run's forecast of a part, up to a factor that all parts share. With `ahead` 0, return its level."""
    part = model.parts[block, k]
    if not ahead:
        return max(part.level[lane], 0.0) * math.exp(cell.anchor - cell.offset)
    forecast = part.level[lane] + stride * part.slope[lane] + model.settings[block].ar[lane] ** ahead * part.ar[lane]
    return 0.0 if math.isnan(cell.share) else max(forecast, 0.0) * cell.growth


@section
def begin_moments(row: Array) -> None:
    """Clear the sums that `add_moments` keeps in a row's cells."""
    for cell in row:
        cell.level = cell.level_variance = 0.0


@section
def add_moments(
    model: StateSpace, run: int, probability: float, whole: float, row: Array, fact: Record, ahead: float
) -> None:
    """Add a run of this probability to the sums, which then hold runs of the probability `whole`."""
    block, lane = locate(run)
    stride = min(ahead, 1.0) if model.settings[block].is_ramp[lane] else ahead
    variance, total, pooled = _variance(model, block, lane, fact, ahead, stride) + fact.effect_variance, 1e-300, 0.0
    for k, cell in enumerate(row):
        cell.band_error = _share(model, block, lane, k, cell, ahead, stride)  # only as scratch
        total += cell.band_error
    for cell in row:
        pooled += cell.band_error / total / (cell.weight or 1.0)
    for cell in row:  # the delta method, and Welford's update across the runs
        share = cell.band_error / total
        own = variance * share * max((1.0 - 2.0 * share) / (cell.weight or 1.0) + share * pooled, 0.0)
        deviation = share - cell.level
        cell.level += probability / whole * deviation
        cell.level_variance += probability * (own + deviation * (share - cell.level))


@section
def end_moments(row: Array, whole: float, ahead: float) -> None:
    """Turn the sums into the level and its variance or, for a row that is `ahead`, into what is expected of it."""
    for cell in row:
        cell.level_variance /= whole
        if ahead:
            cell.expected, cell.expected_variance = cell.level, cell.level_variance
