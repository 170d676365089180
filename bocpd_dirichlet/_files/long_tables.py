"""Tables with a row per time and part, and logs with a row per event."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.limits import check_size
from .._notices import counted, quoted
from .numbers import parse_numbers
from .spec import Reading, Spec

_PERIODS = {
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "D",
    "week": "W",
    "month": "M",
    "quarter": "Q",
    "year": "Y",
}
_LETTERS = {"d": "D", "w": "W", "H": "h", "MS": "M", "ME": "M", "QS": "Q", "QE": "Q", "YS": "Y", "YE": "Y"}


def period_starts(times: pd.Series, period: str) -> pd.Series:
    if times.dtype.kind != "M":
        raise ValueError(f"--period needs dates, and column {quoted(times.name)} has none. Choose another with --time.")
    match = re.fullmatch(r"(\d*) ?([A-Za-z]+)", period.strip())
    number, word = (int(match[1] or 1), match[2]) if match else (0, "")
    unit = _PERIODS.get(word.lower().removesuffix("s"), _LETTERS.get(word, word))
    if unit not in _PERIODS.values() or number < 1 or (unit in "WMQY" and number > 1):
        raise ValueError(f"period must be like 15min, hour, 6h, day, week, month, quarter or year, not {period!r}")
    zone, local = times.dt.tz, times.dt.tz_localize(None)
    starts = local.dt.to_period(unit).dt.start_time if unit in "WMQY" else local.dt.floor(f"{number}{unit}")
    if unit in ("s", "min", "h") and pd.Timedelta(number, unit) <= pd.Timedelta(1, "h"):
        return times - (local - starts)  # keeps the two hours apart when clocks go back
    return starts.dt.tz_localize(zone, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward")


def prices_in(reading: Reading, spec: Spec, times: pd.Series, values: pd.Series) -> pd.DataFrame:
    """A price per time and part, from the price column or else as value over quantity."""
    name = spec.quantity if spec.price is None else spec.price
    numbers = parse_numbers(reading, [name], replace(spec, by=()))[name]
    prices = (values / numbers if spec.price is None else numbers).abs().replace([0, np.inf], np.nan)
    return prices.groupby([times, reading.frame[spec.part].astype(str)]).first().unstack()


def widened(reading: Reading, spec: Spec, times: pd.Series, part: Hashable, values: pd.Series | None) -> pd.DataFrame:
    """A column per part and a row per series and time. Without `values`, rows are counted."""
    frame = reading.frame
    columns, distinct = pd.factorize(frame[part])
    merged, parts = pd.factorize(pd.Index(distinct).astype(str))
    columns = merged[columns]
    keys = pd.concat([frame[list(spec.by)], times], axis=1)
    if spec.by:
        rows = keys.groupby(list(keys.columns), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    else:
        rows = pd.factorize(times)[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(rows), prepend=-1))  # they are numbered as they appear
    check_size(len(first), len(parts))
    cells = rows * len(parts) + columns
    weights = None if values is None else values.to_numpy(float)
    wide = np.bincount(cells, weights, len(first) * len(parts)).astype(float).reshape(len(first), len(parts))
    if weights is not None:
        repeated = pd.Series(cells, index=frame.index).duplicated()
        if (weights < 0).any() and spec.counts:  # holdings may net off
            wide.flat[cells[weights < 0]] = weights[weights < 0]  # a sum must not hide what will be refused
        if repeated.any() and not spec.period:
            reading.notices.append(
                f"{counted(repeated.sum(), 'row')} repeated a time and part, and were added up;"
                f" the first is {reading.unit} {repeated.idxmax()}."
            )
    if clash := [name for name in parts if name in spec.by]:
        raise ValueError(f"the part {quoted(clash[0])} has the name of a --by column: rename one")
    table = pd.concat([keys.iloc[first, :-1].reset_index(drop=True), pd.DataFrame(wide, columns=list(parts))], axis=1)
    return table.set_axis(pd.Index(times.iloc[first]))
