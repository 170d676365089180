"""What prices did to the holdings from each row to the next, so that what is left was traded."""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .rows import Rows

_AT_ONCE = 32_768  # cells, which stay in the cache
_INCOME = 0.003  # of the whole; cash that moves by less than this in a row got dividends or paid fees
_SPLITS = np.log([1.25, 4 / 3, 1.5, 2.5, *range(2, 21), 25, 30, 40, 50, 100])
_SPLIT_ERROR = 0.01  # in logs; what rounding does to a quantity that is worked out from weight and price


class Growth(NamedTuple):
    logs: Array  # [row, part]; zeros for the first row
    unpriced: Array  # rows on which a holding's price is not known


def _untraded(changes: Array) -> Array:
    """The change of quantity that the middle holding shows: it is the change of the whole, as weights hide that."""
    ordered, held = np.sort(changes, axis=1), (~np.isnan(changes)).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(place, 0), 1) for place in ((held - 1) // 2, held // 2))
    return np.where(np.abs(low) < np.abs(high), low, high)


def growth(rows: Rows, quoted: Array) -> Growth:
    """A part keeps its price, as cash does, unless it is among the `quoted` columns or has a price on either row."""
    whole, size = (
        Growth(np.zeros(rows.shares.shape), np.zeros(len(rows.totals), bool)),
        _AT_ONCE // rows.shares.shape[1] + 1,
    )
    for first in range(1, len(rows.totals), size):
        some = slice(first, first + size)
        whole.logs[some], whole.unpriced[some] = _steps(rows.take(slice(first - 1, first + size)), quoted)
    return whole


def _steps(rows: Rows, quoted: Array) -> Growth:
    """For all but the first row."""
    with np.errstate(divide="ignore", invalid="ignore"):
        earlier, later = rows.shares[:-1], rows.shares[1:]
        logs, held = np.log(rows.prices[1:] / rows.prices[:-1]), (earlier > 0) & (later > 0)
        cash = np.isnan(rows.prices[1:]) & np.isnan(rows.prices[:-1])
        cash[:, quoted] = False
        unpriced, logs = (np.isnan(logs) & held & ~cash).any(axis=1), np.nan_to_num(logs)
        changes = np.where(held, np.log(later / earlier) - logs, np.nan)
        changes -= _untraded(changes)
        # In a split the quantity moves by a round ratio, and the price by about the reverse.
        sudden = np.abs(changes + logs) < np.abs(logs) / 2
        sudden[sudden] = np.abs(np.abs(changes[sudden])[:, None] - _SPLITS).min(axis=1) < _SPLIT_ERROR
        # Both ways: rounding would otherwise add up to a slide.
        income = cash & (earlier * np.abs(np.expm1(changes)) < _INCOME)
    return Growth(np.where(sudden | income, logs + changes, logs), np.asarray(unpriced))


def carried(shares: Array, logs: Array) -> Array:
    """Where holdings stand after this growth."""
    grown = shares * np.exp(logs - logs.max(axis=-1, keepdims=True))
    return grown / grown.sum(axis=-1, keepdims=True)
