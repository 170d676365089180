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
    """Return the columns, each position followed by its label.

    `offsets` say where in `labels` each row's series begins.
    """
    table: dict[str, Any] = {}
    for name, values in columns.items():
        table[name] = pd.Index(values, dtype=str, copy=True) if values.dtype == object else values.copy()
        if name in _TIME_COLUMNS:
            table[_TIME_COLUMNS[name]] = labels.take(values + offsets).to_flat_index()
    return pd.DataFrame(table, copy=False)


def joined(regimes: pd.DataFrame, means: Array, names: Sequence[Hashable]) -> pd.DataFrame:
    """Return the regimes with a column of mean shares for each part, and then their state.

    A part that is named like one of the earlier columns gets a suffix.
    """
    earlier = regimes.iloc[:, :-1]
    shown = [f"{name} (share)" if name in earlier.columns else name for name in names]
    shares = pd.DataFrame(means, columns=pd.Index(shown, tupleize_cols=False))
    return with_state(pd.concat([earlier, shares], axis=1), regimes.iloc[:, -1].to_numpy())


def with_state(regimes: pd.DataFrame, states: Array) -> pd.DataFrame:
    """Add the last column. A part named "state" keeps its name, on which programs rely, and this gets the suffix."""
    regimes["state (regime)" if "state" in regimes.columns else "state"] = states
    return regimes
