"""Finding the table in a sheet: past the title, under the header, above the totals."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._input.dates import is_date
from .._input.limits import check_size
from .._notices import counted, quoted
from .numbers import is_blank, is_number, is_value

Row = list[Any]
_TOTAL_WORD = r"(grand |sub-?)?(totals?|sum|summe|gesamt(summe)?|insgesamt|average|mean)"
_TOTAL = re.compile(rf"{_TOTAL_WORD}:?", re.IGNORECASE)
_TOTAL_AMONG_DATES = re.compile(rf"{_TOTAL_WORD}\b.*|.* total:?", re.IGNORECASE)  # elsewhere this could be a name
_LOOK_AHEAD = 200


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def _column_tests(rows: list[Row]) -> dict[int, Any]:
    """For each column that mostly holds numbers or dates, the test for that."""
    votes: dict[int, Counter[Any]] = {}
    for row in rows[len(rows) // 2 :]:
        if _filled(row) > 1:
            for column, cell in enumerate(row[:200]):
                if not is_blank(cell):
                    test = is_number if is_number(cell) else is_date if is_date(cell) else None
                    votes.setdefault(column, Counter())[test] += 1
    return {column: test for column, counter in votes.items() if (test := counter.most_common(1)[0][0])}


def _is_data(row: Row, tests: dict[int, Any]) -> bool:
    cells = [(test, row[column]) for column, test in tests.items() if column < len(row) and not is_blank(row[column])]
    enough = _filled(row) > 1 or len(row) == 1 == len(tests)
    return enough and bool(cells) and all(test(cell) or (test is is_date and is_value(cell)) for test, cell in cells)


def _numbers_the_columns(row: Row, rows: list[Row]) -> bool:
    """A header of 0, 1, 2 ..., as pandas writes for an array."""
    names = [str(cell) for cell in row if cell != ""]
    numbered = len(names) > 1 and names == [str(number) for number in range(len(names))]
    return numbered and (
        row[0] == "" or len(names) > 2 or not all(str(cell).isdigit() for other in rows[1:9] for cell in other)
    )


def _find_header(rows: list[Row]) -> tuple[int | None, int]:
    """The header's place, if there is one, and that of the first row of data."""
    tests = _column_tests(rows)
    first = next((number for number, row in enumerate(rows) if _is_data(row, tests)), len(rows))
    if first < len(rows) and _numbers_the_columns(rows[first], rows[first:]):
        return first, first + 1
    width = max(map(_filled, rows[first : first + 20]), default=0)
    words = [sum(cell != "" and not is_value(cell) for cell in row) for row in rows[:first]]
    candidates = [
        number
        for number in range(first)
        if 2 * _filled(rows[number]) >= width and (_filled(rows[number]) > 1 or width < 2 or rows[number][0] == "")
    ]
    if not candidates:
        return None, first if first < len(rows) else 0
    header = max(
        candidates,
        key=lambda number: (min(_filled(rows[number]), width or 10**9), words[number], number if tests else -number),
    )
    return header, header + 1


def _sums_the_rest(rows: list[Row]) -> bool:
    """Whether the last row has no date where the others do, or no label at all, and holds their sums."""
    if len(rows) < 4 or is_date(rows[-1][0]):
        return False
    matches = 0
    for column, cell in enumerate(rows[-1][:5]):
        if is_number(cell):
            values = pd.to_numeric(pd.Series([row[column] for row in rows if column < len(row)]), errors="coerce")
            if not np.isclose(values.iloc[:-1].sum(), values.iloc[-1], rtol=1e-3):
                return False
            matches += values.iloc[-1] > values.iloc[:-1].max()
    return matches > 1


def _set_aside(rows: list[Row], header: Row | None, streaming: bool) -> dict[int, str]:
    """Rows that are not data, with what they are."""
    found: dict[int, str] = {}
    dated = [column for column, test in _column_tests(rows[:_LOOK_AHEAD]).items() if test is is_date]
    label = dated[0] if dated else next((k for k, cell in enumerate(rows[0]) if cell != ""), 0)
    total = _TOTAL_AMONG_DATES if dated else _TOTAL
    for number, row in enumerate(rows):
        if row == header:
            found[number] = "a repeat of the header"
        elif label < len(row) and total.fullmatch(str(row[label] or row[0])):
            found[number] = "a totals row"
    last = len(rows) - 1
    while last > 0 and not streaming and (last in found or not any(is_value(cell) for cell in rows[last][:200])):
        if last not in found and _filled(rows[last]) > 1:
            break
        found.setdefault(last, "a note")
        last -= 1
    if not streaming and "a totals row" not in found.values() and _sums_the_rest(rows[: last + 1]):
        found[last] = "a totals row"
    return found


def table_in(rows: list[Row], lines: list[int], unit: str, notices: list[str], streaming: bool) -> pd.DataFrame:
    """The data among rows that are not empty, indexed by `lines`."""
    if not rows:
        return pd.DataFrame()
    place, first = _find_header(rows[:_LOOK_AHEAD])
    header = None if place is None else rows[place]
    if above := first - (place is not None):
        notices.append(f"Skipped {counted(above, unit)} above the table.")
    rows, lines = rows[first:], lines[first:]
    if not rows:
        return pd.DataFrame()
    if header is None:
        notices.append("There is no header, so the columns are numbered.")
    aside = _set_aside(rows, header, streaming)
    for what in dict.fromkeys(aside.values()):
        where = [str(lines[number]) for number, kind in sorted(aside.items()) if kind == what]
        notices.append(f"Skipped {what} on {unit} {', '.join(where[:5])}{' and more' if where[5:] else ''}.")
    rows = [row for number, row in enumerate(rows) if number not in aside]
    lines = [line for number, line in enumerate(lines) if number not in aside]
    if not rows:
        return pd.DataFrame()
    width = Counter(map(len, rows)).most_common(1)[0][0] if header is None else len(header)
    if (
        header is not None
        and len(rows) > 1
        and all(len(row) == width + 1 and row[-1] != "" and not is_number(row[0]) for row in rows[:50])
    ):
        header, width = ["", *header], width + 1  # R leaves the row names without a header cell
    check_size(len(rows), width)
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and any(cell != "" for cell in row[width:]):
            raise ValueError(
                f"{unit} {line} has {len(row)} cells, and the table has {width} columns."
                f" Remove the extra {quoted(row[-1])}, or put quotes around numbers that contain the separator."
            )
        if len(row) != width:
            row[:] = row[:width] + [""] * (width - len(row))
    frame = pd.DataFrame(rows, index=lines, dtype=object)
    named = [" ".join(str(cell).split()) for cell in header or [""] * width]
    frame = frame[[column for column in range(width) if named[column] or (frame[column] != "").any()]]
    return frame.set_axis([named[column] or f"column {k}" for k, column in enumerate(frame.columns, 1)], axis=1)
