"""Parts join the model when first seen above zero, so an always-zero column changes nothing."""

import math

from .._baseline.reading import stand_in
from .._numerics.jit import helper
from .._numerics.lanes import WIDTH
from .._numerics.layout import ALPHA, BEFORE, CHI, GAP, LEVEL_WEIGHT, MEMORY, NU, WARM_RATIO, Array, Record


@helper
def _bring_forward(head: Record, parts: Array) -> None:
    """Move the parts that this row is the first to hold next to the active ones, and count them in."""
    for waiting in range(head.active - head.placeholder, len(parts)):
        if parts[waiting].written > 0.0:
            head.smallest = min(head.smallest, parts[waiting].written)
            part, other = parts[head.active - head.placeholder], parts[waiting]
            part.column, other.column = other.column, part.column
            part.written, other.written = other.written, part.written
            head.active += 1 - head.placeholder
            head.placeholder = False
    if head.active == 1:
        # A mix needs two parts: an empty one keeps the place of whichever appears next.
        head.active, head.placeholder = 2, True


@helper
def admit_new_parts(head: Record, parts: Array, recent: Array, runs: Array, cells: Array) -> None:
    """Extend all that was learnt to new parts, as if they had been written as zero all along.

    The runs' normalisers are then out of date.
    """
    known = head.active
    _bring_forward(head, parts)
    if head.active == known:
        return
    absent = 0.0 if head.counts else stand_in(head)
    centre = 0.01 * head.typical_noise if head.counts else absent
    rest = 1.0 - (head.active - known) * absent
    for k in range(head.active):
        parts[k].centre = parts[k].centre * rest if k < known else centre
        for slot in range(MEMORY if k >= known else 0):
            recent[slot, k].share, recent[slot, k].log = absent, 0.0 if head.counts else math.log(centre)
    for block in range(0, head.run_count, WIDTH):
        for run in range(block, block + WIDTH):
            nu, total = runs[NU, run], 0.0
            for k in range(known):
                total += cells[ALPHA, k, run]
                cells[CHI, k, run] += nu * math.log(rest)
            for k in range(known, head.active):
                cells[CHI, k, run] = nu * (math.log(centre) + math.log1p(-min(runs[GAP, run], 0.999)))
                cells[ALPHA, k, run] = total * 0.5 / (runs[LEVEL_WEIGHT, run] + 1.0)
                cells[WARM_RATIO, k, run], cells[BEFORE, k, run] = 1.0, 0.0
