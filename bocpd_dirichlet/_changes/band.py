"""Shares with their errors. Those are in the arcsine of the root share, where noise is even and no band leaves 0 to 1."""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .._prepare.observations import BAND_ERROR, EXPECTED, SHARE, Observations
from .._prepare.tuning import HELD, HELD_WITHIN

_TAILS = 12  # degrees of freedom; they set other coverages from the one that bands are tuned to


def angles(shares: Array) -> Array:
    return np.arcsin(np.sqrt(np.clip(shares, 0.0, 1.0)))


def reach(coverage: float) -> float:
    """In standard errors."""
    from scipy.special import stdtrit

    return float(HELD_WITHIN * stdtrit(_TAILS, (1 + coverage) / 2) / stdtrit(_TAILS, (1 + HELD) / 2))


class Band(NamedTuple):
    means: Array  # [row, part]
    errors: Array

    def take(self, chosen: Array | slice) -> "Band":
        return Band(self.means[chosen], self.errors[chosen])

    def put(self, rows: Array, other: "Band") -> None:
        self.means[rows], self.errors[rows] = other

    def edges(self, coverage: float) -> tuple[Array, Array]:
        centres, widths = angles(self.means), reach(coverage) * self.errors
        lower, upper = (np.sin(np.clip(centres + side * widths, 0.0, np.pi / 2)) ** 2 for side in (-1, 1))
        return np.minimum(lower, self.means), np.maximum(upper, self.means)

    def variances(self) -> Array:
        """Of the shares themselves."""
        return 4 * self.errors**2 * (self.means * (1 - self.means) + self.errors**2)


def empty_band(count: int, width: int) -> Band:
    return Band(*np.full((2, count, width), np.nan))


def expected_of(read: Observations, shares: Array) -> Band:
    """For rows that have been filtered live. A part that is out of the mix stays as it was, or is missing."""
    absent, expected = np.isnan(read.cells[:, SHARE]), read.cells[:, EXPECTED]
    rest = 1 - np.nansum(shares * absent, axis=1, keepdims=True)
    means = np.where(absent, shares, expected * (rest / np.maximum(expected.sum(axis=1, keepdims=True), 1e-300)))
    return Band(np.clip(means, 0.0, 1.0), read.cells[:, BAND_ERROR] * ~absent)
