"""Row labels as days since 1970, on the wall clock of their own time zone. Other labels have no time: NaN."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.blocks import Array

_MICROSECONDS_A_DAY = 86_400e6
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def day_of(label: Any) -> float:
    if isinstance(label, pd.Period):
        label = label.start_time
    if not isinstance(label, datetime.date | np.datetime64) or pd.isna(label):
        return math.nan
    moment = label if isinstance(label, datetime.datetime) else pd.Timestamp(label)
    seconds = ((moment.toordinal() - _EPOCH) * 24 + moment.hour) * 3600 + moment.minute * 60 + moment.second
    return (seconds * 10**6 + moment.microsecond) / _MICROSECONDS_A_DAY


def days_of(labels: pd.Index) -> Array:
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        moments = (labels if labels.tz is None else labels.tz_localize(None)).to_numpy().astype("datetime64[us]")
        return np.where(np.isnat(moments), np.nan, moments.view("i8") / _MICROSECONDS_A_DAY)
    if labels.dtype == object or labels.dtype.kind == "M":
        return np.array([day_of(label) for label in labels], float)
    return np.full(len(labels), np.nan)
