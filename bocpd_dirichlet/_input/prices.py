"""Prices, lined up with the rows and the parts."""

from typing import Any

import numpy as np
import pandas as pd

from .._notices import counted, listed, quoted
from .._numerics.blocks import Array
from .table import Table


def _by_label(prices: pd.DataFrame, table: Table) -> pd.DataFrame:
    if not prices.columns.is_unique or not prices.columns.isin(table.names).any():
        raise ValueError(
            f"prices has the columns {listed(prices.columns)}:"
            f" name each once, as the parts are named, {listed(table.names)}"
        )
    if not prices.index.equals(table.labels):
        if isinstance(table.labels, pd.DatetimeIndex) and prices.index.inferred_type == "date":
            prices = prices.set_axis(pd.to_datetime(prices.index))
        if not (len(prices) and table.labels.isin(prices.index).any()):
            raise ValueError(
                f"prices has none of the rows' times, such as {quoted(table.labels[0])}."
                " Label both with the same dates, in the same time zone."
            )
        prices = prices[~prices.index.duplicated(keep="last")].reindex(table.labels)
    return prices.reindex(columns=pd.Index(table.names, tupleize_cols=False))


def lined_up(prices: Any, table: Table) -> pd.DataFrame:
    """A DataFrame is matched by time and name, and anything else by position."""
    if isinstance(prices, pd.DataFrame):
        return _by_label(prices, table)
    if np.shape(prices) != table.values.shape:
        raise ValueError(
            f"prices has shape {np.shape(prices)}: give a table with the rows' times and the parts' names,"
            f" or an array of shape {table.values.shape}"
        )
    return pd.DataFrame(np.asarray(prices), table.labels, pd.Index(table.names, tupleize_cols=False))


def checked_prices(table: Table, values: Array, notices: list[str]) -> Array:
    """With NaN for a price that is not known. Long tables write that as zero."""
    assert table.prices is not None
    for row, column in np.argwhere((table.prices < 0) | np.isinf(table.prices))[:1]:
        raise ValueError(
            f"{table.place(row, column)}: the price is {table.prices[row, column]:g}. Correct it, or leave it blank."
        )
    prices = np.ascontiguousarray(np.where(table.prices > 0, table.prices, np.nan))
    if (lacking := np.isnan(prices) & (values > 0) & ~np.isnan(prices).all(axis=0)).any():
        notices.append(
            f"{counted(lacking.sum(), 'missing price')} of parts that were held; the first at"
            f" {table.place(*np.argwhere(lacking)[0])}. On those rows only a large trade can show."
        )
    return prices
