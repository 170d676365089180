"""A book's rows as shares of the whole: where prices carried them, what was traded, and how exactly that is known."""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._preprocess.rows import MOST_PERCENT

LEAST_TRADE = 0.001  # of the whole; odd lots and the rounding of prices make smaller ones
DUST = 2e-5  # of the whole; a smaller trade is the rounding of a price
STATEMENTS = 6.0  # days between rows; those that are closer are daily
_MOST_DECIMALS = 6
_MONDAY = 4  # days after 1 January 1970
_NEAR_ENOUGH = 3e-4  # of the whole, by which a holding may miss its aim for costs and rounded prices
_WHOLE = 0.01  # of a share of stock; a quantity that is this near to a whole number is one


def distance(moves: Array) -> Array:
    """Return the share of the whole that each move takes from some parts to others."""
    return 0.5 * np.abs(moves).sum(axis=-1)


class Trading(NamedTuple):
    """What the prices and the trades did on some rows. All but the first four are by row and part."""

    days: Array
    positions: Array
    follows_a_gap: Array  # whether a trading day or two before it has no row
    is_deposit: Array  # whether it only invests money that has arrived
    before: Array  # the last row's shares, at this row's prices
    after: Array
    growth: Array  # the factor by which prices have multiplied each holding since the last row
    sizes: Array  # of each security's trade, as a share of the whole; 0 if it was left alone
    tolerance: Array  # by which rounding, to decimals or to whole shares, may take a share off its aim


def _rounding(values: Array) -> Array:
    """Return the unit of each row's last decimal, as a share of its total."""
    units = np.zeros(len(values))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        scaled = values * 10.0**decimals
        units[(np.abs(scaled - scaled.round()) < 1e-6).all(axis=1)] = 10.0**-decimals
    return units / values.sum(axis=1)


def _lots(values: Array, prices: Array, is_cash: Array) -> Array:
    """Return how far whole shares of stock may leave each holding from its aim. Cash takes up all that is left."""
    totals = values.sum(axis=1, keepdims=True)
    quantities = np.nan_to_num(values / prices) * ~is_cash
    is_whole = (np.abs(quantities - quantities.round()) < _WHOLE).all(axis=1, keepdims=True) & (totals > MOST_PERCENT)
    lots = np.nan_to_num(prices) * ~is_cash * (values > 0) * is_whole / totals
    return np.where(is_cash, lots.sum(axis=1, keepdims=True), 2 * lots)


def follow_gaps(days: Array, last_day: float) -> Array:
    """Return whether each of some daily rows follows a weekday that has none."""
    gaps, is_monday = np.diff(days, prepend=last_day), np.floor(days) % 7 == _MONDAY
    return np.asarray((gaps > np.where(is_monday, 3.5, 1.5)) & (gaps < STATEMENTS))


def beside_a_flow(traded: Array, evenly: Array, is_security: Array, totals: Array) -> Array:
    """Return the trades less what they would be if made `evenly`, on the rows where most were just that."""
    are_even = is_security & (np.abs(traded - evenly) < DUST * totals[:, None])
    is_spread = are_even.sum(axis=1) > np.maximum(0.5 * is_security.sum(axis=1), 1)
    return np.where(is_spread[:, None] & (traded != 0), traded - evenly, traded)


def trading_of(
    earlier: Array, later: Array, prices: Array, logs: Array, traded: Array, is_cash: Array, by_row: tuple[Array, ...]
) -> Trading:
    """Return some rows as shares of the whole, given the values on each (`later`) and on the row before it."""
    totals, before = later.sum(axis=1, keepdims=True), earlier * np.exp(logs)  # a little more cash is income
    # Round numbers are no sign of rounding, so the finer of two rows decides.
    units = np.minimum(np.minimum(_rounding(later), _rounding(earlier)), 10 * LEAST_TRADE)[:, None]
    sizes = np.abs(traded * ~is_cash) / totals
    sizes *= sizes > DUST + 2 * units
    tolerance = _NEAR_ENOUGH + 1.5 * units + _lots(later, prices, is_cash)
    before /= before.sum(axis=1, keepdims=True)
    return Trading._make([*by_row, before, later / totals, np.exp(logs * ~is_cash), sizes, tolerance])
