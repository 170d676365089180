"""From the most probable path to changes as a reader counts them, and the level on either side of each."""

from typing import NamedTuple

import numpy as np

from .._baseline import level as smoother
from .._baseline.model import BEND
from .._baseline.prices import carried
from .._baseline.reading import ELAPSED, SLACK, TOTAL
from .._numerics.layout import Array
from .birth import carries_on
from .hindsight import NEIGHBOURHOOD, assess, centre_jumps
from .kinds import FOLLOWS, GRADUAL, OF_LEVEL, classify
from .layout import JUMP, QUICK, REST, SLOW
from .look import Look
from .regimes import moments, scatter
from .settings import Settings, horizon
from .slots import is_sliding

LONGEST_CHANGE = 100  # rows; a longer slide is a trend, whose start and end are two changes
TURN, REVERSAL = (
    0.0,
    -0.6,
)  # cosines between two moves: under the first they part ways, under the second one undoes the other
_PLAINER = 2.0  # nats by which a slide must beat a step
_BESIDE = 100  # rows on either side that show the two levels
_WEEK, _LASTING = 7.0, 0.5  # days; the share of a move that must be left for it to be no holiday
_FOLLOWED = 1e6  # with prices, the level is the row itself
_SLIDE_BEND = 1e-3  # lets the drawn level follow a slide that is not quite straight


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

    def take(self, chosen: Array) -> "Changes":
        return Changes(*(field[chosen] for field in self))


def _level(look: Look, stray: Array, starts: Array, ways: Array) -> Array:
    shares, baseline, survey = look.rows.shares, look.baseline, look.baseline.survey
    lengths, sliding = np.append(starts[1:], len(shares)) - starts, is_sliding.py_func(ways)
    # Lingering noise counts at its long-run variance, as independent noise that averages out as slowly.
    noise: float | Array = (1 - baseline.walk) * (1 + baseline.linger) / (1 - baseline.linger) ** 2
    if survey.sampling:
        scale, shrunk = look.by_row("scale"), baseline.shape.scale if baseline.shape else 1.0
        noise = (noise * scale + 1 / look.read.facts[:, TOTAL] / shrunk) / (scale + look.by_row("sampling"))
    if not (baseline.gain or survey.priced or sliding.any() or look.rows.slack.any()):
        return np.repeat(moments(shares, ~stray / noise, starts, spread=False).means, lengths, axis=0)
    sliding, elapsed = np.repeat(sliding, lengths), look.read.facts[:, ELAPSED]
    motion = np.empty((len(shares), smoother.COLUMNS))
    motion[:, smoother.NOISE] = np.where(stray, np.inf, noise)
    motion[:, smoother.ELAPSED] = np.where(sliding, 1.0, elapsed)
    motion[:, smoother.WALK] = (
        2 * baseline.walk * elapsed
        + look.read.facts[:, SLACK] / (survey.scale + survey.sampling)
        + _FOLLOWED * survey.priced
    )
    motion[:, smoother.BEND] = np.where(sliding, _SLIDE_BEND, BEND * baseline.trend**2 * elapsed)
    motion[:, smoother.FRESH_SLOPE] = sliding | bool(baseline.trend)
    return smoother.smoothed_level(shares, motion, starts)


def _cosine(first: Array, second: Array) -> float:
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-300))


def _spans(level: Array, starts: Array, ways: Array, brief: int, opens: Array) -> list[tuple[int, int]]:
    """The first and last row of each change. Runs that carry one move on are joined."""
    spans: list[tuple[int, int]] = []
    edges, opening = [*starts.tolist(), len(level)], opens[starts].tolist()
    for run in np.flatnonzero(~opens[starts]).tolist():
        start, way, parent_rows = edges[run], int(ways[run]), edges[run] - edges[run - 1]
        end = edges[run + 1] - 1 if way in (QUICK, SLOW) else start
        end = end if end - start < LONGEST_CHANGE else start + LONGEST_CHANGE - 1
        joins = not opening[run - 1] and carries_on.py_func(brief, int(ways[run - 1]), parent_rows, way >= SLOW)
        joins = joins and parent_rows <= LONGEST_CHANGE
        if joins and way == REST:
            continue
        if joins and end - spans[-1][0] < LONGEST_CHANGE:
            before, between, after = np.sqrt(level[[spans[-1][0] - 1, start - 1, end]])
            if _cosine(between - before, after - between) > (REVERSAL if start - spans[-1][0] <= brief else TURN):
                start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _as_step(roots: Array, first: int, last: int) -> int | None:
    """Where a step fits the rows as well as a slide from `first` to `last` does, if anywhere.

    Among many parts a jump of an unexpected size can pass for a slide. Along the line between the two levels there is
    only one dimension, and the two are easily told apart.
    """
    low, high = max(first - NEIGHBOURHOOD, 1), min(last + 1 + NEIGHBOURHOOD, len(roots) - 1)
    before, after = roots[:low].mean(axis=0), roots[high:].mean(axis=0)
    along = (roots - before) @ (after - before) / max((after - before) @ (after - before), 1e-300)
    variance = (along[:low].var() * low + along[high:].var() * (len(roots) - high)) / max(
        len(roots) - high + low - 2, 1
    )
    rows = np.arange(low, high)
    steps = ((along[low:high] - (rows >= rows[:, None])) ** 2).sum(axis=1)
    slide = ((along[low:high] - np.clip((rows - first + 1) / (last - first + 1), 0, 1)) ** 2).sum()
    return int(rows[steps.argmin()]) if steps.min() < slide + 2 * _PLAINER * variance else None


def _sharpened(
    shares: Array, stray: Array, spans: list[tuple[int, int]], starts: Array, ways: Array, edges: Array
) -> tuple[Array, Array] | None:
    """The path, with one jump in place of each change of several rows that a jump explains as well, if any is."""
    path, sharper = dict(zip(starts.tolist(), ways.tolist(), strict=True)), False
    spans = sorted([*spans, *((edge, edge - 1) for edge in edges.tolist())])
    for (_, earlier), (first, last), (later, _) in zip(spans, spans[1:], spans[2:], strict=False):
        low, high = max(earlier + 1, first - _BESIDE), min(later, last + 1 + _BESIDE)
        if last > first and min(first - low, high - last) > 2 * NEIGHBOURHOOD:
            kept = np.flatnonzero(~stray[low:high]) + low
            if (step := _as_step(np.sqrt(shares[kept]), *np.searchsorted(kept, [first, last]))) is not None:
                for row in range(first, last + 2):
                    path.pop(row, None)
                path[int(kept[step])], sharper = JUMP, True
    return (np.array(sorted(path)), np.array([path[row] for row in sorted(path)])) if sharper else None


def _holidays(shares: Array, level: Array, days: Array, spans: list[tuple[int, int]]) -> tuple[Array, Array]:
    """The rows of changes that did not last, going by the weeks on either side; and the rows that were away."""
    passing, away = np.zeros((2, len(days)), bool)
    for first, last in spans:
        move = level[last] - level[first - 1]
        low, high = np.searchsorted(days, [days[first] - _WEEK, days[last] + _WEEK])
        if (
            low < first
            and last < high
            and min(days[first] - days[0], days[-1] - days[last]) >= _WEEK / 2
            and move.any()
        ):
            along, drawn = (values[low:high] @ move / (move @ move) for values in (shares, level))
            before, after = np.median(along[: first - low]), np.median(along[last - low :])
            if after - before < _LASTING:
                passing[first : last + 2] = True
                near = np.abs(days[low:high] - days[first]) <= _WEEK / 2
                away[low:high] |= near & (np.abs(drawn - (before + after) / 2) > _LASTING)
    return passing, away


def _with_strays_settled(look: Look, settings: Settings) -> tuple[Array, Array, Array]:
    """The most probable path's starts and ways, and the strays. A row or two at either end is no regime."""
    seen, opens = look.seen, look.seen.history.traces["opens"]
    starts, ways, stray = seen.starts, seen.ways, seen.stray.copy()
    first_rows = look.edges[look.series_of(starts)]
    early = (first_rows < starts) & (starts - first_rows <= settings.brief + (ways == REST))
    kept = np.ones(len(starts), bool)
    for run in np.flatnonzero(early & ~is_sliding.py_func(ways)):
        first, row = first_rows[run], starts[run]
        stray[first:row], seen.probability[first : row + 1], kept[(first < starts) & (starts <= row)] = True, 0.0, False
    lone = kept & np.append(opens, True)[starts + 1] & (first_rows < starts) & (ways != REST)
    stray[starts[lone]] = True
    starts, ways = starts[kept & ~lone], ways[kept & ~lone]
    # A stray on the way to a new level is the first step.
    for run in np.flatnonzero(stray[starts - 1] & ~opens[starts])[::-1]:
        row = starts[run] - 1
        if ways[run] != REST and row > starts[run - 1]:
            before, between, after = np.sqrt(look.rows.shares[row - 1 : row + 2])
            if _cosine(between - before, after - between) > REVERSAL:
                starts, ways, stray[row] = np.insert(starts, run, row), np.insert(ways, run, JUMP), False
    if look.baseline.gain < FOLLOWS:
        centre_jumps(seen, stray, starts, ways)
    return starts, ways, stray


def find_changes(look: Look, settings: Settings) -> tuple[Changes, Array, Array]:
    """The changes, the level at each row, and which rows are strays."""
    shares, days, seen, baseline = look.rows.shares, look.rows.days, look.seen, look.baseline
    starts, ways, stray = (
        _with_strays_settled(look, settings) if settings.outliers else (seen.starts, seen.ways, seen.stray)
    )
    level, opens = _level(look, stray, starts, ways), seen.history.traces["opens"]
    spans = _spans(level, starts, ways, settings.brief, opens)
    if not (baseline.gain or baseline.survey.priced) and any(last > first for first, last in spans):
        shaped = shares if baseline.shape is None else look.read.values
        shaped = shaped if baseline.shape is None or settings.counts else np.nan_to_num(np.exp(shaped))
        if path := _sharpened(shaped, stray, spans, starts, ways, look.edges):
            del level  # two at once would set the peak of memory
            level = _level(look, stray, *path)
            (starts, ways), spans = path, _spans(level, *path, settings.brief, opens)
    if baseline.effects and any(term.cycle in ("day", "week") for term in baseline.effects.terms):
        passing, away = _holidays(shares, level, days, spans)
        starts, ways, stray = starts[~passing[starts]], ways[~passing[starts]], stray | away
        seen.probability[passing] = 0.0
        del level
        level = _level(look, stray, starts, ways)
        spans = _spans(level, starts, ways, settings.brief, opens)
    first, last = np.array(spans, np.int64).reshape(-1, 2).T.copy()
    confidence, intervals = np.empty(len(first)), np.empty((len(first), 2), np.int64)
    assess(seen, look.edges, first, last, max(horizon(baseline), NEIGHBOURHOOD), confidence, intervals)
    # After a slide that ends in a rest, the next row knows the new level best.
    resting = np.zeros(len(shares) + 1, bool)
    resting[starts] = ways == REST
    before, after = level[first - 1], level[last + resting[last + 1]]
    if baseline.survey.priced:  # at the prices of the change's last row, so that the difference was traded
        grown = np.zeros(shares.shape)
        grown[:, baseline.survey.columns] = np.cumsum(look.read.factors, axis=0)[:, : len(baseline.survey.columns)]
        before, after = carried(before, grown[last] - grown[first - 1]), level[last]
    kinds, ratios = np.where(last > first, GRADUAL, OF_LEVEL), np.ones(len(first))
    if baseline.gain < FOLLOWS and len(first):
        totals, jumps = look.read.facts[:, TOTAL] if settings.counts else None, last == first
        regimes = look.regimes(first)
        _, number, variance, sampling = scatter(shares, totals, stray, regimes, level)
        old, new = (places := np.searchsorted(regimes, first)) - 1, places
        doubt = variance / np.minimum(number, 2 / baseline.gain if baseline.gain else np.inf)
        # Thinner traffic is not a wider spread: compare both regimes at one typical total.
        beyond, typical = variance - sampling, (sampling[old] + sampling[new]) / 2
        ratios = np.where(jumps, (beyond[new] + typical) / (beyond[old] + typical), 1.0)
        distances = 4 * ((np.sqrt(after) - np.sqrt(before)) ** 2).sum(axis=1)
        dimensions = np.maximum((before + after > 0).sum(axis=1) - 1, 1)
        known = number[old] * number[new] / (number[old] + number[new])
        kinds = np.where(jumps, classify(distances, doubt[old] + doubt[new], ratios, known, dimensions), GRADUAL)
    return Changes(first, last, confidence, intervals, before, after, kinds, ratios), level, stray
