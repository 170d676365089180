"""Measuring a series before it is filtered: its parts, rounding, noise and clock."""

import math

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array
from .model import Survey
from .prices import carried, growth
from .reading import SAME, weekday_of, working_days
from .rows import Rows

LEAST_VARIANCE = 1e-9
LEAST_OVERDISPERSION = 1e-12
_COARSEST_UNIT = 0.01  # 60/40 is read as whole percentages, not as fifths
_FINEST_UNIT = 1e-6
_SAMPLED_ROWS, _FINER_ROWS = 1024, 0.1  # this share of them may be written more finely than the rest
_EUCLID_ERROR = 1e-9
_LEAST_SHARE, _LEAST_FLOAT = 1e-40, 1e-300
_HIDDEN = 0.4  # a zero stands for this much of the smallest share seen: about what rounds down to it
_UNNOTICED = 10.0  # and for at most this many variances, so that a part's arrival stands out
_USUALLY = 0.4  # a series that moves on this share of its rows does not stand still by chance
_FEW_STEPS, _STEEP = 8, 2.0  # with fewer steps, or a smaller ratio, steps may exceed their differences by chance
# Rows that differ by less than sampling would make them are a tracker's. Their noise is then learnt, so it can linger.
_OVERLAPPING, _SAMPLING_LEFT = 0.55, 0.1
_ROUNDING = 0.25  # squared units; three times a uniform error's variance, so that a flicker of one unit is noise


@kernel
def _units(shares: Array, units: Array) -> None:
    for row in range(len(shares)):
        unit = 1.0
        for k in range(shares.shape[1]):
            other = shares[row, k]
            while other > _EUCLID_ERROR:
                unit, other = other, abs(unit - other * math.floor(unit / other + 0.5))
            if unit < _FINEST_UNIT:
                unit = 0.0
                break
            unit = 1.0 / math.floor(1.0 / unit + 0.5)
        units[row] = unit


def rounding_unit(shares: Array) -> float:
    """The largest share of which every part is a multiple, in all but a few rows; 0 at full precision.

    It is found from ratios alone, so fractions, percentages and amounts agree.
    """
    sample = np.ascontiguousarray(shares[:: -(-len(shares) // _SAMPLED_ROWS)])
    _units(sample, units := np.empty(len(sample)))
    return float(np.sort(units)[int(_FINER_ROWS * len(units))])


def median_to_mean(dimensions: float) -> float:
    """Wilson and Hilferty's ratio for a chi-squared."""
    return (1 - 2 / (9 * dimensions)) ** -3


def _clock(days: Array) -> tuple[float, bool]:
    days = days[np.isfinite(days)]
    weekdays = len(days) > 1 and bool((weekday_of.py_func(days) < 5).all())
    gaps = np.diff(working_days.py_func(days) if weekdays else days)
    if not (gaps > 0).any():
        return 0.0, False
    # Rows that share a date, like two polls, share its step.
    return float(np.median(gaps[gaps > 0]) * np.mean(gaps > 0)), weekdays


def _typical_step(shares: Array, earlier: Array, may_repeat: bool) -> tuple[float, float, bool]:
    """Half its variance per dimension; the dimensions; and whether rows that repeat were filled forward."""
    if len(shares) < 2:
        return 0.0, 1.0, False
    held = np.maximum(np.count_nonzero(shares[1:] + earlier, axis=1) - 1, 1)
    moves, dimensions = np.sqrt(shares[1:]) - np.sqrt(earlier), float(np.median(held))
    moved = np.abs(moves).max(axis=1) > SAME
    if repeats := may_repeat and bool(moved.mean() > _USUALLY):
        moves, held = moves[moved], held[moved]
    typical = float(np.median(2 * (moves**2).sum(axis=1) / held))
    if len(moves) > _FEW_STEPS:  # a steep trend is in every step, but not in their differences
        typical = min(typical, float(np.median((np.diff(moves, axis=0) ** 2).sum(axis=1) / held[1:])) * _STEEP)
    return typical * median_to_mean(dimensions), dimensions, repeats


def survey_of(rows: Rows, counts: bool, every_column: bool, exact: bool, may_overlap: bool = False) -> Survey:
    """With `exact`, nothing is assumed of rounding or repeats: positive shares are taken as they are."""
    written = rows.shares
    columns = np.arange(written.shape[1]) if every_column else np.flatnonzero((written > 0).any(axis=0))
    shares = rows.evened() if len(columns) == written.shape[1] else rows.evened()[:, columns]
    typical, dimensions, repeats = _typical_step(shares, shares[:-1], not (counts or exact))
    market, quoted, priced = typical, np.flatnonzero(~np.isnan(rows.prices).all(axis=0)), False
    if (
        len(quoted) and len(shares) > 1
    ):  # one that is held at its target every day moves less than its prices would have it
        traded = _typical_step(shares, carried(shares[:-1], growth(rows, quoted).logs[1:, columns]), False)[0]
        if priced := traded < typical:
            typical, repeats = traded, False
    sampling, floor, overlap = 0.0, LEAST_OVERDISPERSION, 1.0
    if counts:
        sampling = float(np.median(1 / rows.totals))
        if may_overlap and len(shares) > _FEW_STEPS and 0 < typical < _OVERLAPPING * sampling:
            overlap = sampling / (_SAMPLING_LEFT * typical)
        sampling /= overlap
    else:
        floor = max(_ROUNDING * min(rounding_unit(written), _COARSEST_UNIT) ** 2 * (dimensions + 1), LEAST_VARIANCE)
    scale = max(typical - sampling, floor)
    smallest = min(float(written.min(where=written > 0, initial=1.0)), _COARSEST_UNIT)
    stand_in = max(min(_HIDDEN * smallest, _UNNOTICED * (scale + sampling)), _LEAST_SHARE)
    opening = np.log(np.maximum(np.append(shares[0], 0.0)[: max(len(columns), 2)], stand_in))
    least, floor = _LEAST_FLOAT if exact else _LEAST_SHARE, 0.0 if exact and not counts else floor
    noise = (scale, floor, sampling, opening, overlap, max(market - sampling, floor), priced, quoted)
    return Survey(columns, dimensions, least, stand_in, *noise, *_clock(rows.days), not exact, repeats)
