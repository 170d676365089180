"""The Dirichlet at the mode of a Boojum that is centred on known shares, without a solve for each part.

With a log gap g, the mode has digamma(alpha_k) = log(T * share_k) for a single number T. An alpha exceeds its
T * share by an amount from 0 to 1/2, and T (e^g - 1) is the sum of those excesses, less that of the total.
So Newton's method has one unknown, and where no alpha is small, none.

Densities are logs, less the row's own term -sum(log x). Parts whose log is NaN are absent from the row.
"""

import math

from .jit import helper
from .lanes import Lanes, larger, load, repeat, store
from .layout import ALPHA, GRADIENT, Array
from .special import LOG_TWO_PI, exp_less_one, log, log_and_reciprocal, rough_exp, rough_log, stirling_remainder

LEAST_TIGHT = 2.0  # from this T * share up, the tight form integrates to one within 3e-4 for each part
_BEND, _ABOVE, _BELOW = 0.3, 4.22, 4.41  # fitted to the inverse digamma
_LEAST_Y = 0.15  # where the tight form's correction stops growing, for a newborn that is wider than its neighbours
_LEAST_EXCESS = 0.05  # of its greatest; a floor for one part that holds everything


@helper
def tight_density(
    cells: Array, field: int, block: int, logs: Array, row: int, half: float, held: Lanes, gap: Lanes, divergence: Lanes
) -> Lanes:
    """Every excess is 1/2, and Stirling's series leaves only the divergence of the row from the shares."""
    spread = exp_less_one(gap) * (1.0 / half)
    log_spread, scale, per_share, log_sum = rough_log(spread), 1.0 / spread, 1.0 / (spread * held), 0.0
    above, below = repeat(-1.0), scale + half  # a sum of inverses as one fraction, since division is slow
    for k in range(cells.shape[1]):
        if not math.isnan(logs[row, k]):
            y = larger(load(cells, (field, k, block)) * per_share, _LEAST_Y)
            above, below, log_sum = above * y + below, below * y, log_sum + logs[row, k]
        if k % 8 == 7:  # before the product can overflow
            above, below = above / below, repeat(1.0)
    correction = above / below * (1 / 24)
    return scale * (gap - divergence) + half * (gap - log_spread - 1.0 - LOG_TWO_PI) + (correction + 0.5 * log_sum)


@helper
def _excess(y: Lanes, log_y: Lanes) -> tuple[Lanes, Lanes]:
    """The inverse digamma of log y, less y, to 2%; and about the slope of that in log y."""
    shifted = y + _BEND
    depth = rough_log(shifted) - log_y
    below = depth * (depth + _BELOW) + 2.0 * _ABOVE
    shared = 1.0 / (below * shifted)
    excess = (depth + _ABOVE) * shared * shifted
    return excess, excess * excess * (_BEND * below * shared)


@helper
def _log_gamma_above(alpha: Lanes) -> Lanes:
    """log gamma(alpha + 2), less half of log(2 pi)."""
    log_z, r = log_and_reciprocal(alpha + 2.0)
    return (alpha + 1.5) * log_z - alpha - 2.0 + stirling_remainder(r)


@helper
def loose_density(
    cells: Array, field: int, misses: int, block: int, logs: Array, row: int, half: float, held: Lanes, gap: Lanes
) -> Lanes:
    """One Newton step from the tight form's T. The shares' logs are the row's less `misses`."""
    growth = exp_less_one(gap)
    log_spread, scale = log_and_reciprocal(growth * (1.0 / half))
    excesses, slopes = _excess(scale + half, gap - log_spread)
    excesses, slopes, scale = 0.0 - excesses, 0.0 - slopes, scale / held
    for k in range(cells.shape[1]):
        if not math.isnan(logs[row, k]):
            y = load(cells, (field, k, block)) * scale
            excess, slope = _excess(y, logs[row, k] - load(cells, (misses, k, block)) - log_spread)
            store(cells, (ALPHA, k, block), excess)
            store(cells, (GRADIENT, k, block), slope)
            excesses, slopes = excesses + excess, slopes + slope
    excesses = larger(excesses, _LEAST_EXCESS * half)
    step = rough_log(excesses * (1.0 / half)) * excesses / larger(excesses - slopes, 0.5 * excesses)
    scale, density, total, product = scale * rough_exp(step), repeat(0.0), repeat(0.0), repeat(1.0)
    for k in range(cells.shape[1]):
        if not math.isnan(logs[row, k]):
            excess = load(cells, (ALPHA, k, block))
            excess = larger(excess + step * load(cells, (GRADIENT, k, block)), 0.5 * excess)
            alpha = load(cells, (field, k, block)) * scale + excess
            density += alpha * logs[row, k] - _log_gamma_above(alpha)
            total, product = total + alpha, product * (alpha * (alpha + 1.0))
        if k % 8 == 7:
            density, product = density + log(product), repeat(1.0)
    return density + _log_gamma_above(total) + log(product / (total * (total + 1.0))) - half * LOG_TWO_PI
