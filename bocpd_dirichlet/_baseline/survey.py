"""Measuring a series before it is filtered: its parts, rounding, noise and clock."""

import math

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array
from .model import Survey
from .prices import carried, growth
from .reading import SAME, gaps_between, weekday_of
from .rows import Rows

LEAST_VARIANCE = 1e-9
LEAST_OVERDISPERSION = 1e-12
_COARSEST_UNIT = 0.01  # 60/40 is read as whole percentages, not as fifths
_FINEST_UNIT = 1e-6
_SAMPLED_ROWS, _FINER_ROWS = 1024, 0.1  # this share of them may be written more finely than the rest
_MOST_RANKED = 8192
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
def _units(shares: Array, units: Array, finer: int) -> None:
    """It stops, and leaves the rest as they are, once more than `finer` rows have none."""
    for row in range(len(shares)):
        unit = 1.0
        for k in range(shares.shape[1]):
            other = shares[row, k]
            while other > _EUCLID_ERROR:
                unit, other = other, abs(unit - other * math.floor(unit / other + 0.5))
            if unit < _FINEST_UNIT:
                unit, finer = 0.0, finer - 1
                break
            unit = 1.0 / math.floor(1.0 / unit + 0.5)
        units[row] = unit
        if finer < 0:
            return


@kernel
def _extremes(shares: Array, largest: Array) -> float:
    """Finds each column's largest share, and returns the least of all that is above zero."""
    least = 1.0
    for row in range(len(shares)):
        for k in range(shares.shape[1]):
            if shares[row, k] > 0.0:
                largest[k], least = max(largest[k], shares[row, k]), min(least, shares[row, k])
    return least


@kernel
def _steps(shares: Array, earlier: Array, may_repeat: bool, last: Array, out: Array) -> int:
    """Each step's dimensions, its squared length per dimension, and that of its difference from the step before.

    With `may_repeat`, the lengths leave out steps that do not move. Returns how many they hold.
    """
    count = 0
    for row in range(len(earlier)):
        held, longest, length, turn = -1.0, 0.0, 0.0, 0.0
        for k in range(shares.shape[1]):
            move = last[1, k] = math.sqrt(shares[row + 1, k]) - math.sqrt(earlier[row, k])
            held += shares[row + 1, k] + earlier[row, k] > 0.0
            longest, length, turn = max(longest, abs(move)), length + move * move, turn + (move - last[0, k]) ** 2
        out[0, row] = held = max(held, 1.0)
        if longest > SAME or not may_repeat:
            out[1, count], out[2, count], count = 2.0 * length / held, turn / held, count + 1
            for k in range(shares.shape[1]):
                last[0, k] = last[1, k]
    return count


def middle(values: Array) -> float:
    """The median, of a sample if they are many. NumPy's own has checks that take longer than a short series does."""
    sample = values[:: -(-len(values) // _MOST_RANKED) | 1].copy()
    sample.sort()  # a partition is slow where most values are the same
    return 0.5 * (sample.item((len(sample) - 1) // 2) + sample.item(len(sample) // 2))


def rounding_unit(shares: Array) -> float:
    """The largest share of which every part is a multiple, in all but a few rows; 0 at full precision.

    It is found from ratios alone, so fractions, percentages and amounts agree.
    """
    sample = np.ascontiguousarray(shares[:: -(-len(shares) // _SAMPLED_ROWS)])
    _units(sample, units := np.zeros(len(sample)), finer := int(_FINER_ROWS * len(sample)))
    return float(np.sort(units)[finer])


def median_to_mean(dimensions: float) -> float:
    """Wilson and Hilferty's ratio for a chi-squared."""
    return (1 - 2 / (9 * dimensions)) ** -3


def _clock(days: Array) -> tuple[float, bool]:
    if len(days := days[np.isfinite(days)]) < 2:
        return 0.0, False
    weekdays = bool((weekday_of.py_func(days) < 5).all())
    gaps = gaps_between(days, weekdays)
    if not (gaps > 0).any():
        return 0.0, False
    # Rows that share a date, like two polls, share its step.
    return middle(later := gaps[gaps > 0]) * len(later) / len(gaps), weekdays


def _typical_step(shares: Array, earlier: Array, may_repeat: bool) -> tuple[float, float, bool]:
    """Half its variance per dimension; the dimensions; and whether rows that repeat were filled forward."""
    if len(shares) < 2:
        return 0.0, 1.0, False
    out, last = np.empty((3, len(earlier))), np.zeros((2, shares.shape[1]))
    count = _steps(shares, earlier, may_repeat, last, out)
    if not (repeats := may_repeat and count > _USUALLY * len(earlier)) and count < len(earlier):
        count = _steps(shares, earlier, False, last, out)
    dimensions, typical = middle(out[0]), middle(out[1, :count])
    if count > _FEW_STEPS:  # a steep trend is in every step, but not in their differences
        typical = min(typical, middle(out[2, 1:count]) * _STEEP)
    return typical * median_to_mean(dimensions), dimensions, repeats


def survey_of(rows: Rows, counts: bool, every_column: bool, exact: bool, may_overlap: bool = False) -> Survey:
    """With `exact`, nothing is assumed of rounding or repeats: positive shares are taken as they are."""
    written = rows.shares
    smallest = min(_extremes(written, largest := np.zeros(written.shape[1])), _COARSEST_UNIT)
    columns = np.arange(written.shape[1]) if every_column else largest.nonzero()[0]
    shares = rows.evened() if len(columns) == written.shape[1] else np.take(rows.evened(), columns, axis=1)
    typical, dimensions, repeats = _typical_step(shares, shares[:-1], not (counts or exact))
    market, priced = typical, False
    quoted = np.flatnonzero(~np.isnan(rows.prices).all(axis=0)) if rows.prices.shape[1] else columns[:0]
    if len(quoted) and len(shares) > 1:
        # One that is held at its target every day moves less than its prices would have it.
        untraded = carried(shares[:-1], np.take(growth(rows, quoted).logs[1:], columns, axis=1))
        traded = _typical_step(shares, untraded, False)[0]
        if priced := traded < typical:
            typical, repeats = traded, False
    sampling, floor, overlap = 0.0, LEAST_OVERDISPERSION, 1.0
    if counts:
        sampling = middle(1 / rows.totals)
        if may_overlap and len(shares) > _FEW_STEPS and 0 < typical < _OVERLAPPING * sampling:
            overlap = sampling / (_SAMPLING_LEFT * typical)
        sampling /= overlap
    else:
        floor = max(_ROUNDING * min(rounding_unit(written), _COARSEST_UNIT) ** 2 * (dimensions + 1), LEAST_VARIANCE)
    scale = max(typical - sampling, floor)
    stand_in = max(min(_HIDDEN * smallest, _UNNOTICED * (scale + sampling)), _LEAST_SHARE)
    opening = np.log(np.maximum(shares[0] if len(columns) > 1 else [*shares[0], 0.0], stand_in))
    least, floor = _LEAST_FLOAT if exact else _LEAST_SHARE, 0.0 if exact and not counts else floor
    noise = (scale, floor, sampling, opening, overlap, max(market - sampling, floor), priced, quoted)
    return Survey(columns, dimensions, least, stand_in, *noise, *_clock(rows.days), not exact, repeats)
