"""The compiled loop over rows."""

from .._baseline.learning import learn
from .._baseline.reading import read_row, take_logs
from .._numerics.jit import kernel, spliced
from .._numerics.layout import SCORE, Array, Record
from .alarms import consider_alarm, note_level
from .birth import add_run, log_base, score_unexplained
from .count_runs import score_counts
from .new_parts import admit_new_parts
from .posterior import NEVER, record, summarise, weigh
from .pruning import prune
from .share_runs import loosen_shares, refresh, score_shares

_MERGED_AFTER = 5.0  # memories; by then drifting runs agree, and their starts mean nothing


@spliced
def _condition(head: Record, parts: Array, runs: Array, cells: Array, position: int) -> None:
    """Start a run here, let every run score the row, and update the posterior."""
    floor_in_reach = head.floor > 1e-3 * min(head.spread, head.leader_variance)  # always so under drift
    if head.cleans and not head.counts and (floor_in_reach or head.easing < 1.0):
        loosen_shares(head, runs, cells)
    add_run(head, parts, runs, cells, position)
    if head.counts:
        score_counts(head, parts, runs, cells)
    else:
        score_shares(head, parts, runs, cells)
    if head.given_prior:
        first = stray = runs[SCORE, head.run_count - 1]
    else:
        first, stray = score_unexplained(head, parts)
    head.log_evidence += weigh(head, parts, runs, cells, first, stray) + log_base(head, parts)


@kernel
def advance(
    heads: Array, parts: Array, recent: Array, runs: Array, cells: Array,
    rows: Array, first_position: int, steps: Array, alarms: Array, starts: Array, probabilities: Array,
) -> int:  # fmt: skip
    """Filter `rows`, writing a step for each, and return how many alarms were written.

    The posterior of each row is appended to `starts` and `probabilities` unless they are empty.
    If a solve fails to converge, it stops and returns -1 - row.
    """
    head, raised = heads[0], 0
    for row in range(len(rows)):
        position, step = first_position + row, steps[row]
        step.outlier, step.best_start, step.turned_over = False, -1, False
        step.live_probability, step.run_start = head.live_probability, head.run_start
        if read_row(head, parts, rows, row):
            if head.active - head.placeholder < len(parts):
                known = head.active
                admit_new_parts(head, parts, recent, runs, cells)
                if head.active > known and not head.counts:
                    refresh(head, runs, cells, 0, head.run_count)
            take_logs(head, parts)
            if head.observed < (2 if head.log_stray > NEVER else 1):  # a lone first row is a stray, not a regime
                head.origin = head.claimed = position
                for k in range(head.active):
                    parts[k].anchor = parts[k].share
            _condition(head, parts, runs, cells, position)
            step.turned_over = head.turned_over
            if len(starts):
                head.history_end = record(head, runs, starts, probabilities, head.history_end)
            unclaimed = summarise(head, runs, step, position, head.origin)
            head.live_probability, head.run_start = step.live_probability, step.run_start
            if position >= head.quiet_until and position != head.quiet_row:
                if unclaimed >= head.threshold:
                    raised += consider_alarm(head, parts, runs, cells, alarms[raised], position, unclaimed)
                if head.gain > 0.0:
                    head.claimed = max(head.claimed, position - int(min(_MERGED_AFTER / head.gain, 1e9)))
            note_level(head, parts, cells, unclaimed)
            if head.unconverged:
                return -1 - row
            if head.prunes:
                prune(head, runs, cells, step, position)
            learn(head, parts, recent)
        step.gain, step.history_end = head.gain, head.history_end
    return raised
