"""How far rows lie from a fit of their log shares."""

import math

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array

_LARGEST_MISS = 4.0  # relative; a count far above its forecast must not set the fit


@kernel
def _compare(fitted: Array, shares: Array, weights: Array, counted: bool, logs: Array, out: Array) -> None:
    """`out` comes in as the exponentials of `fitted`."""
    size = len(weights)
    for row in range(len(fitted)):
        total = centre = 0.0
        for k in range(size):
            total += out[row, k]
        for k in range(size):
            out[row, k] /= total
            if counted:
                miss = shares[row, k] / out[row, k] - 1.0
                logs[row, k] = fitted[row, k] + (0.0 if math.isnan(miss) else min(miss, _LARGEST_MISS))
            centre += weights[k] * (logs[row, k] - fitted[row, k])
        for k in range(size):
            logs[row, k] -= centre
            out[row, k] = (logs[row, k] - fitted[row, k]) * math.sqrt(out[row, k])


def residuals_of(fitted: Array, shares: Array, weights: Array, counted: bool, logs: Array) -> Array:
    """The misses of `logs`, centred under `weights` and scaled to have one variance under a Dirichlet.

    The log of a small count is biased, and its relative miss is not. So if the rows are `counted`, `logs` is first
    rewritten as the fit plus those misses. A share that is NaN has none.
    """
    _compare(fitted, shares, weights, counted, logs, out := np.exp(fitted))
    return out
