"""The filter over every series of one pandas table, on threads."""

from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._filter.runs import Progress
from .._input.beside import Beside, source_labels, split_off
from .._input.limits import check_size
from .._input.negatives import shorts_in_use, with_shorts
from .._input.options import Options
from .._input.rows import Table, as_pandas, checked, doubts, numbers_of, with_prices, with_time_index
from .._input.splits import arms_of
from .._numerics.layout import Array
from .._output.analysis import Analysis, Columns
from .._output.frames import joined, labelled
from .._output.many_findings import Tables
from .._output.ordinary import renamings


class _Outcome(NamedTuple):
    changepoints: Columns
    alarms: Columns
    regimes: Columns
    series: Columns
    means: Array
    notices: list[str]


def _analyse_one(table: Table, options: Options) -> _Outcome:
    if np.isnan(table.values).any():
        table.values[:, np.isnan(table.values).all(axis=0)] = 0.0  # parts that this series never holds
    table = checked(table, options)
    notices = doubts(table) + table.notices
    analysis = Analysis(table, options)
    series: Columns = {"rows": np.array([len(table.values)])}
    if analysis.split:
        series["split_p_value"] = np.array([analysis.split[0].p_value])
    alarms, notices = analysis.alarm_columns(), notices + renamings(analysis)
    return _Outcome(analysis.changepoint_columns(), alarms, analysis.regime_columns(), series, analysis.means, notices)


def _keyed(keys: pd.DataFrame, series: Any, table: pd.DataFrame) -> pd.DataFrame:
    front = keys.take(series).reset_index(drop=True)
    front.columns = pd.Index([f"{name} (key)" if name in table.columns else name for name in keys.columns])
    return pd.concat([front, table], axis=1)


def _messages(keys: pd.DataFrame, name: str, messages: list[tuple[int, str]]) -> pd.DataFrame:
    texts = pd.DataFrame({name: pd.Series([text for _, text in messages], dtype=str)})
    return _keyed(keys, np.array([series for series, _ in messages], dtype=int), texts)


class _Groups:
    """The table with each series' rows brought together, in their own order."""

    def __init__(self, frame: pd.DataFrame, by: list[Hashable], beside: Beside) -> None:
        codes = frame.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        order = np.argsort(codes, kind="stable")
        self.ends = np.cumsum(np.bincount(codes))
        self.starts = np.concatenate([[0], self.ends[:-1]])
        first_rows = frame[by].take(order[self.starts])
        # Through lists, so that categories and Arrow strings come out as the same plain types.
        self.keys = pd.DataFrame({name: first_rows[name].tolist() for name in by})
        self.unnamed = self.keys.isna().any(axis=1).to_numpy()
        self.parts = with_time_index(frame.drop(columns=by))
        self.parts, sizes = split_off(self.parts, as_pandas(beside.sample_size), "sample_size", frame.index)
        self.parts, sources = split_off(self.parts, as_pandas(beside.source), "source", frame.index)
        self.parts, self.names = self.parts.take(order), list(self.parts.columns)
        if not isinstance(prices := as_pandas(beside.prices), pd.DataFrame | None):
            raise ValueError("for many series, prices must be a DataFrame, with a row per time and a column per part")
        self._prices = None if prices is None else with_time_index(prices)
        self._sizes = None if sizes is None else sizes.take(order).to_frame()
        self._sources = None if sources is None else source_labels(sources)[order]
        check_size(len(frame), len(self.names))
        try:
            self.numbers: tuple[Array, Array | None] | None = self._convert(slice(None))
        except ValueError:
            self.numbers = None  # text somewhere: convert series by series, so that only its own series fails

    def _convert(self, rows: slice) -> tuple[Array, Array | None]:
        sizes = None if self._sizes is None else numbers_of(self._sizes.iloc[rows])[:, 0]
        return np.array(numbers_of(self.parts.iloc[rows]), order="C"), sizes

    def table(self, series: int) -> Table:
        if self.unnamed[series]:
            raise ValueError("these rows have a blank key: fill it in, or drop them")
        rows = slice(self.starts[series], self.ends[series])
        if self.numbers is None:
            values, sizes = self._convert(rows)
        else:
            values, sizes = self.numbers[0][rows], None if self.numbers[1] is None else self.numbers[1][rows]
        table = Table(
            values,
            self.parts.index[rows],
            self.names,
            sizes,
            sources=None if self._sources is None else self._sources[rows],
        )
        return with_prices(table, self._prices)


def analyse_groups(
    frame: pd.DataFrame, by: list[Hashable], beside: Beside, options: Options, workers: int, progress: Progress | None
) -> Tables:
    groups = _Groups(frame, by, beside)

    def attempt(batch: Array) -> list[_Outcome | str]:
        outcomes: list[_Outcome | str] = []
        for series in batch:
            try:
                outcomes.append(_analyse_one(groups.table(series), options))
            except ValueError as error:
                outcomes.append(str(error))
        return outcomes

    count = len(groups.keys)
    batches, outcomes = np.array_split(np.arange(count), min(count, max(16 * workers, count // 64))), []
    pool = ThreadPoolExecutor(workers)
    try:
        for done in pool.map(attempt, batches):
            outcomes += done
            if progress:
                progress(int(groups.ends[len(outcomes) - 1]))
    finally:
        pool.shutdown(cancel_futures=True)
    good = {series: outcome for series, outcome in enumerate(outcomes) if not isinstance(outcome, str)}
    errors = _messages(
        groups.keys, "error", [(series, text) for series, text in enumerate(outcomes) if isinstance(text, str)]
    )
    notices = _messages(
        groups.keys, "notice", [(key, text) for key, outcome in good.items() for text in outcome.notices]
    )
    if not good:
        return Tables(None, None, None, None, errors, notices)

    def stacked(name: str) -> pd.DataFrame:
        pieces = [getattr(outcome, name) for outcome in good.values()]
        series = np.repeat(list(good), [len(next(iter(piece.values()))) for piece in pieces])
        columns = {column: np.concatenate([piece[column] for piece in pieces]) for column in pieces[0]}
        return _keyed(groups.keys, series, labelled(columns, groups.parts.index, groups.starts[series]))

    means = np.concatenate([outcome.means for outcome in good.values()])
    names = list(dict.fromkeys([*groups.names, *arms_of(options.expected_shares)]))
    if options.negatives == "split":
        kept = shorts_in_use(means)
        means, names = means[:, kept], list(compress(with_shorts(names), kept))
    regimes = joined(stacked("regimes"), means, names)
    return Tables(stacked("changepoints"), stacked("alarms"), regimes, stacked("series"), errors, notices)
