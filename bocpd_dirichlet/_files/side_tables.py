"""The small files that stand beside a portfolio's rows: its target, and its holdings' groups."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from .._columns.names import hints
from .._notices import listed, quoted
from .formats import open_source
from .numbers import is_blank, looks_numeric, parse_numbers
from .spec import Spec
from .time_column import holds_dates, parse_time


def read_target(path: str, spec: Spec) -> pd.DataFrame:
    """Return a column of weights for each part, beside any of the keys `spec.by`, and indexed by any time.

    The file has such columns too, or else one of parts and one of their weights.
    """
    reading = open_source(path, spec)
    keys = [name for name in spec.by if name in reading.frame.columns]
    free, spec = [name for name in reading.frame.columns if name not in keys], replace(spec, by=())
    times = None
    for time in [name for name in free if holds_dates(reading.frame[name]) or "time" in hints(name)][:1]:
        free.remove(time)
        times = parse_time(reading, spec, time, [])[0]
    frame = reading.frame
    texts = [name for name in free if not looks_numeric(frame[name]) and not frame[name].map(is_blank).all()]
    weights = parse_numbers(reading, [name for name in free if name not in texts], spec)
    if not texts:
        table = pd.concat([frame[keys], weights], axis=1)
        return table.reset_index(drop=True) if times is None else table.set_axis(pd.Index(times))
    if len(texts) > 1 or weights.shape[1] != 1:
        raise ValueError(
            f"it has text in {listed(texts)}. Give a column of weights for each part, or one column of parts and one of"
            " weights. Beside them may stand a date, and columns that --by names too, as in --by model,account."
        )
    lines = [pd.Series(0, frame.index) if times is None else times, *(frame[key] for key in keys)]
    table = weights.iloc[:, 0].groupby([*lines, frame[texts[0]].astype(str)], observed=True).sum().unstack()
    return table.reset_index(keys) if keys else table


def read_groups(path: str) -> dict[Hashable, str]:
    """Return each part's group, from a table whose first column names the parts and whose second their groups."""
    frame = open_source(path, Spec()).frame
    if frame.shape[1] != 2:
        raise ValueError(
            f"--group {path} has the columns {listed(frame.columns)}: give the parts, and then their groups"
        )
    pairs = frame[~frame.map(is_blank).any(axis=1)].astype(str).drop_duplicates()
    for part in pairs.iloc[:, 0][pairs.iloc[:, 0].duplicated()][:1]:
        raise ValueError(f"--group {path}: {quoted(part)} is in two groups. Keep one, and put the parts first.")
    # Text alone does not show whether the first line is a header. It is none if another part shares its group.
    first = {frame.columns[0]: frame.columns[1]} if frame.columns[1] in set(pairs.iloc[:, 1]) else {}
    return first | dict(zip(pairs.iloc[:, 0], pairs.iloc[:, 1], strict=True))
