"""The times that a live filter remembers, so that a forecast can follow the series' own calendar."""

import math

import numpy as np

from .._numerics.blocks import Array

CALENDAR_ROWS = 400  # whose times are kept
_EARLIER_DAYS = 21  # so that rows which are minutes apart still show whether weekends are closed


def with_days(known: Array, days: Array) -> Array:
    """Return the times of the latest rows, after the dates of the last few days with earlier ones."""
    days = np.concatenate([known, days])
    earlier = days[:-CALENDAR_ROWS]
    if not len(earlier) or math.isnan(earlier[-1]):
        return days[-CALENDAR_ROWS:].copy()  # a view would keep all the rows in memory
    dates = np.floor(earlier)
    return np.concatenate([dates[np.append(dates[1:] > dates[:-1], True)][-_EARLIER_DAYS:], days[-CALENDAR_ROWS:]])
