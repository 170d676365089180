"""Candidates: the changepoints and every other notable move, on one scale of prominence.

The other moves are those that the policy set aside, any more of which the bank was sure, and the largest that the
dynamics took as ordinary.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .._decide.changes import Found
from .._decide.policy import FAR_LARGER, LEAST_PROBABILITY, Move, Reason
from .._numerics.blocks import Array
from .._preprocess.observations import LASTING_ROWS
from .scan import Span, Yardstick, episodes, swings, yardstick_of

_SURE = 0.8  # a move of this probability is listed, however small
_BEYOND_NOISE = 2.5  # times the least usual move; one that was set aside, and is neither so large nor sure, is noise
_LINGERING, _SHORT_SERIES = 0.5, 100  # an AR coefficient, and rows; in fewer, any lingering noise may be a wander
_OF_A_CHANGE = 4.0  # times the prominence of a like move that is none, since real events are far oftener changes
_LEAST_SWING = 0.005  # of the whole
_TRIFLE = 0.03  # of the level's range; a swing carries on across a smaller change
_MOSTLY = 0.75  # a span that holds so much of another move, and is that much of it, tells nothing more


class Unjudged(StrEnum):
    """Why a move that never came before the policy is no change."""

    ORDINARY = "within this series' ordinary wander"
    LINGERING = "a swing of this series' noise, which lingers"
    REBALANCE = "a return to the mix from which it had drifted"
    FIRST_ROWS = "too near the start for the rows before it to be a regime"
    LAST_ROW = "not yet confirmed by another row"


class Other(NamedTuple):
    """A move that is no changepoint."""

    move: Move
    reason: Reason | Unjudged
    probability: float  # the greatest, along the move, that a change began within five rows


class Candidates(NamedTuple):
    """The other moves, and the order of prominence of the changepoints followed by those."""

    others: list[Other]
    order: Array


def _marked(count: int, spans: list[Span], margin: int = 0) -> Array:
    """Return a mark for each row that lies in one of the spans, or within the margin of one."""
    marks = np.zeros(count, bool)
    for first, last in spans:
        marks[max(first - margin, 0) : last + margin + 1] = True
    return marks


def _nearby(probability: Array) -> Array:
    """Return the probability that a change began within five rows of each row."""
    sums = np.convolve(probability, np.ones(2 * LASTING_ROWS + 1))
    return np.minimum(sums[LASTING_ROWS:-LASTING_ROWS], 1.0)


def _left_over(found: Found, probability: Array, listed: list[Span]) -> list[tuple[Move, Reason | Unjudged]]:
    """Return a move for each row at which a change probably began, though no listed move is near."""
    shares, outliers, count = found.smoother.shares, found.path.outliers, len(probability)
    moves: list[tuple[Move, Reason | Unjudged]] = []
    is_listed = _marked(count, listed, 1)
    for row in np.flatnonzero(probability > LEAST_PROBABILITY).tolist():
        if is_listed[row]:
            continue
        is_listed[row : row + 2] = True
        reason: Reason | Unjudged = Reason.JOINED
        if outliers[:row].all():
            reason = Unjudged.FIRST_ROWS
        elif outliers[row - 1 : row + 1].any():
            reason = Reason.EXCURSION
        elif not any(first - LASTING_ROWS <= row <= last + LASTING_ROWS for first, last in listed):
            reason = Unjudged.ORDINARY
        moves.append((Move(row, row, shares[row - 1], shares[row]), reason))
    return moves


def _single_rows(found: Found) -> list[tuple[Move, Unjudged]]:
    """Return the rebalances, and the last row if it has jumped."""
    level, last = found.level, len(found.level) - 1
    known = {move.first for move, _ in found.set_aside}
    rows = [row for row in found.rebalances.tolist() if row not in known]
    moves = [(Move(row, row, level[row - 1], level[row]), Unjudged.REBALANCE) for row in rows]
    jump = Move(last, last, level[last], found.smoother.shares[last])
    return moves + [(jump, Unjudged.LAST_ROW)] * bool(found.path.outliers[last])


def _excursions(found: Found, listed: list[Span]) -> list[tuple[Move, Reason]]:
    """Return a move from the level to each run of two or more outliers that is near no listed move."""
    outliers, shares = found.path.outliers, found.smoother.shares
    is_listed = _marked(len(outliers), listed, 1)
    runs = np.flatnonzero(np.diff(outliers, prepend=False, append=False)).reshape(-1, 2)
    return [
        (Move(first, end - 1, found.level[first], shares[first:end].mean(axis=0)), Reason.EXCURSION)
        for first, end in runs[runs[:, 1] - runs[:, 0] > 1].tolist()
        if first and end < len(outliers) and not is_listed[first:end].any()
    ]


def _repeats(move: Move, other: Move) -> bool:
    """Return whether the other move overlaps this one, and is mostly the same move."""
    if not move.overlaps(other):
        return False
    own, others = move.vector, other.vector
    return bool(own @ others > _MOSTLY * max(own @ own, others @ others))


def _is_made_of(move: Move, known: list[Move]) -> bool:
    """Return whether a few known moves within this one make up most of it. Many small ones add up to news."""
    steps = [other for other in known if move.overlaps(other)]
    left = np.linalg.norm(move.vector - sum(step.vector for step in steps))
    return bool(2 * left < move.length < FAR_LARGER * max((step.length for step in steps), default=0.0))


def _ordinary_moves(found: Found, lingers: Array, yardstick: Yardstick, known: list[Move]) -> list[Move]:
    """Return the notable moves that the dynamics explain, but for those that repeat a known one."""
    changes, track = found.changes, found.level
    # Such noise makes swings that a reader sees, and that the level does not follow.
    if lingers.any():
        track = np.where((lingers & ~found.path.outliers)[:, None], found.smoother.shares, track)
    is_free = ~_marked(len(track), [(0, 0), *zip(changes.starts.tolist(), changes.ends.tolist(), strict=True)])
    if not (track[1:] != track[:-1])[is_free[1:]].any():
        return []
    changes = changes.take(changes.shifts > _TRIFLE * np.ptp(track, axis=0).max())
    edges = zip([1, *(changes.ends + 1).tolist()], [*(changes.starts - 1).tolist(), len(track) - 1], strict=True)
    stretches = sorted((span for span in edges if span[0] <= span[1]), key=lambda span: span[0] - span[1])
    moves: list[Move] = []
    for first, last in episodes(2 * np.sqrt(track), is_free, yardstick) + swings(track, stretches, _LEAST_SWING):
        move = Move(first, last, track[first - 1], track[last])
        is_large = move.length > yardstick.usual[0] * (_BEYOND_NOISE if lingers[first] else 1.0)
        is_known = _is_made_of(move, known) or any(_repeats(move, other) for other in (*known, *moves))
        if is_large and not is_known:
            moves.append(move)
    return moves


def find_candidates(found: Found, probability: Array, ar: Array) -> Candidates:
    """Return the candidates.

    By row, `probability` is that a change begins, and `ar` the AR coefficient of the noise about a steady level.
    """
    changes, count = found.changes, len(probability)
    if count < 2:
        return Candidates([], np.empty(0, np.int64))
    yardstick = yardstick_of(found.smoother.shares)
    lasts = np.maximum(changes.ends, changes.intervals[:, 1])
    reported = list(zip(changes.intervals[:, 0].tolist(), lasts.tolist(), strict=True))
    nearby = _nearby(probability * ~_marked(count, reported))
    moves: list[tuple[Move, Reason | Unjudged]] = [*found.set_aside, *_single_rows(found)]
    moves += _excursions(found, reported + [move[:2] for move, _ in moves])
    moves += _left_over(found, probability, reported + [move[:2] for move, _ in moves])
    others = [Other(move, reason, float(nearby[move.first : move.last + 1].max())) for move, reason in moves]
    least = _BEYOND_NOISE * yardstick.usual[0]
    others = [other for other in others if other.probability > _SURE or other.move.length > least]
    nearby = _nearby(probability * ~_marked(count, reported + [other.move[:2] for other in others]))
    lingers = ar > _LINGERING * (count > _SHORT_SERIES)
    for move in _ordinary_moves(found, lingers, yardstick, [other.move for other in others]):
        reason = Unjudged.LINGERING if lingers[move.first] else Unjudged.ORDINARY
        others.append(Other(move, reason, float(nearby[move.first : move.last + 1].max())))

    vectors = [*2 * (np.sqrt(changes.after) - np.sqrt(changes.before)), *(other.move.vector for other in others)]
    rows = np.append(changes.ends - changes.starts + 1, [other.move.rows for other in others])
    prominence = np.linalg.norm(np.reshape(vectors, (-1, changes.after.shape[1])), axis=1) / yardstick.over(rows)
    prominence[: len(changes.starts)] *= _OF_A_CHANGE
    return Candidates(others, np.argsort(-prominence, kind="stable"))
