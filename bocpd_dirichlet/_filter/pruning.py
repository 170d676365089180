"""Keeping the runs few.

Dropping every unlikely run would lose the mass of a change whose place is still vague, which is
spread thinly over many starts. Old runs with nearby starts have seen nearly the same rows, so one
is merged into the other instead, and hindsight shares the result out again.
"""

import math

from .._numerics.jit import helper, inlined
from .._numerics.lanes import WIDTH, count_from, lane_min, larger, load, magnitude, repeat, smaller, where
from .._numerics.layout import Array, Record
from .layout import BEST_OFFSET, JUMP, LEVEL, LINGER, LINGER_LINGER, LOG_WEIGHT, PROBABILITY, ROWS, START, WAY, WAYS
from .slots import at_peak, copy_run, is_sliding, name_of

_FEW = 48  # six vectors; fewer runs are never merged by choice
_GROWN = 50.0  # rows; a younger run can still overtake its neighbours
_INFANT = 4.0  # rows; a jump's first rows can look much worse than it is, so it is not dropped for them
_BLENDED = 1e-3  # a guest with a smaller share would hardly move its host


@inlined
def _least_missed(model: Record, runs: Array, count: int, position: int) -> tuple[float, int]:
    """One over the lowest probability, and its run. Youth counts in a run's favour."""
    top, found = repeat(0.0), repeat(0.0)
    for block in range(0, count, WIDTH):
        slot, rows = count_from(block), position + 1.0 - load(runs, (START, block))
        age, probability = smaller(rows / _GROWN, 1.0), load(runs, (PROBABILITY, block))
        infant = (rows <= _INFANT) & (load(runs, (WAY, block)) == JUMP)
        probability = larger(probability, where(infant, model.mergeable, 0.0))
        idle = where(slot < count, age * age / probability, 0.0)
        found, top = where(idle > top, slot, found), larger(idle, top)
    return at_peak(top, found)


@inlined
def _nearest(runs: Array, count: int, run: int) -> int:
    """The run of the nearest start that slides as this one does, or rests as it does. -1 if there is none."""
    closest, way = repeat(math.inf), runs[WAY, run]
    way = way if is_sliding(way) else JUMP
    for block in range(0, count, WIDTH):
        slot, distance = count_from(block), magnitude(load(runs, (START, block)) - runs[START, run])
        other = load(runs, (WAY, block))
        alike = (where(is_sliding(other), other, JUMP) == way) & (slot < count) & (magnitude(slot - run) > 0.0)
        closest = smaller(where(alike, distance * count + slot, math.inf), closest)  # one minimum finds both
    key = lane_min(closest)
    return int(key) % count if key < math.inf else -1


@inlined
def _merge(runs: Array, cells: Array, trace: Record, guest: int, host: int) -> int:
    """Give one run's probability to the other, and return the one that is to go."""
    if runs[LOG_WEIGHT, guest] + runs[BEST_OFFSET, guest] > runs[LOG_WEIGHT, host] + runs[BEST_OFFSET, host]:
        guest, host = host, guest  # the best segmentation must survive
    together = runs[PROBABILITY, guest] + runs[PROBABILITY, host]
    share = runs[PROBABILITY, guest] / together
    trace.guest[trace.merges], trace.host[trace.merges] = name_of(runs, guest), name_of(runs, host)
    trace.guest_share[trace.merges] = share
    trace.merges += 1
    gained = math.log(together) - runs[LOG_WEIGHT, host]
    runs[PROBABILITY, host] = together
    runs[LOG_WEIGHT, host] += gained
    runs[BEST_OFFSET, host] -= gained
    if share > _BLENDED:  # a blend of two runs predicts as their mixture does, to first order
        for field in range(ROWS, LINGER_LINGER + 1):
            runs[field, host] += share * (runs[field, guest] - runs[field, host])
        for field in range(LEVEL, LINGER + 1):
            for k in range(cells.shape[1]):
                cells[field, k, host] += share * (cells[field, k, guest] - cells[field, k, host])
    return guest


@helper
def prune(model: Record, tally: Record, runs: Array, cells: Array, trace: Record, position: int) -> None:
    """Drop negligible runs, and merge others while that costs little or there are too many."""
    while tally.run_count > 1 and model.negligible > 0.0:
        idleness, guest = _least_missed(model, runs, tally.run_count, position)
        if idleness * model.negligible < 1.0:
            cheap = tally.run_count > _FEW and idleness * model.mergeable > 1.0 and trace.merges < WAYS
            if not (cheap or tally.run_count > model.max_runs):
                return
            host = _nearest(runs, tally.run_count, guest)
            if host >= 0 and trace.merges < WAYS:
                guest = _merge(runs, cells, trace, guest, host)
        tally.run_count -= 1
        copy_run(runs, cells, tally.run_count, guest)
