"""What the rows' residuals say of each source: its noise, and where it may have changed its method."""

import numpy as np

from .._numerics.layout import Array

_PRIOR_ROWS = 8.0  # what the noise of all sources together is worth to one of them
_MOST_KEPT = 0.9  # of a row's error in the next; a tracker of two weeks keeps about this much
_LEAST_ERA = 5  # rows
_CLEAR_BREAK = 20.0  # in chi-squared, beyond three per dimension
_MOST_SOURCES = 200  # the rest have so few rows that they are treated as new
_PROPOSED = 3


def first_eras(sources: Array) -> Array:
    codes = (rows := np.bincount(sources)).nonzero()[0]
    codes = np.sort(codes[np.argsort(-rows[codes], kind="stable")[:_MOST_SOURCES]])
    return np.column_stack([codes, np.zeros_like(codes)])


def own_noise(residuals: Array, era: Array, count: int) -> Array:
    """Each era's long-run variance, and last that of all together. Overlapping rows have errors in common."""
    common, noise = max(float(np.vdot(residuals, residuals)) / len(residuals), 1e-12), np.empty(count + 1)
    for place in range(count):
        own = residuals.take((era == place).nonzero()[0], axis=0)
        variance = (np.vdot(own, own) + _PRIOR_ROWS * common) / (len(own) + _PRIOR_ROWS)
        kept = np.vdot(own[1:], own[:-1]) / (variance * (len(own) + _PRIOR_ROWS))
        kept = np.clip(kept - 1 / np.sqrt(len(own) * residuals.shape[1] + 1), 0.0, _MOST_KEPT)  # less chance's share
        noise[place] = variance / (1 - kept)  # a mean of k days keeps (k - 1)/k, and is worth one row in k
    noise[count] = common
    return noise


def likely_breaks(residuals: Array, era: Array, noise: Array) -> list[int]:
    """The rows from which one source's residuals most clearly stay somewhere else."""
    found = []
    for place in range(len(noise) - 1):
        rows = np.flatnonzero(era == place)
        before = np.arange(_LEAST_ERA, len(rows) - _LEAST_ERA + 1)
        if len(before) and len(rows) + 2 * _LEAST_ERA <= len(era):
            sums = residuals.take(rows, axis=0).T.cumsum(axis=1)
            sums = sums[:, _LEAST_ERA - 1 : -_LEAST_ERA] - sums[:, -1:] * (before / len(rows))
            clarity = np.einsum("ij,ij->j", sums, sums) * len(rows) / (before * (len(rows) - before)) / noise[place]
            found.append((clarity.max() * (residuals.shape[1] - 1), int(rows[before[clarity.argmax()]])))
    least = _CLEAR_BREAK + 3 * (residuals.shape[1] - 1)
    return [row for clarity, row in sorted(found, reverse=True)[:_PROPOSED] if clarity > least]
