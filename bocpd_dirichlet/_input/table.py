"""A user's data as numbers, and what came with them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._notices import quoted
from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess.rows import ANYWHERE, Rows, closed
from .._times.clock import days_of
from .._trades.ledger import Book, Ledger
from .departures import NO_LISTING, Listing


@dataclass(frozen=True)
class Table:
    """Until it is checked, blanks are NaN. Then they are zero, and `missing` marks those that mean "not given"."""

    values: Array
    labels: pd.Index
    names: list[Hashable]
    sizes: Array | None = None
    first_position: int = 0
    notices: list[str] = field(default_factory=list)
    whole: float | None = None  # what a single column was a share of
    sources: Array | None = None
    missing: Array | None = None
    unasked: Array | None = None  # the same, as far as a live filter can tell
    prices: Array | None = None
    stages: Array | None = None  # of a schedule of splits
    running_totals: Array | None = None  # at the last row
    rates: bool = False  # whether the last part is the rest of some trials
    listing: Listing = NO_LISTING  # after the last row
    book: Book | None = None  # likewise
    gaps: Array | None = None  # likewise: the memory of parts that are often unread
    ledger: Ledger | None = None
    targets: Array | None = None  # the model's shares by row and part; NaN before it applies

    def place(self, row: int | np.integer, column: int | np.integer | None = None) -> str:
        position, label = self.first_position + int(row), self.labels[row]
        named = "" if isinstance(self.labels, pd.RangeIndex) and label in (row, position) else f" ({quoted(label)})"
        return f"row {position}{named}" + ("" if column is None else f", column {quoted(self.names[column])}")

    def with_columns(self, kept: Array) -> "Table":
        beside = {"missing": self.missing, "unasked": self.unasked, "prices": self.prices, "targets": self.targets}
        cells: dict[str, Any] = {name: cells[:, kept] for name, cells in beside.items() if cells is not None}
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        if self.ledger is not None:
            places = np.cumsum(kept) - 1
            spin_offs = [(row, int(places[parent]), int(places[child])) for row, parent, child in self.ledger.spin_offs]
            cells["ledger"] = self.ledger._replace(traded=self.ledger.traded[:, kept], spin_offs=spin_offs)
        return replace(self, values=np.ascontiguousarray(self.values[:, kept]), names=names, **cells)

    def with_parts(self, names: list[Hashable]) -> "Table":
        """Return an unchecked table with more parts, which are zero and have no prices."""
        prices = None if self.prices is None else np.pad(self.prices, ((0, 0), (0, len(names))), constant_values=np.nan)
        return replace(self, values=grown(self.values, len(names)), names=[*self.names, *names], prices=prices)

    def rows(self, sources: Array | None, live: bool) -> Rows:
        """Return the rows as the filter takes them. Live, a blank is missing only if the rows before it show that."""
        hidden = self.unasked if live else self.missing
        values = self.values if hidden is None else np.where(hidden, np.nan, self.values)
        rows = closed(values, days_of(self.labels), self.first_position)
        kept = rows.positions - self.first_position
        if self.prices is not None:
            rows = rows._replace(prices=np.ascontiguousarray(self.prices[kept if len(kept) < len(values) else ...]))
        if self.ledger is not None:
            rows.slack[(self.ledger.ordinary if live else self.ledger.ordinary_later)[kept]] = ANYWHERE
        if sources is not None:
            rows.sources[:] = sources[kept]
            if self.sizes is not None:
                rows.totals[np.isnan(self.sizes[kept])] = np.nan
        return rows
