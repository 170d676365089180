"""Hindsight for the bank: how probable a change is at each row given all the rows, and the likeliest path.

The probabilities come from a backward pass like that in `smoothing.py`. It carries the probability of being on each run
back through the births, the merges and the switches between members. The path is each member's own likeliest one, over
the stretch of rows that the Viterbi algorithm gives to that member.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._models.state_space import JUMP, RAMP, REST
from .._numerics.blocks import Array, float_record
from .._numerics.jit import kernel, section
from .bank_state import SWITCH, Trace

SMOOTHED = float_record("change", "switch", "outlier", kind=np.float32)  # their probabilities, given all the rows
LINK = np.dtype(  # what the path needs of one member at one row
    [
        ("leader", np.int32),  # the name of its likeliest run
        ("parent", np.int32),  # that of the row before, from which a jump or a ramp begins
        ("ramp_parent", np.int32),  # and of the ramp from which a rest does
        ("change_type", np.int32),
        ("variance", np.float32),
    ]
)
_NEGLIGIBLE = 1e-11  # a member that is less probable, given all the rows, is passed over


class Path(NamedTuple):
    """The likeliest path. `starts` and `change_types` are by run, and the others have a line for each row."""

    starts: Array
    change_types: Array
    members: Array
    outliers: Array

    def without(self, runs: Array) -> "Path":
        """Return the path without the runs that are marked."""
        return self._replace(starts=self.starts[~runs], change_types=self.change_types[~runs])


@section
def _step_back(trace: Trace, t: int, m: int, count: int, own: Array, switching: float) -> float:
    """Carry the probability of being on each of a member's runs from a row to the one before. Return their sum.

    That row has `count` slots, and `switching` is the probability that the dynamics were drawn afresh in between.
    """
    member, earlier, (kept, new) = trace.members[t, m], trace.members[t - 1, m], trace.merges[t]
    before, staying = trace.probabilities[t - 1, earlier.source], 1.0 - member.switched
    resting, on_ramps = own[2 * new] * (member.change_type == REST), 0.0
    arriving = (own[2 * new] + own[2 * new + 1] - resting) * staying + switching * earlier.weight
    for slot in range(count):
        on_ramps += abs(before[2 * slot + 1])
    for is_ramp in range(2):
        older, younger = 2 * kept + is_ramp, 2 * new + is_ramp
        own[younger] = 0.0
        if kept != new:
            own[younger] = own[older] * abs(before[younger]) / (float(abs(before[younger])) + abs(before[older]))
            own[older] -= own[younger]
    total, arriving_from_ramps = 0.0, arriving + resting * staying / on_ramps
    for n in range(2 * count):
        own[n] = own[n] * staying + (arriving_from_ramps if n % 2 else arriving) * abs(before[n]) + 1e-200
        total += own[n]
    return total


@kernel
def smooth(trace: Trace, first_row: int, occupancy: Array, masses: Array, by_row: Array) -> None:
    """Fill in each line of `by_row`, and the `smoothed` probability of its slots.

    The trace's first line is the series' `first_row`. `occupancy` is scratch for the probability of being on each run,
    by member, and `masses` for each member's sum of those.
    """
    last, slots = len(trace.merges) - 1, trace.slots.shape[1]
    for m, member in enumerate(trace.members[last]):
        masses[m] = member.weight
        for n in range(2 * min(first_row + last + 1, slots)):
            occupancy[m, n] = member.weight * abs(trace.probabilities[last, member.source, n])
    for t in range(last, -1, -1):
        count, line, new = min(first_row + t + 1, slots), by_row[t], trace.merges[t, 1]
        change = switch = outlier = 0.0
        for slot in range(count):
            trace.slots[t, slot].smoothed = 0.0
        for m, member in enumerate(trace.members[t]):
            if masses[m] > _NEGLIGIBLE:
                for n in range(2 * count):
                    trace.slots[t, n // 2].smoothed += occupancy[m, n]
                    outlier += occupancy[m, n] * (trace.probabilities[t, member.source, n] < 0.0)
                change += occupancy[m, 2 * new] * (member.change_type != REST) + occupancy[m, 2 * new + 1]
                switch += member.switched * masses[m]
        line.outlier = outlier
        if t == 0:
            break
        line.change, line.switch = change, switch
        for m in range(len(masses)):
            if max(masses[m], switch * trace.members[t - 1, m].weight) > _NEGLIGIBLE:
                masses[m] = _step_back(trace, t, m, min(first_row + t, slots), occupancy[m], switch)


@kernel
def _follow_members(lines: Array, log_priors: Array, scores: Array, came_from: Array, members: Array) -> None:
    """Fill in the member that explains each row, by the Viterbi algorithm."""
    for t in range(len(lines)):
        best = 0
        for m, score in enumerate(scores):
            best = m if score > scores[best] else best
        best_score = scores[best]
        for m, log_prior in enumerate(log_priors):
            switched = best_score + math.log(SWITCH) + log_prior
            came_from[t, m] = m if scores[m] >= switched else best
            scores[m] = max(scores[m], switched) + lines[t, m].evidence * (t > 0)  # each run starts at the first row
    for m, score in enumerate(scores):
        members[-1] = m if score > scores[members[-1]] else members[-1]
    for t in range(len(lines) - 1, 0, -1):
        members[t - 1] = came_from[t, members[t]]


def likeliest_members(lines: Array, log_priors: Array, first: int | None = None) -> Array:
    """Return the member that explains each row, given their lines of the trace and perhaps that of the `first` row."""
    members = np.zeros(len(lines), np.int64)
    scores = log_priors.copy() if first is None else np.where(np.arange(len(log_priors)) == first, 0.0, -np.inf)
    _follow_members(lines, log_priors, scores, np.empty(lines.shape, np.int8), members)
    return members


def links_of(lines: Array, members: Array) -> Array:
    """Return a LINK for each row, from the line of the trace that its member wrote."""
    links, rows = np.empty(len(lines), LINK), np.arange(len(lines))
    for name in "leader", "change_type", "variance":
        links[name] = lines[name][rows, members]
    links["parent"], links["ramp_parent"] = (lines[name][rows - 1, members] for name in ("leader", "ramp_leader"))
    return links


def likeliest_path(links: Array, members: Array, outliers: Array) -> Path:
    """Return the path, by following the links back from the end of each member's stretch of rows."""
    runs: list[tuple[int, int]] = []
    edges = [0, *(np.flatnonzero(members[1:] != members[:-1]) + 1).tolist(), len(links)]
    for end, first in pairwise(reversed(edges)):
        row, is_ramp = divmod(int(links["leader"][end - 1]), 2)
        if is_ramp and end < len(links) and not (runs and runs[-1][0] == end):
            runs.append((end, REST))
        while row >= max(first, 1):
            change_type = RAMP if is_ramp else int(links["change_type"][row])
            runs.append((row, change_type))
            row, is_ramp = divmod(int(links["ramp_parent" if change_type == REST else "parent"][row]), 2)
        if is_ramp and first and not (runs and runs[-1][0] == first):  # the member takes over amid a ramp
            runs.append((first, RAMP))
    starts, change_types = np.array([(0, JUMP), *reversed(runs)], np.int64).T.copy()
    return Path(starts, change_types, members, outliers)
