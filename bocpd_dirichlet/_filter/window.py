"""The recent rows, from which a live filter learns its baseline."""

import numpy as np

from .._baseline.rows import Rows, empty_rows

WINDOW = 1024  # rows; enough to tell a faint walk from a steady level


class Window:
    """Rows are only ever appended to a buffer, so a shallow copy is a checkpoint."""

    def __init__(self, rows: Rows) -> None:
        self.buffer, self.end = rows, len(rows.totals)

    def last(self, count: int = WINDOW) -> Rows:
        return self.buffer.take(slice(max(self.end - count, 0), self.end))

    def append(self, rows: Rows) -> None:
        count, width = rows.shares.shape
        if self.end + count > len(self.buffer.totals):
            kept = self.last()
            self.buffer, self.end = empty_rows(2 * len(kept.totals) + count, width, rows.prices.shape[1] > 0), 0
            if len(kept.totals):
                self.append(kept)
        for field, values in zip(self.buffer, rows, strict=True):
            field[self.end : self.end + count] = values
        self.end += count

    def take_back(self, count: int) -> None:
        self.end -= count

    def widened(self, width: int) -> "Window":
        rows = self.last()
        extra = (0, 0), (0, width - rows.shares.shape[1])
        prices = np.pad(rows.prices, extra, constant_values=np.nan) if rows.prices.shape[1] else rows.prices
        return Window(rows._replace(shares=np.pad(rows.shares, extra), prices=prices))
