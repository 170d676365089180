"""The one reader behind every command."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from .._input.beside import Beside
from .._input.options import Options
from .._notices import Unsettled, attach_account, warn
from .advice import read
from .formats import open_source
from .spec import Reading, Spec


def load(source: Any, spec: Spec) -> Reading:
    return read(open_source(source, spec), spec)


def load_keyed(source: Any, spec: Spec) -> Reading:
    """Read a table that stands beside the rows, and has some or none of the columns `spec.by`."""
    reading = open_source(source, spec)
    return read(reading, replace(spec, by=tuple(name for name in spec.by if name in reading.frame.columns)))


def beside_of(reading: Reading, spec: Spec, prices: str | None) -> Beside:
    """Return the sample sizes, sources, prices and trials that came with the rows.

    `prices` is the path of a table of them.
    """
    if prices is not None and reading.prices is not None:
        raise ValueError("give the prices one way: with --prices, or with --price or --quantity")
    found = replace(spec, **reading.findings)
    table = (
        reading.prices
        if prices is None
        else load_keyed(prices, Spec(by=spec.by, decimal=found.decimal, day_first=found.day_first)).frame
    )
    return Beside(found.sample_size, found.source, table, found.trials_column)


def options_for(reading: Reading, chosen: dict[str, Any]) -> Options:
    """Return the options that were chosen, with any that the file implies. An event log's rows, say, are counts."""
    return Options.from_keywords(
        {"counts": reading.findings.get("counts", False), "groups": reading.groups} | reading.options | chosen
    )


def _several(names: Hashable | Sequence[Hashable] | None) -> tuple[Hashable, ...]:
    if names is None:
        return ()
    return tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)


def read_table(
    file: Any = None,
    /,
    *,
    source: Any = None,
    time: Hashable | None = None,
    columns: Sequence[Hashable] | None = None,
    part: Hashable | None = None,
    value: Hashable | None = None,
    period: str | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    sample_size: Hashable | None = None,
    trials: Hashable | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    where: Mapping[Hashable, Any] | None = None,
    query: str | None = None,
) -> pd.DataFrame:
    r"""Read an export into a DataFrame for `detect`: oldest row first, time as the index, and a column per part.

    Parameters
    ----------
    file : path, list, file, connection or pandas.DataFrame
        CSV, TSV, a workbook, Parquet, JSON, SQLite or DuckDB, perhaps compressed; a folder, pattern or list of such; an
        open file or database connection; "-" for standard input; or a table.
    source : str, optional
        The column that says who measured each row. It is kept beside the parts. With no `file`, this is the file.
    time : str, optional
        The column of times, where it is not found rightly.
    columns : list, optional
        The columns that are parts, where they are not found rightly.
    part, value : str, optional
        In a long table, the columns that name the part and give its amount.
    period : str, optional
        The span over which rows are added up, such as "hour", "day" or "15min". With `part` alone, they are counted.
    by : str or list, optional
        The columns that name each series. They are kept beside the parts, for `detect_many`.
    sample_size : str, optional
        The column of sample sizes, which is kept beside the parts.
    trials : str or int, optional
        The column of trials, which is kept beside the parts. For a log with a row per trial, it is 1.
    sheet : str or int, optional
        A sheet's name, or its number from 1.
    encoding : str, optional
        The text's encoding, where the file leaves it in doubt.
    decimal : {".", ","}, optional
        The decimal mark, where a number such as 1,234 leaves it in doubt.
    day_first : bool, optional
        Whether 03/04/2024 is the third of April, where the file leaves it in doubt.
    where : dict, optional
        For some columns, the value or the list of values that a row must have to be kept.
    query : str, optional
        SQL that chooses the rows of a database.

    Returns
    -------
    pandas.DataFrame
        The table.

    Raises
    ------
    ValueError
        If the file cannot be read as a mix. Where some keywords would mend that, the message gives them.

    Warns
    -----
    DataWarning
        If something was left out or assumed.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("date;stocks;bonds\n30.01.2024;60,5 %;39,5 %\n31.01.2024;61 %;39 %"))
                stocks  bonds
    date
    2024-01-30    60.5   39.5
    2024-01-31    61.0   39.0
    """
    if file is None:
        file, source = source, None
    if file is None:
        raise TypeError("read_table needs a file to read")
    roles = time, _several(columns), part, value, period, _several(by), sample_size
    wanted = tuple((name, one) for name, values in (where or {}).items() for one in _several(values))
    trials = str(trials) if isinstance(trials, int) else trials
    try:
        reading = load(
            file, Spec(*roles, sheet, encoding, decimal, day_first, source, where=wanted, trials=trials, query=query)
        )
    except Unsettled as question:
        flags = {name: flag for name, flag in question.flags.items() if name != "negatives"}
        if not flags or "price" in flags:
            raise
        words = ", ".join(f"{name}={dict(flag) if name == 'where' else flag!r}" for name, flag in flags.items())
        raise Unsettled(f"{question} The likeliest reading is read_table(..., {words}).", flags) from None
    warn(reading.notices)
    attach_account(reading.frame, reading.account, file)
    return reading.frame
