"""A change is large for its series. This is the shift up to which a move is routine, and so no change."""

import math

from .._numerics.layout import Array, Record
from .._numerics.pipeline import helper
from .._prepare import observations as seen

MANY_PARTS = 12
_LUMPS = 2.6  # a change is more than this many routine lumps
_LARGEST_LUMP = 0.015  # of the whole; however often larger moves come, a reader wants to hear of the largest
_LUMPY = 2.5  # times the shorter steps; plain noise has no lasting steps beyond this
_SHOCK, _LARGEST_SHOCK = 1.15, 0.045  # what a portfolio's price shocks add, in routine shifts, and the most they reach
_TRADED, _LEAST_TRADE = 0.2, 0.001  # with prices every move is a trade, so far less is routine; but this much is
_SETTLING = 0.95  # of that doubt is left a row later
_REMEMBERED, _MEMORY = 0.5, 1000.0  # a restless series keeps this much of its mean routine shift over so many rows


@helper
def routine_shift(counts: bool, persistence: float, tally: Record, row: Array, facts: Array, present: Array) -> float:
    """`persistence` is the share of a step that lasts, as the posterior has it. The row's LUMP is brought to size."""
    still = facts[seen.STILL]
    largest = max(_LARGEST_LUMP * math.sqrt(facts[seen.ELAPSED]), 3.0 * still * persistence**6)
    lump = facts[seen.LUMP] = min(max(facts[seen.LUMP], still * (persistence > 0.5)), largest)
    lumpy = max(lump - _LUMPY * still, 0.0)
    shift = _LUMPS * max(persistence * lump, lumpy)
    if len(present) > MANY_PARTS and not facts[seen.MARKET]:  # their noise adds up to shifts that no few parts make
        shift *= (MANY_PARTS / len(present)) ** (0.5 - 0.5 * min(persistence, 1.0) ** 4)
    if facts[seen.MARKET]:
        shift = max(_TRADED * shift, _LEAST_TRADE)
    elif not counts:
        shift = max(shift, min(shift * (1.0 + _SHOCK * persistence**4), _LARGEST_SHOCK))
    tally.routine += (shift - tally.routine) / min(tally.rows, _MEMORY)
    # The first weekend, or a new source, may move the mix by about as much as its effect is in doubt.
    tally.unseen = max(facts[seen.EFFECT_VARIANCE] - facts[seen.SCALE], _SETTLING * tally.unseen)
    shift = max(shift, math.sqrt(tally.unseen * (len(present) - 1)))
    for k in present:  # a new part is news, unless it is far smaller than a lump
        if row[seen.ENTRY_VARIANCE, k] and 2.0 * _LUMPS * row[seen.SHARE, k] > shift:
            return 0.0
    return max(shift, _REMEMBERED * tally.routine * (persistence > 0.1 or lumpy > 0.0))
