"""The bank: one run-length filter for each kind of ordinary movement, weighed by its evidence.

`member.py` has the recursion of one member, and `sleep.py` what becomes of a member that is far behind. Their weights
are a hidden Markov chain, with a small chance on each row of moving from one to another.

The members share their slots, which are kept by age: on each row, the two neighbouring slots whose starts are closest
for their age are merged. So a change of any age has a run near it, however improbable for now.
"""

import math

from .._models import conjugate_member as conjugate
from .._models import new_runs, state_space
from .._models.moments import add_moments, begin_moments, end_moments
from .._models.state_space import LANES
from .._numerics.blocks import Array, Record
from .._numerics.jit import helper, kernel, routine, section
from .._numerics.special import exp, log
from . import member as recursion
from . import sleep
from .bank_state import SWITCH, Bank, Trace
from .hazard import log_or_never
from .recursion import RECENT_ROWS
from .runs import NEVER

PATIENCE = 30  # rows for which a change is young: it may yet prove larger, or be seen by a moving level
_NEWLY_SWITCHED = 0.5  # a member that gets more of its weight by switching raises no alarm for an older change
_NEGLIGIBLE = 0.005  # a member of less weight is left out of a forecast, as are its runs of less than their share of it


@section
def _free_slot(bank: Bank) -> tuple[int, int]:
    """Choose a slot for the new runs. Return the slot into which it must first be merged, or itself, and that slot."""
    clock, order, starts = bank.clock[0], bank.order, bank.starts
    count, chosen, least = int(clock.count), 0, math.inf
    if count < len(order):
        order[count], starts[count], clock.count = count, int(clock.rows), count + 1.0
        return count, count
    for i in range(count - 1):
        spacing = (starts[i + 1] - starts[i]) / (clock.rows - starts[i + 1] + 1.0)
        if spacing < least:
            chosen, least = i, spacing
    older, younger = order[chosen], order[chosen + 1]
    for i in range(chosen + 1, count - 1):
        order[i], starts[i] = order[i + 1], starts[i + 1]
    order[-1], starts[-1] = younger, int(clock.rows)
    return older, younger


@section
def _open(bank: Bank, row: Array, fact: Record) -> None:
    """Begin each member's first run."""
    clock = bank.clock[0]
    clock.origin = fact.position
    for member in bank.members:
        new_runs.begin_series(bank.model, member.first // LANES, row, fact, clock.first_variance or fact.scale)
        first, ramp = bank.runs[member.first], bank.runs[member.first + 1]
        first.probability, ramp.path_score = 1.0, NEVER
        first.start = first.onset = ramp.start = ramp.onset = fact.position


@helper
def _heaviest_awake(members: Array) -> int:
    """Return the number of the member with the most weight, among those that are awake."""
    heaviest, most = 0, -1.0
    for m in range(len(members)):
        if members[m].weight > most and not members[m].is_asleep:
            heaviest, most = m, members[m].weight
    return heaviest


@section
def _take_row(bank: Bank, kept: int, new: int, log_odds: float, row: Array, fact: Record) -> None:
    """Take a row into every member. The heaviest goes first, so that the others can be woken if it sees a change."""
    clock, size, heaviest, sleepers = bank.clock[0], len(bank.members), _heaviest_awake(bank.members), 0
    state_space.prepare(row, fact)
    for m in range(heaviest, heaviest + size):
        member = bank.members[m if m < size else m - size]
        if member.is_asleep and clock.woken == clock.rows:
            sleep.wake(bank, member)
        if member.is_asleep:
            sleepers += 1
            continue
        may_have_changed = recursion.take_row(bank, member, kept, new, log_odds, row, fact)
        if m == heaviest and (may_have_changed or fact.renewed):
            clock.woken = clock.rows
    if sleepers:
        sleep.take_row(bank, log_odds, row, fact)


@routine
def _weigh_members(members: Array, switch: float) -> float:
    """Weigh the members by their evidence. Return the log predictive density of the whole bank."""
    top, total = NEVER, 0.0
    for member in members:
        top = max(top, member.evidence)
    for member in members:
        before = member.weight * (1.0 - switch) + switch * member.prior
        member.switched = switch * member.prior / before
        member.weight = before * exp(member.evidence - top)
        total += member.weight
    for member in members:
        member.weight /= total
    return top + log(total)


@routine
def _sum_up(members: Array, runs: Array, clock: Record, position: float, step: Record) -> float:
    """Write the step, and return the probability of a change that has had no alarm."""
    earliest = max(position - RECENT_ROWS, clock.origin)
    recent = unalarmed = outlier = awake = 0.0
    for member in members:
        # A change that is older than its horizon gets no alarm.
        is_new = member.switched > _NEWLY_SWITCHED
        horizon, ramp_horizon = (PATIENCE, PATIENCE) if is_new else (member.horizon, math.inf)
        if member.is_asleep:
            runs[member.stand_in].unalarmed *= position - runs[member.stand_in].start <= horizon
            continue
        awake += member.weight
        for n in range(2 * int(clock.count)):
            run = runs[member.first + n]
            run.unalarmed *= position - run.start <= (ramp_horizon if n % 2 else horizon)
            joint = member.weight * run.probability
            recent += joint * (run.onset > earliest)
            unalarmed += joint * run.unalarmed
            outlier += joint * (1.0 - run.taken)
    heaviest = members[_heaviest_awake(members)]
    step.live_probability, step.outlier = min(recent / awake, 1.0), outlier > 0.5
    step.run_start, step.lasting = runs[heaviest.first + heaviest.leader].onset, heaviest.lasting
    return min(unalarmed / awake, 1.0)


@section
def _record(bank: Bank, log_predictive: float, trace: Trace, t: int) -> None:
    """Write a line of the trace."""
    runs, count, source = bank.runs, int(bank.clock[0].count), _heaviest_awake(bank.members)
    slots, greatest = trace.slots[t], bank.scratch[0]
    for slot in range(count):
        slots[slot].probability, greatest[slot] = 0.0, -1.0
    for m in range(len(bank.members)):
        member, line = bank.members[m], trace.members[t, m]
        line.source = source if member.is_asleep else m
        line.weight, line.switched, line.evidence = member.weight, member.switched, member.evidence - log_predictive
        leader = member.stand_in if member.is_asleep else member.first + member.leader
        line.leader, line.variance = runs[leader].name, state_space.variance(bank.model, leader)
        followed = bank.members[line.source]
        line.ramp_leader, line.change_type = runs[followed.first + followed.ramp_leader].name, followed.change_type
        for n in range(0 if member.is_asleep else 2 * count):
            run, traced = runs[member.first + n], slots[n // 2]
            trace.probabilities[t, m, n] = (run.probability + 1e-37) * (2.0 * run.taken - 1.0)
            joint = member.weight * run.probability
            traced.probability += joint
            if joint > greatest[n // 2]:
                traced.start, traced.onset, greatest[n // 2] = run.start, run.onset, joint


@kernel
def moments(bank: Bank, row: Array, fact: Record, ahead: float) -> None:
    """Write what is expected of a row that comes `ahead` usual gaps after the last, and its variance.

    Those are shares of the parts that the row holds. With `ahead` 0, write the level and its variance instead.
    """
    count, whole = int(bank.clock[0].count), 0.0
    begin_moments(row)
    for member in bank.members:
        for run in range(member.first, member.first + 2 * count * (member.weight > _NEGLIGIBLE)):
            probability = member.weight * bank.runs[run].probability
            if probability >= _NEGLIGIBLE / count:
                whole += probability
                add_moments(bank.model, run, probability, whole, row, fact, ahead)
    end_moments(row, whole, ahead)


@kernel
def advance(
    bank: Bank, cells: Array, facts: Array, threshold: float, levels: bool, steps: Array, trace: Trace, line: int
) -> tuple[int, float]:
    """Filter the rows, up to the first at which a change that has had no alarm is as probable as `threshold`.

    Return how many were filtered, and that probability. A trace is written from its `line` on. Without one, each row
    is given what was expected of it and, with `levels`, the level after it.
    """
    clock, unalarmed, is_traced = bank.clock[0], 0.0, len(trace.merges) > 0
    for t in range(len(facts)):
        row, fact = cells[t], facts[t]
        if not clock.rows:
            _open(bank, row, fact)
        elif not is_traced:
            moments(bank, row, fact, fact.elapsed)
        kept, new = _free_slot(bank)
        outliers = clock.outliers * (clock.rows > 0 and not fact.market)  # a trade needs no second row to confirm it
        _take_row(bank, kept, new, log_or_never(outliers / (1.0 - outliers)), row, fact)
        log_predictive = _weigh_members(bank.members, 0.5 if fact.renewed else SWITCH)
        if is_traced:
            trace.merges[line + t, 0], trace.merges[line + t, 1] = kept, new
            _record(bank, log_predictive, trace, line + t)
            clock.log_evidence += log_predictive + conjugate.fill_row(bank.conjugate, row, fact, False)
            clock.log_evidence += math.log1p(-outliers)

        sleep.review(bank, bank.members[_heaviest_awake(bank.members)], log_predictive, fact)
        unalarmed = _sum_up(bank.members, bank.runs, clock, fact.position, steps[t])
        if levels:
            moments(bank, row, fact, 0.0)
        clock.rows += 1.0
        if unalarmed >= threshold:
            return t + 1, unalarmed
    return len(facts), unalarmed
