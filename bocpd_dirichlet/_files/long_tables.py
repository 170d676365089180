"""Tables with a row per time and part, and logs with a row per event."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from .._input.limits import check_size
from .._notices import counted, listed, quoted
from .._numerics.blocks import Array
from .keys import codes_of, first_rows, joined, repeats
from .numbers import looks_numeric, parse_numbers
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
_KEYS_TRIED, _LEAST_ANSWERS = 24, 1.5  # columns; and rows of a poll, on average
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


def _polls(reading: Reading, moments: Array, parts: Array, free: list[Hashable]) -> Array:
    """Return a number for each poll, where a source has several at one time. Some columns may say which is which."""
    if not repeats(moments, parts):
        return moments
    keys = [joined(moments, codes_of(reading.frame[name])) for name in free[:_KEYS_TRIED]]
    keys = [key for key in keys if moments.max() < key.max() < len(key) / _LEAST_ANSWERS]
    for choices in keys, (joined(*pair) for pair in combinations(keys, 2)):
        if apart := [key for key in choices if key.max() < len(key) / _LEAST_ANSWERS and not repeats(key, parts)]:
            return min(apart, key=lambda key: key.max())
    return joined(moments, pd.Series(parts).groupby(joined(moments, parts)).cumcount().to_numpy())


def _added_up(reading: Reading, spec: Spec, cells: Array, repeated: pd.Series) -> str:
    """Return a notice of rows that share a time and part. They are no repeats if other names tell them apart."""
    frame = reading.frame
    others = [name for name in frame.columns if name not in spec.named and not looks_numeric(frame[name])]
    others = [name for name in others if repeats(cells, codes_of(frame[name])) < repeated.mean() - 1e-12]
    if others and not repeats(cells, *(codes_of(frame[name]) for name in others)):
        return f"The rows of each time and part were added up over {listed(others)}."
    first = f"{reading.unit} {repeated.idxmax()}"
    return f"{counted(repeated.sum(), 'row')} repeated a time and part, and were added up; the first is {first}."


def widened(
    reading: Reading, spec: Spec, times: pd.Series, values: pd.Series | None, beside_polls: list[Hashable] | None
) -> pd.DataFrame:
    """Return a column per part and a row per series and time, or per poll. Without `values`, rows are counted.

    `beside_polls` are the columns without a role, in a list of polls. There, a part that is not listed is blank.
    """
    frame, part = reading.frame, spec.part
    columns, distinct = pd.factorize(frame[part])
    merged, parts = pd.factorize(pd.Index(distinct).astype(str))
    columns = merged[columns]
    keys = frame[[name for name in (*spec.by, spec.source) if name is not None]]
    rows = joined(pd.factorize(times)[0], *(codes_of(cells) for _, cells in keys.items()))
    if beside_polls is not None:
        others = [name for name in (*beside_polls, spec.sample_size) if name not in (None, part, spec.value)]
        rows = _polls(reading, rows, columns, others)
    if spec.sample_size is not None:
        keys = pd.concat([keys, parse_numbers(reading, [spec.sample_size], replace(spec, counts=True))], axis=1)
    first = first_rows(rows)
    check_size(len(first), len(parts))
    cells = rows * len(parts) + columns
    weights = None if values is None else values.to_numpy(float)
    wide = np.bincount(cells, weights, len(first) * len(parts)).astype(float).reshape(len(first), len(parts))
    if beside_polls is not None:
        wide.flat[np.bincount(cells, minlength=wide.size) == 0] = np.nan
    if weights is not None:
        repeated = pd.Series(cells, index=frame.index).duplicated()
        if (weights < 0).any() and spec.counts:  # holdings may net off
            wide.flat[cells[weights < 0]] = weights[weights < 0]  # a sum must not hide what will be refused
        if repeated.any() and not spec.period:
            reading.notices.append(_added_up(reading, spec, cells, repeated))
    # In a log of pairwise votes, the winner is given as the name of the column that holds it.
    names = [f"{name} ({part})" if name in keys.columns else name for name in parts]
    table = pd.concat([keys.iloc[first].reset_index(drop=True), pd.DataFrame(wide, columns=names)], axis=1)
    return table.set_axis(pd.Index(times.iloc[first]))
