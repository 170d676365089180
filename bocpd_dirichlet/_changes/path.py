"""The most probable path as a reader would cut it: which runs make one change, and which rows are only outliers."""

from typing import NamedTuple

import numpy as np

from .._infer.smoothing import Smoothed
from .._model.beginning import carries_on, is_ramp
from .._model.layout import FADE, JUMP, REST, SLOW_RAMP, SPREAD, SWITCH
from .._numerics.layout import Array
from .bursts import LONGEST_BURST, is_like_bursts

LONGEST_CHANGE = 100  # rows; a longer ramp is a trend, whose start and end are two changes
_REVERSAL = -0.6  # the cosine between two moves under which one undoes the other
_LONG_RAMP, _HARDLY = 10, 0.01  # rows; a share of the whole move
_NEAR_RAMP, _TOUCHING = 25, 3  # rows between two changes
_SLIGHT, _ALIKE = 0.05, 0.9  # a share of the other's move; a cosine
_SAME_PACE = 0.3  # of a move
_LASTING = 0.5  # the share of a move that must be left for it to be no burst


class Path(NamedTuple):
    """`starts` and `ways` are those of its runs, but for switches. The others have a line per row."""

    starts: Array
    ways: Array
    dynamics: Array
    outliers: Array

    def settled(self, ends: Array) -> Array:
        """The rows that best know the level after changes that end on these. After a ramp, that is its rest's first."""
        return ends + np.isin(ends + 1, self.starts[self.ways == REST])

    def without(self, runs: Array) -> "Path":
        return self._replace(starts=self.starts[~runs], ways=self.ways[~runs])


def _cosine(first: Array, second: Array) -> float:
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-300))


def path_of(smoothed: Smoothed, shares: Array, brief: int, priced: bool) -> Path:
    """A row or two at either end, or a row or two away and back, is no regime. Nor is one more of its bursts.

    With prices, every such row is a trade.
    """
    starts, ways, count = smoothed.starts, smoothed.ways.copy(), len(shares)
    dynamics, outliers = np.repeat(smoothed.dynamics, np.diff(starts, append=count)), smoothed.outliers.copy()
    ways[1:][(ways[1:] == SWITCH) & is_ramp(ways[:-1])] = REST
    path = Path(starts, ways, dynamics, outliers).without((ways == SWITCH) & (starts > 0))
    if not brief:
        return path
    starts, ways, dropped = path.starts, path.ways, np.zeros(len(path.starts), bool)
    for run in range(1, len(starts)):
        row, earlier = starts[run], starts[run - 1]
        if row <= brief + (ways[run] == REST) and not (priced or is_ramp(ways[run])):
            outliers[:row], dropped[1 : run + 1] = True, True
        elif row <= brief + 1 and ways[run] == SLOW_RAMP:  # the series opens on a trend
            ways[0], dropped[1 : run + 1] = SLOW_RAMP, True
        elif row == count - 1 and ways[run] != REST and not priced:
            outliers[row], dropped[run] = True, True
        elif earlier and row - earlier <= LONGEST_BURST and ways[run] == JUMP and ways[run - 1] < SPREAD and not priced:
            before, between, after = np.sqrt(shares[[earlier - 1, row - 1, row]])
            if np.linalg.norm(after - before) < _LASTING * np.linalg.norm(between - before) and (
                row - earlier <= brief or is_like_bursts(shares, outliers, before**2, between**2, row - earlier)
            ):
                outliers[earlier:row], dropped[run - 1 : run + 1] = True, True
    starts, ways = starts[~dropped], ways[~dropped]
    # An outlier on the way to a new level is the first step.
    for run in np.flatnonzero(outliers[starts - 1] & (ways < SPREAD))[::-1]:
        while (row := starts[run] - 1) > starts[run - 1] and outliers[row]:
            before, between, after = np.sqrt(shares[row - 1 : row + 2])
            if not priced and _cosine(between - before, after - between) <= _REVERSAL:
                break
            starts, ways, outliers[row] = np.insert(starts, run, row), np.insert(ways, run, JUMP), False
    return Path(starts, ways, dynamics, outliers)


def _trimmed(level: Array, first: int, last: int, way: int) -> tuple[int, int, int]:
    """The span without the rows in which a ramp has hardly begun to move the shares, or has all but arrived."""
    if last - first < _LONG_RAMP:
        return first, last, way
    move = level[last] - level[first - 1]
    along = (level[first : last + 1] - level[first - 1]) @ move / max(move @ move, 1e-300)
    return first + int(np.argmax(along > _HARDLY)), first + int(np.argmax(along > 1 - _HARDLY)), way


def _continues(level: Array, first: int, last: int) -> bool:
    """Whether the level moves over these rows much as it did over those just before."""
    rows = min(last - first + 1, first - 1, _LONG_RAMP)
    before, during = (level[first - 1] - level[first - 1 - rows]), level[first - 1 + rows] - level[first - 1]
    return rows > 1 and bool(np.linalg.norm(during - before) < _SAME_PACE * np.linalg.norm(during))


def _as_one(level: Array, spans: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    """A long ramp takes in a change that touches it and goes its way, and one near it that is slight beside it."""
    kept: list[tuple[int, int, int]] = []
    for first, last, way in spans:
        if kept and max(last - first, kept[-1][1] - kept[-1][0]) >= _LONG_RAMP and first - kept[-1][1] <= _NEAR_RAMP:
            earlier, later = (level[end] - level[start - 1] for start, end, _ in (kept[-1], (first, last, way)))
            if np.abs(later).sum() < _SLIGHT * np.abs(earlier).sum():
                continue
            if np.abs(earlier).sum() < _SLIGHT * np.abs(later).sum():
                kept.pop()
            elif (
                first - kept[-1][1] <= _TOUCHING
                and last - kept[-1][0] < LONGEST_CHANGE
                and _cosine(earlier, later) > _ALIKE
            ):
                first = kept.pop()[0]
        kept.append((first, last, way))
    return kept


def spans_of(path: Path, level: Array, brief: int) -> list[tuple[int, int, int]]:
    """The first and last row of each change, and its way. Runs that carry one move on are joined."""
    spans: list[tuple[int, int, int]] = []
    edges, ways = [*path.starts.tolist(), len(level)], path.ways.tolist()
    for run in range(1, len(ways)):
        start, way, parent_rows = edges[run], ways[run], edges[run] - edges[run - 1]
        end = min(edges[run + 1], start + LONGEST_CHANGE) - 1 if is_ramp(way) else start
        end = _trimmed(level, start, end, way)[1] if end - start >= LONGEST_CHANGE // 2 else end
        joins = bool(spans) and carries_on(brief, ways[run - 1], parent_rows, way) and parent_rows <= LONGEST_CHANGE
        if joins and (way in (REST, SPREAD) or (ways[run - 1] == FADE and way == SLOW_RAMP)):
            continue
        if joins and end - spans[-1][0] < LONGEST_CHANGE:
            before, between, after = np.sqrt(level[[spans[-1][0] - 1, start - 1, end]])
            if (start - spans[-1][0] <= brief and way != SLOW_RAMP) or _cosine(between - before, after - between) > 0:
                start = spans.pop()[0]
        spans.append((start, end, way))
    return _as_one(level, [_trimmed(level, *span) for span in spans if not _continues(level, *span[:2])])
