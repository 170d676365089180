"""How runs score and absorb a row of counts.

Counts are multinomial around shares that are Dirichlet. Those shares are never seen, so the run's
Boojum is held as (nu, mode) and moved by matching moments: the mode's direction is the level, its
sum is one over the overdispersion, and `level_weight` is how many counts the level is worth.
"""

from .._baseline.judgement import LEAST_OVERDISPERSION
from .._numerics.jit import helper, inlined
from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store, where
from .._numerics.layout import ALPHA, LEVEL_WEIGHT, NU, SCORE, Array, Record
from .._numerics.special import log_gamma

_LEAST_COUNT = 0.1  # a level worth n counts gives every part at least this many of them


@inlined
def _concentration(head: Record, cells: Array, block: int) -> Lanes:
    total = repeat(0.0)
    for k in range(head.active):
        total += load(cells, (ALPHA, k, block))
    return total


@helper
def score_counts(head: Record, parts: Array, runs: Array, cells: Array) -> None:
    """The Dirichlet-multinomial at each run's mode, widened by the doubt about its level."""
    for block in range(0, head.run_count, WIDTH):
        overdispersion = 1.0 / _concentration(head, cells, block)
        variance = larger(head.easing * overdispersion, head.floor)
        if not head.plug_in:
            variance += 1.0 / load(runs, (LEVEL_WEIGHT, block))
        total = 1.0 / variance
        density = log_gamma(total) - log_gamma(total + head.total)
        for k in range(head.active):
            if parts[k].share > 0.0:
                alpha = load(cells, (ALPHA, k, block)) * (overdispersion * total)
                density += log_gamma(alpha + parts[k].share * head.total) - log_gamma(alpha)
        store(runs, (SCORE, block), density)


@helper
def absorb_counts(head: Record, parts: Array, runs: Array, cells: Array, block: int, stray: Lanes) -> None:
    """Update level and overdispersion, except where `stray` is 1."""
    size, sampling = head.active, 1.0 / head.total
    nu, level_weight = load(runs, (NU, block)), load(runs, (LEVEL_WEIGHT, block))
    inverse = 1.0 / _concentration(head, cells, block)
    overdispersion = larger(head.easing * inverse, head.floor)
    precision = (1.0 - stray) / (sampling + overdispersion)
    gain = precision / (precision + level_weight)
    expected = sampling + overdispersion + 1.0 / level_weight
    pearson, cells_used = repeat(0.0), repeat(0.0)
    for k in range(size):
        mean = load(cells, (ALPHA, k, block)) * inverse
        miss = parts[k].share - mean
        # Parts expected to be empty would make the statistic erratic, so they count for less.
        weight = 1.0 / (mean + 0.5 * expected)
        pearson += miss * miss * weight
        cells_used += mean * (1.0 - mean) * weight
    # Fisher scoring: a row tells of overdispersion as far as its other noise is small.
    typical = (overdispersion + head.typical_noise) / expected
    rows = (1.0 - stray) * smaller(typical * typical, 4.0)
    overdispersion += rows / (nu + rows) * (pearson / larger(cells_used, 1e-9) - expected)
    overdispersion = smaller(larger(overdispersion, LEAST_OVERDISPERSION), 1.0)
    nu, level_weight = nu + rows, level_weight + precision
    if head.gain > 0.0:
        memory = 1.0 / head.gain - 1.0
        nu = smaller(nu, max(memory, 2.0))
        level_weight = smaller(level_weight, memory / (overdispersion + head.typical_noise))
    least = _LEAST_COUNT / (level_weight + size)
    for k in range(size):
        alpha = load(cells, (ALPHA, k, block))
        mean = alpha * inverse
        moved = larger(mean + gain * (parts[k].share - mean), least) / overdispersion
        store(cells, (ALPHA, k, block), where(stray > 0.0, alpha, moved))
    store(runs, (NU, block), nu)
    store(runs, (LEVEL_WEIGHT, block), level_weight)
