"""Learning a first prior and drift from the opening rows, before the filter goes through them."""

import math

from .._baseline.judgement import judge
from .._baseline.learning import learn, remember, separation
from .._baseline.reading import read_row, take_logs
from .._numerics.jit import helper, kernel
from .._numerics.layout import Array, Record
from .new_parts import admit_new_parts

WARM_UP_ROWS = 12


@helper
def _rewind(head: Record, parts: Array, rows: Array) -> None:
    """Stand before the first row again, with the centre on it."""
    head.observed = head.repeats = head.far_rows = 0
    head.easing = 1.0
    for k in range(len(parts)):
        parts[k].stand_in = 0.0
    read_row(head, parts, rows, 0)
    take_logs(head, parts)
    pseudo_count = 0.5 / head.total if head.counts else 0.0
    for k in range(head.active):
        parts[k].centre = (parts[k].share + pseudo_count) / (1.0 + pseudo_count * head.active)


@helper
def _median_step(recent: Array, count: int) -> float:
    for candidate in range(count):
        below = level = 0
        for other in range(count):
            below += recent[other, 0].step < recent[candidate, 0].step
            level += recent[other, 0].step <= recent[candidate, 0].step
        if below <= (count - 1) // 2 < level:
            return recent[candidate, 0].step
    return 0.0


@kernel
def warm_up(heads: Array, parts: Array, recent: Array, runs: Array, cells: Array, rows: Array) -> None:
    """`rows` are the first WARM_UP_ROWS that are not empty, or all there are."""
    head, log_totals = heads[0], 0.0
    for row in range(len(rows)):
        read_row(head, parts, rows, row)
        admit_new_parts(head, parts, recent, runs, cells)
        take_logs(head, parts)
        log_totals += math.log(head.total) if head.counts else 0.0
    head.typical_noise = math.exp(-log_totals / len(rows)) if head.counts else 0.0
    head.alignment = 1.0 / (head.active - 1)
    # The first pass takes a median, so that a jump among these rows cannot set the scale. The second refines it.
    for refining in False, True:
        _rewind(head, parts, rows)
        for row in range(len(rows)):
            if not read_row(head, parts, rows, row):
                continue
            take_logs(head, parts)
            if refining:
                learn(head, parts, recent)
            else:
                remember(head, parts, recent)
                if head.observed > 1:
                    seen, sampling = separation(head, recent, 1)
                    recent[head.observed - 2, 0].step = seen - sampling
        if not refining:
            median_to_mean = (1.0 - 2.0 / (9.0 * (head.active - 1))) ** -3
            head.variance = max(_median_step(recent, head.observed - 1) * median_to_mean, 0.0)
            judge(head)
    head.primed = head.observed
    _rewind(head, parts, rows)
