"""Many files as one table: a folder, a pattern, or a list."""

import glob
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from .._columns.names import TIME, roles
from .._notices import counted, listed
from .._times.dates import is_date
from .numbers import looks_numeric
from .spec import Reading
from .time_column import holds_dates

_TABLES = re.compile(r"\.(csv|tsv|tab|txt|json|jsonl|ndjson|xls[xmb]?|ods)(\.(gz|xz|zst|bz2))?$|\.zip$", re.IGNORECASE)
_SHARED_TIMES = 0.25  # of all files' rows repeat a time, where each file is a part
_PARQUET = ".parquet", ".pq", ".parq"
_DATE_IN_NAME = re.compile(
    r"(?<!\d)(?:(\d{4})[-_./]?(\d\d)[-_./]?(\d\d)|(\d\d?)[-_.](\d\d?)[-_.](\d{4}|\d\d)|\d{4}[-_]?Q\d|\d{4}[-_]\d\d)(?!\d)"
)


def _naturally(path: str) -> list[Any]:
    """Return a key for sorting paths under which part.2 comes before part.10."""
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", path))]


def is_parquet(path: str) -> bool:
    return path.lower().endswith(_PARQUET)


def files_of(source: Any) -> list[str] | None:
    """Return the files of a folder or a pattern in natural order, or None if the source is one file."""
    if isinstance(source, list | tuple):
        return sorted(map(os.fspath, source), key=_naturally)
    if not isinstance(source, str | os.PathLike):
        return None
    if os.path.isdir(name := os.fspath(source)):
        inside = [path.relative_to(name) for path in Path(name).rglob("*") if path.is_file()]
        paths = [
            str(name / path) for path in inside if not any(part.startswith((".", "_", "~$")) for part in path.parts)
        ]
        paths = [path for path in paths if is_parquet(path)] or [
            path for path in paths if _TABLES.search(path) and not Path(path).stem.lower().startswith("readme")
        ]
    elif re.search(r"[*?\[]", name) and not os.path.exists(name):
        paths = [path for path in glob.glob(name, recursive=True) if os.path.isfile(path)]
    else:
        return None
    if not paths:
        raise ValueError(f"{name} has no CSV, JSON, Excel or Parquet files: name a file")
    return sorted(paths, key=_naturally)


def _key(text: str) -> Any:
    return pd.NA if text == "__HIVE_DEFAULT_PARTITION__" else int(text) if re.fullmatch(r"0|-?[1-9]\d*", text) else text


def partition_keys(path: str, paths: list[str]) -> dict[str, Any]:
    """Return the columns that folders like fund=A stand for."""
    root = next(
        folder
        for folder in Path(os.path.abspath(paths[0])).parents
        if all("=" not in part for part in folder.parts[-1:])
    )
    folders = Path(os.path.relpath(path, root)).parts[:-1]
    pairs = (unquote(folder).split("=", 1) for folder in folders if "=" in folder)
    return {name: _key(value) for name, value in pairs}


def _date_in(path: str) -> str | None:
    for found in reversed(list(_DATE_IN_NAME.finditer("/".join(Path(path).parts[-3:])))):
        date = "-".join(found.group(1, 2, 3)) if found[1] else found[0].replace("_", "-")
        if is_date(date := date.replace(".", "-")):
            return date
    return None


def later_parts(frames: list[pd.DataFrame]) -> list[list[Hashable]]:
    """Return, for each file, the numeric columns that only later files have. They were zero until then, not blank."""
    first: dict[Hashable, int] = {}
    for number, frame in enumerate(frames):
        first |= {name: number if looks_numeric(frame[name]) else 0 for name in frame.columns if name not in first}
    late = {name: number for name, number in first.items() if number and name not in roles([name])}
    return [[name for name, start in late.items() if start > number] for number in range(len(frames))]


def _side_by_side(readings: dict[str, Reading]) -> pd.DataFrame | None:
    """Return a table with a column for each file, or None.

    Each file must have one column of numbers, and they must share their times.
    """
    frames = [reading.frame for reading in readings.values()]
    if len(frames) < 2 or any(frame.shape[1] != 2 or not looks_numeric(frame.iloc[:, 1]) for frame in frames):
        return None
    times = [frame.iloc[:, 0] for frame in frames]
    timed = all(
        cells.is_unique and (holds_dates(cells) or roles([cells.name]).get(cells.name) == TIME) for cells in times
    )
    if not timed or pd.concat(times).duplicated().mean() < _SHARED_TIMES:
        return None
    stems = [Path(path).name.partition(".")[0] for path in readings]
    choices = (
        [frame.columns[1] for frame in frames],
        stems,
        [Path(path).parent.name for path in readings],
        list(readings),
    )
    names = next(names for names in choices if len(set(names)) == len(frames))
    columns = [frame.iloc[:, 1].set_axis(cells) for frame, cells in zip(frames, times, strict=True)]
    table = pd.concat(columns, axis=1, keys=names, sort=False)
    return table.rename_axis(times[0].name).reset_index(allow_duplicates=True)


def joined(readings: dict[str, Reading]) -> Reading:
    """Return the files as one table with the union of their columns.

    Files without a time get the date in their name.
    """
    readings = {path: reading for path, reading in readings.items() if not reading.frame.empty}
    if not readings:
        return Reading(pd.DataFrame())
    frames, first = [reading.frame for reading in readings.values()], next(iter(readings.values()))
    notices = [f"Read {counted(len(frames), 'file')}: {listed((Path(path).name for path in readings), 3)}."]
    notices += list(dict.fromkeys(notice for reading in readings.values() for notice in reading.notices))[:5]
    for path, frame in zip(readings, frames, strict=True):
        if not frame.columns.is_unique:
            raise ValueError(
                f"{path}: column {listed(frame.columns[frame.columns.duplicated()])} appears twice: rename one"
            )
    if (parts := _side_by_side(readings)) is not None:
        return Reading(parts, "row", first.delimiter, [*notices, "Each file is taken as one part."])
    dates, by_name = list(map(_date_in, readings)), roles(list(first.frame.columns))
    timed = any(holds_dates(cells) and (name in by_name or cells.nunique() == 1) for name, cells in first.frame.items())
    if all(dates) and len(set(dates)) > 1 and not timed and "date" not in first.frame.columns:
        frames = [
            pd.concat([pd.Series(date, frame.index, name="date"), frame], axis=1)
            for frame, date in zip(frames, dates, strict=True)
        ]
        notices.append("The dates are taken from the files' names.")
    later = later_parts(frames)
    if later[0]:
        notices.append(f"Only later files have {listed(later[0])}, which counts as zero until then.")
    names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    filled = [
        frame.reindex(columns=[*frame.columns, *absent], fill_value=0.0)
        for frame, absent in zip(frames, later, strict=True)
    ]
    table = pd.concat(filled, ignore_index=True)[names]
    if first.unit == "line" or not is_parquet(next(iter(readings))):
        root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in readings])
        short = [os.path.relpath(path, root) for path in readings]
        table.index = pd.Index(
            [f"{line} of {path}" for path, frame in zip(short, frames, strict=True) for line in frame.index]
        )
    return Reading(table, first.unit, first.delimiter, notices)
