"""Which of a series' parts and sources a live filter still holds. Those that left long ago cost it nothing."""

from typing import NamedTuple

import numpy as np

from .._decide.alarms import Raised
from .._numerics.blocks import Array
from .._preprocess.rows import Rows

REVIEW_EVERY = 512  # rows; fixed places, so that it does not matter how the rows arrive


class ActiveSet(NamedTuple):
    width: int  # of the series
    parts: Array  # the series' columns, in order
    sources: tuple[int, ...] = ()  # the series' numbers for them, in the order of the regression's columns

    def returns(self, rows: Rows) -> Array:
        """Return, by row and part, whether a part that the filter does not hold has a share."""
        found = rows.shares > 0
        found[:, self.parts] = False
        return found

    def places(self, parts: Array) -> Array:
        """Return the place of each of these parts among those that the filter holds, or -1."""
        return np.where(np.isin(parts, self.parts), np.searchsorted(self.parts, parts), -1)

    def with_sources(self, rows: Rows) -> "ActiveSet":
        return self._replace(sources=tuple(dict.fromkeys([*self.sources, *rows.sources.tolist()])))

    def narrowed(self, rows: Rows) -> Rows:
        """Return the rows as the filter takes them."""
        if self.sources and self.sources != tuple(range(len(self.sources))):
            order = np.argsort(self.sources)
            rows = rows._replace(sources=order[np.searchsorted(self.sources, rows.sources, sorter=order)])
        if len(self.parts) == self.width:
            return rows
        prices = rows.prices.take(self.parts, axis=1) if rows.prices.shape[1] else rows.prices
        return rows._replace(shares=rows.shares.take(self.parts, axis=1), prices=prices)

    def spread(self, values: Array, fill: Array | float = 0.0) -> Array:
        """Return values whose last axis runs over the held parts as values over all the series' parts."""
        if len(self.parts) == self.width:
            return values
        wide = np.full((*values.shape[:-1], self.width), fill)
        wide[..., self.parts] = values
        return wide

    def spread_alarm(self, alarm: Raised) -> Raised:
        beside = alarm.beside and (self.spread(alarm.beside[0]), self.spread(alarm.beside[1]))
        return alarm._replace(before=self.spread(alarm.before), after=self.spread(alarm.after), beside=beside)
