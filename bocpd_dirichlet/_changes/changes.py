"""From a smoothed trellis to changes: how sure each is, its kind, and the level on either side."""

from typing import NamedTuple

import numpy as np

from .._infer.smoothing import Smoothed
from .._model.dynamics import CALM, STEADY
from .._model.layout import SPREAD
from .._model.settings import Settings
from .._numerics.layout import Array
from .._numerics.pipeline import kernel
from .._prepare.observations import ROUTINE, SAMPLING, TOTAL
from .._prepare.prices import carried
from .holidays import holidays
from .kinds import GRADUAL, LEAST_GRADUAL, NOTABLE_RATIO, OF_SPREAD, chance_of_news, classify
from .level import Smoother, level_of, smoother_for
from .path import Path, path_of, spans_of
from .regimes import scatter
from .trellis import Trellis

NEIGHBOURHOOD = 5  # rows; a change's probability is that of one within these of its span
_COVERAGE = 0.9
_LOOK_AHEAD = 0.1  # how much an interval heeds the mass beyond its next row, so that it can cross a gap
_FOLLOWS = 0.2  # a level with a larger gain has a drifting variance too, and no changes of spread
_BESIDE, _ABRUPT = 30, 1.2  # rows on either side; so few may understate a ratio's log by this factor
_WALK_MEMORIES = 5.0  # a walk can pass for a jump of as far as it goes in these
_SEEN_ROWS = 10  # on either side of a change, in which a reader would look for it
_LEAST_PROBABILITY = 0.5  # a change on the likeliest path may still be less likely than not
_FARTHEST = 5.0  # memories of a walking level; no interval reaches further


class Changes(NamedTuple):
    starts: Array
    ends: Array  # included
    confidence: Array
    intervals: Array
    before: Array
    after: Array
    kinds: Array
    spread_ratios: Array

    @property
    def shifts(self) -> Array:
        return 0.5 * np.abs(self.after - self.before).sum(axis=1)

    def take(self, chosen: Array | slice) -> "Changes":
        return Changes(*(field[chosen] for field in self))


class Found(NamedTuple):
    changes: Changes
    path: Path
    level: Array
    probability: Array  # that a change begins, by row
    rebalances: Array  # rows
    smoother: Smoother


@kernel
def _interval(probability: Array, row: int, first: int, last: int) -> tuple[int, int]:
    """Grow from the row toward the heavier remainder, until it holds most of one change."""
    mass = left = 0.0
    for other in range(first, last + 1):
        mass += probability[other]
        left += probability[other] * (other < row)
    low = high = row
    held = probability[row]
    while held < _COVERAGE * min(mass, 1.0) and (low > first or high < last):
        below = probability[low - 1] if low > first else -1.0
        above = probability[high + 1] if high < last else -1.0
        if high == last or (low > first and below + _LOOK_AHEAD * left > above + _LOOK_AHEAD * (mass - held - left)):
            low, held, left = low - 1, held + below, left - below
        else:
            high, held = high + 1, held + above
    return low, high


def _assessed(smoothed: Smoothed, starts: Array, ends: Array, reach: Array) -> tuple[Array, Array]:
    """For each change, the probability that it is there and an interval for its start, at most `reach` rows out."""
    lows = np.minimum(np.append(1, (ends[:-1] + starts[1:]) // 2 + 1), starts)
    highs = np.maximum(np.append((ends[:-1] + starts[1:] - 1) // 2, len(smoothed.probability) - 1), starts)
    confidence, intervals = np.empty(len(starts)), np.empty((len(starts), 2), np.int64)
    for change, (row, end, low, high, far) in enumerate(zip(starts, ends, lows, highs, reach, strict=False)):
        near = max(row - NEIGHBOURHOOD, low), min(end + NEIGHBOURHOOD, high)
        confidence[change] = max(smoothed.any_change(*near), smoothed.probability[row])
        intervals[change] = _interval(smoothed.probability, row, max(low, row - far), min(high, row + far))
    return confidence, intervals


def _scatter(
    trellis: Trellis, path: Path, level: Array, counts: bool, some: slice, starts: Array
) -> tuple[Array, Array, Array]:
    """For each stretch of these rows, how many it has and their variance; and each variance over the one before."""
    totals = trellis.facts[some, TOTAL] if counts else None
    _, rows, variance, sampling = scatter(trellis.rows.shares[some], totals, path.outliers[some], starts, level[some])
    # Thinner traffic is not a wider spread: compare both stretches at one typical total.
    beyond, typical = variance - sampling, (sampling[:-1] + sampling[1:]) / 2
    return rows, variance, (beyond[1:] + typical) / (beyond[:-1] + typical)


def _classified(trellis: Trellis, path: Path, level: Array, changes: Changes, gains: Array, counts: bool) -> Changes:
    """Until now, the `kinds` of the changes are their ways. `gains` are those of the level at each."""
    first, last, before, after = changes.starts, changes.ends, changes.before, changes.after
    edges = np.concatenate([[0], first, [len(level)]])
    rows, variance, ratios = _scatter(trellis, path, level, counts, slice(None), edges[:-1])
    ratios = np.where((last == first) & (gains < _FOLLOWS), ratios, 1.0)
    abrupt = np.log(ratios)  # as far as the rows just around the change show it too
    for change in np.flatnonzero(np.abs(abrupt) > np.log(NOTABLE_RATIO)):
        row, whole = first[change], abrupt[change]
        low, high = max(row - _BESIDE, edges[change]), min(row + _BESIDE, edges[change + 2])
        (near,) = _scatter(trellis, path, level, counts, slice(low, high), np.array([0, row - low]))[2]
        abrupt[change] = np.clip(_ABRUPT * np.log(near), min(whole, 0), max(whole, 0))
    doubt = variance / np.minimum(rows, 2 / np.maximum(np.append(gains[:1], gains), 1e-9))
    distances = 4 * ((np.sqrt(after) - np.sqrt(before)) ** 2).sum(axis=1)
    dimensions, known = np.maximum((before + after > 0).sum(axis=1) - 1, 1), 1 / (1 / rows[:-1] + 1 / rows[1:])
    kinds = classify(distances, doubt[:-1] + doubt[1:], np.exp(abrupt), known, dimensions, changes.kinds == SPREAD)
    return changes._replace(kinds=np.where(last - first + 1 >= LEAST_GRADUAL, GRADUAL, kinds), spread_ratios=ratios)


def _is_borne_out(shares: Array, first: int, last: int, move: Array) -> bool:
    """Whether the part that the level moved most has gone at least half as far in the rows, over some short window."""
    part = np.abs(move).argmax()
    sides = shares[first - 1 :: -1, part][:_SEEN_ROWS], shares[last : last + _SEEN_ROWS, part]
    before, after = (side[: min(map(len, sides))].cumsum() for side in sides)
    return bool(((after - before) / np.arange(1, len(after) + 1) * move[part] >= 0.5 * move[part] ** 2).any())


def _beyond_the_walk(trellis: Trellis, path: Path, changes: Changes, settings: Settings) -> Array:
    """The chance that each move is more than a slow walk makes, whose pace the trellis takes for known."""
    rows, dimensions = changes.starts, np.maximum((changes.after > 0).sum(axis=1) - 1, 1)
    reach = np.array(
        [
            2 * each.walk * _WALK_MEMORIES / each.gain if 0 < each.walk < 0.5 and each.noise == CALM else 0.0
            for each in settings.dynamics
        ]
    )
    variance = trellis.smoothed.variance[rows - 1] + trellis.facts[rows, SAMPLING]
    lengths = 4 * ((np.sqrt(changes.after) - np.sqrt(changes.before)) ** 2).sum(axis=1)
    ratios = reach[path.dynamics[rows]] * variance * dimensions / np.maximum(lengths, 1e-100)
    return np.where(changes.kinds == OF_SPREAD, 1.0, 1 / (1 + ratios**2))


def _news(trellis: Trellis, level: Array, changes: Changes, min_shift: float) -> Array:
    """The chance that each is worth telling. A slight ramp does not hide the step that it follows."""
    kinds, first, routine = changes.kinds, changes.starts, trellis.facts[changes.starts, ROUTINE]
    whole = chance_of_news(kinds, changes.before, changes.after, routine, changes.ends - first + 1, min_shift)
    if trellis.growth is not None:
        return whole
    step, left = (
        chance_of_news(kinds, changes.before, after, routine, np.ones(len(first)), min_shift)
        for after in (level[first], changes.after)
    )
    return np.maximum(whole, np.minimum(step, left))


def traded(trellis: Trellis, rows: Array) -> Array:
    """How much of the whole moved on these rows, prices aside."""
    before, growth = trellis.rows.shares[rows - 1], trellis.growth
    before = before if growth is None else carried(before, growth[rows] - growth[rows - 1])
    return 0.5 * np.abs(trellis.rows.shares[rows] - before).sum(axis=1)


def _is_first_rebalance(changes: Changes, rebalances: Array, trellis: Trellis) -> bool:
    """Whether the first change only led to the target of the rebalances after it, and is no larger than they are."""
    if not (len(changes.starts) and len(rebalances)) or changes.starts[0] < changes.ends[0]:
        return False
    later = rebalances[rebalances < changes.starts[1]] if len(changes.starts) > 1 else rebalances
    return len(later) > 1 and later[0] > changes.starts[0] and changes.shifts[0] <= traded(trellis, later).max()


def find_changes(trellis: Trellis, settings: Settings) -> Found:
    shares, smoothed = trellis.rows.shares, trellis.smoothed
    path = path_of(smoothed, shares, settings.brief, trellis.growth is not None)
    level, probability = level_of(smoother := smoother_for(path, trellis, settings)), smoothed.probability.copy()
    spans = spans_of(path, level, settings.brief)
    if any(term.cycle in ("day", "week") for term in trellis.seasons):
        passing, away = holidays(shares, level, trellis.rows.days, spans)
        if passing.any():
            path, probability[passing] = path._replace(outliers=path.outliers | away).without(passing[path.starts]), 0.0
            level = level_of(smoother := smoother_for(path, trellis, settings))
            spans = spans_of(path, level, settings.brief)
    first, last, ways = np.array(spans, np.int64).reshape(-1, 3).T.copy()
    gains = np.array([dynamics.gain for dynamics in settings.dynamics])[path.dynamics[first]]
    reach = np.maximum(_FARTHEST / np.maximum(gains, 1e-9), 30).astype(np.int64)
    before, after = level[first - 1], level[path.settled(last)]
    if trellis.growth is not None:  # at the prices of the change's last row, so that the difference was traded
        before, after = carried(before, trellis.growth[last] - trellis.growth[first - 1]), level[last]
    changes = Changes(first, last, *_assessed(smoothed, first, last, reach), before, after, ways, np.ones(len(first)))
    if len(first):
        changes = _classified(trellis, path, level, changes, gains, settings.counts)
    news = _news(trellis, level, changes, settings.min_shift)
    confidence = changes.confidence * news * _beyond_the_walk(trellis, path, changes, settings)
    changes = changes._replace(confidence=confidence)
    told = (news > 0) & (settings.exact | (confidence >= _LEAST_PROBABILITY))
    moving = np.array([each != STEADY and not each.forgets for each in settings.dynamics])[path.dynamics[first]]
    for change in np.flatnonzero(told & (changes.kinds != OF_SPREAD) & moving & (trellis.growth is None)):
        told[change] = _is_borne_out(shares, first[change], last[change], after[change] - before[change])
    if any(term.cycle == "day" for term in trellis.seasons):  # the noise of such rows follows the clock too
        told &= changes.kinds != OF_SPREAD
    changes = changes.take(told)
    untold = np.convolve(np.bincount(path.starts[1:], minlength=len(shares)), np.ones(3))[1:-1] > 0
    for start, end in zip(np.minimum(changes.starts, changes.intervals[:, 0]), changes.ends, strict=True):
        untold[max(start - NEIGHBOURHOOD, 0) : end + NEIGHBOURHOOD + 1] = False
    probability[untold & (trellis.facts[:, ROUTINE] > 0)] = 0.0  # a routine move is no change, however surely it came
    rebalances = smoothed.rebalances
    if _is_first_rebalance(changes, rebalances, trellis):
        rebalances, changes = np.append(changes.starts[0], rebalances), changes.take(slice(1, None))
    return Found(changes, path, level, probability, rebalances, smoother)
