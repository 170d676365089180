"""How likely a row is to each run: a Dirichlet, or for counts a Dirichlet-multinomial, at the mode of its Boojum.

The Boojum is centred on the run's forecast, with each part scaled by its own precision, and its gap is set by the
forecast's variance. Scores are log densities, less the terms that are the same for every run.
"""

import math

from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store, where
from .._numerics.layout import ALPHA, CHI, NU, TOTAL, Array
from .._numerics.newton import Solver
from .._numerics.pipeline import helper, routine
from .._numerics.special import log, log_gamma, log_rising
from .._prepare import observations as seen
from . import layout as at
from .dynamics import LIGHT_TAILS
from .kalman import KNOWN_NU
from .modes import solve
from .tails import student_scale

TOLERANCE = 0.05  # relative, of the mode; a step that short leaves an error of about its square
_CHANGE_TAILS = 2.0  # degrees of freedom of a change's size
_GREATEST_GAP = 200.0  # in logs; beyond it, floating point runs out
_LEAST_ALPHA, _GREATEST_VARIANCE = 0.003, 2.0  # for counts


@helper
def _lump_variance(facts: Array, half: float) -> float:
    """About that of a move in no particular direction that shifts as much as a routine lump."""
    return math.pi * facts[seen.LUMP] ** 2 / half


@helper
def _scale_row(runs: Array, block: int, surprise: Lanes, half: float, sampled: Lanes, lump: Lanes) -> Lanes:
    """Settle the row's Student-t scale, and start the score from its price.

    `sampled` and `lump` are the variances of sampling and of a routine lump, over the row's.
    Sampling has light tails, and cannot be scaled away.
    """
    born, tails = load(runs, (at.SIZE, block)) > 0.0, load(runs, (at.TAILS, block))
    own = larger(smaller(2.0 * load(runs, (at.OWN_SHARE, block)) * load(runs, (at.PRECISION, block)), 1.0), 1e-3)
    # A variance that is barely known gives tails too.
    unsure = _CHANGE_TAILS + 2.0 * half * load(runs, (NU, block)) / (own * own)
    beyond = larger(1.0 - sampled, 0.01)
    tails += tails * tails * half * 0.01  # among many parts, a row tells its own variance too well
    tails = where(tails < LIGHT_TAILS, smaller(smaller(tails / (beyond * beyond), unsure), 0.5 * LIGHT_TAILS), tails)
    greatest = larger(load(runs, (at.GREATEST_SCALE, block)), lump * load(runs, (at.GREATEST_LUMP, block)))
    greatest = where(born | (load(runs, (NU, block)) < KNOWN_NU), 1e30, greatest)
    least = where(born, 1.0, sampled + 0.1 * beyond)
    scale, price = student_scale(where(born, _CHANGE_TAILS, tails), surprise, half, least, greatest)
    store(runs, (at.SURPRISE, block), surprise)
    store(runs, (at.SCALE, block), scale)
    store(runs, (at.SCORE, block), price - load(runs, (at.PRICE, block)))
    return scale


@helper
def _centre_on_shares(runs: Array, cells: Array, block: int, row: Array, facts: Array, present: Array) -> None:
    half, nu = 0.5 * (len(present) - 1), load(runs, (NU, block))
    whole, scaled, common, dither, shared = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    mean = repeat(0.0)
    for k in present:
        mean += load(cells, (at.INNOVATION_VARIANCE, k, block)) * (1.0 / len(present))
        variance = load(cells, (at.INNOVATION_VARIANCE, k, block))
        log_variance, inverse = log(variance), 1.0 / variance
        weight = load(cells, (at.FORECAST, k, block)) * inverse
        store(cells, (at.LOG_VARIANCE, k, block), log_variance)
        whole, scaled = whole + weight, scaled + row[seen.SHARE, k] * inverse
        common += weight * (row[seen.LOG_SHARE, k] - load(cells, (at.LOG_FORECAST, k, block)))
        dither, shared = dither + row[seen.DITHER, k] * inverse, shared + row[seen.DITHER, k] * inverse * weight
    log_whole, variance = log(whole), 1.0 / whole
    log_scaled, dither = log(scaled), dither - shared * variance
    deviance = larger(2.0 * (whole * (log_scaled - log_whole) - common), 0.0)
    store(runs, (at.PRECISION, block), whole)
    surprise = (deviance + dither) * (0.5 / half)
    scale = _scale_row(runs, block, surprise, half, repeat(0.0), _lump_variance(facts, half) / mean)
    store(runs, (at.SCORE, block), load(runs, (at.SCORE, block)) - 0.5 * dither / scale)
    store(runs, (at.COMMON, block), common * variance)
    store(runs, (at.EQUIVALENT, block), log_scaled)
    shift = log_whole + smaller(half * scale * variance, _GREATEST_GAP)
    for place in range(len(present)):
        k = present[place]
        mean_log = load(cells, (at.LOG_FORECAST, k, block)) - load(cells, (at.LOG_VARIANCE, k, block)) - shift
        store(cells, (CHI, place, block), nu * larger(mean_log, -590.0))


@helper
def _dirichlet(runs: Array, cells: Array, block: int, row: Array, present: Array) -> None:
    score, log_scaled = load(runs, (at.SCORE, block)), load(runs, (at.EQUIVALENT, block))
    for place in range(len(present)):
        k, alpha = present[place], load(cells, (ALPHA, place, block))
        score += alpha * (row[seen.LOG_SHARE, k] - load(cells, (at.LOG_VARIANCE, k, block)) - log_scaled)
        score -= log_gamma(alpha)
    store(runs, (at.SCORE, block), score + log_gamma(load(runs, (TOTAL, block))))


@helper
def _centre_on_counts(runs: Array, cells: Array, block: int, row: Array, facts: Array, present: Array) -> None:
    sampling, half = 1.0 / facts[seen.TOTAL], 0.5 * (len(present) - 1)
    whole, scaled, weights, mean, square = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    used, shared = repeat(0.0), repeat(0.0)
    for k in present:  # Pearson's statistic, guarded against parts that are expected to be empty
        share, forecast = row[seen.SHARE, k], load(cells, (at.FORECAST, k, block))
        variance = load(cells, (at.INNOVATION_VARIANCE, k, block)) + sampling
        guarded = forecast + 0.5 * (variance + larger(share - 2.0 * forecast - 6.0 * variance, 0.0))
        both, miss = 1.0 / (guarded * variance), share - forecast
        inverse, weight, filled = both * guarded, both * forecast * forecast, forecast / (forecast + 0.5 * variance)
        store(cells, (at.INVERSE, k, block), inverse)
        whole, scaled = whole + forecast * inverse, scaled + share * inverse
        weights, mean, square = weights + weight, mean + both * forecast * miss, square + both * miss * miss
        used, shared = used + filled, shared + filled * forecast * inverse
    dimensions = larger(used - shared / whole, 1e-3)
    surprise = larger(square - mean * mean / weights * (weights / whole), 0.0) / dimensions
    store(runs, (at.PRECISION, block), whole)
    scale = _scale_row(runs, block, surprise, half, sampling * whole, _lump_variance(facts, half) * whole)
    store(runs, (at.COMMON, block), scaled / whole)
    equivalent = repeat(0.0)
    for place in range(len(present)):
        k = present[place]
        forecast, variance = load(cells, (at.FORECAST, k, block)), load(cells, (at.INNOVATION_VARIANCE, k, block))
        variance = larger(scale * (variance + sampling) - sampling, 0.1 * variance)
        variance = smaller(variance, _GREATEST_VARIANCE)
        store(cells, (ALPHA, place, block), larger(forecast / variance, _LEAST_ALPHA))
        equivalent += forecast * variance * load(cells, (at.INVERSE, k, block))
    store(runs, (at.EQUIVALENT, block), whole / equivalent)


@helper
def _negative_binomial(alpha: Lanes, mean: Lanes, count: float) -> Lanes:
    """Less the log of the count's factorial, and the count times the log of the mean."""
    score = 0.0 - (alpha + count) * log(1.0 + mean / alpha)
    if count > 0.0:
        score += log_rising(alpha, count) - count * log(alpha)
    return score


@helper
def _dirichlet_multinomial(runs: Array, cells: Array, block: int, row: Array, present: Array, total: float) -> None:
    """As negative binomials given their sum, which is exact where the parts are alike in variance."""
    common, score = load(runs, (at.COMMON, block)), load(runs, (at.SCORE, block))
    for place in range(len(present)):
        k = present[place]
        count, mean = row[seen.SHARE, k] * total, load(cells, (at.FORECAST, k, block)) * common * total
        score += _negative_binomial(load(cells, (ALPHA, place, block)), mean, count)
        score += count * load(cells, (at.LOG_FORECAST, k, block))
    of_the_sum = _negative_binomial(load(runs, (at.EQUIVALENT, block)), repeat(total), total)
    store(runs, (at.SCORE, block), score + total * log(common) - of_the_sum)


@routine
def score(
    solver: Solver, counts: bool, runs: Array, cells: Array, count: int, row: Array, facts: Array, present: Array
) -> bool:
    """Give each run its SCORE for the row. False if a solve did not converge."""
    for block in range(0, count, WIDTH):
        if counts:
            _centre_on_counts(runs, cells, block, row, facts, present)
        else:
            _centre_on_shares(runs, cells, block, row, facts, present)
    converged = counts or solve(solver, runs, cells, len(present), count, TOLERANCE)
    for block in range(0, count, WIDTH):
        if counts:
            _dirichlet_multinomial(runs, cells, block, row, present, facts[seen.TOTAL])
        else:
            _dirichlet(runs, cells, block, row, present)
    return converged


@helper
def shared_terms(counts: bool, row: Array, facts: Array, present: Array) -> float:
    """What every run's score leaves out."""
    terms = facts[seen.LOG_JACOBIAN] + (math.lgamma(facts[seen.TOTAL] + 1.0) if counts else 0.0)
    for k in present:
        terms -= math.lgamma(row[seen.SHARE, k] * facts[seen.TOTAL] + 1.0) if counts else row[seen.LOG_SHARE, k]
    return terms
