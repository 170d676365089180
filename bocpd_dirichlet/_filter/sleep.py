"""Members that are far behind sleep, which saves most of the bank's work.

A sleeper keeps only its likeliest run that is not on a ramp, its stand-in. That scores each row, so the member's weight
still moves, and the member wakes if it rises. A stand-in cannot begin new runs, so when it has fallen behind the bank
it takes the level of the bank's likeliest run. When the heaviest member sees an outlier, a jump or a ramp, all the
others wake for that row.
"""

from .._models import new_runs, state_space
from .._models.state_space import LANES
from .._numerics.blocks import Array, Record
from .._numerics.jit import routine, section
from .bank_state import OUTLIER_SCORE, SCORE, SWITCH, TAKEN, Bank
from .member import blocks_for
from .runs import NEVER

# A member's weight over its prior. Switching alone keeps that near SWITCH, and a member sleeps only near this floor.
ASLEEP_BELOW, AWAKE_ABOVE = 100 * SWITCH, 300 * SWITCH
WAKEFUL_ROWS = 30  # after all were woken; with under 20, a member may not have learnt the new regime's variance
_LOST = 10.0  # nats; a stand-in that has fallen so far behind may have missed a change
_LOST_AFTER_A_CHANGE = 2.0  # fewer will do if the bank's likeliest run began on another row


@routine
def wake(bank: Bank, member: Record) -> None:
    """Give a member its stand-in as its only probable run, in the slot that stands for that run's start."""
    count, stand_in, slot = int(bank.clock[0].count), bank.runs[member.stand_in], 0
    for i in range(count):
        if bank.starts[i] <= stand_in.name // 2:
            slot = bank.order[i]
    for run in range(member.first, member.first + 2 * count):
        bank.runs[run] = stand_in
        bank.runs[run].probability, bank.runs[run].path_score = 0.0, NEVER
        state_space.copy(bank.model, member.stand_in, run)
    member.deficit, member.is_asleep, member.leader, member.ramp_leader = 0.0, 0, 2 * slot, 2 * slot + 1
    leader = bank.runs[member.first + member.leader]
    leader.probability, leader.path_score = 1.0, 0.0


@section
def _fall_asleep(bank: Bank, member: Record) -> None:
    """Keep only the member's likeliest run that is not on a ramp."""
    best = member.first
    for run in range(member.first, member.first + 2 * int(bank.clock[0].count), 2):
        if bank.runs[run].path_score > bank.runs[best].path_score:
            best = run
    bank.runs[member.stand_in] = bank.runs[best]
    state_space.copy(bank.model, best, member.stand_in)
    member.is_asleep, member.deficit = 1, 0.0


@section
def take_row(bank: Bank, log_odds: float, row: Array, fact: Record) -> None:
    """Take a row into the stand-ins, with these odds of an outlier, and set the evidence of the members that sleep."""
    scores, outlier_scores, taken = bank.scratch[SCORE], bank.scratch[OUTLIER_SCORE], bank.scratch[TAKEN]
    first_block, size = bank.members[0].stand_in // LANES, len(bank.members)
    for block in range(blocks_for(size)):
        state_space.predict(bank.model, first_block + block, row, fact)
        state_space.score(bank.model, first_block + block, fact, scores, outlier_scores)
        for r, member in enumerate(bank.members[block * LANES : (block + 1) * LANES]):
            taken[r] = scores[r] >= outlier_scores[r] + log_odds
            if member.is_asleep:  # the larger term alone saves two exponentials, and errs only on borderline outliers
                member.evidence = max(scores[r], outlier_scores[r] + log_odds) + member.log_survival
        state_space.update(bank.model, first_block + block, row, fact, taken)


@section
def review(bank: Bank, heaviest: Record, log_predictive: float, fact: Record) -> None:
    """After a row, wake the members that have gained weight, and put to sleep those that have lost it."""
    clock, likeliest = bank.clock[0], heaviest.first + heaviest.leader
    is_calm = clock.rows >= clock.woken + WAKEFUL_ROWS
    for member in bank.members:
        if not member.is_asleep:
            if is_calm and member.may_sleep and member.weight < ASLEEP_BELOW * member.prior:
                _fall_asleep(bank, member)
            continue
        member.deficit = max(member.deficit + log_predictive - member.evidence, 0.0)
        is_other_regime = bank.runs[member.stand_in].name != bank.runs[likeliest].name
        if member.weight > AWAKE_ABOVE * member.prior:
            wake(bank, member)
        elif member.deficit > (_LOST_AFTER_A_CHANGE if is_other_regime else _LOST) and heaviest.leader % 2 == 0:
            new_runs.take_level(bank.model, likeliest, member.stand_in, fact)
            bank.runs[member.stand_in], member.deficit = bank.runs[likeliest], 0.0
