"""What was bought and sold on each row, what money arrived or left, and which rows hold nothing but routine."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess.prices import growth, untraded
from .aims import Aims, first_aims, follow_aims
from .corporate_actions import spin_offs, unadjusted_splits
from .flows import flows_of
from .routine import routine_in_hindsight, routine_so_far
from .trading import DUST, MOST_PERCENT, STATEMENTS, Trading, beside_a_flow, distance, follow_gaps, trading_of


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
    # A trade between two statements was made at other prices than theirs, and the difference would pass for a flow.
    timing = np.abs(own * np.expm1(logs * ~cash)).sum(axis=1) * (np.diff(days[rows], prepend=book.day) >= STATEMENTS)
    ledger.traded[rows], ledger.flows[rows] = own, flows.amounts * (np.abs(flows.amounts) > 2 * timing)
    ledger.ordinary[rows], ledger.ordinary_later[rows] = flows.is_only_money, flows.is_only_money_later

    evenly = common * carried * (amounts & (flows.amounts != 0))[:, None]
    chosen = beside_a_flow(own, evenly, (later > 0) & ~cash, totals[1:])
    splits = tuple((int(rows[row]), part, ratio) for row, part, ratio in unadjusted_splits(untouched, own, cash))
    del carried, untouched, own, evenly  # each is as large as the table
    by_row = days[rows], first + rows, follow_gaps(days[rows], book.day), flows.is_deposit
    trading = trading_of(held, quotes[1:], logs, chosen, cash, by_row)
    # A book that is at its aim on every row never drifts, so the filter takes it for steady without any prices.
    # Its second row cannot show that yet.
    has_moved = (distance(trading.after - earlier / totals[:-1, None]) > DUST) | (trading.positions == 1)
    ledger, aims = _with_routine(ledger, rows, trading, trading.sizes.any(axis=1) & has_moved, ~unpriced, book.aims)
    return ledger._replace(
        spin_offs=[(int(rows[row]), parent, child) for row, parent, child in born],
        book=Book(later[-1], np.nan_to_num(quotes[-1]), 1.0 * quoted[-1], flows.waiting, float(days[rows[-1]]), aims),
        splits=splits,
    )
