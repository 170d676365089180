"""The recent rows, from which a live filter learns its baseline."""

import numpy as np

from .._baseline.rows import Rows, empty_rows

WINDOW = 1024  # rows; enough to tell a faint walk from a steady level


class Window:
    """Rows are only ever appended to a buffer, so a shallow copy is a checkpoint."""

    def __init__(self, rows: Rows) -> None:
        self._buffer, self._end = rows, len(rows.totals)

    def last(self, count: int = WINDOW) -> Rows:
        return self._buffer.take(slice(max(self._end - count, 0), self._end))

    def append(self, rows: Rows) -> None:
        count, width = rows.shares.shape
        if self._end + count > len(self._buffer.totals):
            kept = self.last()
            self._buffer, self._end = empty_rows(2 * len(kept.totals) + count, width, rows.prices.shape[1] > 0), 0
            if len(kept.totals):
                self.append(kept)
        for field, values in zip(self._buffer, rows, strict=True):
            field[self._end : self._end + count] = values
        self._end += count

    def take_back(self, count: int) -> None:
        self._end -= count

    def widened(self, width: int) -> "Window":
        rows = self.last()
        extra = (0, 0), (0, width - rows.shares.shape[1])
        prices = np.pad(rows.prices, extra, constant_values=np.nan) if rows.prices.shape[1] else rows.prices
        return Window(rows._replace(shares=np.pad(rows.shares, extra), prices=prices))
