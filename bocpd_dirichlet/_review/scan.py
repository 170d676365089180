"""A scan for the moves that stand out between changes, and a measure of how far any move stands out.

Distances are Hellinger's. A move's prominence is its length over that of the moves which the series usually makes in
as many rows, so it puts sudden and slow moves on one scale.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array

_GROWTH, _LONGEST = 1.6, 12  # windows grow by the first, up to the rows over the second
_USUAL = 0.8  # the quantile of a window's moves that counts as usual
_SAMPLED = 250  # windows of each length are enough to tell that quantile
_LEAST_USUAL = 0.05  # of the largest usual move, since a series that seldom moves usually moves by nothing
_KEEPS_PACE = 0.4  # of a move's mean pace; rows that are slower lie outside it
_EPISODES = 12  # the most that are looked for
_SWING = 0.25  # of the largest swing, the least that is looked for

Span = tuple[int, int]  # the first and last rows of a move, which starts from the row before them


def median_of_three(rows: Array) -> Array:
    """Return the running median of three rows, which leaves steps sharp and takes out single outliers."""
    low, high = np.minimum(rows[:-2], rows[1:-1]), np.maximum(rows[:-2], rows[1:-1])
    medians = rows.copy()
    medians[1:-1] = np.clip(rows[2:], low, high)
    return medians


def _lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...k,...k->...", vectors, vectors)))


class Yardstick(NamedTuple):
    """How far a series usually moves within each of some numbers of rows."""

    windows: Array
    usual: Array

    def over(self, rows: Array) -> Array:
        """Return the usual move over so many rows. Beyond the longest window, it grows as a random walk's does."""
        return np.asarray(np.interp(rows, self.windows, self.usual) * np.sqrt(np.maximum(rows / self.windows[-1], 1)))


def yardstick_of(shares: Array) -> Yardstick:
    """Measure the differences between the means of neighbouring windows, less any trend."""
    count, windows = len(shares), [min(2, len(shares) // 2)]
    while (longer := round(_GROWTH * windows[-1])) <= count // _LONGEST:
        windows.append(longer)
    sums = np.zeros((count + 1, shares.shape[1]))
    np.cumsum(2 * np.sqrt(median_of_three(shares)), axis=0, out=sums[1:])
    widths, sampled = np.array(windows)[:, None], min(_SAMPLED, count)
    rows = widths + np.arange(sampled) * (count - 2 * widths + 1) // sampled
    moves = (sums[rows + widths] - 2 * sums[rows] + sums[rows - widths]) / widths[..., None]
    lengths = _lengths(moves - np.sort(moves, axis=1)[:, sampled // 2, None])
    usual = np.sort(lengths, axis=1)[:, int(_USUAL * sampled)]
    usual = np.maximum(usual, _LEAST_USUAL * usual.max() + 1e-9)
    # A move that lasts can also be seen through a longer window, which averages out more of the noise.
    return Yardstick(widths[:, 0], np.minimum.accumulate(usual[::-1])[::-1])


def _at_pace(track: Array, span: Span, stretch: Span) -> Span:
    """Return the rows of the stretch, around the middle of the span, in which the track keeps that span's pace."""
    first, last = span
    move, middle = track[last] - track[first - 1], (first + last) // 2
    along = track[stretch[0] - 1 : stretch[1] + 1] @ move
    ahead = along - _KEEPS_PACE * (move @ move) / (last - first + 1) * np.arange(len(along))
    cut = middle - stretch[0] + 1
    return stretch[0] + int(ahead[:cut].argmin()), middle + int(ahead[cut:].argmax())


def episodes(roots: Array, is_free: Array, yardstick: Yardstick) -> list[Span]:
    """Return the most prominent moves of these doubled root shares. They lie in free rows, and never overlap."""
    count, is_free = len(roots), is_free.copy()
    steps = np.diff(roots, axis=0, prepend=roots[:1]) * is_free[:, None]
    trend = np.sort(steps[:: 1 + count // _SAMPLED], axis=0)
    track = np.cumsum(steps - trend[len(trend) // 2] * is_free[:, None], axis=0)
    scores, widths = np.zeros(count), np.ones(count, np.int64)  # of the best window about each row
    for width, usual in zip([1, *yardstick.windows.tolist()], [yardstick.usual[0], *yardstick.usual], strict=True):
        middles = slice((width + 1) // 2, count - width // 2)
        own = _lengths(track[width:] - track[:-width]) / usual
        widths[middles][own > scores[middles]] = width
        scores[middles] = np.maximum(scores[middles], own)

    spans: list[Span] = []
    scores[~is_free] = 0.0
    while len(spans) < _EPISODES and scores[row := int(scores.argmax())] > 1.0:
        taken = np.flatnonzero(~is_free)
        place, width = int(taken.searchsorted(row)), int(widths[row])
        stretch = int(taken[place - 1]) + 1, int(taken[place]) - 1 if place < len(taken) else count - 1
        window = max(row - (width - 1) // 2, stretch[0]), min(row + width // 2, stretch[1])
        first, last = _at_pace(track, window, stretch)
        spans.append((first, last))
        is_free[first : last + 1] = False
        scores[max(min(first, row) - width // 2, 0) : max(last, row) + width // 2 + 1] = 0.0
    return spans


def swings(shares: Array, stretches: list[Span], least: float) -> list[Span]:
    """Return the longest rises and falls within these stretches, however slow, down to so much of the whole.

    A stretch's swing runs between the extremes of the part that ranges most. What is left on either side is then
    searched in the same way.
    """
    spans: list[Span] = []
    waiting = list(stretches)
    for first, last in waiting:  # the list grows
        rows = shares[first - 1 : last + 1]
        ranges = rows.max(axis=0) - rows.min(axis=0)
        if ranges[part := int(ranges.argmax())] <= least:
            continue
        least = max(least, _SWING * ranges[part])
        start, end = sorted((first + int(rows[:, part].argmin()), first + int(rows[:, part].argmax())))
        spans.append(_at_pace(shares[:, part, None], (start, end - 1), (start, end - 1)))
        waiting += [span for span in ((first, start - 1), (end, last)) if span[0] <= span[1]]
    return spans
