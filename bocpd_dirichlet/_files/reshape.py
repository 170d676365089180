"""Steps before any column has a role: choosing rows, and turning a table whose times run across the top."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns.names import hints, likeness_to_a_part, words_of
from .._notices import Unsettled, listed, quoted
from .._times.dates import is_date
from .header import are_years
from .numbers import is_blank, looks_numeric
from .spec import Reading, Spec, set_aside
from .time_column import holds_dates

_VERSION = re.compile(r"\d\d?\.\d\d?\.\d\d")  # it may also be a day, a month and a year


def tell_names_apart(reading: Reading, spec: Spec) -> None:
    """Add a number to each name that appears again. Raise a ValueError if they might be used."""
    frame, names, seen = reading.frame, list(reading.frame.columns), Counter[Hashable]()
    chosen = spec.named if spec.columns or spec.value is not None else None
    for k in np.flatnonzero(frame.columns.duplicated()):
        name = names[k]
        if name in spec.named or (chosen is None and looks_numeric(frame.iloc[:, k])):
            raise ValueError(f"column {quoted(name)} appears twice in the header: rename one")
        seen[name] += 1
        names[k] = f"{name} ({seen[name] + 1})"
    reading.frame = frame.set_axis(names, axis=1) if seen else frame


def split_dimensions(reading: Reading) -> None:
    """Give each name in a column such as Eurostat's `freq,unit,geo\\TIME_PERIOD` a column of its own."""
    frame = reading.frame
    names, _, across = str(frame.columns[0]).partition("\\")
    if across.lower().startswith("time"):
        cells = frame.iloc[:, 0].astype(str).str.split(",", expand=True)
        if cells.shape[1] == len(dimensions := names.split(",")):
            reading.frame = pd.concat([cells.set_axis(dimensions, axis=1), frame.iloc[:, 1:]], axis=1)


def note_units(reading: Reading, spec: Spec) -> None:
    """Note a column which says that the rows of one series are in different units."""
    for name, cells in reading.frame.items():
        if words_of(name)[0] in ("unit", "units", "uom") and name not in spec.named and not looks_numeric(cells):
            found = cells.groupby([reading.frame[key] for key in spec.by] or np.zeros(len(cells)), observed=True)
            if found.nunique().max() > 1:
                reading.units = name, cells.value_counts().index.tolist()


def may_be_measures(part: Hashable, spec: Spec) -> list[str]:
    """Return a notice if the parts come from a column that is named like one of indicators."""
    notice = f"Take care: each {quoted(part)} is taken as a part of one whole. If their units differ, that is wrong."
    return [notice] * ("measure" in hints(part) and not spec.columns and spec.trials is None)


def _matches(cells: pd.Series, wanted: object) -> pd.Series:
    found = cells.astype(str) == str(wanted)
    if cells.dtype.kind == "M":
        return found | (cells == str(wanted)) if is_date(str(wanted)) else found
    if cells.dtype.kind in "fiu":
        return found | (cells == pd.to_numeric(str(wanted), errors="coerce"))
    return found | (cells.isna() & (wanted == ""))


def select_rows(reading: Reading, spec: Spec) -> None:
    """Keep the rows that match every column of `where`, with any of the values given for it."""
    for name in dict.fromkeys(name for name, _ in spec.where):
        frame, wanted = reading.frame, [value for column, value in spec.where if column == name]
        if name not in frame.columns:
            raise ValueError(f"--where: there is no column {quoted(name)}. Choose from {listed(frame.columns)}.")
        kept = np.any([_matches(frame[name], value).to_numpy(bool, na_value=False) for value in wanted], axis=0)
        if not kept.any() and not spec.piecewise:
            raise ValueError(
                f"--where: no row has {listed(wanted)} in column {quoted(name)}."
                f" Choose from {listed(frame[name].unique())}."
            )
        reading.frame = frame[kept] if name in spec.named else frame[kept].drop(columns=[name])


def _names_a_time(name: Hashable) -> bool:
    """Return whether a name is a date, or something like FY2021 or Week 3, even if it is not understood."""
    if is_date(name):
        return True
    if not re.search(r"\d", text := str(name)):
        return False
    return bool(re.search(r"(?<!\d)(18|19|20)\d\d(?!\d)", text) or "time" in hints(text))


def _times_across(frame: pd.DataFrame, spec: Spec) -> list[Hashable]:
    names = list(frame.columns)
    if spec.time in names or sum(map(_names_a_time, names[-40:])) < 2:
        return []
    times = [name for name in names if is_date(name)]
    if len(times) < 2:
        times = [name for name in names if _names_a_time(name)]
        times = times if len(times) > 3 else []
    others = [name for name in names if not _names_a_time(name)]
    # Parts may be named like dates, as futures and vintages are. Their table has a time of its own.
    timed = any(holds_dates(frame[name]) or (hints(name) & {"time"} and looks_numeric(frame[name])) for name in others)
    if len(frame) > 4 and all(_VERSION.fullmatch(str(name)) for name in times):
        timed = timed or any("time" in hints(name) or are_years(frame[name].iloc[:100].tolist()) for name in others)
    return (
        []
        if timed or not others or len(times) < 2 or sum(looks_numeric(frame[name]) for name in others) > len(times)
        else times
    )


def turned(reading: Reading, spec: Spec) -> Spec:
    """Make the times the rows if they are the header, and return the spec for the table as it then is."""
    if not (times := _times_across(reading.frame, spec)):
        return spec
    frame, across = reading.frame, set(times)
    if missing := [name for name in (*spec.by, spec.part) if name is not None and name not in frame.columns]:
        raise ValueError(f"there is no column {quoted(missing[0])}. Choose from {listed(frame.columns)}.")
    others = [name for name in frame.columns if name not in across and name not in spec.by]
    labels = [name for name in others if not looks_numeric(frame[name])] or others
    unique = [name for name in labels if not frame[[*spec.by, name]][~frame[name].map(is_blank)].duplicated().any()]
    part = spec.part if spec.part is not None else next(iter(unique), None)
    if part not in unique:
        keys = sorted((name for name in labels if frame[name].nunique() > 1), key=lambda name: frame[name].nunique())
        keys = sorted((name for name in keys if name != part), key=lambda name: likeness_to_a_part(name))
        raise Unsettled(
            "the times run across the top, and no column names each row once. Pass --by or --where.",
            {"by": (*spec.by, keys[0])} if len(keys) > (part is None) else {},
        )
    frame = frame[set_aside(reading, frame[part].map(is_blank).astype(bool), part, "the part has no name")]
    time = next(name for name in ("date", "date of row") if name not in set(frame[part]) and name not in spec.by)
    pieces = []
    for key, rows in frame.groupby(list(spec.by), sort=False, dropna=False) if spec.by else [((), frame)]:
        piece = pd.DataFrame(rows[times].to_numpy().T, columns=rows[part].astype(str).tolist())
        pieces.append(pd.concat([pd.DataFrame({time: times, **dict(zip(spec.by, key, strict=True))}), piece], axis=1))
    reading.frame = pd.concat(pieces, ignore_index=True)
    reading.frame.index += len(frame.columns) - len(times) + 1
    reading.unit = "date column"
    reading.notices.append(f"The times run across the top, so each {quoted(part)} was taken as a part.")
    reading.notices += may_be_measures(part, spec)
    if unused := [name for name in others if name != part]:
        reading.notices.append(f"Not used: {listed(unused)}.")
    return replace(spec, part=None, time=time if spec.known_parts or spec.time is not None else None)
