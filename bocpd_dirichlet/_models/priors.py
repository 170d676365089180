"""Priors that are learnt from the first rows of a series, for users who give none."""

import numpy as np

from .._numerics.blocks import Array

# The prior is learnt again when so many rows have come, and the rows so far are filtered afresh. The last is final.
LEARNING_ROWS = (1, 3, 6, 12)

_FIRST_CONCENTRATION = 100.0  # until two rows can be compared
_MAX_CONCENTRATION = 1e6  # identical rows may be rounded, so they do not show that there is no noise
_KEPT_STEPS = 0.8  # the largest steps between rows are left out, as they may be changes
_LEAST_NU = 0.1  # a weaker prior makes every change costly, and so hides the small ones


def learnt_boojum(log_shares: Array) -> tuple[float, Array]:
    """Return a nu and chi that expect noise like that of these rows, and shares near theirs, but hold both loosely.

    For Dirichlet rows of D parts and concentration A, the squared distance between two rows' square roots is about
    (D - 1) / (2 A). Under a Boojum, A is nearly a gamma variable, and chi is set so that its mean is that estimate.
    """
    parts = log_shares.shape[1]
    roots = np.exp(0.5 * log_shares)
    steps = np.sort((np.diff(roots, axis=0) ** 2).sum(axis=1))
    steps = steps[: int(np.ceil(_KEPT_STEPS * len(steps)))] if steps[: len(steps) // 2 + 1].all() else steps
    half = 0.5 * (parts - 1)
    concentration = half / max(steps.mean(), half / _MAX_CONCENTRATION) if len(steps) else _FIRST_CONCENTRATION

    # A nu of 2 D / A would spread a new regime's mean over most of the simplex.
    nu = float(np.clip(2 * parts / concentration, _LEAST_NU, 1.0))
    log_mean = np.logaddexp.reduce(log_shares, axis=0) - np.log(len(log_shares))
    shape = nu * half + half + 1
    return nu, nu * log_mean - shape / concentration


def learnt_dirichlet(counts: Array) -> Array:
    """Return Jeffreys' prior of a half for each part, with as much again shared out as these rows' counts are."""
    return 0.5 + 0.5 * counts.shape[1] * counts.sum(axis=0) / counts.sum()
