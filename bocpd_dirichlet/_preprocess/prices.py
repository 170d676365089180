"""What prices did to the holdings from each row to the next, so that what is left was traded."""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import kernel
from .observations import RATE

_INCOME = 0.003  # of the whole; cash that moves by less than this in a row got dividends or paid fees
_SPLITS = np.log([1.25, 4 / 3, 1.5, 2.5, *range(2, 21), 25, 30, 40, 50, 100])
_SPLIT_ERROR = 0.01  # in logs; what rounding does to a quantity that is worked out from weight and price
_LARGE_SPLIT, _BESIDE_A_SPLIT = np.log(2.9), 0.15  # in logs
FILINGS = 20.0  # days; a manager may trade between any two rows that are this far apart
KEPT = 1 - RATE  # of a day's price moves, a row later; volatility lasts some months


class Growth(NamedTuple):
    logs: Array  # [row, part]
    unpriced: Array  # rows on which a holding's price is not known


def have_prices(prices: Array) -> Array:
    """Return which parts have prices of their own. That of cash is blank or 1 on every row."""
    return np.asarray((np.nan_to_num(prices, nan=1.0) != 1).any(axis=0))


def untraded(changes: Array) -> Array:
    """Return the middle holding's change of quantity. It is the change of the whole, which weights hide."""
    ordered, held = np.sort(changes, axis=1), (~np.isnan(changes)).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(place, 0), 1) for place in ((held - 1) // 2, held // 2))
    return np.where(np.abs(low) < np.abs(high), low, high)


def growth(shares: Array, prices: Array, quoted: Array) -> Growth:
    """Return the growth of the parts' prices into each row but the first.

    A part keeps its price, as cash does, until it is `quoted`, by row and part.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        earlier, later = shares[:-1], shares[1:]
        logs, held = np.log(prices[1:] / prices[:-1]), (earlier > 0) & (later > 0)
        cash = ~quoted[1:]
        unpriced, logs = (np.isnan(logs) & held & ~cash).any(axis=1), np.nan_to_num(logs)
        changes = np.where(held, np.log(later / earlier) - logs, np.nan)
        changes -= untraded(changes)
        # In a split the quantity moves by a round ratio, and the price by about the reverse.
        sudden = np.abs(changes + logs) < np.abs(logs) / 2
        ratios, errors = np.zeros(logs.shape), np.abs(np.abs(changes[sudden])[:, None] - _SPLITS)
        ratios[sudden] = np.sign(changes[sudden]) * _SPLITS[errors.argmin(axis=1)]
        exact = sudden & (np.abs(changes - ratios) < _SPLIT_ERROR)
        # No price moves as far as a large split takes it, so there the rest was traded.
        logs = logs + ratios * (~exact & (np.abs(ratios) > _LARGE_SPLIT) & (np.abs(changes - ratios) < _BESIDE_A_SPLIT))
        # Both ways: rounding would otherwise add up to a ramp.
        income = cash & (earlier * np.abs(np.expm1(changes)) < _INCOME)
    return Growth(np.where(exact | income, logs + changes, logs), np.asarray(unpriced))


def carried(shares: Array, logs: Array) -> Array:
    """Return the shares as they stand after this growth."""
    grown = shares * np.exp(logs - logs.max(axis=-1, keepdims=True))
    return grown / grown.sum(axis=-1, keepdims=True)


@kernel
def add_fading(sums: Array, squares: Array) -> None:
    """Take each row of `squares` into an exponential moving average."""
    for row in range(len(squares)):
        for k in range(len(sums)):
            sums[k] = KEPT * sums[k] + (1.0 - KEPT) * squares[row, k]
