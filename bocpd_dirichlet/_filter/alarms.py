"""When to raise an alarm, and what it says."""

import math

from .._numerics.jit import helper, inlined
from .._numerics.layout import (
    ALARM_FIELDS,
    ALPHA,
    BEFORE,
    BOTH,
    CONFIDENCE,
    GRADUAL,
    KIND,
    LEVEL,
    LEVEL_WEIGHT,
    LOG_WEIGHT,
    NU,
    ONSET,
    RAISED,
    SPREAD,
    SPREAD_RATIO,
    START,
    VARIANCE_BEFORE,
    Array,
    Record,
)  # fmt: skip
from .._numerics.series_solve import LEAST_Y

TURNOVER = 0.55
_PATIENCE = 30  # rows for which a shift under min_shift may still prove larger
_SHARES = len(ALARM_FIELDS)


@helper
def classify(distance: float, doubt: float, ratio: float, rows: float, dimensions: int) -> int:
    """Whether level, spread or both changed.

    `distance` is the squared distance between the two levels and `doubt` its variance per dimension;
    `ratio` is that of the two variances, known from about `rows` rows.
    """
    level = 0.5 * (distance / doubt - dimensions) / math.sqrt(dimensions)
    spread = 0.25 * rows * dimensions * math.log(ratio) ** 2
    if level > 6.0:
        return BOTH if spread > 10.0 and abs(math.log(ratio)) > math.log(3.0) else LEVEL
    return SPREAD if spread > max(level, 1.0) else LEVEL


@inlined
def _concentration(head: Record, cells: Array, slot: int) -> float:
    total = 0.0
    for k in range(head.active):
        total += cells[ALPHA, k, slot]
    return total


@inlined
def note_level(head: Record, parts: Array, cells: Array, unclaimed: float) -> None:
    """Keep the leading run's level, and see whether drift has carried it too far from the last alarm."""
    variance, moved = 1.0 / _concentration(head, cells, head.leader), 0.0
    for k in range(head.active):
        parts[k].level = cells[ALPHA, k, head.leader] * variance
        moved += abs(parts[k].level - parts[k].anchor)
    head.leader_variance, head.has_small_parts = variance, False
    for k in range(head.active):
        head.has_small_parts |= cells[ALPHA, k, head.leader] < LEAST_Y
    head.turned_over = head.gain > 0.0 and unclaimed < 0.5 and 0.5 * moved > TURNOVER


@helper
def consider_alarm(
    head: Record, parts: Array, runs: Array, cells: Array, alarm: Array, position: int, unclaimed: float
) -> bool:
    """Describe the likeliest change since the last alarm in `alarm`. False if it is too small to raise."""
    slot, top = 0, -math.inf
    for run in range(head.run_count):
        if runs[START, run] > head.claimed and runs[LOG_WEIGHT, run] > top:
            slot, top = run, runs[LOG_WEIGHT, run]
    variance, width = 1.0 / _concentration(head, cells, slot), len(parts)
    shift = distance = 0.0
    for k in range(width):
        before = after = 0.0
        if k < head.active:
            before = parts[k].anchor if head.turned_over else cells[BEFORE, k, slot]
            after = cells[ALPHA, k, slot] * variance
        alarm[_SHARES + parts[k].column], alarm[_SHARES + width + parts[k].column] = before, after
        shift += 0.5 * abs(after - before)
        distance += 4.0 * (math.sqrt(after) - math.sqrt(before)) ** 2
    noise, rows = head.typical_noise, runs[NU, slot]
    doubt = 1.0 / runs[LEVEL_WEIGHT, slot] if head.counts else variance / rows
    kind = GRADUAL if head.turned_over else LEVEL
    alarm[SPREAD_RATIO] = ratio = (variance + noise) / (runs[VARIANCE_BEFORE, slot] + noise)
    if head.gain == 0.0 and not head.turned_over:
        kind = classify(distance, doubt, ratio, max(rows - 2.0, 0.0), head.active - 1)
    too_small = kind in (LEVEL, GRADUAL) and shift < head.min_shift
    if too_small and position - runs[START, slot] < _PATIENCE and not head.turned_over:
        return False
    head.claimed = position
    for k in range(head.active):
        parts[k].anchor = cells[ALPHA, k, slot] * variance
    alarm[RAISED], alarm[ONSET], alarm[CONFIDENCE], alarm[KIND] = position, runs[START, slot], unclaimed, kind
    return not too_small
