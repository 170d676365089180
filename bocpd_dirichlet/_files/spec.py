"""What the user said about a file, and what was found in it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .._notices import counted, quoted

_FEW, _SMALL_SHARE = 2, 0.1  # of the rows, which may be set aside


@dataclass(frozen=True)
class Spec:
    time: Hashable | None = None
    columns: tuple[Hashable, ...] = ()
    part: Hashable | None = None
    value: Hashable | None = None
    period: str | None = None
    by: tuple[Hashable, ...] = ()
    sample_size: Hashable | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    source: Hashable | None = None
    price: Hashable | None = None
    quantity: Hashable | None = None
    where: tuple[tuple[Hashable, Any], ...] = ()
    trials: Hashable | None = None  # a column, or digits for the same number in every row
    group: Hashable | None = None
    query: str | None = None
    counts: bool = False
    finds_source: bool = False  # a column named like a pollster is the source
    finds_prices: bool = False  # and one of quantities held gives the prices
    # For a stream, whose earlier pieces have settled what its columns are.
    streaming: bool = False
    piecewise: bool = False  # a piece may have no rows that are wanted
    known_parts: tuple[Hashable, ...] = ()
    ignored: tuple[Hashable, ...] = ()
    whole: float | None = None  # what a lone rate is a share of
    holdings: tuple[tuple[str, str], ...] = ()  # the name that each code is shown by
    linked_from: str | None = None  # the time from which the prices of rows that were added up are chain-linked

    @property
    def named(self) -> set[Hashable]:
        """The columns that the user gave a role."""
        single = self.time, self.part, self.value, self.sample_size, self.source, self.price, self.quantity, self.group
        return {*single, self.trials_column, *self.by, *self.columns} - {None}

    @property
    def keys(self) -> list[Hashable]:
        """The columns whose values are names, even where they look like numbers."""
        return [
            name
            for name in (*self.by, self.part, self.source, self.group, *(name for name, _ in self.where))
            if name is not None
        ]

    @property
    def trials_column(self) -> Hashable | None:
        return "trials" if str(self.trials).isdecimal() else self.trials

    @property
    def beside(self) -> list[Hashable]:
        """The columns that are kept beside the parts."""
        return [name for name in (*self.by, self.source, self.sample_size, self.trials_column) if name is not None]

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"there is no encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252.") from None


@dataclass
class Reading:
    """A table on its way from a file. Its index counts the file's lines or rows until the time is found."""

    frame: pd.DataFrame
    unit: str = "line"
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)  # fields of Spec that the data settled
    columns_used: str = ""
    units: tuple[Hashable, list[Any]] | None = None  # a column that gives several, and those, the commonest first
    options: dict[str, Any] = field(default_factory=dict)  # of the filter, that the format implies
    prices: pd.DataFrame | None = None  # by time and part, from a long table; with any keys, if it is chain-linked
    groups: dict[str, str] | None = None  # by part, likewise

    @property
    def account(self) -> list[str]:
        """All there is to tell: the columns used, then the notices."""
        return [self.columns_used, *self.notices]

    def copy(self) -> "Reading":
        return replace(self, notices=list(self.notices), findings=dict(self.findings))


def set_aside(reading: Reading, bad: pd.Series, column: Hashable, problem: str) -> Any:
    """Drop a few such rows aloud, and refuse many. Returns which rows are kept."""
    if count := int(bad.sum()):
        place = f"{reading.unit} {bad.idxmax()}, column {quoted(column)}"
        if count > max(_FEW, _SMALL_SHARE * len(bad)) or count == len(bad):
            raise ValueError(f"{place}: {problem}, as in {counted(count, 'row')} in all. Fill it in, or remove them.")
        reading.notices.append(f"Set aside {counted(count, 'row')} where {problem}; the first is {place}.")
        reading.frame = reading.frame[~bad.to_numpy(bool)]
    return ~bad.to_numpy(bool)
