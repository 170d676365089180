"""The Boojum's mode by Newton's method, and its Laplace normaliser, for many runs at once."""

import math

from .jit import helper, kernel, routine
from .lanes import WIDTH, any_lane, every_lane, larger, load, magnitude, repeat, smaller, store, where
from .layout import (
    ALPHA,
    CHI,
    DIGAMMA,
    FLEXIBILITY,
    GAP,
    GRADIENT,
    HEIGHT,
    INVERSE_NU,
    INVERSE_TOTAL,
    LOG_DET,
    LOG_Z,
    MISFIT,
    NU,
    PRODUCT,
    PULL,
    RECIPROCAL,
    SLACK,
    SOLVED,
    TOTAL,
    TOTAL_FLEXIBILITY,
    VOLUME,
    Array,
)  # fmt: skip
from .special import LOG_TWO_PI, exp, gamma_functions, gamma_series, log, log_and_reciprocal, rough_log

MAX_STEPS = 200
TIGHT = 1e-9
_START_ERROR = 0.2  # over the least alpha, it bounds the relative error of the closed form
_ROUNDING = 2e-14  # of a digamma, and so of the gradient


@helper
def _volumes(runs: Array, size: int, end: int) -> None:
    """The part of log Z that depends on nu alone, (D/2) log(2 pi / nu) + c(nu, D).

    Its log-gamma is taken four steps up, and `_evaluate` puts the missing factors into the determinant's logarithm.
    """
    half = 0.5 * (size - 1)
    log_half = math.log(half)
    for block in range(0, end, WIDTH):
        nu = load(runs, (NU, block))
        log_nu, shape = log(nu), nu * half + (half + 1.0)
        volume = gamma_series(shape + 4.0)[0] + nu * half - shape * (log_nu + log_half) - half * log_nu
        store(runs, (VOLUME, block), volume + (half * LOG_TWO_PI + 0.5 * log_half))


@helper
def _start(runs: Array, cells: Array, size: int, end: int, close_from: float) -> None:
    """Start from the closed-form mode. A block is solved already if no alpha of it is under `close_from`."""
    half = 0.5 * (size - 1)
    for block in range(0, end, WIDTH):
        gap, inverse_nu = repeat(1.0), 1.0 / load(runs, (NU, block))
        for k in range(size):
            geometric_mean = exp(load(cells, (CHI, k, block)) * inverse_nu)
            store(cells, (ALPHA, k, block), geometric_mean)
            gap -= geometric_mean
        store(runs, (GAP, block), gap)
        store(runs, (INVERSE_NU, block), inverse_nu)
    for block in range(0, end, WIDTH):
        scale, total, least = half / larger(load(runs, (GAP, block)), 1e-16), repeat(0.0), repeat(close_from)
        for k in range(size):
            y = load(cells, (ALPHA, k, block)) * scale
            alpha = y + 0.5  # its digamma is about log y
            if any_lane(y < 4.0):
                alpha = where(y < 4.0, 1.0 / rough_log(1.0 + 1.0 / y), alpha)
            store(cells, (ALPHA, k, block), alpha)
            total, least = total + alpha, smaller(least, alpha)
        store(runs, (TOTAL, block), total)
        runs[SOLVED, block] = every_lane(least >= close_from)


@helper
def _evaluate(runs: Array, cells: Array, size: int, block: int) -> None:
    """The objective, its gradient and the pieces of its Hessian, diag(trigamma) less a constant."""
    half = 0.5 * (size - 1)
    height, digamma, trigamma, inverse_total = gamma_functions(load(runs, (TOTAL, block)))
    shape = load(runs, (NU, block)) * half + (half + 1.0)
    pair = shape * (shape + 3.0)
    rising = pair * (pair + 2.0)
    store(runs, (HEIGHT, block), height)
    store(runs, (DIGAMMA, block), digamma)
    store(runs, (PRODUCT, block), trigamma * rising * rising)
    store(runs, (TOTAL_FLEXIBILITY, block), 1.0 / trigamma)
    store(runs, (INVERSE_TOTAL, block), inverse_total)
    height, product = load(runs, (HEIGHT, block)), load(runs, (PRODUCT, block))
    slack, pull, misfit, log_det = load(runs, (TOTAL_FLEXIBILITY, block)), repeat(0.0), repeat(0.0), repeat(0.0)
    for k in range(size):
        alpha = load(cells, (ALPHA, k, block))
        mean_log = load(cells, (CHI, k, block)) * load(runs, (INVERSE_NU, block))
        log_gamma, digamma, trigamma, reciprocal = gamma_functions(alpha)
        gradient, flexibility = mean_log + (load(runs, (DIGAMMA, block)) - digamma), 1.0 / trigamma
        store(cells, (GRADIENT, k, block), gradient)
        store(cells, (FLEXIBILITY, k, block), flexibility)
        store(cells, (RECIPROCAL, k, block), reciprocal)
        height += alpha * mean_log - log_gamma
        pull += gradient * flexibility
        misfit += gradient * gradient * flexibility
        slack -= flexibility
        product *= trigamma
        if k % 8 == 7:
            log_det, product = log_det + log(product), repeat(1.0)
    store(runs, (HEIGHT, block), height)
    store(runs, (PRODUCT, block), product)
    store(runs, (LOG_DET, block), log_det)
    store(runs, (SLACK, block), larger(slack, 1e-16 * load(runs, (TOTAL, block))))
    store(runs, (PULL, block), pull)
    store(runs, (MISFIT, block), misfit)


@helper
def _step(runs: Array, cells: Array, size: int, block: int, tolerance: float) -> bool:
    """Take one Newton step and estimate log Z at its end. True if that step was short enough to be the last."""
    total, inverse_total = load(runs, (TOTAL, block)), load(runs, (INVERSE_TOTAL, block))
    slack, pull, product = load(runs, (SLACK, block)), load(runs, (PULL, block)), load(runs, (PRODUCT, block))
    total_flexibility, misfit = load(runs, (TOTAL_FLEXIBILITY, block)), load(runs, (MISFIT, block))
    log_det, inverse = log_and_reciprocal(product * slack)
    common = pull * product * inverse
    growth = common * total_flexibility * inverse_total
    aligned = misfit < 0.1 * (size - 1)
    if not every_lane(aligned & (growth > -0.05)):
        # Far from the mode: shrink the sum in 1/sum, which cannot cross zero, and hold it still
        # until the proportions are nearly right, as their error would pass for spread.
        holding = pull / (slack - total_flexibility)
        aligned = misfit + holding * pull < 0.1 * (size - 1)
        common = where(aligned, common / larger(1.0 - smaller(growth, 0.0), -2.0 * growth), holding)
    decrement, longest, next_total = repeat(0.0), repeat(0.0), repeat(0.0)
    for k in range(size):
        gradient, flexibility = load(cells, (GRADIENT, k, block)), load(cells, (FLEXIBILITY, k, block))
        reciprocal = load(cells, (RECIPROCAL, k, block))
        step = (gradient + common) * flexibility
        relative = larger(-0.9, step * reciprocal)
        decrement += gradient * step
        log_det -= relative * (2.0 - flexibility * reciprocal)
        longest = larger(magnitude(relative), longest)
        alpha = load(cells, (ALPHA, k, block)) * (1.0 + relative)
        store(cells, (ALPHA, k, block), alpha)
        next_total += alpha
    log_det += load(runs, (LOG_DET, block)) - (next_total - total) * inverse_total
    height = load(runs, (HEIGHT, block)) + 0.5 * decrement
    store(runs, (LOG_Z, block), load(runs, (NU, block)) * height - 0.5 * log_det + load(runs, (VOLUME, block)))
    store(runs, (TOTAL, block), next_total)
    # Rounding in the gradient limits how well a huge sum can be placed.
    resolved = longest < larger(tolerance, smaller(_ROUNDING * total * product * inverse, 0.05))
    return every_lane(aligned & resolved & (next_total > 0.0))


@routine
def solve(runs: Array, cells: Array, size: int, end: int, tolerance: float) -> bool:
    """Find the modes of the runs up to `end`, to a relative `tolerance`. False if any is unconverged.

    At the tolerance TIGHT, log Z is found too. Otherwise no step is taken where the closed form is close enough.
    """
    if tolerance <= TIGHT:
        _volumes(runs, size, end)
    _start(runs, cells, size, end, _START_ERROR / tolerance if tolerance > TIGHT else math.inf)
    for block in range(0, end, WIDTH):
        steps = 0
        while not runs[SOLVED, block]:
            _evaluate(runs, cells, size, block)
            runs[SOLVED, block], steps = _step(runs, cells, size, block, tolerance), steps + 1
            if steps > MAX_STEPS:
                return False
    return True


@kernel
def solve_first_block(runs: Array, cells: Array) -> bool:
    return solve(runs, cells, cells.shape[1], runs.shape[1], TIGHT)
