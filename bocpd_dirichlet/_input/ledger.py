"""What was bought and sold on each row, what money arrived or left, and which rows hold nothing but that."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess.prices import FILINGS, growth, untraded

MOST_PERCENT = 110.0  # rows with a greater total hold amounts, and others weights, which hide the flows
LEAST_FLOW = 0.003  # of the whole; less is income, a fee or rounding
_NOTHING, _DUST = 0.001, 1e-5  # of the whole: too little to be a trade; and to be anything
_SLIPPAGE = 0.05  # of a flow, by which the trades that answer it may miss it
_OFF_PROPORTION = 0.75  # of the money invested, as when it goes in at the target's weights and not the day's
_SOME_OF = 0.1  # of a holding's proportional part of a deposit: more than rounding would give it
_MOST_OF = 0.5  # of a deposit; a holding that takes more was chosen
_MUCH_OF = 0.3  # of a sale
_SETTLING = 10  # rows from a sale to the withdrawal that it pays for
_LIKE_THE_FALL = 0.25  # how near a spin-off's value is to what its parent lost
_PLAIN_FALL, _LEAST_FALL = 5.0, 0.03  # that loss, over the usual gap between holdings' returns; and of the parent
_STANDS_OUT, _ALWAYS_LARGE = 2.5, 0.05  # a trade of this many times the usual largest; or of this much of the whole
_A_HABIT, REMEMBERED = 4, 24  # filings


class Book(NamedTuple):
    """What is carried from one row to the next."""

    values: Array
    prices: Array  # 0 where there was none
    quoted: Array  # 1 for a part that has ever had one
    waiting: Array  # money that arrived and is not yet invested; that left and is not yet raised; that sales raised
    day: float
    largest: Array  # the largest trade in each of the last filings, as a share of the whole


class Ledger(NamedTuple):
    """A line per row."""

    traded: Array  # by part, in the values' own unit; for cash, all that it gained
    flows: Array
    ordinary: Array  # whether it only moves money in or out, invests it in proportion, or trades as usual; so far
    ordinary_later: Array  # the same in hindsight
    spin_offs: list[tuple[int, int, int]]  # row, parent and child
    book: Book | None


def _spin_offs(earlier: Array, later: Array, carried: Array, traded: Array, cash: Array) -> list[tuple[int, int, int]]:
    """A holding that nothing paid for, and whose value another lost on that row."""
    found = []
    for row, child in np.argwhere((earlier == 0) & (later > 0) & ~cash).tolist():
        size, held = later[row, child], earlier[row] > 0
        if held.any() and np.abs(traded[row, held]).sum() < _LIKE_THE_FALL * size:
            returns = carried[row, held] / earlier[row, held]
            falls = np.median(returns) - returns
            misses = np.abs(falls * earlier[row, held] - size)
            least = max(_PLAIN_FALL * np.quantile(np.abs(falls), 0.5, method="lower"), _LEAST_FALL)
            if misses.min() < _LIKE_THE_FALL * size and falls[misses.argmin()] > least * (len(falls) > 2):
                found.append((row, int(np.flatnonzero(held)[misses.argmin()]), child))
    return found


def _paid_for(flows: Array, invested: Array, cash: Array, waiting: Array) -> tuple[Array, Array]:
    """How much of what was `invested` on each row, net, only answers a flow; and the money that then waits."""
    covered, (arrived, owed, raised) = np.zeros(len(flows)), waiting.tolist()
    for row in np.flatnonzero((flows != 0) | (invested != 0)).tolist():
        flow, bought = float(flows[row]), float(invested[row])
        spent = min(raised, max(-flow, 0.0))  # a withdrawal takes the proceeds of earlier sales first
        arrived, owed, raised = arrived + max(flow, 0.0), owed + max(-flow, 0.0) - spent, raised - spent
        covered[row] = min(max(bought, -owed), arrived)
        arrived, owed = arrived - max(covered[row], 0.0), owed + min(covered[row], 0.0)
        arrived, raised = (
            min(max(each, 0.0), max(cash[row], 0.0)) for each in (arrived, raised + covered[row] - bought)
        )
    return covered, np.array([arrived, owed, raised])


def _dated_by_sales(flows: Array, unpaid: Array) -> Array:
    """The flows, with each withdrawal brought forward to the sales that raised it. `unpaid` is what those raised."""
    flows, raised = flows.copy(), unpaid.copy()
    for row in np.flatnonzero(flows < 0).tolist() if raised.any() else ():
        for sale in range(row - 1, max(row - _SETTLING, 0) - 1, -1):
            # A withdrawal may be smaller than its sale by a deposit that came on the same row.
            money = raised[sale] if -flows[row] > _MUCH_OF * raised[sale] else max(-flows[row], 0.0)
            flows[sale], flows[row], raised[sale] = flows[sale] - money, flows[row] + money, raised[sale] - money
    return flows


def _only_flows(trades: Array, in_proportion: Array, flows: Array, covered: Array, totals: Array) -> Array:
    """Whether each row only takes money in or out, spreads it over the holdings, or reinvests income."""
    invested = trades.sum(axis=1)
    against = np.abs(trades).sum(axis=1) - np.abs(invested)
    unexplained, money = against + np.abs(invested - covered), np.maximum(np.abs(covered), np.abs(flows))
    allowed = np.maximum(_NOTHING * totals, np.maximum(_OFF_PROPORTION * covered, _SLIPPAGE * -covered))
    spread = np.abs(trades - in_proportion).sum(axis=1) < allowed
    # A holding that has run away leaves the target's weights far from the day's, but each still gets its part.
    some = trades * in_proportion.sum(axis=1, keepdims=True) > _SOME_OF * in_proportion * covered[:, None]
    spread |= np.where(in_proportion > 0, some, trades == 0).all(axis=1) & (trades.max(axis=1) < _MOST_OF * covered)
    income = (covered > 0) & (covered < LEAST_FLOW * totals)
    slight = unexplained < np.minimum(_NOTHING * totals + _SLIPPAGE * money, money)
    return np.asarray((money > _DUST * totals) & slight & (spread | income))


def _routine(largest: Array, earlier: Array, opening: Array) -> tuple[Array, Array]:
    """Whether each filing's `largest` trade is usual: beside the `earlier` ones and those before it, and beside all.

    Those that are `opening` a series have nothing to stand out from.
    """
    known = np.append(earlier, largest)
    usual = [
        np.median(known[max(end - REMEMBERED, 0) : end]) if end else 0.0 for end in range(len(earlier), len(known))
    ]
    so_far, later = (
        np.minimum(_STANDS_OUT * np.array(each), _ALWAYS_LARGE)
        for each in (np.where(opening, 1.0, usual), np.median(known))
    )
    return (largest < so_far) & (largest > _DUST), (largest < later * (len(known) >= _A_HABIT)) & (largest > _DUST)


def ledger_of(
    values: Array, prices: Array, days: Array, signs: Array, complete: Array, book: Book | None, first: int
) -> Ledger:
    """`signs` are -1 for the short side of a part. Only `complete` rows are entered, from position `first`."""
    count, width, rows = *values.shape, np.flatnonzero(complete)
    traded, flows, ordinary = np.zeros(values.shape), np.zeros(count), np.zeros((2, count), bool)
    if not len(rows):
        return Ledger(traded, flows, ordinary[0], ordinary[1], [], book)
    book = book or Book(
        values[rows[0]], np.nan_to_num(prices[rows[0]]), np.zeros(width), np.zeros(3), np.nan, np.empty(0)
    )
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
    own = later - carried * (1 + common * ~amounts[:, None])
    for row, _, child in (spin_offs := _spin_offs(earlier, later, carried, own, cash)):
        own[row, child] = 0.0
    known = amounts & ~(unpriced & (later > 0).all(axis=1, where=(earlier > 0) & ~cash))
    arrived, invested = (own * signs).sum(axis=1) * known, (own * signs).sum(axis=1, where=~cash) * known
    in_hand = (later * signs).sum(axis=1, where=cash)
    covered, waiting = _paid_for(arrived, invested, in_hand, book.waiting)
    covered_later = _paid_for(
        _dated_by_sales(arrived, np.maximum(covered - invested, 0.0)), invested, in_hand, book.waiting
    )[0]
    for line, paid in enumerate([covered, covered_later]):
        ordinary[line, rows] = _only_flows(
            own * signs * ~cash, common * carried * signs * ~cash, arrived, paid, totals[1:]
        )
    traded[rows], flows[rows] = own, arrived * (np.abs(arrived) >= LEAST_FLOW * totals[1:])
    filings = np.diff(days[rows], prepend=book.day) >= FILINGS
    if len(largest := np.abs(own * ~cash)[filings].max(axis=1) / totals[1:][filings]):
        ordinary[:, rows[filings]] |= _routine(largest, book.largest, first + rows[filings] < _A_HABIT - 1)
    largest = np.append(book.largest, largest)[-REMEMBERED:]
    book = Book(later[-1], np.nan_to_num(quotes[-1]), 1.0 * quoted[-1], waiting, float(days[rows[-1]]), largest)
    found = [(int(rows[row]), parent, child) for row, parent, child in spin_offs]
    return Ledger(traded, flows, ordinary[0], ordinary[1], found, book)
