"""Rows on which a drifting mix was brought back to its target. That is ordinary, and only a new target is a change."""

import math
from dataclasses import replace

import numpy as np

from .._numerics.layout import Array
from .baseline import Baseline
from .model import PURE_WALK, Survey
from .prices import carried, growth
from .reading import gaps_between
from .rows import Rows

_CHANCE, _CHANCE_IF_TRADED = 1 / 50, 1 / 2  # that a row is a rebalance
_LEAD = 2.0  # nats
_TAILS = 4.0  # of a day's move, in degrees of freedom
_CLOSER = 4.0  # a rebalance cuts the squared distance to the target at least this many times
_TRADED = 25.0  # times rounding's variance
_DRIFTS, _LINGERS = 0.5, 0.4  # the walk of a portfolio; the lingering of one that is often rebalanced
_LONGEST_ROUTINE, _BY_CHANCE = 70, 0.002  # rows, to cover a quarter; a row's chance of a match
_WILD_DAY, _MOST_UNSEEN = 4.0, 3  # times a day's variance; rows, as after more any trade would pass
_TRIED = 5  # of the largest moves, as the target of a series that began away from it


def _distances(first: Array, second: Array) -> Array:
    moves = np.sqrt(first) - np.sqrt(second)
    return 4 * np.einsum("ij,ij->i", moves, moves)


def may_rebalance(baseline: Baseline) -> bool:
    return not baseline.survey.sampling and (baseline.walk >= _DRIFTS or baseline.linger >= _LINGERS)


def untouched(rows: Rows, baseline: Baseline) -> Array:
    """Where each row would have stood without a trade, as far as that is known."""
    earlier = np.nan_to_num(rows.shares[np.maximum(np.arange(len(rows.totals)) - 1, 0)])
    return carried(earlier, growth(rows, baseline.survey.quoted).logs) if baseline.survey.priced else earlier


def returns(rows: Rows, baseline: Baseline, target: Array) -> Array:
    """The variance of the move at each row that lands on the target more exactly than chance would; elsewhere 0."""
    return _returns(rows, untouched(rows, baseline), baseline, target)


def _made_unseen(rows: Rows, expected: Array, survey: Survey, misses: Array, drifts: Array) -> Array:
    """If its own row is absent, a rebalance shows as a trade that leaves no more than the drift since.

    The prices on either side say how wild the absent days were, though not of moves that undid each other.
    """
    unseen = np.append(0.0, np.nan_to_num(gaps_between(rows.days, survey.weekdays) / survey.step - 1).round().clip(0))
    seen_day, days = _distances(np.roll(rows.shares, 1, axis=0), expected) / (unseen + 1), unseen.clip(max=_MOST_UNSEEN)
    usual_day = 2 * max(survey.market, survey.floor) * survey.dimensions
    return misses - _WILD_DAY * days * seen_day < np.minimum(_WILD_DAY * days * usual_day, drifts)


def _returns(rows: Rows, expected: Array, baseline: Baseline, target: Array) -> Array:
    shares, survey = rows.shares, baseline.survey
    dimensions, rounding, daily = survey.dimensions, survey.floor, 2 * max(survey.market, survey.floor)
    moves, misses, drifts = (_distances(*pair) for pair in ((shares, expected), (shares, target), (expected, target)))
    # Drift builds up: the way back from one stray row is no rebalance.
    drifted = (misses * _CLOSER < drifts) & np.append([False, False], misses[2:] < misses[:-2])[: len(misses)]
    # It lands within rounding or, if it was traded before the close, within a day's move.
    widths = [rounding, daily] if baseline.walk >= _DRIFTS else [rounding]
    landing = np.max([-0.5 * (dimensions * math.log(width) + misses / width) for width in widths], axis=0)
    shape = (_TAILS + dimensions) / 2
    height = math.lgamma(shape) - math.lgamma(_TAILS / 2) - dimensions / 2 * math.log(_TAILS * daily / 2)
    wandering = height - shape * np.log1p(moves / (_TAILS * daily))
    chance = _CHANCE_IF_TRADED if survey.priced else _CHANCE
    found = drifted & (landing + math.log(chance) > wandering + _LEAD)
    if survey.priced and survey.step:
        found |= _made_unseen(rows, expected, survey, misses, drifts)
    return np.where(found & (moves > _TRADED * rounding * dimensions), moves / dimensions, 0.0)


def routine_returns(rows: Rows, plain: Baseline) -> tuple[Rows, Baseline]:
    """The rows with slack wherever one lands exactly on a recent one, if that happens far more than by chance.

    The series is then a portfolio, whose level walks. If it is rebalanced every week, it would otherwise pass for
    lingering noise, and its shocks for changes.
    """
    survey, count = plain.survey, len(rows.totals)
    near = survey.floor * survey.dimensions
    chance = _LONGEST_ROUTINE * (near / (2 * survey.market * survey.dimensions)) ** (survey.dimensions / 2)
    if survey.sampling or chance > _BY_CHANCE or count < 3:
        return rows, plain
    shares = rows.shares[:, survey.columns]
    moves, found = np.append(0.0, _distances(shares[1:], shares[:-1])), np.zeros(count, bool)
    roots = np.sqrt(shares[:, np.nanmax(shares, axis=0).argmax()])
    landings = np.where(moves > _TRADED * near, roots, np.inf)
    for lag in range(2, min(_LONGEST_ROUTINE, count)):
        close = (np.abs(landings[lag:] - roots[:-lag]) <= math.sqrt(near / 4)).nonzero()[0]
        if len(close):
            found[close[_distances(shares[close + lag], shares[close]) <= near] + lag] = True
    targets = len(np.unique(np.round(roots[found] / math.sqrt(near))))  # coarse rows repeat too, but at many mixes
    if not max(2 * targets, 2, count / (2 * _LONGEST_ROUTINE)) <= found.sum() <= count / 3:
        return rows, plain
    return rows._replace(slack=np.where(found, moves / survey.dimensions, rows.slack)), replace(plain, walk=PURE_WALK)


def all_returns(rows: Rows, expected: Array, baseline: Baseline, starts: Array, ends: Array) -> Array:
    """The same for a whole series, in which each change that is no rebalance sets the target.

    `expected` is where each row would have stood untouched.
    """
    found, moves = np.zeros(len(expected)), np.nan_to_num(_distances(rows.shares, expected))

    def look(target: int, first: int, end: int) -> Array:
        some = slice(first - (back := min(first, 2)), end)
        return _returns(rows.take(some), expected[some], baseline, rows.shares[target])[back:]

    first, opening = 1, int(starts[0]) if len(starts) else len(found)
    tried = [0, *np.argsort(-moves[:opening])[:_TRIED].tolist()]
    target = max(tried, key=lambda row: np.count_nonzero(look(row, 1, opening)) - bool(row))
    for start, end in zip([*starts.tolist(), len(found)], [*ends.tolist(), len(found)], strict=True):
        found[first : end + 1], first = look(target, first, end + 1), end + 1
        if start < len(found) and not found[start : end + 1].any():
            target = end
    return found
