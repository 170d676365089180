"""Rows as the filter is given them: shares that sum to one, and what is known beside them."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._numerics.jit import kernel

ANYWHERE = 1.0  # the slack of a row on which any move is ordinary, such as a planned step
MOST_PERCENT = 110.0  # rows with a greater total hold amounts, and others weights, which hide the flows
LARGEST_TOTAL = 1e12  # beyond it, differences of log-gammas are mostly rounding
_REMEMBERED = 100  # rows; a part that nobody has given for longer is no longer in the mix


class Rows(NamedTuple):
    """Rows that are not blank."""

    shares: Array  # NaN for a part that is missing
    totals: Array  # NaN for a sample size that is not known
    days: Array  # NaN without a date
    positions: Array
    sources: Array  # numbered in order of first appearance
    prices: Array  # [row, part], NaN where unknown; or no columns
    slack: Array  # the variance of a move that is known to be ordinary, such as a planned step

    def take(self, chosen: slice | Array) -> "Rows":
        return Rows(*[field[chosen] for field in self])

    def followed_by(self, later: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, later, strict=True))) if len(self.totals) else later

    def widened(self, width: int) -> "Rows":
        """Return the rows with more parts, which are zero and have no price."""
        more = width - self.shares.shape[1]
        prices = np.hstack([self.prices, np.full((len(self.prices), more if self.prices.shape[1] else 0), np.nan)])
        return self._replace(shares=grown(self.shares, more), prices=prices)

    def at(self, positions: Array) -> "Rows":
        """Return the rows at these positions, which must be among theirs and in order."""
        return self if len(positions) == len(self.totals) else self.take(np.searchsorted(self.positions, positions))

    def evened(self, offsets: Array | None = None) -> Array:
        """Return the shares less these offsets of their logs, with missing parts filled in from nearby rows."""
        shares = self.shares
        if offsets is not None:
            shares = np.negative(offsets)
            np.exp(shares, out=shares)
            shares *= self.shares
        if math.isnan(shares.sum()):
            missing, index = np.isnan(shares), np.arange(len(shares))
            shares = np.where(missing, 0.0, shares)
            shares /= shares.sum(axis=1, keepdims=True)
            for k in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
                given, wanted = index[~missing[:, k]], index[missing[:, k]]
                wanted = wanted[(wanted > given[0] - _REMEMBERED) & (wanted < given[-1] + _REMEMBERED)]
                share = np.minimum(np.interp(wanted, given, shares[given, k]), 0.999)
                shares[wanted, k] = share / (1 - share)
        if shares is not self.shares:
            shares /= np.einsum("ij->i", shares)[:, None]
        return shares


@kernel
def _close(values: Array, first: int, shares: Array, totals: Array, positions: Array) -> int:
    """Write the rows that are not blank, and return how many they are."""
    count = 0
    for row in range(len(values)):
        largest = total = 0.0
        for k in range(values.shape[1]):
            largest = values[row, k] if values[row, k] > largest else largest
        if largest > 0.0:
            for k in range(values.shape[1]):
                total += 0.0 if math.isnan(values[row, k]) else values[row, k] / largest  # the plain sum may overflow
            for k in range(values.shape[1]):
                shares[count, k] = values[row, k] / largest / total
            totals[count], positions[count], count = min(total * largest, LARGEST_TOTAL), first + row, count + 1
    return count


def empty_rows(count: int, width: int, priced: bool = False) -> Rows:
    positions, sources = np.zeros(count, np.int64), np.zeros(count, np.int64)
    beside = np.full((count, width), np.nan) if priced else np.empty((count, 0)), np.zeros(count)
    return Rows(np.zeros((count, width)), np.empty(count), np.empty(count), positions, sources, *beside)


def closed(values: Array, days: Array | float, first_position: int = 0) -> Rows:
    """Return the rows that are not blank, as shares."""
    rows = empty_rows(*values.shape)
    rows.days[:] = days
    count = _close(values, first_position, rows.shares, rows.totals, rows.positions)
    if count == len(values):
        return rows
    return rows.take(slice(count))._replace(days=rows.days[rows.positions[:count] - first_position])
