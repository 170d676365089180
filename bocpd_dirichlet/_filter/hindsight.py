"""Looking back over the filtered posteriors of a whole series. Rows here count observations, not positions."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.jit import helper, kernel
from .._numerics.layout import Array
from .layout import JUMP, QUICK, REST, SLOW, TRACE, WAYS
from .runs import History, Runs

NEIGHBOURHOOD = 5
_WAY_BITS = WAYS - 1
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
    return traces[row - 1].end + 2 * traces[row - 1].merges if row else 0


@helper
def _slides(name: int) -> bool:
    return (name & _WAY_BITS == QUICK) | (name & _WAY_BITS == SLOW)


@kernel
def _smooth(history: History, slides: bool, ending: Array, born: Array, sliding: Array, probability: Array) -> None:
    traces, names, probabilities = history
    cut_short, rested, under_way = 1.0, 0.0, 0.0
    for row in range(len(traces) - 1, -1, -1):
        trace = traces[row]
        for guest in range(trace.end + 2 * trace.merges - 2, trace.end - 2, -2):
            # What later rows gave to a run that took in another here belongs to both.
            host = np.uint32(names[guest + 1])  # unsigned, an index needs no check
            returned = probabilities[guest] * born[host]
            born[host] -= returned
            born[np.uint32(names[guest])] += returned
        first, could_rest = _first_entry(traces, row), 1e-300
        for entry in range(first, trace.end if rested else first):
            could_rest += abs(probabilities[entry]) * ending[names[entry] & _WAY_BITS]
        cut_short, rested = cut_short / (1.0 - trace.unrecorded), rested / could_rest
        for entry in range(np.uint64(first), np.uint64(trace.end)):
            name = np.uint32(names[entry])
            if slides:
                ends_here = abs(probabilities[entry]) * (cut_short + rested * ending[name & _WAY_BITS])
                born[name] += ends_here
                under_way += ends_here * _slides(name)
            else:
                born[name] += abs(probabilities[entry]) * cut_short
        if under_way:  # or the page need not exist
            sliding[row] = under_way
        first = WAYS * row
        under_way -= born[first + QUICK] + born[first + SLOW]
        new = (born[first + JUMP] + born[first + QUICK]) * trace.new_quickly + born[first + SLOW] * trace.new_slowly
        probability[row] = min(max(new, 0.0), 1.0)
        cut_short, rested = born[first + JUMP] + born[first + QUICK] + born[first + SLOW], born[first + REST]
        if trace.opens:  # so that not even rounding passes from one series to another
            cut_short, rested, under_way = 1.0, 0.0, 0.0


@kernel
def _trace_back(history: History, name: int, ways: Array, stray: Array) -> None:
    """Mark the way of each run on the path that ends in this one, and the rows that it took for strays."""
    traces, names, probabilities = history
    for row in range(len(traces) - 1, -1, -1):
        for entry in range(_first_entry(traces, row), traces[row].end * traces[row].doubted):
            if probabilities[np.uint64(entry)] < 0.0 and names[entry] == name:
                stray[row] = True
        if name // WAYS == row:
            ways[row] = name % WAYS
            name = traces[row].slide_parent if ways[row] == REST else traces[row].parent


def empty_history(count: int, births: int, max_runs: int | None) -> History:
    """Pages that are never written cost nothing."""
    entries = min(births * count * (count + 1) // 2, ((max_runs or 2**62) + births) * count) + 2 * births * count
    return History(np.zeros(count, TRACE), np.empty(entries, np.int32), np.empty(entries, np.float32))


def smooth(runs: Runs, history: History) -> Hindsight:
    """`runs` are those after the last row of the history."""
    count = len(history.traces)
    born, sliding, probability = np.zeros((count, WAYS)), np.zeros(count), np.empty(count)
    ways, stray = np.full(count, -1, np.int8), np.zeros(count, bool)
    _smooth(history, bool(runs.model["slides"][0]), runs.model["ending"][0], born.reshape(-1), sliding, probability)
    _trace_back(history, runs.best_path(), ways, stray)
    starts = (ways >= 0).nonzero()[0]
    return Hindsight(history, born, sliding, probability, starts, ways[starts].astype(np.int64), stray)


@helper
def _any_change(seen: Hindsight, first: int, last: int) -> float:
    """P(the mix changes somewhere in first..last), summed over where that is first so."""
    traces, names, probabilities = seen.history
    total = seen.sliding[first - 1] - seen.born[first, REST]
    for row in range(first, last + 1):
        begins = seen.born[row, JUMP] + seen.born[row, QUICK] + seen.born[row, SLOW]
        settled = 0.0
        for entry in range(_first_entry(traces, row - 1), traces[row - 1].end):
            name = names[entry]
            if name // WAYS < first + (name % WAYS == REST) and not _slides(name):
                settled += abs(probabilities[entry])
        total += begins * settled / (1.0 - traces[row - 1].unrecorded)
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
def assess(
    seen: Hindsight, edges: Array, starts: Array, ends: Array, reach: float, confidence: Array, intervals: Array
) -> None:
    """For each change, the probability that it is there and an interval for its start, at most `reach` rows out."""
    series = 0
    for change in range(len(starts)):
        row, end = starts[change], ends[change]
        while edges[series + 1] <= row:
            series += 1
        first, last = edges[series] + 1, edges[series + 1] - 1
        if change and starts[change - 1] >= first:
            first = (ends[change - 1] + row) // 2 + 1
        if change + 1 < len(starts) and starts[change + 1] <= last:
            last = (end + starts[change + 1] - 1) // 2
        first, last = min(first, row), max(last, row)
        confidence[change] = _any_change(seen, max(row - NEIGHBOURHOOD, first), min(end + NEIGHBOURHOOD, last))
        if math.isfinite(reach):
            first, last = max(first, row - int(reach)), min(last, row + int(reach))
        intervals[change, 0], intervals[change, 1] = _interval(seen.probability, row, first, last)


@helper
def _new_jump(seen: Hindsight, row: int) -> float:
    return seen.born[row, JUMP] * seen.history.traces[row].new_quickly


@kernel
def centre_jumps(seen: Hindsight, stray: Array, starts: Array, ways: Array) -> None:
    """Where a lone jump's place is vague, move it from its likeliest row to its likeliest neighbourhood."""
    for cut in range(1, len(starts)):
        row, top, after = starts[cut], -1.0, starts[cut + 1] if cut + 1 < len(starts) else len(stray)
        lone = ways[cut] == JUMP and not (_slides(ways[cut - 1]) or seen.history.traces[row].opens)
        if not lone or _new_jump(seen, row) > _VAGUE:
            continue
        first = max((starts[cut - 1] + row) // 2 + 1, row - 2 * NEIGHBOURHOOD)
        last = min((row + after - 1) // 2, row + 2 * NEIGHBOURHOOD)
        for candidate in range(first, last + 1):
            mass = -_REAL_GAIN * abs(candidate - row)
            for near in range(max(candidate - NEIGHBOURHOOD, first), min(candidate + NEIGHBOURHOOD, last) + 1):
                mass += _new_jump(seen, near)
            if mass > top and not stray[candidate]:
                starts[cut], top = candidate, mass


def sample_posterior(history: History, positions: Array, most_rows: int) -> tuple[Array, Array, Array]:
    """(position, run length, probability) triples for up to `most_rows` evenly spaced rows, for a picture."""
    ends = history.traces["end"]
    rows = np.arange(0, len(ends), -(-len(ends) // most_rows))
    sizes = ends[rows] - history.firsts(rows)
    entries = np.repeat(ends[rows] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    at = np.repeat(positions[rows], sizes)
    return at, at - positions[history.names[entries] // WAYS], np.abs(history.probabilities[entries])
