"""How a run's beliefs move on to the next row, and learn from it: a Kalman filter for each part's log share.

The state is the level, its slope and an AR(1) term. `row` is [field, part] and `facts` [field], of one observation,
and `present` lists the parts that it holds.
"""

import math

from .._numerics.lanes import WIDTH, Lanes, larger, load, repeat, smaller, store, where
from .._numerics.layout import NU, Array
from .._numerics.pipeline import helper, routine
from .._numerics.special import exp, log
from .._prepare import observations as seen
from .._prepare.observations import LEAST_VARIANCE
from . import layout as at

_STEEPEST, LONGEST_STRIDE = 1.0, 20.0  # of a log share in a row; the most rows for which a slope runs on unseen
_WITH_THE_STATE = 1.3  # times the variance that a row adds; about what the state's own doubt brings it to
_MOST_SURPRISE, _MOST_SHRUNK, _GREATEST_VARIANCE = 6.0, 0.3, 10.0  # one row moves the variance only so far
KNOWN_NU, _LEAST_TAUGHT = 3.0, 0.3  # a variance that rests on fewer rows is barely known, but not for long
_EVENLY = 0.3  # of a row's excess variance goes to all parts alike, and the rest to those that moved
_LEAST_COUNT = 0.003  # that a part in the mix is expected to get in a row
_MOST_TAUGHT, _MOST_OF_NU = 4.0, 0.3  # one huge row must not settle the overdispersion, but heavier traffic soon must


@helper
def _between(value: Lanes, bound: Lanes) -> Lanes:
    return larger(smaller(value, bound), 0.0 - bound)


@helper
def _move_means(runs: Array, cells: Array, block: int, row: Array, facts: Array, present: Array) -> None:
    """Carry the state on, and make the forecast of the row's shares."""
    nu, ar, stride = load(runs, (NU, block)), load(runs, (at.AR, block)), min(facts[seen.ELAPSED], LONGEST_STRIDE)
    inverse_nu, score, total = 1.0 / nu, repeat(0.0), repeat(0.0)
    for k in present:
        state = ar * load(cells, (at.AR_STATE, k, block))
        chi = load(cells, (at.BELIEVED_CHI, k, block)) + nu * stride * load(cells, (at.SLOPE, k, block))
        forecast = chi * inverse_nu + state + row[seen.OFFSET, k]
        store(cells, (at.AR_STATE, k, block), state)
        store(cells, (at.BELIEVED_CHI, k, block), chi)
        store(cells, (at.LOG_FORECAST, k, block), forecast)
        score += row[seen.FACTOR_WEIGHT, k] * (row[seen.LOG_SHARE, k] - forecast)
    score = _between(score, repeat(facts[seen.FACTOR_LIMIT]))
    for k in present:
        forecast = exp(smaller(load(cells, (at.LOG_FORECAST, k, block)) + score * row[seen.FACTOR_LOADING, k], 50.0))
        store(cells, (at.FORECAST, k, block), forecast)
        total += forecast
    log_total, inverse_total = log(total), 1.0 / total
    store(runs, (at.FACTOR_SCORE, block), score)
    for k in range(cells.shape[1]):
        store(cells, (at.BELIEVED_CHI, k, block), load(cells, (at.BELIEVED_CHI, k, block)) - nu * log_total)
    for k in present:
        forecast = smaller(load(cells, (at.LOG_FORECAST, k, block)) + score * row[seen.FACTOR_LOADING, k], 50.0)
        store(cells, (at.LOG_FORECAST, k, block), larger(forecast, -600.0) - log_total)
        store(cells, (at.FORECAST, k, block), load(cells, (at.FORECAST, k, block)) * inverse_total)


@helper
def _move_covariances(
    runs: Array, cells: Array, block: int, row: Array, facts: Array, present: Array, dither: float
) -> None:
    """Carry the covariance on, and work out the variance of each part's innovation."""
    elapsed, variance, ar = facts[seen.ELAPSED], load(runs, (at.VARIANCE, block)), load(runs, (at.AR, block))
    unit, stride = variance + facts[seen.SAMPLING], min(elapsed, LONGEST_STRIDE)
    walk, white = load(runs, (at.WALK, block)) * unit * elapsed, load(runs, (at.WHITE, block)) * variance
    bend = load(runs, (at.SLOPE_VARIANCE, block)) * unit * stride
    ar_step = load(runs, (at.AR_VARIANCE, block)) * variance * smaller(1.0 / (1.0 - ar * ar), elapsed)
    way, change = load(runs, (at.WAY, block)), load(runs, (at.SIZE, block)) * (unit + dither) * (1 / (len(present) - 1))
    fades, ramps = way == at.FADE, (way == at.QUICK_RAMP) | (way == at.SLOW_RAMP)
    to_level, to_slope = where(fades, 0.0, change), where(ramps, change, 0.0)
    ar_step += where(fades, change, 0.0)
    pure, own = 0.5 * load(runs, (at.WALK, block)), repeat(0.0)  # a pure walk's steps have the shape of the rows' own
    for k in present:
        shape, forecast = row[seen.NOISE_SHAPE, k], load(cells, (at.FORECAST, k, block))
        steps = row[seen.WALK_SHAPE, k] + pure * (shape - row[seen.WALK_SHAPE, k])
        slope_slope, slope_ar = load(cells, (at.SLOPE_SLOPE, k, block)), ar * load(cells, (at.SLOPE_AR, k, block))
        level_slope = load(cells, (at.LEVEL_SLOPE, k, block))
        level_level = load(cells, (at.LEVEL_LEVEL, k, block)) + stride * (2.0 * level_slope + stride * slope_slope)
        level_level += walk * steps + to_level * shape + facts[seen.SLACK]
        level_ar = ar * load(cells, (at.LEVEL_AR, k, block)) + stride * slope_ar
        ar_ar = ar * ar * load(cells, (at.AR_AR, k, block)) + ar_step * shape
        store(cells, (at.LEVEL_LEVEL, k, block), level_level)
        store(cells, (at.LEVEL_SLOPE, k, block), level_slope + stride * slope_slope + to_slope * shape)
        store(cells, (at.LEVEL_AR, k, block), level_ar)
        slope_slope += bend * steps + to_slope * shape
        store(cells, (at.SLOPE_SLOPE, k, block), slope_slope)
        store(cells, (at.SLOPE_AR, k, block), slope_ar)
        store(cells, (at.AR_AR, k, block), ar_ar)
        noise = (white + facts[seen.EFFECT_VARIANCE]) * shape + row[seen.DITHER, k] + LEAST_VARIANCE
        store(cells, (at.INNOVATION_VARIANCE, k, block), larger(level_level + 2.0 * level_ar + ar_ar, 0.0) + noise)
        own += forecast * ((white + ar_step) * shape + walk * steps)
    store(runs, (at.OWN_SHARE, block), own)


@routine
def predict(runs: Array, cells: Array, count: int, row: Array, facts: Array, present: Array) -> None:
    for block in range(0, count, WIDTH):
        _move_means(runs, cells, block, row, facts, present)
    dither = 1.0
    for k in present:
        dither = min(dither, row[seen.DITHER, k])
    for block in range(0, count, WIDTH):
        _move_covariances(runs, cells, block, row, facts, present, dither)


@helper
def rough_forecast(runs: Array, cells: Array, slot: int, row: Array, present: Array) -> float:
    """Write one run's FORECAST, before `predict` has moved that run on and not yet closed. Returns its sum."""
    total = 0.0
    for k in present:
        level = cells[at.BELIEVED_CHI, k, slot] / runs[NU, slot] + cells[at.SLOPE, k, slot] + row[seen.OFFSET, k]
        level += runs[at.AR, slot] * cells[at.AR_STATE, k, slot]
        cells[at.FORECAST, k, slot] = math.exp(min(max(level, -600.0), 50.0))
        total += cells[at.FORECAST, k, slot]
    return total


@helper
def rough_surprise(
    counts: bool, runs: Array, cells: Array, slot: int, row: Array, facts: Array, present: Array
) -> float:
    """About the normalised square of the row's innovation under one run."""
    ar, total, square = runs[at.AR, slot], rough_forecast(runs, cells, slot, row, present), 0.0
    noise = runs[at.VARIANCE, slot] * (runs[at.WHITE, slot] + runs[at.AR_VARIANCE, slot] + runs[at.WALK, slot])
    for k in present:
        share, forecast = row[seen.SHARE, k], cells[at.FORECAST, k, slot] / total
        variance = noise * row[seen.NOISE_SHAPE, k] + row[seen.DITHER, k] + (1.0 / facts[seen.TOTAL] if counts else 0.0)
        variance += max(cells[at.LEVEL_LEVEL, k, slot] + ar * cells[at.LEVEL_AR, k, slot], 0.0)
        square += 2.0 * (share - forecast) ** 2 / ((share + forecast + 1e-300) * variance)
    return square


@helper
def _learn_variance(runs: Array, block: int, facts: Array, sampling: float) -> Lanes:
    """Fisher scoring: a row tells of the run's variance as far as its other variances are small. Returns the new nu."""
    nu, variance, scale = load(runs, (NU, block)), load(runs, (at.VARIANCE, block)), load(runs, (at.SCALE, block))
    precision, size = load(runs, (at.PRECISION, block)), load(runs, (at.SIZE, block))
    own = smaller((load(runs, (at.OWN_SHARE, block)) + sampling) * precision * _WITH_THE_STATE, 1.0)
    reach = own * (variance + facts[seen.SAMPLING]) / (variance + sampling)
    taught = smaller(reach * reach, larger(_MOST_OF_NU * nu, _MOST_TAUGHT))
    taught = where((size > 0.0) | (load(runs, (at.OUTLIER, block)) > 0.0), 0.0, taught)
    surprise = smaller(load(runs, (at.SURPRISE, block)) / scale, _MOST_SURPRISE)
    step = taught / (nu + taught) * (variance + sampling) / larger(own, 1e-6) * (surprise - 1.0)
    variance = smaller(larger(variance + step, _MOST_SHRUNK * variance), _GREATEST_VARIANCE)
    store(runs, (at.VARIANCE, block), larger(variance, LEAST_VARIANCE))
    return smaller(nu + larger(taught, where(nu < KNOWN_NU, _LEAST_TAUGHT, 0.0)), load(runs, (at.MEMORY, block)))


@routine
def update(counts: bool, runs: Array, cells: Array, count: int, row: Array, facts: Array, present: Array) -> None:
    """Learn from the row, but for the runs that take it for an outlier."""
    sampling = 1.0 / facts[seen.TOTAL] if counts else 0.0
    for block in range(0, count, WIDTH):
        old_nu, born, way = load(runs, (NU, block)), load(runs, (at.SIZE, block)) > 0.0, load(runs, (at.WAY, block))
        nu, heeded = _learn_variance(runs, block, facts, sampling), 1.0 - load(runs, (at.OUTLIER, block))
        scale, common, rescale = load(runs, (at.SCALE, block)), load(runs, (at.COMMON, block)), nu / old_nu
        to_ar = where(born, where(way == at.FADE, 1.0, 0.0), load(runs, (at.TO_AR, block)))
        to_level = where(born, 1.0 - to_ar, 0.5 * load(runs, (at.WALK, block)))
        to_slope = where(born & ((way == at.QUICK_RAMP) | (way == at.SLOW_RAMP)), 1.0, 0.0)
        excess, per_surprise = heeded * larger(scale - 1.0, 0.0), 1.0 / larger(load(runs, (at.SURPRISE, block)), 1.0)
        store(runs, (NU, block), nu)
        store(runs, (at.SIZE, block), repeat(0.0))
        store(runs, (at.PRICE, block), repeat(0.0))
        for k in range(cells.shape[1]):
            store(cells, (at.BELIEVED_CHI, k, block), load(cells, (at.BELIEVED_CHI, k, block)) * rescale)
        for k in present:
            share, forecast = row[seen.SHARE, k], load(cells, (at.FORECAST, k, block))
            miss, variance = share - forecast, load(cells, (at.INNOVATION_VARIANCE, k, block)) + sampling
            by_its_miss = (2.0 - 2.0 * _EVENLY) * per_surprise * miss * miss / (share + forecast)
            more = excess * (_EVENLY * variance + by_its_miss)
            level_level = load(cells, (at.LEVEL_LEVEL, k, block)) + to_level * more
            level_slope = load(cells, (at.LEVEL_SLOPE, k, block)) + to_slope * more
            level_ar, slope_ar = load(cells, (at.LEVEL_AR, k, block)), load(cells, (at.SLOPE_AR, k, block))
            ar_ar = load(cells, (at.AR_AR, k, block)) + to_ar * more
            precision = heeded / (variance + more)
            with_level, with_slope, with_ar = level_level + level_ar, level_slope + slope_ar, level_ar + ar_ar
            level_gain, slope_gain, ar_gain = with_level * precision, with_slope * precision, with_ar * precision
            if counts:  # the shares move in a straight line toward the row's, which may be zero
                gain = larger(level_gain + ar_gain, 1e-9)
                moved = larger(1.0 + gain * (share / (common * forecast) - 1.0), _LEAST_COUNT * sampling / forecast)
                innovation = log(larger(moved, 1e-3)) / gain
            else:
                innovation = row[seen.LOG_SHARE, k] - load(cells, (at.LOG_FORECAST, k, block)) - common
            innovation += load(runs, (at.FACTOR_SCORE, block)) * row[seen.FACTOR_LOADING, k]
            move = level_gain * innovation
            # What was learnt of a part's log while it was small is too coarse for it once it has grown.
            kept = 1.0 / (1.0 + 0.5 * larger(move - 0.2, 0.0))
            slope = load(cells, (at.SLOPE, k, block)) * kept + slope_gain * _between(innovation, repeat(2.0))
            store(cells, (at.BELIEVED_CHI, k, block), load(cells, (at.BELIEVED_CHI, k, block)) + nu * move)
            store(cells, (at.SLOPE, k, block), _between(slope, repeat(_STEEPEST)))
            store(cells, (at.AR_STATE, k, block), load(cells, (at.AR_STATE, k, block)) + ar_gain * innovation)
            store(cells, (at.LEVEL_LEVEL, k, block), larger(level_level - level_gain * with_level, 0.0))
            store(cells, (at.LEVEL_SLOPE, k, block), level_slope - level_gain * with_slope)
            store(cells, (at.LEVEL_AR, k, block), level_ar - level_gain * with_ar)
            slope_slope = load(cells, (at.SLOPE_SLOPE, k, block)) + to_slope * more
            store(cells, (at.SLOPE_SLOPE, k, block), larger(slope_slope - slope_gain * with_slope, 0.0))
            store(cells, (at.SLOPE_AR, k, block), slope_ar - slope_gain * with_ar)
            store(cells, (at.AR_AR, k, block), larger(ar_ar - ar_gain * with_ar, 0.0))
