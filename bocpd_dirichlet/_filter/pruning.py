"""Pruning: when every place is taken, the run that will be missed least is merged into a neighbour."""

from .._numerics.blocks import Record
from .._numerics.jit import section
from .._numerics.reductions import place_of_largest
from .._numerics.special import log
from .runs import Runs

# Dropping the least probable run would lose a slow change before its evidence has gathered. So a run is also valued for
# standing apart, by the gap to its neighbour over its age, to this power. The starts then spread out geometrically.
SPACING_POWER = 3


@section
def merge_weakest_pair(runs: Runs, clock: Record, step: Record) -> None:
    """Merge two neighbouring runs. The likelier lives on with the probability of both, and the last place is freed."""
    for i in range(len(runs.start) - 1):
        spacing = (runs.start[i + 1] - runs.start[i]) / (clock.position - runs.start[i + 1])
        runs.merging_gain[i] = -min(runs.probability[i], runs.probability[i + 1]) * spacing**SPACING_POWER
    older = place_of_largest(runs.merging_gain)
    is_younger_kept = runs.log_probability[older + 1] > runs.log_probability[older]
    kept, dropped = older + is_younger_kept, older + 1 - is_younger_kept
    step.kept, step.dropped = kept, dropped
    odds = runs.probability[dropped] / runs.probability[kept] if runs.probability[kept] else 0.0

    freed = runs.slot[dropped]
    start, slot, log_probability = runs.start[dropped:], runs.slot[dropped:], runs.log_probability[dropped:]
    for i in range(len(start) - 1):
        start[i], slot[i], log_probability[i] = start[i + 1], slot[i + 1], log_probability[i + 1]
    slot[-1] = freed
    runs.log_probability[older] += log(1.0 + odds)
    clock.count -= 1
