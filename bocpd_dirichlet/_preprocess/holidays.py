"""Days on which the rows may be odd. A calendar is a tuple of ISO dates and of codes of the `holidays` package."""

import datetime
from collections import Counter
from functools import lru_cache

import numpy as np

from .._numerics.blocks import Array

_EPOCH = datetime.date(1970, 1, 1)
_WEEKLY = 30  # days in a year; a name that comes so often is that of a weekday, and no holiday


def public_holidays(code: str, year: int) -> list[datetime.date]:
    """Return the dates in one year, for a code like "US" or "DE-BY". An unknown code raises NotImplementedError."""
    import holidays

    country, _, region = code.partition("-")
    names = holidays.country_holidays(country, region or None, year, expand=False)
    times = Counter(names.values())  # some versions list every Sunday in Sweden
    return [date for date, name in names.items() if times[name] < _WEEKLY]


@lru_cache
def _days_off(calendar: tuple[str, ...], year: int) -> list[int]:
    dates = [datetime.date.fromisoformat(entry) for entry in calendar if entry.startswith(f"{year:04}")]
    dates += [date for code in calendar if not code[0].isdigit() for date in public_holidays(code, year)]
    return [(date - _EPOCH).days for date in dates]


def on_holiday(calendar: tuple[str, ...], days: Array) -> Array:
    """Return whether each of these times, in days since 1970, falls on a holiday."""
    dates = np.floor(days[np.isfinite(days)]).astype(np.int64).view("datetime64[D]")
    years = np.unique(dates.astype("datetime64[Y]").view(np.int64)) + _EPOCH.year
    return np.isin(np.floor(days), [day for year in years.tolist() for day in _days_off(calendar, year)])
