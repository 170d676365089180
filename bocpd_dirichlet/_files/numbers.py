"""Numbers as people write them."""

import re
from collections.abc import Hashable, Iterator
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._input.dates import is_date
from .._notices import quoted
from .spec import Reading, Spec

_BLANKS = {"", "n/a", "n.a.", "na", "#n/a", "nan", "null", "none", "nil", "<na>", "k.a.", "\\n", ".", "..", "...", "?"}
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
_CURRENCY = (
    r"(?:US|AU?|CA?|NZ|HK|R)?[$\u00a2-\u00a5\u20a0-\u20bf]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|z\u0142"
)
_DECORATION = re.compile(rf"\s*(?:%|{_CURRENCY})\s*|(?<=\d)[\s'\u2019](?=\d{{3}}(?!\d))|^'")
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
        r"|[+-]?[iI]nf(?:inity)?"
    )
    for mark, group in (".,", ",.")
}


def _bare(cell: str) -> str:
    """The number without its signs of unit; "" for a blank."""
    text = _DECORATION.sub("", cell.strip())
    if text.lower() in _BLANKS or not text.strip(_DASHES):
        return ""
    if text[0] + text[-1] == "()":
        return "-" + text[1:-1]
    return "-" + text[1:] if text[0] in _DASHES else text


def is_blank(cell: Any) -> bool:
    return not _bare(cell) if isinstance(cell, str) else bool(pd.isna(cell))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(grammar.fullmatch(_bare(cell)) for grammar in _GRAMMAR.values())
    return isinstance(cell, Number) and not isinstance(cell, bool) and cell == cell


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def looks_numeric(cells: pd.Series) -> bool:
    """Whether numbers outnumber text. A column of blanks is a part that nobody held."""
    if cells.dtype.kind in "fiubM":
        return cells.dtype.kind in "fiu"
    sample = cells.iloc[:: max(1, len(cells) // 300)]
    filled = [cell for cell in sample if not is_blank(cell)] or [cell for cell in cells.unique() if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _texts(cells: pd.Series) -> Iterator[tuple[Any, str]]:
    if cells.dtype.kind not in "fiu":
        yield from ((line, _bare(cell)) for line, cell in cells.items() if isinstance(cell, str))


def _evidence(cells: pd.Series) -> tuple[str | None, list[tuple[Any, str]], bool]:
    """The decimal mark if some cell shows it; else the cells like 1,234, and whether any has no mark at all."""
    unclear, unmarked = [], False
    for line, text in _texts(cells):
        if text.isdigit():
            unmarked = unmarked or int(text) > 0
        elif "." in text or "," in text:
            marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                return marks[0], [], False
            if marks:
                unclear.append((line, text))
    return None, unclear, unmarked


def _guess_mark(reading: Reading, spec: Spec, name: Hashable, unclear: list[tuple[Any, str]], unmarked: bool) -> str:
    line, text = unclear[0]
    seen, other = (".", ",") if "." in text else (",", ".")
    if spec.counts:
        return seen if all(cell.endswith(seen + "000") for _, cell in unclear) and not unmarked else other
    one_kind = all(seen in cell for _, cell in unclear)
    if one_kind and reading.delimiter == "," and (seen == "," or not unmarked or len(unclear) < 10):
        return "."
    if one_kind and not unmarked:
        return seen  # either reading scales every cell alike, so the shares are the same
    raise ValueError(
        f"{reading.unit} {line}, column {quoted(name)}: {quoted(text)} is ambiguous, as {seen!r} may mark decimals or"
        " thousands. Pass --decimal . or --decimal ,"
    )


def _converted(cells: pd.Series, mark: str, unit: str, lenient: bool) -> pd.Series:
    if cells.dtype.kind in "fiu":
        return cells.astype(float)
    if mark == ".":
        try:
            return pd.Series(cells.to_numpy(object, na_value=np.nan).astype(float), index=cells.index)
        except (ValueError, TypeError):
            pass
    group, numbers = "," if mark == "." else ".", {}
    for cell in cells.dropna().unique():
        text = _bare(cell) if isinstance(cell, str) else None
        if text == "" or (text is None and is_number(cell)):
            numbers[cell] = np.nan if text == "" else float(cell)
        elif text and _GRAMMAR[mark].fullmatch(text):
            numbers[cell] = float(text.replace(group, "").replace(mark, "."))
        elif lenient:
            numbers[cell] = cell
        else:
            problem = f"does not use {mark!r} as its decimal mark" if is_number(cell) else "is not a number"
            raise ValueError(
                f"{unit} {cells.index[cells == cell][0]}, column {quoted(cells.name)}: {quoted(cell)} {problem}."
                " Correct it, leave it blank, or choose the parts with --columns."
            )
    return cells.astype(object).map(numbers).infer_objects()


def check_percent_signs(reading: Reading, numbers: pd.DataFrame) -> None:
    """45% beside 0.55 or beside 55 cannot both be read rightly."""
    cells = reading.frame[numbers.columns]
    if all(dtype.kind in "fiu" for dtype in cells.dtypes):
        return
    if not any(isinstance(cell, str) and "%" in cell for cell in cells.to_numpy(object).flat):
        return
    signed = cells.map(lambda cell: isinstance(cell, str) and "%" in cell)
    plain = ~signed & numbers.notna() & (numbers != 0)
    mixed = signed.any(axis=1) & plain.any(axis=1)
    if mixed.any():
        line = mixed.idxmax()
        raise ValueError(
            f"{reading.unit} {line}, column {quoted(plain.loc[line].idxmax())}: this has no percent sign, and others in"
            " the row do. Write all parts one way, or choose the parts with --columns."
        )


def parse_numbers(reading: Reading, names: list[Hashable], spec: Spec) -> pd.DataFrame:
    """The named columns as floats. With many series, text is kept, so that only its own series fails."""
    marks: dict[Hashable, str | None] = dict.fromkeys(names, spec.decimal)
    common = spec.decimal
    if common is None:
        evidence = {name: _evidence(reading.frame[name]) for name in names}
        marks = {name: found[0] for name, found in evidence.items()}
        shown = {mark for mark in marks.values() if mark}
        doubtful = [name for name in names if evidence[name][1]]
        if len(shown) == 1:
            common = reading.findings["decimal"] = shown.pop()
        elif doubtful:
            unclear = [cell for name in doubtful for cell in evidence[name][1]]
            unmarked = bool(shown) or any(found[2] for found in evidence.values())
            common = _guess_mark(reading, spec, doubtful[0], unclear, unmarked)
    columns = {
        name: _converted(reading.frame[name], marks[name] or common or ".", reading.unit, bool(spec.by))
        for name in names
    }
    return pd.DataFrame(columns, index=reading.frame.index)
