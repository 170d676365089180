"""Lindon and Malek's sequential test that counts follow an intended split, over the stages of a schedule.

Each stage's Bayes factor is a martingale that starts at one, so their product is one too.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .._prepare.rows import Rows
from .alarms import Raised
from .kinds import SPLIT

ALARM_P_VALUE = 0.01
_PRIOR_COUNTS = 1000.0  # expects mismatches of about a point; any value keeps the test valid
_CERTAIN = 1e4  # a log Bayes factor whose p-value is 0
_ANYWHERE = 1.0  # the slack of a planned step


def log_factors(totals: Array, expected: Array) -> Array:
    """The log Bayes factor against the split, for cumulative counts row by row."""
    from scipy.special import betaln, gammaln, xlogy

    def log_rising(start: Array | float, count: Array) -> Array:
        # Through the beta function, which keeps its precision when the count is huge.
        some = np.maximum(count, 1.0)
        return np.where(count > 0, gammaln(some) - betaln(start, some), 0.0)

    used = expected > 0
    counts, shares = totals[:, used], expected[used]
    log_factor = (log_rising(_PRIOR_COUNTS * shares, counts) - xlogy(counts, shares)).sum(axis=1)
    log_factor -= log_rising(_PRIOR_COUNTS, counts.sum(axis=1))
    log_factor[totals[:, ~used].any(axis=1)] = _CERTAIN
    return log_factor


class SplitTest(NamedTuple):
    totals: Array  # in the present stage
    p_value: float = 1.0
    stage: int = -1  # of the last row that had counts
    began: int = 0  # that stage's first position
    earlier: float = 0.0  # the log Bayes factor of the stages before

    def allow_steps(self, rows: Rows, stages: Array) -> None:
        """Let the level go anywhere on the first row of each stage. `stages` has one for each of `rows`."""
        stepped = np.diff(stages, prepend=self.stage if self.stage >= 0 else stages[:1]) != 0
        rows.slack[stepped] = _ANYWHERE

    def after(
        self, values: Array, plan: Array, stages: Array, first_position: int
    ) -> tuple["SplitTest", Array, list[Raised]]:
        """The test once it has seen these rows, its p-value at each, and the alarm if they bring it on."""
        extra = values.shape[1] - plan.shape[1]  # parts that appeared later have no expected share
        plan = np.pad(plan, ((0, 0), (0, extra))) if extra else plan
        test, by_row, alarms = self, np.full(len(values), self.p_value), []
        filled = np.flatnonzero(values.any(axis=1))
        for rows in np.split(filled, np.flatnonzero(np.diff(stages[filled])) + 1) if len(filled) else ():
            if (stage := int(stages[rows[0]])) != test.stage and test.stage >= 0:
                earlier = test.earlier + float(log_factors(test.totals[None], plan[test.stage])[0])
                test = SplitTest(0 * test.totals, test.p_value, stage, first_position + int(rows[0]), earlier)
            totals = np.cumsum(np.vstack([test.totals, values[rows]]), axis=0)[1:]
            factors = np.maximum(test.earlier + log_factors(totals, plan[stage]), 0.0)
            by_row[rows] = p_values = np.minimum(np.minimum.accumulate(np.exp(-factors)), test.p_value)
            if p_values[-1] <= ALARM_P_VALUE < test.p_value:
                row = int(np.argmax(p_values <= ALARM_P_VALUE))
                observed, position = totals[row] / totals[row].sum(), first_position + int(rows[row])
                alarms.append(Raised(position, test.began, 1 - p_values[row], SPLIT, 1.0, plan[stage], observed))
            test = test._replace(totals=totals[-1], p_value=float(p_values[-1]), stage=stage)
        return test, np.minimum.accumulate(by_row), alarms
