"""Describing the stretches between changes, from the rows as written. Counts weigh by their totals."""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import kernel

_LEAST_VARIANCE = 1e-12
_TRACE = 1e-30  # the weight that an outlier keeps, so that a stretch of nothing else still has a mean
_OWN_MEANS = np.empty((0, 0))


class Moments(NamedTuple):
    """A line for each stretch."""

    means: Array
    rows: Array  # that have weight
    squares: Array  # of the rows' distances from the level, weighted
    room: Array  # what a variance of 1 would make those
    weight: Array


@kernel
def _add_up(values: Array, level: Array, weights: Array, starts: Array, spread: bool, out: Moments) -> None:
    for place in range(len(starts)):
        first, end = starts[place], starts[place + 1] if place + 1 < len(starts) else len(values)
        rows = squares = room = total = 0.0
        for row in range(first, end):
            total, rows = total + weights[row] + _TRACE, rows + (weights[row] > 0.0)
            for k in range(values.shape[1]):
                out.means[place, k] += values[row, k] * (weights[row] + _TRACE)
        for k in range(values.shape[1]):
            out.means[place, k] /= total
        for row in range(first, end if spread else first):
            distance, purity = 0.0, 0.0
            for k in range(values.shape[1]):
                centre = level[row, k] if len(level) else out.means[place, k]
                distance, purity = distance + (values[row, k] - centre) ** 2, purity + centre * centre
            squares, room = squares + weights[row] * distance, room + (weights[row] + _TRACE) * max(1 - purity, 1e-15)
        out.rows[place], out.squares[place], out.room[place], out.weight[place] = max(rows, 1.0), squares, room, total


def lengths_of(starts: Array, rows: int) -> Array:
    """Return the length of each stretch, where the last ends with the rows."""
    return np.concatenate([starts[1:], [rows]]) - starts


def moments(values: Array, weights: Array, starts: Array, level: Array = _OWN_MEANS, spread: bool = True) -> Moments:
    """Return the weighted moments of each stretch of rows. Without `spread`, `squares` and `room` are zero."""
    count = len(starts)
    out = Moments(np.zeros((count, values.shape[1])), *np.empty((4, count)))
    _add_up(values, level, weights, starts, spread, out)
    return out


def scatter(
    shares: Array, totals: Array | None, is_outlier: Array, starts: Array, level: Array = _OWN_MEANS
) -> tuple[Array, Array, Array, Array]:
    """Return each stretch's mean, rows, variance per dimension about the level, and sampling's part in that."""
    means, rows, squares, room, weight = moments(
        shares, ~is_outlier * (1.0 if totals is None else totals), starts, level
    )
    sampling = np.zeros(len(starts)) if totals is None else np.minimum(rows / weight, 1.0)
    variance = np.maximum(squares / room * rows / np.maximum(rows - 1, 1), sampling + _LEAST_VARIANCE)
    return means, rows, variance, sampling


def describe(shares: Array, totals: Array | None, is_outlier: Array, starts: Array) -> tuple[Array, Array]:
    """Return each stretch's mean shares, and the concentration of its noise beyond sampling."""
    means, _, variance, sampling = scatter(shares, totals, is_outlier, starts)
    return means, np.maximum(1 / np.maximum(variance - sampling, _LEAST_VARIANCE) - 1, 0.0)
