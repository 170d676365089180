"""Lindon and Malek's sequential test that counts follow an intended split."""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .alarms import Raised
from .kinds import SPLIT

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


class SplitTest(NamedTuple):
    totals: Array
    p_value: float = 1.0

    def after(self, rows: Array, expected: Array, first_position: int) -> tuple["SplitTest", Array, list[Raised]]:
        """The test once it has seen these rows, its p-value at each, and the alarm if they bring it on."""
        extra = (0, rows.shape[1] - len(expected))  # parts that appeared later have no expected share
        expected = np.pad(expected, extra) if extra[1] else expected
        totals = np.cumsum(np.vstack([self.totals, rows]), axis=0)[1:]
        by_row, alarms = p_values(totals, expected, self.p_value), []
        if by_row[-1] <= ALARM_P_VALUE < self.p_value:
            row = int(np.argmax(by_row <= ALARM_P_VALUE))
            observed = totals[row] / totals[row].sum()
            alarms.append(Raised(first_position + row, 0, 1 - by_row[row], SPLIT, 1.0, expected, observed))
        return SplitTest(totals[-1], float(by_row[-1])), by_row, alarms
