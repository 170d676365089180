"""Rows on which a drifting mix is brought back to its target. That is ordinary, and only a new target is a change."""

import math

from .._numerics.layout import Array, Record
from .._numerics.pipeline import helper
from .._prepare import observations as seen
from .._prepare.observations import LEAST_VARIANCE
from . import layout as at

_CHANCE, _CHANCE_IF_PRICED = 1 / 50, 1 / 2  # that a row which moves is a rebalance
_LEAD = 2.0  # nats
_TAILS = 4.0  # of a day's move, in degrees of freedom
_CLOSER = 4.0  # a rebalance cuts the squared distance to the target at least this many times
_TRADED = 25.0  # times rounding's variance
_DRIFTS, _LINGERS = 1.0, 0.4  # the walk of a portfolio; the AR coefficient of one that is often rebalanced
_WILD_DAY, _MOST_UNSEEN = 4.0, 3.0  # times a day's variance; rows, as after more any trade would pass


@helper
def _landed(runs: Array, cells: Array, slot: int, field: int, row: Array, facts: Array, present: Array) -> float:
    """The variance of the row's move if it lands on the run's mix in `field` more exactly than by chance; or 0."""
    priced, dimensions = facts[seen.MARKET] > 0.0, len(present) - 1.0
    drifts = priced or runs[at.WALK, slot] >= _DRIFTS
    if runs[at.OUTLIER, slot] or not (drifts or runs[at.AR, slot] >= _LINGERS or runs[at.WALK, slot] > 0.1 * _DRIFTS):
        return 0.0
    move = miss = drift = rounding = 0.0
    for k in present:
        root, untouched, target = row[seen.ROOT, k], row[seen.UNTOUCHED, k], cells[field, k, slot]
        move += 4 * (root - untouched) ** 2
        miss += 4 * (root - target) ** 2
        drift += 4 * (untouched - target) ** 2
        rounding += facts[seen.ROUNDING] ** 2 / (6.0 * max(root * root, facts[seen.ROUNDING], 1e-300)) / dimensions
    rounding = max(rounding, LEAST_VARIANCE)
    daily = max(facts[seen.MARKET] if priced else 2.0 * runs[at.VARIANCE, slot], rounding)
    if move <= _TRADED * rounding * dimensions:
        return 0.0
    unseen = min(facts[seen.ELAPSED] - 1.0, _MOST_UNSEEN)
    if priced and unseen > 0.5 and miss < min(_WILD_DAY * unseen * daily * dimensions, drift + daily * dimensions):
        return move / dimensions  # its own row is absent, and the mix has drifted a little since
    if miss * _CLOSER >= drift:
        return 0.0
    # It lands within rounding or, if it was traded before the close, within a day's move.
    landing = -0.5 * (dimensions * math.log(rounding) + miss / rounding)
    if drifts:
        landing = max(landing, -0.5 * (dimensions * math.log(daily) + miss / daily))
    shape = 0.5 * (_TAILS + dimensions)
    height = math.lgamma(shape) - math.lgamma(0.5 * _TAILS) - 0.5 * dimensions * math.log(0.5 * _TAILS * daily)
    wandering = height - shape * math.log1p(move / (_TAILS * daily))
    return move / dimensions * (landing + math.log(_CHANCE_IF_PRICED if priced else _CHANCE) > wandering + _LEAD)


@helper
def rebalance(tally: Record, runs: Array, cells: Array, row: Array, facts: Array, present: Array) -> float:
    """The variance of the row's move if it is a rebalance. Otherwise 0.

    The target is where the last change ended. But a series may begin away from it, and a rebalance may pass for a
    change, so the last rebalance's target is tried too or, before any, the mix after the largest move.
    """
    leader, largest = 0, facts[seen.STEP_LENGTH] > tally.largest
    for slot in range(tally.count):
        leader = slot if runs[at.PROBABILITY, slot] > runs[at.PROBABILITY, leader] else leader
    slack = _landed(runs, cells, leader, at.TARGET, row, facts, present)
    landed = 0.0 if slack else _landed(runs, cells, leader, at.LANDING, row, facts, present)
    for k in range(cells.shape[1] if slack or landed or largest else 0):
        target = cells[at.TARGET if slack else at.LANDING, k, leader] if slack or landed else row[seen.ROOT, k]
        for slot in range(tally.count):
            cells[at.LANDING, k, slot] = target
            cells[at.TARGET, k, slot] = target if slack or landed else cells[at.TARGET, k, slot]
    tally.largest = 2.0 if slack or landed else max(tally.largest, facts[seen.STEP_LENGTH])  # no shift reaches 2
    return slack or landed
