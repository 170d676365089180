"""Which columns are the time, and putting rows in its order."""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from .._columns.names import ID, TIME, calendar_field, hints, roles
from .._notices import Unsettled, counted, listed, quoted
from .._times.date_cells import CLOCK, taken_apart, time_of_day
from .._times.dates import is_date, looks_like_dates, parse_dates
from .._times.month_names import folded, is_month, month_numbers
from .keys import codes_of, repeats
from .numbers import is_blank, looks_numeric
from .spec import Reading, Spec, set_aside

_AGREEING = pd.Timedelta(days=45)  # as a month does with the days in it
_MOST_UNDATED = 0.2  # of a column, for it to be chosen over another


def _as_numbers(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fiu":
        return cells
    return pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")


def _runs_one_way(reading: Reading, spec: Spec, numbers: pd.Series) -> bool:
    grouped = numbers.groupby([reading.frame[key] for key in spec.by], observed=True) if spec.by else numbers
    steps = grouped.diff().dropna()
    return bool((steps >= 0).all() or (steps <= 0).all()) and (bool(steps.any()) or spec.streaming)


def _orders_rows(reading: Reading, spec: Spec, numbers: pd.Series, free: list[Hashable]) -> bool:
    """Return whether each comes once, or they run one way, for each name. Hours that go round do neither."""
    if len(numbers) < 5 or numbers.is_unique:
        return len(numbers) >= 5
    labels = [name for name in free if roles([name]).get(name) == ID or not looks_numeric(reading.frame[name])]
    labels = [name for name in labels if 1 < reading.frame[name].nunique() < len(numbers) / 3]
    keys = [*combinations(labels[:4], 1), *combinations(labels[:4], 2), *[tuple(labels)] * (len(labels) > 2)]
    for by in ((*spec.by, *key) for key in [(), *keys]):
        if by and not repeats(codes_of(numbers), *(codes_of(reading.frame[name][numbers.index]) for name in by)):
            return True
    return any(_runs_one_way(reading, replace(spec, by=(*spec.by, *key)), numbers) for key in keys)


def _numbered_dates(numbers: pd.Series, name: Hashable, named_time: bool) -> pd.Series | None:
    """Return dates written as 20240331 or 2024033114, as seconds since 1970, or as a spreadsheet's day numbers."""
    low, high = numbers.min(), numbers.max()
    for more, clock in (1, ""), (100, "%H"), (10**4, "%H%M"), (10**6, "%H%M%S"):
        if low >= 19000101 * more and high < 21001232 * more and (numbers % 1 == 0).all():
            dates = pd.to_datetime(numbers.astype("int64").astype(str), format=f"%Y%m%d{clock}", errors="coerce")
            if dates.notna().all():
                return dates
    if not named_time:
        return None
    for unit, scale in ("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9):
        if low >= 3e8 * scale and high <= 5e9 * scale:
            return pd.to_datetime(numbers, unit=unit, utc=True)
    if low >= 20000 and high <= 80000 and any(word in str(name).lower() for word in ("dat", "time")):
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").dt.round("s")
    return None


def holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    return cells.dtype.kind in "OU" and looks_like_dates(cells)


def _best_dates(frame: pd.DataFrame, dated: list[Hashable]) -> Hashable:
    """Return the first column that is mostly filled; but of a start and an end, the end."""
    sample = frame[dated].iloc[:: max(1, len(frame) // 300)]
    filled = [name for name in dated if sample[name].map(is_blank).mean() <= _MOST_UNDATED] or dated
    ends = [name for name in filled if "end" in hints(name)]
    starts = [name for name in filled if "start" in hints(name)]
    if starts and ends and (filled[0] in starts or sample[filled[0]].nunique() < sample[ends[0]].nunique()):
        return ends[0]
    return filled[0]


def _field(cells: pd.Series, low: int, high: int) -> pd.Series | None:
    """Return a column of years, months ... as numbers, if nearly all its cells are such."""
    if cells.dtype.kind in "fiu":
        numbers = cells
    else:
        words = {cell: folded(str(cell)) for cell in cells.unique()[:100] if high == 12 and str(cell)[:1].isalpha()}
        months = month_numbers({word for word in words.values() if is_month(word)})
        numbers = pd.to_numeric(cells.astype(str).str.replace(r"^(?:[QqWwM]|[Ww]eek )(?=\d)", "", regex=True), "coerce")
        numbers = numbers.fillna(
            cells.astype(object).map({cell: months.get(word) for cell, word in words.items()}).astype(float)
        )
    numbers = numbers.astype(float).where(numbers.between(low, high) & (numbers % 1 == 0))
    return numbers if numbers.notna().mean() > 0.9 else None


def _calendar(frame: pd.DataFrame, names: list[Hashable]) -> dict[str, tuple[Hashable, pd.Series]]:
    """Return the columns that hold a year, a month, an hour ..., by which of these they are."""
    ranges = {"year": (1700, 2200), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 31)}
    ranges |= {"hour": (0, 24), "minute": (0, 59)}
    found: dict[str, tuple[Hashable, pd.Series]] = {}
    for name in names:
        if (field := calendar_field(name)) and (numbers := _field(frame[name], *ranges[field])) is not None:
            found.setdefault(field, (name, numbers))
    return found


def find_time(reading: Reading, spec: Spec, free: list[Hashable]) -> Hashable | None:
    """Return the name of the time column, chosen among the `free` columns, or None.

    Dates come first, then a year and its parts, then numbers that count time, and then labels.
    """
    frame, by_name = reading.frame, roles(free)
    named = [name for name in free if by_name.get(name) == TIME]
    dated = [name for name in dict.fromkeys([*named, *free]) if holds_dates(frame[name])]
    if any(frame[name].nunique() > 1 for name in named):  # a date that is the same on every row stamps the download
        dated = [name for name in dated if name in named or frame[name].nunique() > 1]
    if dated:
        return _best_dates(frame, dated)
    calendar = _calendar(frame, free)
    if "year" in calendar and calendar.keys() & {"quarter", "month", "week"}:
        return calendar["year"][0]
    for name in dict.fromkeys([*named, *free[:1]]):
        if looks_numeric(frame[name]) and (numbers := _as_numbers(frame[name])).notna().mean() > 0.95:
            numbers = numbers.dropna()
            as_dates = _numbered_dates(numbers, name, name in named) is not None
            years = (
                len(numbers) > 4 and numbers.between(1800, 2100).all() and (numbers.diff().abs().iloc[1:] <= 5).all()
            )
            years |= numbers.between(190001, 210012).all() and (numbers % 100).between(1, 12).all()  # or with months
            if name in named and (as_dates or spec.part is not None or _orders_rows(reading, spec, numbers, free)):
                return name
            if (name in named or as_dates or years) and _runs_one_way(reading, spec, numbers):
                return name
    for name in dict.fromkeys([*named, *free[:1]]):
        if not looks_numeric(frame[name]) and (name in named or (frame[name].is_unique and len(frame) > 1)):
            return name
    return None


def _spelled(numbers: pd.Series) -> pd.Series:
    return numbers.astype("Int64").astype("string").str.zfill(2)


def _whole_dates(reading: Reading, name: Hashable, free: list[Hashable]) -> tuple[pd.Series, list[Hashable]]:
    """Return the column with whatever others add to its days, and those others."""
    cells, calendar = reading.frame[name], _calendar(reading.frame, [name, *free])
    if "year" not in calendar:
        return cells, []
    year, text = calendar["year"][0], _spelled(calendar["year"][1])
    if year != name:
        sample = cells.dropna().iloc[:: max(1, len(cells) // 20)] if cells.dtype.kind in "OU" else []
        lacking = sum(not day[0].year and is_date(f"{cell} 2000") for cell in sample if (day := taken_apart(str(cell))))
        return (
            ((cells.astype("string") + " " + text).rename(name), [year]) if 2 * lacking > len(sample) else (cells, [])
        )
    for fields, marks in (("month", "day"), "--"), (("month",), "-"), (("week",), "W"), (("quarter",), "Q"):
        if calendar.keys() >= set(fields):
            for field, mark in zip(fields, marks, strict=True):
                text = text + mark + _spelled(calendar[field][1])
            return text.rename(name), [calendar[field][0] for field in fields]
    return cells, []


def _since_midnight(cells: pd.Series) -> pd.Series:
    """Return each time of day as the span since midnight, and NaT where a cell is no time of day."""
    clocks = {cell: CLOCK.fullmatch(str(cell).lower()) for cell in cells.unique()}
    spans = {cell: pd.Timedelta(time_of_day(clock)[1:]) for cell, clock in clocks.items() if clock}
    return pd.to_timedelta(cells.astype(object).map(spans))


def _hours(reading: Reading, free: list[Hashable]) -> tuple[pd.Series, list[Hashable]] | None:
    """Return the time of day, if it has columns of its own, and those."""
    frame = reading.frame
    for name in free:
        cells = frame[name]
        if cells.dtype.kind in "OU" and hints(name) & {"clock"} and CLOCK.fullmatch(str(cells.iloc[0]).lower()):
            return _since_midnight(cells), [name]
    calendar = _calendar(frame, free)
    if "hour" not in calendar:
        return None
    minutes = 60 * calendar["hour"][1] + (calendar["minute"][1] if "minute" in calendar else 0)
    return pd.to_timedelta(minutes, "min"), [calendar[field][0] for field in ("hour", "minute") if field in calendar]


def _label_order(labels: pd.Series) -> pd.Series | None:
    """Return numbers that put the labels in order, or None.

    There are such for months' names, and for labels that differ in one number, like Week 9 and Week 10.
    """
    distinct = labels.unique().tolist()
    if all(label[:1].isalpha() and not re.search(r"\d", label) and is_month(folded(label)) for label in distinct):
        months = month_numbers(set(map(folded, distinct)))
        return pd.Series(np.unwrap([float(months[folded(label)]) for label in labels], period=12), labels.index)
    if all(CLOCK.fullmatch(label.lower()) for label in distinct):
        return pd.Series(np.unwrap(_since_midnight(labels).dt.total_seconds().to_numpy(), period=86_400), labels.index)
    if len({re.sub(r"\d+", "0", label) for label in distinct}) > 1:
        return None
    numbers = labels.str.extractall(r"(\d+)")[0].astype(float).unstack()
    if numbers.shape[1] == 2 and numbers[0].between(1700, 2200).all():  # a year, then a part of it
        return numbers[0] * 1e6 + numbers[1]
    return numbers[0] if numbers.shape[1] == 1 else None


def _ordered_labels(reading: Reading, spec: Spec, labels: pd.Series, order: pd.Series | None) -> pd.Series:
    """Return the labels as they are written, having put their rows in order."""
    if order is None:
        named = roles([labels.name]).get(labels.name) == TIME
        if spec.time is None and re.search(r"\d" if named else r"(?<!\d)(19|20)\d\d(?!\d)", labels.iloc[0]):
            raise Unsettled(
                f"column {quoted(labels.name)} seems to be the time, but {quoted(labels.iloc[0])} is not understood."
                " Write it like 2024-03-31 or, if the rows run oldest first, name it with --time.",
                {"time": labels.name},
            )
        reading.notices.append(f"Column {quoted(labels.name)} has no dates: the rows are taken to run oldest first.")
        return labels
    notices: list[str] = []
    lines = in_time_order(
        reading.frame[list(spec.by)].assign(_line=labels.index).set_axis(pd.Index(order)), spec, notices
    )["_line"]
    reading.notices += notices or [f"Column {quoted(labels.name)} has no full dates, but runs oldest first."]
    reading.frame = reading.frame.loc[lines.to_numpy()]
    return labels.loc[lines.to_numpy()]


def _undated(cells: pd.Series, numeric: bool) -> pd.Series:
    if numeric or cells.dtype.kind not in "OU" or isinstance(cells.dtype, pd.PeriodDtype):
        return (_as_numbers(cells) if numeric else cells).isna()
    if looks_like_dates(cells):
        text = cells.fillna("") if isinstance(cells.dtype, pd.StringDtype) else cells.astype("string").fillna("")
        undated = ~text.between("0", ":").astype(bool)  # most start with a digit, and need no pattern
        undated[undated] = ~text[undated].str.contains("[0-9\uff10-\uff19]").to_numpy(bool)
        return undated
    return cells.map(is_blank).astype(bool)


def _completed(
    reading: Reading, spec: Spec, cells: pd.Series, free: list[Hashable]
) -> tuple[pd.Series, list[Hashable]]:
    """Return the dates with their gaps filled from another column that otherwise agrees with them, and that column."""
    frame = reading.frame
    others = [name for name in free if holds_dates(frame[name])]
    if not others or not holds_dates(cells) or not (gaps := _undated(cells, False)).any():
        return cells, []

    def dates(column: pd.Series) -> pd.Series:
        return column if column.dtype.kind == "M" else parse_dates(column, reading.unit, spec.day_first)[0]

    for name in others:
        with suppress(ValueError, TypeError):
            own, other = dates(cells[~gaps]), dates(frame[name])
            if other[gaps].notna().all() and (own - other).abs().quantile(0.9) < _AGREEING:
                reading.notices.append(
                    f"{quoted(name)} dates the {counted(gaps.sum(), 'row')} without a {quoted(cells.name)}."
                )
                return own.reindex(cells.index).fillna(other), [name]
    return cells, []


def _filled_down(reading: Reading, cells: pd.Series) -> pd.Series:
    """Return the times with blanks filled from above, if each stands only on its first row as merged cells do."""
    sample = cells.iloc[:1000].map(is_blank).astype(bool)
    if sample.iloc[0] or sample.mean() < 0.4 or not cells.iloc[:1000][~sample].is_unique:
        return cells
    reading.notices.append(f"Blank cells in column {quoted(cells.name)} take the time above them.")
    written = np.where(cells.map(is_blank).astype(bool), 0, np.arange(len(cells)))
    return cells.iloc[np.maximum.accumulate(written)].set_axis(cells.index)  # pandas 2 warns of ffill on objects


def parse_time(reading: Reading, spec: Spec, name: Hashable, free: list[Hashable]) -> tuple[pd.Series, list[Hashable]]:
    """Return the time of each row that is kept, and the other columns that went into it."""
    cells, others = _whole_dates(reading, name, free)
    cells, others = (cells, others) if others else _completed(reading, spec, cells, free)
    cells = _filled_down(reading, cells)
    numeric = not holds_dates(cells) and looks_numeric(cells)
    cells = cells[set_aside(reading, _undated(cells, numeric), name, "the time is missing or unreadable")]
    if numeric:
        numbers = _as_numbers(cells)
        times = numbers if (dates := _numbered_dates(numbers, name, True)) is None else dates
    elif cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        times = cells
    elif not looks_like_dates(cells):
        return _ordered_labels(reading, spec, cells.astype(str), _label_order(cells.astype(str))), []
    else:
        times, reading.findings["day_first"] = parse_dates(cells, reading.unit, spec.day_first)
        if times.dtype.kind != "M":
            return _ordered_labels(reading, spec, cells.astype(str), times), []
    if times.dtype.kind == "M" and (hours := _hours(reading, free)) and (times == times.dt.normalize()).all():
        kept = set_aside(reading, hours[0].isna(), hours[1][0], "the time is missing or unreadable")
        times, others = (times + hours[0]).rename(name)[kept], others + hours[1]
    if others:
        reading.notices.append(f"The time is made from {listed([name, *others])}.")
    return times, others


def in_time_order(frame: pd.DataFrame, spec: Spec, notices: list[str]) -> pd.DataFrame:
    """Return the rows oldest first. Rows that share a time keep their order, or have it reversed with the rest."""
    if frame.index.dtype.kind not in "Mfiu" and not isinstance(frame.index, pd.PeriodIndex):
        return frame
    if frame.index.is_monotonic_increasing:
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
