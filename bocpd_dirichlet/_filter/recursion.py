"""Adams and MacKay's (2007) recursion for the posterior over run lengths.

A run is the hypothesis that the present regime began at a given row. Let p(s) be the probability of the run that
began at row s, h(s) its hazard, which is the chance that it ends before the next row, and f(s) the predictive density
that it gives to that row, t. Then, up to their sum, which is the row's predictive density,

    p(s) <- p(s) (1 - h(s)) f(s)     for each run that goes on,
    p(t) <- sum(p(s) h(s)) f(t)      for the run that begins, from the prior.
"""

import math

import numpy as np

from .._models.interface import Model, predict, score, update
from .._numerics.blocks import Array, Record
from .._numerics.jit import kernel, section
from .._numerics.reductions import place_of_largest, total
from .._numerics.special import LEAST_EXPONENT, exp, log
from .hazard import hazard_at, log_or_never
from .pruning import merge_weakest_pair
from .runs import NOT_GIVEN, Runs, runs_of

RECENT_ROWS = 10  # the live probability is that of a regime that began within so many rows


@section
def _begin_run(runs: Runs, clock: Record, hazards: Array, step: Record) -> None:
    """Let each run end with its hazard, and give all that probability to a run that begins at this row."""
    if clock.count == 0:
        log_ending = 0.0
        clock.first_position = clock.position
    elif step.hazard == NOT_GIVEN and len(hazards) > 1:
        ending = 0.0
        for i in range(clock.count):
            of_run = hazard_at(hazards, clock.position - int(runs.start[i]))
            ending += runs.probability[i] * of_run.hazard
            runs.probability[i] *= 1.0 - of_run.hazard
            runs.log_probability[i] += of_run.log_survival
        log_ending = log_or_never(ending)
    else:  # all runs have the same hazard
        log_ending, log_survival = hazards[0].log_hazard, hazards[0].log_survival
        if step.hazard != NOT_GIVEN:
            log_ending, log_survival = log_or_never(step.hazard), log_or_never(1.0 - step.hazard)
        for i in range(len(runs.start)):
            runs.log_probability[i] += log_survival
    if clock.count == len(runs.start):
        merge_weakest_pair(runs, clock, step)
    runs.start[clock.count] = clock.position
    runs.log_probability[clock.count] = log_ending
    clock.count += 1


@section
def _weigh(runs: Runs, clock: Record) -> float:
    """Multiply each run's probability by its score, and normalise. Return the row's log predictive density."""
    for i in range(clock.count):
        runs.log_probability[i] += runs.score[np.uint64(runs.slot[i])]  # unsigned, so never counted from the end
    likeliest = place_of_largest(runs.log_probability)
    clock.likeliest_start = runs.start[likeliest]
    best = runs.log_probability[likeliest]
    for i in range(len(runs.start)):
        log_ratio = runs.log_probability[i] - best
        runs.probability[i] = exp(log_ratio) if log_ratio > LEAST_EXPONENT else 0.0
    mass = total(runs.probability)
    log_predictive, inverse = best + log(mass), 1.0 / mass
    for i in range(len(runs.start)):
        runs.probability[i] *= inverse
        runs.log_probability[i] -= log_predictive
    return log_predictive


@section
def _recent_probability(runs: Runs, clock: Record) -> float:
    """Return the probability that a regime other than the first began within the last RECENT_ROWS rows."""
    probability = 0.0
    for i in range(max(clock.count - RECENT_ROWS, 0), clock.count):
        if runs.start[i] > max(clock.position - RECENT_ROWS, clock.first_position):
            probability += runs.probability[i]
    return min(probability, 1.0)


@kernel
def filter_rows(
    model: Model, table: Array, clocks: Array, hazards: Array, rows: Array, steps: Array, posteriors: Array
) -> float:
    """Take in the rows, write a step for each, and return the last live probability.

    A row of NaN is blank. If `posteriors` has a line for each row, the runs after that row are kept there.
    """
    runs, clock, live = runs_of(table), clocks[0], 0.0
    for t in range(len(rows)):
        row, step = rows[t], steps[t]
        step.hazard = max(step.hazard, clock.pending_hazard)
        if math.isnan(row[0]):
            clock.pending_hazard, step.log_predictive = step.hazard, 0.0
        else:
            _begin_run(runs, clock, hazards, step)
            predict(model, int(runs.slot[clock.count - 1]))
            score(model, row, runs.score)
            step.log_predictive = _weigh(runs, clock)
            update(model, row, None)
            clock.pending_hazard, step.count = NOT_GIVEN, clock.count
        step.live_probability = live = _recent_probability(runs, clock)
        step.run_length = clock.position - clock.likeliest_start if clock.count else 0
        for i in range(step.count if len(posteriors) else 0):
            posteriors[t, i].start = runs.start[i]
            posteriors[t, i].log_probability = runs.log_probability[i]
        clock.position += 1
    return live
