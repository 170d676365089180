"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._columns.sums import miss, nearly_whole
from .._notices import Unsettled, quoted
from .._times.date_cells import FOOTNOTES
from .._times.dates import is_date
from .spec import Reading, Spec

_BLANKS = {
    "",
    "n/a",
    "n.a.",
    "na",
    "#n/a",
    "nan",
    "null",
    "none",
    "nil",
    "<na>",
    "k.a.",
    "\\n",
    ".",
    "..",
    "...",
    "?",
    ":",
}
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
_CURRENCY = (
    r"(?:US|AU?|CA?|NZ|HK|R)?[$\u00a2-\u00a5\u20a0-\u20bf]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|z\u0142"
)
_DECORATION = re.compile(rf"\s*(?:%|{_CURRENCY})\s*|(?<=\d)[\s'\u2019](?=\d{{3}}(?!\d))|^'")
_GRAMMAR = {
    mark: re.compile(
        rf"(?!.*\{group}.*[eE])[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
        r"|[+-]?[iI]nf(?:inity)?"
    )
    for mark, group in (".,", ",.")
}


_ASIDE = re.compile(
    r"(?<=[\d%])\s*\([^()]{1,12}\)$|(?<=[\d:]) (?!bn)[bcdefinprsuz]{1,3}$"
)  # as in 35 (+2), and statistical offices' flags
_SHORTEST_PHRASE, _MOST_PHRASES, _MANY_WRONG = 4, 2, 3  # letters; different ones in a column of numbers; cells
UNCALCULATED = "#FORMULA!"
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_]+[!?]|Err:\d+")


def _unmarked(cell: str) -> str:
    return _ASIDE.sub("", FOOTNOTES.sub("", cell.strip()))


@lru_cache(maxsize=1 << 12)
def _bare(cell: str) -> str:
    """Return the number without its signs of unit, footnotes or <; "" for a blank."""
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", _unmarked(cell))).removeprefix("<").strip()
    if text.lower().lstrip(_DASHES + " ") in _BLANKS:
        return ""
    if text[0] + text[-1] == "()":
        return "-" + text[1:-1]
    return "-" + text[1:] if text[0] in _DASHES else text


class BadColumn(ValueError):
    """Many of its cells are wrong, so the column may be something other than its name says."""

    def __init__(self, message: str, column: Hashable) -> None:
        super().__init__(message)
        self.column = column


def is_phrase(cell: Any, times: int = 1) -> bool:
    """Return words and no digit, which nobody types for a number. One Latin word must come several `times`."""
    if not isinstance(cell, str) or re.search(r"[\d#]", text := _unmarked(cell)):
        return False
    words = re.findall(r"[^\W_]+", text)
    spaceless = len(words) == 1 and not re.search(r"[a-zA-Z]", text)
    return len("".join(words)) >= (2 if spaceless else _SHORTEST_PHRASE) and (len(words) > 1 or spaceless or times > 1)


def is_blank(cell: Any) -> bool:
    return not _bare(cell) if isinstance(cell, str) else bool(pd.isna(cell))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(grammar.fullmatch(_bare(cell)) for grammar in _GRAMMAR.values())
    return isinstance(cell, Number) and not isinstance(cell, bool) and cell == cell


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def looks_numeric(cells: pd.Series) -> bool:
    """Return whether numbers outnumber text. A column of blanks is a part that nobody held."""
    if cells.dtype.kind in "fiubM":
        return cells.dtype.kind in "fiu"
    sample = cells.iloc[:: max(1, len(cells) // 50)]
    filled = [cell for cell in sample if not is_blank(cell)] or [cell for cell in cells.unique() if not is_blank(cell)]
    errors = sum(isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell)) for cell in filled)
    if 2 * (sum(map(is_number, filled)) + errors) >= len(filled):
        return True
    for some in filled, cells:  # a party that is mostly "Not Available"
        words = {
            cell
            for cell in pd.unique(pd.Series(some, dtype=object) if some is filled else some)
            if not (is_blank(cell) or is_number(cell))
        }
        if len(words) > _MOST_PHRASES or not all(is_phrase(word, len(cells)) for word in words):
            return False
    return any(map(is_number, cells.unique()))


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, if some of these cells show it and none shows the other."""
    fitting = {tuple(mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(_bare(cell))) for cell in cells}
    marks = [found[0] for found in fitting if len(found) == 1]
    return marks[0] if len(marks) == 1 else None


def _texts(cells: pd.Series) -> Iterator[tuple[Any, str]]:
    if cells.dtype.kind not in "fiu":
        yield from ((line, _bare(cell)) for line, cell in cells.items() if isinstance(cell, str))


def _evidence(cells: pd.Series) -> tuple[str | None, list[tuple[Any, str]], bool]:
    """Return the decimal mark if some cell shows it; else the cells like 1,234, and whether any has no mark at all."""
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
    raise Unsettled(
        f"{reading.unit} {line}, column {quoted(name)}: {quoted(text)} is ambiguous, as {seen!r} may mark decimals or"
        " thousands. Pass --decimal . or --decimal ,",
        {"decimal": other},
    )


def _is_trace(cell: str) -> bool:
    return cell.lstrip().startswith(("<", "\uff1c"))


def _converted(cells: pd.Series, mark: str, unit: str, lenient: bool, phrases: list[str]) -> pd.Series:
    if cells.dtype.kind in "fiu":
        return cells.astype(float)
    if mark == ".":
        try:
            return pd.Series(cells.to_numpy(object, na_value=np.nan).astype(float), index=cells.index)
        except (ValueError, TypeError):
            pass
    group, numbers = "," if mark == "." else ".", {}
    for cell, times in cells.value_counts(sort=False).items():
        text = _bare(cell) if isinstance(cell, str) else None
        if text == "" or (text is None and is_number(cell)):
            numbers[cell] = np.nan if text == "" else float(cell)
        elif text and _GRAMMAR[mark].fullmatch(text):
            numbers[cell] = float(text.replace(group, "").replace(mark, ".")) / (2 if _is_trace(cell) else 1)
        elif is_phrase(cell, times):
            numbers[cell] = np.nan
            phrases.append(f"{quoted(cell)} in column {quoted(cells.name)}")
        elif lenient:
            numbers[cell] = cell
        else:
            problem = f"does not use {mark!r} as its decimal mark" if is_number(cell) else "is not a number"
            problem = "is a spreadsheet error" if _SPREADSHEET_ERROR.fullmatch(str(cell)) else problem
            line = cells.index[(cells == cell).to_numpy(bool, na_value=False)][0]
            if cell == UNCALCULATED:
                raise ValueError(
                    f"{unit} {line}, column {quoted(cells.name)}: this formula was never calculated."
                    " Open the workbook in a spreadsheet program, and save it."
                )
            message = (
                f"{unit} {line}, column {quoted(cells.name)}: {quoted(cell)} {problem}."
                " Correct it, leave it blank, or choose the parts with --columns."
            )
            wrong = sum(not (is_blank(other) or is_number(other)) for other in cells)
            raise BadColumn(message, cells.name) if wrong >= _MANY_WRONG else ValueError(message)
    return cells.astype(object).map(numbers).infer_objects()


def _written(reading: Reading, names: Iterable[Hashable], signs: str) -> dict[Hashable, list[str]]:
    """Return the distinct cells of each column that hold one of these signs."""
    dtypes, found = reading.frame.dtypes, {}
    for name in names:
        if dtypes[name].kind not in "fiu":
            cells = [cell for cell in reading.frame[name].unique().tolist() if isinstance(cell, str)]
            if re.search(signs, "".join(cells)):
                found[name] = [cell for cell in cells if re.search(signs, cell)]
    return found


def _marked(reading: Reading, numbers: pd.DataFrame, cells: dict[Hashable, list[str]]) -> pd.DataFrame:
    marked = pd.DataFrame({name: reading.frame[name].isin(found) for name, found in cells.items()}, numbers.index)
    return marked.reindex(columns=numbers.columns, fill_value=False)


def _with_marks_read(reading: Reading, numbers: pd.DataFrame, notices: list[str], mixes: Any = None) -> pd.DataFrame:
    """Return the numbers with their brackets read.

    Brackets mean a loss in accounts, and an aside in polls, whose rows make 100% with it.
    """
    odd = _written(reading, numbers.columns, r"[^\d\s.,%$+-]")
    for test, wording in (
        (_is_trace, "Cells like {} count as half of that bound."),
        (lambda cell: _unmarked(cell) != cell.strip(), "Footnotes and asides, as in {}, were ignored."),
    ):
        notices += [wording.format(quoted(cell)) for cells in odd.values() for cell in cells if test(cell)][:1]
    bracketed = {
        name: found for name, cells in odd.items() if (found := [cell for cell in cells if cell[0] in "(\uff08"])
    }
    if not bracketed or not all(dtype.kind == "f" for dtype in numbers.dtypes):
        return numbers
    marked = _marked(reading, numbers, bracketed)
    rows, positive = marked.any(axis=1).to_numpy(), numbers.mask(marked, -numbers)
    tables = [table[rows] if mixes is None else table.groupby(mixes).sum() for table in (positive, numbers)]
    with_them, against = (np.nan_to_num(table.to_numpy()) for table in tables)
    aside = nearly_whole(with_them) and miss(with_them) < miss(against)
    example = quoted(next(iter(bracketed.values()))[0])
    notices.append(f"Cells like {example} count as {'positive, to make 100%' if aside else 'negative'}.")
    return positive if aside else numbers


def check_percent_signs(reading: Reading, numbers: pd.DataFrame) -> None:
    """Check that percent signs are used alike, since 45% beside 0.55 or beside 55 cannot both be read rightly."""
    if not (with_signs := _written(reading, numbers.columns, "[%\uff05]")):
        return
    signed = _marked(reading, numbers, with_signs)
    plain = ~signed & numbers.notna() & (numbers != 0)
    mixed = signed.any(axis=1) & plain.any(axis=1)
    if mixed.any():
        with suppress(ValueError, TypeError):
            if nearly_whole(np.nan_to_num(numbers[mixed].to_numpy(float))) == 100 and numbers[plain].max().max() > 1:
                return  # the sign was only left off
        line = mixed.idxmax()
        raise BadColumn(
            f"{reading.unit} {line}, column {quoted(name := plain.loc[line].idxmax())}: this has no percent sign, and"
            " others in the row do. Write all parts one way, or choose the parts with --columns.",
            name,
        )


def _parsed(reading: Reading, names: list[Hashable], spec: Spec, lenient: bool) -> pd.DataFrame:
    frame, dtypes = reading.frame, reading.frame.dtypes.to_dict()
    texts = [name for name in names if dtypes[name].kind not in "fiu"]
    if not texts:
        return frame[names].astype(float)
    marks: dict[Hashable, str | None] = dict.fromkeys(names, spec.decimal)
    common = spec.decimal
    if common is None:
        evidence = {name: _evidence(frame[name]) for name in texts}
        marks |= {name: found[0] for name, found in evidence.items()}
        shown = {mark for mark in marks.values() if mark} or {reading.findings.get("decimal")} - {None}
        doubtful = [name for name in texts if evidence[name][1]]
        if len(shown) == 1:
            common = reading.findings["decimal"] = shown.pop()
        elif doubtful:
            unclear = [cell for name in doubtful for cell in evidence[name][1]]
            unmarked = bool(shown) or len(texts) < len(names) or any(found[2] for found in evidence.values())
            common = _guess_mark(reading, spec, doubtful[0], unclear, unmarked)
    phrases: list[str] = []
    columns = {
        name: _converted(frame[name], marks[name] or common or ".", reading.unit, lenient, phrases) for name in names
    }
    if phrases:
        wording = dict(reversed([(phrase.rpartition(" in column ")[0], phrase) for phrase in phrases]))
        reading.notices.append(
            f"Words among the numbers count as blank: {', '.join(list(wording.values())[:_MANY_WRONG])}."
        )
    return pd.DataFrame(columns, index=frame.index)


def parse_numbers(reading: Reading, names: list[Hashable], spec: Spec, mixes: Any = None) -> pd.DataFrame:
    """Return the named columns as floats. With many series, text is kept, so that only its own series fails.

    In a long table, `mixes` groups the rows that make one whole.
    """
    return _with_marks_read(reading, _parsed(reading, names, spec, bool(spec.by)), reading.notices, mixes)


def sample_of(reading: Reading, names: list[Hashable], spec: Spec, most: int | None = 1000) -> pd.DataFrame:
    """Return rows from all over the table, indexed by their place, with NaN for whatever is not a number."""
    places = np.arange(0, len(reading.frame), max(1, len(reading.frame) // most) if most else 1)
    sample = reading.copy()
    sample.frame = reading.frame[names].take(places).set_axis(places)
    try:
        numbers = _parsed(sample, names, spec, lenient=True)
    except Unsettled:  # it matters only if those columns are used
        numbers = _parsed(sample, names, replace(spec, decimal="."), lenient=True)
    if any(dtype.kind != "f" for dtype in numbers.dtypes):
        numbers = numbers.apply(pd.to_numeric, errors="coerce").astype(float)
    return _with_marks_read(sample, numbers, [])
