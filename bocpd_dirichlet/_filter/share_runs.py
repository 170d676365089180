"""How runs score a row of shares. Each one's Boojum is centred on its forecast, so only its scale is in doubt."""

import math

from .._numerics.dirichlet import LEAST_TIGHT, loose_density, tight_density
from .._numerics.jit import helper
from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store
from .._numerics.layout import GAP, Array
from .._numerics.special import log
from .layout import (
    DIVERGENCE,
    EXPECTED,
    FORECAST,
    HELD,
    MISS,
    ROWS,
    SCORE,
    SEEN,
    SPREAD,
    STRETCH,
    SURPRISE,
    TAILS,
    TAUGHT,
    VARIANCE,
)
from .tails import likeliest_factor, stretch, student_price

LEAST_GAP, GREATEST_GAP = 1e-13, 500.0  # in logs; beyond these, floating point runs out
_VANISHED = -4.5  # in logs; a part that falls this far is no longer tight, whatever was forecast


@helper
def gap_for(variance: Lanes, nu: Lanes, size: int) -> Lanes:
    """The log gap at which a Boojum of weight nu expects this variance per dimension."""
    return variance * ((nu + 1.0) * (0.5 * (size - 1)) + 1.0) / nu


@helper
def measure_misses(runs: Array, cells: Array, count: int, logs: Array, row: int, size: int, floor: float) -> None:
    """Compare the row with each forecast of the `size` parts that are present. SCORE starts at the price of STRETCH."""
    for block in range(0, count, WIDTH):
        divergence, held, log_held = repeat(0.0), repeat(1.0), repeat(0.0)
        if size < cells.shape[1]:
            held = repeat(0.0)
            for k in range(cells.shape[1]):
                held += repeat(0.0) if math.isnan(logs[row, k]) else load(cells, (EXPECTED, k, block))
            log_held = log(held)
        for k in range(cells.shape[1]):
            miss = logs[row, k] + log_held - load(cells, (FORECAST, k, block))
            miss = repeat(0.0) if math.isnan(logs[row, k]) else miss
            store(cells, (MISS, k, block), miss)
            divergence -= load(cells, (EXPECTED, k, block)) * miss
        variance = load(runs, (VARIANCE, block))
        surprise = larger(divergence, 0.0) / (0.5 * (size - 1) * variance * load(runs, (SPREAD, block)))
        factor, price = stretch(load(runs, (TAILS, block)), surprise, size - 1, floor / variance)
        store(runs, (HELD, block), held)
        store(runs, (DIVERGENCE, block), divergence)
        store(runs, (SURPRISE, block), surprise)
        store(runs, (STRETCH, block), factor)
        store(runs, (SCORE, block), price)
        store(runs, (TAUGHT, block), repeat(1.0))


@helper
def _shape(runs: Array, block: int, half: float) -> Lanes:
    return (load(runs, (ROWS, block)) + 1.0) * half + 1.0


@helper
def score_shares(
    runs: Array, cells: Array, count: int, logs: Array, row: int, size: int, leader: int, floor: float
) -> None:
    """The Dirichlet at the mode after the row, times what doubt about the scale costs. SEEN is the variance after it.

    All runs use the same form of the density, so that its error is common to them.
    """
    half, tight = 0.5 * (size - 1), True
    for k in range(cells.shape[1]):
        large = cells[EXPECTED, k, leader] > LEAST_TIGHT * runs[VARIANCE, leader]
        tight &= math.isnan(logs[row, k]) or (large and cells[MISS, k, leader] > _VANISHED)
    for block in range(0, count, WIDTH):
        stretched = load(runs, (STRETCH, block))
        factor = likeliest_factor(_shape(runs, block, half), load(runs, (SURPRISE, block)) / stretched, half)
        factor = larger(factor, smaller(floor / load(runs, (VARIANCE, block)), 1.0))  # or still rows favour new runs
        seen = factor * load(runs, (VARIANCE, block))
        store(runs, (SEEN, block), factor)
        store(runs, (GAP, block), half * seen * stretched * load(runs, (SPREAD, block)))
    for block in range(0, count, WIDTH):
        factor = load(runs, (SEEN, block))
        store(runs, (SCORE, block), load(runs, (SCORE, block)) + student_price(_shape(runs, block, half), factor, half))
        store(runs, (SEEN, block), factor * load(runs, (VARIANCE, block)))
    for block in range(0, count, WIDTH):
        held = load(runs, (HELD, block))
        per_held = 1.0 / held if size < cells.shape[1] else held
        gap = smaller(larger(load(runs, (GAP, block)) * per_held, LEAST_GAP), GREATEST_GAP)
        if tight:
            divergence = load(runs, (DIVERGENCE, block)) * per_held
            density = tight_density(cells, EXPECTED, block, logs, row, half, held, gap, divergence)
        else:
            density = loose_density(cells, EXPECTED, MISS, block, logs, row, half, held, gap)
        store(runs, (SCORE, block), load(runs, (SCORE, block)) + density)
