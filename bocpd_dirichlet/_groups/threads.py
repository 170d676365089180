"""The filter over every series of one pandas table, on threads."""

from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._filter.runs import Progress
from .._input.limits import check_size
from .._input.options import Options
from .._input.rows import Table, checked, doubts, numbers_of, split_off_sizes, with_time_index
from .._numerics.layout import Array
from .._output.analysis import Analysis, Columns, alarm_columns
from .._output.frames import joined, labelled
from .._output.many_findings import Tables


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
    alarms = alarm_columns(analysis.live.alarms, table.names)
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

    def __init__(self, frame: pd.DataFrame, by: list[Hashable], sample_size: Any) -> None:
        codes = frame.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        order = np.argsort(codes, kind="stable")
        self.ends = np.cumsum(np.bincount(codes))
        self.starts = np.concatenate([[0], self.ends[:-1]])
        first_rows = frame[by].take(order[self.starts])
        # Through lists, so that categories and Arrow strings come out as the same plain types.
        self.keys = pd.DataFrame({name: first_rows[name].tolist() for name in by})
        self.unnamed = self.keys.isna().any(axis=1).to_numpy()
        parts = with_time_index(frame.drop(columns=by))
        self.parts = parts.take(order)
        self.sample_size: Any = sample_size
        if not (isinstance(sample_size, str) and sample_size in parts.columns):
            sizes = split_off_sizes(parts, sample_size)[1]
            self.sample_size = None if sizes is None else sizes[order]
        self.names = [name for name in parts.columns if not (isinstance(sample_size, str) and name == sample_size)]
        check_size(len(frame), len(self.names))
        try:
            self.numbers: tuple[Array, Array | None] | None = self._convert(slice(None))
        except ValueError:
            self.numbers = None  # text somewhere: convert series by series, so that only its own series fails

    def _convert(self, rows: slice) -> tuple[Array, Array | None]:
        size = self.sample_size[rows] if isinstance(self.sample_size, np.ndarray) else self.sample_size
        parts, sizes = split_off_sizes(self.parts.iloc[rows], size)
        return np.array(numbers_of(parts), order="C"), sizes

    def table(self, series: int) -> Table:
        if self.unnamed[series]:
            raise ValueError("these rows have a blank key: fill it in, or drop them")
        rows = slice(self.starts[series], self.ends[series])
        if self.numbers is None:
            values, sizes = self._convert(rows)
        else:
            values, sizes = self.numbers[0][rows], None if self.numbers[1] is None else self.numbers[1][rows]
        return Table(values, self.parts.index[rows], self.names, sizes)


def analyse_groups(
    frame: pd.DataFrame, by: list[Hashable], sample_size: Any, options: Options, workers: int, progress: Progress | None
) -> Tables:
    groups = _Groups(frame, by, sample_size)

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

    regimes = joined(stacked("regimes"), np.concatenate([outcome.means for outcome in good.values()]), groups.names)
    return Tables(stacked("changepoints"), stacked("alarms"), regimes, stacked("series"), errors, notices)
