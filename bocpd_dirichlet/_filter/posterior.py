"""The posterior over runs: weigh, summarise and record."""

import math

import numpy as np

from .._numerics.jit import helper
from .._numerics.lanes import (
    WIDTH,
    bits_of,
    count_from,
    lane_max,
    lane_sum,
    larger,
    load,
    magnitude,
    repeat,
    store,
    trailing_zeros,
    where,
)
from .._numerics.layout import Array, Record
from .._numerics.special import log_one_plus, rough_exp
from .layout import LOG_WEIGHT, NEVER, ONSET, PROBABILITY, SCORE, START, STRAY, UNCLAIMED, WAY, WAYS
from .slots import at_peak, by_way, is_sliding

LIVE_ROWS = 10
_SURELY_STRAY = 0.9  # at one half, the far tail of ordinary noise would be flagged
_FAINT_SLIDE = 100.0  # times as large a share of the slides as other runs need of the whole
_LEAST_LOG = -80.0  # hindsight stores probabilities as float32


@helper
def weigh(model: Record, runs: Array, count: int, jump: int) -> float:
    """Add each run's score to its log weight, and return the row's log predictive.

    The newborns are the runs from `jump` on. A stray has the density that the first of them gives the row.
    """
    runs[SCORE, jump] += model.prior_offset
    as_stray, peak, strays = model.log_stray + runs[SCORE, jump], repeat(NEVER), model.log_stray > NEVER
    for block in range(0, count * strays, WIDTH):
        lead = load(runs, (SCORE, block)) + model.log_regular - as_stray
        store(runs, (STRAY, block), rough_exp(0.0 - magnitude(lead)))
    for block in range(0, count, WIDTH):
        slot, score, stray = count_from(block), load(runs, (SCORE, block)), repeat(0.0)
        if strays:
            regular, odds = score + model.log_regular, load(runs, (STRAY, block))
            score = where(slot == jump, score, larger(regular, as_stray) + log_one_plus(odds))
            stray = where(slot == jump, 0.0, where(regular < as_stray, 1.0, odds) / (1.0 + odds))
        survival = where(slot < jump, by_way(model.log_survival, load(runs, (WAY, block))), 0.0)
        weight = where(slot < count, load(runs, (LOG_WEIGHT, block)) + survival + score, NEVER)
        peak = larger(weight, peak)
        store(runs, (LOG_WEIGHT, block), weight)
        store(runs, (STRAY, block), stray)
    highest, total = lane_max(peak), repeat(0.0)
    for block in range(0, count, WIDTH):
        relative = rough_exp(
            larger(_LEAST_LOG, load(runs, (LOG_WEIGHT, block)) - highest)
        )  # in this order, NaN gets through
        relative = where(count_from(block) < count, relative, 0.0)
        store(runs, (PROBABILITY, block), relative)
        total += relative
    mass = lane_sum(total)
    log_predictive, scale = highest + math.log(mass), 1.0 / mass
    for block in range(0, count, WIDTH):
        store(runs, (LOG_WEIGHT, block), load(runs, (LOG_WEIGHT, block)) - log_predictive)
        store(runs, (PROBABILITY, block), load(runs, (PROBABILITY, block)) * scale)
    return log_predictive


@helper
def summarise(model: Record, tally: Record, runs: Array, step: Record, position: int) -> float:
    """Fill in the row's live output. Returns the probability of a change that has had no alarm yet."""
    live, unclaimed, top, leader = repeat(0.0), repeat(0.0), repeat(NEVER), repeat(0.0)
    since = max(position - LIVE_ROWS, tally.origin)
    for block in range(0, tally.run_count, WIDTH):
        weight, probability = load(runs, (LOG_WEIGHT, block)), load(runs, (PROBABILITY, block))
        # Once a moving level has forgotten the rows before a change, no later row can tell for or against it.
        recent = (position - load(runs, (START, block)) < model.horizon) | is_sliding(load(runs, (WAY, block)))
        share = where(recent, load(runs, (UNCLAIMED, block)), 0.0)
        store(runs, (UNCLAIMED, block), share)
        unclaimed += share * probability
        live += where(load(runs, (ONSET, block)) > since, probability, 0.0)
        leader, top = where(weight > top, count_from(block), leader), larger(weight, top)
    slot = at_peak(top, leader)[1]
    step.live_probability = min(lane_sum(live), 1.0)
    step.run_start, step.outlier = int(runs[ONSET, slot]), runs[STRAY, slot] > _SURELY_STRAY
    return min(lane_sum(unclaimed), 1.0)


@helper
def record(model: Record, runs: Array, count: int, trace: Record, names: Array, probabilities: Array, end: int) -> None:
    """Append the runs that matter to the history. One that took the row for a stray gets a minus sign."""
    sliding, unrecorded, strays = repeat(0.0), 1.0, 0
    for block in range(0, count * model.slides, WIDTH):
        sliding += where(is_sliding(load(runs, (WAY, block))), load(runs, (PROBABILITY, block)), 0.0)
    # However unlikely the slides are, a rest that proves true came after one of them.
    faint_slide = model.recorded * min(_FAINT_SLIDE * lane_sum(sliding), 1.0)
    for block in range(0, count, WIDTH):
        way, probability = load(runs, (WAY, block)), load(runs, (PROBABILITY, block))
        stray = (load(runs, (STRAY, block)) > _SURELY_STRAY) & (probability > 0.0)
        kept = bits_of(stray | (probability > where(is_sliding(way), faint_slide, model.recorded)))
        strays |= bits_of(stray)
        while kept:
            slot, kept = np.uint64(block + trailing_zeros(kept)), kept & (kept - 1)  # unsigned, it needs no check
            entry, rounded = np.uint64(end), np.float32(runs[PROBABILITY, slot])
            names[entry] = WAYS * runs[START, slot] + runs[WAY, slot]
            probabilities[entry] = -rounded if runs[STRAY, slot] > _SURELY_STRAY else rounded
            unrecorded -= float(rounded)
            end += 1
    trace.end, trace.unrecorded, trace.doubted = end, unrecorded, strays != 0
