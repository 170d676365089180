"""How runs score a row of shares under a prior, or at the mode: with a Newton solve for every part."""

import math

from .._numerics.jit import helper, spliced
from .._numerics.lanes import WIDTH, larger, load, repeat, smaller, store
from .._numerics.layout import ALPHA, CHI, GAP, LOG_Z, NU, Array, Record
from .._numerics.newton import solve
from .._numerics.special import log, log_gamma
from .layout import HELD, MISS, ROWS, SCORE, SEEN, SPREAD, STRETCH, VARIANCE
from .share_runs import GREATEST_GAP, LEAST_GAP, gap_for


@helper
def _centre_boojums(runs: Array, cells: Array, count: int, logs: Array, row: int, size: int) -> None:
    """Put each Boojum on its run's forecast, with the gap at which it predicts the forecast's variance.

    It is a Boojum of the `size` parts that are present, which take the first places in CHI.
    """
    for block in range(0, count, WIDTH):
        nu, variance = load(runs, (ROWS, block)), load(runs, (VARIANCE, block))
        spread = variance * load(runs, (SPREAD, block)) * load(runs, (STRETCH, block))
        # A Boojum doubts its own centre by 1/nu, which the forecast's variance already holds.
        gap = gap_for(spread, nu, size) * nu / ((nu + 1.0) * load(runs, (HELD, block)))
        gap, place = smaller(larger(gap, LEAST_GAP), GREATEST_GAP), 0
        for k in range(cells.shape[1]):
            if not math.isnan(logs[row, k]):
                store(cells, (CHI, place, block), nu * (logs[row, k] - load(cells, (MISS, k, block)) - gap))
                place += 1
        store(runs, (NU, block), nu)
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
def solve_shares(model: Record, runs: Array, cells: Array, count: int, logs: Array, row: int, size: int) -> bool:
    """The predictive is the ratio of the normalisers after and before the row. False if a solve did not converge."""
    _centre_boojums(runs, cells, count, logs, row, size)
    converged = solve(runs, cells, size, count, model.tolerance)
    _add_row(model, runs, cells, count, logs, row)
    converged &= solve(runs, cells, size, count, model.tolerance)
    for block in range(0, count, WIDTH):
        if not model.plug_in:
            store(runs, (SCORE, block), load(runs, (SCORE, block)) + load(runs, (LOG_Z, block)))
        gap = (0.0 - log(larger(1.0 - load(runs, (GAP, block)), 1e-16))) * load(runs, (SEEN, block))
        store(runs, (SEEN, block), gap / gap_for(1.0, load(runs, (NU, block)), size))
    return converged
