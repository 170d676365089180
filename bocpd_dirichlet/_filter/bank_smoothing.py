"""Hindsight for the bank: how probable a change is at each row given all the rows, and the likeliest path.

The probabilities come from a backward pass like that in `smoothing.py`. It carries the probability of being on each run
back through the births, the merges and the switches between members. The path is each member's own likeliest one, over
the stretch of rows that the Viterbi algorithm gives to that member.
"""

import math
from typing import NamedTuple

import numpy as np

from .._models.state_space import JUMP, LANES, RAMP, REST
from .._numerics.blocks import Array, block_type, float_record
from .._numerics.jit import borrowed, kernel
from .bank import SWITCH, Trace

SMOOTHED = float_record("change", "switch", "outlier")  # the probability of each at a row, given all the rows
SUMS = block_type(("staying", "arriving", "outliers"), LANES)  # over the slots


class Path(NamedTuple):
    """The likeliest path. `starts` and `change_types` are by run, and the others have a line for each row."""

    starts: Array
    change_types: Array
    members: Array
    outliers: Array

    def without(self, runs: Array) -> "Path":
        """Return the path without the runs that are marked."""
        return self._replace(starts=self.starts[~runs], change_types=self.change_types[~runs])


@kernel
def smooth(trace: Trace, first_row: int, occupancy: Array, sums: Array, by_row: Array) -> None:
    """Fill in each line of `by_row`, and the `smoothed` probability of its slots.

    The trace's first line is the series' `first_row`. `occupancy` is scratch by slot and lane, and `sums` one SUMS.
    """
    trace, occupancy, sums = borrowed((trace, occupancy, sums))
    last, size = len(trace.merges) - 1, trace.members.shape[1]
    lanes, staying, arriving, outliers = 2 * size, sums[0].staying, sums[0].arriving, sums[0].outliers
    for slot in range(len(occupancy)):
        for r in range(lanes):
            occupancy[slot, r] = trace.members[last, r % size].weight * abs(trace.probabilities[last, slot, r])
    for t in range(last, -1, -1):
        count, members = min(first_row + t + 1, len(occupancy)), trace.members[t]
        for r in range(lanes):
            staying[r] = outliers[r] = 0.0
        for slot in range(count):
            own, filtered, total = occupancy[slot], trace.probabilities[t, slot], 0.0
            for r in range(lanes):
                staying[r] += own[r]
                outliers[r] += own[r] * (filtered[r] < 0.0)
            for r in range(lanes):
                total += own[r]
            trace.slots[t, slot].smoothed = total
        by_row[t].outlier = 0.0
        for r in range(lanes):
            by_row[t].outlier += outliers[r]
        if t == 0:
            break

        kept, new = trace.merges[t, 0], trace.merges[t, 1]
        before, line = trace.probabilities[t - 1], by_row[t]
        line.change = line.switch = 0.0
        count -= kept == new
        for m, member in enumerate(members):
            ramp = m + size
            resting = occupancy[new, m] * (member.change_type == REST)
            changed = occupancy[new, m] + occupancy[new, ramp] - resting
            line.change += changed
            line.switch += member.switched * (staying[m] + staying[ramp])
            staying[m] = staying[ramp] = 1.0 - member.switched
            arriving[m] = arriving[ramp] = changed * staying[m]
            if resting > 0.0:
                on_ramps = 0.0
                for slot in range(count):
                    on_ramps += abs(before[slot, ramp])
                arriving[ramp] += resting * staying[m] / on_ramps
        for r in range(lanes):
            arriving[r] += line.switch * trace.members[t - 1, r - size * (r >= size)].weight
            younger = float(abs(before[new, r])) * (kept != new)
            occupancy[new, r] = occupancy[kept, r] * younger / (younger + abs(before[kept, r]) + 1e-300)
            occupancy[kept, r] -= occupancy[new, r] * (kept != new)
        for slot in range(count):
            own, filtered = occupancy[slot], before[slot]
            for r in range(lanes):
                own[r] = own[r] * staying[r] + arriving[r] * abs(filtered[r]) + 1e-200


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


def likeliest_path(lines: Array, log_priors: Array, outliers: Array) -> Path:
    """Return the path, given the trace's lines for the members at every row, and each row's chance of being stray."""
    members = np.zeros(len(lines), np.int64)
    _follow_members(lines, log_priors, log_priors.copy(), np.empty(lines.shape, np.int8), members)
    runs: list[tuple[int, int]] = []
    end = len(lines)
    while end > 0:
        member = members[end - 1]
        first = int(np.flatnonzero(members[:end] != member).max(initial=-1)) + 1
        leaders, resting, change_types = (lines[name][:, member] for name in ("leader", "resting", "change_type"))
        row, is_ramp = divmod(int(leaders[end - 1]), 2)
        if is_ramp and end < len(lines) and not (runs and runs[-1][0] == end):
            runs.append((end, REST))
        while row >= max(first, 1):
            change_type = RAMP if is_ramp else int(change_types[row])
            runs.append((row, change_type))
            row, is_ramp = divmod(int((resting if change_type == REST else leaders)[row - 1]), 2)
        if is_ramp and first and not (runs and runs[-1][0] == first):  # the member takes over amid a ramp
            runs.append((first, RAMP))
        end = first
    starts, change_types = np.array([(0, JUMP), *reversed(runs)], np.int64).T.copy()
    return Path(starts, change_types, members, outliers > 0.5)
