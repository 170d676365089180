"""The last stage, after the runs: what they expected of each row is held against the rows that came.

The runs are built to tell changes, and leave out such things as momentum, the factor and very heavy tails. So the mean
is corrected by a robust regression on three hints, and each part's width is tuned by adaptive conformal inference.
"""

import math
from statistics import NormalDist

import numpy as np

from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import call, helper, kernel
from .._preprocess.observations import RATE, SLOW_RATE, Observations
from .._preprocess.stages import Stage

TUNING = float_record("rows", "error")  # the second is the usual sum of a row's absolute errors
# The hints are the last row and a short mean of the rows, each less the forecast, and the last step.
LAST, SHORT_MEAN, STEP, HINTS = range(4)
LOG_WIDTH, PART_FIELDS = HINTS, HINTS + 1
PRODUCTS, WEIGHTS, SUM_LINES = range(HINTS, HINTS + 3)  # the lines of the sums, after the hints' squares
HELD = 0.9  # the share of rows that a band is tuned to hold,
HELD_WITHIN = NormalDist().inv_cdf((1 + HELD) / 2)  # and its reach in standard errors
_SLOWEST, _QUICKEST = 0.06, 0.6  # the steps of a log width: in the end, and at first
NARROWEST, WIDEST = -3.0, 4.0  # log widths
FEW_ROWS = 2.0  # over the rows, it widens an early band about as Student's t would
_SHORT_RATE, _RIDGE = 0.3, 0.3  # of the short mean; and the penalty that keeps the first weights small
_SMALL, _LARGE = 0.1, 3.0  # usual errors; a smaller one weighs no more, and a larger hint less
_FIRST_HINTED = 4  # rows


@helper
def _learn(tuning: Record, sums: Array, hints: Array, error: float) -> None:
    """Take one row into a fit by least absolute deviations, by reweighting and a Gauss-Seidel sweep.

    The last line of `hints` is the forecast error.
    """
    size, tuning.error = 0.0, tuning.error + RATE * (error - tuning.error) if tuning.error else error
    for i in range(HINTS):
        for k in range(hints.shape[1]):
            size += abs(hints[i, k]) / HINTS
    usual = max(tuning.error, 1e-12)
    weight = 1.0 / (max(error, _SMALL * usual) * max(usual, size / _LARGE))
    for i in range(HINTS + 1):
        for j in range(HINTS):
            sums[i, j] *= 1.0 - SLOW_RATE
            for k in range(hints.shape[1]):
                sums[i, j] += weight * hints[i, k] * hints[j, k]
    for i in range(HINTS):
        left = sums[PRODUCTS, i]
        for j in range(HINTS):
            left -= sums[i, j] * sums[WEIGHTS, j] * (j != i)
        sums[WEIGHTS, i] = min(max(left / (sums[i, i] + _RIDGE), -1.0), 1.0)


@kernel
def tune(state: Array, parts: Array, sums: Array, cells: Array, facts: Array, hints: Array) -> None:
    """Correct what was expected of each row and write its band's error, and then learn from the row."""
    tuning, width = state[0], parts.shape[1]
    for row in range(len(facts)):
        error, hinted = 0.0, tuning.rows >= _FIRST_HINTED
        for k in range(width):
            hinted &= not (math.isnan(cells[row, k].share) and parts[LAST, k] > 0.0)
        for k in range(width):
            mean, share = cells[row, k].expected, min(cells[row, k].share, 1.0) if cells[row, k].share > 0.0 else 0.0
            variance = cells[row, k].expected_variance / (mean * (1.0 - mean) + 1e-300) + facts[row].sampling
            width_now = math.exp(parts[LOG_WIDTH, k]) * (1.0 + FEW_ROWS / max(tuning.rows, 1.0))
            cells[row, k].band_error = band_error = min(0.5 * math.sqrt(variance) * width_now, math.pi)
            hints[HINTS, k], corrected, given = share - mean, mean, not math.isnan(cells[row, k].share)
            for i in range(HINTS):
                hints[i, k] = (parts[i, k] - mean * (i != STEP)) * (hinted and given and mean > 0.0)
                corrected += sums[WEIGHTS, i] * hints[i, k]
            cells[row, k].expected = corrected = min(max(corrected, 0.0), 1.0)
            error += abs(share - corrected)
            if given and tuning.rows and (corrected or share):
                missed = abs(math.asin(math.sqrt(share)) - math.asin(math.sqrt(corrected))) > HELD_WITHIN * band_error
                step = max(_SLOWEST, _QUICKEST / math.sqrt(tuning.rows)) * (missed - 1.0 + HELD)
                parts[LOG_WIDTH, k] = min(max(parts[LOG_WIDTH, k] + step, NARROWEST), WIDEST)
            parts[SHORT_MEAN, k] += max(_SHORT_RATE, 1.0 / (tuning.rows + 1.0)) * (share - parts[SHORT_MEAN, k])
            parts[STEP, k], parts[LAST, k] = share - parts[LAST, k], share
        if hinted:
            _learn(tuning, sums, hints, error)
        tuning.rows += 1.0


class Tuning(Stage):
    """It gives the observations that the runs have filtered their bands."""

    BY_PART, OTHERS = ("parts",), ("state", "sums")

    def __init__(self, width: int) -> None:
        self.state, self.parts = np.zeros(1, TUNING), np.zeros((PART_FIELDS, width))
        self.sums = np.zeros((SUM_LINES, HINTS))

    def take(self, read: Observations) -> None:
        """Give these observations their bands, and learn from them."""
        call(tune, self.state, self.parts, self.sums, *read, np.empty((HINTS + 1, self.parts.shape[1])))
