"""The last stage: rows on which a drifting mix is brought back to its target, so that the level may move freely.

The target is not given. But a mix lands on it after large steps, so the landings of the largest recent steps are kept.
With prices the trades are known, and the ledger does this job.
"""

import math

from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import kernel, section
from .observations import LEAST_VARIANCE, ROUNDING_VARIANCE, SLOW_RATE

LANDINGS = 6  # the first is the target, once a rebalance has shown it, and until then the series' first row
LANDING = float_record("step", "drift")  # the step that led to it, fading; and the squared drift that has come since

_DRIFTING = -0.2  # the least correlation of one step with the next in a mix that drifts; lingering noise has less
_CLOSER = 4.0  # a rebalance cuts the squared distance to the target at least this many times
_TRADED = 25.0  # times the variance of rounding, or of a day's moves
_LOG_ODDS = -6.0  # that a row which moves is a rebalance
_TAILS = 4.0  # of a day's move, in degrees of freedom


@section
def _lands(roots: Array, jumps: Array, is_target: bool, since: float, row: Array, fact: Record, daily: float) -> bool:
    """Return whether the row undoes a drift from this landing, more exactly than it would by chance."""
    error = drift = without_jumps = rounding = 0.0
    for k, root in enumerate(roots):
        if row[k].is_held:
            error += (2.0 * (math.sqrt(row[k].share) - root)) ** 2
            drift += (2.0 * (math.sqrt(row[k].carried) - root)) ** 2
            without_jumps += (2.0 * (math.sqrt(row[k].carried) - root - jumps[k])) ** 2
            rounding += (
                ROUNDING_VARIANCE * fact.rounding**2 / max(row[k].share, fact.rounding, 1e-300) * (row[k].share > 0.0)
            )
    move, dimensions = fact.step**2, fact.dimensions
    rounding = max(rounding / dimensions, LEAST_VARIANCE)
    daily = max(daily, rounding)
    if move <= _TRADED * rounding * dimensions or drift > 0.5 * _TRADED * (since + daily * dimensions):
        return False
    if without_jumps * _CLOSER < drift:
        return False  # the mix jumped away, so its return is a change too
    # It lands within rounding or, if it was traded before the close, within a day's move.
    landing = -0.5 * (dimensions * math.log(rounding) + error / rounding)
    if is_target:
        landing = max(landing, -0.5 * (dimensions * math.log(daily) + error / daily))
    shape = 0.5 * (_TAILS + dimensions)
    height = math.lgamma(shape) - math.lgamma(0.5 * _TAILS) - 0.5 * dimensions * math.log(0.5 * _TAILS * daily)
    wandering = height - shape * math.log1p(move / (_TAILS * daily))
    return error * _CLOSER < drift and landing + _LOG_ODDS > wandering


@kernel
def find_rebalances(landings: Array, roots: Array, jumps: Array, cells: Array, facts: Array) -> None:
    """Mark the rebalances, and give them slack.

    `roots` has the root shares of each landing, and `jumps` the sum of their extraordinary steps since then.
    """
    for t in range(len(facts)):
        row, fact, found, least = cells[t], facts[t], -1, 1
        daily = 2.0 * fact.scale / (1.0 - fact.factor) ** (1.0 / fact.dimensions)
        for place, landing in enumerate(landings):
            if landing.step and found < 0 and fact.persistence > _DRIFTING:
                found = place if _lands(roots[place], jumps[place], place == 0, landing.drift, row, fact, daily) else -1
            ordinary = daily * fact.dimensions * fact.elapsed
            landing.drift += min(fact.step**2, _TRADED * ordinary)
            for k in range(len(row) if fact.step**2 > _TRADED * ordinary else 0):
                jumps[place, k] += math.sqrt(row[k].share) - math.sqrt(row[k].carried) if row[k].is_held else 0.0
            landing.step *= 1.0 - SLOW_RATE if place else 1.0
            least = place if place and landing.step < landings[least].step else least
        if found >= 0:
            fact.rebalanced, fact.slack = 1.0, fact.slack + fact.stride**2 * fact.elapsed / fact.dimensions
            fact.stride = 0.0
            for k in range(len(row)):
                roots[0, k], jumps[0, k] = roots[found, k], 0.0
            for place, landing in enumerate(landings):
                landing.step, landing.drift = 1.0 * (place == 0), 0.0
        elif not landings[0].step or fact.step > landings[least].step:
            place = least if landings[0].step else 0
            landings[place].step, landings[place].drift = fact.step if place else 1.0, 0.0
            for k in range(len(row)):
                roots[place, k], jumps[place, k] = math.sqrt(row[k].share) if row[k].share > 0.0 else 0.0, 0.0
