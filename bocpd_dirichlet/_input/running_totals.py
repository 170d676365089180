"""Rows that are running totals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .table import Table

_ENOUGH_ROWS = 6  # for counts that never fall to be no accident
_FALLEN, _MISTYPED = 0.9, 0.25  # of the total before: what all must fall to, and what a dropped digit leaves
_CORRECTION = 0.02  # of the sum of the totals; a fall that is no larger corrects an earlier row
CORRECTION = "taken as a correction"
HINT = (
    "The counts never fall, so they look like running totals, which give false certainty."
    " If they are, pass cumulative=True (--cumulative)."
)


def look_cumulative(values: Array) -> bool:
    totals = np.nansum(values, axis=1)
    if len(values) < _ENOUGH_ROWS or (np.diff(values, axis=0) < 0).any():
        return False
    return bool(np.mean(np.diff(totals) > 0) > 0.5)


def _restarts(totals: Array) -> Array:
    """Return, by part and for each row but the first, whether the total fell as one does that starts again from zero.

    A small fall is a correction, and one that the next row undoes is a mistake.
    """
    before, now = totals[:-1], totals[1:]
    undone = (np.vstack([now[1:], now[-1:]]) >= before) & (now < _MISTYPED * before)
    together = (now <= _FALLEN * before).all(axis=1, keepdims=True)  # as when it had restarted only just before
    return (now < before) & ((now <= before / 2) | together) & ~undone


def differenced(table: Table, earlier: Array | None) -> tuple[Table, Array]:
    """Return a table of what each row adds, with the totals at the last; and the rows that are left out.

    Those are restarts and corrections, which tell nothing of the mix. A blank adds nothing.
    """
    start = np.zeros(len(table.names))
    start[: 0 if earlier is None else len(earlier)] = 0.0 if earlier is None else earlier
    totals = pd.DataFrame(np.vstack([start, table.values])).ffill().to_numpy()
    added, restarts, notices = np.diff(totals, axis=0), _restarts(totals), list(table.notices)
    falls = (added < 0) & ~restarts
    for row, column in np.argwhere(falls & (-added > _CORRECTION * totals[:-1].sum(axis=1, keepdims=True)))[:1]:
        raise ValueError(
            f"{table.place(row, column)}: the running total falls from {totals[row, column]:,.12g} to"
            f" {totals[row + 1, column]:,.12g}. Correct it, or leave out cumulative if each row holds new counts."
        )
    if len(rows := np.flatnonzero(restarts.any(axis=1))):
        # What a counter had gained before it restarted is lost, so the row's mix is fair only if all restarted.
        whole = (restarts | (totals[:-1] == 0))[rows].all(axis=1)
        added[rows] = totals[rows + 1] * whole[:, None]
        notices.append(
            f"The running totals start again from zero at {table.place(rows[0], restarts[rows[0]].argmax())}"
            f"{f' and at {len(rows) - 1:,} more' * (len(rows) > 1)}, which is taken as a restart."
            + " A row on which only some of them do is left out."
            * (not whole.all())
        )
    if len(corrected := np.flatnonzero(falls.any(axis=1))):
        row, column = np.argwhere(falls)[0]
        notices.append(
            f"A running total falls by {totals[row, column] - totals[row + 1, column]:,.12g} at"
            f" {table.place(row, column)}{f', and on {len(corrected) - 1:,} more rows' * (len(corrected) > 1)}."
            f" A small fall is {CORRECTION}: its row is left out, and the count goes on from the corrected totals."
        )
        added[corrected] = 0.0
    last_totals = totals[-1].copy()  # a view would keep all the rows in memory
    return replace(table, values=added, running_totals=last_totals, notices=notices), np.union1d(rows, corrected)
