"""Parts that the sources have stopped listing: withdrawn, merged or renamed. Their blanks are zero, not missing."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array

_DROPPED = -1.0
_MADE_UP = 0.5  # of what a part had, the most that the row may then fall short of its source's last
_PERCENTAGES = 115.0  # a row with a greater total holds amounts, which have no whole
_ROUNDED = 0.035  # of the whole
_SOON, _LONG = 10, 30  # rows


class Listing(NamedTuple):
    """What the sources have listed so far."""

    last: Array  # [source, part]: the value in its last row; _DROPPED if only in earlier ones, and NaN if in none
    gone: Array  # by part: a source dropped it while the rest made the whole, and none has listed it since

    def grown(self, sources: int, parts: int) -> "Listing":
        last = np.full((max(sources, len(self.last)), parts), np.nan)
        last[: len(self.last), : len(self.gone)] = self.last
        return Listing(last, grown(self.gone, parts - len(self.gone)))


NO_LISTING = Listing(np.empty((0, 0)), np.empty(0, bool))


def _is_whole(totals: Array) -> Array:
    return (np.abs(totals - 1) < _ROUNDED) | (np.abs(totals / 100 - 1) < _ROUNDED)


def without_late_undecided(values: Array, undecided: Array, sources: Array, earlier: Listing, first: int) -> Array:
    """Return the values with blanks for the `undecided` parts, unless their source has listed them from its first poll.

    A zero is no listing. Nor do they come in with a new source, once `_SOON` rows have gone without them.
    """
    if not undecided.any():
        return values
    values, last = values.copy(), earlier.grown(int(sources.max()) + 1, values.shape[1]).last
    lists = ~np.isnan(last)
    known = np.asarray(lists.any(axis=1))
    for row in np.flatnonzero(np.nansum(values, axis=1) > 0).tolist():
        source, given = sources[row], values[row] > 0
        if not known[source]:
            known[source], lists[source] = True, given & (lists.any(axis=0) | (first + row < _SOON))
        values[row, undecided & ~(lists[source] & given)] = np.nan
    return values


def departed(values: Array, sources: Array, earlier: Listing, first: int) -> tuple[Array, Listing]:
    """Return the blanks of parts that have left or not yet come, as far as is known, and the listing after them.

    `first` is the position of the first row.
    """
    last, gone = listing = earlier.grown(int(sources.max()) + 1, values.shape[1])
    blank, left = np.isnan(values), np.zeros(values.shape, bool)
    if not blank.any():
        rows = np.flatnonzero(values.any(axis=1))[::-1]
        numbers, latest = np.unique(sources[rows], return_index=True)
        last[numbers], gone[:] = values[rows[latest]], gone & (len(rows) == 0)
        return left, listing
    totals, unseen = np.nansum(values, axis=1), np.isnan(last).all(axis=0)
    settled = _is_whole(totals) & (first + np.arange(len(totals)) >= _SOON)
    for row in np.flatnonzero(totals > 0).tolist():
        own, lacks = last[sources[row]], blank[row]
        if (dropped := lacks & (own >= 0)).any() and totals[row] < _PERCENTAGES:
            gone |= dropped & (own[own > 0].sum() - totals[row] <= _MADE_UP * own[dropped].sum())
        gone &= lacks
        unseen &= lacks
        left[row] = (gone & ~np.isnan(own)) | (unseen & settled[row])
        own[:] = np.where(lacks, np.where(dropped, _DROPPED, own), values[row])
    return left, listing


def in_hindsight(left: Array, values: Array) -> Array:
    """Return the blanks of parts that have left, as later rows show.

    A part left straight after it was last listed, unless it is soon listed again.
    So did one that nobody lists for long. One that is first listed as another leaves was zero until then.
    """
    rows, blank, totals = np.arange(len(values))[:, None], np.isnan(values), np.nansum(values, axis=1, keepdims=True)
    last = np.maximum.accumulate(np.where(blank, -1, rows))
    following, leaves = (np.minimum.accumulate(np.where(found, rows, 2**62)[::-1])[::-1] for found in (~blank, left))
    gap_left = (leaves < following) | (np.maximum.accumulate(np.where(left, rows, -1)) > last)
    gap_left |= _is_whole(totals) & (np.minimum(following, len(values)) - last > _LONG)
    left = blank & gap_left & (last >= 0) & (following - last > _LONG)
    heirs = (np.abs(following[0] - np.unique(last[left])[:, None]) <= _SOON).any(axis=0) & (following[0] > _SOON)
    return np.asarray(left | ((last < 0) & heirs))
