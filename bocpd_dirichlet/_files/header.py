"""Finding a table's header among a sheet's first rows: past the title, and over as many rows as it takes."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

from .._columns.names import TIME, roles
from .._notices import counted
from .._times.date_cells import FOOTNOTES
from .._times.dates import is_date
from .numbers import is_blank, is_number, is_value

Row = list[Any]
_LOOK_AHEAD = 200  # rows, and columns
_UNIT = re.compile(
    r"[(\[]?(?:in )?(?:\W+|pct|per ?cent|usd|eur|gbp|\W?000s?|\W?(?:m|mn|bn)|units?|count|n)[)\]]?", re.I
)


def filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def are_years(cells: Row) -> bool:
    """Return whether the cells are years that run one way, in steps of at most ten."""
    cells = [FOOTNOTES.sub("", str(cell)) for cell in cells]
    if not all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells):
        return False
    steps = {int(cells[k]) - int(cells[k - 1]) for k in range(1, len(cells))}
    return steps <= set(range(1, 11)) or steps <= set(range(-10, 0))


def column_tests(rows: list[Row]) -> dict[int, Any]:
    """Return, for each column that mostly holds numbers or dates, the function that tests a cell for that."""
    votes: dict[int, Counter[Any]] = {}
    rows = rows[:_LOOK_AHEAD]
    for row in rows[len(rows) // 2 :][:40]:
        if filled(row[:_LOOK_AHEAD]) > 1:
            for column, cell in enumerate(row[:_LOOK_AHEAD]):
                if not is_blank(cell):
                    test = is_number if is_number(cell) else is_date if is_date(cell) else None
                    votes.setdefault(column, Counter())[test] += 1
    return {column: test for column, counter in sorted(votes.items()) if (test := counter.most_common(1)[0][0])}


def is_data(row: Row, tests: dict[int, Any], share: float = 1.0) -> bool:
    """Return whether that share of its cells is what their columns hold."""
    cells = [(test, row[column]) for column, test in tests.items() if column < len(row) and not is_blank(row[column])]
    enough = filled(row) > 1 or len(row) == 1 == len(tests)
    fitting = sum(test(cell) or (test is is_date and is_value(cell)) for test, cell in cells)
    return enough and bool(cells) and fitting >= share * len(cells)


def _are_versions(cells: Row, below: list[Row]) -> bool:
    """Return whether these rise as versions do, and are no data: 3.10 follows 3.9, or no later cell has a point."""
    if len(cells) < 2 or not all(re.fullmatch(r"\d\d?\.\d\d?", str(cell)) for cell in cells):
        return False
    versions, numbers = [tuple(map(int, str(cell).split("."))) for cell in cells], list(map(float, cells))
    has_points = any("." in str(cell) for row in below for cell in row if is_number(cell))
    is_short = len({len(str(cell).partition(".")[2]) for cell in cells}) > 1 and numbers != sorted(numbers)
    is_next = all(later[0] - earlier[0] <= 1 and later[1] - earlier[1] <= 1 for earlier, later in pairwise(versions))
    return versions == sorted(set(versions)) and ((is_short and is_next) or (len(below) > 4 and not has_points))


def _numbers_are_names(row: Row, rows: list[Row], tests: dict[int, Any], on_top: bool) -> bool:
    """Return whether a row of numbers is a header.

    It may hold years, versions, codes beside no date or the word for one, or pandas' 0, 1, 2.
    """
    years = [row[column] for column, test in tests.items() if test is is_number and column < len(row)]
    if (len(years) > 2 and are_years(years)) or _are_versions(years, rows[1:20]):
        return True
    if on_top and roles(row[:1]).get(row[0]) == TIME and all(other[0] != row[0] for other in rows[1:9]):
        return True
    if on_top and tests.get(0) is is_date and row[0] == "":
        return len(set(row)) == len(row)
    names = [str(cell) for cell in row if cell != ""]
    numbered = len(names) > 1 and names == [str(number) for number in range(len(names))]
    return numbered and (
        row[0] == "" or len(names) > 2 or not all(str(cell).isdigit() for other in rows[1:9] for cell in other)
    )


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(str(cell)) for cell in row[1:] if cell != "")


def _place(rows: list[Row]) -> tuple[int | None, int]:
    """Return the place of the header's main row, if there is one, and that of the first row of data."""
    tests = column_tests(rows)
    first = next((number for number, row in enumerate(rows) if is_data(row, tests)), len(rows))
    if first < len(rows) and _numbers_are_names(rows[first], rows[first:], tests, first == 0):
        return first, first + 1
    width = max(map(filled, rows[first : first + 20]), default=0)
    candidates = [
        number
        for number, row in enumerate(rows[:first])
        if 2 * filled(row) >= width and (filled(row) > 1 or width < 2 or row[0] == "")
    ]
    if not candidates:
        return None, first if first < len(rows) else 0

    def merit(number: int) -> tuple[int, ...]:
        row = rows[number]
        numeric = [row[column] for column, test in tests.items() if test is is_number and column < len(row)]
        words = sum(cell != "" and not is_value(cell) for cell in row[:_LOOK_AHEAD])
        names = not is_data(row, tests, share=0.5), not _is_units(["", *numeric])
        return (
            *names,
            filled(numeric),
            len(set(numeric)),
            min(filled(row), width or 10**9),
            words,
            number if tests else -number,
        )

    main = max(candidates, key=merit)
    return main, next(
        (k for k in range(main + 1, first) if any(map(is_value, rows[k][:_LOOK_AHEAD]))), first if tests else main + 1
    )


def _texts(row: Row, width: int) -> list[str]:
    return [" ".join(str(cell).split()) for cell in row[:width]] + [""] * (width - len(row))


def _names(main: Row, above: Row | None, below: list[Row]) -> list[str]:
    """Return the columns' names.

    Other rows of the header fill the gaps in the main one, and tell apart names that it has twice.
    """
    width = max(map(len, [main, *below]))
    names, lower = _texts(main, width), [_texts(row, width) for row in below if filled(row) == 1 or not _is_units(row)]
    upper = _texts(above or [], width)
    if len(set(names) - {""}) < filled(names):
        spans, last = [], ""
        for cell in upper:  # a merged cell has its text in its first column
            spans.append(last := cell or last)
        for row, before in [(spans, True), *((row, False) for row in lower)]:
            pairs = [(other, name) if before else (name, other) for name, other in zip(names, row, strict=True)]
            names = [
                " ".join(dict.fromkeys(pair)).strip() if name else "" for pair, name in zip(pairs, names, strict=True)
            ]
    for row in [*lower, upper]:
        names = [name or other for name, other in zip(names, row, strict=True)]
    return names


def find_header(rows: list[Row], unit: str, notices: list[str]) -> tuple[list[str], list[Row], int]:
    """Return the columns' names, which may be empty; the header's rows; and the place of the first row of data."""
    main, first = _place(rows[:_LOOK_AHEAD])
    body = rows[first : first + 50]
    if main is None:
        notices += [f"Skipped {counted(first, unit)} above the table."] * bool(first)
        notices += ["There is no header, so the columns are numbered."] * bool(body)
        return [""] * max(Counter(map(len, body)).most_common(1), default=(0, 0))[0], [], first
    above = (
        rows[main - 1]
        if main and (len(rows[main - 1]) > 1 and any(cell != "" for cell in rows[main - 1][1:]))
        else None
    )
    names = _names(rows[main], above, rows[main + 1 : first])
    start = main - (above is not None and names != _names(rows[main], None, rows[main + 1 : first]))
    notices += [f"Skipped {counted(start, unit)} above the table."] * bool(start)
    notices += [f"The header takes {counted(first - start, unit)}."] * (first - start > 1)
    if len(body) > 1 and all(len(row) == len(names) + 1 and row[-1] != "" and not is_number(row[0]) for row in body):
        names = ["", *names]  # R leaves the row names without a header cell
    return names, rows[start:first], first
