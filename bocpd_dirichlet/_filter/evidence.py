"""Weighing baselines with the filter itself, on few runs."""

import math
from dataclasses import fields, replace
from operator import attrgetter

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.choice import Evidence, Search
from .._baseline.effects import known
from .._baseline.learning import LARGEST_POLL, learn_effects, usual_sizes
from .._baseline.model import Survey
from .._baseline.reading import Observations, observe
from .._baseline.rows import Rows
from .._baseline.survey import middle, survey_of
from .._baseline.unrest import travel
from .._numerics.layout import Array
from .layout import STEP
from .runs import Runs, Unscorable
from .settings import USUAL_HAZARD, Settings

SCOUT_RUNS, LEAN_SCOUT_RUNS = 20, 15  # with the newborns, three vectors, or two without slides: enough to weigh by
# Nats, for each thing that a plainer baseline does without. Live, too plain a baseline means false alarms.
HEAD_START, LIVE_HEAD_START = 2.0, 1.2
_TAKING_TURNS = 0.3  # the share of rows on which the source changes
_NOWHERE = np.empty(0, np.int64)
_STRETCHES, _SHORTEST_STRETCH = 4, 500  # a large table is weighed on a few stretches, evenly spread
_GLANCE = 0.4  # of the first; that is enough to show most candidates hopeless
_SAMPLED, _SAMPLED_SHARE = 3000, 1 / 32  # a longer series is weighed on this many rows or, if that is more, this share
_MOST_ROWS, _MOST_CELLS, _FEWEST_ROWS = 20_000, 150_000, 40
_NUMBERS = attrgetter(*(field.name for field in fields(Baseline) if field.type in (float, bool)))
_PIECES, _PIECE = 64, 64  # of a long series, and their rows; more would not sharpen a shape or a prior


def stretches_of(count: int, width: int, sampled: int = _SAMPLED) -> list[slice]:
    """The rows on which baselines are weighed."""
    rows = max(min(_MOST_CELLS // width, _MOST_ROWS, max(sampled, int(count * _SAMPLED_SHARE))), _FEWEST_ROWS)
    if count <= rows:
        return [slice(0, count)]
    number = min(max(rows // _SHORTEST_STRETCH, 1), _STRETCHES)
    return [slice(end - rows // number, end) for end in np.linspace(count, rows // number, number).astype(int)[::-1]]


def is_long(count: int, width: int) -> bool:
    """Whether filtering a sample once more costs little beside filtering all the rows."""
    return count > 2 * _SHORTEST_STRETCH and stretches_of(count, width) != [slice(0, count)]


def _in_pieces(rows: Rows) -> Rows:
    if (count := len(rows.totals)) <= _PIECES * _PIECE:
        return rows
    return rows.take((np.linspace(0, count - _PIECE, _PIECES).astype(int)[:, None] + np.arange(_PIECE)).ravel())


def evidence(settings: Settings, baseline: Baseline, rows: Observations, claimed: int | None = None) -> float:
    """The log probability of the rows under a baseline, changes allowed for.

    With `claimed`, a baseline that would raise an alarm for the rows since then must lead by that alarm's own odds.
    """
    scout = Runs(settings, baseline, SCOUT_RUNS if baseline.slides else LEAN_SCOUT_RUNS)
    if claimed:
        scout.claim(claimed)
    try:
        unclaimed = scout.advance(rows, np.empty(len(rows.positions) * (claimed is not None), STEP))[1]
    except Unscorable:
        return -math.inf
    return scout.log_evidence + (0.0 if claimed is None else math.log(2 - unclaimed - settings.threshold))


def _survey(rows: Rows, settings: Settings) -> Survey:
    if not settings.wanted.polled:
        return survey_of(rows, settings.counts, settings.prior is not None, settings.exact)
    # Among several sources, each one's overlap is in its own noise. A source on its own can have its noise linger.
    alone = np.count_nonzero(np.diff(rows.sources)) < _TAKING_TURNS * len(rows.sources)
    capped = settings.wanted.sourced and middle(rows.totals) >= LARGEST_POLL
    may_overlap = bool(alone and not capped)
    return survey_of(rows, settings.counts, settings.prior is not None, settings.exact, may_overlap)


def surveyed(rows: Rows, settings: Settings) -> Baseline:
    """A steady level, and no effects."""
    sized = rows._replace(totals=usual_sizes(rows)) if settings.wanted.sourced else rows
    return Baseline(_survey(sized, settings), settings.hazard or USUAL_HAZARD, prior=settings.prior)


def with_effects(rows: Rows, settings: Settings, plain: Baseline, changing: Array = _NOWHERE) -> Baseline:
    """The same under the effects that the rows show. `changing` are positions where the level is known to move."""
    if plain.survey.priced:
        return plain
    effects = learn_effects(rows, plain.survey, settings.wanted, changing)
    return replace(plain, survey=_survey(effects.applied(rows), settings), effects=effects) if effects else plain


def observed(rows: Rows, baseline: Baseline, first: int = 0) -> Observations:
    return observe(known(rows, baseline.effects), baseline.survey, baseline.shape, first)


class Scales:
    """Weighs baselines on stretches of these rows. Nothing is read or weighed twice."""

    def __init__(self, rows: Rows, settings: Settings, claimed: int | None = None) -> None:
        self.rows, self.settings, self.claimed = rows, settings, claimed
        self._read: dict[tuple[int, ...], Observations] = {}
        self._weighed: dict[tuple[float, ...], tuple[Baseline, float]] = {}  # the baseline keeps its ids alive

    def _weigh(self, baseline: Baseline, stretch: slice) -> float:
        reading = stretch.start, stretch.stop, id(baseline.survey), id(baseline.shape), id(baseline.effects)
        if (key := (*reading, id(baseline.prior), *_NUMBERS(baseline))) not in self._weighed:
            if reading not in self._read:
                self._read[reading] = observed(self.rows.take(stretch), baseline)
            self._weighed[key] = baseline, evidence(self.settings, baseline, self._read[reading], self.claimed)
        return self._weighed[key][1]

    def on(self, plain: Baseline, stretches: list[slice]) -> Evidence:
        """Candidates are given up on the first stretches. Too low a walk floods, so the most restless lead."""
        if len(stretches) > 1:
            unrest = [travel(known(self.rows.take(stretch), plain.effects).evened()) for stretch in stretches]
            first, *others = (stretches[number] for number in np.argsort(unrest)[::-1])
            cut = first.start + int(_GLANCE * (first.stop - first.start))
            stretches = [slice(first.start, cut), slice(cut, first.stop), *others]

        def after(baseline: Baseline, done: int) -> float:
            return sum([self._weigh(baseline, stretch) for stretch in stretches[:done]])

        rows = np.cumsum([stretch.stop - stretch.start for stretch in stretches])
        return Evidence(after, (rows / rows[-1]).tolist())


def best_baseline(scales: Scales, plain: Baseline, incumbent: Baseline | None = None) -> Baseline:
    """The baseline that the evidence favours. An incumbent that reads the rows alike stays unless clearly beaten."""
    rows, settings = scales.rows, scales.settings
    if settings.exact:
        return plain
    usual, longer = (stretches_of(len(rows.totals), len(plain.survey.columns), most) for most in (_SAMPLED, _MOST_ROWS))
    search = Search(plain, scales.on(plain, usual), HEAD_START if scales.claimed is None else LIVE_HEAD_START)
    if plain.survey.priced:
        return search.best_with_prices(settings.moving, settings.hazard is None)
    best, merit = search.best(
        known(_in_pieces(rows), plain.effects),
        settings.moving,
        settings.hazard is None,
        None if longer == usual else scales.on(plain, longer),
    )
    if incumbent is None or incumbent.effects or plain.effects or not plain.survey.reads_as(incumbent.survey):
        return best
    return incumbent if search.merit(replace(incumbent, allowance=0.0)) + HEAD_START > merit else best
