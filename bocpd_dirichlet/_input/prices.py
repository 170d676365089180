"""Prices, lined up with the rows and the parts."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._notices import counted, listed, quoted
from .._numerics.blocks import Array
from .._preprocess.holidays import on_holiday
from .._times.clock import days_of
from .._times.dates import with_time_index
from .._trades.ledger import BY_A_PRICE, ledger_of
from .table import Table

_SATURDAY = 5
_LONGEST_CLOSURE = 5.0  # days, as over Easter


class PricesByKey(NamedTuple):
    """A table of prices for each of many series. Keys are compared as text, since files may type them apart."""

    places: tuple[int, ...]  # in a series' key, of the columns that the prices have
    tables: dict[tuple[str, ...], pd.DataFrame]

    def _own(self, key: Sequence[Any]) -> tuple[str, ...]:
        return tuple(str(key[place]) for place in self.places)

    def of(self, key: Sequence[Any]) -> pd.DataFrame:
        """Return one series' prices."""
        if (own := self._own(key)) not in self.tables:
            raise ValueError(f"prices has no rows for {listed(own)}: add them, or give one table for all the series")
        return self.tables[own]

    def only(self, keys: list[Any]) -> "PricesByKey":
        """Return the prices of these series alone."""
        return self._replace(tables={own: self.tables[own] for own in map(self._own, keys) if own in self.tables})


def prices_by_key(prices: pd.DataFrame, by: Sequence[Hashable]) -> pd.DataFrame | PricesByKey:
    """Return a copy of the prices, or a table for each key if they have some of the columns `by`."""
    if not (keys := [name for name in by if name in prices.columns]):
        return with_time_index(prices).copy()
    numbers = with_time_index(prices.drop(columns=keys))
    lines = prices.groupby(keys, sort=False, dropna=False, observed=True).indices
    tables = {tuple(map(str, key if len(keys) > 1 else [key])): numbers.iloc[own] for key, own in lines.items()}  # type: ignore[arg-type]
    return PricesByKey(tuple(by.index(name) for name in keys), tables)


def _with_last_closes(prices: pd.DataFrame, labels: pd.DatetimeIndex, holidays: tuple[str, ...]) -> pd.DataFrame:
    """Return the prices at these times. A day on which the market is shut has the last close before it."""
    found = prices.reindex(labels)
    blank = found.isna().to_numpy()
    if not blank.any():
        return found
    days = days_of(labels)
    is_shut = (labels.day_of_week >= _SATURDAY) | (on_holiday(holidays, days) if holidays else False)
    # Statements are dated at the turn of the month, whether or not it is a holiday.
    rows = np.flatnonzero(
        is_shut & blank.any(axis=1) | (labels.is_month_end | labels.is_month_start) & blank.all(axis=1)
    )
    if not len(rows):
        return found
    prices = prices.sort_index()
    given = days_of(prices.index)
    closed_on = pd.DataFrame(np.where(prices.isna(), np.nan, given[:, None])).ffill().to_numpy()
    lines = np.searchsorted(given, days[rows], "right") - 1
    is_recent = (days[rows, None] - closed_on[lines] <= _LONGEST_CLOSURE) & (lines >= 0)[:, None]
    closes = prices.ffill().iloc[lines].where(is_recent).set_axis(rows)
    return found.reset_index(drop=True).fillna(closes).set_axis(labels)


def _by_label(prices: pd.DataFrame, table: Table, holidays: tuple[str, ...]) -> pd.DataFrame:
    matched = prices.columns.isin(table.names)
    is_only_cash = (
        not matched.all()
        and len(prices) > 1
        and matched.sum() == 1
        and prices.loc[:, matched].nunique().max() == 1 < prices.nunique().max()
    )
    if not prices.columns.is_unique or not matched.any() or is_only_cash:
        raise ValueError(
            f"prices has the columns {listed(prices.columns)}:"
            f" name each once, as the parts are named, {listed(table.names)}. For sectors, keep the holdings as the"
            " parts, and pass groups (--group)."
        )
    labels, given = table.labels, prices
    if isinstance(labels, pd.DatetimeIndex) and prices.index.inferred_type == "date":
        given = prices = prices.set_axis(pd.to_datetime(prices.index))
    if prices.index.is_unique or not prices.index.equals(labels):
        prices = prices[~prices.index.duplicated(keep="last")]
        are_dates = isinstance(prices.index, pd.DatetimeIndex) and isinstance(labels, pd.DatetimeIndex)
        if are_dates and len(prices) and (cast(Any, prices.index).tz is None) == (cast(Any, labels).tz is None):
            prices = _with_last_closes(prices, cast(pd.DatetimeIndex, labels), holidays)
        else:
            prices = prices.reindex(labels)
    if prices.isna().to_numpy().all() and not labels.isin(given.index).any():
        raise ValueError(
            f"prices has none of the rows' times, such as {quoted(labels[0])}."
            " Label both with the same dates, in the same time zone."
        )
    return prices.reindex(columns=pd.Index(table.names, tupleize_cols=False))


def lined_up(prices: Any, table: Table, holidays: tuple[str, ...]) -> pd.DataFrame:
    """Return the prices for the table's rows and parts.

    A DataFrame is matched by time and name, and anything else by position.
    """
    if isinstance(prices, pd.DataFrame):
        return _by_label(prices, table, holidays)
    if np.shape(prices) != table.values.shape:
        raise ValueError(
            f"prices has shape {np.shape(prices)}: give a table with the rows' times and the parts' names,"
            f" or an array of shape {table.values.shape}"
        )
    return pd.DataFrame(np.asarray(prices), table.labels, pd.Index(table.names, tupleize_cols=False))


def checked_prices(table: Table, values: Array, notices: list[str]) -> Array:
    """Return the prices with NaN for one that is not known. Long tables write that as zero."""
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


def with_ledger(table: Table, negatives: str) -> Table:
    """Return a table of checked values and prices with its ledger, and with its book after the last row."""
    assert table.prices is not None
    signs = np.resize([1.0, -1.0] if negatives == "split" else 1.0, len(table.names))
    complete = np.asarray(table.values.any(axis=1) & (True if table.missing is None else ~table.missing.any(axis=1)))
    days = days_of(table.labels)
    ledger = ledger_of(table.values, table.prices, days, signs, complete, table.book, table.first_position)
    return replace(table, ledger=ledger, book=ledger.book)


def unpriced_sales_in_words(table: Table, values: Array, prices: Array) -> list[str]:
    """Return a notice of the outflows that may only be losses on holdings which were sold out without a price."""
    assert table.ledger is not None
    rows, is_cash = np.flatnonzero(table.ledger.flows < 0), np.isnan(prices).all(axis=0) | (prices == 1).all(axis=0)
    traded, outflows = table.ledger.traded[rows], -table.ledger.flows[rows]
    sold = -traded * (np.isnan(prices[rows]) & (values[rows] == 0) & ~is_cash)
    may_be_loss = (outflows < (1 - BY_A_PRICE) * sold.sum(axis=1)) & (traded[:, is_cash].sum(axis=1) > 0)
    return [
        f"{counted(may_be_loss.sum(), 'outflow')} may only be a loss on a holding that was sold out on a row without"
        f" its price; the first at {table.place(rows[line], sold[line].argmax())}. Give the price of the sale."
        for line in np.flatnonzero(may_be_loss)[:1]
    ]


def corporate_actions_in_words(table: Table) -> list[str]:
    """Return a notice of each spin-off, and of each quantity that may only have been split."""
    assert table.ledger is not None
    notices = [
        f"{quoted(table.names[child])} seems to be a spin-off of {quoted(table.names[parent])}, at {table.place(row)}."
        for row, parent, child in table.ledger.spin_offs
    ]
    for row, part, ratio in table.ledger.splits:
        how = f"multiplied by {ratio:g}" if ratio > 1 else f"divided by {1 / ratio:g}"
        notices.append(
            f"The quantity of {quoted(table.names[part])} is {how} at {table.place(row)}, and no other part pays"
            " for it. It is read as a trade. If it is a split, give prices that are not adjusted for it."
        )
    return notices
