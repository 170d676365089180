"""From any source to a table of cells with named columns. The content decides the format."""

import codecs
import io
import sys
from collections.abc import Hashable
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from .._input.limits import check_size
from .._input.other_frames import as_pandas
from .._notices import optional
from .._times.dates import plain_dates
from .containers import PARQUET, beginning, is_text, opened
from .databases import from_connection, from_database, is_connection, is_database
from .decoding import decode, is_json, wide_encoding
from .delimited import from_delimited
from .folders import files_of, joined, partition_keys
from .records import from_json
from .spec import Reading, Spec
from .workbooks import from_workbook

_NO_DATABASE = "a query needs a SQLite or DuckDB file, or a connection. Choose the rows of others with --where."


def _parquet(file: IO[bytes], keys: list[Hashable]) -> Reading:
    parquet = optional("pyarrow.parquet", "parquet")
    try:
        size = parquet.read_metadata(file)
    except (ValueError, OSError) as error:
        raise ValueError(f"the file is not readable Parquet ({error}). Export it again.") from None
    check_size(size.num_rows, size.num_columns - 1)
    table = parquet.read_table(file, use_pandas_metadata=True)
    frame = table.to_pandas()
    for name in frame.columns.intersection(keys):  # integers with a null would be floats, which merges long ids
        if frame[name].dtype.kind == "f" and "int" in str((column := table[str(name)]).type):
            frame[name] = pd.array(column.to_pylist(), dtype="UInt64" if "uint" in str(column.type) else "Int64")
    return from_frame(frame)


def from_frame(frame: pd.DataFrame) -> Reading:
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None:
        unnamed = frame.index.nlevels == 1 and frame.index.name is None
        frame = frame.reset_index(names="time" if unnamed else None, allow_duplicates=True)
    frame = frame.reset_index(drop=True)
    for k, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype):
            cells = frame.iloc[:, k]
            frame.isetitem(k, plain_dates(cells) if dtype.kind == "M" else pd.Series(cells.to_numpy()))
    return Reading(frame, "row")


def from_text(text: str, spec: Spec, notices: list[str], lines_before: int = 0) -> Reading:
    if is_json(text):
        return from_json(text, spec, notices, lines_before)
    return from_delimited(io.BytesIO(text.encode()), spec, notices, lines_before)


def _is_utf_8(file: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(1 << 22):
            decoder.decode(block)
        return not decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(0)


def _from_file(source: Any, spec: Spec) -> Reading:
    if isinstance(source, io.TextIOBase):
        spec = replace(spec, encoding=None)
    with opened(source) as file:
        start = beginning(file, 10_000)
        if is_database(start):
            return from_frame(from_database(file, spec.query))
        if spec.query is not None:
            raise ValueError(_NO_DATABASE)
        if start.startswith(PARQUET):
            return _parquet(file, spec.keys)
        if not is_text(start):
            return from_workbook(file, spec.sheet)
        as_it_is = not (spec.encoding or wide_encoding(start) or b"\0" in start)
        if as_it_is and not is_json(start.decode("utf-8-sig", "replace")) and _is_utf_8(file):
            return from_delimited(file, spec, [])
        notices: list[str] = []
        return from_text(decode(file.read(), spec.encoding, notices), spec, notices)


def one_of_many(path: str, paths: list[str], spec: Spec) -> Reading:
    try:
        reading = _from_file(path, spec)
    except ValueError as error:
        error.args = (f"{path}: {error}",)
        raise
    keys = {name: value for name, value in partition_keys(path, paths).items() if name not in reading.frame.columns}
    reading.frame = reading.frame.assign(**keys)
    return reading


def open_source(source: Any, spec: Spec) -> Reading:
    if is_connection(source):
        return from_frame(from_connection(source, spec.query))
    if isinstance(frame := as_pandas(source), pd.DataFrame):
        if spec.query is not None:
            raise ValueError(_NO_DATABASE)
        return from_frame(frame)
    if (paths := files_of(source)) is None:
        return _from_file(sys.stdin.buffer if source == "-" else source, spec)
    readings, rows = {}, 0
    for path in paths:
        readings[path] = one_of_many(path, paths, spec)
        check_size(rows := rows + len(readings[path].frame), readings[path].frame.shape[1] - 1, more=True)
    return joined(readings)
