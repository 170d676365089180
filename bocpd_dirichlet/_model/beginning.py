"""What a run believes when it begins."""

import math

from .._numerics.layout import NU, Array, Record
from .._numerics.pipeline import helper, routine
from .._prepare import observations as seen
from .._prepare.observations import LEAST_VARIANCE
from . import layout as at
from .dynamics import FIRST_SLOPE, FORGETS, KEPT_NU
from .kalman import rough_forecast
from .layout import FADE, JUMP, QUICK_RAMP, REST, SLOW_RAMP, SPREAD, SWITCH

ABSENT = -1e4  # the level of a part that has not been in the mix
FIRST_NU, _NU_AFTER_SPREAD = 3.0, 0.5  # rows that a variance is worth
_FADING_ROWS = 60  # for this long, a ramp after a shock is the shock fading
_FORGOTTEN = 2.0  # the variance of an unrelated regime's level, in that of the noise
_OPENING_SLOPE = 30.0  # times a later trend's first variance, as a series may open on a steep one
_ONE_PART = 2.2  # the least squared length of one part's jump, in that of a jump of all


@helper
def is_ramp(way: float) -> bool:
    return (way == QUICK_RAMP) | (way == SLOW_RAMP)


@helper
def carries_on(brief: float, parent_way: float, parent_rows: float, way: float) -> bool:
    """Whether a run of this way that follows this parent is the same change going on."""
    slowly = (way == SLOW_RAMP) | (way == REST)
    if parent_way == FADE and way == SLOW_RAMP:
        return parent_rows <= _FADING_ROWS
    return (
        ((parent_rows <= brief) & (parent_way < SWITCH))
        | (parent_way == QUICK_RAMP)
        | (slowly & (parent_way == SLOW_RAMP))
    )


@helper
def copy_run(runs: Array, cells: Array, source: int, slot: int) -> None:
    runs[NU, slot] = runs[NU, source]
    for field in range(at.VARIANCE, at.PRICE + 1):
        runs[field, slot] = runs[field, source]
    for k in range(cells.shape[1]):
        for field in range(at.BELIEVED_CHI, at.TARGET + 1):
            cells[field, k, slot] = cells[field, k, source]


@helper
def set_nu(runs: Array, cells: Array, slot: int, nu: float) -> None:
    for k in range(cells.shape[1]):
        cells[at.BELIEVED_CHI, k, slot] *= nu / runs[NU, slot]
    runs[NU, slot] = nu


@helper
def _start_afresh(
    model: Record, prior_chi: Array, runs: Array, cells: Array, slot: int, row: Array, unit: float
) -> None:
    """Make the run hold the prior, or the series' long-run mean, and nothing of the last regime's level."""
    if model.given_prior:
        runs[NU, slot], runs[at.VARIANCE, slot] = model.prior_nu, model.prior_variance
    doubt = model.prior_variance / model.prior_nu if model.given_prior else _FORGOTTEN * unit
    for k in range(cells.shape[1]):
        cells[at.BELIEVED_CHI, k, slot] = prior_chi[k] if model.given_prior else runs[NU, slot] * row[seen.CENTRE, k]
        cells[at.LEVEL_LEVEL, k, slot] = doubt
        cells[at.LEVEL_SLOPE, k, slot] = cells[at.LEVEL_AR, k, slot] = 0.0


@routine
def begin(
    model: Record,
    table: Array,
    prior_chi: Array,
    runs: Array,
    cells: Array,
    parent: int,
    slot: int,
    dynamics: int,
    way: int,
    row: Array,
    facts: Array,
) -> None:
    """Put a run of these dynamics and this way into the slot, with the parent's beliefs as far as they still hold."""
    copy_run(runs, cells, parent, slot)
    position, parent_way, parent_ar = facts[seen.POSITION], runs[at.WAY, parent], runs[at.AR, parent]
    parent_white = runs[at.WHITE, parent] if parent != slot else 1.0
    goes_on = way >= REST or carries_on(model.brief, parent_way, position - runs[at.START, parent], way)
    if not goes_on:
        runs[at.ONSET, slot], runs[at.KIND, slot] = position, way
        runs[at.VARIANCE_BEFORE, slot] = runs[at.VARIANCE, slot]
        for k in range(cells.shape[1]):
            cells[at.BEFORE, k, slot] = cells[at.BELIEVED_CHI, k, slot] / runs[NU, slot]
    switched, unit = dynamics != runs[at.DYNAMICS, slot], runs[at.VARIANCE, slot] + facts[seen.SAMPLING]
    runs[at.START, slot], runs[at.WAY, slot], runs[at.DYNAMICS, slot] = position, way, dynamics
    for field in range(at.SETTINGS):
        runs[at.FIRST_SETTING + field, slot] = table[dynamics, way, field]
    # Noise that the parent's state followed, and this run's does not, is an error of the level.
    ar, followed = runs[at.AR, slot], max(runs[at.WHITE, slot] - parent_white, 0.0) * runs[at.VARIANCE, slot]
    for k in range(cells.shape[1]):
        if switched or is_ramp(parent_way):
            cells[at.SLOPE, k, slot] *= switched and table[dynamics, way, FIRST_SLOPE] > 0.0
            cells[at.LEVEL_SLOPE, k, slot] = cells[at.SLOPE_AR, k, slot] = 0.0
            cells[at.SLOPE_SLOPE, k, slot] = table[dynamics, way, FIRST_SLOPE] * unit
        if switched or ar != parent_ar:  # the AR state becomes part of the level
            stationary = runs[at.AR_VARIANCE, slot] * runs[at.VARIANCE, slot] / (1.0 - ar * ar)
            cells[at.BELIEVED_CHI, k, slot] += runs[NU, slot] * cells[at.AR_STATE, k, slot]
            variance = cells[at.LEVEL_LEVEL, k, slot] + 2.0 * cells[at.LEVEL_AR, k, slot] + cells[at.AR_AR, k, slot]
            cells[at.LEVEL_LEVEL, k, slot] = max(variance, 0.0) + stationary + followed
            cells[at.AR_STATE, k, slot] = cells[at.SLOPE_AR, k, slot] = 0.0
            cells[at.LEVEL_AR, k, slot], cells[at.AR_AR, k, slot] = -stationary, stationary
    if way in (JUMP, SPREAD, SWITCH):
        most = _NU_AFTER_SPREAD if way == SPREAD else table[dynamics, way, KEPT_NU]
        set_nu(runs, cells, slot, min(runs[NU, slot], most))
    if way == JUMP and (model.given_prior or table[dynamics, way, FORGETS]):
        _start_afresh(model, prior_chi, runs, cells, slot, row, unit)
        runs[at.SIZE, slot] = 0.0


@routine
def move_one_part(
    model: Record, runs: Array, cells: Array, slot: int, row: Array, facts: Array, present: Array
) -> None:
    """Make a jump one of a single part: that which the row puts furthest from the forecast.

    Its size has Student's prior, taken at the likeliest scale, and any part could have been the one.
    """
    sampling, total, whole = 1.0 / facts[seen.TOTAL] if model.counts else 0.0, 0.0, 0.0
    rough_forecast(runs, cells, slot, row, present)
    for k in present:
        step = 2.0 * runs[at.VARIANCE, slot] * row[seen.NOISE_SHAPE, k]
        variance = step + row[seen.DITHER, k] + sampling + facts[seen.SLACK]
        cells[at.INNOVATION_VARIANCE, k, slot] = variance
        total, whole = total + cells[at.FORECAST, k, slot] / variance, whole + row[seen.SHARE, k] / variance
    furthest, part, size = -1.0, 0, 0.0
    for k in present:  # each part against the rest, weighed by precision
        variance = cells[at.INNOVATION_VARIANCE, k, slot]
        share, forecast = row[seen.SHARE, k] / variance, cells[at.FORECAST, k, slot] / variance
        held = min(max(forecast / total, 1e-300), 1.0 - 1e-9)
        forecast *= max(whole - share, 1e-9 * whole) / max(total - forecast, 1e-9 * total)
        surprise = 2.0 * (share - forecast) ** 2 / (share + forecast + 1e-300) * (1.0 - held)
        if surprise > furthest:
            furthest, part, size = surprise, k, variance / (1.0 - held)
    least = runs[at.SIZE, slot] * _ONE_PART
    scale = max((2.0 + furthest / least) / 3.0, 1.0)
    cells[at.LEVEL_LEVEL, part, slot] += min(size * least * scale, 10.0)
    runs[at.SIZE, slot], runs[at.PRICE, slot] = 0.0, math.log(len(present) * scale) + 1.0 / scale - 0.8


@routine
def begin_series(
    model: Record, table: Array, prior_chi: Array, runs: Array, cells: Array, row: Array, facts: Array
) -> None:
    """Fill the first slots with a run for each setting of the dynamics."""
    variance, size = max(facts[seen.SCALE] - facts[seen.SAMPLING], 0.1 * facts[seen.SAMPLING], LEAST_VARIANCE), 0
    for k in range(cells.shape[1]):
        size += row[seen.ROOT, k] > 0.0
    variance *= 1.0 + (not model.counts) * variance * size  # root shares are bounded, so they understate wide noise
    for slot in range(len(table)):
        runs[NU, slot], runs[at.VARIANCE, slot], runs[at.DYNAMICS, slot] = FIRST_NU, variance, -1.0
        runs[at.WAY, slot] = runs[at.KIND, slot] = SWITCH
        runs[at.ONSET, slot], runs[at.VARIANCE_BEFORE, slot] = facts[seen.POSITION], variance
        begin(model, table, prior_chi, runs, cells, slot, slot, slot, SWITCH, row, facts)
        if model.given_prior:
            _start_afresh(model, prior_chi, runs, cells, slot, row, variance)
        for k in range(cells.shape[1]):
            cells[at.TARGET, k, slot] = cells[at.LANDING, k, slot] = row[seen.ROOT, k]
            cells[at.SLOPE_SLOPE, k, slot] *= _OPENING_SLOPE
            if not model.given_prior:
                cells[at.BELIEVED_CHI, k, slot], cells[at.BEFORE, k, slot] = ABSENT * runs[NU, slot], ABSENT


@helper
def admit(model: Record, runs: Array, cells: Array, count: int, row: Array, facts: Array, present: Array) -> int:
    """List the parts that the row holds, and give those that join the mix a level in every run. Returns how many."""
    size = 0
    for k in range(cells.shape[1]):
        if not math.isnan(row[seen.SHARE, k]):
            present[size], size = k, size + 1
        for slot in range(count if row[seen.ENTRY_VARIANCE, k] and not model.given_prior else 0):
            level, unit = row[seen.ENTRY, k] - row[seen.OFFSET, k], runs[at.VARIANCE, slot] + facts[seen.SAMPLING]
            cells[at.BELIEVED_CHI, k, slot], cells[at.BEFORE, k, slot] = runs[NU, slot] * level, level
            cells[at.SLOPE, k, slot] = cells[at.AR_STATE, k, slot] = 0.0
            cells[at.LEVEL_SLOPE, k, slot] = cells[at.LEVEL_AR, k, slot] = 0.0
            for field in range(at.SLOPE_SLOPE, at.AR_AR + 1 if row[seen.ENTRY_VARIANCE, k] < 1.0 else 0):
                cells[field, k, slot] = 0.0  # it has been still
            cells[at.LEVEL_LEVEL, k, slot] = min(row[seen.ENTRY_VARIANCE, k] * unit, max(4.0 * unit, 0.1))
    return size
