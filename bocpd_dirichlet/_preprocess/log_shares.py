"""Rows of amounts become log shares, and rows of counts stay as they are. A row with nothing in it becomes NaN.

A Dirichlet gives no density to a share of zero. A zero is taken for a share that was too small to be recorded, and
stands for half the smallest share that its part has had so far.
"""

import math

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import kernel, section
from .._numerics.special import log

MAX_COUNT = 2.0**53  # beyond it, a float cannot tell whether a number is whole
_LEAST_SHARE = 1e-300  # a smaller one would lose its precision
_LOG_MAX_STAND_IN = math.log(0.005)  # half of the coarsest rounding that is usual, a whole percentage
_LOG_NEVER_SEEN = math.log(1e-6)  # for a part that has always been zero, unless the row is in whole percentages


@section
def _are_valid(values: Array, counts: bool) -> bool:
    """Return whether all the values are finite and not negative, and for counts, whole."""
    valid = True
    for value in values.flat:
        valid &= 0.0 <= value < math.inf
        if counts:
            valid &= value <= MAX_COUNT and value == math.floor(value)
    return valid


@section
def _take_logs(row: Array, largest: float, log_smallest: Array, logs: Array) -> None:
    """Write a row's log shares, and keep each part's smallest so far."""
    total, is_whole = 0.0, True
    for value in row:
        total += value / largest  # the values' own sum might overflow
        is_whole &= value == np.floor(value)
    log_never_seen = _LOG_MAX_STAND_IN if is_whole and abs(total * largest - 100.0) <= len(row) else _LOG_NEVER_SEEN
    added = 0.0
    for k, value in enumerate(row):
        if value > 0.0:
            logs[k] = log(max(value / largest / total, _LEAST_SHARE))
            log_smallest[k] = min(log_smallest[k], logs[k])
        else:
            seen = log_smallest[k] < math.inf
            logs[k] = min(log_smallest[k] - math.log(2.0), _LOG_MAX_STAND_IN) if seen else log_never_seen
            added += math.exp(logs[k])
    if added:
        for k in range(len(row)):
            logs[k] -= math.log1p(added)


@kernel
def observe(values: Array, counts: bool, log_smallest: Array, observations: Array) -> bool:
    """Write the observation for each row. Return False, having changed nothing, if any value is not valid.

    `log_smallest` is the log of each part's smallest positive share so far, or infinity if it has had none.
    """
    if not _are_valid(values, counts):
        return False
    for t in range(len(values)):
        row, largest = values[t], 0.0
        for value in row:
            largest = max(largest, value)
        if counts or largest == 0.0:
            for k, value in enumerate(row):
                observations[t, k] = value if largest else math.nan
        else:
            _take_logs(row, largest, log_smallest, observations[t])
    return True
