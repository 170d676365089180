"""Weighing baselines with the filter itself, on few runs."""

import math
from dataclasses import replace

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.choice import Search
from .._baseline.effects import known
from .._baseline.learning import LARGEST_POLL, learn_effects, usual_sizes
from .._baseline.model import Survey
from .._baseline.reading import Observations, observe
from .._baseline.rows import Rows
from .._baseline.survey import survey_of
from .._numerics.layout import Array
from .runs import Runs, Unscorable
from .settings import USUAL_HAZARD, Settings

SCOUT_RUNS = 20  # with the newborns, three vectors: enough to weigh a baseline
# Nats, for each thing that a plainer baseline does without. Live, too plain a baseline means false alarms.
HEAD_START, LIVE_HEAD_START = 2.0, 1.2
_TAKING_TURNS = 0.3  # the share of rows on which the source changes
_NOWHERE = np.empty(0, np.int64)
_STRETCHES, _SHORTEST_STRETCH = 4, 1000  # a large table is weighed on a few stretches, evenly spread
_SEASONAL_ROWS = 50_000  # the regression needs some 2 kB for each
_MOST_ROWS, _MOST_CELLS, _FEWEST_ROWS = 20_000, 150_000, 40


def _stretches(count: int, width: int) -> list[slice]:
    rows = min(max(_MOST_CELLS // width, _FEWEST_ROWS), _MOST_ROWS)
    if count <= rows:
        return [slice(count)]
    number = min(max(rows // _SHORTEST_STRETCH, 1), _STRETCHES)
    return [slice(end - rows // number, end) for end in np.linspace(count, rows // number, number).astype(int)[::-1]]


def evidence(settings: Settings, baseline: Baseline, rows: Observations, claimed: int | None = None) -> float:
    """The log probability of the rows under a baseline, changes allowed for.

    With `claimed`, a baseline that would raise an alarm for the rows since then must lead by that alarm's own odds.
    """
    scout = Runs(settings, baseline, SCOUT_RUNS)
    scout.claim(claimed or 0)
    try:
        unclaimed = scout.pass_over(rows)
    except Unscorable:
        return -math.inf
    return scout.log_evidence + (0.0 if claimed is None else math.log(2 - unclaimed - settings.threshold))


def _survey(rows: Rows, settings: Settings) -> Survey:
    # Among several sources, each one's overlap is in its own noise. A source on its own can have its noise linger.
    alone = np.count_nonzero(np.diff(rows.sources)) < _TAKING_TURNS * len(rows.sources)
    capped = settings.wanted.sourced and np.median(rows.totals) >= LARGEST_POLL
    may_overlap = settings.wanted.polled and bool(alone and not capped)
    return survey_of(rows, settings.counts, settings.prior is not None, settings.exact, may_overlap)


def _thinned(rows: Rows, changing: Array) -> tuple[Rows, Array]:
    """Enough rows to learn seasons from, taken unevenly so that they fall on every phase."""
    if len(rows.totals) <= _SEASONAL_ROWS:
        return rows, changing
    rows = rows.take(np.sort(np.random.default_rng(0).choice(len(rows.totals), _SEASONAL_ROWS, replace=False)))
    return rows, rows.positions[np.minimum(np.searchsorted(rows.positions, changing), _SEASONAL_ROWS - 1)]


def plainest(rows: Rows, settings: Settings, changing: Array = _NOWHERE) -> Baseline:
    """A steady level under the effects that the rows show. `changing` are positions where it is known to move."""
    sized = rows._replace(totals=usual_sizes(rows)) if settings.wanted.sourced else rows
    survey, hazard = _survey(sized, settings), settings.hazard or USUAL_HAZARD
    sample, changing = (sized, changing) if settings.wanted.sourced else _thinned(sized, changing)
    if not survey.priced and (effects := learn_effects(sample, survey, settings.wanted, changing)):
        return Baseline(_survey(effects.applied(rows), settings), hazard, effects=effects, prior=settings.prior)
    return Baseline(survey, hazard, prior=settings.prior)


def observed(rows: Rows, baseline: Baseline, first: int = 0) -> Observations:
    return observe(known(rows, baseline.effects), baseline.survey, baseline.shape, first)


def best_baseline(
    rows: Rows, settings: Settings, plain: Baseline, claimed: int | None = None, incumbent: Baseline | None = None
) -> Baseline:
    """The baseline that the evidence favours. An incumbent that reads the rows alike stays unless clearly beaten."""
    if settings.exact:
        return plain
    stretches = [rows.take(stretch) for stretch in _stretches(len(rows.totals), len(plain.survey.columns))]
    read: dict[tuple[int, int], tuple[Baseline, list[Observations]]] = {}  # the baseline keeps its ids alive

    def weigh(baseline: Baseline) -> float:
        if (key := (id(baseline.survey), id(baseline.shape))) not in read:
            read[key] = baseline, [observed(stretch, baseline) for stretch in stretches]
        return sum(evidence(settings, baseline, stretch, claimed) for stretch in read[key][1])

    search = Search(plain, weigh, HEAD_START if claimed is None else LIVE_HEAD_START)
    if plain.survey.priced:
        return search.best_with_prices(settings.moving, settings.hazard is None)
    best, merit = search.best(known(rows, plain.effects), settings.moving, settings.hazard is None)
    if incumbent is None or incumbent.effects or plain.effects or not plain.survey.reads_as(incumbent.survey):
        return best
    return incumbent if search.merit(replace(incumbent, allowance=0.0)) + HEAD_START > merit else best
