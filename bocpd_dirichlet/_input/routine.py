"""Which trades keep to a manager's strategy, and which move it.

A return to the aim is routine. So is a move of the aim in a book that makes such moves all the time, as one does that
follows a formula, unless it stands out from them. Every other move of the aim is a change, so a rare trade always is.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .aims import LEAST_TRADE, REMEMBERED, Aims, Trades, distance

_YEAR, _DAYS_A_ROW = 365.0, 1.45  # days; rows without dates are taken for trading days
_LEAST_MOVES = 3  # of the aim, before they can be a habit
_MOVES_A_YEAR, _OF_THE_TRADES = 2.5, 0.15  # the fewest that are one
_ON_TIME, _MOSTLY = 0.35, 0.7  # of the usual gap between trades; and the share of the gaps that are that near to it
_LONGEST_PAUSE = 3.0  # usual gaps; a trade that is further from all others is a rare one
_MOST_UNSCHEDULED = 0.1  # of the whole; a book that usually moves more, and keeps no calendar, is run by judgement
_LARGE_SWITCH = 0.2  # of the whole
# A formula's moves have heavy tails, as returns have, and the more so the oftener it trades. On simulated books the
# largest are about this times the cube root of the usual one: 7 points for a usual 1.4, and 12 for a usual 6.6.
_TAIL = 0.3
_BEYOND_NOISE, _SPAN = 4.0, 8  # an aim that gets nowhere in so many trades is steady, and its moves are only noise
_STANDS_OUT, _BEYOND_USUAL = 2.5, 1.8  # times the usual: in a holding that is mostly left alone; and at the very least
_LARGE_TRADE = 0.05  # of the whole, in such a holding
_LASTS = 0.5  # of a move, in the year after it against the year before
_PRECEDENTS, _BEYOND_PRECEDENTS = 3, 1.2  # so many routine moves have been nearly as large; and how nearly
_REFRESH = 8  # trades, for which a habit that has been learnt from many is taken to hold
_ONE_WAY, _LEAST_STEPS, _LARGEST_STEP, _LONGEST_WAIT = 0.8, 4, 0.45, 100.0  # a cosine; trades; of their sum; days


class Habit(NamedTuple):
    """What a book routinely does, if it moves its aim all the time."""

    gap: float  # the usual rows between trades
    largest_move: float
    is_left_alone: Array  # by part, whether most trades pass it by
    largest_trade: float  # in such a part, or in one that comes in or goes out

    def moves_far(self, trades: Trades, line: int) -> bool:
        """Return whether this trade stands out from the routine ones."""
        unusual = trades.sizes[line] * (self.is_left_alone | (trades.is_turnover[line] > 0))
        size = distance(trades.moves[line])
        is_large = size > _LARGE_SWITCH and trades.is_reversal[line]
        return bool(is_large or size > self.largest_move or unusual.max() > self.largest_trade)


def _quantile(values: Array, share: float) -> float:
    """Return a quantile of a few values, far sooner than NumPy does."""
    return float(np.sort(values)[int(share * (len(values) - 1) + 0.5)])


def _days(trades: Trades) -> Array:
    return np.where(np.isnan(trades.days), _DAYS_A_ROW * trades.positions, trades.days)


def habit_of(trades: Trades) -> Habit | None:
    """Return the habit that these trades show, or None. A book that flips between two mixes has none."""
    sizes = np.where(trades.moves.any(axis=1), distance(trades.moves), trades.misses)
    if np.count_nonzero(sizes * (trades.is_reversal == 0)) < _LEAST_MOVES:
        return None
    sizes *= (trades.is_reversal == 0) | (sizes < _LARGE_SWITCH)
    moves = sizes[sizes > 0]
    if len(moves) < _OF_THE_TRADES * len(sizes):
        return None
    gaps, days = np.diff(trades.positions), _days(trades)
    gap, usual = _quantile(gaps, 0.5), max(_quantile(sizes, 0.75), 0.5 * _quantile(moves, 0.5))
    is_frequent = (len(moves) - 1) * _YEAR >= _MOVES_A_YEAR * (days[-1] - days[0]) or gaps.sum() < 2 * len(moves)
    is_regular = np.count_nonzero(np.abs(gaps - gap) <= _ON_TIME * gap) >= _MOSTLY * len(gaps)
    is_left_alone = 2 * np.count_nonzero(trades.sizes, axis=0) < len(sizes)
    is_broad = np.count_nonzero(trades.sizes[:, ~is_left_alone]) > max(
        _MOSTLY * np.count_nonzero(trades.sizes), 2 * len(sizes)
    )
    if not (is_frequent and (is_regular or (is_broad and usual < _MOST_UNSCHEDULED))):
        return None
    largest_move = max(_TAIL * usual ** (1 / 3), _BEYOND_USUAL * usual)
    if len(sizes) > 2 * _SPAN:
        path = trades.moves.cumsum(axis=0)
        largest_move = min(
            largest_move, _BEYOND_NOISE * max(usual, _quantile(distance(path[_SPAN:] - path[:-_SPAN]), 0.5))
        )
    is_left_alone |= not is_broad  # a manager who picks a few holdings each time has no formula for any
    unusual = (trades.sizes * (is_left_alone | (trades.is_turnover > 0))).max(axis=1)
    usual_trade = _quantile(unusual[sizes > 0], 0.5)
    largest_trade = min(
        max(_STANDS_OUT * usual_trade, 0.5 * usual, LEAST_TRADE), max(_LARGE_TRADE, _BEYOND_USUAL * usual_trade)
    )
    return Habit(gap, largest_move, is_left_alone, largest_trade)


def routine_so_far(trades: Trades, earlier: Aims) -> Array:
    """Return whether each trade is routine, going by those before it."""
    known, first = earlier.trades.then(trades), len(earlier.trades.days)
    routine, habits = distance(trades.moves) == 0, dict[int, Habit | None]()
    for line in (first + np.flatnonzero(~routine)).tolist():
        count = earlier.total + line - first
        end = line - count % _REFRESH * (count >= REMEMBERED)
        if end not in habits:
            habits[end] = habit_of(known.take(slice(max(end + _REFRESH - REMEMBERED, 0), end)))
        if habit := habits[end]:
            is_due = known.positions[line] - known.positions[line - 1] <= _LONGEST_PAUSE * habit.gap
            routine[line - first] = is_due and not habit.moves_far(known, line)
        elif count < _LEAST_MOVES and known.positions[line] == count + 1:  # as in filings, no row has been idle yet
            routine[line - first] = distance(known.moves[line]) < _LARGE_SWITCH
    return routine


def _lasts(path: Array, days: Array, first: int, last: int) -> bool:
    """Return whether the aim stayed where these trades took it. `path` begins with the aim before any."""
    low, high = np.searchsorted(days, [days[first] - _YEAR, days[last] + _YEAR])
    before, after = (
        np.median(path[min(low, first) : first + 1], axis=0),
        np.median(path[last + 1 : max(high, last + 1) + 1], axis=0),
    )
    move = path[last + 1] - path[first]
    return bool((after - before) @ move >= _LASTS * (move @ move))


def _runs_one_way(trades: Trades) -> list[Array]:
    """Return the lines of each run of many small moves of the aim that go one way."""
    runs: list[list[int]] = []
    days, total = _days(trades), np.zeros(trades.moves.shape[1])
    for line in np.flatnonzero(trades.moves.any(axis=1)).tolist():
        move = trades.moves[line]
        is_alike = move @ total > _ONE_WAY * np.sqrt((move @ move) * (total @ total))
        if not (is_alike and days[line] - days[runs[-1][-1]] <= _LONGEST_WAIT):
            runs.append([])
            total = 0 * total
        runs[-1].append(line)
        total = total + move
    long = [(np.array(run), trades.moves[run]) for run in runs if len(run) >= _LEAST_STEPS]
    return [run for run, moves in long if distance(moves).max() < _LARGEST_STEP * distance(moves.sum(axis=0))]


def _around(trades: Trades, first: int, end: int) -> Array:
    """Return the lines of the trades that are nearest to these on either side, and of these."""
    low = max(min(first - REMEMBERED // 2, len(trades.days) - REMEMBERED), 0)
    return np.arange(low, min(max(end + REMEMBERED // 2, REMEMBERED), len(trades.days)))


def routine_in_hindsight(trades: Trades, shifts: Array) -> tuple[Array, list[tuple[int, int]]]:
    """Return whether each trade is routine, and the first and last position of each gradual change.

    `shifts` are how much of the whole each trade moved. A move that stands out is still routine if it did not last.
    """
    sizes, days = distance(trades.moves), _days(trades)
    path = np.vstack([np.zeros(trades.moves.shape[1]), trades.moves.cumsum(axis=0)])
    routine, is_gradual, transitions = sizes == 0, np.zeros(len(sizes), bool), []
    for run in _runs_one_way(trades):
        first, last = run[[0, -1]].tolist()
        habit, size = (
            habit_of(trades.take(np.setdiff1d(_around(trades, first, last + 1), run))),
            distance(path[last + 1] - path[first]),
        )
        if habit is None or (size > 2 * habit.largest_move and _lasts(path, days, first, last)):
            is_gradual[run] = True
            transitions.append((int(trades.positions[first]), int(trades.positions[last])))
    gaps, habits = np.diff(trades.positions, prepend=-np.inf, append=np.inf), dict[int, Habit | None]()
    is_formula, is_broad = (
        np.zeros(len(sizes), bool),
        np.count_nonzero(trades.sizes, axis=1) > _MOSTLY * trades.sizes.shape[1],
    )
    for line in np.flatnonzero(~routine & ~is_gradual).tolist():
        if (block := line - line % _REFRESH) not in habits:
            near = _around(trades, block, block + _REFRESH)
            near = near[~is_gradual[near]]
            habits[block] = habit_of(trades.take(near)) if np.count_nonzero(sizes[near]) > _LEAST_MOVES else None
        if (habit := habits[block]) and gaps[line : line + 2].min() <= _LONGEST_PAUSE * habit.gap:
            is_far = habit.moves_far(trades, line)
            routine[line] = not (is_far and (sizes[line] > _LARGE_SWITCH or _lasts(path, days, line, line)))
            is_formula[line] = True
    # Of the formula's own large moves a few last by chance, so a change must be larger than those that passed.
    if len(passed := np.sort(sizes[routine & is_formula])) > _PRECEDENTS:
        routine |= is_formula & (sizes < min(_BEYOND_PRECEDENTS * passed[-_PRECEDENTS], _LARGE_SWITCH)) & is_broad
    # A series may begin away from its aim. Its first trade then only shows that aim, to which the next ones return.
    returns = np.argmin(np.append(sizes[1:] == 0, False))
    if returns > 1 and shifts[0] <= shifts[1 : returns + 1].max():
        routine[0] = True
    return routine, transitions
