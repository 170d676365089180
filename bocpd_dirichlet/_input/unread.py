"""Parts that are often unread, or that only some polls ask about. Their blanks are missing, and not zero.

Such a part is blank for a few rows again and again, where a holding that was sold stays away.
"""

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .table import Table

_LONGEST_GAP, _NEARBY = 15, 100  # rows: of a gap; and within which other gaps count
_EARLIER_GAPS = 2  # that show a part to be often unread
_LEAST_SHARE, _LEAST_COUNT = 0.01, 10  # a part with less may well be blank because it rounded to nothing, or had none
_ROUNDED = 0.005  # of the whole
_HALF, _SHORT = 0.5, 0.97  # of the whole; a row of shares between these lacks a part
MEMORY_FIELDS = 1 + _EARLIER_GAPS


def _shares(table: Table, counts: bool) -> Array:
    """Return each part's share, which is NaN for a blank, and 0 if it is too small to rule out a true zero."""
    values = table.values
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        shares = values / np.nansum(values, axis=1, keepdims=True)
    return np.where((shares < _LEAST_SHARE) | (counts & (values < _LEAST_COUNT)), 0.0, shares)


def _gaps(shares: Array, rows: Array) -> Array:
    """Return the places among a part's given values that end a short gap."""
    lengths = np.diff(rows) - 1
    return np.flatnonzero((lengths > 0) & (lengths <= _LONGEST_GAP) & (shares[1:] + shares[:-1] > 0)) + 1


def unread_in_hindsight(table: Table, counts: bool) -> Array:
    """Return, by row and part, whether the row lies in one of several short gaps that are near each other."""
    unread, shares = np.zeros(table.values.shape, bool), _shares(table, counts)
    if table.prices is not None:  # a book's blanks are its sales
        return unread
    rows = np.flatnonzero(np.nan_to_num(table.values).any(axis=1))
    for part in np.flatnonzero(np.isnan(table.values[rows]).any(axis=0)).tolist():
        given = np.flatnonzero(~np.isnan(own := shares[rows, part]))
        ends = _gaps(own[given], given)
        near = np.diff(np.searchsorted(given[ends], [given[ends] - _NEARBY, given[ends] + _NEARBY]), axis=0)[0]
        for end in (ends := ends[near > _EARLIER_GAPS]).tolist():
            unread[rows[given[end - 1] : given[end]], part] = True
        if len(ends):  # such a part may also be unread on the first rows, and on the last
            unread[rows[: given[0]], part] = given[0] <= _LONGEST_GAP and given[ends[0]] < _NEARBY
            unread[rows[given[-1] :], part] = (
                len(rows) - given[-1] <= _LONGEST_GAP and len(rows) - given[ends[-1]] < _NEARBY
            )
    return unread


def unread_so_far(table: Table, counts: bool) -> tuple[Array | None, Array | None]:
    """Return the blanks that the earlier rows show to be missing, and the memory of gaps after the last row.

    By part, the memory has the rows for which it has been blank, and the positions up to which its last gaps count.
    """
    blank = np.isnan(table.values)
    if table.prices is not None or not (blank.any() or is_in_a_gap(table.gaps)):
        return None, table.gaps
    shares, totals = _shares(table, counts), np.nansum(table.values, axis=1)
    memory = np.zeros((MEMORY_FIELDS, 0)) if table.gaps is None else table.gaps
    memory, unread = grown(memory, blank.shape[1] - memory.shape[1]).copy(), np.zeros(blank.shape, bool)
    lengths, counts_until, rows = memory[0], memory[1:], np.flatnonzero(totals > 0)
    is_whole = (np.abs(totals - 1) < _ROUNDED) | (np.abs(totals / 100 - 1) < _ROUNDED)
    # Had the part been sold, the other shares would have made up for it.
    falls_short = np.any([(_HALF * whole < totals) & (totals < _SHORT * whole) for whole in (1, 100)], axis=0) & (
        not counts
    )
    has_blanks = np.count_nonzero(blank[rows], axis=1) > 0
    for row in rows[has_blanks | np.append(True, has_blanks[:-1])[: len(rows)]].tolist():
        position, is_short = table.first_position + row, lengths <= _LONGEST_GAP
        if (ends := (shares[row] > 0) & (lengths > 0) & is_short).any():
            counts_until[:, ends] = np.vstack([counts_until[1:, ends], np.full(ends.sum(), position + _NEARBY)])
        unread[row] = blank[row] & is_short & ((counts_until[0] > position) | falls_short[row]) & ~is_whole[row]
        lengths[:] = (lengths + 1) * blank[row]
    return unread, memory


def is_in_a_gap(memory: Array | None) -> bool:
    """Return whether some part was blank on the last row."""
    return memory is not None and bool(memory[0].any())
