"""Which column is the time, and putting rows in its order."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._input.column_names import TIME, roles
from .._input.dates import looks_like_dates, parse_dates
from .._notices import quoted
from .numbers import is_blank, looks_numeric
from .spec import Reading, Spec


def _as_numbers(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fiu":
        return cells
    return pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")


def _runs_one_way(reading: Reading, spec: Spec, numbers: pd.Series) -> bool:
    steps = (
        (numbers.groupby([reading.frame[key] for key in spec.by], observed=True) if spec.by else numbers)
        .diff()
        .dropna()
    )
    return bool((steps >= 0).all() or (steps <= 0).all()) and (bool(steps.any()) or spec.streaming)


def _numbered_dates(numbers: pd.Series, name: Hashable, named_time: bool) -> pd.Series | None:
    """Dates written as 20240331, as seconds since 1970, or as a spreadsheet's day numbers."""
    low, high = numbers.min(), numbers.max()
    if low >= 19000101 and high <= 21001231 and (numbers % 1 == 0).all():
        dates = pd.to_datetime(numbers.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        return dates if dates.notna().all() else None
    if not named_time:
        return None
    for unit, scale in ("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9):
        if low >= 3e8 * scale and high <= 5e9 * scale:
            return pd.to_datetime(numbers, unit=unit, utc=True)
    if low >= 20000 and high <= 80000 and any(word in str(name).lower() for word in ("dat", "time")):
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").dt.round("s")
    return None


def _holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    return cells.dtype.kind in "OU" and looks_like_dates(cells)


def find_time(reading: Reading, spec: Spec, free: list[Hashable]) -> Hashable | None:
    """Among the `free` columns: dates; else numbers that count time; else names for the rows."""
    frame = reading.frame
    named = [name for name, role in roles(list(frame.columns)).items() if role == TIME and name in free]
    for name in [*named, *free]:
        if _holds_dates(frame[name]):
            return name
    for name in dict.fromkeys([*named, *free[:1]]):
        if looks_numeric(frame[name]) and (numbers := _as_numbers(frame[name])).notna().all():
            dated = _numbered_dates(numbers, name, name in named) is not None
            years = (
                len(numbers) > 4 and numbers.between(1800, 2100).all() and (numbers.diff().abs().iloc[1:] <= 5).all()
            )
            if name in named and (dated or spec.part is not None):
                return name
            if (name in named or dated or years) and _runs_one_way(reading, spec, numbers):
                return name
    for name in dict.fromkeys([*named, *free[:1]]):
        if not looks_numeric(frame[name]) and (name in named or (frame[name].is_unique and len(frame) > 1)):
            return name
    return None


def parse_time(reading: Reading, spec: Spec, name: Hashable) -> pd.Series:
    cells = reading.frame[name]
    if cells.dtype.kind in "OU" and not isinstance(cells.dtype, pd.PeriodDtype) and looks_like_dates(cells):
        dates, reading.findings["day_first"] = parse_dates(cells, reading.unit, spec.day_first)
        return dates
    numeric = cells.dtype.kind != "M" and looks_numeric(cells)
    times = _as_numbers(cells) if numeric else cells
    missing = times.isna() if numeric or _holds_dates(cells) else cells.map(is_blank).astype(bool)
    if missing.any():
        raise ValueError(
            f"{reading.unit} {missing.idxmax()}, column {quoted(name)}: the time is missing or unreadable."
            " Fill it in, or remove the row."
        )
    if numeric and (dates_or_none := _numbered_dates(times, name, True)) is not None:
        return dates_or_none
    return times if numeric or _holds_dates(cells) else times.astype(str)


def in_time_order(frame: pd.DataFrame, spec: Spec, notices: list[str]) -> pd.DataFrame:
    """Oldest first. Rows that share a time keep their order, or have it reversed with the rest."""
    if frame.index.dtype.kind not in "Mfiu" and not isinstance(frame.index, pd.PeriodIndex):
        return frame
    ranks = pd.Series(pd.factorize(frame.index, sort=True)[0])
    keys = [frame[key].to_numpy() for key in spec.by]
    steps = (ranks.groupby(keys) if keys else ranks).diff().dropna()
    if (steps >= 0).all():
        return frame
    if (steps <= 0).all():
        notices.append("The rows ran newest first, and were reversed.")
        return frame.iloc[::-1]
    notices.append("The rows were not in time order, and were sorted.")
    return frame.take(np.argsort(ranks.to_numpy(), kind="stable"))
