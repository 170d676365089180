"""The compiled loop over rows."""

import math

from .._baseline.reading import BASE, PRESENT, TOTAL
from .._numerics.jit import kernel
from .._numerics.layout import Array
from .birth import add_first_run, add_runs
from .count_runs import score_counts
from .motion import condition, predict
from .posterior import record, summarise, weigh
from .pruning import prune
from .share_runs import score_shares
from .slots import fill_spare_lanes


@kernel
def advance(
    models: Array, centre: Array, tallies: Array, runs: Array, cells: Array,
    values: Array, facts: Array, positions: Array, factors: Array,
    steps: Array, traces: Array, names: Array, probabilities: Array, end: int, threshold: float,
) -> tuple[int, float]:  # fmt: skip
    """Filter rows until they run out or an alarm falls due. Returns how many, and the probability of that alarm.

    Each row's posterior is appended to `names` and `probabilities` from `end` on, unless they are empty.
    The probability is NaN if the last row could not be scored.
    """
    model, tally, unclaimed = models[0], tallies[0], 0.0
    for row in range(len(values)):
        position, total, trace = positions[row], facts[row, TOTAL], traces[row if len(names) else 0]
        jump, trace.merges = tally.run_count, 0
        if jump:
            add_runs(model, centre, tally, runs, cells, trace, position)
        else:
            add_first_run(model, centre, runs, cells, values, row, total, position)
            tally.run_count, tally.origin = 1, position
        count, present, converged = tally.run_count, int(facts[row, PRESENT]), True
        fill_spare_lanes(runs, cells, count)

        predict(model, runs, cells, count, position, facts, factors, row)
        if model.counts:
            score_counts(model, runs, cells, count, values, factors, row, present, total, position)
        else:
            converged = score_shares(model, runs, cells, count, values, row, present)
        tally.log_evidence += weigh(model, runs, count, jump) + facts[row, BASE]
        if not (converged and math.isfinite(tally.log_evidence)):
            return row + 1, math.nan
        condition(model, runs, cells, count, position, present)

        unclaimed = summarise(model, tally, runs, steps[row], position)
        if len(names):
            trace.end = end = record(runs, count, names, probabilities, end)
        prune(model, tally, runs, cells, trace, position)
        if unclaimed >= threshold:
            return row + 1, unclaimed
    return len(values), unclaimed
