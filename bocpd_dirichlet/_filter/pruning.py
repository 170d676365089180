"""Keeping the runs few.

Dropping every unlikely run would lose the mass of a change whose place is still vague, which is
spread thinly over many starts. Old runs with nearby starts have seen nearly the same rows, so one
is merged into the other instead, and hindsight shares the result out again.
"""

import math

from .._numerics.jit import inlined, spliced
from .._numerics.lanes import WIDTH, count_from, lane_min, larger, load, magnitude, repeat, smaller, where
from .._numerics.layout import (
    BEST_OFFSET,
    CELL_FIELDS,
    CHI,
    LOG_WEIGHT,
    NU,
    PROBABILITY,
    RUN_FIELDS,
    START,
    Array,
    Record,
)
from .posterior import at_peak
from .share_runs import refresh

_NEGLIGIBLE = 1e-9
_GROWN = 50.0  # rows; a younger run can still overtake its neighbours
_MERGE_BELOW = 1.5e-4
_FEW = 48  # six vectors; fewer runs are never merged
_RUN_FIELDS, _CELL_FIELDS = len(RUN_FIELDS), len(CELL_FIELDS)


@inlined
def _remove(head: Record, runs: Array, cells: Array, slot: int) -> None:
    head.run_count -= 1
    last = head.run_count
    runs[PROBABILITY, slot] = runs[PROBABILITY, last]
    for field in range(_RUN_FIELDS):
        runs[field, slot] = runs[field, last]
    for field in range(_CELL_FIELDS):
        for k in range(head.active):
            cells[field, k, slot] = cells[field, k, last]


@inlined
def _least_missed(head: Record, runs: Array, position: int) -> tuple[float, int]:
    """One over the lowest probability, and its run. Youth counts in a run's favour."""
    top, found = repeat(0.0), repeat(0.0)
    for block in range(0, head.run_count, WIDTH):
        slot, start = count_from(block), load(runs, (START, block))
        age = smaller((position + 1.0 - start) * (1.0 / _GROWN), 1.0)
        idle = where(slot < head.run_count, age * age / load(runs, (PROBABILITY, block)), 0.0)
        found, top = where(idle > top, slot, found), larger(idle, top)
    return at_peak(top, found)


@inlined
def _nearest(head: Record, runs: Array, run: int) -> int:
    closest = repeat(math.inf)
    for block in range(0, head.run_count, WIDTH):
        slot, distance = count_from(block), magnitude(load(runs, (START, block)) - runs[START, run])
        # With the slot in the low digits, one minimum finds both.
        key = distance * head.run_count + slot
        closest = smaller(where((slot < head.run_count) & (distance > 0.0), key, math.inf), closest)
    return int(lane_min(closest)) % head.run_count


@spliced
def prune(head: Record, runs: Array, cells: Array, step: Record, position: int) -> None:
    """Drop negligible runs; then merge one pair, if that costs little or the next birth needs the room."""
    idleness, guest = _least_missed(head, runs, position)
    while runs[PROBABILITY, guest] < _NEGLIGIBLE * head.rarity:
        _remove(head, runs, cells, guest)
        idleness, guest = _least_missed(head, runs, position)
    if head.run_count < head.max_runs and (head.run_count < _FEW or idleness * _MERGE_BELOW * head.rarity < 1.0):
        return
    host = _nearest(head, runs, guest)
    if runs[LOG_WEIGHT, guest] + runs[BEST_OFFSET, guest] > runs[LOG_WEIGHT, host] + runs[BEST_OFFSET, host]:
        guest, host = host, guest  # the best segmentation must survive
    together = runs[PROBABILITY, guest] + runs[PROBABILITY, host]
    step.guest, step.host = runs[START, guest], runs[START, host]
    step.guest_share = runs[PROBABILITY, guest] / together
    gained = math.log(together) - runs[LOG_WEIGHT, host]
    runs[LOG_WEIGHT, host] += gained
    runs[BEST_OFFSET, host] -= gained
    if not head.counts and runs[PROBABILITY, guest] > _MERGE_BELOW:
        # The blend of two Boojums predicts as their mixture does, to first order. It costs a solve.
        runs[NU, host] += step.guest_share * (runs[NU, guest] - runs[NU, host])
        for k in range(head.active):
            cells[CHI, k, host] += step.guest_share * (cells[CHI, k, guest] - cells[CHI, k, host])
        refresh(head, runs, cells, host - host % WIDTH, host + 1)
    _remove(head, runs, cells, guest)
