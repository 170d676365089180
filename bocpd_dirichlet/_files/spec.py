"""What the user said about a file, and what was found in it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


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
    counts: bool = False
    finds_source: bool = False  # a column named like a pollster is the source
    # For a stream, whose earlier pieces have settled what its columns are.
    streaming: bool = False
    known_parts: tuple[Hashable, ...] = ()
    ignored: tuple[Hashable, ...] = ()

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
    prices: pd.DataFrame | None = None  # by time and part, from a long table

    @property
    def account(self) -> list[str]:
        """All there is to tell: the columns used, then the notices."""
        return [self.columns_used, *self.notices]
