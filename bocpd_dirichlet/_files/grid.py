"""The table in a sheet: under its header, without totals and notes."""

import re

import numpy as np
import pandas as pd

from .._input.limits import check_size
from .._notices import quoted
from .._times.dates import is_date
from .header import Row, column_tests, filled, find_header, is_data
from .numbers import is_blank, is_number, is_value

_TOTAL_WORD = r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt(?:summe)?|insgesamt|average|mean)"
_TOTAL = re.compile(rf"{_TOTAL_WORD}:?", re.IGNORECASE)
_TOTAL_AMONG_DATES = re.compile(rf"{_TOTAL_WORD}\b.*|.* total:?", re.IGNORECASE)  # elsewhere this could be a name
_HEADER = "a repeat of the header"
_WIDEST, _LAST_ROWS = 200, 50  # the columns that are looked at, and the rows in which notes are
_SENTENCE, _MOST_PROSE = 16, 0.2  # the least characters of one; the share of rows that may be


def _as_rows(frame: pd.DataFrame) -> list[Row]:
    return [["" if cell != cell else cell for cell in row] for row in frame.iloc[:, :_WIDEST].to_numpy(object).tolist()]


def _sums_the_rest(frame: pd.DataFrame, label: int, dated: bool) -> bool:
    """Return whether the last row has no date where the others do, or no label at all, and holds their sums."""
    last = _as_rows(frame[-1:])[0]
    if len(frame) < 4 or is_date(last[label]) or not (dated or last[label] == "" or is_number(last[label])):
        return False
    matches = 0
    for column, cell in enumerate(last[:5]):
        if is_number(cell):
            values = pd.to_numeric(frame.iloc[:, column], errors="coerce")
            if not np.isclose(values.iloc[:-1].sum(), values.iloc[-1], rtol=1e-3):
                return False
            matches += values.iloc[-1] > values.iloc[:-1].max()
    return matches > 1


def _like_totals(cells: pd.Series, pattern: re.Pattern[str]) -> list[int]:
    if cells.dtype.kind in "fiuM":
        return []
    text = cells if isinstance(cells.dtype, pd.StringDtype) else cells.astype(str)
    maybe = np.flatnonzero(
        ((text >= "A") | text.str.endswith(("l", "L", ":"))).to_numpy(bool)
    )  # quicker than a pattern
    return [row for row, cell in zip(maybe.tolist(), text.iloc[maybe].tolist(), strict=True) if pattern.fullmatch(cell)]


def _prose(frame: pd.DataFrame, numeric: list[int]) -> list[int]:
    """Return rows with a sentence and no numbers, but for a year in front."""
    rows = np.arange(len(frame) * bool(numeric))
    for column in (column for column in reversed(numeric) if (column or len(numeric) < 3) and len(rows)):
        cells = frame.iloc[rows, column] if len(rows) < len(frame) else frame.iloc[:, column]
        if cells.dtype.kind in "fiu":
            rows = rows[cells.isna().to_numpy()]
        else:  # most start with a digit, and need no pattern
            maybe = ~cells.astype(str).str[:2].str.fullmatch(r"\d[\d.,%]?").to_numpy(bool, na_value=False) | (
                cells.astype(str).str.len() > _SENTENCE
            ).to_numpy(bool)
            rows = rows[maybe][[not is_number(cell) for cell in cells[maybe]]] if maybe.any() else rows[:0]
    if len(rows) > max(_LAST_ROWS, _MOST_PROSE * len(frame)):
        return []
    sentences = [
        [cell for cell in row if isinstance(cell, str) and len(cell) > _SENTENCE and not is_date(cell)]
        for row in _as_rows(frame.iloc[rows])
    ]
    return [
        row
        for row, found in zip(rows.tolist(), sentences, strict=True)
        if any(len(cell.split()) > 2 or not cell.isascii() for cell in found)
    ]


def _extras(frame: pd.DataFrame, header: list[Row], streaming: bool) -> dict[int, str]:
    """Return the rows that are not data, each with a word for what it is."""
    tests, found = column_tests(_as_rows(frame[:100])), {}
    dated = [column for column, test in tests.items() if test is is_date]
    label = dated[0] if dated else 0
    # Where the times run across the top, a row named Total is a column to be, and is judged by its values.
    if dated or not any(is_date(name) or re.fullmatch(r"\d{4}", name) for name in frame.columns[-3:]):
        for column in {label, 0}:
            for row in _like_totals(frame.iloc[:, column], _TOTAL_AMONG_DATES if dated else _TOTAL):
                if column == label or frame.iat[row, label] == "":
                    found[row] = "a totals row"
    for cells in header:
        words = [cell for cell in cells if cell != ""]
        for column in (k for k in range(min(3, frame.shape[1])) if frame.dtypes.iloc[k].kind not in "fiuM"):
            for row in np.flatnonzero((frame.iloc[:, column] == words[0]).to_numpy(bool)).tolist():
                if [cell for cell in frame.iloc[row] if cell != ""] == words:
                    found[row] = _HEADER
    found = (
        dict.fromkeys(_prose(frame, [column for column, test in tests.items() if test is is_number]), "a line of prose")
        | found
    )
    if streaming:
        return found
    last, tail = len(frame) - 1, _as_rows(frame[-_LAST_ROWS:])
    while last > 0 and tail and (last in found or (filled(tail[-1]) < 2 and not any(map(is_value, tail[-1])))):
        found.setdefault(last, "a note")
        last, _ = last - 1, tail.pop()
    if "a totals row" not in found.values() and _sums_the_rest(frame[: last + 1], label, bool(dated)):
        found[last] = "a totals row"
    return found


def _refuse_stacked(frame: pd.DataFrame, headers: list[int], unit: str) -> None:
    """Raise a ValueError for tables that stand one under another with no column that tells them apart.

    They are known by having the same times.
    """
    if len(frame) < _LAST_ROWS**2 and not headers:  # a second header may have other names
        numeric = [k for k, test in column_tests(_as_rows(frame[:100])).items() if test is is_number]
        named = (
            all(isinstance(row[k], str) and not (is_blank(row[k]) or is_number(row[k])) for k in numeric)
            for row in _as_rows(frame)
        )
        headers = [place for place, is_header in enumerate(named) if is_header and len(numeric) > 1]
    if not headers or not 1 < headers[0] < len(frame) - 2:
        return
    upper, lower = frame[: headers[0]], frame[headers[0] + 1 : [*headers, len(frame)][1]]
    shared = [
        (lower.iloc[:, k].isin(upper.iloc[:, k]).mean(), upper.iloc[0, k])
        for k in range(min(frame.shape[1], _WIDEST))
        if not is_number(upper.iloc[0, k])
    ]
    if any(is_date(cell) for _, cell in shared) and all(share > 0.5 for share, _ in shared):
        raise ValueError(
            f"a second table begins at {unit} {frame.index[headers[0]]}, over the same times as the first, so they are"
            " not one series. Save each in a file of its own, or join them with a column that names each, for --by."
        )


def without_extras(
    frame: pd.DataFrame, header: list[Row], unit: str, notices: list[str], streaming: bool
) -> pd.DataFrame:
    extras = _extras(frame, header, streaming)
    if not streaming:
        _refuse_stacked(frame, sorted(row for row, what in extras.items() if what == _HEADER), unit)
    for what in dict.fromkeys(extras.values()):
        where = [str(frame.index[row]) for row, kind in sorted(extras.items()) if kind == what]
        notices.append(f"Skipped {what} on {unit} {', '.join(where[:5])}{' and more' if where[5:] else ''}.")
    return frame.drop(frame.index[list(extras)]) if extras else frame


def _is_empty(cells: pd.Series) -> pd.Series:
    return cells.isna() if cells.dtype.kind in "fiuM" else cells == ""


def framed(cells: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return the cells with names for their numbered columns, and without empty rows or empty nameless columns."""
    maybe = cells[_is_empty(cells[0]).to_numpy(bool)]
    cells = cells.drop(maybe.index[(maybe.isna() | (maybe == "")).all(axis=1)]) if len(maybe) else cells
    kept = [k for k, name in enumerate(names) if name or not _is_empty(cells[k]).all()]
    cells = cells if len(kept) == len(names) else cells[kept]
    return cells.set_axis([names[k] or f"column {number}" for number, k in enumerate(kept, 1)], axis=1)


def table_in(rows: list[Row], lines: list[int], unit: str, notices: list[str], streaming: bool) -> pd.DataFrame:
    """Return the data among rows that are not empty, indexed by `lines`."""
    names, header, first = find_header(rows, unit, notices)
    rows, lines, width = rows[first:], lines[first:], len(names)
    if not rows:
        return pd.DataFrame()
    check_size(len(rows), width - 1)
    tests, remarks = None, []
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and filled(row[width:]):
            tests = tests or column_tests([other[:width] for other in rows[:100]])
            # A remark beside the table moves no cell out of its column, and nor does a line of prose under it.
            prose = not any(map(is_value, row[:2]))
            if not (prose or is_data(row[:width], tests)) or any(map(is_number, row[width:][-1:])):
                raise ValueError(
                    f"{unit} {line} has {len(row)} cells, and the table has {width} columns."
                    f" Remove the extra {quoted(row[-1])}, or put quotes around numbers that contain the separator."
                )
            remarks.append(line)
        if len(row) != width:
            row[:] = row[:width] + [""] * (width - len(row))
    if remarks:
        notices.append(f"Ignored text beyond the last column, first on {unit} {remarks[0]}.")
    return without_extras(
        framed(pd.DataFrame(rows, index=lines, dtype=object), names), header, unit, notices, streaming
    )
