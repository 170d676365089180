"""The run-length posterior: weigh, normalise, summarise and record."""

import math

from .._numerics.jit import inlined, spliced
from .._numerics.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    count_from,
    lane_max,
    lane_min,
    lane_sum,
    larger,
    load,
    magnitude,
    repeat,
    store,
    where,
)  # fmt: skip
from .._numerics.layout import BEST_OFFSET, LOG_WEIGHT, PROBABILITY, SCORE, START, STRAY, Array, Record  # fmt: skip
from .._numerics.special import exp, log_one_plus
from .count_runs import absorb_counts
from .share_runs import withdraw_shares

LIVE_ROWS = 10
NEVER = -1e30


@spliced
def weigh(head: Record, parts: Array, runs: Array, cells: Array, first: float, stray: float) -> float:
    """Add each run's score to its log weight, and return the row's log predictive.

    `first` and `stray` are the row's log densities as the first of a regime and as a stray.
    """
    newborn = head.run_count - 1
    certain = newborn == 0 or head.turned_over
    born = first + (0.0 if certain else head.log_hazard)
    survival = NEVER if certain else head.log_survival
    temper = head.temper
    if head.counts:
        temper += (1.0 - temper) / (1.0 + head.spread * head.total)  # sampling noise has every direction
    as_stray = head.log_stray + first + temper * (stray - first)
    offset = head.log_regular + (1.0 - temper) * first
    peak = repeat(NEVER)
    for block in range(0, head.run_count, WIDTH):
        slot = count_from(block)
        score = temper * load(runs, (SCORE, block)) + offset
        is_stray = where((score < as_stray) & (slot < newborn), 1.0, 0.0)
        if head.log_stray > NEVER:
            score = larger(score, as_stray) + log_one_plus(exp(0.0 - magnitude(score - as_stray)))
        weight = load(runs, (LOG_WEIGHT, block)) + score + survival
        weight = where(slot < newborn, weight, where(slot == newborn, born, NEVER))
        peak = larger(weight, peak)
        store(runs, (LOG_WEIGHT, block), weight)
        store(runs, (STRAY, block), is_stray)
        if head.counts:
            absorb_counts(head, parts, runs, cells, block, is_stray)
        elif any_lane(is_stray > 0.0):
            withdraw_shares(head, parts, runs, cells, block, is_stray)
    highest, total = lane_max(peak), repeat(0.0)
    for block in range(0, head.run_count, WIDTH):
        relative = exp(larger(load(runs, (LOG_WEIGHT, block)) - highest, -80.0))  # float32 must hold it
        store(runs, (PROBABILITY, block), relative)
        total += relative
    mass = lane_sum(total)
    log_predictive, scale = highest + math.log(mass), 1.0 / mass
    for block in range(0, head.run_count, WIDTH):
        store(runs, (LOG_WEIGHT, block), load(runs, (LOG_WEIGHT, block)) - log_predictive)
        store(runs, (PROBABILITY, block), load(runs, (PROBABILITY, block)) * scale)
    return log_predictive


@inlined
def at_peak(values: Lanes, labels: Lanes) -> tuple[float, int]:
    peak = lane_max(values)
    return peak, int(lane_min(where(values == peak, labels, 1e18)))


@inlined
def summarise(head: Record, runs: Array, step: Record, position: int, origin: int) -> float:
    """Fill in the row's live output. Returns the probability of a change that has had no alarm yet."""
    live, unclaimed, strays = repeat(0.0), repeat(0.0), repeat(0.0)
    top, leader, best, best_start = repeat(NEVER), repeat(0.0), repeat(NEVER), repeat(0.0)
    since = max(position - LIVE_ROWS, origin)
    for block in range(0, head.run_count, WIDTH):
        start, weight = load(runs, (START, block)), load(runs, (LOG_WEIGHT, block))
        probability = load(runs, (PROBABILITY, block))
        strays += load(runs, (STRAY, block))
        live += where(start > since, probability, 0.0)
        unclaimed += where(start > head.claimed, probability, 0.0)
        leader, top = where(weight > top, count_from(block), leader), larger(weight, top)
        # A run's best path and its weight grow by the same scores, so their difference is fixed at birth.
        path = weight + load(runs, (BEST_OFFSET, block))
        best_start, best = where(path > best, start, best_start), larger(path, best)
    head.leader = at_peak(top, leader)[1]
    head.log_best, step.best_start = at_peak(best, best_start)
    step.has_stray = any_lane(strays > 0.0)
    step.live_probability = min(lane_sum(live), 1.0)
    step.run_start, step.outlier = int(runs[START, head.leader]), runs[STRAY, head.leader] > 0.0
    return min(lane_sum(unclaimed), 1.0)


@inlined
def record(head: Record, runs: Array, starts: Array, probabilities: Array, end: int) -> int:
    """Append the posterior to the history. A run that took the row for a stray gets a minus sign."""
    for block in range(0, head.run_count, WIDTH):
        sign = 1.0 - 2.0 * load(runs, (STRAY, block))
        store(starts, (end + block,), load(runs, (START, block)))
        store(probabilities, (end + block,), sign * load(runs, (PROBABILITY, block)))
    return end + head.run_count
