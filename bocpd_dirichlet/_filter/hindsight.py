"""Looking back over the filtered posteriors of a whole series. Rows here count observations, not positions."""

import math
from typing import NamedTuple

import numpy as np

from .._baseline.reading import Observations
from .._numerics.jit import helper, kernel
from .._numerics.lanes import WIDTH
from .._numerics.layout import Array
from .layout import JUMP, QUICK, REST, SLOW, TRACE, WAYS
from .runs import History, Progress, Runs

NEIGHBOURHOOD = 5
_COVERAGE = 0.9
_LOOK_AHEAD = 0.1  # how much an interval heeds the mass beyond its next row, so that it can cross a gap
_VAGUE, _REAL_GAIN = 0.25, 0.02  # the probability of a jump's own row; that which each row of a move must gain


class Hindsight(NamedTuple):
    history: History
    born: Array  # [row, way]: P(a run starts there in that way | all rows)
    sliding: Array  # P(the level is sliding at the row | all rows)
    probability: Array  # that a change starts at each row
    starts: Array  # of the runs on the most probable path
    ways: Array
    stray: Array


@helper
def _first_entry(traces: Array, row: int) -> int:
    return traces[row - 1].end if row else 0


@helper
def _slides(name: int) -> bool:
    return name % WAYS == QUICK or name % WAYS == SLOW


@kernel
def _smooth(history: History, ending: Array, born: Array, sliding: Array) -> None:
    traces, names, probabilities = history
    cut_short, rested, under_way = 1.0, 0.0, 0.0
    for row in range(len(traces) - 1, -1, -1):
        trace = traces[row]
        for merge in range(trace.merges - 1, -1, -1):
            # What later rows gave to a run that took in another here belongs to both.
            returned = trace.guest_share[merge] * born[trace.host[merge]]
            born[trace.host[merge]] -= returned
            born[trace.guest[merge]] += returned
        could_rest = 1e-300
        for entry in range(_first_entry(traces, row), trace.end):
            could_rest += abs(probabilities[entry]) * ending[names[entry] % WAYS]
        for entry in range(_first_entry(traces, row), trace.end):
            name = names[entry]
            ends_here = abs(probabilities[entry]) * (cut_short + rested * ending[name % WAYS] / could_rest)
            born[name] += ends_here
            under_way += ends_here * _slides(name)
        sliding[row], first = under_way, WAYS * row
        under_way -= born[first + QUICK] + born[first + SLOW]
        cut_short, rested = born[first + JUMP] + born[first + QUICK] + born[first + SLOW], born[first + REST]


@kernel
def _trace_back(history: History, name: int, ways: Array, stray: Array) -> None:
    """Mark the way of each run on the path that ends in this one, and the rows that it took for strays."""
    traces, names, probabilities = history
    for row in range(len(traces) - 1, -1, -1):
        for entry in range(_first_entry(traces, row), traces[row].end):
            stray[row] |= names[entry] == name and probabilities[entry] < 0.0
        if name // WAYS == row:
            ways[row] = name % WAYS
            name = traces[row].slide_parent if ways[row] == REST else traces[row].parent


def look_back(runs: Runs, rows: Observations, max_runs: int | None, progress: Progress | None) -> Hindsight:
    """Filter a whole series with new runs, and smooth."""
    count, births = len(rows.positions), WAYS if runs.model["slides"][0] else 1
    entries = np.minimum(births * np.arange(count), max_runs or 2**62).sum() + births * count + WIDTH
    # Pages that are never written cost nothing.
    history = History(np.zeros(count, TRACE), np.empty(entries, np.int32), np.empty(entries, np.float32))
    runs.pass_over(rows._replace(positions=np.arange(count)), history, progress)
    born, sliding = np.zeros((count, WAYS)), np.zeros(count)
    ways, stray = np.full(count, -1, np.int8), np.zeros(count, bool)
    _smooth(history, np.exp(runs.model["ending"][0]), born.reshape(-1), sliding)
    _trace_back(history, runs.best_path(), ways, stray)
    probability = np.clip(np.einsum("ij,ij->i", born, history.traces["new_change"]), 0.0, 1.0)
    starts = np.flatnonzero(ways >= 0)
    return Hindsight(history, born, sliding, probability, starts, ways[starts].astype(np.int64), stray)


@helper
def _any_change(seen: Hindsight, first: int, last: int) -> float:
    """P(the mix changes somewhere in first..last), summed over where that is first so."""
    traces, names, probabilities = seen.history
    total = seen.sliding[first - 1] - seen.born[first, REST]
    for row in range(first, last + 1):
        begins = seen.born[row, JUMP] + seen.born[row, QUICK] + seen.born[row, SLOW]
        for entry in range(_first_entry(traces, row - 1), traces[row - 1].end):
            if names[entry] // WAYS < first + (names[entry] % WAYS == REST) and not _slides(names[entry]):
                total += begins * abs(probabilities[entry])
    return min(max(total, seen.probability[first]), 1.0)


@helper
def _interval(probability: Array, row: int, first: int, last: int) -> tuple[int, int]:
    """Grow from the row toward the heavier remainder, until it holds most of one change."""
    mass = left = 0.0
    for other in range(first, last + 1):
        mass += probability[other]
        left += probability[other] * (other < row)
    low = high = row
    held = probability[row]
    while held < _COVERAGE * min(mass, 1.0) and (low > first or high < last):
        below = probability[low - 1] if low > first else -1.0
        above = probability[high + 1] if high < last else -1.0
        if high == last or (low > first and below + _LOOK_AHEAD * left > above + _LOOK_AHEAD * (mass - held - left)):
            low, held, left = low - 1, held + below, left - below
        else:
            high, held = high + 1, held + above
    return low, high


@kernel
def assess(seen: Hindsight, starts: Array, ends: Array, reach: float, confidence: Array, intervals: Array) -> None:
    """For each change, the probability that it is there and an interval for its start, at most `reach` rows out."""
    for change in range(len(starts)):
        row, end = starts[change], ends[change]
        first = (ends[change - 1] + row) // 2 + 1 if change else 1
        last = (end + starts[change + 1] - 1) // 2 if change + 1 < len(starts) else len(seen.stray) - 1
        first, last = min(first, row), max(last, row)
        confidence[change] = _any_change(seen, max(row - NEIGHBOURHOOD, first), min(end + NEIGHBOURHOOD, last))
        if math.isfinite(reach):
            first, last = max(first, row - int(reach)), min(last, row + int(reach))
        intervals[change, 0], intervals[change, 1] = _interval(seen.probability, row, first, last)


@kernel
def centre_jumps(probability: Array, stray: Array, starts: Array, ways: Array) -> None:
    """Where a lone jump's place is vague, move it from its likeliest row to its likeliest neighbourhood."""
    for cut in range(1, len(starts)):
        row, top, after = starts[cut], -1.0, starts[cut + 1] if cut + 1 < len(starts) else len(stray)
        if ways[cut] != JUMP or _slides(ways[cut - 1]) or probability[row] > _VAGUE:
            continue
        first = max((starts[cut - 1] + row) // 2 + 1, row - 2 * NEIGHBOURHOOD)
        last = min((row + after - 1) // 2, row + 2 * NEIGHBOURHOOD)
        for candidate in range(first, last + 1):
            mass = -_REAL_GAIN * abs(candidate - row)
            for near in range(max(candidate - NEIGHBOURHOOD, first), min(candidate + NEIGHBOURHOOD, last) + 1):
                mass += probability[near]
            if mass > top and not stray[candidate]:
                starts[cut], top = candidate, mass


def sample_posterior(history: History, positions: Array, most_rows: int) -> tuple[Array, Array, Array]:
    """(position, run length, probability) triples for up to `most_rows` evenly spaced rows, for a picture."""
    ends = history.traces["end"]
    rows = np.arange(0, len(ends), -(-len(ends) // most_rows))
    sizes = ends[rows] - np.where(rows > 0, ends[rows - 1], 0)
    entries = np.repeat(ends[rows] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    at = np.repeat(positions[rows], sizes)
    return at, at - positions[history.names[entries] // WAYS], np.abs(history.probabilities[entries])
