"""Weighing baselines with the filter itself, on few runs."""

import math
from dataclasses import replace

import numpy as np

from .._baseline.choice import Search
from .._baseline.model import Baseline
from .._baseline.reading import Observations, Rows, observe
from .._baseline.survey import survey_of
from .runs import Runs, Unscorable
from .settings import USUAL_HAZARD, Settings
from .window import WINDOW

SCOUT_RUNS = 20  # with the newborns, three vectors: enough to weigh a baseline
# Nats, for each thing that a plainer baseline does without. Live, too plain a baseline means false alarms.
HEAD_START, LIVE_HEAD_START = 2.0, 1.2
_LEAST_STRETCHES, _SAMPLED = 4, 1 / 32  # a long series is weighed on stretches of a window's length, evenly spread


def _stretches(count: int) -> list[slice]:
    number = max(_LEAST_STRETCHES, int(_SAMPLED * count / WINDOW))
    if count <= number * WINDOW:
        return [slice(count)]
    return [slice(start, start + WINDOW) for start in np.linspace(0, count - WINDOW, number).astype(int)]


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


def plainest(rows: Rows, settings: Settings) -> Baseline:
    survey = survey_of(rows, settings.counts, settings.prior is not None, settings.exact)
    return Baseline(survey, settings.hazard or USUAL_HAZARD, prior=settings.prior)


def best_baseline(
    rows: Rows, settings: Settings, claimed: int | None = None, incumbent: Baseline | None = None
) -> Baseline:
    """The baseline that the evidence favours. An incumbent that reads the rows alike stays unless clearly beaten."""
    plain, stretches = plainest(rows, settings), [rows.take(stretch) for stretch in _stretches(len(rows.totals))]
    if settings.exact:
        return plain
    read: dict[tuple[int, int], tuple[Baseline, list[Observations]]] = {}  # the baseline keeps its ids alive

    def weigh(baseline: Baseline) -> float:
        if (key := (id(baseline.survey), id(baseline.shape))) not in read:
            read[key] = baseline, [observe(stretch, baseline.survey, baseline.shape) for stretch in stretches]
        return sum(evidence(settings, baseline, observed, claimed) for observed in read[key][1])

    search = Search(plain, weigh, HEAD_START if claimed is None else LIVE_HEAD_START)
    best, merit = search.best(rows, settings.moving, settings.hazard is None)
    if incumbent is None or not plain.survey.reads_as(incumbent.survey):
        return best
    return incumbent if search.merit(replace(incumbent, allowance=0.0)) + HEAD_START > merit else best
