"""What was bought and sold on each row, what money arrived or left, and which rows hold nothing but routine."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess.prices import growth, untraded
from .aims import LEAST_TRADE, Aims, Trading, distance, first_aims, follow_aims
from .corporate_actions import spin_offs, unadjusted_splits
from .flows import flows_of
from .routine import routine_in_hindsight, routine_so_far

MOST_PERCENT = 110.0  # rows with a greater total hold amounts, and others weights, which hide the flows
_MOST_DECIMALS = 6
_MONDAY = 4  # days after 1 January 1970
_DUST = 2e-5  # of the whole; a smaller trade is the rounding of a price
_NEAR_ENOUGH = 3e-4  # of the whole, by which a holding may miss its aim for costs and rounded prices
_WHOLE = 0.01  # of a share of stock; a quantity that is this near to a whole number is one


class Book(NamedTuple):
    """What is carried from one row to the next."""

    values: Array
    prices: Array  # 0 where there was none
    quoted: Array  # 1 for a part that has ever had one
    waiting: Array  # as in `Flows`
    day: float
    aims: Aims


class Ledger(NamedTuple):
    """Arrays have a line per row."""

    traded: Array  # by part, in the values' own unit; for cash, all that it gained
    flows: Array
    ordinary: Array  # whether it only moves money in or out, invests it in proportion, or keeps to the strategy; so far
    ordinary_later: Array  # the same in hindsight
    spin_offs: list[tuple[int, int, int]]  # row, parent and child
    book: Book | None
    rebalances: tuple[tuple[int, float, bool], ...] = ()  # a routine trade's row and size, and if the aim stayed
    transitions: tuple[tuple[int, int], ...] = ()  # the first and last position of many small trades one way
    splits: tuple[tuple[int, int, float], ...] = ()  # row, part and ratio, where prices may be adjusted for one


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


def _gaps(days: Array, last_day: float) -> Array:
    """Return whether each of some daily rows follows a weekday that has none."""
    gaps, is_monday = np.diff(days, prepend=last_day), np.floor(days) % 7 == _MONDAY
    return np.asarray((gaps > np.where(is_monday, 3.5, 1.5)) & (gaps < 6))


def _trading(
    held: Array, prices: Array, logs: Array, traded: Array, is_cash: Array, times: tuple[Array, Array, Array]
) -> Trading:
    """Return the rows as shares of the whole. `held` begins with the row before them."""
    later, factors = held[1:], np.exp(logs * ~is_cash)
    totals, before = later.sum(axis=1, keepdims=True), held[:-1] * np.exp(logs)  # a little more cash is income
    # Round numbers are no sign of rounding, so the finer of two rows decides.
    units = _rounding(held)
    units = np.minimum(np.minimum(units[1:], units[:-1]), 10 * LEAST_TRADE)[:, None]
    sizes = np.abs(traded * ~is_cash) / totals
    sizes *= sizes > _DUST + 2 * units
    tolerance = _NEAR_ENOUGH + 1.5 * units + _lots(later, prices, is_cash)
    return Trading(*times, before / before.sum(axis=1, keepdims=True), later / totals, factors, sizes, tolerance)


def ledger_of(
    values: Array, prices: Array, days: Array, signs: Array, complete: Array, book: Book | None, first: int
) -> Ledger:
    """Return the ledger of the `complete` rows, from position `first`. `signs` are -1 for the short side of a part."""
    count, width, rows = *values.shape, np.flatnonzero(complete)
    ledger = Ledger(np.zeros(values.shape), np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), [], book)
    if not len(rows):
        return ledger
    if book is None:
        aims = first_aims(values[rows[0]] / values[rows[0]].sum())
        book = Book(values[rows[0]], np.nan_to_num(prices[rows[0]]), np.zeros(width), np.zeros(3), np.nan, aims)
    last = [grown(each, width - len(each)) for each in book[:3]]
    held, quotes = np.vstack([last[0], values[rows]]), np.vstack([np.where(last[1] > 0, last[1], np.nan), prices[rows]])
    quoted = np.logical_or.accumulate(np.vstack([last[2] > 0, ~np.isnan(prices[rows])]))
    earlier, later, totals = held[:-1], held[1:], held.sum(axis=1)
    logs, unpriced = growth(held / totals[:, None], quotes, quoted)
    cash = ~quoted[1:] | (np.fmax(quotes[1:], quotes[:-1]) == 1) & (np.fmin(quotes[1:], quotes[:-1]) == 1)
    carried, amounts = earlier * np.exp(logs * ~cash), np.minimum(totals[1:], totals[:-1]) > MOST_PERCENT
    with np.errstate(divide="ignore", invalid="ignore"):
        common = np.nan_to_num(untraded(np.where((earlier > 0) & (later > 0) & ~cash, later / carried - 1, np.nan)))
    # Weights hide how the whole changed, which the holding that was traded least then shows.
    untouched = carried * (1 + common * ~amounts[:, None])
    own = later - untouched
    born = spin_offs(earlier, later, carried, own, cash)
    for row, _, child in born:
        own[row, child] = 0.0
    known = amounts & ~(unpriced & (later > 0).all(axis=1, where=(earlier > 0) & ~cash))
    flows = flows_of(own * signs, common * carried * signs, cash, later * signs, known, book.waiting)
    ledger.traded[rows], ledger.flows[rows] = own, flows.amounts
    ledger.ordinary[rows], ledger.ordinary_later[rows] = flows.is_only_money, flows.is_only_money_later

    trading = _trading(held, quotes[1:], logs, own, cash, (days[rows], first + rows, _gaps(days[rows], book.day)))
    has_trades = trading.sizes.any(axis=1)
    trades, aims = follow_aims(trading, has_trades & ~flows.is_only_money, ~unpriced, book.aims)
    ledger.ordinary[trades.positions[routine_so_far(trades, book.aims)].astype(int) - first] = True
    if (has_trades & (flows.is_only_money != flows.is_only_money_later)).any():
        trades, _ = follow_aims(trading, has_trades & ~flows.is_only_money_later, ~unpriced, book.aims)
    lines = np.searchsorted(trading.positions, trades.positions)
    shifts = distance(trading.after[lines] - trading.before[lines])
    is_routine, transitions = routine_in_hindsight(trades, shifts)
    ledger.ordinary_later[rows[lines[is_routine]]] = True
    # A book that is at its aim on every row has never drifted, and so has no rebalances worth listing.
    has_moved = distance(trading.after[lines] - earlier[lines] / totals[lines, None]) > _DUST
    rebalances = zip(rows[lines].tolist(), shifts.tolist(), (distance(trades.moves) == 0).tolist(), strict=True)
    return ledger._replace(
        spin_offs=[(int(rows[row]), parent, child) for row, parent, child in born],
        book=Book(later[-1], np.nan_to_num(quotes[-1]), 1.0 * quoted[-1], flows.waiting, float(days[rows[-1]]), aims),
        rebalances=tuple(compress(rebalances, is_routine & has_moved)),
        transitions=tuple(transitions),
        splits=tuple((int(rows[row]), part, ratio) for row, part, ratio in unadjusted_splits(untouched, own, cash)),
    )
