"""The mix that a book's trades aim at, and how far each trade moves it.

The aim is not given. But a book lands on it when it trades, so a trade that lands where the last one did has only
undone the prices' drift, and any other has moved the aim.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .trading import LEAST_TRADE, Trading, distance

REMEMBERED = 56  # trades
_SIZEABLE = 0.3  # of the drift from the aim; a smaller trade only nudges the aim, and does not land on it
_LEFT_OVER, _A_DAYS_MOVE = 0.7, 0.0175  # the most by which a return may miss: of the drift, and of the whole
_COSTS = 0.003  # of the whole: what costs and slippage may leave over, even in a book that has been exact
_SOME_OF = 0.05  # of a deposit; a holding that gets less was not chosen for it
_PROVEN = 2  # exact returns in a row, which show that a book makes no others


class Trades(NamedTuple):
    """A line for each row that had trades."""

    days: Array
    positions: Array
    is_reversal: Array  # whether it went back to the aim before last
    misses: Array  # how far it landed from the aim that it had
    moves: Array  # of the aim, by part; 0 for a return to it
    sizes: Array  # by part, as in `Trading`
    is_turnover: Array  # by part, whether it came in or went out

    def take(self, chosen: slice | Array) -> "Trades":
        """Return some of the trades."""
        return Trades(*(field[chosen] for field in self))

    def then(self, later: "Trades") -> "Trades":
        """Return these trades followed by later ones, which may have more parts."""
        more = later.moves.shape[1] - self.moves.shape[1]
        own = (grown(field, more) if field.ndim > 1 else field for field in self)
        return Trades(*map(np.concatenate, zip(own, later, strict=True)))


class Aims(NamedTuple):
    """What is carried from one row to the next."""

    shares: Array  # the present aim and the one before it, each in the two `_readings`
    trades: Trades  # the latest
    total: int  # the number of trades so far


def first_aims(shares: Array) -> Aims:
    """Return the aims of a book that starts with these shares."""
    none, by_part = np.empty(0), np.empty((0, len(shares)))
    return Aims(np.tile(shares, (2, 2, 1)), Trades(none, none, none, none, by_part, by_part, by_part), 0)


def _readings(shares: Array, growth: Array) -> Array:
    """Return the aim that a trade shows if it was sized at its row's prices, and if at those of the row before."""
    earlier = shares / growth
    return np.array([shares, earlier / earlier.sum()])


def _miss(aim: Array, landing: Array, tolerance: Array) -> float:
    """Return the least distance between two readings of an aim and two of a landing, or 0 if that is rounding."""
    misses = np.abs(aim[:, None] - landing)
    return 0.0 if (misses <= tolerance).all(axis=2).any() else float(distance(misses).min())


def _is_near(miss: float, drift: float) -> bool:
    """Return whether a trade that undid this drift missed its aim by no more than a day's prices explain."""
    return miss < min(_LEFT_OVER * drift, _A_DAYS_MOVE)


def follow_aims(trading: Trading, traded: Array, is_known: Array, earlier: Aims) -> tuple[Trades, Aims]:
    """Return the trades among the rows that are marked as `traded`, and the aims after them.

    Where a price is not known, only a return to the aim can be told.
    """
    aim, former = grown(earlier.shares, trading.after.shape[1] - earlier.shares.shape[2])
    trades = trading.after - trading.before
    sizes = distance(trades)
    is_broad = 2 * np.count_nonzero(trading.sizes, axis=1) > np.count_nonzero(trading.after, axis=1)
    rows, is_reversal, misses, moves = [], [], earlier.trades.misses[-_PROVEN:].tolist(), []
    for row in np.flatnonzero(traded).tolist():
        after, trade, tolerance = trading.after[row], trades[row], trading.tolerance[row]
        landing = _readings(after, trading.growth[row])
        miss, (drift, moved) = _miss(aim, landing, tolerance), distance(np.array([trading.before[row], after]) - aim[0])
        if trading.follows_a_gap[row]:  # the trade's own day may have no row
            is_near = miss < min(drift + distance(landing[1] - after), _A_DAYS_MOVE)
        else:
            has_been_exact = len(misses) >= _PROVEN and not any(misses[-_PROVEN:])
            is_near = miss < _COSTS if has_been_exact else _is_near(miss, drift)
        bought = trading.sizes[row] > _SOME_OF * trading.sizes[row].sum()
        tops_up = trading.is_deposit[row] and bought.sum() > 1 and (after < aim[0] + tolerance + _COSTS)[bought].all()
        if tops_up or (is_broad[row] and is_near) or (not miss and (moved < drift or is_broad[row])):
            is_reversal.append(False)
            moves.append(0 * trade)
        elif sizes[row] >= LEAST_TRADE and is_known[row]:
            is_reversal.append(_is_near(_miss(former, landing, tolerance), _SIZEABLE * sizes[row]))
            nudged = np.maximum(aim + trade, 0.0)
            has_landed = sizes[row] > _SIZEABLE * drift
            moves.append(after - aim[0] if moved < sizes[row] or (has_landed and is_broad[row]) else trade)
            aim, former = landing if has_landed else nudged / nudged.sum(axis=1, keepdims=True), aim
        else:
            continue
        rows.append(row)
        misses.append(0.0 if tops_up else miss)
    found = Trades(
        trading.days[rows],
        1.0 * trading.positions[rows],
        np.array(is_reversal, float),
        np.array(misses[len(misses) - len(rows) :]),
        np.reshape(moves, (len(rows), trades.shape[1])),
        trading.sizes[rows],
        1.0 * ((trading.before[rows] > 0) != (trading.after[rows] > 0)),
    )
    latest = earlier.trades.then(found).take(slice(-REMEMBERED, None))
    return found, Aims(np.array([aim, former]), latest, earlier.total + len(rows))
