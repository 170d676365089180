"""Row labels and column names as JSON, and back with their types."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Sealed(NamedTuple):
    """A saved label that is not decoded until it is needed, as most never are."""

    saved: Any


def opened(label: Any) -> Any:
    return decode(label.saved) if isinstance(label, Sealed) else label


def encode(label: Any) -> Any:
    if isinstance(label, Sealed):
        return label.saved
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    elif isinstance(label, np.generic):
        label = label.item()
    if label is pd.NaT or label is pd.NA:
        return None
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": repr(label)}
    if isinstance(label, datetime.datetime):
        zone = getattr(label.tzinfo, "key", None) or getattr(label.tzinfo, "zone", None)
        return {"timestamp": label.isoformat(), "zone": zone}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, datetime.timedelta):
        return {"nanoseconds": pd.Timedelta(label).value}
    if isinstance(label, pd.Period):
        return {"period": label.ordinal, "frequency": label.freqstr}
    if isinstance(label, tuple):
        return [encode(item) for item in label]
    raise ValueError(f"a label of type {type(label).__name__} cannot be saved: use text, numbers, dates or times")


def decode(saved: Any) -> Any:
    match saved:
        case list():
            return tuple(decode(item) for item in saved)
        case {"float": text}:
            return float(text)
        case {"timestamp": text, "zone": zone}:
            return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"nanoseconds": length}:
            return pd.Timedelta(length)
        case {"period": ordinal, "frequency": frequency}:
            return pd.Period(ordinal=ordinal, freq=frequency)
    return saved
