"""From a row as written to the shares and logarithms that the runs score."""

import math

from .._numerics.jit import helper
from .._numerics.layout import Array, Record

COARSEST_UNIT = 0.01  # 60/40 is read as whole percentages, not as fifths
_FINEST_UNIT = 1e-6
_EUCLID_ERROR = 1e-9
_LONG_WEEKEND = 4
_SMALLEST_SHARE = 1e-12
_LARGEST_TOTAL = 1e12  # beyond it, differences of log-gammas are mostly rounding


@helper
def rounding_unit(parts: Array, size: int) -> float:
    """The largest share of which every part is a multiple; 0 at full precision.

    It is found from ratios alone, so fractions, percentages and amounts agree.
    """
    unit = 1.0
    for k in range(size):
        other = parts[k].written
        while other > _EUCLID_ERROR:
            unit, other = other, abs(unit - other * math.floor(unit / other + 0.5))
        if unit < _FINEST_UNIT:
            return 0.0
        unit = 1.0 / math.floor(1.0 / unit + 0.5)
    return unit


@helper
def read_row(head: Record, parts: Array, rows: Array, row: int) -> bool:
    """Take in a row's shares and total. False if it is no observation: empty, or filled forward."""
    largest = 0.0
    for column in range(rows.shape[1]):
        largest = max(largest, rows[row, column])
    if largest == 0.0:
        return False
    total = 0.0
    for column in range(rows.shape[1]):
        total += rows[row, column] / largest
    head.total = min(total * largest, _LARGEST_TOTAL)
    moved = False
    for k in range(len(parts)):
        share = rows[row, parts[k].column] / largest / total
        moved |= abs(share - parts[k].written) > 1e-13 * share
        parts[k].written = share
    if head.counts or not head.cleans or head.observed == 0:
        return True
    head.repeats = 0 if moved else head.repeats + 1
    filled_forward = 0 < head.repeats <= _LONG_WEEKEND and head.moving > 0.4
    head.moving += (moved - head.moving) * max(0.05, 1.0 / head.observed)
    return not filled_forward


@helper
def take_logs(head: Record, parts: Array) -> None:
    """Set each part's share and its log, with a stand-in for a share written as zero."""
    size = head.active
    if head.counts:
        for k in range(size):
            parts[k].share = parts[k].written
        return
    if head.unit > 0.0:
        # Once runs exist it narrows by steps, so that one finely written row cannot upset them.
        narrowest = 0.9 * head.unit if head.run_count and head.unit > _FINEST_UNIT else 0.0
        head.unit = min(head.unit, max(rounding_unit(parts, size), narrowest))
    for k in range(size):
        if parts[k].written > 0.0:
            head.smallest = min(head.smallest, parts[k].written)
    total = 0.0
    for k in range(size):
        part = parts[k]
        if part.written > 0.0:
            part.stand_in = 0.0
        elif part.stand_in == 0.0:
            part.stand_in = stand_in(head)  # held while the part stays zero, so that it never moves
        part.share = max(part.written + part.stand_in, _SMALLEST_SHARE if head.cleans else 1e-300)
        total += part.share
    for k in range(size):
        parts[k].share /= total
        parts[k].log = math.log(parts[k].share)


@helper
def stand_in(head: Record) -> float:
    """A zero is some share below the smallest seen, and too small to stand out from the noise."""
    return max(min(0.4 * head.smallest, 10.0 * head.spread), _SMALLEST_SHARE)
