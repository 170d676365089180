"""The runs that start at the present row, one for each way of starting.

A newborn's weight comes from every run that could have ended, and its beliefs from the likeliest path among them.
"""

import math

import numpy as np

from .._baseline.model import UNPLACED
from .._numerics.jit import helper
from .._numerics.lanes import WIDTH, count_from, lane_sum, larger, load, repeat, where
from .._numerics.layout import WARM_RATIO, Array, Record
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
    PROBABILITY,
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
from .slots import at_peak, by_way, is_sliding, name_of, spread_run

_LEAST_COUNT = 0.5  # Jeffreys' prior, for a part that the first row of counts lacks


@helper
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
    spread_run(model, runs, cells, np.intp(0), np.intp(0))


@helper
def carries_on(brief: float, parent_way: float, parent_rows: float, slowly: float) -> bool:
    """Whether a run that follows this parent is the same change going on. It takes numbers or lanes.

    `slowly` is 1 for a slow slide or a rest, and otherwise 0.
    """
    return (parent_rows <= brief) | (parent_way == QUICK) | (parent_way * slowly == SLOW)


@helper
def _begin(runs: Array, slot: int, way: int, position: int, log_weight: float, path: float, unclaimed: float) -> None:
    runs[START, slot], runs[WAY, slot], runs[UNCLAIMED, slot] = position, way, unclaimed
    runs[LOG_WEIGHT, slot], runs[BEST_OFFSET, slot] = log_weight, path - log_weight


@helper
def add_turns(
    model: Record, centre: Array, tally: Record, runs: Array, cells: Array, trace: Record, position: int
) -> None:
    """Append the jump and the slides, which may follow any run."""
    jump, ways = tally.run_count, SLOW + 1 if model.slides else JUMP + 1
    mass, quick, slow, quick_told, slow_told = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    best, found = repeat(NEVER), repeat(0.0)
    for block in range(0, jump, WIDTH):
        slot, parent_way, rows = count_from(block), load(runs, (WAY, block)), position - load(runs, (START, block))
        share, told = where(slot < jump, load(runs, (PROBABILITY, block)), 0.0), 1.0 - load(runs, (UNCLAIMED, block))
        quickly = where(carries_on(model.brief, parent_way, rows, 0.0), share, 0.0)
        slowly = where(carries_on(model.brief, parent_way, rows, 1.0), share, 0.0)
        mass, quick, slow = mass + share, quick + quickly, slow + slowly
        quick_told, slow_told = quick_told + quickly * told, slow_told + slowly * told
        path = where(slot < jump, load(runs, (LOG_WEIGHT, block)) + load(runs, (BEST_OFFSET, block)), NEVER)
        found, best = where(path > best, slot, found), larger(path, best)
    (best_path, parent), total = at_peak(best, found), lane_sum(mass)
    spread_run(model, runs, cells, parent, jump)
    trace.parent, tally.run_count = name_of(runs, parent), jump + ways
    per_total = 1.0 / total  # it is one, less what pruning dropped
    trace.new_quickly, trace.new_slowly = 1.0 - lane_sum(quick) * per_total, 1.0 - lane_sum(slow) * per_total
    for way in range(ways):
        born, hazard = jump + way, model.log_hazard[way]
        unclaimed = max(1.0 - lane_sum(slow_told if way == SLOW else quick_told) * per_total, 0.0)
        _begin(runs, born, way, position, hazard, best_path + hazard, unclaimed * (position > tally.claimed))
        if not carries_on(model.brief, runs[WAY, parent], position - runs[START, parent], 1.0 * (way == SLOW)):
            runs[ONSET, born], runs[VARIANCE_BEFORE, born] = position, runs[VARIANCE, parent]
            for k in range(cells.shape[1]):
                cells[BEFORE, k, born] = cells[LEVEL, k, parent]
        if is_sliding(runs[WAY, parent]):
            _drop_slope(model, runs, cells, born)
    if model.given_prior:
        _start_afresh(model, centre, runs, cells, jump)


@helper
def add_rest(
    model: Record, tally: Record, runs: Array, cells: Array, trace: Record, parents: int, position: int
) -> None:
    """Append the run in which a slide has come to rest, if any of the first `parents` runs slides."""
    mass, unclaimed, best, found = repeat(0.0), repeat(0.0), repeat(NEVER), repeat(0.0)
    for block in range(0, parents, WIDTH):
        slot = count_from(block)
        way = where(slot < parents, load(runs, (WAY, block)), JUMP)
        share = where(is_sliding(way), load(runs, (PROBABILITY, block)) * by_way(model.ending, way), 0.0)
        path = load(runs, (LOG_WEIGHT, block)) + load(runs, (BEST_OFFSET, block)) + by_way(model.log_ending, way)
        mass, unclaimed = mass + share, unclaimed + share * load(runs, (UNCLAIMED, block))
        found, best = where(path > best, slot, found), larger(path, best)
    total = lane_sum(mass)
    if total > 0.0:
        (best_path, parent), born = at_peak(best, found), tally.run_count
        spread_run(model, runs, cells, parent, born)
        trace.slide_parent, tally.run_count = name_of(runs, parent), born + 1
        untold = lane_sum(unclaimed) / total * (position > tally.claimed)
        _begin(runs, born, np.intp(REST), position, math.log(total), best_path, untold)
        _drop_slope(model, runs, cells, born)
