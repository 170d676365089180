"""Describing the stretches between changes, from the rows as written. Counts weigh by their totals."""

import numpy as np

from .._numerics.layout import Array

_LEAST_VARIANCE = 1e-12


def _weights(totals: Array | None, stray: Array) -> Array:
    # A stray keeps a trace of weight, so that a stretch of nothing else still has a mean.
    return np.where(stray, 1e-30, 1.0 if totals is None else totals)


def mean_shares(shares: Array, totals: Array | None, stray: Array, starts: Array) -> Array:
    weights = _weights(totals, stray)
    return np.add.reduceat(shares * weights[:, None], starts) / np.add.reduceat(weights, starts)[:, None]


def scatter(
    shares: Array, level: Array, totals: Array | None, stray: Array, starts: Array
) -> tuple[Array, Array, Array]:
    """For each stretch: its rows, their variance per dimension about the level, and sampling's part in that."""
    weights, number = _weights(totals, stray), np.maximum(np.add.reduceat(~stray, starts, dtype=float), 1.0)
    squares = np.add.reduceat(weights * ((shares - level) ** 2).sum(axis=1), starts)
    room = np.add.reduceat(weights * np.maximum(1 - (level**2).sum(axis=1), 1e-15), starts)
    sampling = np.zeros(len(starts)) if totals is None else np.minimum(number / np.add.reduceat(weights, starts), 1.0)
    return number, np.maximum(squares / room * number / np.maximum(number - 1, 1), sampling + _LEAST_VARIANCE), sampling


def describe(shares: Array, totals: Array | None, stray: Array, starts: Array) -> tuple[Array, Array]:
    """Each stretch's mean shares, and the concentration of its noise beyond sampling."""
    means = mean_shares(shares, totals, stray, starts)
    flat = np.repeat(means, np.diff(starts, append=len(shares)), axis=0)
    _, variance, sampling = scatter(shares, flat, totals, stray, starts)
    return means, np.maximum(1 / np.maximum(variance - sampling, _LEAST_VARIANCE) - 1, 0.0)
