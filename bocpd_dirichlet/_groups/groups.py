"""A table of many series, with each one's rows brought together in their own order."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.beside import Beside, source_labels, split_off
from .._input.limits import check_size
from .._input.options import Options
from .._input.other_frames import as_pandas
from .._input.prices import PricesByKey, prices_by_key
from .._input.rows import Table, checked, numbers_of, with_prices
from .._input.splits import Schedules, own_split
from .._input.targets import own_target, with_every_part
from .._input.trials import with_rest
from .._numerics.blocks import Array
from .._times.dates import with_time_index


@dataclass(frozen=True)
class Groups:
    edges: Array  # each series' first row, and the end
    unnamed: Array  # by series: its key is blank
    labels: pd.Index
    names: list[Hashable]
    # By row. They stay frames if there is text somewhere, so that only its own series fails.
    values: Array | pd.DataFrame
    sizes: Array | pd.DataFrame | None
    sources: Array | None
    prices: pd.DataFrame | PricesByKey | None
    keys: Array | None = None  # [series, column]
    trials: Array | pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.unnamed)

    def part(self, first: int, end: int) -> "Groups":
        """Return the series from `first` up to `end`."""
        edges = self.edges[first : end + 1]
        return self._taken(slice(first, end), slice(edges[0], edges[-1]), edges - edges[0])

    def chosen(self, series: Array) -> "Groups":
        """Return these series, in this order."""
        lengths = np.diff(self.edges)[series]
        edges = np.append(0, lengths.cumsum())
        return self._taken(series, np.arange(edges[-1]) + np.repeat(self.edges[series] - edges[:-1], lengths), edges)

    def _taken(self, series: Array | slice, rows: Array | slice, edges: Array) -> "Groups":
        taken = {
            name: getattr(cells, "iloc", cells)[rows]
            for name in ("labels", "values", "sizes", "sources", "trials")
            if (cells := getattr(self, name)) is not None
        }
        keys = None if self.keys is None else self.keys[series]
        if keys is not None and isinstance(self.prices, PricesByKey):
            taken["prices"] = self.prices.only(keys.tolist())
        return replace(self, edges=edges, unnamed=self.unnamed[series], keys=keys, **taken)

    def trials_of(self, series: int) -> pd.Series:
        """Return one series' trials by time, also where its outcomes have not come in."""
        assert self.trials is not None
        rows = slice(int(self.edges[series]), int(self.edges[series + 1]))
        return pd.Series(_numbers(self.trials, rows)[:, 0], self.labels[rows])

    def one(self, series: int, options: Options) -> tuple[Table, Options]:
        """Return a series, checked, and the options as they apply to it."""
        if self.unnamed[series]:
            raise ValueError("these rows have a blank key: fill it in, or drop them")
        rows = slice(int(self.edges[series]), int(self.edges[series + 1]))
        values, sizes = _numbers(self.values, rows), None if self.sizes is None else _numbers(self.sizes, rows)[:, 0]
        sources, trials = None if self.sources is None else self.sources[rows], self.trials
        table = Table(values, self.labels[rows], self.names, sizes, sources=sources)
        table = table if trials is None else with_rest(table, _numbers(trials, rows)[:, 0])
        values = table.values
        key = () if self.keys is None else self.keys[series].tolist()
        if options.expected_shares is not None:
            options = options.changed(expected_shares=own_split(options.expected_shares, key, table.names, values))
        if (blank := np.isnan(values)).any():
            values = np.where(blank.all(axis=0), 0.0, values)  # parts that this series never holds
        prices = self.prices.of(key) if isinstance(self.prices, PricesByKey) else self.prices
        table = with_prices(replace(table, values=values), prices, options.holidays)
        if isinstance(targets := options.target, Schedules):
            target, notices = own_target(targets, key)
            table = replace(
                table if target else with_every_part(table, targets, options.negatives == "split"), notices=notices
            )
            options = options.changed(target=target)
        return checked(table, options), options


def _numbers(cells: Array | pd.DataFrame, rows: slice) -> Array:
    return cells[rows] if isinstance(cells, np.ndarray) else numbers_of(cells.iloc[rows])


def _in_order(cells: pd.DataFrame, order: Array | slice) -> Array | pd.DataFrame:
    try:
        return np.array(numbers_of(cells), order="C")[order]
    except ValueError:
        return cells.iloc[order].copy()


def _plain(keys: pd.Series) -> Any:
    """Return the keys as plain types, not categories or Arrow strings. Integers stay so beside a null."""
    values = keys.tolist()
    return pd.array(values) if keys.hasnans and pd.api.types.infer_dtype(values) == "integer" else values


def grouped(frame: pd.DataFrame, by: list[Hashable], beside: Beside) -> tuple[pd.DataFrame, Groups]:
    """Return a line of keys for each series, and their rows. Later edits to the frame reach neither."""
    codes = frame.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order, edges = np.argsort(codes, kind="stable"), np.append(0, np.cumsum(np.bincount(codes)))
    first_rows = frame[by].take(order[edges[:-1]])
    keys = pd.DataFrame({name: _plain(first_rows[name]) for name in by})
    parts = with_time_index(frame.drop(columns=by))
    parts, sizes = split_off(parts, as_pandas(beside.sample_size), "sample_size", frame.index)
    parts, sources = split_off(parts, as_pandas(beside.source), "source", frame.index)
    parts, trials = split_off(parts, as_pandas(beside.trials), "trials", frame.index)
    if not isinstance(prices := as_pandas(beside.prices), pd.DataFrame | None):
        raise ValueError("for many series, prices must be a DataFrame, with a row per time and a column per part")
    check_size(*parts.shape)
    rows = order if (order[1:] < order[:-1]).any() else slice(None)  # most tables come series by series
    return keys, Groups(
        edges,
        keys.isna().any(axis=1).to_numpy(),
        parts.index[rows].copy(deep=True),
        list(parts.columns),
        _in_order(parts, rows),
        None if sizes is None else _in_order(sizes.to_frame(), rows),
        None if sources is None else source_labels(sources)[rows],
        None if prices is None else prices_by_key(prices, by),
        keys.to_numpy(object),
        None if trials is None else _in_order(trials.to_frame(), rows),
    )
