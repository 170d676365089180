"""From whatever the user holds to checked rows of numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._columns.names import TIME, names_the_undecided, roles
from .._notices import UNSETTLED, Settled, counted, listed, quoted
from .._numerics.blocks import Array
from .._times.clock import days_of
from .._times.dates import looks_like_dates, parse_dates, with_time_index
from .beside import UNNAMED, Beside, check_dates, numbered, source_labels, split_off
from .blanks import fill_blanks
from .departures import departed, in_hindsight, without_late_undecided
from .direction import check_named_parts
from .empty_rows import silences
from .limits import check_size
from .mismatch import mismatches
from .negatives import without_negatives
from .options import Options
from .other_frames import as_pandas
from .prices import checked_prices, corporate_actions_in_words, lined_up, unpriced_sales_in_words, with_ledger
from .running_totals import HINT, differenced, look_cumulative
from .sectors import about_groups
from .splits import Schedule, stages_of, with_every_arm
from .table import Table
from .targets import with_its_parts, with_targets
from .trials import nested, nesting_in_words, with_rest
from .unread import unread_so_far

_LARGEST_COUNT = 2.0**63


def is_records(data: Any) -> bool:
    return isinstance(data, list) and bool(data) and isinstance(data[0], dict)


def _as_frame(data: Any) -> pd.DataFrame | pd.Series:
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise ValueError("the data is a file name: read it first, as in detect(read_table(path))")
    if isinstance(data, dict) or is_records(data):
        return pd.DataFrame(data)
    if isinstance(data, list | tuple) and data and hasattr(data[0], "__len__"):
        for row, values in enumerate(data):
            if np.shape(values) != np.shape(data[0]):
                raise ValueError(
                    f"row {row} has {np.size(values)} values, not {len(data[0])}: give each row every part"
                )
    array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"the data has {array.ndim} dimensions: give a table with a row per time and a column per part"
        )
    return pd.Series(array) if array.ndim == 1 else pd.DataFrame(array, copy=False)


def one_row(row: Any, labels: list[Any], position: int) -> pd.DataFrame | pd.Series:
    """Return a row as a table of one line, or a lone share as a Series."""
    index = pd.RangeIndex(position, position + 1) if labels[0] is position else pd.Index(labels, tupleize_cols=False)
    if isinstance(row, Mapping | pd.Series):
        pairs = list(row.items())
        names = pd.Index([name for name, _ in pairs], tupleize_cols=False)
        return pd.DataFrame([[value for _, value in pairs]], index=index, columns=names)
    values = np.array(row, dtype=object)
    if values.ndim > 1:
        raise ValueError(f"row {position} is a table of shape {values.shape}: pass one row, or use update_many")
    return pd.DataFrame([values.tolist()], index=index) if values.ndim else pd.Series([row], index=index)


def numbers_of(frame: pd.DataFrame, first_position: int = 0) -> Array:
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return frame.to_numpy(float, na_value=np.nan)
    values = np.empty(frame.shape)
    for column in range(frame.shape[1]):
        cells = frame.iloc[:, column].astype(object)
        numbers = pd.to_numeric(cells.mask(cells.map(lambda cell: isinstance(cell, complex))), errors="coerce")
        for row in np.flatnonzero(numbers.isna() & cells.notna())[:1]:
            place = Table(values, frame.index, list(frame.columns), None, first_position).place(row, column)
            raise ValueError(
                f"{place}: {quoted(cells.iloc[row])} is not a number."
                " Correct it, drop the column if it is not a part, or load the table with read_table."
            )
        values[:, column] = numbers.to_numpy(float, na_value=np.nan)
    return values


def split_off_beside(
    frame: pd.DataFrame, beside: Beside, first_position: int = 0
) -> tuple[pd.DataFrame, Array | None, Array | None, Array | None]:
    """Return the parts alone with their time as the index, the sample sizes, the trials, and the sources."""
    labels, frame = frame.index, with_time_index(frame)
    frame, sizes = split_off(frame, as_pandas(beside.sample_size), "sample_size", labels)
    frame, sources = split_off(frame, as_pandas(beside.source), "source", labels)
    frame, trials = split_off(frame, as_pandas(beside.trials), "trials", labels)
    asked, tried = (
        None if each is None else numbers_of(each.to_frame(), first_position)[:, 0] for each in (sizes, trials)
    )
    return frame, asked, tried, None if sources is None else source_labels(sources)


def _share_of_two(series: pd.Series, first_position: int, whole: float | None) -> tuple[pd.DataFrame, float]:
    name = "share" if series.name is None else series.name
    share = numbers_of(series.to_frame(name), first_position)[:, 0]
    whole = whole or (100.0 if (share > 1).any() else 1.0)
    for row in np.flatnonzero(share > whole)[:1]:
        raise ValueError(
            f"row {first_position + row}, column {quoted(name)}: {share[row]:g} is more than the whole ({whole:g})."
            " A single column is read as one share of two; for amounts or counts, give two or more columns."
        )
    pair = pd.DataFrame({name: share, "other" if name == "rest" else "rest": whole - share}, index=series.index)
    return pair, whole


def check_unique(names: pd.Index) -> None:
    if not names.is_unique:
        raise ValueError(f"column {quoted(names[names.duplicated()][0])} appears twice: rename or sum them")


def as_table(
    data: Any,
    beside: Beside,
    counts: bool,
    first_position: int = 0,
    whole: float | None = None,
    holidays: tuple[str, ...] | None = None,
) -> Table:
    """Return the user's data as a checked table.

    `whole` is what a single column is a share of: 1, 100, or None to go by its values.
    """
    frame, notices = _as_frame(as_pandas(data)), []
    if len(frame) == 0:
        raise ValueError("the data has no rows: give at least one")
    if isinstance(frame, pd.Series) and beside.trials is not None:
        frame = frame.to_frame("outcomes" if frame.name is None else frame.name)
    if isinstance(frame, pd.Series):
        if counts:
            raise ValueError("counts need two or more columns: give one for each arm or outcome, or the trials")
        frame, whole = _share_of_two(frame, first_position, whole)
        if whole != 1:
            notices.append(f"{quoted(frame.columns[0])} is read as a percentage, and the rest as a second part.")
    check_size(*frame.shape)
    check_unique(frame.columns)
    frame, sizes, trials, sources = split_off_beside(frame, beside, first_position)
    values = numbers_of(frame, first_position)
    table = Table(
        values, frame.index.copy(deep=True), list(frame.columns), sizes, first_position, notices, whole, sources
    )
    return with_prices(table if trials is None else with_rest(table, trials), beside.prices, holidays)


def with_prices(table: Table, prices: Any, holidays: tuple[str, ...] | None) -> Table:
    if prices is None:
        return table
    if isinstance(prices := as_pandas(prices), str) or hasattr(prices, "__fspath__"):
        raise ValueError("prices is a name: read the table first, as in prices=read_table(path)")
    prices = lined_up(with_time_index(prices) if isinstance(prices, pd.DataFrame) else prices, table, holidays or ())
    try:
        return replace(table, prices=numbers_of(prices, table.first_position))
    except ValueError as error:
        raise ValueError(f"prices, {error}") from None


def _out_of_order(labels: pd.Index) -> bool:
    if labels.dtype.kind in "fiu" or len(labels) < 2:
        return False
    if labels.dtype.kind in "OU" and labels.inferred_type == "string":
        try:
            labels = (
                pd.Index(parse_dates(cells, "row")[0]) if looks_like_dates(cells := pd.Series(labels)) else labels[:0]
            )
        except ValueError:
            return False
    if isinstance(labels, pd.DatetimeIndex) or labels.dtype.kind == "f":
        return not labels.is_monotonic_increasing  # its own order is right when the clocks go back
    return bool((np.diff(days_of(labels)) < 0).any())


def doubts(table: Table, settled: Settled = UNSETTLED) -> list[str]:
    """Return notices of what looks wrong about the columns and the order, unless the reader has settled them."""
    notices = [
        f"Column {quoted(name)} looks like {role}, but is counted as a part."
        f" {'Make it the index' if role == TIME else 'Drop it'}, or load the table with read_table."
        for name, role in roles([] if settled.columns else table.names).items()
    ]
    for pair in [] if settled.columns else nested(table.names, table.values[:1000])[:1]:
        notices.append(f"{nesting_in_words(table.names, pair)}. Pass one outcome, and name its trials with trials.")
    if not settled.order and _out_of_order(table.labels):
        notices.append("The rows are not in time order, and are taken as they come. Sort them oldest first.")
    return notices


def _refuse(table: Table, bad: Array, problem: str) -> NoReturn:
    row, column = np.argwhere(bad)[0]
    raise ValueError(f"{table.place(row, column)}: {table.values[row, column]:g} {problem}")


def _scaled_to_sizes(table: Table, values: Array, sizes: Array) -> Array:
    largest = values.max(axis=1, keepdims=True)
    observed = largest[:, 0] > 0
    for row in np.flatnonzero(observed & ~((sizes == 0) | ((sizes >= 1) & (sizes < _LARGEST_COUNT))))[:1]:
        raise ValueError(
            f"{table.place(row)}: the sample size is {'blank' if np.isnan(sizes[row]) else f'{sizes[row]:g}'}."
            " Give the number of people or items behind the row, or 0 to skip it."
        )
    relative = values / np.where(largest > 0, largest, 1.0)
    return relative * np.where(observed, sizes / np.maximum(relative.sum(axis=1), 1.0), 0.0)[:, None]


def _may_be_counts(values: Array) -> bool:
    sample = values[:1000]
    if len(sample) < 10 or sample[0, 0] % 1 or (sample != np.floor(sample)).any() or sample.max() > 1e6:
        return False
    totals = np.sort(sample.sum(axis=1))
    totals = totals[totals > 0]
    return len(totals) >= 10 and bool(
        3 * totals[len(totals) // 10] < totals[-len(totals) // 10] and totals[len(totals) // 10] < 5000
    )


def _without_late_undecided(table: Table, undecided: Array, sources: Array, notices: list[str]) -> Array:
    """Return the values, with the undecided blank wherever a source has not listed them all along."""
    values = without_late_undecided(table.values, undecided, sources, table.listing, table.first_position)
    for row, column in np.argwhere(np.isnan(values) & (table.values > 0))[:1]:
        assert table.sources is not None
        notices.append(
            f"{quoted(table.sources[row])} starts to list the undecided at {table.place(row, column)}. That is a change"
            " of method and not of the race, so the other parts are read without them. Pass blanks='zero' (--blanks)"
            " to count them."
        )
    return values


def checked(
    table: Table,
    options: Options,
    live: bool = False,
    earlier_totals: Array | None = None,
    earlier_traffic: float = 0.0,
    known_sources: list[Hashable] | None = None,
) -> Table:
    """Return the table as the filter takes it: its own copy, finite and non-negative, scaled to any sample sizes."""
    check_dates(table, options.seasons, options.holidays)
    table = with_every_arm(table, options.expected_shares)
    table = with_its_parts(table, options.target, options.negatives == "split")
    if isinstance(options.expected_shares, Schedule):
        table = replace(table, stages=stages_of(table, options.expected_shares))
    if len(table.names) < 2:
        raise ValueError(
            f"a mix needs two or more columns, and there is only {listed(table.names) or 'an index'}."
            " Add the other parts, or pass one share of two as a Series."
        )
    if np.isinf(table.values).any():
        _refuse(table, np.isinf(table.values), "is not finite. Correct it, or leave the cell blank.")
    table = without_negatives(table, options.negatives, options.counts)
    check_named_parts(options.direction, table.names)
    table = with_targets(table, options.target)
    if options.groups is not None:
        table = replace(table, notices=table.notices + about_groups(options.groups, table))
    left_out = np.empty(0, int)
    if options.cumulative:
        table, left_out = differenced(table, earlier_totals)
    elif options.counts and look_cumulative(table.values):
        table = replace(table, notices=[*table.notices, HINT])
    values, missing, sizes, prices, notices = table.values, None, table.sizes, None, list(table.notices)
    left, (numbers, _) = None, numbered(table.sources, known_sources or [])
    if numbers is not None and options.blanks == "auto":
        left, undecided = np.zeros(values.shape, bool), np.array([names_the_undecided(name) for name in table.names])
        if not options.counts:
            values = _without_late_undecided(table, undecided, numbers, notices)
            left, listing = departed(values, numbers, table.listing, table.first_position)
            table = replace(table, values=values, listing=listing)
        left &= ~undecided  # they never leave the race, and are only not asked about
        table = replace(table, unasked=np.isnan(values) & ~left)
        left = left if live or options.counts else in_hindsight(left, values) & ~undecided
    elif options.blanks == "auto":
        unread, gaps = unread_so_far(table, options.counts)
        table = replace(table, unasked=unread, gaps=gaps)
    if np.isnan(values).any():
        values, missing = fill_blanks(table, options.blanks, live, notices, left, options.counts)
    if table.prices is not None:
        if options.counts or sizes is not None or table.sources is not None:
            raise ValueError("prices move holdings, not counts or polls: leave out prices, or counts, sizes and source")
        prices = checked_prices(table, values, notices)
        entered = with_ledger(replace(table, values=values, prices=prices, missing=missing), options.negatives)
        table = replace(table, ledger=entered.ledger, book=entered.book)
        notices += mismatches(table, values, prices) + corporate_actions_in_words(table)
        notices += unpriced_sales_in_words(table, values, prices)
    if options.counts:
        if table.sizes is not None:
            raise ValueError("counts carry their own totals: pass either counts=True or sample_size, not both")
        if (bad := (values != np.floor(values)) | (values > _LARGEST_COUNT)).any():
            _refuse(table, bad, "is not a count. Give whole numbers, or pass shares with sample_size (--sample-size).")
        notices += silences(table, earlier_traffic, left_out)
    elif table.sources is not None:
        sizes = np.full(len(values), np.nan) if sizes is None else sizes
        if table.sizes is not None and (unknown := np.isnan(sizes) & values.any(axis=1)).any():
            notices.append(
                f"{counted(unknown.sum(), 'blank sample size')} taken as the usual one of the row's source;"
                f" the first at {table.place(unknown.argmax())}."
            )
        values = _scaled_to_sizes(table, values, np.nan_to_num(sizes, nan=1.0))
    elif sizes is not None:
        values = _scaled_to_sizes(table, values, sizes)
    elif prices is None and _may_be_counts(values):
        notices.append(
            "These are whole numbers with small totals that vary widely. If they are counts, pass counts=True"
            " (--counts), so that thin rows weigh less."
        )
    if table.sources is not None and (unnamed := table.sources == UNNAMED).any():
        first = table.place(unnamed.argmax())
        notices.append(
            f"{counted(unnamed.sum(), 'row')} with a blank source taken as one source; the first at {first}."
        )
    return replace(
        table,
        values=np.array(values, order="C"),
        sizes=None if sizes is None else sizes.copy(),
        notices=notices,
        missing=missing,
        prices=prices,
    )
