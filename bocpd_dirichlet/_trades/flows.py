"""Money that arrives in a book or leaves it, and the trades that only answer it."""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array

LEAST_FLOW = 0.003  # of the whole; less that arrives is income, and less that leaves is a fee or rounding
_LEAST_FEE = 0.0002  # of the whole
_NOTHING, _DUST = 0.001, 1e-5  # of the whole: too little to be a trade; and to be anything
_SLIPPAGE = 0.05  # of a flow, by which the trades that answer it may miss it
_OFF_PROPORTION = 0.75  # of the money invested, as when it goes in at the target's weights and not the day's
_SOME_OF = 0.1  # of a holding's proportional part of a deposit: more than rounding would give it
_MOST_OF = 0.5  # of a deposit; a holding that takes more was chosen
_MUCH_OF = 0.3  # of a sale
_SETTLING = 10  # rows from a sale to the withdrawal that it pays for


class Flows(NamedTuple):
    """All but the last have a line per row."""

    amounts: Array  # of the flows that are worth listing
    is_only_money: Array  # whether the row only moves money in or out, or invests it in proportion, as far as is known
    is_only_money_later: Array  # the same in hindsight
    is_deposit: Array  # whether it only buys, and with money that has arrived
    waiting: Array  # money that arrived and is not yet invested; that left and is not yet raised; that sales raised


def _paid_for(flows: Array, invested: Array, cash: Array, waiting: Array) -> tuple[Array, Array]:
    """Return how much of what was `invested` on each row, net, only answers a flow; and the money that then waits."""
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
    """Return the flows, with each withdrawal brought forward to the sales that raised it.

    `unpaid` is what those raised.
    """
    flows, raised = flows.copy(), unpaid.copy()
    for row in np.flatnonzero(flows < 0).tolist() if raised.any() else ():
        for sale in range(row - 1, max(row - _SETTLING, 0) - 1, -1):
            # A withdrawal may be smaller than its sale by a deposit that came on the same row.
            money = raised[sale] if -flows[row] > _MUCH_OF * raised[sale] else max(-flows[row], 0.0)
            flows[sale], flows[row], raised[sale] = flows[sale] - money, flows[row] + money, raised[sale] - money
    return flows


def _moves_only_money(trades: Array, in_proportion: Array, flows: Array, covered: Array, totals: Array) -> Array:
    """Return whether each row only takes money in or out, spreads it over the holdings, or reinvests income."""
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


def flows_of(
    gained: Array, in_proportion: Array, is_cash: Array, held: Array, signs: Array, is_known: Array, waiting: Array
) -> Flows:
    """Return the flows of some rows. The first four are by row and part, and `signs` are -1 for a part's short side.

    `gained` is the money that each holding gained apart from its price, and `in_proportion` what it would have gained
    had all been traded alike.
    """
    totals, in_hand = held.sum(axis=1), (held * signs).sum(axis=1, where=is_cash)
    trades = gained * signs
    arrived = trades.sum(axis=1) * is_known
    trades *= ~is_cash
    invested = trades.sum(axis=1) * is_known
    arrived, invested = (each * (np.abs(each) > 0.1 * _DUST * totals) for each in (arrived, invested))  # not rounding
    covered, left_waiting = _paid_for(arrived, invested, in_hand, waiting)
    redated = _dated_by_sales(arrived, np.maximum(covered - invested, 0.0))
    covered_later = _paid_for(redated, invested, in_hand, waiting)[0]

    flows = Flows._make([np.zeros(len(held)), *np.zeros((3, len(held)), bool), left_waiting])
    rows = np.flatnonzero((arrived != 0) | (invested != 0))  # on most, no money moves
    trades, in_proportion = trades[rows], in_proportion[rows] * signs * ~is_cash[rows]
    arrived, covered, totals = arrived[rows], covered[rows], totals[rows]
    flows.is_only_money[rows] = _moves_only_money(trades, in_proportion, arrived, covered, totals)
    flows.is_only_money_later[rows] = _moves_only_money(trades, in_proportion, arrived, covered_later[rows], totals)
    flows.is_deposit[rows] = (covered > 0) & (np.abs(trades).sum(axis=1) < (1 + _SLIPPAGE) * covered)
    # A fee comes out of cash, or out of all holdings alike. The rounding of prices does neither.
    is_fee = (-arrived >= _LEAST_FEE * totals) & (np.abs(trades - in_proportion).sum(axis=1) < -_SLIPPAGE * arrived)
    flows.amounts[rows] = arrived * (is_fee | (np.abs(arrived) >= LEAST_FLOW * totals))
    return flows
