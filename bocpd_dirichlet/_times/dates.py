"""Columns of dates as people write them."""

import datetime
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from .._notices import Unsettled, quoted
from .date_cells import Day, taken_apart
from .month_names import month_numbers

ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_AHEAD, _FURTHEST = 10, 35  # years from now by which two-digit ones start, and end
_LEAP_YEAR, _ITS_DAYS = "2000", 366
Days = dict[str, Day]  # by cell, in the column's order


def is_date(cell: object) -> bool:
    return taken_apart(cell) is not None if isinstance(cell, str) else isinstance(cell, datetime.date)


def looks_like_dates(cells: pd.Series) -> bool:
    sample = [cell for cell in cells.iloc[:: max(1, len(cells) // 100)].dropna() if cell != ""]
    spans = [re.fullmatch(r"\d\d(\d\d)[/-](\d\d)", str(cell)) for cell in set(sample)]
    if len(spans) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return False  # seasons and fiscal years, like 2009/10
    return 2 * sum(map(is_date, sample)) > len(sample)


def plain_dates(cells: pd.Series) -> pd.Series:
    """Return the cells with Arrow's dates and timestamps as NumPy's."""
    if not isinstance(cells.dtype, pd.ArrowDtype) or cells.dtype.kind != "M":
        return cells
    return cells.astype(object).pipe(pd.to_datetime)


def _place(text: pd.Series, unit: str, cell: str) -> str:
    return f"{unit} {text.index[(text == cell).to_numpy(bool).argmax()]}"


def _day_comes_first(days: Days, text: pd.Series, unit: str) -> bool | None:
    """Return whether the day is written before the month.

    It is None if every date reads the same both ways, which settles nothing for later ones.
    """
    day_first = [cell for cell, day in days.items() if int(day.month) > 12]
    month_first = [cell for cell, day in days.items() if day.day > 12]
    if day_first and month_first:
        raise ValueError(
            f"column {quoted(text.name)} has the day first on {_place(text, unit, day_first[0])}"
            f" ({quoted(day_first[0])}) and the month first on {_place(text, unit, month_first[0])}"
            f" ({quoted(month_first[0])}). Write all dates one way."
        )
    if day_first or month_first:
        return bool(day_first)
    for cell, day in days.items():
        if day.month != day.day and day.doubt != ".":  # nobody writes month.day.year
            # Monthly dates keep their day, and daily ones within twelve days of a month keep their month.
            firsts, seconds = ({found[field] for found in days.values()} for field in (1, 2))
            raise Unsettled(
                f"{_place(text, unit, cell)}, column {quoted(text.name)}: {quoted(cell)} is ambiguous, and no date"
                " shows whether the day or the month comes first. Pass --day-first or --month-first.",
                {"day_first": firsts == {1} or (seconds != {1} and len(firsts) >= len(seconds))},
            )
    return True if any(day.doubt == "." for day in days.values()) else None


def _one_way(keys: list[tuple[int, ...]]) -> bool:
    return keys in (sorted(keys), sorted(keys, reverse=True))


def _year_comes_first(days: Days) -> bool:
    """Return whether the year is written first, as in 24-03-31, because that alone puts the dates in order."""
    if not all(len(day.year) == 2 and day.day <= 12 and 0 < int(day.year) <= 31 for day in days.values()):
        return False
    written = [(int(day.month), day.day, int(day.year)) for day in days.values()]
    if any(first > 31 for first, _, _ in written):
        return True
    others = [key[::-1] for key in written], [(third, first, second) for first, second, third in written]
    return _one_way(list(written)) and not any(_one_way(list(keys)) for keys in others)


def _are_years(days: Days) -> bool:
    """Return whether Jan-24 and Jan 24 are months of 2024. Spreadsheets write those with a dash."""
    found = list(days.values())
    numbers = {day.day for day in found}
    if not numbers <= set(range(1, 32)):
        return True
    if found[0].doubt != " ":
        return len(numbers) < 28
    return 2 * sum(a.day != b.day for a, b in pairwise(found)) <= sum(a.month != b.month for a, b in pairwise(found))


def _centuries(years: set[str]) -> dict[str, str]:
    """Return the full year for each year of two digits.

    They are taken as one stretch, which begins after their widest gap.
    """
    short = sorted(int(year) for year in years if len(year) == 2)
    if not short:
        return {}
    start, now = short[int(np.argmax(np.diff(short, prepend=short[-1] - 100)))], datetime.date.today().year
    full = [2000 + start + (year - start) % 100 for year in short]
    return {
        f"{year:02}": str(whole - 100 * (min(full) > now + _AHEAD or whole > now + _FURTHEST))
        if max(full) < 2100
        else str(whole - 100)
        for year, whole in zip(short, full, strict=True)
    }


def _settled(days: Days, text: pd.Series, unit: str, day_first: bool | None) -> tuple[Days, bool | None]:
    numeric = {cell: day for cell, day in days.items() if day.doubt and isinstance(day.month, int)}
    short = {cell: day for cell, day in days.items() if day.doubt and isinstance(day.month, str)}
    if numeric and day_first is None and _year_comes_first(numeric):
        days = days | {cell: Day(f"{day.month:02}", day.day, int(day.year)) for cell, day in numeric.items()}
    elif numeric and (day_first := _day_comes_first(numeric, text, unit) if day_first is None else day_first):
        days = days | {cell: Day(day.year, day.day, int(day.month)) for cell, day in numeric.items()}
    named = sum(isinstance(day.month, str) and not day.year for day in days.values())
    if short and len(short) == named and _are_years(short):
        days = days | {cell: Day(f"{day.day:02}", day.month, 1) for cell, day in short.items()}
    months = month_numbers({day.month for day in days.values() if isinstance(day.month, str)})
    years = _centuries({day.year for day in days.values()})
    return {
        cell: Day(
            years.get(day.year, day.year), months[day.month] if isinstance(day.month, str) else day.month, day.day
        )
        for cell, day in days.items()
    }, day_first


def _all_iso(text: pd.Series) -> pd.Series | None:
    """Return the dates quickly if all cells are ISO ones of one length and zone, or else None."""
    first = ISO.fullmatch(text.iloc[0])
    if not first or not (text.str.len() == len(first[0])).all() or (first[1] and not text.str.endswith(first[1]).all()):
        return None
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=not first[1], cache=False)
    return None if dates.isna().any() else dates if first[1] else dates.dt.tz_localize(None)


def _running_days(dates: pd.Series) -> pd.Series:
    """Return a running count of days for dates without years.

    Each is taken to be the one nearest to that of the row before.
    """
    days = (dates - dates.iloc[0]) / pd.Timedelta(days=1)
    return pd.Series(np.unwrap(days.to_numpy(float), period=_ITS_DAYS), dates.index)


def parse_dates(cells: pd.Series, unit: str, day_first: bool | None = None) -> tuple[pd.Series, bool | None]:
    """Return the dates, and whether the day came first, if that arose. `unit` is what the index counts.

    Dates without a year come back as numbers of days, which are good for their order alone.
    """
    text = cells if isinstance(cells.dtype, pd.StringDtype) else cells.astype(object)
    text = text.astype(str).mask(cells.isna().to_numpy(), "")  # pandas 2 warns of fillna on objects
    if (dates := _all_iso(text)) is not None:
        return dates, day_first
    codes, distinct = pd.factorize(text)
    parts = {cell: found for cell in distinct.tolist() if (found := taken_apart(cell))}
    firsts = {found[0]: cell for cell, found in reversed(parts.items())}  # many times of day share a day
    days = {firsts[day]: day for day in dict.fromkeys(found[0] for found in parts.values())}
    days, day_first = _settled(days, text, unit, day_first)
    yearless = 2 * sum(not day.year for day in days.values()) > len(days)
    iso = {
        cell: f"{_LEAP_YEAR if yearless else day.year or 'none'}-{day.month:02}-{day.day:02}"
        for cell, day in days.items()
    }
    spelled = {cell: iso[firsts[day]] + time + zone for cell, (day, time, zone) in parts.items()}
    several_zones = len({zone for _, _, zone in parts.values()}) > 1
    parsed = pd.to_datetime(
        list(map(spelled.get, distinct.tolist())), format="ISO8601", errors="coerce", utc=several_zones
    )
    dates = pd.Series(parsed.take(codes), cells.index, name=cells.name)
    for row in np.flatnonzero(dates.isna())[:1]:
        problem = f"{quoted(text.iloc[row])} is not a full date" if text.iloc[row] else "is blank"
        raise ValueError(
            f"{unit} {cells.index[row]}, column {quoted(cells.name)}: {problem}."
            " Write it like 2024-03-31, or remove the row."
        )
    return _running_days(dates) if yearless else dates, day_first


def with_time_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame labelled by its one column of dates, if it has that and no labels of its own."""
    if not pd.api.types.is_integer_dtype(frame.index) or len(frame) == 0:
        return frame
    for name, dtype in frame.dtypes.items():
        if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
            return frame.drop(columns=[name]).set_axis(pd.Index(plain_dates(frame[name])))
        if dtype.kind in "OU" and frame.columns.is_unique and looks_like_dates(frame[name]):
            dates = parse_dates(frame[name], "row")[0]
            return frame.drop(columns=[name]).set_axis(pd.Index(dates if dates.dtype.kind == "M" else frame[name]))
    return frame
