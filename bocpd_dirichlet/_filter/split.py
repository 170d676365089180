"""Lindon and Malek's sequential test that counts follow an intended split."""

import numpy as np

from .._numerics.layout import Array

ALARM_P_VALUE = 0.01
_PRIOR_COUNTS = 1000.0  # expects mismatches of about a point; any value keeps the test valid


def p_values(totals: Array, expected: Array, lowest_so_far: float) -> Array:
    """The running minimum of one over the Bayes factor, for cumulative counts row by row."""
    from scipy.special import betaln, gammaln, xlogy

    def log_rising(start: Array | float, count: Array) -> Array:
        # Through the beta function, which keeps its precision when the count is huge.
        some = np.maximum(count, 1.0)
        return np.where(count > 0, gammaln(some) - betaln(start, some), 0.0)

    used = expected > 0
    counts, shares = totals[:, used], expected[used]
    log_factor = (log_rising(_PRIOR_COUNTS * shares, counts) - xlogy(counts, shares)).sum(axis=1)
    log_factor -= log_rising(_PRIOR_COUNTS, counts.sum(axis=1))
    log_factor[totals[:, ~used].any(axis=1)] = np.inf
    return np.minimum(np.minimum.accumulate(np.exp(-np.maximum(log_factor, 0.0))), lowest_so_far)
