"""What a blank cell means."""

import numpy as np

from .._notices import counted, listed
from .._numerics.blocks import Array
from .table import Table
from .unread import unread_in_hindsight

_LONGEST_STRAY = 2  # rows; a part that is blank for longer was sold, or has dropped out
_ROUNDED = 0.005  # of the whole
_SIZEABLE = 0.02  # of the whole; a smaller part may well have rounded to nothing


def _between_sizeable_values(blank: Array, values: Array, flickers: Array) -> Array:
    """Return the blanks that lie in a short gap between sizeable values, or in one of a part that `flickers`."""
    shares = values / np.maximum(values.max(axis=1, keepdims=True), 1e-300)
    sizeable = shares >= _SIZEABLE * np.maximum(shares.sum(axis=1, keepdims=True), 1.0)
    rows = np.arange(len(blank))[:, None]
    before = np.maximum.accumulate(np.where(blank, 0, rows), axis=0)
    after = np.minimum.accumulate(np.where(blank, len(blank) - 1, rows)[::-1], axis=0)[::-1]
    held, sizeable = (
        blank
        & (after - before <= _LONGEST_STRAY + 1)
        & np.take_along_axis(cells, before, 0)
        & np.take_along_axis(cells, after, 0)
        for cells in (values > 0, sizeable)
    )
    # Where much of a row is missing, as on one market's holiday, so are its small parts.
    lost = (held * np.take_along_axis(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1.0), before, 0)).sum(
        axis=1
    )
    # A row that makes the whole without a part, as its neighbours did with it, does not hold it.
    totals, had = values.sum(axis=1, keepdims=True), np.take_along_axis(values, before, 0)
    whole = np.any([np.abs(totals - whole) < np.minimum(had / 2, _ROUNDED * whole) for whole in (1, 100)], axis=0)
    whole &= np.abs(totals - totals[before, 0]) < had / 2
    return np.asarray((sizeable | flickers | (held & (lost >= 2 * _SIZEABLE)[:, None])) & ~whole)


def _where(table: Table, cells: Array) -> str:
    columns = listed(name for name, has in zip(table.names, np.count_nonzero(cells, axis=0), strict=True) if has)
    return f"in {columns}; the first at {table.place(*np.argwhere(cells)[0])}."


def fill_blanks(
    table: Table, policy: str, live: bool, notices: list[str], left: Array | None, counts: bool
) -> tuple[Array, Array | None]:
    """Return the values with blanks as zero, and which of those are missing instead.

    `left` marks the blanks of parts that have left.
    """
    blank = np.isnan(table.values)
    values = np.where(blank, 0.0, table.values)
    blank &= values.any(axis=1, keepdims=True)  # a row with nothing in it is simply no observation
    if not blank.any():
        return values, None
    if policy == "error":
        first = table.place(*np.argwhere(blank)[0])
        raise ValueError(f"{first} is blank. Fill it in, or pass blanks='zero' or 'skip' (--blanks).")
    if policy == "skip":
        values[rows := blank.any(axis=1)] = 0.0
        notices.append(f"{counted(rows.sum(), 'row')} with blank cells skipped, {_where(table, blank)}")
        return values, None
    missing = np.zeros_like(blank)
    if policy == "auto" and table.sources is not None:
        missing = blank
    elif policy == "auto" and live:
        missing = blank & (table.unasked if table.unasked is not None else False)
    elif policy == "auto":
        missing = _between_sizeable_values(blank, values, blank & unread_in_hindsight(table, counts))
    if policy == "auto" and left is not None and (left := left & blank).any():
        blank = missing = blank & ~left
        notices.append(
            f"{counted(left.sum(), 'blank cell')} counted as zero, as the part has left or had not yet come,"
            f" and the rest make the whole, {_where(table, left)}"
        )
    if missing.any():
        notices.append(
            f"{counted(missing.sum(), 'blank cell')} taken as missing, not as zero, {_where(table, missing)}"
            " Pass blanks='zero' (--blanks) if they mean none."
        )
    if (zero := blank & ~missing).any():
        notices.append(
            f"{counted(zero.sum(), 'blank cell')} counted as zero, {_where(table, zero)}"
            " Pass blanks='skip' or 'error' (--blanks) to skip or refuse such rows."
        )
    return values, missing if missing.any() else None
