"""What was bought and sold on each row, what money arrived or left, and which rows hold nothing but routine."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess.prices import growth, untraded
from .._preprocess.rows import MOST_PERCENT
from .aims import Aims, first_aims, follow_aims
from .corporate_actions import spin_offs, unadjusted_splits
from .flows import flows_of
from .routine import routine_in_hindsight, routine_so_far
from .trading import DUST, STATEMENTS, Trading, beside_a_flow, distance, follow_gaps, trading_of

BY_A_PRICE = 0.1  # of an amount: as much as a price that is missing may well explain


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


def _with_routine(
    ledger: Ledger, rows: Array, trading: Trading, was_traded: Array, is_known: Array, aims: Aims
) -> tuple[Ledger, Aims]:
    """Return the ledger with the routine trades among these of its rows marked, and the aims after them."""
    so_far, later = was_traded & ~ledger.ordinary[rows], was_traded & ~ledger.ordinary_later[rows]
    trades, last_aims = follow_aims(trading, so_far, is_known, aims)
    lines = np.searchsorted(trading.positions, trades.positions)
    ledger.ordinary[rows[lines[routine_so_far(trades, aims)]]] = True
    if (so_far != later).any():
        trades, _ = follow_aims(trading, later, is_known, aims)
        lines = np.searchsorted(trading.positions, trades.positions)
    shifts = distance(trading.after[lines] - trading.before[lines])
    is_routine, transitions = routine_in_hindsight(trades, shifts)
    ledger.ordinary_later[rows[lines[is_routine]]] = True
    rebalances = zip(rows[lines].tolist(), shifts.tolist(), (distance(trades.moves) == 0).tolist(), strict=True)
    return ledger._replace(
        rebalances=tuple(compress(rebalances, is_routine)), transitions=tuple(transitions)
    ), last_aims


class _Gains(NamedTuple):
    """What the holdings gained from each row to the next, apart from their prices. The first four are by part too."""

    logs: Array  # of the prices' growth
    is_cash: Array
    own: Array
    in_proportion: Array  # what each would have gained had all been traded alike
    are_amounts: Array  # and not weights
    unpriced: Array  # whether a holding's price is not known
    spin_offs: list[tuple[int, int, int]]
    splits: list[tuple[int, int, float]]


def _gains(held: Array, quotes: Array, quoted: Array) -> _Gains:
    """Return the gains of each row but the first. `quoted` marks the parts that have had a price by then."""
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
    return _Gains(logs, cash, own, common * carried, amounts, unpriced, born, unadjusted_splits(untouched, own, cash))


def _beside_missing_prices(held: Array, quotes: Array, gains: _Gains, signs: Array) -> Array:
    """Return the rows whose flow is plain though a price is missing, as those holdings' values hardly moved beside it.

    Their moves are put down to their prices, and taken out of the gains.
    """
    rows = np.flatnonzero(gains.unpriced & gains.are_amounts)
    is_missing = np.isnan(quotes[rows] + quotes[rows + 1]) & (held[rows] > 0) & (held[rows + 1] > 0)
    unexplained = gains.own[rows] * (is_missing & ~gains.is_cash[rows])
    is_plain = np.abs(unexplained).sum(axis=1) < BY_A_PRICE * np.abs(gains.own[rows] @ signs)
    gains.own[rows[is_plain]] -= unexplained[is_plain]
    return rows[is_plain]


def _trading(
    held: Array, quotes: Array, gains: _Gains, has_flow: Array, by_row: tuple[Array, ...]
) -> tuple[Array, Trading, Array]:
    """Return the rows that may hold a trade, their trading, and whether each does. Most rows hold none."""
    totals, cash = held[1:].sum(axis=1), gains.is_cash
    lines = np.flatnonzero(((np.abs(gains.own) > DUST * totals[:, None]) & ~cash).any(axis=1) | has_flow)
    earlier, later, cash = held[lines], held[lines + 1], cash[lines]
    evenly = gains.in_proportion[lines] * has_flow[lines, None]
    chosen = beside_a_flow(gains.own[lines], evenly, (later > 0) & ~cash, totals[lines])
    by_line = tuple(each[lines] for each in by_row)
    trading = trading_of(earlier, later, quotes[lines + 1], gains.logs[lines], chosen, cash, by_line)
    # Weights that repeat a round target hide small trades, as rounding does, so the filter takes that book for steady.
    # Its second row cannot show that yet.
    has_moved = distance(trading.after - earlier / earlier.sum(axis=1, keepdims=True)) > DUST
    is_told = gains.are_amounts[lines] | has_moved | (trading.positions == 1)
    return lines, trading, trading.sizes.any(axis=1) & is_told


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
    last, days = [grown(each, width - len(each)) for each in book[:3]], days[rows]
    held, quotes = np.vstack([last[0], values[rows]]), np.vstack([np.where(last[1] > 0, last[1], np.nan), prices[rows]])
    quoted = np.logical_or.accumulate(np.vstack([last[2] > 0, ~np.isnan(prices[rows])]))
    gains = _gains(held, quotes, quoted)

    is_all_kept = (held[1:] > 0).all(axis=1, where=(held[:-1] > 0) & ~gains.is_cash)
    known = gains.are_amounts & ~(gains.unpriced & is_all_kept)
    known[_beside_missing_prices(held, quotes, gains, signs)] = True
    flows = flows_of(gains.own, gains.in_proportion, gains.is_cash, held[1:], signs, known, book.waiting)
    # A trade between two statements was made at other prices than theirs, and the difference would pass for a flow.
    unsure = 2 * np.abs(gains.own * np.expm1(gains.logs * ~gains.is_cash)).sum(axis=1)
    unsure *= np.diff(days, prepend=book.day) >= STATEMENTS
    # So would that of a holding which is sold out on a row without its price.
    unsure += BY_A_PRICE * held[:-1].sum(axis=1, where=np.isnan(quotes[1:]) & (held[1:] == 0) & ~gains.is_cash)
    ledger.traded[rows], ledger.flows[rows] = gains.own, flows.amounts * (np.abs(flows.amounts) > unsure)
    ledger.ordinary[rows], ledger.ordinary_later[rows] = flows.is_only_money, flows.is_only_money_later

    by_row = days, first + rows, follow_gaps(days, book.day), flows.is_deposit
    lines, trading, was_traded = _trading(held, quotes, gains, gains.are_amounts & (flows.amounts != 0), by_row)
    ledger, aims = _with_routine(ledger, rows[lines], trading, was_traded, ~gains.unpriced[lines], book.aims)
    last_values = held[-1].copy()  # a view would keep all the rows in memory
    return ledger._replace(
        spin_offs=[(int(rows[row]), parent, child) for row, parent, child in gains.spin_offs],
        book=Book(last_values, np.nan_to_num(quotes[-1]), 1.0 * quoted[-1], flows.waiting, float(days[-1]), aims),
        splits=tuple((int(rows[row]), part, ratio) for row, part, ratio in gains.splits),
    )
