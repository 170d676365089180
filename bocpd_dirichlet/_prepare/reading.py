"""The first stage: which parts a row holds, what its zeros stand for, its rounding and the time since the last."""

import math

import numpy as np

from .._numerics.layout import Array, Record, float_record
from .._numerics.pipeline import helper, kernel
from .observations import (
    ASKED,
    ELAPSED,
    ENTRY,
    ENTRY_VARIANCE,
    LOG_SHARE,
    POSITION,
    ROOT,
    ROUNDING,
    SHARE,
    SLACK,
    STAND_IN,
    TOTAL,
)

READER = float_record("rows", "day", "gap", "weekends", "unit", "smallest", "moving", "leaping", "move", "news")
# By part. ZERO is what one stands for; 0 for a part that is not in the mix.
LAST, ZEROS, ZERO, GIVEN, LONGEST, PINNED, PART_FIELDS = range(7)
COARSEST_UNIT, _FINEST_UNIT = 0.01, 1e-6  # weights of 60 and 40 are not rounded to fifths
_UNIT_GROWTH = 1.1  # a row; one row with more decimals is forgotten in a while
_STAND_IN, _UNROUNDED = 0.4, 1e-3  # a zero is this much of the smallest share seen, or of a unit, or of this
_DORMANT = 6  # zeros in a row, after which a part has left the mix
_UNPLACED, _ENTERING = 100.0, 0.03  # the variance of a part's level when nothing is known of it, and when it was zero
_GAP_RATE, _REPEAT_RATE = 0.03, 0.02  # of the running means; the noise's variance must keep up with the first
_USUALLY = 0.1  # of rows; a series that leaps oftener does not repeat a row by chance
_DAILY = 4.0  # days; rows that are further apart than this are not a calendar that was filled in
_SAME = 1e-14  # what rescaling a row can do to a share
_FAR = 5.0  # usual moves
_LEAP = 4.0  # units of rounding


@helper
def weekday_of(days: float) -> float:
    """Monday is 0, and the time of day is the fraction."""
    return (days + 3.0) % 7.0


@helper
def _weekdays_until(day: float) -> float:
    return 5.0 * ((day + 3.0) // 7.0) + min(weekday_of(day), 5.0)


@helper
def _elapsed(reader: Record, day: float) -> float:
    """The time since the last row, in usual gaps. Weekends count only once a row has fallen on one."""
    if math.isnan(day):
        return 1.0
    reader.weekends = 1.0 if weekday_of(day) >= 5.0 else reader.weekends
    gap = day - reader.day if reader.weekends else _weekdays_until(day) - _weekdays_until(reader.day)
    reader.day = day
    if not (reader.rows and gap > 0.0):
        return 1.0
    elapsed = gap / reader.gap if reader.gap else 1.0
    rate = max(_GAP_RATE, 1.0 / reader.rows)
    reader.gap = reader.gap * (1.0 + rate * (min(elapsed, 2.0) - 1.0)) if reader.gap else gap
    return max(elapsed, 1.0)


@helper
def _unit(shares: Array, row: int) -> float:
    """The greatest common divisor of the row's shares, by Euclid's algorithm; 0 if they are not rounded."""
    unit = 1.0
    for k in range(shares.shape[1]):
        rest, error = shares[row, k], 1e-9
        while rest > error and unit:
            unit, rest = rest, abs(unit - rest * np.rint(unit / rest))
            unit = unit if unit >= _FINEST_UNIT else 0.0
        unit = 1.0 / np.rint(1.0 / unit) if unit else 0.0
    return unit


@helper
def _is_filled_forward(reader: Record, parts: Array, shares: Array, row: int, day: float) -> bool:
    """Whether the row only repeats the last, in a series that usually moves by far more than its rounding.

    Straight after a far move, a few repeats are news: the mix stayed.
    """
    move = 0.0
    for k in range(shares.shape[1]):
        move = max(move, abs(shares[row, k] - parts[LAST, k]) if shares[row, k] > 0.0 else parts[LAST, k])
    if not reader.rows:
        return False
    repeats, rate = move < _SAME, max(_REPEAT_RATE, 1.0 / (reader.rows + 1.0 / _USUALLY))
    reader.moving += rate * (1.0 - repeats - reader.moving)
    reader.leaping += rate * ((move > max(_LEAP * reader.unit, _SAME)) - reader.leaping)
    if not repeats:
        reader.news = _DORMANT * (move > _FAR * reader.move)
        reader.move += _USUALLY * (min(move, _FAR * reader.move) - reader.move) if reader.move else move
        for k in range(shares.shape[1]):
            same = shares[row, k] > _UNROUNDED and abs(shares[row, k] - parts[LAST, k]) < _SAME
            parts[PINNED, k] = (parts[PINNED, k] + (move > _FAR * _LEAP * reader.unit)) * same
    elif reader.news and not weekday_of(day) >= 5.0:
        reader.news -= 1.0
        return False
    return repeats and reader.gap < _DAILY and reader.leaping > max(_USUALLY, 0.7 * reader.moving)


@helper
def _enter(parts: Array, cells: Array, at: int, k: int, share: float, variance: float) -> None:
    parts[ZERO, k], cells[at, ENTRY, k], cells[at, ENTRY_VARIANCE, k] = share, math.log(share), variance


@kernel
def read(
    state: Array,
    parts: Array,
    counts: bool,
    every_part: bool,
    shares: Array,
    totals: Array,
    days: Array,
    positions: Array,
    slack: Array,
    cells: Array,
    facts: Array,
    kept: Array,
) -> int:
    """Fill in a line of `cells` and `facts` for each row that tells something, and return how many do.

    `kept` gets those rows' numbers. With `every_part`, as under a prior, no part ever leaves and no row is left out.
    """
    reader, at, width = state[0], 0, shares.shape[1]
    for row in range(len(shares)):
        if not (counts or every_part) and _is_filled_forward(reader, parts, shares, row, days[row]):
            continue
        facts[at, ELAPSED], facts[at, TOTAL], positive = _elapsed(reader, days[row]), totals[row], 0
        for k in range(width):
            if shares[row, k] > 0.0:
                positive += parts[PINNED, k] <= _DORMANT
                reader.smallest = min(reader.smallest or 1.0, shares[row, k])
        if counts:
            facts[at, ASKED] = totals[row]
            total = totals[row] if totals[row] >= 1.0 else 1.0 / _UNROUNDED
            half_count, stand_in = 0.5 / total, _STAND_IN / total / min(reader.rows + 1.0, 1.0 / _GAP_RATE)
        else:
            ceiling = max(reader.unit * _UNIT_GROWTH, _FINEST_UNIT) if reader.rows else COARSEST_UNIT
            reader.unit = facts[at, ROUNDING] = min(_unit(shares, row), ceiling, COARSEST_UNIT)
            half_count, stand_in = 0.0, max(_STAND_IN * min(reader.smallest, max(reader.unit, _UNROUNDED)), 1e-300)
        entering = max(_ENTERING, counts / (reader.rows + 1.5))  # early on, a count of zero has shown little
        present, facts[at, STAND_IN] = 0, 0.0 if counts else stand_in
        for k in range(width):
            share, last, cells[at, SHARE, k] = shares[row, k], parts[LAST, k], np.nan
            parts[LAST, k] = share if share > 0.0 else 0.0
            if parts[PINNED, k] > _DORMANT and positive > 1:  # held at one weight, it says nothing until it moves
                parts[ZERO, k] = 0.0
                continue
            if last and not parts[ZERO, k] and not math.isnan(share):
                _enter(parts, cells, at, k, last / max(1.0 - last, _UNROUNDED), _ENTERING)
            if math.isnan(share) and not every_part:
                continue
            if share > 0.0 and parts[ZERO, k]:  # a part that often comes back is waited for longer
                parts[LONGEST, k] = max(parts[LONGEST, k], min(parts[ZEROS, k], _DORMANT))
            parts[ZEROS, k] = 0.0 if share > 0.0 else parts[ZEROS, k] + 1.0
            if share > 0.0 or every_part:
                if not parts[GIVEN, k]:
                    _enter(parts, cells, at, k, share + half_count if share > 0.0 else stand_in, _UNPLACED)
                elif not parts[ZERO, k]:
                    _enter(parts, cells, at, k, stand_in, entering)
                parts[ZERO, k] = stand_in if parts[ZEROS, k] <= 1.0 else parts[ZERO, k]
            elif parts[ZEROS, k] > _DORMANT * (1.0 + parts[LONGEST, k]) and positive > 1 and not counts:
                parts[ZERO, k] = 0.0
            parts[GIVEN, k] = 1.0
            if parts[ZERO, k]:
                cells[at, SHARE, k] = share if share > 0.0 else 0.0 if counts else parts[ZERO, k]
                cells[at, ROOT, k], present = math.sqrt(share) if share > 0.0 else 0.0, present + 1
        for k in range(width if present < 2 else 0):  # one part alone needs another to be compared with
            if present < 2 and math.isnan(cells[at, SHARE, k]) and not (math.isnan(shares[row, k]) and reader.rows):
                _enter(parts, cells, at, k, stand_in, entering)
                cells[at, SHARE, k], present = 0.0 if counts else stand_in, present + 1
        for k in range(width):
            cells[at, LOG_SHARE, k] = math.log(cells[at, SHARE, k] + half_count)
        if present < 2:
            for k in range(width):
                parts[GIVEN, k] *= not cells[at, ENTRY_VARIANCE, k]
                cells[at, ENTRY_VARIANCE, k] = cells[at, ROOT, k] = 0.0
            continue
        facts[at, POSITION], facts[at, SLACK] = positions[row], slack[row]
        reader.rows, kept[at], at = reader.rows + 1.0, row, at + 1
    return at
