"""The reporting policy: which of the moves that the bank finds become changepoints and alarms.

There are seven rules. Each gives the reason for which a move is set aside, and none alters a probability.

    JOINED      It carries on the move before it, or is that move fading.
    EXCURSION   It is back within two rows, or within four in a series that has had such bursts.
    SEASONAL    Under a daily or weekly season, it is of about that size and passes within a week, as a holiday does.
    ROUTINE     It is small, and this series often makes lasting moves of about its size. With prices, the ledger
                has already said which trades are routine.
    FOLLOWS     It takes the mix toward the `target`.
    SLIGHT      Neither the level nor the spread has notably changed, or only the level, by less than `min_shift`.
    UNLIKELY    It is less probable than not, or live, than `threshold`.

Hindsight sees whether a move passed. Live, a move waits for as long as like ones have taken to pass.
"""

from enum import StrEnum
from statistics import median
from typing import NamedTuple

import numpy as np

from .._filter.bank import PATIENCE
from .._numerics.blocks import Array
from .._preprocess.observations import LASTING_ROWS
from .._preprocess.reading import WEEK
from .kinds import NOTHING, OF_BOTH, OF_SPREAD


class Reason(StrEnum):
    """Why a move is no change."""

    JOINED = "part of the move before it, or that move fading"
    EXCURSION = "soon undone"
    SEASONAL = "passed within a week, as a holiday does"
    ROUTINE = "of a size that is routine in this series"
    FOLLOWS = "a move toward the target"
    SLIGHT = "too slight to tell from the noise"
    UNLIKELY = "less likely than not"


class Move(NamedTuple):
    """A move of the level from `before` to `after`, over the rows from `first` to `last`."""

    first: int
    last: int
    before: Array
    after: Array

    @property
    def rows(self) -> int:
        """The number of rows that the move took."""
        return self.last - self.first + 1

    @property
    def shift(self) -> float:
        """The share of the whole that moved."""
        return 0.5 * float(np.abs(self.after - self.before).sum())

    @property
    def vector(self) -> Array:
        """The move of the root shares, doubled so that its length is in Hellinger units."""
        return 2 * (np.sqrt(self.after) - np.sqrt(self.before))

    @property
    def length(self) -> float:
        """The distance from before to after in Hellinger units, of which disjoint mixes are 2.83 apart."""
        return float(np.linalg.norm(self.vector))

    def overlaps(self, other: "Move") -> bool:
        """Return whether the two moves have a row in common."""
        return self.first <= other.last and other.first <= self.last

    def size(self, weights: Array) -> float:
        """Return the move's length in the model's metric, which weighs each part by its precision."""
        vector, roots = self.vector, np.sqrt(self.after) + np.sqrt(self.before)
        rescaling = (weights * vector) @ roots / max((weights * roots) @ roots, 1e-300)
        return float(np.sqrt(weights @ (vector - rescaling * roots) ** 2))


HALF = 0.5  # a move of which less is left has passed

# Joined
LONGEST_CHANGE = 100  # rows; a longer ramp is a trend, whose start and end are two changes
_GAP = 0.7  # of a ramp's rows, the longest pause after which it may go on
_ALIKE = 0.7  # the cosine between two moves that go the same way
_CLIFF = 4.0  # times a ramp's pace
_SUDDEN = LASTING_ROWS - 1  # rows; a move that takes no more is sudden
SLIGHT_STEP = 0.2  # of a jump; a smaller move beside it, or in its place, is something else


def _cosine(first: Array, second: Array) -> float:
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-300))


def carries_on(earlier: Move, later: Move, brief: int) -> bool:
    """Return whether two moves are one. A cliff at the end of a slide is a change of its own."""
    gap, cosine = later.first - earlier.last - 1, _cosine(earlier.vector, later.vector)
    if later.last - earlier.first >= LONGEST_CHANGE:
        return False
    if max(earlier.rows, later.rows) <= brief:
        return gap < brief and earlier.shift > SLIGHT_STEP * later.shift
    earlier_pace, later_pace = (move.length / move.rows for move in (earlier, later))
    is_cliff = later.rows <= brief + 1 and later_pace > _CLIFF * earlier_pace
    is_cliff &= _CLIFF * later.shift > earlier.shift
    return bool(gap <= brief + _GAP * (earlier.rows + later.rows) and cosine > HALF * _ALIKE and not is_cliff)


def is_fading(earlier: Move, later: Move, faded: int) -> bool:
    """Return whether a move only takes back, slowly or in part, a sudden one that last faded at row `faded`."""
    longest_pause = 2 * PATIENCE if faded > earlier.last else PATIENCE
    is_sudden = earlier.rows <= _SUDDEN and later.first - max(earlier.last, faded) <= longest_pause
    is_gentle = later.rows > _SUDDEN or later.shift < _ALIKE * earlier.shift
    is_within = later.shift * _ALIKE < earlier.shift
    return is_sudden and is_gentle and is_within and _cosine(earlier.vector, later.vector) < -_ALIKE


# Excursion
LONGEST_BURST = 4  # rows
FAR_LARGER = 3.0  # a move this many times the size of every earlier one is something else


def undoes(earlier: Move, later: Move) -> bool:
    """Return whether the later move leaves the level nearer to where it was before the earlier one."""
    left = Move(earlier.first, later.last, earlier.before, later.after)
    return left.length < HALF * earlier.length < later.length


def is_like_bursts(move: Move, rows: int, shares: Array, odd: Array) -> bool:
    """Return whether a move that has lasted so many rows is what these shares do in bursts, which begin on `odd` rows.

    Any burst explains a move of two rows. One that is a little longer needs bursts in its own direction.
    """
    starts = np.flatnonzero(odd[1:-1]) + 1
    if rows > LONGEST_BURST or not len(starts):
        return False
    spans = np.minimum(starts[:, None] + np.arange(LONGEST_BURST), len(shares) - 1)
    away, size = 2 * (np.sqrt(shares[spans]) - np.sqrt(shares[starts - 1, None])), move.length
    along = np.einsum("brk,bk->br", away, away[:, 0])
    lengths, sizes = (along < HALF * along[:, :1]).argmax(axis=1), np.sqrt(along[:, 0])  # 0 rows if it never came back
    lengths *= FAR_LARGER * sizes > size
    alike = away[:, 0] @ move.vector > _ALIKE * sizes * size
    return bool(lengths.any() if rows <= 2 else lengths @ alike >= 2)


# Seasonal
_CLEAR_EXCURSION = 4.5  # standard errors


def week_around(move: Move, days: Array) -> Array:
    """Return the first row of the week before the move, and the row after the week that follows it."""
    return np.searchsorted(days, [days[move.first] - WEEK, days[move.last] + WEEK])


def is_of_the_seasons_size(move: Move, effect_sizes: Array) -> bool:
    """Return whether the season moves the mix nearly as far. A holiday is like a weekend, and an outage is not."""
    return bool(move.length < FAR_LARGER * effect_sizes.max(initial=0.0))


def has_passed(move: Move, shares: Array, days: Array) -> bool:
    """Return whether under half of the move is left in the week after it, against the week before."""
    (low, high), step = week_around(move, days), move.after - move.before
    if not (
        low < move.first
        and move.last < high
        and min(days[move.first] - days[0], days[-1] - days[move.last]) >= WEEK / 2
    ):
        return False
    along = shares[low:high] @ step
    return bool(np.median(along[move.last - low :]) - np.median(along[: move.first - low]) < HALF * (step @ step))


def is_like_excursions(move: Move, weights: Array, shares: Array, precisions: Array, week: int) -> bool:
    """Return whether these earlier rows have clearly gone half as far as the move, for as long, and come back.

    `week` is the number of rows in one. Once the move has lasted half of that, an excursion must match more of it.
    """
    step = move.after - move.before
    direction = 2 * weights * step / (move.before + move.after + 1e-300)
    along, precisions = shares @ direction / (step @ direction), precisions * (step @ direction)
    sums, masses = (np.append(0, terms.cumsum()) for terms in (along * precisions, precisions))
    rows = min(move.rows, week)
    starts = np.arange(2, len(shares) - rows - 1)
    edges = np.clip([starts - week, starts, starts + rows, starts + rows + week], 0, len(shares))
    masses = np.maximum(np.diff(masses[edges], axis=0), 1e-300)
    before, during, after = np.diff(sums[edges], axis=0) / masses
    heights = np.maximum(during - np.maximum(before, after), np.minimum(before, after) - during)
    highest = heights[heights * np.sqrt(masses[1]) > _CLEAR_EXCURSION].max(initial=0.0)
    return bool(highest >= (HALF if 2 * move.rows <= week else _ALIKE))


# Routine
PRECEDENT_ROWS = 128
_OFTEN = 32  # a move is usual if two more than one in so many of those rows make it
_USUAL_SIZES = 3.5  # a routine move is at most this many times as large as they are
_LARGEST_ROUTINE = 0.04  # of the whole; however often larger moves come, a reader wants to hear of them


def lasting_sizes(strides: Array, moved: Array, kept: Array) -> Array:
    """Return how far each of some rows moved for good: by a move that the bank found, or by the dynamics.

    `kept` is the share of a step that the dynamics kept, up to the row before the move that is being judged.
    """
    return np.maximum(strides * median(kept[-_OFTEN:].tolist() or [0.0]), moved)


def is_routine(move: Move, weights: Array, lasting: Array) -> bool:
    """Return whether the move is like those that other rows made, which are given as their `lasting` sizes.

    In a steady series those are 0, so nothing is routine.
    """
    if len(lasting) < (rank := 2 + len(lasting) // _OFTEN):
        return False
    usual = np.partition(lasting, -rank)[-rank] * np.sqrt(max(move.rows / _SUDDEN, 1.0))
    return bool(move.size(weights) < _USUAL_SIZES * usual and move.shift < _LARGEST_ROUTINE)


# Follows
_TOWARD = 0.75  # of a move, by which it must cut the distance from the target


def follows(move: Move, target: Array) -> bool:
    """Return whether the move takes the mix toward these shares, which are NaN if there is no target."""
    before, after = (HALF * np.abs(shares - target).sum() for shares in (move.before, move.after))
    return bool(before - after > _TOWARD * move.shift)


# Slight
_LEAST_TRADE = 0.001  # of the whole; odd lots and the rounding of prices make smaller ones


def is_slight(move: Move, kind: int, min_shift: float, priced: bool, has_daily_season: bool) -> bool:
    """Return whether the move is too small to tell. Under a daily season, the spread follows the clock too."""
    if kind in (OF_SPREAD, OF_BOTH) and not priced:
        return kind == OF_SPREAD and has_daily_season
    return kind == NOTHING or move.shift < max(min_shift, _LEAST_TRADE * priced)


def could_have_been_missed(move: Move, counts_before: float) -> bool:
    """Return whether the move brings in a part so rare that all the earlier counts may have lacked it by chance."""
    return bool(np.any((move.before == 0) & (move.after > 0)) and move.length**2 * counts_before < _CLEAR_EXCURSION**2)


# Unlikely
LEAST_PROBABILITY = 0.5
