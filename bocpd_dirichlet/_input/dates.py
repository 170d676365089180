"""Dates as people write them."""

import datetime
import re
import warnings

import pandas as pd

from .._notices import quoted

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:.*)?"
_NUMERIC = r"(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4}|\d\d)(?!\d)"
_WEEK = r"(\d{4})-?W(\d\d)"
_SHORT_MONTH = rf"({_MONTH})[- ]'?(\d\d)"
_DATE = re.compile(
    rf"{_ISO}|{_NUMERIC}(?:[T ,].*)?|\d{{4}}[./-]\d{{1,2}}[./-]\d{{1,2}}(?:[T ].*)?|\d{{4}}[/-]\d\d|\d\d?/\d{{4}}"
    rf"|{_WEEK}|\d{{4}}[- ]?Q[1-4]|Q[1-4][- ]\d{{4}}|\d{{8}}T\d{{4}}.*|{_SHORT_MONTH}"
    rf"|(?:[a-z]+,? )?(?:\d\d?(?:st|nd|rd|th|\.)?[ /-]?{_MONTH}|{_MONTH} \d\d?(?:st|nd|rd|th)?)"
    r",?[ /-]?\d\d(?:\d\d)?(?:[ ,].*)?"
    rf"|{_MONTH},?[ -]\d{{4}}|\d{{4}}[ -]{_MONTH}(?:[ -]\d\d?)?",
    re.IGNORECASE,
)
_ZONE = r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)$"


def is_date(cell: object) -> bool:
    return _DATE.fullmatch(cell.strip()) is not None if isinstance(cell, str) else isinstance(cell, datetime.date)


def looks_like_dates(cells: pd.Series) -> bool:
    sample = [cell for cell in cells.iloc[:200].dropna() if cell != ""]
    return 2 * sum(map(is_date, sample)) > len(sample)


def _day_comes_first(text: pd.Series, fields: pd.DataFrame, unit: str) -> bool | None:
    """None if every date reads the same both ways, which settles nothing for later ones."""
    first, second = fields[0].astype(float), fields[2].astype(float)
    if (first > 12).any() and (second > 12).any():
        day, month = text[first > 12], text[second > 12]
        raise ValueError(
            f"column {quoted(text.name)} has the day first on {unit} {day.index[0]} ({quoted(day.iloc[0])}) and the"
            f" month first on {unit} {month.index[0]} ({quoted(month.iloc[0])}). Write all dates one way."
        )
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    unclear = text[first.notna() & (first != second) & (fields[1] != ".")]  # nobody writes month.day.year
    if len(unclear):
        raise ValueError(
            f"{unit} {unclear.index[0]}, column {quoted(text.name)}: {quoted(unclear.iloc[0])}"
            " is ambiguous, and no date"
            " shows whether the day or the month comes first. Pass --day-first or --month-first"
            " (day_first=True or False in read_table)."
        )
    return True if (fields[1] == ".").any() else None


def _respelled(text: pd.Series, unit: str, day_first: bool | None) -> tuple[pd.Series, bool | None]:
    """The dates with the year first wherever pandas would otherwise guess."""
    fields = text.str.extract("^" + _NUMERIC + "(.*)")
    if (numeric := fields[0].notna()).any():
        day_first = _day_comes_first(text, fields, unit) if day_first is None else day_first
        day, month = (fields[0], fields[2]) if day_first else (fields[2], fields[0])
        century = fields[3].map(lambda year: "" if len(str(year)) > 2 else "19" if year >= "69" else "20")
        spelled = (
            century + fields[3] + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + fields[4].str.replace(",", "")
        )
        text = text.mask(numeric, spelled.mask(month.astype(float) > 12, "invalid"))
    text = text.str.replace(f"^{_SHORT_MONTH}$", r"1 \1 \2", regex=True, case=False)
    text = text.str.replace(r"^Q([1-4])[- ](\d{4})$", r"\2Q\1", regex=True).str.replace(
        r"(?<=\d{4}) Q", "Q", regex=True
    )
    if (weeks := text.str.fullmatch(_WEEK)).any():
        mondays = pd.to_datetime(text[weeks].str.replace("-", "") + "1", format="%GW%V%u", errors="coerce")
        text = text.mask(weeks, mondays.dt.strftime("%Y-%m-%d"))
    return text, day_first


def parse_dates(cells: pd.Series, unit: str, day_first: bool | None = None) -> tuple[pd.Series, bool | None]:
    """The dates, and whether the day came first, if that arose. `unit` is what the index counts."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    known = text.str.fullmatch(_ISO)
    if not known.all():
        known = text.map(is_date)
        text, day_first = _respelled(text, unit, day_first)
    zones = text.str.extract(f"({_ZONE})")[0].str.replace(r"^:[\d.]+", "", regex=True) if ":" in text.iloc[0] else None
    several_zones = zones is not None and zones.nunique(dropna=False) > 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text.where(known), format="ISO8601", errors="coerce", utc=several_zones)
        if dates.isna().any():
            dates = pd.to_datetime(text.where(known), format="mixed", errors="coerce", utc=several_zones)
    if dates.isna().any():
        bad = cells[dates.isna().to_numpy()]
        problem = "is blank" if pd.isna(bad.iloc[0]) or bad.iloc[0] == "" else f"{quoted(bad.iloc[0])} is not a date"
        raise ValueError(
            f"{unit} {bad.index[0]}, column {quoted(cells.name)}: {problem}."
            " Write it like 2024-03-31, or remove the row."
        )
    return dates, day_first
