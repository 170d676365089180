"""The first stage: a row's rounding, what its zeros stand for, and the time since the last row."""

import math

import numpy as np

from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import helper, kernel, section
from .observations import RATE, SLOW_RATE
from .rows import MOST_PERCENT, Rows

WEEK, WORKDAYS, THURSDAY = 7.0, 5.0, 3.0  # the days are counted from a Thursday
READER = float_record(
    "rows",
    "day",  # of the last row
    "gap",  # the usual days between rows
    "weekends",  # 1 once a row has fallen on one
    "unit",  # of the last row's rounding
    "smallest",  # of the positive shares so far
    "moving",  # the share of the recent rows that differ from the one before,
    "leaping",  # and of those that differ by more than rounding
    "move",  # the usual size of the largest part's difference
    "useful_repeats",  # how many more repeats of the last row would tell something
)
READER_PART = float_record(
    "last",  # share
    "seen",  # 1 if it has ever been more than zero
    "mean",  # for counts, its long-run share
    "zeros",  # in a row; for counts, each weighs no more than the count that was expected
)

COARSEST_UNIT, _FINEST_UNIT = 0.01, 1e-6  # weights of 60 and 40 are not rounded to fifths
_UNIT_GROWTH = 1.1  # a row; one row with more decimals is forgotten in a while
_ZERO_VALUE, _UNROUNDED = 0.4, 1e-3  # a zero is this much of the smallest share seen, or of a unit, or of this
_USUALLY = 0.1  # of rows; a series that leaps oftener does not repeat a row by chance
DAILY = 4.0  # days; rows that are further apart than this do not follow the days of the week
_FAR = 5.0  # times the usual move, or the unit of rounding
_USEFUL_REPEATS = 6.0  # repeats that count after a far move, and zeros after which a part has left
SAME = 1e-14  # what rescaling a row can do to a share


@helper
def weekday_of(days: float) -> float:
    """Return the day of the week, on which Monday is 0 and the time of day is the fraction."""
    return (days + THURSDAY) % WEEK


@helper
def _workdays_until(day: float) -> float:
    return WORKDAYS * ((day + THURSDAY) // WEEK) + min(weekday_of(day), WORKDAYS)


@section
def _elapsed(reader: Record, day: float) -> float:
    """Return the time since the last row, in usual gaps. Weekends count only once a row has fallen on one."""
    if math.isnan(day):
        return 1.0
    reader.weekends = 1.0 if weekday_of(day) >= WORKDAYS else reader.weekends
    gap = day - reader.day if reader.weekends else _workdays_until(day) - _workdays_until(reader.day)
    reader.day = day
    if not (reader.rows and gap > 0.0):
        return 1.0
    elapsed = gap / reader.gap if reader.gap else 1.0
    rate = max(SLOW_RATE, 1.0 / reader.rows)  # slow, so that the runs' variances can keep up
    reader.gap = reader.gap * (1.0 + rate * (min(elapsed, 2.0) - 1.0)) if reader.gap else gap
    return max(elapsed, 1.0)


@section
def _unit(shares: Array) -> float:
    """Return the greatest common divisor of the shares, by Euclid's algorithm, or 0 if they are not rounded."""
    unit = 1.0
    for share in shares:
        rest = share
        while rest > 1e-9 and unit:
            unit, rest = rest, abs(unit - rest * np.rint(unit / rest))
            unit = unit if unit >= _FINEST_UNIT else 0.0
        unit = 1.0 / np.rint(1.0 / unit) if unit else 0.0
    return unit


@section
def _is_filled_forward(reader: Record, parts: Array, shares: Array, day: float) -> bool:
    """Return whether the row only repeats the last, in a series that usually moves by far more than its rounding.

    Straight after a far move, a few repeats are news: the mix stayed.
    """
    move = 0.0
    for k, part in enumerate(parts):
        move = max(move, abs(shares[k] - part.last) if shares[k] > 0.0 else part.last)
    repeats, rate = move < SAME, max(RATE, 1.0 / (reader.rows + 1.0 / _USUALLY))
    reader.moving += rate * (1.0 - repeats - reader.moving)
    reader.leaping += rate * ((move > max(_FAR * reader.unit, SAME)) - reader.leaping)
    if not repeats:
        reader.useful_repeats = _USEFUL_REPEATS * (move > _FAR * reader.move)
        reader.move += _USUALLY * (min(move, _FAR * reader.move) - reader.move) if reader.move else move
    elif reader.useful_repeats and not weekday_of(day) >= WORKDAYS:
        reader.useful_repeats -= 1.0
        return False
    return repeats and reader.gap < DAILY and reader.leaping > max(_USUALLY, 0.7 * reader.moving)


@section
def _log_of_count(reader: Record, part: Record, share: float, fact: Record) -> float:
    """Return the log share, but along its tangent at the part's mean where counts are thin.

    The log of a thin count is biased, by more when the total is smaller. Quiet hours would then pass for a season.
    """
    one_count = 1.0 / fact.total if fact.total >= 1.0 else _UNROUNDED
    rate = max(SLOW_RATE, 1.0 / (reader.rows + 1.0))
    mean, padding = max(part.mean or share, rate * one_count), _FAR * one_count
    part.mean += rate * (share - part.mean)
    return math.log(mean) + math.log((share + padding) / (mean + padding)) * (
        1.0 + padding / (mean + _USUALLY * one_count)
    )


@kernel
def read(
    state: Array, parts: Array, counts: bool, every_row: bool, rows: Rows, cells: Array, facts: Array, kept: Array
) -> int:
    """Fill in a line of `cells` and `facts` for each row that tells something, and return how many do.

    `kept` gets those rows' numbers. With `every_row`, none is left out.
    """
    reader, shares, totals, days, count = state[0], rows.shares, rows.totals, rows.days, 0
    for t in range(len(shares)):
        if reader.rows and not (counts or every_row) and _is_filled_forward(reader, parts, shares[t], days[t]):
            continue
        given = 0
        for share in shares[t]:
            given += not math.isnan(share)
            if share > 0.0:
                reader.smallest = min(reader.smallest or 1.0, share)
        if given < 2 and not every_row:
            continue
        fact = facts[count]
        fact.position, fact.slack = rows.positions[t], rows.slack[t]
        fact.elapsed, fact.total = _elapsed(reader, days[t]), totals[t]
        if counts:
            fact.asked = totals[t]
        else:
            ceiling = max(reader.unit * _UNIT_GROWTH, _FINEST_UNIT) if reader.rows else COARSEST_UNIT
            if rows.prices.shape[1] and totals[t] > MOST_PERCENT:  # amounts that make round shares are on a target
                ceiling = min(ceiling, 1.0 / totals[t])
            reader.unit = fact.rounding = min(_unit(shares[t]), ceiling, COARSEST_UNIT)
            fact.zero_value = max(_ZERO_VALUE * min(reader.smallest, max(reader.unit, _UNROUNDED)), 1e-300)
        for k, part in enumerate(parts):
            cell, share = cells[count, k], shares[t, k]
            cell.share, cell.log_share, part.last = share, np.nan, share if share > 0.0 else 0.0
            part.seen = 1.0 if share > 0.0 else part.seen
            cell.is_held = part.seen * (share >= 0.0)
            if cell.is_held:
                part.zeros = 0.0 if share else part.zeros + (min(1.0, part.mean * fact.total) if counts else 1.0)
            if cell.is_held and part.zeros < _USEFUL_REPEATS:
                cell.log_share = (
                    _log_of_count(reader, part, share, fact) if counts else math.log(max(share, fact.zero_value))
                )
        reader.rows, kept[count], count = reader.rows + 1.0, t, count + 1
    return count
