"""Hindsight: where regimes began, given all the rows.

Given that a regime began at row t, later rows say nothing more about when the one before it began. That start is s
with probability proportional to p(s) h(s), the filter's posterior after the row before times the hazard (Fearnhead
and Liu, 2007). So the starts are a Markov chain that runs backward from the last row. One pass along it sums the
paths, for the probability of each start, and maximises over them, for the likeliest segmentation.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array, Record
from .._numerics.jit import kernel, section
from .hazard import hazard_at
from .runs import NOT_GIVEN

NEARBY_ROWS = 5  # a changepoint's probability is that of a start within so many rows of it


class Chain(NamedTuple):
    """What the backward pass knows of the run that began at each row."""

    probability: Array
    best_path: Array  # the log probability of the likeliest segmentation that has this run
    next_start: Array  # on that segmentation, or -1 at its end


@section
def _undo_merge(chain: Chain, runs: Array, hazards: Array, step: Record, row: int) -> None:
    """Share what is known of a merged run between the two that made it at this row, as their probabilities were."""
    kept, dropped = runs[step.kept].start, runs[step.dropped].start
    log_odds = float(runs[step.dropped].log_probability) - float(runs[step.kept].log_probability)
    if step.hazard == NOT_GIVEN:
        log_odds += hazard_at(hazards, row - dropped).log_survival - hazard_at(hazards, row - kept).log_survival
    log_odds = min(log_odds, 0.0)  # whatever the rounding, the likelier was kept
    log_kept_share = -math.log1p(math.exp(log_odds))
    chain.probability[dropped] = chain.probability[kept] * math.exp(log_kept_share + log_odds)
    chain.probability[kept] -= chain.probability[dropped]
    chain.best_path[dropped] = chain.best_path[kept] + log_kept_share + log_odds
    chain.best_path[kept] += log_kept_share
    chain.next_start[dropped] = chain.next_start[kept]


@section
def _add_endings(chain: Chain, runs: Array, hazards: Array, step: Record, row: int, log_weights: Array) -> None:
    """Share the probability that a regime began at this row among the runs that would have ended before it."""
    best = -math.inf
    for i in range(len(runs)):
        log_hazard = hazard_at(hazards, row - runs[i].start).log_hazard if step.hazard == NOT_GIVEN else 0.0
        log_weights[i] = runs[i].log_probability + log_hazard
        best = max(best, log_weights[i])
    total = 0.0
    for i in range(len(runs)):
        total += math.exp(log_weights[i] - best)
    for i in range(len(runs)):
        start, log_share = runs[i].start, (log_weights[i] - best) - math.log(total)
        chain.probability[start] += chain.probability[row] * math.exp(log_share)
        if chain.best_path[row] + log_share > chain.best_path[start]:
            chain.best_path[start], chain.next_start[start] = chain.best_path[row] + log_share, row


@kernel
def _backward_pass(chain: Chain, steps: Array, posteriors: Array, hazards: Array, log_weights: Array) -> None:
    """Fill in the chain, and each run's `smoothed` probability after each row."""
    later = -1  # the next row that is not blank
    for row in range(len(steps) - 1, -1, -1):
        runs = posteriors[row, : steps[row].count]
        if len(runs) == 0:
            continue
        if later < 0:
            for run in runs:
                chain.probability[run.start] = math.exp(float(run.log_probability))
                chain.best_path[run.start] = run.log_probability
        else:
            if steps[later].kept != steps[later].dropped:
                _undo_merge(chain, runs, hazards, steps[later], later)
            _add_endings(chain, runs, hazards, steps[later], later, log_weights)
        for run in runs:
            run.smoothed = chain.probability[run.start]
        later = row


def smoothed(steps: Array, posteriors: Array, hazards: Array) -> tuple[Array, Array, Array]:
    """Return the probability of a change at each row, the likeliest changepoints, and the probability of each.

    A changepoint's is that of a start within NEARBY_ROWS of it, and nearer to it than to any other.
    """
    rows, observed = len(steps), np.flatnonzero(steps["count"])
    chain = Chain(np.zeros(rows), np.full(rows, -np.inf), np.full(rows, -1))
    _backward_pass(chain, steps, posteriors, hazards, np.empty(posteriors.shape[1]))
    starts = list(observed[:1])
    while starts and chain.next_start[starts[-1]] >= 0:
        starts.append(chain.next_start[starts[-1]])
    chain.probability[observed[:1]] = 0.0  # the first regime's start is no change

    changes = np.array(starts[1:], np.int64)
    midpoints = (changes[:-1] + changes[1:]) // 2
    firsts = np.maximum(changes - NEARBY_ROWS, np.append(observed[:1], midpoints) + 1)
    lasts = np.minimum(changes + NEARBY_ROWS, np.append(midpoints, rows - 1))
    lasts = observed[np.searchsorted(observed, lasts, side="right") - 1]
    # A regime began between two rows exactly if the run at the second began no earlier than the first.
    nearby = (posteriors["smoothed"][lasts] * (posteriors["start"][lasts] >= firsts[:, None])).sum(axis=1, dtype=float)
    return np.minimum(chain.probability, 1.0), changes, np.minimum(nearby, 1.0)
