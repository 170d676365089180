"""The `holidays` option, as a calendar that can be compared and saved."""

import copy
import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._notices import quoted
from .._preprocess.holidays import public_holidays

_YEARS = slice(datetime.date(1950, 1, 1), datetime.date(2100, 1, 1))
_REMEDY = (
    "Give a code of the holidays package, like 'US' or 'DE-BY', or dates like '2025-12-24' (--holidays takes a file)."
)


def _code(text: str) -> str:
    country, dash, region = text.partition("-")
    for code in text, text.upper(), country.upper() + dash + region:  # a few regions' codes have small letters
        try:
            if re.fullmatch(r"[A-Z]{2,5}(-.+)?", code):
                public_holidays(code, _YEARS.start.year)
                return code
        except (NotImplementedError, TypeError):
            continue
    raise ValueError(f"holidays: {quoted(text)} is not a known calendar. {_REMEDY}")


def _entry(given: Any) -> str:
    if isinstance(given, str) and not given.strip()[:1].isdigit():
        return _code(given.strip())
    is_iso = isinstance(given, str) and re.match(r"\d{4}-\d\d-\d\d", given.strip())  # 03/04/2024 could be either day
    try:
        if is_iso or (isinstance(given, datetime.date | np.datetime64) and not pd.isna(given)):
            return pd.Timestamp(given).date().isoformat()
    except ValueError:
        pass
    raise ValueError(f"holidays: {quoted(given)} is not a date. {_REMEDY}")


def checked_holidays(given: Any) -> tuple[str, ...] | None:
    """Return sorted ISO dates and codes, from one of either or any collection of them."""
    if hasattr(given, "expand") and hasattr(given, "years"):  # the package's own calendars fill in years on demand
        given = copy.deepcopy(given)[_YEARS]
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(sorted({_entry(entry) for entry in (given if several else [given])})) or None
