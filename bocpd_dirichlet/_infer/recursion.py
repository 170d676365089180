"""Adams and MacKay's recursion: for each row, bear new runs, predict, weigh, learn and prune."""

import math

from .._model import kalman, predictive, textbook
from .._model import layout as at
from .._model.beginning import admit, is_ramp
from .._model.layout import JUMP, NEVER, REST
from .._model.moments import moments
from .._model.rebalancing import rebalance
from .._numerics.lanes import WIDTH, count_from, lane_max, lane_sum, larger, load, repeat, store, where
from .._numerics.layout import NU, Array, Record
from .._numerics.newton import Solver
from .._numerics.pipeline import helper, kernel
from .._numerics.special import exp, log
from .._prepare import observations as seen
from .birth import add_first_runs, add_newborns
from .layout import MOST_BIRTHS, RECENT
from .pruning import prune
from .recording import record_births, record_merges, record_posterior

FILTERED, NEEDS_ROOM, UNSCORABLE = range(3)
_SLIGHT = 0.01  # a run that is less probable is not worth the check that its move is more than routine


@helper
def _fill_last_block(runs: Array, cells: Array, count: int) -> None:
    """Its spare lanes must hold sound numbers too, so they repeat its first run."""
    block = count - count % WIDTH
    spare = count_from(block) >= count
    if block < count:
        for field in range(at.PRICE + 1):
            store(runs, (field, block), where(spare, runs[field, block], load(runs, (field, block))))
        for k in range(cells.shape[1]):
            for field in range(at.BELIEVED_CHI, at.AR_AR + 1):
                store(cells, (field, k, block), where(spare, cells[field, k, block], load(cells, (field, k, block))))


@helper
def _weigh(model: Record, runs: Array, old: int, count: int, priced: bool, steps: Record) -> float:
    """Multiply in the scores, with the chance that the row is an outlier, and normalise. Returns the log evidence.

    An outlier is drawn as the first row after a jump is. With prices there are none, as a trade needs no second row.
    """
    top, prior, after = NEVER, 0.0, 0.0
    for slot in range(old, count):
        top = max(top, runs[at.SCORE, slot]) if runs[at.WAY, slot] == JUMP else top
    for slot in range(old, count):
        if runs[at.WAY, slot] == JUMP:
            mass = math.exp(runs[at.LOG_WEIGHT, slot])
            prior, after = prior + mass, after + mass * math.exp(runs[at.SCORE, slot] - top)
    outlier, best = model.log_outlier + top + math.log(after / prior) if prior and not priced else NEVER, repeat(NEVER)
    for block in range(0, count, WIDTH):
        slots, score = count_from(block), load(runs, (at.SCORE, block))
        regular = score + model.log_regular
        doubted = where((slots >= old) & (load(runs, (at.WAY, block)) < REST), NEVER, outlier)
        larger_one, odds = larger(regular, doubted), exp(0.0 - larger(regular - doubted, doubted - regular))
        weight = where(slots < count, load(runs, (at.LOG_WEIGHT, block)) + larger_one + log(1.0 + odds), NEVER)
        store(runs, (at.OUTLIER, block), where(doubted > regular, 1.0, 0.0))
        store(runs, (at.LOG_WEIGHT, block), weight)
        best = larger(weight, best)
    top, total, strays = lane_max(best), repeat(0.0), repeat(0.0)
    for block in range(0, count, WIDTH):
        probability = where(count_from(block) < count, exp(load(runs, (at.LOG_WEIGHT, block)) - top), 0.0)
        store(runs, (at.PROBABILITY, block), probability)
        total, strays = total + probability, strays + probability * load(runs, (at.OUTLIER, block))
    evidence, inverse = top + math.log(lane_sum(total)), 1.0 / lane_sum(total)
    for block in range(0, count, WIDTH):
        store(runs, (at.PROBABILITY, block), load(runs, (at.PROBABILITY, block)) * inverse)
        store(runs, (at.LOG_WEIGHT, block), load(runs, (at.LOG_WEIGHT, block)) - evidence)
    steps.outlier = lane_sum(strays) * inverse > 0.5
    return evidence


@helper
def _shift(runs: Array, cells: Array, slot: int, row: Array) -> float:
    """How much of the whole the run's level has moved since its change began."""
    now = before = shift = 0.0
    for k in range(cells.shape[1]):
        level = cells[at.BELIEVED_CHI, k, slot] / runs[NU, slot] + cells[at.AR_STATE, k, slot]
        cells[at.FORECAST, k, slot] = math.exp(level + row[seen.ANCHOR, k])
        cells[at.INVERSE, k, slot] = math.exp(cells[at.BEFORE, k, slot] + row[seen.ANCHOR, k])
        now, before = now + cells[at.FORECAST, k, slot], before + cells[at.INVERSE, k, slot]
    for k in range(cells.shape[1]):
        shift += 0.5 * abs(cells[at.FORECAST, k, slot] / now - cells[at.INVERSE, k, slot] / before)
    return shift


@helper
def _sum_up(
    tally: Record, runs: Array, cells: Array, count: int, row: Array, facts: Array, step: Record
) -> tuple[float, int]:
    """Write the step. Returns the probability of a change that has had no alarm, and the likeliest run."""
    position, routine = facts[seen.POSITION], facts[seen.ROUTINE]
    recent, unclaimed, leader = 0.0, 0.0, 0
    for slot in range(count):
        age, way, probability = position - runs[at.START, slot], runs[at.WAY, slot], runs[at.PROBABILITY, slot]
        if age > runs[at.HORIZON, slot]:
            runs[at.UNCLAIMED, slot] = 0.0
        if tally.origin < runs[at.ONSET, slot] > position - RECENT:
            recent += probability * (probability < _SLIGHT or not routine or _shift(runs, cells, slot, row) >= routine)
        unclaimed += probability * runs[at.UNCLAIMED, slot]
        leader = slot if probability > runs[at.PROBABILITY, leader] else leader
        for k in range(cells.shape[1] if is_ramp(way) or (way == JUMP and not age) else 0):
            cells[at.TARGET, k, slot] = row[seen.ROOT, k]
    step.live_probability, step.run_start = min(recent, 1.0), runs[at.ONSET, leader]
    return min(unclaimed, 1.0), leader


@kernel
def advance(
    models: Array,
    table: Array,
    prior_chi: Array,
    tallies: Array,
    runs: Array,
    cells: Array,
    rows: Array,
    all_facts: Array,
    threshold: float,
    levels: bool,
    steps: Array,
    traces: Array,
    births: Array,
    names: Array,
    probabilities: Array,
    parts: Array,
    groups: Array,
    parents: Array,
    merges: Array,
    solver_runs: Array,
    solver_parts: Array,
) -> tuple[int, float, int]:
    """Filter the rows, up to the first at which a change that has had no alarm is as probable as `threshold`.

    Returns how many were filtered, that probability, and why it stopped. If there are `traces`, it keeps a history.
    Otherwise each row is given what was expected of it and, with `levels`, the level after it.
    """
    model, tally, unclaimed = models[0], tallies[0], 0.0
    solver = Solver(solver_runs, solver_parts)
    for done in range(len(rows)):
        row, facts, old, slack = rows[done], all_facts[done], tally.count, 0.0
        if old + MOST_BIRTHS + WIDTH > runs.shape[1]:
            return done, unclaimed, NEEDS_ROOM
        if not old:
            count, tally.origin = add_first_runs(model, table, prior_chi, runs, cells, row, facts), facts[seen.POSITION]
        present = parts[: admit(model, runs, cells, old or count, row, facts, parts)]
        if old and not len(traces):
            moments(runs, cells, old, row, facts, facts[seen.ELAPSED])
        if old:
            slack = 0.0 if model.counts or len(table) == 1 else rebalance(tally, runs, cells, row, facts, present)
            facts[seen.SLACK] += slack
            count = add_newborns(model, table, prior_chi, tally, runs, cells, row, facts, present, groups, parents)
        if len(traces):
            record_births(runs, old, count, parents, tally.rows, traces, births)
        _fill_last_block(runs, cells, count)
        if model.textbook:
            converged = textbook.score(solver, model, runs, cells, count, row)
        else:
            kalman.predict(runs, cells, count, row, facts, present)
            converged = predictive.score(solver, model.counts, runs, cells, count, row, facts, present)
        evidence = _weigh(model, runs, old, count, facts[seen.MARKET] > 0.0, steps[done])
        if not (converged and math.isfinite(evidence)):
            return done, unclaimed, UNSCORABLE
        if model.textbook:
            textbook.update(runs, cells, count)
        else:
            kalman.update(model.counts, runs, cells, count, row, facts, present)
        unclaimed, leader = _sum_up(tally, runs, cells, count, row, facts, steps[done])
        if len(traces):
            record_posterior(model, runs, count, tally.rows, traces, names, probabilities)
            traces[tally.rows].rebalanced, traces[tally.rows].variance = slack, runs[at.VARIANCE, leader]
            tally.log_evidence += evidence + predictive.shared_terms(model.counts, row, facts, present)
        tally.count, merged = prune(model, runs, cells, count, facts[seen.POSITION], groups, merges)
        if len(traces):
            record_merges(merges, merged, traces[tally.rows], names, probabilities)
        if levels:
            moments(runs, cells, tally.count, row, facts, 0.0)
        tally.rows += 1
        if unclaimed >= threshold:
            return done + 1, unclaimed, FILTERED
    return len(rows), unclaimed, FILTERED
