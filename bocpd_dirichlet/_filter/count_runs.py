"""How runs score a row of counts.

Counts are multinomial around shares that are Dirichlet. Those shares are never seen, so the update is not conjugate:
a run holds its Boojum as nu and the mode, which is the forecast over the variance, and moves it by matching moments.
"""

from .._baseline.survey import LEAST_OVERDISPERSION
from .._numerics.jit import helper
from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store, where
from .._numerics.layout import ALPHA, RECIPROCAL, Array, Record
from .._numerics.special import begin_rising, end_rising, log
from .layout import (
    EXPECTED,
    FORECAST,
    LEVEL_LEVEL,
    LEVEL_LINGER,
    MISS,
    ROWS,
    SCORE,
    SEEN,
    SPREAD,
    START,
    STRETCH,
    SURPRISE,
    TAILS,
    TAUGHT,
    VARIANCE,
)
from .tails import stretch

_MOST_TAUGHT = 4.0  # in typical rows; one huge row must not settle the overdispersion
_MOST_OF_NU = 0.15  # but heavier traffic must soon outweigh what thin traffic left in doubt
_LEAST_KEPT = 1e-6  # of a level, so that a part that is missing divides by no zero


@helper
def _known_total(cells: Array, block: int, factors: Array, row: int) -> Lanes:
    """One over the sum of the forecast, once what is known of the row is multiplied in."""
    total = repeat(0.0)
    for k in range(cells.shape[1]):
        total += load(cells, (EXPECTED, k, block)) * factors[row, k]
    return 1.0 / total


@helper
def _own_gains(runs: Array, cells: Array, block: int, factors: Array, row: int, known: Lanes, widened: Lanes) -> None:
    """Scale each miss so that the common gain becomes the part's own: where more is expected, more is learnt."""
    gain = (load(runs, (LEVEL_LEVEL, block)) + load(runs, (LEVEL_LINGER, block))) / load(runs, (SPREAD, block))
    kept = larger((1.0 - gain) / widened, _LEAST_KEPT)
    for k in range(cells.shape[1]):
        store(cells, (MISS, k, block), load(cells, (MISS, k, block)) / (kept + (1.0 - kept) * known * factors[row, k]))


@helper
def _beyond_multinomial(
    cells: Array, block: int, shares: Array, factors: Array, row: int, total: float, concentration: Lanes, known: Lanes
) -> Lanes:
    """What the Dirichlet adds to the log density of a multinomial at the forecast."""
    first_term, whole, per_whole = begin_rising(concentration, total)
    density, scale = 0.0 - first_term, known * concentration
    for k in range(cells.shape[1]):
        if shares[row, k] > 0.0:
            alpha = load(cells, (EXPECTED, k, block)) * scale * (factors[row, k] if factors.shape[1] else 1.0)
            term, alpha, inverse = begin_rising(alpha, shares[row, k] * total)
            store(cells, (ALPHA, k, block), alpha)
            store(cells, (RECIPROCAL, k, block), inverse)
            density += term
    for k in range(cells.shape[1]):
        if shares[row, k] > 0.0:
            alpha, inverse = load(cells, (ALPHA, k, block)), load(cells, (RECIPROCAL, k, block))
            density += end_rising(alpha, inverse, shares[row, k] * total)
    return density - end_rising(whole, per_whole, total)


@helper
def score_counts(
    model: Record,
    runs: Array,
    cells: Array,
    count: int,
    shares: Array,
    factors: Array,
    row: int,
    present: int,
    total: float,
    position: int,
) -> None:
    """The Dirichlet-multinomial around each run's forecast. SEEN is the overdispersion after the row."""
    size, sampling = cells.shape[1], 1.0 / total
    for block in range(0, count, WIDTH):
        variance = load(runs, (VARIANCE, block))
        expected = load(runs, (SPREAD, block)) * (variance + model.sampling)
        pearson, cells_used = repeat(0.0), repeat(0.0)
        known = _known_total(cells, block, factors, row) if factors.shape[1] else repeat(1.0)
        per_count = log(known) if factors.shape[1] else repeat(0.0)  # the factors' own logs are in the row's BASE
        for k in range(size):
            per_count += shares[row, k] * load(cells, (FORECAST, k, block))
            level = load(cells, (EXPECTED, k, block))
            mean = level * known * (factors[row, k] if factors.shape[1] else 1.0)
            miss = shares[row, k] - mean
            guarded = mean + 0.5 * expected  # parts expected to be empty would make the statistic erratic
            shared = 1.0 / (guarded * level)
            weight = shared * level
            pearson, cells_used = pearson + miss * miss * weight, cells_used + mean * (1.0 - mean) * weight
            store(cells, (MISS, k, block), miss * (shared * guarded))
        surprise = pearson / (larger(cells_used, 1e-9) * expected)
        # Sampling has light tails, so a row's are only as heavy as the rest of its variance is large.
        beyond = larger(1.0 - sampling / expected, 1e-6)
        newborn = load(runs, (START, block)) == position
        tails = load(runs, (TAILS, block)) / where(newborn, 1.0, beyond * beyond)
        factor, density = stretch(tails, surprise, present - 1, (sampling + model.floor) / (sampling + variance))
        if factors.shape[1]:
            _own_gains(runs, cells, block, factors, row, known, where(newborn, larger(factor, 1.0), 1.0))
        latent = variance if model.plug_in and model.given_prior else expected * factor - sampling
        concentration = 1.0 / larger(latent + repeat(0.0), LEAST_OVERDISPERSION)
        density += total * per_count + _beyond_multinomial(
            cells, block, shares, factors, row, total, concentration, known
        )
        # Fisher scoring: a row tells of overdispersion as far as its other noise is small.
        reach = (variance + model.sampling) / expected
        taught = smaller(reach * reach, larger(_MOST_OF_NU * load(runs, (ROWS, block)), _MOST_TAUGHT))
        step = taught / (load(runs, (ROWS, block)) + taught + 1.0) * expected * (surprise / factor - 1.0)
        store(runs, (SEEN, block), smaller(variance + step, 1.0))
        store(runs, (TAUGHT, block), taught)
        store(runs, (SURPRISE, block), surprise)
        store(runs, (STRETCH, block), factor)
        store(runs, (SCORE, block), density)
