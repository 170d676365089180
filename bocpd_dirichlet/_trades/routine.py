"""Which trades keep to a manager's strategy, and which move it.

A return to the aim is routine. So is a move of the aim in a book that makes such moves all the time, as one does that
follows a formula, unless it stands out from them. Every other move of the aim is a change, so a rare trade always is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .aims import REMEMBERED, Aims, Trades
from .trading import LEAST_TRADE, distance

_YEAR, _DAYS_A_ROW = 365.0, 1.45  # days; rows without dates are taken for trading days
_LEAST_MOVES = 3  # of the aim, before they can be a habit
_MOVES_A_YEAR, _OF_THE_TRADES = 2.5, 0.15  # the fewest that are one
_ON_TIME, _MOSTLY = 0.35, 0.7  # of the usual gap between trades; and the share of the gaps that are that near to it
_LONGEST_PAUSE = 3.0  # usual gaps; a trade that is further from all others is a rare one
_MOST_UNSCHEDULED = 0.1  # of the whole; a book that usually moves more, and keeps no calendar, is run by judgement
_UPKEEP = 0.005  # of the whole; frequent moves as small as this are routine, whenever they come
_LARGE_SWITCH = 0.2  # of the whole
# A formula's moves have heavy tails, as returns have, and the more so the oftener it trades. On simulated books the
# largest are about this times the cube root of the usual one: 7 points for a usual 1.4, and 12 for a usual 6.6.
_TAIL = 0.3
_BEYOND_NOISE, _SPAN = 4.0, 8  # an aim that gets nowhere in so many trades is steady, and its moves are only noise
_STANDS_OUT, _BEYOND_USUAL = 2.5, 1.8  # times the usual: in a holding that is mostly left alone; and at the very least
_LARGE_TRADE = 0.05  # of the whole, in such a holding
_FAR_FOR_A_PART = 10.0  # times its usual move, as when a cash weight that was fixed is raised
_LASTS = 0.5  # of a move, in the year after it against the year before
_PRECEDENTS, _BEYOND_PRECEDENTS = 3, 1.2  # so many routine moves have been nearly as large; and how nearly
_REFRESH = 8  # trades, for which a habit that has been learnt from many is taken to hold
_ONE_WAY, _LEAST_STEPS, _LARGEST_STEP, _LONGEST_WAIT = 0.8, 4, 0.45, 100.0  # a cosine; trades; of their sum; days


class Habit(NamedTuple):
    """What a book routinely does, if it moves its aim all the time."""

    gap: float  # the usual rows between trades
    usual_move: float
    largest_move: float
    is_left_alone: Array  # by part, whether most trades pass it by
    largest_trade: float  # in such a part, or in one that comes in or goes out
    has_turnover: bool  # whether holdings often come in and go out
    largest_by_part: Array  # of a move of its aim

    def is_large(self, trades: Trades, line: int) -> bool:
        """Return whether this trade moves the aim further than the routine ones do."""
        size = distance(trades.moves[line])
        return bool(size > self.largest_move or (size > _LARGE_SWITCH and trades.is_reversal[line]))

    def is_unusual(self, trades: Trades, line: int) -> bool:
        """Return whether this trade does to some holding what the routine ones do not."""
        if not self.has_turnover and (trades.sizes[line] * trades.is_turnover[line]).max() > self.usual_move:
            return True
        is_rare = self.is_left_alone | (trades.is_turnover[line] > 0)
        if 2 * np.count_nonzero(trades.sizes[line]) < np.count_nonzero(~self.is_left_alone):  # no formula made it
            is_rare |= trades.sizes[line] > _STANDS_OUT * self.usual_move
        return bool(np.any(is_rare & (trades.sizes[line] > self.largest_trade)))


def _quantile(values: Array, share: float) -> float:
    """Return a quantile of a few values, far sooner than NumPy does."""
    return float(np.sort(values)[int(share * (len(values) - 1) + 0.5)])


def _days(trades: Trades) -> Array:
    return np.where(np.isnan(trades.days), _DAYS_A_ROW * trades.positions, trades.days)


def _mostly_returns(moves: Array) -> bool:
    """Return whether most of the trades that made these moves of the aim only returned to it."""
    return bool(2 * np.count_nonzero(moves.any(axis=1)) < len(moves))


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
    is_upkeep = _quantile(moves, 0.5) < _UPKEEP
    if not (is_frequent and (is_regular or is_upkeep or (is_broad and usual < _MOST_UNSCHEDULED))):
        return None
    largest_move = min(max(_TAIL * usual ** (1 / 3), _BEYOND_USUAL * usual), _FAR_FOR_A_PART * usual)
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
    has_turnover = bool(trades.is_turnover[sizes > 0].any(axis=1).mean() > 0.3)
    by_part = np.sort(np.abs(trades.moves[sizes > 0]), axis=0)[int(0.75 * (len(moves) - 1) + 0.5)]
    return Habit(
        gap,
        usual,
        largest_move,
        is_left_alone,
        largest_trade,
        has_turnover,
        np.maximum(_FAR_FOR_A_PART * by_part, _LARGE_TRADE),
    )


def _only_rounds(trades: Trades, line: int, others: slice | Array) -> bool:
    """Return whether a trade lands on its aim but for rounding, in a book whose other trades mostly return to theirs.

    In a small account, one share of stock may take a holding from just under its aim to just over it.
    """
    return bool(trades.misses[line] == 0) and _mostly_returns(trades.moves[others])


def routine_so_far(trades: Trades, earlier: Aims) -> Array:
    """Return whether each trade is routine, going by those before it."""
    known, first = earlier.trades.then(trades), len(earlier.trades.days)
    routine, habits = distance(trades.moves) == 0, dict[int, Habit | None]()
    for line in (first + np.flatnonzero(~routine)).tolist():
        count = earlier.total + line - first
        end = line - count % _REFRESH * (count >= REMEMBERED)
        if end not in habits:
            habits[end] = habit_of(known.take(slice(max(end + _REFRESH - REMEMBERED, 0), end)))
        if _only_rounds(known, line, slice(max(line - REMEMBERED, 0), line)):
            routine[line - first] = True
        elif habit := habits[end]:
            is_far = (np.abs(known.moves[line]) > habit.largest_by_part).any()
            is_due = known.positions[line] - known.positions[line - 1] <= _LONGEST_PAUSE * habit.gap
            routine[line - first] = is_due and not (
                is_far or habit.is_large(known, line) or habit.is_unusual(known, line)
            )
        elif count < _LEAST_MOVES and known.positions[line] == count + 1:  # as in filings, no row has been idle yet
            routine[line - first] = distance(known.moves[line]) < _LARGE_SWITCH
    return routine


def _path(moves: Array) -> Array:
    """Return where the aim stands before the first of these moves, and after each."""
    return np.vstack([np.zeros(moves.shape[1]), moves.cumsum(axis=0)])


def _lasts(path: Array, days: Array, first: int, last: int) -> bool:
    """Return whether the aim stayed where these trades took it."""
    low, high = np.searchsorted(days, [days[first] - _YEAR, days[last] + _YEAR])
    before, after = (
        np.median(path[min(low, first) : first + 1], axis=0),
        np.median(path[last + 1 : max(high, last + 1) + 1], axis=0),
    )
    move = path[last + 1] - path[first]
    return bool((after - before) @ move >= _LASTS * (move @ move))


def _is_unbroken(days: Array) -> bool:
    """Return whether the trades on these days are one campaign. Some slow steps may have passed for returns."""
    return len(days) <= _SPAN and bool(np.diff(days).max() <= _LONGEST_WAIT)


def _runs_one_way(trades: Trades) -> list[Array]:
    """Return the lines of each run of many small moves of the aim that go one way."""
    runs: list[list[int]] = []
    days, total = _days(trades), np.zeros(trades.moves.shape[1])
    for line in np.flatnonzero(trades.moves.any(axis=1)).tolist():
        move = trades.moves[line]
        is_alike = move @ total > _ONE_WAY * np.sqrt((move @ move) * (total @ total))
        if not (is_alike and _is_unbroken(days[runs[-1][-1] : line + 1])):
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


def _transitions(trades: Trades, path: Array) -> list[tuple[int, int]]:
    """Return the first and last line of each run of small moves one way that is more than the book's habit."""
    spans: list[tuple[int, int]] = []
    for run in _runs_one_way(trades):
        first, last = run[[0, -1]].tolist()
        while first and run[0] - first < run[1] - run[0] - 1 and trades.misses[first - 1] > 0:
            first -= 1  # its first steps passed for returns
        others = _around(trades, first, last + 1)
        habit = habit_of(trades.take(others[(others < first) | (others > last)]))
        size = distance(path[last + 1] - path[first])
        if habit is None or (size > 2 * habit.largest_move and _lasts(path, _days(trades), first, last)):
            spans.append((max(first, spans[-1][1] + 1) if spans else first, last))
    return spans


def _habits(trades: Trades, is_gradual: Array) -> Iterator[tuple[int, Habit]]:
    """Yield the line of each move of the aim that came when the book's habit would have it, and that habit."""
    has_moved, habits = trades.moves.any(axis=1), dict[int, Habit | None]()
    gaps = np.diff(trades.positions, prepend=-np.inf, append=np.inf)
    for line in np.flatnonzero(has_moved & ~is_gradual).tolist():
        if (block := line - line % _REFRESH) not in habits:
            near = _around(trades, block, block + _REFRESH)
            others = trades.take(near[~is_gradual[near]])
            habits[block] = habit_of(others) if np.count_nonzero(others.misses) > _LEAST_MOVES else None
        if (habit := habits[block]) and gaps[line : line + 2].min() <= _LONGEST_PAUSE * habit.gap:
            yield line, habit


def routine_in_hindsight(trades: Trades, shifts: Array) -> tuple[Array, list[tuple[int, int]]]:
    """Return whether each trade is routine, and the first and last position of each gradual change.

    `shifts` are how much of the whole each trade moved. A move that stands out is still routine if it did not last.
    """
    sizes, days = distance(trades.moves), _days(trades)
    path = _path(trades.moves)
    spans, is_gradual = _transitions(trades, path), np.zeros(len(sizes), bool)
    for first, last in spans:
        is_gradual[first : last + 1] = True
    routine, large = (sizes == 0) & ~is_gradual, []
    for line, habit in _habits(trades, is_gradual):
        parts = np.abs(trades.moves[line]) > habit.largest_by_part
        if habit.is_unusual(trades, line) or (parts.any() and _lasts(path[:, parts], days, line, line)):
            continue
        if not habit.is_large(trades, line):
            routine[line] = True
        elif sizes[line] <= _LARGE_SWITCH:
            # A far larger move the same way would make this one seem to last.
            is_other = (sizes > _BEYOND_USUAL * sizes[line]) & (trades.moves @ trades.moves[line] > 0)
            routine[line] = not _lasts(_path(trades.moves * ~is_other[:, None]), days, line, line)
            large.append(line)
    for line in np.flatnonzero(~routine & ~is_gradual).tolist():
        routine[line] = _only_rounds(trades, line, _around(trades, line, line + 1))
    # Of a formula's own large moves a few last by chance, so a change must be larger than those that passed.
    if len(passed := np.sort(sizes[routine])) > _PRECEDENTS:
        routine[large] |= sizes[large] < _BEYOND_PRECEDENTS * passed[-_PRECEDENTS]
    # A series may begin away from its aim. Its first trade then only shows that aim, to which the next ones return.
    returns = np.argmin(np.append(sizes[1:] == 0, False))
    if returns > 1 and not is_gradual[0] and shifts[0] <= shifts[1 : returns + 1].max():
        routine[0] = True
    return routine, [(int(trades.positions[first]), int(trades.positions[last])) for first, last in spans]
