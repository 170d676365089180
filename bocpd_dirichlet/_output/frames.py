"""Result tables as DataFrames, for one series or many."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from .._numerics.blocks import Array
from .outline import Columns

_TIME_COLUMNS = {
    "position": "time",
    "raised_position": "raised_time",
    "earliest_position": "earliest_time",
    "latest_position": "latest_time",
    "end_position": "end_time",
    "start": "start_time",
    "end": "end_time",
}


def labelled(columns: Columns, labels: pd.Index, offsets: Array | int = 0) -> pd.DataFrame:
    """The columns, each position followed by its label. `offsets` say where in `labels` each row's series begins."""
    table: dict[str, Any] = {}
    for name, values in columns.items():
        table[name] = pd.Index(values, dtype=str, copy=True) if values.dtype == object else values.copy()
        if name in _TIME_COLUMNS:
            table[_TIME_COLUMNS[name]] = labels.take(values + offsets).to_flat_index()
    return pd.DataFrame(table, copy=False)


def joined(table: pd.DataFrame, values: Array, names: Sequence[Hashable]) -> pd.DataFrame:
    """The table with a column of shares per part. A part named like one of its columns gets a suffix."""
    shown = [f"{name} (share)" if name in table.columns else name for name in names]
    return pd.concat([table, pd.DataFrame(values, columns=pd.Index(shown, tupleize_cols=False))], axis=1)
