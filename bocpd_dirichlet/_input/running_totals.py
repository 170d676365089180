"""Rows that are running totals."""

import numpy as np
import pandas as pd

from .._numerics.layout import Array
from .table import Table

_ENOUGH_ROWS = 6  # for counts that never fall to be no accident
HINT = (
    "The counts never fall, so they look like running totals, which give false certainty."
    " If they are, pass cumulative=True (--cumulative)."
)


def look_cumulative(values: Array) -> bool:
    totals = np.nansum(values, axis=1)
    if len(values) < _ENOUGH_ROWS or (np.diff(values, axis=0) < 0).any():
        return False
    return bool(np.mean(np.diff(totals) > 0) > 0.5)


def differenced(table: Table, earlier: Array | None) -> tuple[Array, Array]:
    """What each row adds to the one before, and the totals at the last. A blank adds nothing."""
    start = np.zeros(len(table.names))
    start[: 0 if earlier is None else len(earlier)] = 0.0 if earlier is None else earlier
    totals = pd.DataFrame(np.vstack([start, table.values])).ffill().to_numpy()
    added = np.diff(totals, axis=0)
    for row, column in np.argwhere(added < 0)[:1]:
        raise ValueError(
            f"{table.place(row, column)}: the running total falls from {totals[row, column]:,.12g} to"
            f" {totals[row + 1, column]:,.12g}. Correct it, or leave out cumulative if each row holds new counts."
        )
    return added, totals[-1]
