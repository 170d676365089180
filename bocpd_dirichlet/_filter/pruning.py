"""Keeping the runs few.

Dropping every unlikely run would lose the mass of a change whose place is still vague, which is
spread thinly over many starts. Old runs with nearby starts have seen nearly the same rows, so one
is merged into the other instead, and hindsight shares the result out again.
"""

import math

from .._numerics.jit import helper
from .._numerics.lanes import (
    WIDTH,
    Lanes,
    bits_of,
    count_from,
    lane_min,
    lane_sum,
    larger,
    load,
    magnitude,
    repeat,
    smaller,
    store,
    trailing_zeros,
    where,
)
from .._numerics.layout import Array, Record
from .layout import BEST_OFFSET, IDLENESS, JUMP, LOG_WEIGHT, PROBABILITY, START, WAY
from .slots import at_peak, is_sliding, name_of, pull_run

_SLOTS = 2**20  # more than there can be
_INFANT = 4.0  # rows; a jump's first rows can look much worse than it is, so it is not dropped for them
_BLENDED = 1e-3  # a guest with a smaller share would hardly move its host


@helper
def _idleness(model: Record, start: Lanes, way: Lanes, probability: Lanes, position: int) -> Lanes:
    """One over the probability. Youth counts in a run's favour."""
    rows = position + 1.0 - start
    age = smaller(rows, model.old) * (1.0 / model.grown)
    infant = (rows <= _INFANT) & (way == JUMP)
    return age * smaller(age, 1.0) / larger(probability, where(infant, model.mergeable, 0.0))


@helper
def _least_missed(runs: Array, count: int) -> tuple[float, int]:
    top, found = repeat(0.0), repeat(0.0)
    for block in range(0, count, WIDTH):
        idleness = load(runs, (IDLENESS, block))
        found, top = where(idleness > top, count_from(block), found), larger(idleness, top)
    return at_peak(top, found)


@helper
def _nearest(runs: Array, count: int, run: int) -> int:
    """The run of the nearest start that slides as this one does, or rests as it does. -1 if there is none."""
    closest, way = repeat(math.inf), runs[WAY, run]
    way = way if is_sliding(way) else JUMP
    for block in range(0, count, WIDTH):
        slot, distance = count_from(block), magnitude(load(runs, (START, block)) - runs[START, run])
        other = load(runs, (WAY, block))
        alike = (where(is_sliding(other), other, JUMP) == way) & (load(runs, (IDLENESS, block)) > 0.0)
        closest = smaller(where(alike, distance * _SLOTS + slot, math.inf), closest)  # one minimum finds both
    key = lane_min(closest)
    return int(key) % _SLOTS if key < math.inf else -1


@helper
def _merge(model: Record, runs: Array, cells: Array, guest: int, host: int, idleness: float) -> tuple[int, int, float]:
    """Give one run's probability to the other. Returns the one that is to go, the other, and the first's share."""
    if runs[LOG_WEIGHT, guest] + runs[BEST_OFFSET, guest] > runs[LOG_WEIGHT, host] + runs[BEST_OFFSET, host]:
        guest, host = host, guest  # the best segmentation must survive
    else:
        idleness = runs[IDLENESS, host]
    together = runs[PROBABILITY, guest] + runs[PROBABILITY, host]
    share = runs[PROBABILITY, guest] / together
    gained = math.log(together) - runs[LOG_WEIGHT, host]
    runs[IDLENESS, host] = idleness * runs[PROBABILITY, host] / together
    runs[PROBABILITY, host] = together
    runs[LOG_WEIGHT, host] += gained
    runs[BEST_OFFSET, host] -= gained
    if _BLENDED < share < 1.0:  # a blend of two runs predicts as their mixture does, to first order
        pull_run(model, runs, cells, guest, host, share)
    return guest, host, share


@helper
def prune(
    model: Record, tally: Record, runs: Array, cells: Array, position: int, trace: Record, names: Array, shares: Array
) -> None:
    """Drop negligible runs, and merge others while that costs little or there are too many.

    Merges are appended to the history in `names` and `shares`, unless those are empty.
    """
    slots, kept = tally.run_count, repeat(0.0)
    for block in range(0, slots, WIDTH):
        way, probability = load(runs, (WAY, block)), load(runs, (PROBABILITY, block))
        idleness = _idleness(model, load(runs, (START, block)), way, probability, position)
        alive = (idleness * model.negligible < 1.0) & (count_from(block) < slots)
        store(runs, (IDLENESS, block), where(alive, idleness, 0.0))  # zero marks a free slot
        kept += where(alive, 1.0, 0.0)
    count = int(lane_sum(kept))
    while count > min(model.few, model.max_runs):
        idlest, guest = _least_missed(runs, slots)
        if count <= model.max_runs and idlest * model.mergeable < 1.0:
            break
        runs[IDLENESS, guest] = 0.0
        host = _nearest(runs, slots, guest)
        if host >= 0:
            guest, host, share = _merge(model, runs, cells, guest, host, idlest)
            runs[IDLENESS, guest] = 0.0
            if len(names):
                entry, trace.merges = trace.end + 2 * trace.merges, trace.merges + 1
                names[entry], names[entry + 1], shares[entry] = name_of(runs, guest), name_of(runs, host), share
        count -= 1
    last = slots
    for block in range(0, count, WIDTH):  # the last runs move into the free slots
        free = bits_of((load(runs, (IDLENESS, block)) == 0.0) & (count_from(block) < count))
        while free:
            last -= 1
            if runs[IDLENESS, last] > 0.0:
                pull_run(model, runs, cells, last, block + trailing_zeros(free), 1.0)
                free &= free - 1
    tally.run_count = count
