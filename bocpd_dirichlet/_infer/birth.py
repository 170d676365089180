"""The runs that begin at the present row, and their weights.

Within each setting of the dynamics, a newborn's weight comes from all the runs that could have ended, and its beliefs
from the likeliest path among them.
"""

import math

from .._model import layout as at
from .._model.beginning import FIRST_NU, begin, begin_series, carries_on, copy_run, is_ramp, move_one_part, set_nu
from .._model.dynamics import ENDING, FORGETS, LOG_HAZARD, LOG_PRIOR, ONE_PART, PERSISTENCE
from .._model.kalman import rough_surprise
from .._model.layout import FADE, JUMP, NEVER, QUICK_RAMP, REST, SLOW_RAMP, SWITCH
from .._model.lumps import MANY_PARTS, routine_shift
from .._numerics.layout import Array, Record
from .._numerics.pipeline import helper, routine
from .._prepare import observations as seen
from .layout import MOST_BIRTHS

# Sums over the runs of one setting. TOLD is the weight whose change has had its alarm, and would only be carried on.
MASS, TOLD_QUICKLY, TOLD_SLOWLY, BEST, PARENT, RESTING, RESTING_UNCLAIMED, BEST_RAMP, RAMP, GROUP_FIELDS = range(10)
_SWITCH = 1e-7  # the chance each row that the dynamics become one given other setting
_GIVEN_UP = 0.05  # of a switch's weight; a setting that holds more is still on trial
_LEAST_TO_JUMP, _LEAST_TO_TURN, _LEAST_TO_REST = 5e-3, 0.1, 1e-5  # the probability of a setting that has such newborns
_FIRST_OF_A_RAMP = 0.65  # of the routine shift; a quick ramp's first step is no shorter
_LOOSE, _SPARSE = 0.7, 1.6  # variance times parts: where alphas average about one, and well under a half
_LONG_STEP = 4.0  # over the root of the parts, how much longer than a short step a long one is
_UNSUITED = 10.0  # nats a row
_SURPRISING = 1.2  # standard deviations of chi-squared; about one row in eight is


@helper
def _weigh(runs: Array, slot: int, log_weight: float, best_path: float, unclaimed: float) -> None:
    runs[at.LOG_WEIGHT, slot], runs[at.BEST_PATH, slot] = log_weight, best_path - log_weight
    runs[at.UNCLAIMED, slot] = unclaimed


@helper
def _weigh_switch(runs: Array, slot: int, leader: int, log_chance: float) -> None:
    weight = runs[at.LOG_WEIGHT, leader] + log_chance
    _weigh(runs, slot, weight, weight + runs[at.BEST_PATH, leader], runs[at.UNCLAIMED, leader])


@helper
def add_first_runs(
    model: Record, table: Array, prior_chi: Array, runs: Array, cells: Array, row: Array, facts: Array
) -> int:
    """One for each setting of the dynamics. Returns how many."""
    begin_series(model, table, prior_chi, runs, cells, row, facts)
    for slot in range(len(table)):
        _weigh(runs, slot, table[slot, 0, LOG_PRIOR], table[slot, 0, LOG_PRIOR], 0.0)
    return len(table)


@helper
def _unsuited(model: Record, table: Array, facts: Array, size: int) -> float:
    """The value of FORGETS that these rows rule out, or -1.

    Sparse shares are for the dynamics that forget, whose runs are the conjugate model's. Tight ones are not.
    """
    width = facts[seen.SCALE] * size * (not model.counts)
    return -1.0 if len(table) == 1 or _LOOSE < width < _SPARSE else 1.0 * (width <= _LOOSE)


@helper
def _sum_groups(model: Record, table: Array, runs: Array, count: int, position: float, groups: Array) -> int:
    """Returns the run that ends the likeliest path."""
    for dynamics in range(len(table)):
        for field in range(GROUP_FIELDS):
            groups[dynamics, field] = NEVER if field in (BEST, BEST_RAMP) else 0.0
    leader, top = 0, NEVER
    for slot in range(count):
        group, way, mass = int(runs[at.DYNAMICS, slot]), runs[at.WAY, slot], runs[at.PROBABILITY, slot]
        path, told = runs[at.LOG_WEIGHT, slot] + runs[at.BEST_PATH, slot], mass * (1.0 - runs[at.UNCLAIMED, slot])
        groups[group, MASS] += mass
        groups[group, TOLD_QUICKLY] += told * carries_on(model.brief, way, position - runs[at.START, slot], JUMP)
        groups[group, TOLD_SLOWLY] += told * carries_on(model.brief, way, position - runs[at.START, slot], SLOW_RAMP)
        if path > groups[group, BEST]:
            groups[group, BEST], groups[group, PARENT] = path, slot
            leader, top = slot if path > top else leader, max(path, top)
        if is_ramp(way):
            ending = table[group, int(way), ENDING]
            groups[group, RESTING] += mass * ending
            groups[group, RESTING_UNCLAIMED] += (mass - told) * ending
            if path + math.log(ending) > groups[group, BEST_RAMP]:
                groups[group, BEST_RAMP], groups[group, RAMP] = path + math.log(ending), slot
    return leader


@helper
def _persistence(table: Array, runs: Array, leader: int, facts: Array, groups: Array) -> float:
    """The share of a step that lasts. On a steep trend, that is nearly all of it."""
    share = 0.0
    for dynamics in range(len(table)):
        share += groups[dynamics, MASS] * table[dynamics, 0, PERSISTENCE]
    trending = 1.0 - 4.0 * (runs[at.VARIANCE, leader] + facts[seen.SAMPLING]) / facts[seen.SCALE]
    return max(share, trending) if runs[at.SLOPE_VARIANCE, leader] and facts[seen.SCALE] else share


@helper
def _is_ordinary(
    model: Record, runs: Array, cells: Array, leader: int, row: Array, facts: Array, present: Array
) -> bool:
    """Whether the row is so much as expected that a run which begins with a far move would be pruned at once."""
    if model.max_runs == math.inf or model.given_prior or is_ramp(runs[at.WAY, leader]):
        return False
    surprise, dimensions = rough_surprise(model.counts, runs, cells, leader, row, facts, present), len(present) - 1.0
    return surprise < dimensions + _SURPRISING * math.sqrt(2.0 * dimensions)


@routine
def add_newborns(
    model: Record,
    table: Array,
    prior_chi: Array,
    tally: Record,
    runs: Array,
    cells: Array,
    row: Array,
    facts: Array,
    present: Array,
    groups: Array,
    parents: Array,
) -> int:
    """Append the newborns, note their `parents`, and return the new count. No jump is born on a routine step."""
    count, position = tally.count, facts[seen.POSITION]
    leader, slot = _sum_groups(model, table, runs, count, position, groups), count
    unsuited = _unsuited(model, table, facts, len(present))
    if len(table) > 1:
        persistence = _persistence(table, runs, leader, facts, groups)
        facts[seen.ROUTINE] = routine_shift(model.counts, persistence, tally, row, facts, present)
        # One setting a row, in turn, may take over from the leader.
        dynamics, chance = tally.rows % len(table), _SWITCH * len(table)
        # Among many parts a jump is dear, so a switch on a long step could pass for it.
        longest = facts[seen.STILL] * (1.0 + _LONG_STEP / len(present) ** 0.5)
        long = len(present) > MANY_PARTS and facts[seen.STEP_LENGTH] > longest
        if not long and groups[dynamics, MASS] < _GIVEN_UP * chance and table[dynamics, 0, FORGETS] != unsuited:
            begin(model, table, prior_chi, runs, cells, leader, slot, dynamics, SWITCH, row, facts)
            _weigh_switch(runs, slot, leader, math.log(chance))
            parents[0], slot = runs[at.NAME, leader], slot + 1
        for dynamics in range(len(table) if facts[seen.RENEWED] else 0):  # every setting is tried afresh
            begin(model, table, prior_chi, runs, cells, leader, slot, dynamics, SWITCH, row, facts)
            set_nu(runs, cells, slot, FIRST_NU)
            _weigh_switch(runs, slot, leader, table[dynamics, 0, LOG_PRIOR])
            parents[slot - count], slot, tally.routine = runs[at.NAME, leader], slot + 1, 0.0
    ordinary = len(table) > 1 and _is_ordinary(model, runs, cells, leader, row, facts, present)
    for way in range(REST + 1):
        if ordinary and way in (QUICK_RAMP, FADE):
            continue
        shortest = facts[seen.ROUTINE] * (_FIRST_OF_A_RAMP if way == QUICK_RAMP else way in (JUMP, FADE))
        least = _LEAST_TO_JUMP if way == JUMP else _LEAST_TO_TURN if way < REST else _LEAST_TO_REST
        for dynamics in range(len(table) if facts[seen.STEP_LENGTH] >= shortest else 0):
            mass, log_hazard = groups[dynamics, RESTING if way == REST else MASS], table[dynamics, way, LOG_HAZARD]
            if mass <= least or (log_hazard == NEVER and way != REST) or slot - count == MOST_BIRTHS:
                continue
            parent = int(groups[dynamics, RAMP if way == REST else PARENT])
            begin(model, table, prior_chi, runs, cells, parent, slot, dynamics, way, row, facts)
            if way == REST:
                unclaimed = groups[dynamics, RESTING_UNCLAIMED] / mass
                _weigh(runs, slot, math.log(mass), groups[dynamics, BEST_RAMP], unclaimed)
            else:
                told = groups[dynamics, TOLD_SLOWLY if way == SLOW_RAMP else TOLD_QUICKLY] / mass
                unclaimed = max(1.0 - told, 0.0) * (position > tally.claimed)
                _weigh(runs, slot, math.log(mass) + log_hazard, groups[dynamics, BEST] + log_hazard, unclaimed)
            parents[slot - count], slot = runs[at.NAME, parent], slot + 1
            may_be_one = way == JUMP and not ordinary and runs[at.SIZE, slot - 1] and len(present) > 2
            if may_be_one and slot - count < MOST_BIRTHS:
                copy_run(runs, cells, slot - 1, slot)
                move_one_part(model, runs, cells, slot, row, facts, present)
                runs[at.LOG_WEIGHT, slot - 1] += math.log1p(-table[dynamics, way, ONE_PART])
                runs[at.LOG_WEIGHT, slot] += math.log(table[dynamics, way, ONE_PART])
                parents[slot - count], slot = runs[at.NAME, parent], slot + 1
    for run in range(slot):
        runs[at.LOG_WEIGHT, run] += runs[at.LOG_SURVIVAL, run] * (run < count)
        runs[at.LOG_WEIGHT, run] -= _UNSUITED * (table[int(runs[at.DYNAMICS, run]), 0, FORGETS] == unsuited)
    return slot
