"""Describing the regimes of a segmentation, and the changes between them, from the rows as written."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.jit import helper, kernel
from .._numerics.layout import GRADUAL, LEVEL, Array
from .alarms import classify
from .hindsight import Hindsight

_LEAST_VARIANCE = 1e-12


class Regimes(NamedTuple):
    means: Array
    concentrations: Array
    before: Array
    after: Array
    kinds: Array
    spread_ratios: Array


@helper
def _scaled_total(rows: Array, row: int) -> tuple[float, float]:
    """The row's largest value, and its total as a multiple of that: their product may overflow."""
    largest = total = 0.0
    for k in range(rows.shape[1]):
        largest = max(largest, rows[row, k])
    for k in range(rows.shape[1]):
        total += rows[row, k] / largest
    return largest, total


@helper
def _average(rows: Array, used: Array, counts: bool, first: int, end: int, mean: Array) -> tuple[float, float, float]:
    """Fill in the mean shares. Returns the rows used, their variance per dimension, and sampling's part in it."""
    weight = squares = number = sampling = 0.0
    for k in range(len(mean)):
        mean[k] = 0.0
    for row in range(first, end):
        if used[row]:
            largest, total = _scaled_total(rows, row)
            row_weight = largest * total if counts else 1.0
            number, weight = number + 1.0, weight + row_weight
            gain = row_weight / weight
            for k in range(len(mean)):
                miss = rows[row, k] / largest / total - mean[k]
                mean[k] += gain * miss
                squares += row_weight * (1.0 - gain) * miss * miss
    room = 1.0
    for k in range(len(mean)):
        room -= mean[k] * mean[k]
    if counts:
        sampling = number / weight
    variance = squares / (weight * max(room, 1e-15)) * number / max(number - 1.0, 1.0)
    return number, max(variance, sampling, _LEAST_VARIANCE), sampling


@kernel
def _describe(rows: Array, steps: Array, used: Array, counts: bool, boundaries: Array, regimes: Regimes) -> None:
    last_number = last_variance = last_sampling = 0.0
    for regime in range(len(boundaries) - 1):
        start, end, mean = boundaries[regime], boundaries[regime + 1], regimes.means[regime]
        number, variance, sampling = _average(rows, used, counts, start, end, mean)
        excess = max(variance - sampling, _LEAST_VARIANCE)
        regimes.concentrations[regime] = max(1.0 / excess - 1.0, 0.0)
        if regime:
            change, previous = regime - 1, boundaries[regime - 1]
            before, after = regimes.before[change], regimes.after[change]
            distance, dimensions = 0.0, -1
            for k in range(len(mean)):
                before[k], after[k] = regimes.means[change, k], mean[k]
                distance += 4.0 * (math.sqrt(after[k]) - math.sqrt(before[k])) ** 2
                dimensions += before[k] + after[k] > 0.0
            # Thinner traffic is not a wider spread: compare both regimes at one typical total.
            typical = 0.5 * (sampling + last_sampling)
            ratio = (excess + typical) / (max(last_variance - last_sampling, _LEAST_VARIANCE) + typical)
            doubt, rows_each = variance / number + last_variance / last_number, 1.0 / (1.0 / number + 1.0 / last_number)
            kind = classify(distance, doubt, ratio, rows_each, max(dimensions, 1))
            gain = steps[start].gain
            if gain > 0.0:
                # Under drift a regime's mean is not where it ended, so compare the rows on either side.
                reach, kind = int(min(2.0 / gain, 1e9)), GRADUAL if steps[start].turned_over else LEVEL
                last = start - 1
                while not used[last]:
                    last -= 1
                if kind == GRADUAL:
                    _average(rows, used, counts, previous, min(previous + 1 + reach // 4, start), before)
                    _average(rows, used, counts, start, min(start + 1 + reach // 4, end), after)
                else:
                    _average(rows, used, counts, max(previous, last - reach), start, before)
                    _average(rows, used, counts, start, min(start + reach, end), after)
            regimes.kinds[change], regimes.spread_ratios[change] = kind, ratio
        last_number, last_variance, last_sampling = number, variance, sampling


def describe(rows: Array, steps: Array, hindsight: Hindsight, counts: bool, boundaries: Array) -> Regimes:
    count, width = len(boundaries) - 1, rows.shape[1]
    regimes = Regimes(
        means=np.empty((count, width)),
        concentrations=np.empty(count),
        before=np.empty((count - 1, width)),
        after=np.empty((count - 1, width)),
        kinds=np.empty(count - 1, np.int64),
        spread_ratios=np.empty(count - 1),
    )
    _describe(rows, steps, (steps["best_start"] >= 0) & ~hindsight.stray, counts, boundaries, regimes)
    return regimes
