"""The Boojum, or for counts the Dirichlet, as a member of the bank. It has one run in each slot.

Unless the user gives a prior, a new run's prior is a weak copy of its parent. Scores are given relative to the
saturated model, as the state-space model's are, so that the two can be compared.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics import newton
from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import routine, section
from .._numerics.special import LOG_TWO_PI, log_gamma
from . import interface
from .boojum import MAX_CONCENTRATION, TOLERANCE, BoojumModel
from .dirichlet import DirichletModel
from .state_space import JUMP_SIZE

STATE = float_record(
    "counts",
    "is_given",  # whether the prior is the user's
    "size",  # the number of parts that have been seen; the model holds those alone, in order of appearance
    "rows",  # that `pooled` rests on
)
_JEFFREYS = 0.5  # the prior count of each part
_POOLED_ROWS = 500.0  # that are remembered


class ConjugateMember(NamedTuple):
    """Only one of the two models is used, and the other has no slots."""

    boojum: BoojumModel
    dirichlet: DirichletModel
    state: Array  # (1,) of STATE
    places: Array  # (parts,): where the model holds each part, or -1
    pooled: Array  # (parts,): the long-run mean of the log shares, by place
    row: Array  # (parts,): the row as the model takes it, by place
    scores: Array  # (slots,)
    taken: Array  # (slots,)


@routine
def fill_row(member: ConjugateMember, row: Array, fact: Record, is_deflated: bool) -> float:
    """Write the row as the model takes it, and return its log density under the saturated model."""
    state, total = member.state[0], 1e-300
    values = member.row[: int(state.size)]
    for k, place in enumerate(member.places):
        if place >= 0:
            share = max(row[k].share if row[k].share > 0.0 else 0.0, fact.zero_value)
            values[place] = share * row[k].deflator if is_deflated else share
            total += values[place]
    saturated = log_gamma(fact.total + 1.0) if state.counts else -0.5 * (len(values) - 1) * LOG_TWO_PI
    for place in range(len(values)):
        log_share = math.log(max(values[place] / total, 1e-300))
        if state.counts:
            values[place] *= fact.total / total
            saturated += values[place] * log_share - log_gamma(values[place] + 1.0)
        else:
            values[place], saturated = log_share, saturated - 0.5 * log_share
    return saturated


@routine
def _set_prior(member: ConjugateMember, parent: int, fact: Record, penalty: float) -> float:
    """Make the prior expect a change from the parent. With no parent, centre it on the row.

    The change is of the usual size, times the exponential of `penalty`. Return as much of that penalty as was spent.
    """
    state, boojum, dirichlet = member.state[0], member.boojum, member.dirichlet
    if not state.counts:
        # A Boojum's unknown concentration covers a small widening. And Laplace's approximation fails for one that is
        # weaker than the usual one of two parts.
        penalty = min(penalty, math.log(fact.dimensions)) * (penalty > 2.0)
    size, weight = int(state.size), fact.dimensions / JUMP_SIZE**2 * math.exp(-penalty) + (parent < 0)  # in rows
    if state.counts:
        dirichlet.total[-1] = 0.0
        for k in range(size):
            share = dirichlet.alpha[k, parent] / dirichlet.total[parent] if parent >= 0 else member.row[k] / fact.total
            dirichlet.alpha[k, -1] = _JEFFREYS + weight / fact.usual_sampling * share
            dirichlet.total[-1] += dirichlet.alpha[k, -1]
        return penalty
    sparsity = min(fact.scale * size, 1.0)  # where alphas are small, a new regime has little to do with the last
    solved = boojum.solver_runs[0]
    solved.nu[0] = boojum.nu[-1] = weight + sparsity * (1.0 - weight)
    for k in range(size):
        own = boojum.chi[k, parent] / boojum.nu[parent] if parent >= 0 else member.pooled[k]
        boojum.chi[k, -1] = boojum.nu[-1] * (own + sparsity * (member.pooled[k] - own))
        boojum.solver_parts[k].chi[0] = boojum.chi[k, -1]
    solver = newton.Solver(boojum.solver_runs, boojum.solver_parts[:size])
    newton.solve(solver, np.int64(1), TOLERANCE, MAX_CONCENTRATION, np.bool_(True))  # literals would compile it again
    boojum.log_z[0, -1] = solved.log_z[0]
    return penalty * (1.0 - sparsity)


@section
def _begin(member: ConjugateMember, slot: int) -> None:
    if member.state[0].counts:
        interface.predict(member.dirichlet, slot)
    else:
        interface.predict(member.boojum, slot)


@routine
def admit(member: ConjugateMember, row: Array, fact: Record) -> bool:
    """Take in the parts that are seen for the first time. Return whether the runs can still score the row.

    A Dirichlet gives such a part its prior count. A Boojum has no place for it, so all its runs begin again.
    """
    state = member.state[0]
    known = int(state.size)
    for k, place in enumerate(member.places):
        if place < 0 and row[k].is_held:
            member.places[k], state.size = int(state.size), state.size + 1.0
    size = int(state.size)
    if state.is_given or (size == known and state.rows):
        return True
    if state.counts and state.rows:
        member.dirichlet.alpha[known:size] = _JEFFREYS
        for slot in range(len(member.dirichlet.total)):
            member.dirichlet.total[slot] += _JEFFREYS * (size - known)
        return True
    fill_row(member, row, fact, True)
    for k in range(size):
        member.pooled[k] = member.row[k] - 0.5 * (size - 1) * fact.scale
    _set_prior(member, -1, fact, 0.0)
    for slot in range(len(member.scores)):
        _begin(member, slot)
    state.rows = 1.0
    return False


@routine
def score(
    member: ConjugateMember, slot: int, parent: int, count: int, row: Array, fact: Record, penalty: float
) -> None:
    """Begin a run in the slot, and set `scores` for the first `count` slots.

    A conjugate prior has light tails, and could never follow a great jump. So where the row calls for it, the new run
    pays the `penalty` that a state-space run does for a wider prior.
    """
    state = member.state[0]
    saturated = fill_row(member, row, fact, True)
    spent = 0.0 if state.is_given else _set_prior(member, parent, fact, penalty)
    _begin(member, slot)
    if state.counts:
        interface.score(member.dirichlet, member.row[: int(state.size)], member.scores[:count])
    else:
        interface.score(member.boojum, member.row[: int(state.size)], member.scores[:count])
    for r in range(count):
        member.scores[r] -= saturated
    member.scores[slot] -= spent


@routine
def update(member: ConjugateMember) -> None:
    """Add the row that was just scored to the runs where `taken` is 1."""
    state = member.state[0]
    values = member.row[: int(state.size)]
    if state.counts:
        interface.update(member.dirichlet, values, member.taken)
    else:
        interface.update(member.boojum, values, member.taken)
        state.rows = min(state.rows + 1.0, _POOLED_ROWS)
        for k, value in enumerate(values):
            member.pooled[k] += (value - member.pooled[k]) / state.rows


@routine
def copy(member: ConjugateMember, source: int, target: int) -> None:
    """Copy the belief in one slot to another."""
    boojum, dirichlet = member.boojum, member.dirichlet
    if member.state[0].counts:
        dirichlet.total[target] = dirichlet.total[source]
    else:
        boojum.nu[target], boojum.log_z[0, target] = boojum.nu[source], boojum.log_z[0, source]
    for line in dirichlet.alpha if member.state[0].counts else boojum.chi:
        line[target] = line[source]


def conjugate_member(counts: bool, slots: int, width: int, laplace: bool) -> ConjugateMember:
    """Return a member that has seen no part, with room for so many slots and parts."""
    of_shares, of_counts = 1 + slots * (not counts), 1 + slots * counts
    boojum = np.ones(of_shares), np.zeros((width, of_shares)), np.zeros((2, of_shares))
    dirichlet = DirichletModel(np.ones((width, of_counts)), np.ones(of_counts))
    state = np.zeros(1, STATE)
    state["counts"] = counts
    by_part, by_slot = (np.full(width, -1), np.zeros(width), np.zeros(width)), (np.zeros(slots), np.zeros(slots))
    return ConjugateMember(
        BoojumModel(*boojum, *newton.solver_for(width), laplace), dirichlet, state, *by_part, *by_slot
    )
