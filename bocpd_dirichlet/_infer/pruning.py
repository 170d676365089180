"""Keeping the runs few: the least promising go, and leave their weight to a run that says nearly the same."""

import math

from .._model import layout as at
from .._model.beginning import copy_run
from .._model.layout import NEVER
from .._numerics.lanes import WIDTH, count_from, lane_max, lane_min, load, magnitude, repeat, smaller, where
from .._numerics.layout import Array, Record
from .._numerics.pipeline import helper, routine

_PROMISE = at.SCORE  # free by now
_YOUTH, _YOUNG = 4.0, 30.0  # nats in favour of a newborn, which fall away over these rows
_LEADER = 12.0  # nats in favour of the likeliest run of each setting, so that the setting is not lost
_STALE = 1e10  # against a run that is beyond its horizon, unless it is the likeliest such: that one says 'no change'
_FEW, _LEAST_PROMISE = 16, -5.0  # beyond this many runs, one whose promise is under this many nats goes too
_NEAR = 0.4  # of a run's age; a run that began this near it is much the same


@helper
def _least_promising(runs: Array, count: int) -> int:
    worst, found = repeat(-NEVER), repeat(0.0)
    for block in range(0, count, WIDTH):
        slot = count_from(block)
        promise = where(slot < count, load(runs, (_PROMISE, block)), -NEVER)
        found, worst = where(promise < worst, slot, found), smaller(promise, worst)
    return int(lane_max(where(worst == lane_min(worst), found, 0.0)))


@helper
def _host(runs: Array, count: int, guest: int, position: float) -> int:
    """The run of the same dynamics and way that began nearest, if that is near. Beyond the horizon, any is."""
    age, horizon = position - runs[at.START, guest], runs[at.HORIZON, guest]
    nearest, found = repeat(_NEAR * age + 1.0), repeat(-1.0)
    for block in range(0, count, WIDTH):
        slot, other = count_from(block), position - load(runs, (at.START, block))
        alike = (load(runs, (at.WAY, block)) == runs[at.WAY, guest]) | ((other > horizon) & (repeat(age) > horizon))
        alike = alike & (load(runs, (at.DYNAMICS, block)) == runs[at.DYNAMICS, guest]) & (slot < count)
        distance = where((other > horizon) & (repeat(age) > horizon), 0.0, magnitude(other - age))
        distance = where(alike & (magnitude(slot - guest) > 0.5), distance, -NEVER)
        found, nearest = where(distance < nearest, slot, found), smaller(distance, nearest)
    return int(lane_max(where(nearest == lane_min(nearest), found, -1.0)))


@routine
def prune(
    model: Record, runs: Array, cells: Array, count: int, position: float, leaders: Array, merges: Array
) -> tuple[int, int]:
    """Returns how many runs are left, and how many merges it noted as (guest, host, the guest's share)."""
    for dynamics in range(len(leaders)):
        leaders[dynamics, 0] = leaders[dynamics, 1] = NEVER  # of all its runs, and of those beyond the horizon
    for slot in range(count):
        dynamics = int(runs[at.DYNAMICS, slot])
        leaders[dynamics, 0] = max(leaders[dynamics, 0], runs[at.LOG_WEIGHT, slot])
        if position - runs[at.START, slot] > runs[at.HORIZON, slot]:
            leaders[dynamics, 1] = max(leaders[dynamics, 1], runs[at.LOG_WEIGHT, slot])
    for slot in range(count):
        age, weight = position - runs[at.START, slot], runs[at.LOG_WEIGHT, slot]
        if weight == leaders[int(runs[at.DYNAMICS, slot]), 0]:
            # Where there is little room, that must not crowd out the runs that matter.
            roomy = model.max_runs > 2 * len(leaders)
            weight = weight + _LEADER if roomy else max(weight, min(weight + _LEADER, _LEAST_PROMISE))
        elif age > runs[at.HORIZON, slot] and weight < leaders[int(runs[at.DYNAMICS, slot]), 1]:
            weight -= _STALE
        runs[_PROMISE, slot] = weight + _YOUTH * max(1.0 - age / _YOUNG, 0.0)
    merged, few = 0, min(_FEW, model.max_runs) if len(leaders) > 1 and model.max_runs < math.inf else model.max_runs
    while count > few:
        guest = _least_promising(runs, count)
        if count <= model.max_runs and runs[_PROMISE, guest] > _LEAST_PROMISE + model.log_rarity:
            break
        host = _host(runs, count, guest, position) if runs[at.PROBABILITY, guest] > model.recorded else -1
        if host >= 0:
            path = runs[at.LOG_WEIGHT, guest] + runs[at.BEST_PATH, guest]
            if path > runs[at.LOG_WEIGHT, host] + runs[at.BEST_PATH, host]:
                runs[_PROMISE, guest], guest, host = runs[_PROMISE, host], host, guest  # the likelier path lives on
            runs[_PROMISE, host] += math.log1p(min(runs[at.PROBABILITY, guest] / runs[at.PROBABILITY, host], 1.0))
            mass = runs[at.PROBABILITY, guest] + runs[at.PROBABILITY, host]
            share, log_mass = runs[at.PROBABILITY, guest] / mass, math.log(mass)
            runs[at.UNCLAIMED, host] += share * (runs[at.UNCLAIMED, guest] - runs[at.UNCLAIMED, host])
            runs[at.BEST_PATH, host] += runs[at.LOG_WEIGHT, host] - log_mass
            runs[at.LOG_WEIGHT, host], runs[at.PROBABILITY, host] = log_mass, mass
            merges[merged, 0], merges[merged, 1], merges[merged, 2] = runs[at.NAME, guest], runs[at.NAME, host], share
            merged += 1
        count -= 1
        copy_run(runs, cells, count, guest)
        runs[_PROMISE, guest] = runs[_PROMISE, count]
    return count, merged
