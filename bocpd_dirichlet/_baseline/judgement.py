"""From what was measured of a series to how the filter treats its next row.

docs/method.md gives the reason for each rule, and says how the constants were chosen.
"""

import math

from .._numerics.jit import helper, inlined
from .._numerics.layout import Record

LEAST_OVERDISPERSION = 1e-12
STRUCTURE_MEMORY = 150  # rows over which drift and co-movement are averaged
_LEAST_VARIANCE = 1e-9
_LEAST_JUMP, _GREATEST_JUMP = 1e-4, 1.4e-3  # tolerated variance, summed over the parts


@inlined
def least_variance(head: Record) -> float:
    """Rounding hides anything finer."""
    if head.counts:
        return LEAST_OVERDISPERSION
    return max(0.25 * head.unit**2 * head.active, _LEAST_VARIANCE)


@inlined
def usual_variance(head: Record) -> float:
    return max(head.variance, least_variance(head))


@inlined
def directions(head: Record) -> float:
    """In how many independent directions the rows vary."""
    return max(1.0, min(1.0 / head.alignment, head.active - 1.0))


@inlined
def _unit_interval(value: float) -> float:
    return max(0.0, min(value, 1.0))


@inlined
def _excess(head: Record) -> float:
    """By how much rows differ more the further apart they are, beyond what chance gives."""
    short = head.lag_4 / head.lag_1 - 1.0
    long = (head.lag_16 / head.lag_1 - 2.0) / 3.0 if head.long_pairs else 0.0  # small steps alone can double it
    chance = 0.1 + 1.5 / math.sqrt(directions(head) * min(head.short_pairs + 10, 2 * STRUCTURE_MEMORY))
    return max(short, long) - chance


@helper
def judge(head: Record) -> None:
    """Set the gain, the runs' variance floor, the prior's spread and the temper."""
    variance, dimensions = usual_variance(head), head.active - 1
    head.gain, head.floor, head.spread = 0.0, least_variance(head), variance
    head.temper = directions(head) / dimensions if head.cleans else 1.0
    excess = _excess(head)
    if excess <= 0.0 or not head.learns_drift:
        return
    # A walk keeps spreading at long lags; a short cycle or correlated noise does not.
    growth = max(0.0, min(head.lag_16 / head.lag_4 - 1.0, 3.0))
    sure, walk = _unit_interval(excess / 0.25), _unit_interval(min(excess / 1.8, growth / 0.6))
    head.gain = sure * (0.08 + 0.04 * growth) + 0.1 * walk
    noise = (variance + head.typical_noise) * (1.0 + 40.0 / head.observed)  # more while little is known
    lag = sure * noise * (1.0 + 0.5 * growth)
    # Walks have heavy tails, but a move of several points matters however wild the series is.
    jumps = walk * min(max(30.0 * noise * dimensions, _LEAST_JUMP), _GREATEST_JUMP) / dimensions
    head.floor = head.spread = variance + min(lag + jumps, 0.1 / head.active)
