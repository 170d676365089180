"""What a run of the state-space model believes when it begins: at the first row, or after a jump, a ramp or a rest."""

from .._numerics.blocks import Array, Record
from .._numerics.jit import routine, section
from .._numerics.special import log
from .._preprocess.observations import LEAST_VARIANCE
from .state_space import INHERITED, JUMP, JUMP_SIZE, LANES, RAMP, REST, StateSpace, forecast_of, locate, widened

_RAMP_SIZE, _RAMP_SIZE_ON_A_WALK = 0.6, 2.0  # a ramp's usual step in standard deviations, and what a pure walk adds
_REST_SHARE = 0.15  # of a jump's variance, for the level at which a ramp comes to rest
_FIRST_SLOPE = 0.02  # the variance of a trend's slope when it begins
_FIRST_EXCESS = 0.02  # of the variance of sampling, the least that a first run expects beyond it
_FREEDOM_AFTER_A_CHANGE = 8.0  # what the variance is still worth, in degrees of freedom
_ONE_PART_MARGIN = 2.0  # nats


@routine
def begin_series(model: StateSpace, block: int, row: Array, fact: Record, variance: float) -> None:
    """Let the runs in a block believe that the level is near this row, and that the noise has this variance."""
    run, setting = model.runs[block], model.settings[block]
    variance = max(variance - fact.usual_sampling, _FIRST_EXCESS * fact.usual_sampling, LEAST_VARIANCE)
    for r in range(LANES):
        unit = variance + fact.sampling
        run.variance[r] = run.variance_before[r] = variance
        run.nu[r], run.level_level[r] = 2.0, JUMP_SIZE**2 * unit
        run.slope_slope[r] = unit * (setting.slope_variance[r] > 0.0)  # the steps may be all trend
        run.ar_ar[r] = (1.0 - setting.walk[r]) * (setting.ar[r] > 0.0) * variance / (1.0 - setting.ar[r])
        for k, part in enumerate(model.parts[block]):
            part.level[r] = row[k].share if row[k].share > 0.0 else 0.0
            part.before[r] = part.level[r] * row[k].deflator
            part.level[r] /= row[k].growth  # which `predict` is about to apply


@section
def _moves_one_part(model: StateSpace, block: int, lane: int, row: Array, fact: Record, variance: float) -> bool:
    """Make a new run's jump one of a single part, if that explains the row clearly better than one of this variance.

    The part is the one that explains most of the deviance, and its jump has Cauchy's tails. Return whether it was made.
    """
    run, dimensions = model.runs[block], fact.dimensions
    spread, total = run.level_level[lane] + run.variance[lane] + fact.sampling, 1e-300
    if dimensions < 2.0 or run.square[lane] < (dimensions + _ONE_PART_MARGIN) * spread:
        return False
    for cell in row:
        total += cell.weight * cell.share if cell.share > 0.0 else 0.0
    explained, chosen, rescaling = 0.0, 0, 1.0
    for k, part in enumerate(model.parts[block]):
        came = row[k].weight * row[k].share if row[k].share > 0.0 else 0.0
        expected = (
            row[k].weight
            * run.rescaling[lane]
            * row[k].growth
            * max(forecast_of(run, part, model.settings[block], lane), 0.0)
        )
        middle = 0.5 * (came + expected)
        own = (came - expected) ** 2 / (middle * (1.0 - middle / total) + 1e-300)
        if own > explained and max(came, expected) < total * (1.0 - 1e-9):
            explained, chosen, rescaling = own, k, (total - came) / (total - expected)
    explained = min(explained, run.square[lane])
    usual = JUMP_SIZE**2 * spread
    penalty = 0.5 * log(usual / spread) + log((1.0 + explained / usual) * (dimensions + 1.0))
    as_one = penalty + 0.5 * (run.square[lane] - explained) / spread
    as_all = run.penalty[lane] + 0.5 * (
        dimensions * log(1.0 + variance / spread) + run.square[lane] / (spread + variance)
    )
    if as_one + _ONE_PART_MARGIN > as_all:
        return False
    run.square[lane], run.rescaling[lane] = run.square[lane] - explained, run.rescaling[lane] * rescaling
    run.penalty[lane], run.part[lane], run.part_gain[lane] = penalty, chosen, 1.0
    return True


@routine
def begin(
    model: StateSpace,
    child: int,
    old: int,
    change_type: int,
    is_new: bool,
    may_move_one: bool,
    row: Array,
    fact: Record,
) -> None:
    """Begin a run from an old one that has predicted the row. `is_new` is false if it carries that one's change on.

    With `may_move_one`, a jump may be one of a single part.
    """
    (block, lane), (old_block, source) = locate(child), locate(old)
    for field in range(INHERITED):
        model.run_lines[block, field, lane] = model.run_lines[old_block, field, source]
    run, setting, was_ramp = model.runs[block], model.settings[block], model.settings[old_block].is_ramp[source]
    stride = model.runs[old_block].stride[source]
    run.stride[lane] = 1.0 if change_type == RAMP else stride
    for k, part in enumerate(model.parts[block]):
        parent = model.parts[old_block, k]
        level, slope = parent.level[source] + stride * parent.slope[source], parent.slope[source] * (1.0 - was_ramp)
        part.level[lane], part.slope[lane], part.ar[lane] = level - run.stride[lane] * slope, slope, parent.ar[source]
        part.before[lane] = level * row[k].growth * row[k].deflator if is_new else parent.before[source]
    unit, walk = run.variance[lane] + fact.sampling, setting.walk[lane]
    if was_ramp:
        run.level_slope[lane] = run.slope_ar[lane] = 0.0
        run.slope_slope[lane] = _FIRST_SLOPE * unit * (setting.slope_variance[lane] > 0.0)
    if is_new:
        run.variance_before[lane] = run.variance[lane]
    if change_type != REST:
        run.nu[lane] = min(run.nu[lane], 2.0 + _FREEDOM_AFTER_A_CHANGE / fact.dimensions)

    if change_type == RAMP:
        usual = (_RAMP_SIZE + _RAMP_SIZE_ON_A_WALK * walk) ** 2 * unit / fact.dimensions
    else:
        usual = setting.jump_size[lane] ** 2 * unit / fact.dimensions * (_REST_SHARE if change_type == REST else 1.0)
    variance = widened(usual, run.square[lane], run.level_level[lane] + unit, fact.dimensions)
    run.penalty[lane], run.part_gain[lane] = log(variance / usual) if variance > usual else 0.0, 0.0
    if change_type == RAMP:  # its first step is on this row
        run.slope_slope[lane] += variance
        run.level_slope[lane] += variance
    if not (change_type == JUMP and may_move_one and _moves_one_part(model, block, lane, row, fact, variance)):
        run.level_level[lane] += variance


@routine
def take_level(model: StateSpace, source: int, target: int, fact: Record) -> None:
    """Give a run the level of one with other dynamics, as if it had come to rest there. It keeps its variance."""
    (old_block, old_lane), (block, lane) = locate(source), locate(target)
    old, run = model.runs[old_block], model.runs[block]
    run.level_level[lane] = old.level_level[old_lane]
    run.part[lane], run.part_gain[lane] = old.part[old_lane], old.part_gain[old_lane]
    run.variance_before[lane] = old.variance_before[old_lane]
    run.level_slope[lane] = run.level_ar[lane] = run.slope_ar[lane] = 0.0
    has_trend = model.settings[block].slope_variance[lane] > 0.0
    run.slope_slope[lane] = _FIRST_SLOPE * (run.variance[lane] + fact.sampling) * has_trend
    run.nu[lane] = min(run.nu[lane], 2.0 + _FREEDOM_AFTER_A_CHANGE / fact.dimensions)
    for k, part in enumerate(model.parts[block]):
        known = model.parts[old_block, k]
        part.level[lane], part.before[lane] = known.level[old_lane], known.before[old_lane]
        part.slope[lane], part.ar[lane] = 0.0, known.ar[old_lane]
