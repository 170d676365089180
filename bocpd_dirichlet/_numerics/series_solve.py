"""The Newton solve in series form, for the common case in which no alpha is small.

At the mode, digamma(alpha_k) = chi_k / nu + log S for a single number S. With y = S exp(chi_k / nu),
alpha_k = y + 1/2 - 1/(24 y) + 3/(640 y^3) - ..., so the objective becomes a short series in 1/S and
Newton's method has one unknown. That needs no special function per part, and less than half the work.
"""

from .jit import inlined
from .lanes import WIDTH, every_lane, larger, load, repeat, store
from .layout import ALPHA, CHI, GAP, INVERSE_NU, INVERSE_SHAPE, LOG_Z, NU, RECIPROCAL, SOLVED, VOLUME, Array
from .special import LOG_TWO_PI, exp, log_and_reciprocal, rough_log

LEAST_Y = 4.0  # from here up, the first term left out is under 3e-8


@inlined
def _solve_block(runs: Array, cells: Array, size: int, block: int) -> bool:
    half, nu = 0.5 * (size - 1), load(runs, (NU, block))
    shape = nu * half + (half + 1.0)
    inverse_nu, inverse_shape = load(runs, (INVERSE_NU, block)), load(runs, (INVERSE_SHAPE, block))
    gap, logs, rarest = repeat(1.0), repeat(0.0), repeat(0.0)
    first, second, third, fifth = repeat(-1.0), repeat(1.0), repeat(-1.0), repeat(-1.0)  # sums of powers of 1/share
    for k in range(size):
        mean_log = load(cells, (CHI, k, block)) * inverse_nu
        share = exp(larger(mean_log, -100.0))
        inverse = 1.0 / share
        store(cells, (ALPHA, k, block), share)
        store(cells, (RECIPROCAL, k, block), inverse)
        square = inverse * inverse
        gap, logs, rarest = gap - share, logs + mean_log, larger(inverse, rarest)
        first, second = first + inverse, second + square
        third, fifth = third + square * inverse, fifth + square * square * inverse
    store(runs, (GAP, block), gap)
    # Start at S = half / gap, and take one step in log S, to third order.
    log_rate, inverse_rate = log_and_reciprocal(larger(gap, 1e-16) * (nu * inverse_shape))
    scale = inverse_rate * (nu * inverse_shape) * half
    r = gap * (1.0 / half)
    r2 = r * r
    t1, t3, t5 = first * r * (1 / 24), third * (r * r2) * (-1 / 640), fifth * (r * r2 * r2) * (305 / 580608)
    slope, bend = t1 + 3.0 * t3 + 5.0 * t5, (t1 + 9.0 * t3) * (1.0 / half)
    step = slope * (-1.0 / half) * (1.0 + bend * (1.0 + bend))
    height = t1 + t3 + t5 - step * (0.5 * slope + step * step * (half / 6))
    curvature = 2.0 * bend * (1.0 - step)
    determinant = (
        (half + 1.0) * step * (1.0 - 0.5 * step) + second * r2 * (1 / 48) + curvature * (0.5 + 0.25 * curvature)
    )
    log_z = nu * height + 0.5 * (nu + 1.0) * logs - shape * log_rate + determinant
    store(runs, (LOG_Z, block), log_z + load(runs, (VOLUME, block)))
    scale, r = scale * (1.0 + step), r * (1.0 - step) * (1 / 24)
    for k in range(size):
        alpha = load(cells, (ALPHA, k, block)) * scale + (0.5 - r * load(cells, (RECIPROCAL, k, block)))
        store(cells, (ALPHA, k, block), alpha)
    return every_lane((rarest * gap < half / LEAST_Y) & (gap > 0.0))


@inlined
def solve_in_series(runs: Array, cells: Array, size: int, first: int, end: int) -> None:
    """As `newton.solve`, to about 1e-3 in log Z, for nu from 1 up. SOLVED says for which blocks it held."""
    half = 0.5 * (size - 1)
    for block in range(first, end, WIDTH):
        # The terms in nu alone: Stirling's series for log-gamma(shape), but for its shape * log(shape).
        nu = load(runs, (NU, block))
        shape = nu * half + (half + 1.0)
        inverse = 1.0 / (nu * shape)
        r = inverse * nu
        volume = r * (1 / 12 - r * r * (1 / 360)) - shape - 0.5 * rough_log(shape) - half * rough_log(nu)
        store(runs, (VOLUME, block), volume + LOG_TWO_PI * (0.5 + half - half * nu))
        store(runs, (INVERSE_NU, block), inverse * shape)
        store(runs, (INVERSE_SHAPE, block), r)
    for block in range(first, end, WIDTH):
        runs[SOLVED, block] = _solve_block(runs, cells, size, block)
