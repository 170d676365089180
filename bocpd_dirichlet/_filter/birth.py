"""The runs that start at the present row, one for each way of starting.

A newborn's weight comes from every run that could have ended, and its beliefs from the likeliest path among them.
"""

import math

from .._baseline.model import UNPLACED
from .._numerics.jit import helper, inlined
from .._numerics.lanes import WIDTH, count_from, lane_sum, larger, load, repeat, where
from .._numerics.layout import WARM_RATIO, Array, Record
from .._numerics.special import exp
from .layout import (
    BEFORE,
    BEST_OFFSET,
    JUMP,
    LEVEL,
    LEVEL_LEVEL,
    LEVEL_LINGER,
    LEVEL_SLOPE,
    LINGER,
    LINGER_LINGER,
    LOG_WEIGHT,
    NEVER,
    ONSET,
    QUICK,
    REST,
    ROWS,
    SLOPE,
    SLOPE_LINGER,
    SLOPE_SLOPE,
    SLOW,
    START,
    UNCLAIMED,
    VARIANCE,
    VARIANCE_BEFORE,
    WAY,
)  # fmt: skip
from .slots import at_peak, by_way, copy_run, name_of

_LEAST_COUNT = 0.5  # Jeffreys' prior, for a part that the first row of counts lacks


@inlined
def _drop_slope(model: Record, runs: Array, cells: Array, slot: int) -> None:
    runs[LEVEL_SLOPE, slot] = runs[SLOPE_LINGER, slot] = 0.0
    runs[SLOPE_SLOPE, slot] = model.slope
    for k in range(cells.shape[1]):
        cells[SLOPE, k, slot] = 0.0


@helper
def _start_afresh(model: Record, centre: Array, runs: Array, cells: Array, slot: int) -> None:
    """Make the run hold the prior Boojum, and nothing of earlier regimes."""
    runs[ROWS, slot], runs[VARIANCE, slot] = model.prior_nu, model.prior_variance
    runs[LEVEL_LEVEL, slot] = model.prior_variance / (model.prior_variance + model.sampling) / model.prior_nu
    runs[LEVEL_LINGER, slot], runs[LINGER_LINGER, slot] = 0.0, model.linger_variance
    _drop_slope(model, runs, cells, slot)
    for k in range(cells.shape[1]):
        cells[LEVEL, k, slot], cells[LINGER, k, slot], cells[WARM_RATIO, k, slot] = centre[k], 0.0, 1.0


@helper
def add_first_run(
    model: Record, centre: Array, runs: Array, cells: Array, values: Array, row: int, total: float, position: int
) -> None:
    _start_afresh(model, centre, runs, cells, 0)
    if not model.given_prior:
        runs[LEVEL_LEVEL, 0] = min(UNPLACED, 1.0 / (model.scale + model.sampling))
        for k in range(cells.shape[1]):
            level = math.log(math.exp(centre[k]) + _LEAST_COUNT / total) if model.counts else values[row, k]
            cells[LEVEL, k, 0] = centre[k] if math.isnan(level) else level
    runs[START, 0] = runs[ONSET, 0] = position
    runs[WAY, 0], runs[VARIANCE_BEFORE, 0] = JUMP, model.prior_variance
    runs[UNCLAIMED, 0] = runs[LOG_WEIGHT, 0] = runs[BEST_OFFSET, 0] = 0.0
    for k in range(cells.shape[1]):
        cells[BEFORE, k, 0] = cells[LEVEL, k, 0]


@inlined
def carries_on(brief: float, parent_way: float, parent_rows: float, way: int) -> bool:
    """Whether a run that follows this parent is the same change going on. It takes numbers or lanes."""
    slowly = 1.0 if way >= SLOW else 0.0
    return (parent_rows <= brief) | (parent_way == QUICK) | (parent_way * slowly == SLOW)


@helper
def _add(
    model: Record, centre: Array, tally: Record, runs: Array, cells: Array, trace: Record,
    parents: int, way: int, position: int,
) -> None:  # fmt: skip
    mass, going_on, unclaimed, best, found = repeat(0.0), repeat(0.0), repeat(0.0), repeat(NEVER), repeat(0.0)
    for block in range(0, parents, WIDTH):
        slot, parent_way, weight = count_from(block), load(runs, (WAY, block)), load(runs, (LOG_WEIGHT, block))
        weight += by_way(model.ending, parent_way) if way == REST else repeat(model.log_hazard[way])
        weight = where(slot < parents, weight, NEVER)
        path, share = weight + load(runs, (BEST_OFFSET, block)), exp(weight)
        same = carries_on(model.brief, parent_way, position - load(runs, (START, block)), way)
        mass, going_on = mass + share, going_on + where(same, share, 0.0)
        unclaimed += where(same, load(runs, (UNCLAIMED, block)), 1.0) * share
        found, best = where(path > best, slot, found), larger(path, best)
    best_path, parent = at_peak(best, found)
    if best_path < 0.5 * NEVER:
        return
    born, total = tally.run_count, lane_sum(mass)
    tally.run_count += 1
    copy_run(runs, cells, parent, born)
    runs[START, born], runs[WAY, born] = position, way
    runs[LOG_WEIGHT, born], runs[BEST_OFFSET, born] = math.log(total), best_path - math.log(total)
    runs[UNCLAIMED, born] = lane_sum(unclaimed) / total if position > tally.claimed else 0.0
    if not carries_on(model.brief, runs[WAY, parent], position - runs[START, parent], way):
        runs[ONSET, born], runs[VARIANCE_BEFORE, born] = position, runs[VARIANCE, parent]
        for k in range(cells.shape[1]):
            cells[BEFORE, k, born] = cells[LEVEL, k, parent]
    if way == JUMP and model.given_prior:
        _start_afresh(model, centre, runs, cells, born)
    elif runs[WAY, parent] == QUICK or runs[WAY, parent] == SLOW:
        _drop_slope(model, runs, cells, born)
    trace.new_change[way] = 1.0 - lane_sum(going_on) / total
    if way == REST:
        trace.slide_parent = name_of(runs, parent)
    else:
        trace.parent = name_of(runs, parent)


@helper
def add_runs(
    model: Record, centre: Array, tally: Record, runs: Array, cells: Array, trace: Record, position: int
) -> None:
    """Append the newborns, the jump first."""
    parents = tally.run_count
    for way in range(REST + 1 if model.slides else JUMP + 1):
        _add(model, centre, tally, runs, cells, trace, parents, way, position)
