"""How runs score a row of shares: each one's Boojum, centred on its forecast, and a Newton solve."""

import math

from .._numerics.jit import helper, inlined, spliced
from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store
from .._numerics.layout import ALPHA, CHI, GAP, LOG_Z, NU, SOLVED, Array, Record
from .._numerics.newton import solve
from .._numerics.series_solve import LEAST_Y, solve_in_series
from .._numerics.special import log, log_gamma
from .layout import EXPECTED, LEVEL, LINGER, MISS, ROWS, SCORE, SEEN, SPREAD, STRETCH, SURPRISE, TAILS, TAUGHT, VARIANCE
from .tails import stretch

_LEAST_GAP, _GREATEST_GAP = 1e-13, 500.0  # in logs; beyond these, the solve runs out of floating point


@inlined
def gap_for(variance: Lanes, nu: Lanes, size: int) -> Lanes:
    """The log gap at which a Boojum of weight nu expects this variance per dimension."""
    return variance * ((nu + 1.0) * (0.5 * (size - 1)) + 1.0) / nu


@helper
def _solve_all(model: Record, runs: Array, cells: Array, count: int, size: int, in_series: bool) -> bool:
    """In series form where that holds, else in full. False if a solve did not converge."""
    first, converged = 0, True
    if in_series:
        solve_in_series(runs, cells, size, 0, count)
    while first < count:
        last = first + WIDTH if in_series else count
        if not (in_series and runs[SOLVED, first]):
            converged &= solve(runs, cells, size, first, last, model.tolerance)
        first = last
    return converged


@helper
def _centre_boojums(runs: Array, cells: Array, count: int, logs: Array, row: int, size: int, floor: float) -> None:
    """Put each Boojum on its run's forecast, with the gap at which it predicts the forecast's variance.

    It is a Boojum of the `size` parts that are present, which take the first places in CHI.
    """
    for block in range(0, count, WIDTH):
        divergence, held, log_held = repeat(0.0), repeat(1.0), repeat(0.0)
        if size < cells.shape[1]:
            held = repeat(0.0)
            for k in range(cells.shape[1]):
                held += repeat(0.0) if math.isnan(logs[row, k]) else load(cells, (EXPECTED, k, block))
            log_held = log(held)
        for k in range(cells.shape[1]):
            miss = logs[row, k] + log_held - load(cells, (LEVEL, k, block)) - load(cells, (LINGER, k, block))
            miss = repeat(0.0) if math.isnan(logs[row, k]) else miss
            store(cells, (MISS, k, block), miss)
            divergence -= load(cells, (EXPECTED, k, block)) * miss
        nu, variance = load(runs, (ROWS, block)), load(runs, (VARIANCE, block))
        spread = variance * load(runs, (SPREAD, block))
        surprise = larger(divergence, 0.0) / (0.5 * (size - 1) * spread)
        factor, price = stretch(load(runs, (TAILS, block)), surprise, size - 1, floor / variance)
        # A Boojum doubts its own centre by 1/nu, which the forecast's variance already holds.
        gap = gap_for(spread * factor, nu, size) * nu / ((nu + 1.0) * held)
        gap, place = smaller(larger(gap, _LEAST_GAP), _GREATEST_GAP), 0
        for k in range(cells.shape[1]):
            if not math.isnan(logs[row, k]):
                store(cells, (CHI, place, block), nu * (logs[row, k] - load(cells, (MISS, k, block)) - gap))
                place += 1
        store(runs, (NU, block), nu)
        store(runs, (SURPRISE, block), surprise)
        store(runs, (STRETCH, block), factor)
        store(runs, (SCORE, block), price)
        store(runs, (SEEN, block), gap_for(variance, nu, size) / gap)  # what brings a gap back to the run's own scale


@helper
def _add_row(model: Record, runs: Array, cells: Array, count: int, logs: Array, row: int) -> None:
    for block in range(0, count, WIDTH):
        score, total, place = load(runs, (SCORE, block)), repeat(0.0), 0
        for k in range(cells.shape[1]):
            if not math.isnan(logs[row, k]):
                if model.plug_in:
                    alpha = load(cells, (ALPHA, place, block))
                    score, total = score + alpha * logs[row, k] - log_gamma(alpha), total + alpha
                store(cells, (CHI, place, block), load(cells, (CHI, place, block)) + logs[row, k])
                place += 1
        store(runs, (SCORE, block), score + log_gamma(total) if model.plug_in else score - load(runs, (LOG_Z, block)))
        store(runs, (NU, block), load(runs, (NU, block)) + 1.0)


@spliced
def score_shares(model: Record, runs: Array, cells: Array, count: int, logs: Array, row: int, size: int) -> bool:
    """The predictive is the ratio of the normalisers after and before the row. SEEN is the variance after it."""
    _centre_boojums(runs, cells, count, logs, row, size, model.floor)
    least = math.log(LEAST_Y * runs[VARIANCE, 0])
    in_series = model.in_series != 0
    for k in range(cells.shape[1]):
        in_series &= not logs[row, k] < least  # or it would only be tried and declined
    converged = _solve_all(model, runs, cells, count, size, in_series)
    _add_row(model, runs, cells, count, logs, row)
    converged &= _solve_all(model, runs, cells, count, size, in_series)
    for block in range(0, count, WIDTH):
        if not model.plug_in:
            store(runs, (SCORE, block), load(runs, (SCORE, block)) + load(runs, (LOG_Z, block)))
        gap = (0.0 - log(larger(1.0 - load(runs, (GAP, block)), 1e-16))) * load(runs, (SEEN, block))
        store(runs, (SEEN, block), gap / gap_for(1.0, load(runs, (NU, block)), size))
        store(runs, (TAUGHT, block), repeat(1.0))
    return converged
