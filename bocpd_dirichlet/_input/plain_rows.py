"""Users' rows as the plain filter takes them: the same parts each time, with no blanks and nothing negative."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._notices import account_of, counted, listed
from .._numerics.blocks import Array
from .._preprocess.log_shares import MAX_COUNT
from .beside import Beside
from .known_parts import with_same_parts
from .rows import as_table, doubts, is_records
from .table import Table


def _refuse(table: Table, bad: Array, problem: str) -> NoReturn:
    row, column = np.argwhere(bad)[0]
    raise ValueError(f"{table.place(row, column)}: {table.values[row, column]:g} {problem}")


def plain_table(
    data: Any, counts: bool, known: list[Hashable] | None, first_position: int = 0, whole: float | None = None
) -> Table:
    """Return the data as a checked table whose blanks are zero, with notices of what was assumed.

    `known` are the parts of the rows before, and `whole` is what a single column of theirs was a share of.
    """
    table = as_table(data, Beside(), counts, first_position, whole)
    if table.whole and known is not None and whole is None:
        raise ValueError(
            f"row {first_position}: there is one number for each row, but the parts are {listed(known)}."
            " Give a value for each part: one row goes to `update`, and a table of rows to `update_many`."
        )
    if isinstance(data, np.ndarray | list | tuple) and isinstance(table.labels, pd.RangeIndex):
        table = replace(table, labels=pd.RangeIndex(first_position, first_position + len(table.labels)))
    if known is not None:
        named = table.names != list(range(len(table.names))) or is_records(data)
        table = with_same_parts(table, known, named)
    if len(table.names) < 2:
        raise ValueError(
            f"a mix needs two or more parts, and {table.place(0)} has {len(table.names)}."
            " Add the other parts, or pass one share of two as a Series."
        )

    values, notices = table.values, [*table.notices, *doubts(table, account_of(data)[1])]
    if (blank := np.isnan(values)).any():
        values = np.where(blank, 0.0, values)
        if (blank := blank & values.any(axis=1, keepdims=True)).any():
            notices.append(
                f"Blank cells in a row that has other values are counted as zero: {counted(blank.sum(), 'cell')},"
                f" the first at {table.place(*np.argwhere(blank)[0])}. Blank the whole row to skip it."
            )
    if (bad := np.isinf(values)).any():
        _refuse(table, bad, "is not finite. Correct it, or leave the row blank.")
    if (bad := values < 0).any():
        _refuse(table, bad, "is negative. Correct it, or give long and short positions as separate parts.")
    if counts and (bad := (values != np.floor(values)) | (values > MAX_COUNT)).any():
        _refuse(table, bad, "is not a count. Give whole numbers, or leave out `counts` to filter the shares.")
    return replace(table, values=np.require(values, float, ["C", "W"]), notices=notices)
