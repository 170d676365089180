"""CSV and its kin. The csv module reads small and irregular files, and pandas' C reader the body of the rest."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import IO, Any

import pandas as pd

from .._input.limits import MAX_LINE_BYTES, check_size
from .._times.dates import ISO
from .grid import framed, table_in, without_extras
from .header import Row, find_header
from .numbers import is_value, shown_mark
from .spec import Reading, Spec

_HEAD_ROWS, _HEAD_BYTES = 60, 4 * MAX_LINE_BYTES
LARGE = 100_000  # bytes
_DECLARED = re.compile(r'"?sep=(.)"?[^\r\n]*', re.IGNORECASE)
# As Python reads numbers, so that small and large files agree. From 3.1 on, pandas does so unasked.
_EXACTLY = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_PLAIN_BLANKS = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "-"]


def _rows(text: str, delimiter: str) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _first_lines(text: str) -> str:
    ends = [found.end() for found in islice(re.finditer(r"\r\n?|\n", text[:_HEAD_BYTES]), 2 * _HEAD_ROWS)]
    return text[: ends[-1]] if len(ends) == 2 * _HEAD_ROWS else text[:_HEAD_BYTES]


def _delimiter(text: str) -> tuple[str, int]:
    """Return the delimiter that cuts most lines into as many pieces, best of all into values, and that number."""
    text = _first_lines(text)

    def merit(delimiter: str) -> tuple[float, ...]:
        try:
            rows = [row for row in islice(_rows(text, delimiter), _HEAD_ROWS) if any(row)] if delimiter in text else []
        except csv.Error:
            return 0, 1
        body = rows[len(rows) // 3 :]
        width = max(Counter(map(len, body)).most_common(1), default=(0, 0))[0]
        if width < 2:
            return 0, 1
        has_values = any(is_value(cell) for row in body for cell in row[:50])
        # Commas come last among equals: they also sit inside numbers, as semicolons and tabs never do.
        return 1 + has_values, sum(len(row) == width for row in rows), delimiter != ",", width

    merits = {delimiter: merit(delimiter) for delimiter in ",;\t|"}
    best = max(merits, key=lambda delimiter: merits[delimiter][:3])
    if merits[best][0] == 0 and "," not in text[:1000] and (spaced := merit(" "))[0] == 2:
        return " ", int(spaced[-1])
    return best, int(merits[best][-1])


def usual_width(text: str) -> int:
    return _delimiter(text)[1]


def _swallows_rows(row: Row, width: int, delimiter: str) -> bool:
    """Return whether a stray quote has taken in the lines after it.

    A note over several lines leaves its row as wide as the others.
    """
    for cell in row:
        if re.search(rf"[\r\n][^\r\n]*\d{re.escape(delimiter)}\d", cell):
            return len(row) != width or cell.count(delimiter) == (len(cell.splitlines()) - 1) * (width - 1)
    return False


def _cells(text: str, delimiter: str, width: int, lines_before: int) -> tuple[list[Row], list[int]]:
    """Return the rows that are not empty, and the line on which each ends."""
    rows: list[Row] = []
    reader, lines, done = _rows(text, delimiter), [], 0
    try:
        for row in reader:
            if len(rows) < 50:
                check_size(1, len(row) - 1)
            if reader.line_num > done + 1 and _swallows_rows(row, len(rows[-1]) if rows else width, delimiter):
                raise csv.Error("a quote is never closed")
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                lines.append(lines_before + reader.line_num)
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {lines_before + done + 1}: {error}. Check the quotation marks on that line.") from None
    return rows, lines


def _plain_columns(rows: list[Row], mark: str | None) -> dict[int, bool]:
    """Return the columns of bare numbers, which read only one way, and whether they are whole numbers."""
    fraction = rf"(?:\{mark}\d+)?(?:[eE][+-]?\d+)?" if mark else ""
    plain = re.compile(rf"(?:(?:-?(?:0|[1-9]\d{{0,14}}){fraction}|{'|'.join(_PLAIN_BLANKS)})\n)*")
    texts = {k: "\n".join(cells) + "\n" for k, cells in enumerate(zip(*rows, strict=False))}
    return {
        k: text.replace("\n", "").isdecimal() for k, text in texts.items() if text.strip() and plain.fullmatch(text)
    }


def _line_count(file: IO[bytes]) -> int:
    file.seek(0)
    count, last = 0, b"\n"
    while block := file.read(_HEAD_BYTES):
        count, last = count + block.count(b"\n"), block[-1:]
    return count + (last != b"\n")


def _iso_columns(rows: list[Row]) -> list[int]:
    columns = enumerate(zip(*(row[:_HEAD_ROWS] for row in rows), strict=False))
    return [k for k, cells in columns if all(map(ISO.fullmatch, cells)) and len(set(map(len, cells))) == 1]


def _body(
    file: IO[bytes], dtypes: dict[int, Any], numeric: dict[int, bool], dated: list[int], **form: Any
) -> pd.DataFrame:
    """Return the rows under the header, as pandas reads them.

    Raise a ValueError if a column does not keep to its kind.
    """
    file.seek(0)
    frame = pd.read_csv(
        file,
        header=None,
        dtype={k: float if k in numeric else dtype for k, dtype in dtypes.items() if k not in dated},
        na_values=dict.fromkeys([*numeric, *dated], _PLAIN_BLANKS),
        parse_dates=dated,
        date_format="ISO8601",
        keep_default_na=False,
        skip_blank_lines=False,
        **_EXACTLY,
        **form,
    )
    if any(frame[k].dtype.kind != "M" for k in dated):
        raise ValueError("not all dates")
    for k in dtypes.keys() - {*numeric, *dated}:
        named = frame[k].cat.categories if dtypes[k] == "category" else None
        if named is None or frame[k].hasnans or not named.equals(named.str.strip()):
            frame[k] = (frame[k] if named is None else frame[k].astype(object)).fillna("").str.strip()
    whole = [k for k in numeric if numeric[k] and (frame[k] % 1 == 0).all() and frame[k].abs().max() < 2**53]
    return frame.astype(dict.fromkeys(whole, "int64")) if whole else frame


def _regular(file: IO[bytes], head: str, delimiter: str, spec: Spec, lines_before: int) -> Reading | None:
    """Return the table, if after its first lines it has one row on each line and no cell beyond its columns."""
    try:
        rows, lines = _cells(head[: head.rfind("\n") + 1], delimiter, 0, 0)
    except ValueError:
        return None
    reading = Reading(pd.DataFrame(), "line", delimiter)
    names, header, first = find_header(rows, "line", reading.notices)
    if not (body := rows[first:]) or {len(row) for row in body} != {len(names)} or delimiter == " ":
        return None
    mark = spec.decimal or shown_mark(cell for row in body[:20] for cell in row[:200])
    texts = {*spec.keys, *(name for name in names if "version" in name.lower())}  # 3.10 is not 3.1
    plain = {k: whole for k, whole in _plain_columns(body, mark).items() if names[k] not in texts and mark != delimiter}
    dtypes = {k: "category" if name == spec.part else str for k, name in enumerate(names)}
    form = {"sep": delimiter, "skiprows": lines[first] - 1, "skipinitialspace": delimiter != "\t"}
    for numeric, dated in (plain, [k for k in _iso_columns(body) if names[k] not in texts]), (plain, []), ({}, []):
        try:
            frame = _body(file, dtypes, numeric, dated, decimal=(mark or ".") if numeric else ".", **form)
        except ValueError:
            continue
        fractions = [k for k in numeric if frame[k].dtype.kind == "f"]
        if not mark and any((frame[k].fillna(0) % 1 != 0).any() for k in fractions):
            continue
        if frame.shape != (_line_count(file) - lines[first] + 1, len(names)):
            return None
        frame.index += lines_before + lines[first]
        reading.frame = without_extras(framed(frame, names), header, "line", reading.notices, spec.streaming)
        reading.findings |= {"decimal": mark} if mark and fractions else {}
        return reading
    return None


def _first_table(rows: list[Row], lines: list[int], notices: list[str]) -> tuple[list[Row], list[int]]:
    """Return the rows up to a second block of comments. Google Analytics puts one over each table of an export."""
    is_comment = [row[0].startswith("#") and not any(row[1:]) for row in rows]
    for end in range(2, len(rows) - 3):
        if is_comment[end] and is_comment[end + 1] and not (is_comment[end - 1] or is_comment[end - 2]):
            notices.append(f"Only the first table was read. Another begins at line {lines[end]}.")
            return rows[:end], lines[:end]
    return rows, lines


def from_delimited(file: IO[bytes], spec: Spec, notices: list[str], lines_before: int = 0) -> Reading:
    """Return the table in a file of delimited UTF-8 text."""
    start = file.read(_HEAD_BYTES)
    head = _first_lines(start.decode(errors="ignore")).lstrip("\ufeff")
    declared = _DECLARED.match(head)
    delimiter, width = (declared[1], 0) if declared else _delimiter(head)
    skipped = declared.end() if declared else 0
    if len(start) > LARGE and (reading := _regular(file, head[skipped:], delimiter, spec, lines_before)):
        reading.notices[:0] = notices
        return reading
    file.seek(0)
    rows, lines = _cells(file.read().decode().lstrip("\ufeff").rstrip("\x1a")[skipped:], delimiter, width, lines_before)
    if rows and rows[0][0].startswith("#"):
        rows, lines = _first_table(rows, lines, notices)
    return Reading(table_in(rows, lines, "line", notices, spec.streaming), "line", delimiter, notices)
