"""Looking back over the filtered posteriors of a whole series."""

from typing import NamedTuple

import numpy as np

from .._numerics.jit import helper, kernel
from .._numerics.layout import Array

NEIGHBOURHOOD = 5
_COVERAGE = 0.9


class History(NamedTuple):
    """P(the regime began at s | rows so far), row after row; `steps` says where each row's entries end."""

    steps: Array
    starts: Array
    probabilities: Array


class Hindsight(NamedTuple):
    probability: Array  # that a regime starts at each row
    boundaries: Array  # the first row of each regime in the best segmentation, then the number of rows
    confidence: Array  # of a change within NEIGHBOURHOOD rows of each inner boundary
    intervals: Array
    stray: Array


@helper
def _first_entry(steps: Array, row: int) -> int:
    return steps[row - 1].history_end if row else 0


@kernel
def _smooth(steps: Array, starts: Array, probabilities: Array, smoothed: Array) -> None:
    ends_here = 1.0
    for row in range(len(steps) - 1, -1, -1):
        step = steps[row]
        if step.best_start >= 0:
            # What later rows gave to a run that took in another here belongs to both.
            returned = step.guest_share * smoothed[step.host]
            smoothed[step.host] -= returned
            smoothed[step.guest] += returned
            # Unsigned indices spare the check for negative ones.
            for entry in range(np.uint64(_first_entry(steps, row)), np.uint64(step.history_end)):
                smoothed[np.uint32(starts[entry])] += ends_here * abs(probabilities[entry])
            ends_here = smoothed[row]


@kernel
def _trace_back(steps: Array, starts: Array, probabilities: Array, shortest: int, marks: Array) -> None:
    """Mark each row 1 where a regime of the best segmentation starts, and -1 where it is a stray."""
    start, length, later = -1, 0, -1
    for row in range(len(steps) - 1, -1, -1):
        if steps[row].best_start < 0:
            continue
        if start < 0:
            start, length = steps[row].best_start, 0
        length += 1
        if steps[row].has_stray:
            for entry in range(_first_entry(steps, row), steps[row].history_end):
                if starts[entry] == start and probabilities[entry] < 0.0:
                    marks[row] = -1
        if row == start:
            marks[row], start = 1, -1
            if length < shortest and later >= 0:
                if _first_entry(steps, row) == 0:
                    marks[row] = -1
                else:
                    marks[later] = 0  # one jump caught halfway is still one jump
            later = row


@helper
def _any_change(steps: Array, starts: Array, probabilities: Array, smoothed: Array, first: int, last: int) -> float:
    """P(some regime starts in first..last), summed over which start is the earliest."""
    total = 0.0
    for row in range(first, last + 1):
        if smoothed[row] > 0.0:
            previous = row - 1
            while steps[previous].best_start < 0:
                previous -= 1
            for entry in range(_first_entry(steps, previous), steps[previous].history_end):
                if starts[entry] < first:
                    total += smoothed[row] * abs(probabilities[entry])
    return min(total, 1.0)


@kernel
def _assess(
    steps: Array, starts: Array, probabilities: Array, smoothed: Array, boundaries: Array, confidence: Array,
    intervals: Array,
) -> None:  # fmt: skip
    for change in range(len(confidence)):
        before, row, after = boundaries[change], boundaries[change + 1], boundaries[change + 2]
        first = (before + row) // 2 + 1 if change else before + 1
        last = (row + after - 1) // 2 if after < len(steps) else after - 1
        near = max(row - NEIGHBOURHOOD, first), min(row + NEIGHBOURHOOD, last)
        confidence[change] = _any_change(steps, starts, probabilities, smoothed, near[0], near[1])
        if steps[row].gain > 0.0:
            # Under drift, what lies beyond the runs' memory is no evidence about this change.
            reach = max(int(min(3.0 / steps[row].gain, 1e9)), NEIGHBOURHOOD)
            first, last = max(first, row - reach), min(last, row + reach)
        mass = 0.0
        for other in range(first, last + 1):
            mass += smoothed[other]
        # Grow from the row toward the heavier remainder, until it holds most of one change.
        low = high = row
        held, left = smoothed[row], 0.0
        for other in range(first, row):
            left += smoothed[other]
        while held < _COVERAGE * min(mass, 1.0) and (low > first or high < last):
            below = smoothed[low - 1] if low > first else -1.0
            above = smoothed[high + 1] if high < last else -1.0
            if high == last or (low > first and below + 0.1 * left > above + 0.1 * (mass - held - left)):
                low, held, left = low - 1, held + below, left - below
            else:
                high, held = high + 1, held + above
        intervals[change, 0], intervals[change, 1] = low, high


@kernel
def _centre(steps: Array, smoothed: Array, marks: Array, boundaries: Array) -> None:
    """Where a change's place is vague, move it from its likeliest row to its likeliest neighbourhood."""
    for cut in range(1, len(boundaries) - 1):
        row, top = boundaries[cut], -1.0
        if steps[row].gain > 0.0:
            continue  # under drift, likely rows nearby are further steps of a ramp
        first = max((boundaries[cut - 1] + row) // 2 + 1, row - 2 * NEIGHBOURHOOD)
        last = min((row + boundaries[cut + 1] - 1) // 2, row + 2 * NEIGHBOURHOOD)
        for candidate in range(first, last + 1):
            mass = -0.01 * abs(candidate - row)  # it moves only for a real gain
            for near in range(max(candidate - NEIGHBOURHOOD, first), min(candidate + NEIGHBOURHOOD, last) + 1):
                mass += smoothed[near]
            if mass > top and steps[candidate].best_start >= 0 and marks[candidate] >= 0:
                boundaries[cut], top = candidate, mass


def look_back(history: History, tidy: bool) -> Hindsight:
    """Without `tidy`, the boundaries are exactly the most probable segmentation."""
    rows = len(history.steps)
    smoothed, marks = np.zeros(rows), np.zeros(rows, np.int8)
    _smooth(*history, smoothed)
    _trace_back(*history, 2 if tidy else 1, marks)
    boundaries = np.append(np.flatnonzero(marks == 1), rows)
    smoothed[: boundaries[0] + 1] = 0.0
    np.minimum(smoothed, 1.0, out=smoothed)
    if tidy:
        _centre(history.steps, smoothed, marks, boundaries)
    confidence, intervals = np.empty(len(boundaries) - 2), np.empty((len(boundaries) - 2, 2), np.int64)
    _assess(*history, smoothed, boundaries, confidence, intervals)
    return Hindsight(smoothed, boundaries, confidence, intervals, marks == -1)


def sample_posterior(history: History, most_rows: int) -> tuple[Array, Array, Array]:
    """(row, run length, probability) triples for up to `most_rows` evenly spaced rows, for a picture."""
    ends = history.steps["history_end"]
    rows = np.arange(0, len(ends), -(-len(ends) // most_rows))
    sizes = ends[rows] - np.where(rows > 0, ends[rows - 1], 0)
    entries = np.repeat(ends[rows] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    at = np.repeat(rows, sizes)
    return at, at - history.starts[entries], np.abs(history.probabilities[entries])
