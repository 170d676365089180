"""The lift of an arm over its control: the ratio of their rates, less one.

A row has x outcomes among n trials in the arm, and y among m in the control. Mantel and Haenszel weigh them as

    r = x m / (n + m)        s = y n / (n + m)

The expectations of r and s are in the ratio of the two rates, whatever the row's traffic and its split, and whatever
moves both rates alike. So the ratio over some rows is R / S, their sums. Its interval is Sato's: every ratio q for
which (R - q S)^2 is under z^2 q P, where q P is the variance of R - q S.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array

OUTCOMES, TRIALS, CONTROL_OUTCOMES, CONTROL_TRIALS = range(4)  # the columns of paired rows
RISK = 0.05  # that an interval misses the lift
_PRIOR_PRECISION = 4.0  # of the log ratio. It suits small tests and costs large ones little; any value is valid.
_AGREES = 0.25  # standard errors
LEAST_ROWS = 4  # with outcomes; fewer hardly show whether rows vary more than sampling explains


class Sums(NamedTuple):
    """Sums over the rows in which both arms had traffic. Each is a number, or an array of running sums."""

    outcomes: Array
    trials: Array
    control_outcomes: Array
    control_trials: Array
    rows: Array  # that had an outcome
    r: Array
    s: Array
    p: Array  # 0 if the rates come without counts
    rr: Array
    rs: Array
    ss: Array

    @property
    def rate(self) -> Array:
        """The arm's rate."""
        return _quotient(self.outcomes, self.trials)

    @property
    def control_rate(self) -> Array:
        """The control's rate."""
        return _quotient(self.control_outcomes, self.control_trials)

    @property
    def lift(self) -> Array:
        """The lift. It is infinite if only the arm had outcomes, and NaN if neither did.

        Where weighing the rows hardly matters, it is that of the plain totals, which a reader can check.
        """
        weighted, plain = _quotient(self.r, self.s), _quotient(self.rate, self.control_rate)
        with np.errstate(divide="ignore", invalid="ignore"):
            agrees = np.log(plain / weighted) ** 2 * self.r * self.s < _AGREES**2 * self.p
        return np.where(agrees, plain, weighted) - 1


def _quotient(top: Array, bottom: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def terms_of(paired: Array, counts: bool) -> Array:
    """Return what each of the paired rows adds to each field of `Sums`."""
    x, n, y, m = (paired * (paired[:, [TRIALS, CONTROL_TRIALS]] > 0).all(axis=1, keepdims=True)).T
    whole = np.maximum(n + m, 1.0)
    r, s = x * m / whole, y * n / whole
    p = (n * m * (x + y) / whole - x * y) / whole
    return np.column_stack([x, n, y, m, x + y > 0, r, s, p * counts, r * r, r * s, s * s])


def summed(terms: Array) -> Sums:
    """Return the sums of these terms."""
    return Sums(*terms.sum(axis=0))


def as_counts(terms: Array, counts: bool) -> Array:
    """Return the rows as two parts for the filter, the arm's and the control's, which stand in the ratio of the rates.

    They are scaled to vary as much as true counts of that total would, so that each row gets its due weight.
    """
    row = Sums(*terms.T)
    trials, outcomes = row.trials + row.control_trials, row.outcomes + row.control_outcomes
    scale = 2 * (trials + 1) / (trials - outcomes + 1) if counts else 1.0
    return np.column_stack([scale * row.r, scale * row.s])


def interval(sums: Sums, counts: bool, anytime: bool, risk: float = RISK) -> tuple[Array, Array]:
    """Return the bounds of the lift.

    An `anytime` interval is Robbins's normal mixture, which holds the lift at every row at once. Where rows vary more
    than sampling explains, the excess is added with Student's t, since it is only estimated. Counts get one
    more degree of freedom, as they seldom have much excess.
    """
    from scipy.special import ndtr, ndtri, stdtrit

    r, s, rows = sums.r, sums.s, sums.rows
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scatter = (s * s * sums.rr - 2 * r * s * sums.rs + r * r * sums.ss) / (r * s) * rows / (rows - 1)
        excess = np.where((r * s > 0) & (rows > 1), np.maximum(scatter - sums.p, 0.0), 0.0)
        z = -ndtri(risk / 2)
        if anytime:
            odds = (r + s) ** 2 / (4 * (sums.p + excess) + 1e-12 * (r + s) ** 2) / _PRIOR_PRECISION
            z = np.sqrt((1 + 1 / odds) * (np.log1p(odds) - 2 * math.log(risk)))
        t = stdtrit(rows - 1 + counts, np.maximum(ndtr(-z), 1e-100))
        reach = z * z * sums.p + np.where(excess > 0, t * t * excess, 0.0)
        far = 2 * r * s + reach + np.sqrt(reach * (4 * r * s + reach))
        is_known = rows >= (1 if counts else LEAST_ROWS)
        lower = np.where(is_known & (r > 0), 2 * r * r / far, 0.0)
        upper = np.where(is_known & (s > 0), far / (2 * s * s), np.inf)
    return lower - 1, upper - 1


def expected_rate(lift: float, control_rate: float) -> float:
    """Return the arm's rate at this lift."""
    return min((1 + lift) * control_rate, 1.0) if control_rate > 0 and not math.isnan(lift) else 0.0
