"""The state-space model: a run believes in a level, a slope and AR(1) noise, and learns their common variance.

For each part, with v for the run's variance, s for that of sampling, and u = v + s:

    level  <- level + slope + N(0, 2 walk u)
    slope  <- slope + N(0, slope_variance u)
    noise  <- ar noise + N(0, (1 - walk) (1 + ar) v)
    share   = level + noise + N(0, s)

All parts share one covariance of the three, in units that grow with a part's share and fall with its weight. So a run
costs one scalar Kalman filter, and a few multiplications for each part. The squared innovation is measured by the
multinomial deviance, which suits rare parts and zeros, and has Student's tails up to a bound.

Runs are kept in blocks, with one in each lane, so run n is in lane n % LANES of block n // LANES. The loops over the
lanes become vector instructions. A lane that holds no run is worked on all the same, and is never read.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array, Record, block_type, zeros
from .._numerics.jit import helper, routine, section
from .._numerics.special import log
from .._preprocess.observations import LEAST_VARIANCE
from .dynamics import Dynamics

LANES = 20  # a member's runs by default: ten that are on a ramp, and ten that are not
JUMP, RAMP, REST = range(3)  # the ways in which a run begins; a rest is the end of a ramp, and is no change

COVARIANCE = ("level_level", "level_slope", "level_ar", "slope_slope", "slope_ar", "ar_ar")
BELIEFS = (
    *COVARIANCE,
    "variance",
    "nu",  # the rows that the variance rests on
    "part",  # the one part that jumped, if it was alone,
    "part_gain",  # and how far its level follows the next row; otherwise 0
    "variance_before",  # the change that began the run's regime
)
_INNOVATION = (
    "square",  # the row's deviance from the forecast
    "rescaling",  # the factor that brings the forecast nearest to the row
)
_WORK = (  # of one row
    "penalty",  # the nats that a new run pays for a change of more than the usual size
    "stride",  # the time for which the slope has acted since the last row
    "cross",  # a sum over the parts: first for the deviance, and then of the innovations along the factor
    "pearson",  # Pearson's statistic
    "spread",  # the variance of the forecast
    "scale",  # what Student's tails multiply that by, on this row
    "level_gain",  # these three are the Kalman gains
    "slope_gain",
    "ar_gain",
)
PART_BELIEFS = ("level", "slope", "ar", "before")  # the last is the level before the change, less the offsets
RUN_BLOCK, PART_BLOCK = block_type(BELIEFS + _INNOVATION + _WORK, LANES), block_type(PART_BELIEFS, LANES)
SETTING_BLOCK = block_type((*Dynamics._fields, "is_ramp"), LANES)
INHERITED = len(BELIEFS + _INNOVATION)  # the fields that a new run takes from its parent

JUMP_SIZE = Dynamics().jump_size
_MAX_SCALE = 3.0  # a bound on a row's Student-t scale, which leaves the far tail to changes
_SETTLED_NU = 3.0  # until a variance rests on so many rows, its tails have no bound
_LEAST_PART_GAIN = 0.02
_LIGHTER_TAILS = 0.005  # among many parts a row tells its own scale well, so that heavy tails cost more
_GUARD = 0.3  # of the level's variance, the least that a part is expected to have; it acts as a prior count
_MOST_SQUARED_INNOVATION = 6.0  # that one row teaches a settled variance


class StateSpace(NamedTuple):
    """The beliefs of all runs. The last two are the same memory as the first two, for copying whole runs."""

    runs: Array  # (blocks,) of RUN_BLOCK
    parts: Array  # (blocks, parts) of PART_BLOCK
    settings: Array  # (blocks,) of SETTING_BLOCK
    run_lines: Array  # (blocks, fields, LANES)
    part_lines: Array  # (blocks, parts * fields, LANES)


def settings_for(dynamics: tuple[Dynamics, ...], members: Array, on_ramps: Array) -> Array:
    """Return the settings of runs that belong to these members, of which those that are marked are on ramps."""
    by_run = np.column_stack([np.array(dynamics)[members], on_ramps])
    settings = zeros((len(members) // LANES,), SETTING_BLOCK)
    settings.view(float).reshape(len(settings), -1, LANES)[:] = by_run.reshape(len(settings), LANES, -1).swapaxes(1, 2)
    return settings


def state_space(settings: Array, width: int) -> StateSpace:
    """Return a model for runs with these settings and so many parts."""
    return _with_lines(zeros(settings.shape, RUN_BLOCK), zeros((len(settings), width), PART_BLOCK), settings)


def _with_lines(runs: Array, parts: Array, settings: Array) -> StateSpace:
    lines = (each.view(float).reshape(len(runs), -1, LANES) for each in (runs, parts))
    return StateSpace(runs, parts, settings, *lines)


def copied(model: StateSpace) -> StateSpace:
    """Return a model with its own copy of these beliefs."""
    other = state_space(model.settings, model.parts.shape[1])
    other.run_lines[:], other.part_lines[:] = model.run_lines, model.part_lines
    return other


@helper
def locate(run: int) -> tuple[int, int]:
    """Return a run's block and lane. They are unsigned, so that no time is spent on counting from the end."""
    return np.uint64(run) // np.uint64(LANES), np.uint64(run) % np.uint64(LANES)  # type: ignore[return-value]


@helper
def variance(model: StateSpace, run: int) -> float:
    """Return a run's variance."""
    block, lane = locate(run)
    return model.runs[block].variance[lane]


@helper
def penalty(model: StateSpace, run: int) -> float:
    """Return the nats that a new run pays for a change of more than the usual size."""
    block, lane = locate(run)
    return model.runs[block].penalty[lane]


@helper
def forecast_of(run: Record, part: Record, setting: Record, r: int) -> float:
    """Return a part's level and noise one step on, before any growth of its offset."""
    return max(part.level[r] + run.stride[r] * part.slope[r], 0.0) + setting.ar[r] * part.ar[r]


@section
def prepare(row: Array, fact: Record) -> None:
    """Work out the terms that are the same for all runs, before any of them predicts the row."""
    total, entropy, shows_noise = 0.0, 0.0, 1.0
    for cell in row:
        share = cell.share if cell.share > 0.0 else 0.0
        total, entropy = total + cell.weight * share, entropy + cell.weight * share * log(share + 1e-300)
        shows_noise *= cell.share < 1.0 or fact.step > 0.0
    fact.weighted_total, fact.entropy, fact.shows_noise = total, entropy, shows_noise


@section
def _predict_covariance(run: Record, setting: Record, fact: Record) -> None:
    elapsed, slack, sampling, is_renewed = fact.elapsed, fact.slack, fact.usual_sampling, fact.renewed > 0.0
    for r in range(LANES):
        unit, ar = run.variance[r] + sampling, setting.ar[r]
        stride = run.stride[r] = 1.0 if setting.is_ramp[r] else elapsed  # a ramp moves on by the row
        run.level_level[r] += stride * (2.0 * run.level_slope[r] + stride * run.slope_slope[r])
        run.level_level[r] += 2.0 * setting.walk[r] * unit * elapsed + slack
        run.level_slope[r] += stride * run.slope_slope[r]
        run.slope_slope[r] += setting.slope_variance[r] * unit * elapsed
        run.level_ar[r] = ar * (run.level_ar[r] + stride * run.slope_ar[r])
        run.slope_ar[r] *= ar
        innovation = (1.0 + ar) * (1.0 - setting.walk[r]) * run.variance[r]
        run.ar_ar[r] = ar * ar * run.ar_ar[r] + innovation * (ar > 0.0)
        run.nu[r] = min(run.nu[r], 2.0 if is_renewed else math.inf)
        run.rescaling[r] = run.cross[r] = run.penalty[r] = 0.0


@section
def _allow_for_the_factor(model: StateSpace, block: int, row: Array, factor: float) -> None:
    """Take from each deviance the share of Pearson's statistic that is put down to the factor."""
    run, setting = model.runs[block], model.settings[block]
    for r in range(LANES):
        run.cross[r], run.pearson[r] = 0.0, 1e-300
    for k, part in enumerate(model.parts[block]):
        share, growth = row[k].share if row[k].share > 0.0 else 0.0, row[k].growth
        loading, precision = row[k].loading, row[k].precision
        for r in range(LANES):
            innovation = share - run.rescaling[r] * growth * forecast_of(run, part, setting, r)
            run.cross[r] += loading * innovation
            run.pearson[r] += precision * innovation * innovation
    for r in range(LANES):
        run.square[r] *= 1.0 - factor * min(run.cross[r] ** 2 / run.pearson[r], 1.0)


@routine
def predict(model: StateSpace, block: int, row: Array, fact: Record) -> None:
    """Carry the covariances in a block on to this row, and measure the row's deviance from each forecast.

    A forecast is first rescaled to suit the row, since only the ratios of its parts matter. The means are left for
    `update` to carry on, which saves storing them twice.
    """
    run, setting, one_count = model.runs[block], model.settings[block], 0.0 if fact.zero_value else fact.sampling
    _predict_covariance(run, setting, fact)
    total, entropy = fact.weighted_total, fact.entropy
    for k, part in enumerate(model.parts[block]):
        share, growth, weight = row[k].share if row[k].share > 0.0 else 0.0, row[k].growth, row[k].weight
        guard, greatest_guard = _GUARD / (weight + 1e-300), max(share, one_count * (row[k].precision > 0.0), 1e-300)
        for r in range(LANES):
            least = min(guard * run.level_level[r], greatest_guard)
            forecast = max(forecast_of(run, part, setting, r) * growth, least)
            run.rescaling[r] += weight * forecast
            run.cross[r] += weight * share * log(forecast)
    for r in range(LANES):
        run.rescaling[r] = (total + 1e-30) / (run.rescaling[r] + 1e-30)
        run.square[r] = max(2.0 * (entropy - run.cross[r] - total * log(run.rescaling[r])), 0.0)
    if fact.factor:
        _allow_for_the_factor(model, block, row, fact.factor)


@section
def squared_innovation(model: StateSpace, number: int, fact: Record) -> float:
    """Return about the chi-squared of the row for one run that has predicted it."""
    block, lane = locate(number)
    run = model.runs[block]
    return run.square[lane] / (run.level_level[lane] + run.variance[lane] + fact.sampling)


@helper
def widened(usual: float, square: float, spread: float, dimensions: float) -> float:
    """Return the variance of a change: the usual one, or a larger one that the row clearly calls for.

    The log of their ratio is paid for it, which gives the size of a change heavy tails.
    """
    by_chance = spread * (dimensions + 2.0 * math.sqrt(2.0 * dimensions))
    return max(usual, (square - by_chance) / (dimensions + 2.0))


@routine
def score(model: StateSpace, block: int, fact: Record, scores: Array, outlier_scores: Array) -> None:
    """Set each lane's score to the log density of the row, and its outlier score to that of an outlier.

    An outlier is drawn as a jump is. Both are relative to the saturated model.
    """
    run, setting = model.runs[block], model.settings[block]
    dimensions, known, log_volume = fact.dimensions, fact.sampling + fact.effect_variance, fact.log_volume
    for r in range(LANES):
        white = 0.0 if setting.ar[r] > 0.0 else (1.0 - setting.walk[r]) * run.variance[r]
        run.spread[r] = run.level_level[r] + 2.0 * run.level_ar[r] + run.ar_ar[r] + white + known
        own = run.variance[r] / (run.variance[r] + known)  # the variance of sampling is certain
        tails = setting.tails[r] * (1.0 + setting.tails[r] * dimensions * _LIGHTER_TAILS)
        tails = min(tails, 2.0 + run.nu[r] * dimensions / own)
        chi_squared = run.square[r] / run.spread[r]
        bound = _MAX_SCALE if run.nu[r] > _SETTLED_NU else 1e30
        scale = run.scale[r] = min((tails + chi_squared) / (tails + dimensions), bound)
        deviance = dimensions * log(run.spread[r]) + (dimensions + tails) * log(scale) + (chi_squared + tails) / scale
        scores[r] = log_volume - run.penalty[r] - 0.5 * (deviance - tails + log(1.0 + dimensions / tails))
    for r in range(LANES):
        usual = JUMP_SIZE**2 * (run.variance[r] + known) / dimensions
        variance = widened(usual, run.square[r], run.spread[r], dimensions)
        wide = run.spread[r] + variance
        outlier_scores[r] = log_volume - log(variance / usual) - 0.5 * (dimensions * log(wide) + run.square[r] / wide)


@helper
def _follow(run: Record, part: Record, setting: Record, r: int, cell: Record, gain: float) -> None:
    """Move one part's level toward the row, by more than the covariance that all parts share would."""
    if cell.share >= 0.0:
        part.level[r] += gain * (cell.share / (run.rescaling[r] * cell.growth) - forecast_of(run, part, setting, r))


@routine
def update(model: StateSpace, block: int, row: Array, fact: Record, taken: Array) -> None:
    """Apply the Kalman update and learn the variance, in the lanes where `taken` is 1."""
    run, setting, dimensions, sampling = model.runs[block], model.settings[block], fact.dimensions, fact.usual_sampling
    excused, teaches = fact.slack + fact.effect_variance, fact.shows_noise
    for r in range(LANES):
        spread = run.spread[r]
        excess = max(run.scale[r] - 1.0, 0.0) * spread  # a wild row's extra variance is the level's, as far as it walks
        run.level_level[r] += taken[r] * excess * setting.walk[r]
        precision = taken[r] / (spread + excess)
        level, slope = run.level_level[r] + run.level_ar[r], run.level_slope[r] + run.slope_ar[r]
        ar = run.level_ar[r] + run.ar_ar[r]
        run.level_gain[r], run.slope_gain[r], run.ar_gain[r] = level * precision, slope * precision, ar * precision
        run.level_level[r] = max(run.level_level[r] - level * level * precision, 1e-12 * spread * taken[r])
        run.level_slope[r] -= level * slope * precision
        run.level_ar[r] -= level * ar * precision
        run.slope_slope[r] = max(run.slope_slope[r] - slope * slope * precision, 0.0)
        run.slope_ar[r] -= slope * ar * precision
        run.ar_ar[r] -= ar * ar * precision
    for r in range(LANES):
        unit = run.variance[r] + sampling
        settled = min(2.0 * (unit + excused) / run.spread[r], 1.0)  # a row teaches less while the level is uncertain
        weight = taken[r] * teaches * settled**2
        ratio = run.square[r] / (run.spread[r] * dimensions)
        capped = min(ratio / math.sqrt(max(run.scale[r], 1.0)), _MOST_SQUARED_INNOVATION)
        ratio = capped if run.nu[r] > _SETTLED_NU else ratio
        learnt = run.variance[r] + weight / (run.nu[r] + weight) * unit * (ratio - 1.0)
        run.variance[r] = min(max(learnt, 0.5 * run.variance[r], LEAST_VARIANCE), 1.0)
        run.nu[r] = min(run.nu[r] + weight, setting.memory[r])
    for r in range(LANES):
        run.rescaling[r] = run.rescaling[r] if taken[r] else 1.0
    for r in range(LANES):
        if run.part_gain[r] > 0.0 and taken[r] > 0.0:
            k = int(run.part[r])
            _follow(run, model.parts[block, k], setting, r, row[k], run.part_gain[r])
            run.part_gain[r] *= (run.part_gain[r] > _LEAST_PART_GAIN) / (1.0 + run.part_gain[r])
    for k, part in enumerate(model.parts[block]):
        is_given, growth = 1.0 * (row[k].share >= 0.0), row[k].growth
        share = row[k].share if is_given else 0.0
        if row[k].least_gain > 0.0:
            for r in range(LANES):
                _follow(run, part, setting, r, row[k], row[k].least_gain * taken[r])
        for r in range(LANES):
            scaling = run.rescaling[r] * growth
            level = scaling * max(part.level[r] + run.stride[r] * part.slope[r], 0.0)
            noise = scaling * setting.ar[r] * part.ar[r]
            innovation = (share - level - noise) * is_given
            part.level[r] = level + run.level_gain[r] * innovation
            # A run that has lost the rows could otherwise grow without bound.
            part.slope[r] = min(max(scaling * part.slope[r] + run.slope_gain[r] * innovation, -1.0), 1.0)
            part.ar[r] = min(max(noise + run.ar_gain[r] * innovation, -1.0), 1.0)


@routine
def copy(model: StateSpace, source: int, target: int) -> None:
    """Copy the beliefs of one run to another."""
    (old_block, old_lane), (block, lane) = locate(source), locate(target)
    for field in range(len(BELIEFS)):
        model.run_lines[block, field, lane] = model.run_lines[old_block, field, old_lane]
    for field in range(model.part_lines.shape[1]):
        model.part_lines[block, field, lane] = model.part_lines[old_block, field, old_lane]
