"""From each file format to a table of cells with named columns."""

import csv
import io
import json
import os
import re
import sys
from collections import Counter
from itertools import islice
from typing import Any

import pandas as pd

from .._input.column_names import roles
from .._input.limits import MAX_LINE_BYTES, check_size
from .._input.rows import as_pandas
from .._notices import listed, optional, quoted
from .decoding import check_line_lengths, decode
from .grid import table_in
from .numbers import is_value
from .spec import Reading, Spec

_EXCEL, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def is_text(content: bytes) -> bool:
    return not content.startswith((_EXCEL, _OLD_EXCEL, _PARQUET))


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[-\d{\[n])', text) is not None


def _rows(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _delimiter(text: str) -> str:
    """The one that cuts most lines into the same number of pieces, best of all into numbers and dates."""

    def merit(delimiter: str) -> tuple[float, ...]:
        try:
            rows = [row for row in islice(_rows(text[: 4 * MAX_LINE_BYTES], delimiter), 60) if any(row)]
        except csv.Error:
            return (0,)
        body = rows[len(rows) // 3 :]
        width = max(Counter(map(len, body)).most_common(1), default=(0, 0))[0]
        if width < 2:
            return (0,)
        has_values = any(is_value(cell) for row in body for cell in row[:50])
        return 1 + has_values, sum(len(row) == width for row in rows), delimiter != ","

    # Commas come last among equals: they also sit inside numbers, as semicolons and tabs never do.
    best = max(",;\t|", key=merit)
    return " " if merit(best) == (0,) and merit(" ")[0] == 2 and "," not in text[:1000] else best


def _delimited(text: str, notices: list[str], streaming: bool, lines_before: int) -> Reading:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    declared = re.match(r'"?sep=(.)"?[^\r\n]*', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else _delimiter(text)
    reader = _rows(text, delimiter)
    rows: list[list[str]] = []
    lines: list[int] = []
    swallowed_row = re.compile(rf"[\r\n][^\r\n]*\d{re.escape(delimiter)}\d")
    try:
        for row in reader:
            if len(rows) < 50:
                check_size(1, len(row) - 1)
            if any(cells := [cell.strip() for cell in row]):
                if reader.line_num > (lines[-1] if lines else 0) + 1 and any(map(swallowed_row.search, row)):
                    raise csv.Error("a quote is never closed")
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        line = lines_before + (lines[-1] if lines else 0) + 1
        raise ValueError(f"line {line}: {error}. Check the quotation marks on that line.") from None
    return Reading(
        table_in(rows, [line + lines_before for line in lines], "line", notices, streaming), "line", delimiter, notices
    )


def _json_lines(text: str, spec: Spec, notices: list[str], lines_before: int) -> Reading:
    records, unit = {}, "line"
    if re.match(r"\s*\[\s*[{\[]", text):
        try:
            records, unit = dict(enumerate(json.loads(text), 1)), "record"
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the file is not valid JSON ({error}). Write one object per line.") from None
    else:
        for number, line in enumerate(text.split("\n"), lines_before + 1):
            try:
                if line.strip():
                    records[number] = json.loads(line)
            except (ValueError, RecursionError):
                raise ValueError(
                    f"line {number}: {quoted(line.strip())} is not JSON. Write one object per line."
                ) from None
    for number, record in records.items():
        if isinstance(record, list):
            records[number] = {f"column {k}": cell for k, cell in enumerate(record, 1)}
        elif not isinstance(record, dict) or any(isinstance(cell, dict | list) for cell in record.values()):
            raise ValueError(f'{unit} {number} is not a flat object. Write each row like {{"a": 60, "b": 40}}.')
    first_seen = {name: number for number in reversed(records) for name in records[number]}
    check_size(len(records), len(first_seen))
    frame = pd.DataFrame(list(records.values()), index=list(records))
    settled = {spec.time, spec.sample_size, spec.source, *spec.by, *spec.known_parts, *roles(list(first_seen))}
    for name, number in first_seen.items():
        if name not in settled and frame[name].dtype.kind == "f":
            frame.loc[frame.index < number, name] = 0.0  # a part that appears later was zero, not blank
    return Reading(frame, unit, None, notices)


def _excel(content: bytes, sheet: str | int | None) -> Reading:
    engine = "xlrd" if content.startswith(_OLD_EXCEL) else "openpyxl"
    optional(engine, "excel")
    try:
        book = pd.ExcelFile(io.BytesIO(content), engine=engine)
    except Exception as error:  # the engines raise many kinds
        raise ValueError(
            f"the file is not a readable Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    with book:
        names: list[Any] = book.sheet_names
        if sheet is not None and sheet not in names:
            if not (str(sheet).isdigit() and 1 <= int(sheet) <= len(names)):
                raise ValueError(
                    f"there is no sheet {quoted(sheet)}. Choose from {listed(names)}, by name or from 1 up."
                )
            sheet = names[int(sheet) - 1]
        for name in names if sheet is None else [sheet]:
            grid = pd.read_excel(book, name, header=None, dtype=object, keep_default_na=False)
            if len(grid):
                break
    notices = (
        [f"Read sheet {quoted(name)} of {listed(names)}. Choose with --sheet."] if sheet is None and names[1:] else []
    )
    rows = {
        number: [cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) else cell for cell in row]
        for number, row in enumerate(grid.to_numpy().tolist(), 1)
    }
    rows = {number: row for number, row in rows.items() if any(cell != "" for cell in row)}
    return Reading(table_in(list(rows.values()), list(rows), "row", notices, False), "row", None, notices)


def _parquet(source: Any) -> Reading:
    optional("pyarrow", "parquet")
    try:
        return from_frame(pd.read_parquet(source))
    except (ValueError, OSError) as error:
        raise ValueError(f"the file is not readable Parquet ({error}). Export it again.") from None


def from_frame(frame: pd.DataFrame) -> Reading:
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None:
        unnamed = frame.index.nlevels == 1 and frame.index.name is None
        frame = frame.reset_index(names="time" if unnamed else None, allow_duplicates=True)
    return Reading(frame.reset_index(drop=True), "row")


def from_text(text: str, spec: Spec, notices: list[str], lines_before: int = 0) -> Reading:
    if is_json(text):
        return _json_lines(text, spec, notices, lines_before)
    return _delimited(text, notices, spec.streaming, lines_before)


def from_bytes(content: bytes, spec: Spec) -> Reading:
    if content.startswith(_PARQUET):
        return _parquet(io.BytesIO(content))
    if not is_text(content):
        return _excel(content, spec.sheet)
    if not content.lstrip().startswith(b"["):
        check_line_lengths(content)
    notices: list[str] = []
    return from_text(decode(content, spec.encoding, notices), spec, notices)


def _drain(stream: Any) -> bytes | str:
    """All of a stream, refusing an endless line as soon as it is too long."""
    blocks: list[Any] = []
    while block := stream.read(2 * MAX_LINE_BYTES):
        if not blocks and isinstance(block, bytes) and is_text(block) and not block.lstrip().startswith(b"["):
            check_line_lengths(block)
        blocks.append(block)
    return blocks[0][:0].join(blocks) if blocks else b""


def open_source(source: Any, spec: Spec) -> Reading:
    if isinstance(frame := as_pandas(source), pd.DataFrame):
        return from_frame(frame)
    if hasattr(source, "read") or source == "-":
        content = _drain(source if hasattr(source, "read") else sys.stdin.buffer)
    elif os.path.isdir(source):
        if not any(name.endswith(".parquet") for _, _, names in os.walk(source) for name in names):
            raise ValueError(f"{os.fspath(source)} is a folder with no Parquet files: name a file")
        return _parquet(os.path.abspath(source))
    else:
        with open(source, "rb") as file:
            content = _drain(file)
    if isinstance(content, str):
        return from_bytes(content.encode(), Spec(encoding="utf-8"))
    return from_bytes(content, spec)
