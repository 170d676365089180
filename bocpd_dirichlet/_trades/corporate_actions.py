"""Holdings that grow though nothing paid for them: spin-offs, and splits that the prices do not show."""

import numpy as np

from .._numerics.blocks import Array

_LIKE_THE_FALL = 0.25  # how near a spin-off's value is to what its parent lost
_PLAIN_FALL, _LEAST_FALL = 5.0, 0.03  # that loss, over the usual gap between holdings' returns; and of the parent
_ROUND = np.array([1.5, *range(2, 11), 15, 20, 25, 30, 40, 50, 100])
_EXACTLY = 0.002  # relative: the error that rounded values and prices give to a ratio of quantities
_UNPAID = 0.1  # of a holding's gain; if all others together moved by less, they did not pay for it


def spin_offs(earlier: Array, later: Array, carried: Array, traded: Array, cash: Array) -> list[tuple[int, int, int]]:
    """Return the row, parent and child of each holding that nothing paid for, and whose value another lost."""
    found = []
    for row, child in np.argwhere((earlier == 0) & (later > 0) & ~cash).tolist():
        size, held = later[row, child], earlier[row] > 0
        if held.any() and np.abs(traded[row, held]).sum() < _LIKE_THE_FALL * size:
            returns = carried[row, held] / earlier[row, held]
            falls = np.median(returns) - returns
            misses = np.abs(falls * earlier[row, held] - size)
            least = max(_PLAIN_FALL * np.quantile(np.abs(falls), 0.5, method="lower"), _LEAST_FALL)
            if misses.min() < _LIKE_THE_FALL * size and falls[misses.argmin()] > least * (len(falls) > 2):
                found.append((row, int(np.flatnonzero(held)[misses.argmin()]), child))
    return found


def unadjusted_splits(carried: Array, traded: Array, cash: Array) -> list[tuple[int, int, float]]:
    """Return the row, part and ratio of each quantity that is multiplied or divided by a round number, for nothing."""
    found = []
    for row, part in np.argwhere((np.abs(traded) > 0.3 * carried) & (carried > 0) & ~cash).tolist():
        size, ratio = abs(traded[row, part]), 1 + traded[row, part] / carried[row, part]
        rounds = _ROUND if ratio > 1 else 1 / _ROUND
        nearest = float(rounds[np.abs(rounds - ratio).argmin()])
        if abs(ratio / nearest - 1) < _EXACTLY and np.abs(traded[row]).sum() - size < _UNPAID * size:
            found.append((row, part, nearest))
    return found
