"""One member of the bank: a run-length filter for one kind of ordinary movement.

It is Adams and MacKay's recursion, as in `recursion.py`, with three additions. A run may begin with a jump or with a
ramp, which later comes to rest. A row may be an outlier, which a run scores as if it were the first row after a jump,
and does not learn from. And a new run's beliefs come from the member's likeliest run, its parent.
"""

import math

from .._models import conjugate_member as conjugate
from .._models import new_runs, state_space
from .._models.state_space import JUMP, LANES, RAMP, REST
from .._numerics.blocks import Array, Record
from .._numerics.jit import helper, routine, section
from .._numerics.special import exp, log
from .bank_state import OUTLIER_SCORE, SCORE, TAKEN, Bank
from .runs import NEVER

RAMP_ENDING = 1 / 12  # the chance on each row that a ramp comes to rest
_LEAST_RESTING = 3.0  # times the hazard; with less probability than this, the end of a ramp gives way to a jump
_CLIFF = 5.0  # standard deviations of chi-squared; so does it on a row that is this surprising
_NO_SLACK = 1e-3  # of the noise's variance; a conjugate run cannot let its level move
_IN_PLAY = 1e-7  # a member of less weight is not worth the search for a single part that jumped
_NEGLIGIBLE = 1e-200


@helper
def blocks_for(runs: int) -> int:
    """Return the number of blocks that so many runs fill."""
    return (runs + LANES - 1) // LANES


@section
def _merge(bank: Bank, member: Record, runs: Array, older: int, younger: int) -> None:
    """Merge two runs. The likelier path lives on in the place of the older, with the probability of both."""
    kept, freed = runs[older], runs[younger]
    probability = kept.probability + freed.probability
    unalarmed = kept.probability * kept.unalarmed + freed.probability * freed.unalarmed
    if freed.path_score > kept.path_score:
        runs[older] = freed
        state_space.copy(bank.model, member.first + younger, member.first + older)
        if bank.clock[0].is_conjugate and member.first == 0 and older % 2 == 0:
            conjugate.copy(bank.conjugate, younger // 2, older // 2)
    kept.probability, kept.unalarmed = probability, unalarmed / (probability + 1e-300)
    freed.probability = 0.0
    if member.leader == younger:
        member.leader = older
    if member.ramp_leader == younger:
        member.ramp_leader = older


@section
def _begin_runs(bank: Bank, member: Record, runs: Array, new: int, row: Array, fact: Record) -> None:
    """Carry the runs' probabilities on, and begin two runs in the new slot: a jump or a rest, and a ramp."""
    clock, position, dimensions = bank.clock[0], fact.position, fact.dimensions
    on_ramps = unalarmed_ramps = 0.0
    for ramp in range(1, len(runs), 2):
        on_ramps += runs[ramp].probability
        unalarmed_ramps += runs[ramp].probability * runs[ramp].unalarmed
    squared_innovation = state_space.squared_innovation(bank.model, member.first + member.ramp_leader, fact)
    is_cliff = squared_innovation > dimensions + _CLIFF * math.sqrt(2.0 * dimensions) + _CLIFF
    rests = on_ramps * RAMP_ENDING > _LEAST_RESTING * member.hazard and not is_cliff
    member.change_type = REST if rests else JUMP

    for is_ramp in range(2):
        change_type = RAMP if is_ramp else member.change_type
        old = member.ramp_leader if change_type == REST else member.leader
        parent, born = runs[old], runs[2 * new + is_ramp]
        is_young = max(clock.origin, clock.claimed) < parent.onset and position - parent.start <= clock.brief
        goes_on = is_young or change_type == REST or (change_type == RAMP and old % 2 == 1)
        child = member.first + 2 * new + is_ramp
        new_runs.begin(
            bank.model, child, member.first + old, change_type, not goes_on, member.weight > _IN_PLAY, row, fact
        )
        born.name, born.start = 2.0 * clock.rows + is_ramp, position
        born.onset = parent.onset if goes_on else position
        if change_type == REST:
            born.probability, born.change_type = RAMP_ENDING * on_ramps, parent.change_type
            born.path_score = parent.path_score + math.log(RAMP_ENDING)
            born.unalarmed = unalarmed_ramps / on_ramps
        else:
            born.probability, born.change_type = member.ramp_hazard if is_ramp else member.hazard, change_type
            born.path_score = parent.path_score + (member.log_ramp_hazard if is_ramp else member.log_hazard)
            # A ramp that only carries on one that has had its alarm needs none of its own.
            born.unalarmed = max(1.0 - (on_ramps - unalarmed_ramps) * is_ramp, 0.0)
        born.unalarmed *= position > clock.claimed

    for is_ramp in range(2):
        survival = member.survival * (1.0 - RAMP_ENDING * is_ramp)
        log_survival = member.log_survival + math.log(1.0 - RAMP_ENDING) * is_ramp
        for n in range(is_ramp, len(runs), 2):
            if n != 2 * new + is_ramp:
                runs[n].probability *= survival
                runs[n].path_score += log_survival


@section
def _score_as_conjugate(bank: Bank, member: Record, new: int, row: Array, fact: Record) -> bool:
    """Put the conjugate model's scores in the place of the even runs'. Return whether it could score the row."""
    model, count = bank.conjugate, int(bank.clock[0].count)
    state, can_score = model.state[0], conjugate.admit(model, row, fact)
    can_score &= fact.is_plain > 0.0 and fact.slack < _NO_SLACK * fact.scale and state.size > 1.0
    if not (can_score or state.is_given):
        return False
    conjugate.score(model, new, member.leader // 2, count, row, fact, state_space.penalty(bank.model, 2 * new))
    for slot in range(count):
        can_score &= math.isfinite(model.scores[slot])
    if not (can_score or state.is_given):
        state.rows = 0.0  # so that it begins again
        return False
    for slot in range(count):
        bank.scratch[SCORE, 2 * slot] = model.scores[slot]
    return True


@routine
def _weigh(member: Record, runs: Array, scratch: Array, new: int, log_odds: float) -> None:
    """Multiply in the scores, allowing for an outlier at these odds. Set the member's evidence and its leaders."""
    scores, outlier_scores, taken = scratch[SCORE], scratch[OUTLIER_SCORE], scratch[TAKEN]
    if member.change_type != REST:  # an outlier explains a change's first row as well, which leaves their prior odds
        log_odds += max(max(scores[2 * new], scores[2 * new + 1]) - outlier_scores[member.leader], 0.0)
        outlier_scores[2 * new] = NEVER
    outlier_scores[2 * new + 1] = NEVER

    top, best, best_ramp = NEVER, -math.inf, -math.inf
    for n in range(len(runs)):
        run, score, outlier_score = runs[n], scores[n], outlier_scores[n] + log_odds
        run.taken = taken[n] = score >= outlier_score
        run.path_score += max(score, outlier_score)
        if run.probability > _NEGLIGIBLE:
            top = max(top, score, outlier_score)
        if run.path_score > best:
            member.leader, best = n, run.path_score
        if n % 2 and run.path_score > best_ramp:
            member.ramp_leader, best_ramp = n, run.path_score
    for n in range(blocks_for(len(runs)) * LANES):
        scores[n] = exp(min(scores[n] - top, 0.0)) + exp(min(outlier_scores[n] + log_odds - top, 0.0))
    total = 0.0
    for n in range(len(runs)):
        total += runs[n].probability * scores[n]
    member.evidence, inverse = top + log(total), 1.0 / total
    for n in range(len(runs)):
        probability = runs[n].probability * scores[n] * inverse
        runs[n].probability = probability if probability > _NEGLIGIBLE else 0.0
        runs[n].path_score = max(runs[n].path_score - best, NEVER)


@section
def take_row(bank: Bank, member: Record, kept: int, new: int, log_odds: float, row: Array, fact: Record) -> bool:
    """Take a row into a member that is awake. Return whether its likeliest path may have changed on that row.

    The slot `new` is merged into `kept`, unless they are the same, and then takes the new runs.
    """
    clock, scratch = bank.clock[0], bank.scratch
    runs = bank.runs[member.first : member.first + 2 * int(clock.count)]
    first_block, blocks = member.first // LANES, blocks_for(len(runs))
    for is_ramp in range(2 if kept != new else 0):
        _merge(bank, member, runs, 2 * kept + is_ramp, 2 * new + is_ramp)
    for block in range(blocks):
        state_space.predict(bank.model, first_block + block, row, fact)
    if clock.rows:
        _begin_runs(bank, member, runs, new, row, fact)

    for block in range(blocks):
        scores, outlier_scores = scratch[SCORE, block * LANES :], scratch[OUTLIER_SCORE, block * LANES :]
        state_space.score(bank.model, first_block + block, fact, scores, outlier_scores)
    is_conjugate = clock.is_conjugate > 0.0 and member.first == 0
    is_scored = is_conjugate and _score_as_conjugate(bank, member, new, row, fact)
    parent = member.leader
    _weigh(member, runs, scratch, new, log_odds)
    if is_conjugate and clock.rows and not is_scored:
        member.evidence = NEVER

    for block in range(blocks):
        state_space.update(bank.model, first_block + block, row, fact, scratch[TAKEN, block * LANES :])
    if is_scored:
        for slot in range(int(clock.count)):
            bank.conjugate.taken[slot] = runs[2 * slot].taken
        conjugate.update(bank.conjugate)
    return member.evidence == NEVER or not runs[parent].taken or member.leader // 2 == new or member.leader % 2 == 1
