"""Footnote marks are no part of a name."""

import re
import unicodedata
from collections.abc import Hashable

import pandas as pd

from .._notices import quoted
from .keys import codes_of, repeats
from .spec import Reading, Spec

# Narrower than those on numbers, as [USD] and A* may be part of a name.
_BRACKETS = r"\[ ?(?:(?:note |nb |n )?\d{1,4}|[a-z]{1,2}|YR\d{4}) ?\]|[\u2020\u2021]"
_ON_A_NAME = re.compile(rf"(?<=\S)(?:\s?(?:{_BRACKETS}))+$")
_ON_A_SOURCE = re.compile(rf"(?<=\S)(?:\s?(?:{_BRACKETS}|[*\u00b2\u00b3\u00b9\u2070-\u207f\u1d2c-\u1d61]))+$")


def _bare(name: Hashable, marks: re.Pattern[str]) -> Hashable:
    return marks.sub("", name) if isinstance(name, str) else name


def bare_header(reading: Reading, spec: Spec) -> None:
    """Drop footnote marks from the header.

    They stay if they are all that tells columns apart, or if the user has named a column with its mark.
    """
    names, named = list(reading.frame.columns), {*spec.named, *spec.known_parts, *spec.ignored}
    bare = [name if name in named else _bare(name, _ON_A_NAME) for name in names]
    if bare != names and len(set(bare)) == len(set(names)):
        reading.frame = reading.frame.set_axis(bare, axis=1)
        reading.notices.append("Footnote marks in the header were ignored.")


def _spelling(name: Hashable) -> Hashable:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(". ") if isinstance(name, str) else name


def bare_names(reading: Reading, column: Hashable, apart_within: list[pd.Series] | None = None) -> None:
    """Drop footnote marks from a column of sources or of parts, and give each name its commonest spelling.

    Parts are left as they are if two would then meet within one of these groups.
    """
    cells, marks = reading.frame[column], _ON_A_SOURCE if apart_within is None else _ON_A_NAME
    if cells.dtype.kind in "fiubM":
        return
    usual: dict[Hashable, Hashable] = {}
    names = {name: usual.setdefault(_spelling(bare := _bare(name, marks)), bare) for name in cells.value_counts().index}
    if not (changed := [name for name, bare in names.items() if bare != name]):
        return
    bare, groups = cells.astype(object).map(names), list(map(codes_of, apart_within or ()))
    if not groups or repeats(*groups, codes_of(bare)) == repeats(*groups, codes_of(cells)):
        reading.frame = reading.frame.copy()
        reading.frame[column] = bare
        reading.notices.append(
            f"In column {quoted(column)}, footnote marks and other spellings were ignored:"
            f" {quoted(changed[0])} is {quoted(names[changed[0]])}."
        )
