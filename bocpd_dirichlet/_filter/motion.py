"""How a run's level, slope and lingering noise move between rows, and what a row teaches of them.

This is a Kalman filter on the log shares. One 3 x 3 covariance serves every part, in units of the run's variance.
"""

from .._baseline.reading import ELAPSED, PRESENT, SLACK, TOTAL
from .._numerics.jit import helper
from .._numerics.lanes import WIDTH, Lanes, any_lane, larger, load, repeat, smaller, store, where
from .._numerics.layout import Array, Record
from .._numerics.special import exp, log_and_reciprocal, rough_log
from .layout import (
    BEFORE,
    EXPECTED,
    FORECAST,
    HELD,
    JUMP,
    LEVEL,
    LEVEL_LEVEL,
    LEVEL_LINGER,
    LEVEL_SLOPE,
    LINGER,
    LINGER_LINGER,
    MISS,
    QUICK,
    ROWS,
    SEEN,
    SLOPE,
    SLOPE_LINGER,
    SLOPE_SLOPE,
    SPREAD,
    START,
    STRAY,
    STRETCH,
    SURPRISE,
    TAILS,
    TAUGHT,
    VARIANCE,
    WAY,
)  # fmt: skip
from .slots import by_way, is_sliding

LIGHT_TAILS = 1e6  # degrees of freedom that are as good as a normal
_JUMP_TAILS = 2.0  # degrees of freedom: nobody knows how far a change will go
_FRESH_NU = 0.2  # what the last regime's spread is worth to the next one
_LONGEST_MOVE = 3.0  # in logs; a slope carried over a long gap must not overflow
_LARGEST_MISS = 1.0  # in logs; a part that appears from nothing must not set a runaway slope
_LEAST_COUNT = 0.1  # a level worth n counts gives every part at least this many of them


@helper
def _widen(runs: Array, block: int, variance: Lanes) -> None:
    """Add doubt about the row's move: it is a jump's size, or a slide's pace."""
    of_pace = where(is_sliding(load(runs, (WAY, block))), variance, 0.0)
    store(runs, (LEVEL_LEVEL, block), load(runs, (LEVEL_LEVEL, block)) + variance)
    store(runs, (LEVEL_SLOPE, block), load(runs, (LEVEL_SLOPE, block)) + of_pace)
    store(runs, (SLOPE_SLOPE, block), load(runs, (SLOPE_SLOPE, block)) + of_pace)
    store(runs, (SPREAD, block), load(runs, (SPREAD, block)) + variance)


@helper
def _carry_slope(model: Record, runs: Array, block: int, stride: Lanes, elapsed: float) -> Lanes:
    """Returns the doubt that the slope adds to the level."""
    level_slope, slope_slope = load(runs, (LEVEL_SLOPE, block)), load(runs, (SLOPE_SLOPE, block))
    store(runs, (LEVEL_SLOPE, block), level_slope + stride * slope_slope)
    store(runs, (SLOPE_SLOPE, block), slope_slope + model.bend * elapsed)
    return stride * (2.0 * level_slope + stride * slope_slope)


@helper
def _fade_linger(model: Record, runs: Array, block: int, stride: Lanes, own: Lanes) -> Lanes:
    """Returns the doubt that lingering noise adds to the forecast."""
    kept, slope_linger = model.linger, load(runs, (SLOPE_LINGER, block))
    level_linger = kept * (load(runs, (LEVEL_LINGER, block)) + stride * slope_linger)
    linger_linger = kept * kept * load(runs, (LINGER_LINGER, block)) + model.linger_step * own
    store(runs, (LEVEL_LINGER, block), level_linger)
    store(runs, (SLOPE_LINGER, block), kept * slope_linger)
    store(runs, (LINGER_LINGER, block), linger_linger)
    return 2.0 * level_linger + linger_linger


@helper
def predict(
    model: Record, runs: Array, cells: Array, count: int, position: int, facts: Array, factors: Array, row: int
) -> None:
    """Move every run on to this row. EXPECTED is then its forecast, with variance SPREAD and TAILS."""
    size, elapsed, slack = cells.shape[1], facts[row, ELAPSED], facts[row, SLACK]
    sloped, kept, priced = model.sloped, model.linger, factors.shape[1] > 0 and not model.counts
    for block in range(0, count, WIDTH):
        way, level_level = load(runs, (WAY, block)), load(runs, (LEVEL_LEVEL, block)) + model.walk * elapsed
        stride, own, sampling = repeat(elapsed), repeat(1.0), repeat(0.0)
        if model.counts or slack:
            per_unit = 1.0 / (load(runs, (VARIANCE, block)) + model.sampling)
            own = load(runs, (VARIANCE, block)) * per_unit  # for counts, only the noise beyond sampling can linger
            level_level, sampling = level_level + slack * per_unit, per_unit * (model.counts / facts[row, TOTAL])
        if sloped:
            stride = where(is_sliding(way), 1.0, elapsed)  # a slide's pace is by the row, a trend's by the clock
            level_level += _carry_slope(model, runs, block, stride, elapsed)
        spread = level_level + model.white * own + sampling
        if kept:
            spread += _fade_linger(model, runs, block, stride, own)
        store(runs, (LEVEL_LEVEL, block), level_level)
        store(runs, (SPREAD, block), spread)
        store(runs, (TAILS, block), repeat(model.tails))
        newborn = load(runs, (START, block)) == position
        if any_lane(newborn):
            _widen(runs, block, where(newborn, spread * by_way(model.size, way) / (facts[row, PRESENT] - 1), 0.0))
            jump_tails = LIGHT_TAILS if model.given_prior else _JUMP_TAILS
            tails = where(way == JUMP, jump_tails, where(way == QUICK, _JUMP_TAILS, model.tails))
            store(runs, (TAILS, block), where(newborn, tails, model.tails))
        total = repeat(0.0)
        for k in range(size):
            forecast = load(cells, (LEVEL, k, block))
            if sloped:
                forecast += larger(smaller(stride * load(cells, (SLOPE, k, block)), _LONGEST_MOVE), -_LONGEST_MOVE)
            if priced:  # the level before the change is carried too, so that it differs by what was traded
                forecast += factors[row, k]
                store(cells, (BEFORE, k, block), load(cells, (BEFORE, k, block)) + factors[row, k])
            store(cells, (LEVEL, k, block), forecast)
            if kept:
                store(cells, (LINGER, k, block), kept * load(cells, (LINGER, k, block)))
                forecast += load(cells, (LINGER, k, block))
            share = exp(forecast)
            store(cells, (FORECAST, k, block), forecast)
            store(cells, (EXPECTED, k, block), share)
            total += share
        store(runs, (HELD, block), total)
    for block in range(0, count, WIDTH):
        log_total, per_total = log_and_reciprocal(load(runs, (HELD, block)))
        for k in range(size):
            store(cells, (LEVEL, k, block), load(cells, (LEVEL, k, block)) - log_total)
            store(cells, (FORECAST, k, block), load(cells, (FORECAST, k, block)) - log_total)
            store(cells, (EXPECTED, k, block), load(cells, (EXPECTED, k, block)) * per_total)


@helper
def _learn_variance(model: Record, runs: Array, block: int, believed: Lanes, jumped: Lanes) -> None:
    rows, variance = load(runs, (ROWS, block)), load(runs, (VARIANCE, block))
    believed = where(jumped, 0.0, believed)  # a jump's size says nothing of the noise, which may be new as well
    rows = where(jumped, larger(model.inherited * rows, _FRESH_NU), rows + believed * load(runs, (TAUGHT, block)))
    store(runs, (ROWS, block), smaller(rows, model.memory))
    store(runs, (VARIANCE, block), larger(variance + believed * (load(runs, (SEEN, block)) - variance), model.floor))


@helper
def _learn_doubt(model: Record, runs: Array, block: int, believed: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Narrow the covariance, and return the gains of the level, the slope and the lingering noise."""
    spread, level_linger = load(runs, (SPREAD, block)), load(runs, (LEVEL_LINGER, block))
    inverse, slope, linger = 1.0 / spread, repeat(0.0), repeat(0.0)
    level = (load(runs, (LEVEL_LEVEL, block)) + level_linger) * inverse
    # Not knowing whether the row was a stray is doubt too, which the next row settles.
    learnt = believed * spread * (1.0 - (1.0 - believed) * load(runs, (SURPRISE, block)))
    store(runs, (LEVEL_LEVEL, block), load(runs, (LEVEL_LEVEL, block)) - learnt * level * level)
    if model.sloped:
        slope = (load(runs, (LEVEL_SLOPE, block)) + load(runs, (SLOPE_LINGER, block))) * inverse
        store(runs, (LEVEL_SLOPE, block), load(runs, (LEVEL_SLOPE, block)) - learnt * level * slope)
        store(runs, (SLOPE_SLOPE, block), larger(load(runs, (SLOPE_SLOPE, block)) - learnt * slope * slope, 0.0))
    if model.linger:
        linger = (level_linger + load(runs, (LINGER_LINGER, block))) * inverse
        store(runs, (LEVEL_LINGER, block), level_linger - learnt * level * linger)
        store(runs, (SLOPE_LINGER, block), load(runs, (SLOPE_LINGER, block)) - learnt * slope * linger)
        store(runs, (LINGER_LINGER, block), load(runs, (LINGER_LINGER, block)) - learnt * linger * linger)
    return believed * level, believed * slope, believed * linger


@helper
def condition(counted: bool | None, model: Record, runs: Array, cells: Array, count: int, position: int) -> None:
    """Let every run learn from the row, as far as it does not take it for a stray."""
    size, sloped, lingers = cells.shape[1], model.sloped, model.linger
    for block in range(0, count, WIDTH):
        way, age = load(runs, (WAY, block)), position - load(runs, (START, block))
        believed = 1.0 - load(runs, (STRAY, block))
        jumped = (age + model.given_prior == 0.0) & (way == JUMP)
        newborns = any_lane(age == 0.0)
        if newborns:
            # A first row that went further than expected says that the change is larger, not the noise.
            further = load(runs, (SPREAD, block)) * larger(load(runs, (STRETCH, block)) - 1.0, 0.0)
            further = where((age == 0.0) & (way <= QUICK), further, 0.0)
            spread = load(runs, (SPREAD, block))
            store(runs, (SURPRISE, block), load(runs, (SURPRISE, block)) * spread / (spread + further))
            _widen(runs, block, further)
        level_gain, slope_gain, linger_gain = _learn_doubt(model, runs, block, believed)
        for k in range(size):
            miss = load(cells, (MISS, k, block))
            move = level_gain * miss
            if counted is not None:  # the miss is relative, not a logarithm, as a count may be zero
                doubt = load(runs, (LEVEL_LEVEL, block)) * (load(runs, (VARIANCE, block)) + model.sampling)
                least = _LEAST_COUNT * smaller(larger(doubt, 1e-30), 1.0 / size)
                move = rough_log(larger(1.0 + move, least / load(cells, (EXPECTED, k, block))))
            elif newborns:  # a part that grew is measured better by the row than its old size suggests
                better = where(jumped, 0.5 * larger(miss, 0.0), 0.0)
                move *= (1.0 + better) / (1.0 + level_gain * better)
            store(cells, (LEVEL, k, block), load(cells, (LEVEL, k, block)) + move)
            miss = larger(smaller(miss, _LARGEST_MISS), -_LARGEST_MISS)
            if sloped:
                store(cells, (SLOPE, k, block), load(cells, (SLOPE, k, block)) + slope_gain * miss)
            if lingers:
                store(cells, (LINGER, k, block), load(cells, (LINGER, k, block)) + linger_gain * miss)
        _learn_variance(model, runs, block, believed, jumped)
