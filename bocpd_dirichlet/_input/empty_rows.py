"""Rows of counts that hold nothing, where there used to be traffic."""

import numpy as np

from .._notices import counted
from .._numerics.blocks import Array
from .table import Table

EMPTY_ROW = "empty row"
_TRAFFIC = 20.0  # counts in a row; after fewer, none may well be chance


def silences(table: Table, earlier_traffic: float, left_out: Array) -> list[str]:
    """Return a notice of any rows without counts.

    `earlier_traffic` is the usual total of the rows before the table's.
    """
    totals = np.append(earlier_traffic, np.nansum(table.values, axis=1))
    last_filled = np.maximum.accumulate(np.arange(len(totals)) * (totals > 0))
    silent = ((totals == 0) & (totals[last_filled] >= _TRAFFIC))[1:]
    silent[left_out] = False  # those have a notice of their own
    if not (empty := np.flatnonzero(silent)).size:
        return []
    still = ", and so is the last row" * bool(len(empty) > 1 and empty[-1] == len(table.values) - 1)
    return [
        f"{counted(len(empty), EMPTY_ROW)} where there used to be traffic; the first is {table.place(empty[0])}{still}."
        " They tell nothing of the mix. If the feed stopped, mend it; monitor --max-silence raises an alarm for that."
    ]
