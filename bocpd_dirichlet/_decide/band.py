"""Shares, with errors in the arcsine of the root share: there noise is even, and bands stay in 0 to 1."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._preprocess.observations import Observations
from .tuning import HELD, HELD_WITHIN

_TAILS = 12  # degrees of freedom; they set other coverages from the one that bands are tuned to


def angles(shares: Array) -> Array:
    return np.arcsin(np.sqrt(np.clip(shares, 0.0, 1.0)))


def reach(coverage: float) -> float:
    """Return the half-width of a band with this coverage, in standard errors."""
    from scipy.special import stdtrit

    return float(HELD_WITHIN * stdtrit(_TAILS, (1 + coverage) / 2) / stdtrit(_TAILS, (1 + HELD) / 2))


def chance_below(errors: Array) -> Array:
    """Return the probability of falling below so many standard errors, under the tails that `reach` assumes."""
    from scipy.special import stdtr, stdtrit

    return np.asarray(stdtr(_TAILS, errors * stdtrit(_TAILS, (1 + HELD) / 2) / HELD_WITHIN))


class Band(NamedTuple):
    means: Array  # [row, part]
    errors: Array
    skews: Array | None = None  # further errors on one side, by their sign

    def take(self, chosen: Any) -> "Band":
        return Band(self.means[chosen], self.errors[chosen], None if self.skews is None else self.skews[chosen])

    def put(self, rows: Array, other: "Band") -> None:
        self.means[rows], self.errors[rows] = other.means, other.errors

    def edges(self, coverage: float) -> tuple[Array, Array]:
        def edge(side: int) -> Array:
            errors = self.errors if self.skews is None else np.hypot(self.errors, np.maximum(side * self.skews, 0.0))
            return np.sin(np.clip(angles(self.means) + side * reach(coverage) * errors, 0.0, np.pi / 2)) ** 2

        return np.minimum(edge(-1), self.means), np.maximum(edge(1), self.means)

    def variances(self) -> Array:
        """Return the variances of the shares themselves, converted from the arcsine scale."""
        return 4 * self.errors**2 * (self.means * (1 - self.means) + self.errors**2)


def empty_band(count: int, width: int) -> Band:
    """Return a band of NaN. A result keeps one for all its rows, and its errors need only single precision."""
    return Band(np.full((count, width), np.nan), np.full((count, width), np.nan, np.float32))


def expected_of(read: Observations) -> Band:
    """Return the band of rows that have been filtered live. A part that is missing has none."""
    absent, expected = np.isnan(read.cells["share"]), read.cells["expected"]
    means = np.where(absent, np.nan, expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-300))
    return Band(np.clip(means, 0.0, 1.0), read.cells["band_error"] * ~absent)
