"""The compiled loop over rows.

Its steps go over the runs in many short passes: the processor overlaps short chains of arithmetic, and not long ones.
"""

import math

from .._baseline.reading import BASE, PRESENT, TOTAL
from .._numerics.jit import kernel
from .._numerics.layout import Array
from .birth import add_first_run, add_rest, add_turns
from .count_runs import score_counts
from .layout import USUAL_SLOTS
from .motion import condition, predict
from .posterior import record, summarise, weigh
from .pruning import prune
from .share_runs import measure_misses, score_shares
from .solved_runs import solve_shares


@kernel
def advance(
    counted: bool | None, centred: bool | None, solved: bool | None, usual: bool | None,
    models: Array, centres: Array, tallies: Array, runs: Array, cells: Array,
    values: Array, facts: Array, positions: Array, factors: Array,
    steps: Array, traces: Array, names: Array, probabilities: Array, end: int, threshold: float,
) -> tuple[int, float]:  # fmt: skip
    """Filter rows until they run out or an alarm falls due. Returns how many, and the probability of that alarm.

    Each row's posterior is appended to `names` and `probabilities` from `end` on, unless they are empty.
    The probability is NaN if the last row could not be scored. Of the first three arguments, two are None: Numba
    then leaves out those ways of scoring. The rows may be several series, each with its model, centre and tally.
    """
    if usual is not None and not runs.shape[1] == cells.shape[2] == USUAL_SLOTS:
        return 0, math.nan  # past this, the compiler knows where every field lies, which saves a tenth of the time
    series, model, centre, tally, unclaimed = 0, models[0], centres[0], tallies[0], 0.0
    for row in range(len(values)):
        position, total, trace = positions[row], facts[row, TOTAL], traces[row if len(names) else 0]
        jump, trace.merges = tally.run_count, 0
        if jump:
            add_turns(model, centre, tally, runs, cells, trace, position)
            if model.slides:
                add_rest(model, tally, runs, cells, trace, jump, position)
        if position == model.next_series:
            series, jump = series + 1, 0
            model, centre, tally = models[series], centres[series], tallies[series]
        if not jump:
            add_first_run(model, centre, runs, cells, values, row, total, position)
            tally.run_count, tally.origin = 1, position
            trace.opens, trace.new_quickly, trace.new_slowly = True, 0.0, 0.0
        count, present, converged = tally.run_count, int(facts[row, PRESENT]), True

        predict(model, runs, cells, count, position, facts, factors, row)
        if counted is not None:
            score_counts(model, runs, cells, count, values, factors, row, present, total, position)
        if centred is not None:
            measure_misses(runs, cells, count, values, row, present, model.floor)
            score_shares(runs, cells, count, values, row, present, jump, model.floor)
        if solved is not None:
            measure_misses(runs, cells, count, values, row, present, model.floor)
            converged = solve_shares(model, runs, cells, count, values, row, present)
        tally.log_evidence += weigh(model, runs, count, jump) + facts[row, BASE]
        if not (converged and math.isfinite(tally.log_evidence)):
            return row + 1, math.nan
        condition(counted, model, runs, cells, count, position)

        if len(steps):
            unclaimed = summarise(model, tally, runs, steps[row], position)
        if len(names):
            record(model, runs, count, trace, names, probabilities, end)
            end = trace.end
        if model.negligible:
            prune(model, tally, runs, cells, position, trace, names, probabilities)
        end += 2 * trace.merges
        if unclaimed >= threshold:
            return row + 1, unclaimed
    return len(values), unclaimed
