"""The bank: one run-length filter for each kind of ordinary movement, weighed by its evidence.

Each member is Adams and MacKay's recursion, as in `recursion.py`, with three additions. A run may begin with a jump or
with a ramp, which later comes to rest. A row may be an outlier, which a run scores as if it were the first row after a
jump, and does not learn from. And a new run's beliefs come from the likeliest run of its member, its parent.

The members never exchange beliefs. Their weights are a hidden Markov chain, with a small chance on each row of
moving from one to another. They share their slots, which are kept by age: on each row, the two neighbouring slots whose
starts are closest for their age are merged. So a change of any age has a run near it, however improbable for now.
"""

import math
from typing import NamedTuple

import numpy as np

from .._models import conjugate_member as conjugate
from .._models import state_space
from .._models.conjugate_member import ConjugateMember
from .._models.moments import moments
from .._models.state_space import JUMP, LANES, RAMP, REST, StateSpace
from .._numerics.blocks import Array, Record, block_type, float_record
from .._numerics.jit import borrowed, kernel, routine, section
from .._numerics.special import exp, log
from .hazard import log_or_never
from .recursion import RECENT_ROWS
from .runs import NEVER

HISTORY = (
    "probability",  # given its member
    "path_score",  # the log probability of the likeliest path that ends in the run, less that of its member's best
    "unalarmed",  # the probability that its latest change has had no alarm
    "name",  # twice the number of the observation at which it began, plus one if it is a ramp
    "start",  # its first position
    "onset",  # the position at which its change began, which is earlier if it carries a change on
    "change_type",  # of that change: a jump or a ramp
)
RUN = block_type((*HISTORY, "score", "outlier_score", "taken"), LANES)
# By lane. What belongs to a member is kept in both of its lanes.
MEMBER = block_type(
    (
        "weight",
        "prior",
        "hazard",
        "survival",
        "lasting",  # the share of a step that its dynamics keep
        "horizon",  # the rows after which a moving level has forgotten where a change left it
        "switched",  # the share of its weight that came from other members on this row
        "evidence",  # the log predictive density of the row
        "leader",  # the slot of the likeliest path
        "change_type",  # of the run that begins
        # `best` is the highest path score, and is kept between rows. The rest is scratch for sums over the slots.
        *("best", "mass", "unalarmed", "carried", "recent", "outliers", "outlier_score"),
    ),
    LANES,
)
CLOCK = float_record(
    "members",
    "count",  # of the slots in use
    "rows",
    "origin",  # the first position
    "claimed",  # no change up to this position raises another alarm
    "outliers",  # their prior probability
    "brief",  # a regime of no more rows than this is part of the change that began it
    "first_variance",  # from a prior, or 0
    "is_conjugate",  # whether the first member is
    "log_evidence",
)
STEP = np.dtype(
    [("live_probability", float), ("run_start", np.int64), ("outlier", bool), ("lasting", float)], align=True
)

SWITCH = 1e-8  # the chance on each row that the dynamics are drawn afresh
RAMP_ENDING = 1 / 12  # the chance on each row that a ramp comes to rest
_LEAST_RESTING = 3.0  # times the hazard; with less probability than this, the end of a ramp gives way to a jump
_CLIFF = 5.0  # standard deviations of chi-squared; so does it on a row that is this surprising
PATIENCE = 30  # rows for which a change is young: it may yet prove larger, or be seen by a moving level
_ASLEEP = 0.5  # a member that gets more of its weight by switching raises no alarm for an older change
_NO_SLACK = 1e-3  # of the noise's variance; a conjugate run cannot let its level move
_IN_PLAY = 1e-7  # a member of less weight is not worth the search for a single part that jumped
_NEGLIGIBLE = 1e-200


class Bank(NamedTuple):
    """The state of the bank."""

    runs: Array  # (slots,) of RUN
    members: Array  # (1,) of MEMBER
    clock: Array  # (1,) of CLOCK
    order: Array  # (slots,): the slots from the oldest to the youngest
    starts: Array  # (slots,): the first observation that each of those stands for
    model: StateSpace
    conjugate: ConjugateMember


class Trace(NamedTuple):
    """What hindsight needs of each row. A live filter has no lines."""

    probabilities: Array  # (rows, slots, lanes), negative where the run took the row for an outlier
    merges: Array  # (rows, 2): the slot that was kept, and the one that the new runs took
    members: Array  # (rows, members) of TRACED_MEMBER
    slots: Array  # (rows, slots) of TRACED_SLOT


TRACED_MEMBER = np.dtype(
    [(name, np.float32) for name in ("weight", "switched", "evidence", "variance")]
    + [(name, np.int32) for name in ("leader", "resting", "change_type")],  # the first two are names of runs
    align=True,
)
TRACED_SLOT = np.dtype(
    [("start", np.int32), ("onset", np.int32), ("probability", np.float32), ("smoothed", np.float32)], align=True
)


@section
def _free_slot(bank: Bank, lanes: int) -> tuple[int, int]:
    """Free a slot for the new runs, by merging two if need be. Return the slot that was kept, and the free one."""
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

    # In each lane the likelier path lives on, with the probability of both.
    kept, freed = bank.runs[older], bank.runs[younger]
    for r in range(lanes):
        is_better = freed.taken[r] = freed.path_score[r] > kept.path_score[r]
        unalarmed = kept.probability[r] * kept.unalarmed[r] + freed.probability[r] * freed.unalarmed[r]
        kept.probability[r] += freed.probability[r]
        kept.unalarmed[r] = unalarmed / (kept.probability[r] + 1e-300)
        kept.path_score[r] = max(kept.path_score[r], freed.path_score[r])
        kept.name[r] = freed.name[r] if is_better else kept.name[r]
        kept.start[r] = freed.start[r] if is_better else kept.start[r]
        kept.onset[r] = freed.onset[r] if is_better else kept.onset[r]
        kept.change_type[r] = freed.change_type[r] if is_better else kept.change_type[r]
        bank.members[0].leader[r] = older if bank.members[0].leader[r] == younger else bank.members[0].leader[r]
    state_space.copy(bank.model, younger, older, lanes, freed.taken)
    if clock.is_conjugate and freed.taken[0]:
        conjugate.copy(bank.conjugate, younger, older)
    return older, younger


@section
def _leading_lane(members: Record, m: int, size: int) -> int:
    """Return which of a member's two lanes holds its likeliest path."""
    return m + size if members.best[m + size] > members.best[m] else m


@routine
def _begin_runs(bank: Bank, new: int, lanes: int, row: Array, fact: Record) -> None:
    """Begin each member's two new runs: a jump or the end of a ramp, and a ramp."""
    clock, members, born, size = bank.clock[0], bank.members[0], bank.runs[new], lanes // 2
    position, dimensions, brief = fact.position, fact.dimensions, clock.brief
    for r in range(lanes):
        members.mass[r] = members.unalarmed[r] = 0.0
    for slot in range(int(clock.count)):
        run = bank.runs[slot]
        for r in range(lanes if slot != new else 0):
            members.mass[r] += run.probability[r]
            members.unalarmed[r] += run.probability[r] * run.unalarmed[r]

    for m in range(size):
        ramp, leading = m + size, _leading_lane(members, m, size)
        on_ramps, hazard = members.mass[ramp], members.hazard[m]
        squared_innovation = state_space.squared_innovation(bank.model, int(members.leader[ramp]), ramp, fact)
        is_cliff = squared_innovation > dimensions + _CLIFF * math.sqrt(2.0 * dimensions) + _CLIFF
        rests = on_ramps * RAMP_ENDING > _LEAST_RESTING * hazard and not is_cliff
        for lane in m, ramp:
            change_type = members.change_type[lane] = RAMP if lane == ramp else REST if rests else JUMP
            old_lane = ramp if change_type == REST else leading
            old = int(members.leader[old_lane])
            parent = bank.runs[old]
            goes_on = change_type == REST or (change_type == RAMP and old_lane == ramp)
            goes_on |= (
                max(clock.origin, clock.claimed) < parent.onset[old_lane] and position - parent.start[old_lane] <= brief
            )
            state_space.begin(
                bank.model, new, lane, old, old_lane, change_type, not goes_on, members.weight[m] > _IN_PLAY, row, fact
            )
            chance = RAMP_ENDING if change_type == REST else members.hazard[lane]
            born.probability[lane] = chance * on_ramps if change_type == REST else chance
            born.path_score[lane] = parent.path_score[old_lane] + log_or_never(chance)
            born.name[lane], born.start[lane] = 2.0 * clock.rows + (lane == ramp), position
            born.onset[lane] = parent.onset[old_lane] if goes_on else position
            born.change_type[lane] = parent.change_type[old_lane] if change_type == REST else change_type
            # A ramp that only carries on one that has had its alarm needs none of its own.
            unalarmed = 1.0 - (on_ramps - members.unalarmed[ramp]) * (change_type == RAMP)
            unalarmed = members.unalarmed[ramp] / on_ramps if change_type == REST else max(unalarmed, 0.0)
            born.unalarmed[lane] = unalarmed * (position > clock.claimed)
        members.mass[m] = members.survival[m]  # from here on, the chance that a run goes on
        members.mass[ramp] = members.mass[m] * (1.0 - RAMP_ENDING)
    for r in range(lanes):
        members.carried[r] = log(members.mass[r])
    for slot in range(int(clock.count)):
        run = bank.runs[slot]
        for r in range(lanes if slot != new else 0):
            run.probability[r] *= members.mass[r]
            run.path_score[r] += members.carried[r]


@routine
def _score(bank: Bank, new: int, lanes: int, row: Array, fact: Record) -> bool:
    """Score the row for every run, and as an outlier. Return whether the conjugate member could score it."""
    clock, member, count = bank.clock[0], bank.conjugate, int(bank.clock[0].count)
    for slot in range(count):
        state_space.score(bank.model, slot, lanes, fact, bank.runs[slot].score, bank.runs[slot].outlier_score)
    is_known = clock.is_conjugate > 0.0 and conjugate.admit(member, row, fact)
    can_score = is_known and fact.is_plain > 0.0 and fact.slack < _NO_SLACK * fact.scale and member.state[0].size > 1.0
    if not (can_score or member.state[0].is_given):
        return False
    conjugate.score(member, new, int(bank.members[0].leader[0]), count, row, fact, bank.model.runs[new].price[0])
    for slot in range(count):
        can_score &= math.isfinite(member.scores[slot])
    if not (can_score or member.state[0].is_given):
        member.state[0].rows = 0.0  # so that it begins again
        return False
    for slot in range(count):
        bank.runs[slot].score[0] = member.scores[slot]
    return True


@routine
def _weigh(bank: Bank, new: int, lanes: int, log_odds: float) -> None:
    """Multiply in the scores, allowing for an outlier, and normalise each member. Find its evidence and its leader."""
    members, count, size, born = bank.members[0], int(bank.clock[0].count), lanes // 2, bank.runs[new]
    for m in range(size):  # a change explains its first row no better than an outlier does, so it needs a second
        lane = _leading_lane(members, m, size)
        lead = max(born.score[m], born.score[m + size]) - bank.runs[int(members.leader[lane])].outlier_score[lane]
        members.outlier_score[m] = members.outlier_score[m + size] = log_odds + max(lead, 0.0) * (
            members.change_type[m] != REST
        )
    for r in range(lanes):
        born.outlier_score[r] = born.outlier_score[r] if members.change_type[r] == REST else NEVER
        members.evidence[r], members.mass[r], members.best[r] = NEVER, 0.0, -math.inf
    for run in bank.runs[:count]:
        for r in range(lanes):
            run.outlier_score[r] += members.outlier_score[r]
            best = max(run.score[r], run.outlier_score[r]) if run.probability[r] > _NEGLIGIBLE else NEVER
            members.evidence[r] = max(members.evidence[r], best)
    for m in range(size):
        members.evidence[m] = members.evidence[m + size] = max(members.evidence[m], members.evidence[m + size])
    for slot in range(count):
        run = bank.runs[slot]
        for r in range(lanes):
            run.taken[r], top = run.score[r] >= run.outlier_score[r], members.evidence[r]
            run.probability[r] *= exp(min(run.score[r] - top, 0.0)) + exp(min(run.outlier_score[r] - top, 0.0))
            run.path_score[r] += max(run.score[r], run.outlier_score[r])
            members.mass[r] += run.probability[r]
            members.leader[r] = slot if run.path_score[r] > members.best[r] else members.leader[r]
            members.best[r] = max(members.best[r], run.path_score[r])
    for m in range(size):
        members.mass[m] = members.mass[m + size] = members.mass[m] + members.mass[m + size]
        members.carried[m] = members.carried[m + size] = max(members.best[m], members.best[m + size])
    for r in range(lanes):
        members.evidence[r] += log(members.mass[r])
        members.mass[r] = 1.0 / members.mass[r]
    for run in bank.runs[:count]:
        for r in range(lanes):
            probability = run.probability[r] * members.mass[r]
            run.probability[r] = probability if probability > _NEGLIGIBLE else 0.0
            run.path_score[r] = max(run.path_score[r] - members.carried[r], NEVER)


@section
def _weigh_members(members: Record, lanes: int, switch: float) -> float:
    """Weigh the members by their evidence. Return the log predictive density of the whole bank."""
    top, total = NEVER, 0.0
    for r in range(lanes):
        top = max(top, members.evidence[r])
    for r in range(lanes):
        before = members.weight[r] * (1.0 - switch) + switch * members.prior[r]
        members.switched[r] = switch * members.prior[r] / before
        members.weight[r] = before * exp(members.evidence[r] - top)
    for m in range(lanes // 2):
        total += members.weight[m]
    for r in range(lanes):
        members.weight[r] /= total
    return top + log(total)


@routine
def _sum_up(bank: Bank, lanes: int, position: float, step: Record) -> float:
    """Write the step, and return the probability of a change that has had no alarm."""
    clock, members, size = bank.clock[0], bank.members[0], lanes // 2
    earliest = max(position - RECENT_ROWS, clock.origin)
    for r in range(lanes):
        members.recent[r] = members.unalarmed[r] = members.outliers[r] = 0.0
        members.carried[r] = PATIENCE if members.switched[r] > _ASLEEP else members.horizon[r]
    for run in bank.runs[: int(clock.count)]:
        for r in range(lanes):
            run.unalarmed[r] *= position - run.start[r] <= members.carried[r]
            members.recent[r] += run.probability[r] * (run.onset[r] > earliest)
            members.unalarmed[r] += run.probability[r] * run.unalarmed[r]
            members.outliers[r] += run.probability[r] * (1.0 - run.taken[r])
    recent, unalarmed, outlier, best = 0.0, 0.0, 0.0, 0
    for r in range(lanes):
        recent, outlier = (
            recent + members.weight[r] * members.recent[r],
            outlier + members.weight[r] * members.outliers[r],
        )
        unalarmed += members.weight[r] * members.unalarmed[r]
        best = r if members.weight[r] > members.weight[best] else best
    lane = _leading_lane(members, best, size)
    step.live_probability, step.outlier, step.lasting = min(recent, 1.0), outlier > 0.5, members.lasting[best]
    step.run_start = bank.runs[int(members.leader[lane])].onset[lane]
    return min(unalarmed, 1.0)


@routine
def _record(bank: Bank, lanes: int, trace: Trace, t: int) -> None:
    """Write a line of the trace."""
    members, size = bank.members[0], lanes // 2
    for m, line in enumerate(trace.members[t]):
        lane, ramp = _leading_lane(members, m, size), m + size
        leader = int(members.leader[lane])
        line.weight, line.switched, line.change_type = members.weight[m], members.switched[m], members.change_type[m]
        line.evidence, line.variance = members.evidence[m], bank.model.runs[leader].variance[lane]
        line.leader, line.resting = bank.runs[leader].name[lane], bank.runs[int(members.leader[ramp])].name[ramp]
    for slot, run in enumerate(bank.runs[: int(bank.clock[0].count)]):
        kept, total, best, best_joint = trace.probabilities[t, slot], 0.0, 0, -1.0
        for r in range(lanes):
            kept[r] = (run.probability[r] + 1e-37) * (2.0 * run.taken[r] - 1.0)
        for r in range(lanes):
            joint = members.weight[r] * run.probability[r]
            total, best, best_joint = total + joint, r if joint > best_joint else best, max(joint, best_joint)
        traced = trace.slots[t, slot]
        traced.start, traced.onset, traced.probability = run.start[best], run.onset[best], total


@section
def _open(bank: Bank, lanes: int, row: Array, fact: Record) -> None:
    """Begin each member's first run."""
    clock, run = bank.clock[0], bank.runs[0]
    clock.origin = fact.position
    state_space.begin_series(bank.model, lanes, row, fact, clock.first_variance or fact.scale)
    for r in range(lanes):
        is_first = r < lanes // 2
        run.probability[r], run.path_score[r] = is_first, 0.0 if is_first else NEVER
        run.start[r] = run.onset[r] = fact.position


@kernel
def advance(
    bank: Bank, cells: Array, facts: Array, threshold: float, levels: bool, steps: Array, trace: Trace, line: int
) -> tuple[int, float]:
    """Filter the rows, up to the first at which a change that has had no alarm is as probable as `threshold`.

    Return how many were filtered, and that probability. A trace is written from its `line` on. Without one, each row
    is given what was expected of it and, with `levels`, the level after it.
    """
    bank, cells, trace = borrowed((bank, cells, trace))
    clock, members, lanes, unalarmed = bank.clock[0], bank.members[0], 2 * int(bank.clock[0].members), 0.0
    for t in range(len(facts)):
        row, fact, count = cells[t], facts[t], int(clock.count)
        if count and not len(trace.merges):
            moments(bank.model, bank.runs, members.weight[:lanes], count, row, fact, fact.elapsed)
        kept, new = _free_slot(bank, lanes)
        if not count:
            _open(bank, lanes, row, fact)
        for slot in range(int(clock.count)):
            if slot != new or not count:
                state_space.predict(bank.model, slot, lanes, row, fact)
        if count:
            _begin_runs(bank, new, lanes, row, fact)

        is_scored = _score(bank, new, lanes, row, fact)
        outliers = clock.outliers * (count > 0 and not fact.market)  # a trade needs no second row to confirm it
        _weigh(bank, new, lanes, log_or_never(outliers / (1.0 - outliers)))
        if clock.is_conjugate and count and not is_scored:
            members.evidence[0] = members.evidence[lanes // 2] = NEVER
        log_predictive = _weigh_members(members, lanes, 0.5 if fact.renewed else SWITCH)
        for slot in range(int(clock.count)):
            state_space.update(bank.model, slot, lanes, row, fact, bank.runs[slot].taken)
            bank.conjugate.taken[slot] = bank.runs[slot].taken[0]
        if is_scored:
            conjugate.update(bank.conjugate)

        unalarmed = _sum_up(bank, lanes, fact.position, steps[t])
        if len(trace.merges):
            trace.merges[line + t, 0], trace.merges[line + t, 1] = kept, new
            for r in range(lanes):
                members.evidence[r] -= log_predictive
            _record(bank, lanes, trace, line + t)
            clock.log_evidence += log_predictive + conjugate.fill_row(bank.conjugate, row, fact, False)
            clock.log_evidence += math.log1p(-outliers)
        if levels:
            moments(bank.model, bank.runs, members.weight[:lanes], int(clock.count), row, fact, 0.0)
        clock.rows += 1.0
        if unalarmed >= threshold:
            return t + 1, unalarmed
    return len(facts), unalarmed
