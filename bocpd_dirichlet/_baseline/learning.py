"""Learning seasons and sources' leans from the rows. A season is kept only on evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from . import level as smoother
from .effects import Effects, Sources, era_of
from .model import Survey
from .reading import ELAPSED, observe
from .regression import FREE, Fit, Regression, whitened
from .residuals import residuals_of
from .rows import LARGEST_TOTAL, Rows
from .seasons import Term, candidates, design, shifting, spacing
from .sources import first_eras, likely_breaks, own_noise
from .survey import median_to_mean, middle

LEAD = 6.0  # nats that a block of effects must add
_WALKS = (1e-5, 1e-3, 0.008, 0.05, 0.4, 3.0, 30.0)  # the level's variance per step, in the noise's
_SOURCED_WALKS = 4  # of those; a faster level would follow a tracker's overlapping rows
_DECOYS, _OVER_DECOYS = (0.62, 0.78, 1.37), 2.0  # in years; how many times their gain the year must have
AMPLE_ROWS, _THINNING, _MOST_ROWS = 6000, 16, 50_000  # seasons are learnt from the first, or this share up to the last
_ROUNDS, _MOST_BREAKS = 3, 12
_WILD = 4.0  # times the typical squared residual, beyond chance; a wilder row weighs less
_QUIETEST = 0.1  # no part's variance is taken as less than this share of what a Dirichlet gives it
_LEAST_COUNT = 0.5
_ROUNDED_AWAY = 0.003
_USUAL_SIZE = 1000.0  # a poll's, where none is given; the sources' own noise corrects it
LARGEST_POLL = 10_000.0  # beyond it, a poll's error is not that of sampling


class Wanted(NamedTuple):
    seasons: Sequence[str | float]
    sourced: bool
    polled: bool  # totals are sample sizes, not counts

    @property
    def by_name(self) -> bool:
        """Whether effects were asked for, and so need no evidence."""
        return self.sourced or any(season != "auto" for season in self.seasons)


def usual_sizes(rows: Rows) -> Array:
    """The rows' totals, each unknown one replaced by its source's usual one."""
    totals, given = rows.totals.copy(), ~np.isnan(rows.totals)
    for source in np.unique(rows.sources[~given]):
        known = rows.totals[given & (rows.sources == source)]
        known = known if len(known) else rows.totals[given]
        totals[~given & (rows.sources == source)] = np.median(known) if len(known) else _USUAL_SIZE
    return totals


class _Learner:
    def __init__(self, rows: Rows, survey: Survey, wanted: Wanted, changing: Array) -> None:
        _, facts, positions, _ = observe(rows, survey, None)
        self.rows = rows = rows.at(positions)
        self.survey, self.wanted, self.elapsed = survey, wanted, facts[:, ELAPSED]
        self.free, self.clock = FREE * np.isin(positions, changing), facts[:, ELAPSED]
        self.shares = rows.evened().take(survey.columns, axis=1)
        self.usual = np.maximum(np.einsum("ij->j", self.shares) / len(positions), survey.stand_in)
        if wanted.polled:  # a poll's zero is rounded, and must not make a lean endless
            self.shares[self.shares == 0] = _ROUNDED_AWAY
        self.sampling = 1 / rows.totals if survey.sampling else np.zeros(len(positions))
        hidden = _LEAST_COUNT * self.sampling[:, None] if survey.sampling else survey.stand_in * (self.shares == 0)
        self.logs, self.weights = np.log(self.shares + hidden), self.usual / self.usual.sum()
        self.logs -= (self.logs @ self.weights)[:, None]
        self.shares[np.isnan(rows.shares).take(survey.columns, axis=1)] = np.nan
        self.extra = survey.scale
        self.noise = (self.sampling + self.extra) / (survey.sampling + self.extra)
        self.floors = np.maximum(_QUIETEST * survey.floor, 1e-4 * (survey.scale + survey.sampling)) / self.usual
        self.eras = first_eras(rows.sources) if wanted.sourced else np.empty((0, 2), np.int64)
        self.walk = 0.05

    def use(self, terms: list[Term]) -> None:
        self.terms, self.seasonal = terms, design(terms, self.rows.days, self.rows.positions)
        self._columns: tuple[Array, Array] | None = None  # with the leans of these eras
        self.blocks = np.repeat(np.arange(len(terms)), [term.width for term in terms]).astype(np.int64)
        asked = "auto" not in self.wanted.seasons
        self.optional = np.array([*(not asked or term.weekend or bool(term.knots) for term in terms), False])
        self.priors = np.ones(len(terms) + 1)

    def columns(self, eras: Array) -> Array:
        if not len(eras):
            return self.seasonal
        if self._columns is None or self._columns[0] is not eras:
            leans = np.eye(len(eras) + 1, len(eras)).take(era_of(eras, self.rows), axis=0)
            self._columns = eras, np.hstack([self.seasonal, leans]) if self.terms else leans
        return self._columns[1]

    def regression(self, walk: float, eras: Array) -> Regression:
        blocks = np.append(self.blocks, np.full(len(eras), len(self.terms)))
        return Regression(
            self.logs, self.columns(eras), blocks, self.noise, walk * self.elapsed + self.free, self.floors
        )

    def fit(self, repace: bool = True) -> Fit:
        """Choose how fast the level walks, and then the blocks."""
        walks = _WALKS[:_SOURCED_WALKS] if self.wanted.sourced else _WALKS
        tried, start = dict[float, tuple[Regression, Fit]](), None
        while self.walk != start:
            start, place = self.walk, walks.index(self.walk)
            for walk in set(walks[max(place - 1, 0) : place + 2] if repace else [start]) - tried.keys():
                tried[walk] = (regression := self.regression(walk, self.eras)), regression.fit(self.priors, 1)
            self.walk = max(sorted(tried), key=lambda walk: tried[walk][1].evidence)
        return tried[self.walk][0].pruned(tried[self.walk][1].priors, self.optional, LEAD)

    def kept(self, fit: Fit) -> list[Term]:
        return [term for term, prior in zip(self.terms, fit.priors, strict=False) if prior]

    def reweigh(self, fit: Fit) -> Array:
        """Set each row's noise from the residuals, which are returned in units of sampling and `extra`."""
        fitted, motion = self.columns(self.eras) @ fit.weights, np.zeros((len(self.logs), smoother.COLUMNS))
        motion[:, smoother.NOISE], motion[:, smoother.WALK] = self.noise, self.walk * self.elapsed + self.free
        fitted += smoother.smoothed(self.logs - fitted, motion, np.zeros(1, np.int64))
        residuals = residuals_of(fitted, self.shares, self.weights, self.survey.sampling > 0, self.logs)
        dimensions = len(self.usual) - 1
        kept = dimensions * (1 - np.sqrt(self.walk / (self.walk + 4)))  # the level took its share
        squares = np.einsum("ij,ij->i", residuals, residuals) * (median_to_mean(dimensions) / kept)
        self.extra = max(middle(squares - self.sampling), self.survey.floor)
        variances = self.sampling + self.extra
        typical = max(middle(squares / variances), 1e-6) * _WILD * (1 + 2 / dimensions)
        wildness = np.maximum(squares / median_to_mean(dimensions) / variances / typical, 1.0)
        residuals /= np.sqrt(kept * variances * wildness)[:, None]
        self.floors = np.maximum(self.floors.min() * self.usual.max(), _QUIETEST * middle(variances)) / self.usual
        if self.wanted.sourced:
            self.own = own_noise(residuals, era := era_of(self.eras, self.rows), len(self.eras))
            variances = variances * self.own[era]
        # Whether a wild row is a stray or a wild step cannot be told here, so it is allowed to be both.
        self.noise, self.elapsed = variances * wildness**2 / middle(variances), self.clock * wildness**2
        return residuals

    def year_stands_out(self) -> bool:
        """Any slow movement fits a few turns of a cycle. A real one fits far better than those of other lengths."""
        terms, others, gains = self.terms, [term for term in self.terms if term.cycle != "year"], []
        year = next(term for term in terms if term.cycle == "year")
        for stretch in 1.0, *_DECOYS:
            self.use([*others, year._replace(period=stretch * year.period)])
            regression = self.regression(self.walk, self.eras)
            fit = regression.fit(self.priors)
            gains.append(
                fit.evidence - regression.fit(fit.priors * (np.arange(len(fit.priors)) != len(others)), 0).evidence
            )
        real = gains[0] > LEAD + _OVER_DECOYS * max(gains[1:])
        self.use(terms if real else others)
        return real

    def split_a_source(self, fit: Fit, residuals: Array) -> bool:
        """Give a source a new era, if one clearly changed its method."""
        if not (breaks := likely_breaks(residuals, era_of(eras := self.eras, self.rows), self.own)):
            return False
        best = self.regression(self.walk, eras).fit(fit.priors, 1).evidence + 2 * LEAD
        for row in breaks:
            more = np.unique(np.vstack([eras, [self.rows.sources[row], self.rows.positions[row]]]), axis=0)
            if (evidence := self.regression(self.walk, more).fit(fit.priors, 1).evidence) > best:
                best, self.eras = evidence, more
        return self.eras is not eras

    def effects(self, fit: Fit) -> Effects | None:
        weights = np.zeros((len(fit.weights) + 1, self.rows.shares.shape[1]))  # the last is a new source's
        weights[:-1, self.survey.columns] = fit.weights
        sources, seasonal = None, len(self.blocks)
        if self.wanted.sourced:
            era = era_of(self.eras, self.rows)
            sizes = [middle(self.rows.totals[era == place]) for place in range(len(self.eras))]
            # Until a new source's lean is learnt, it is noise.
            noise = self.own * np.append(np.ones(len(sizes)), 1 + min(fit.priors[-1], 10.0))
            most = LARGEST_POLL if self.wanted.polled else LARGEST_TOTAL
            sources = Sources(
                self.eras, weights[seasonal:], np.append(sizes, middle(self.rows.totals)), noise, self.extra, most
            )
        terms = tuple(self.kept(fit))
        return Effects(terms, weights[:seasonal][fit.priors[self.blocks] > 0], sources) if terms or sources else None


def _thinned(rows: Rows, changing: Array) -> tuple[Rows, Array]:
    """Enough rows to learn seasons from, taken unevenly so that they fall on every phase."""
    if (count := len(rows.totals)) <= AMPLE_ROWS:
        return rows, changing
    size = min(max(AMPLE_ROWS, count // _THINNING), _MOST_ROWS)
    rows = rows.take(np.sort(np.random.default_rng(0).choice(count, size, replace=False)))
    return rows, rows.positions[np.minimum(np.searchsorted(rows.positions, changing), size - 1)]


def _settled(learner: _Learner, step: float) -> tuple[Fit, Array] | None:
    """The fit and its residuals once the seasons are chosen, unless there is no effect at all."""
    rows, wanted = learner.rows, learner.wanted
    steps = whitened(learner.logs, learner.noise, learner.walk * learner.elapsed + learner.free)[0] * np.sqrt(
        learner.usual
    )
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    steps /= np.maximum(lengths / (_WILD * np.median(lengths) + 1e-300), 1.0)
    rivals = candidates(wanted.seasons, learner.rows.days, learner.rows.positions, steps, step)
    if not (any(rivals) or wanted.sourced):
        return None

    def merit(terms: list[Term]) -> float:
        learner.use(terms)
        return learner.fit().evidence

    learner.use(max(rivals, key=merit) if len(rivals) > 1 else rivals[0])
    learner.reweigh(learner.regression(learner.walk, learner.eras).fit(learner.priors))
    for turn in range(_ROUNDS):
        fit = learner.fit(repace=turn < _ROUNDS - 1)
        yearly = any(term.cycle == "year" for term in learner.kept(fit))
        in_doubt = len(rows.totals) < AMPLE_ROWS or learner.kept(fit)  # or no season is left to be fitted again
        if turn == 0 and "auto" in wanted.seasons and in_doubt and any(term.cycle == "year" for term in learner.terms):
            learner.use(learner.terms if yearly else [term for term in learner.terms if term.cycle != "year"])
            fit = fit if yearly and learner.year_stands_out() else learner.fit()
        if not (wanted.sourced or fit.priors[:-1].any()):
            return None
        residuals = learner.reweigh(fit)
        if turn < _ROUNDS - 1:
            # Ample rows leave no doubt of a block that was dropped. A season that has stood so far may also shift.
            terms = learner.kept(fit) if len(rows.totals) >= AMPLE_ROWS else learner.terms
            standing = learner.kept(fit) if turn == _ROUNDS - 2 else []
            learner.use(terms + [new for term in standing for new in shifting(term, rows.days, rows.positions)])
    return fit, residuals


def learn_effects(rows: Rows, survey: Survey, wanted: Wanted, changing: Array) -> Effects | None:
    """`changing` are the positions at which the level is known to have moved."""
    if not (wanted.seasons or wanted.sourced) or (len(survey.columns) < 2 and not wanted.sourced):
        return None
    rows = rows._replace(totals=usual_sizes(rows)) if wanted.sourced else rows
    # Sources are learnt from every row in the end, so a sample only pays if it is much smaller.
    sample, moved = (
        (rows, changing) if wanted.sourced and len(rows.totals) < 2 * AMPLE_ROWS else _thinned(rows, changing)
    )
    if not (settled := _settled(learner := _Learner(sample, survey, wanted, moved), spacing(rows.days))):
        return None
    fit, residuals = settled
    if wanted.sourced and sample is not rows:
        terms, walk, learner = learner.kept(fit), learner.walk, _Learner(rows, survey, wanted, changing)
        learner.walk = walk
        learner.use(terms)
        residuals = learner.reweigh(fit := learner.fit(repace=False))
    for _ in range(_MOST_BREAKS if wanted.sourced else 0):
        if not learner.split_a_source(fit, residuals):
            break
        fit = learner.regression(learner.walk, learner.eras).fit(fit.priors, 1)
        residuals = learner.reweigh(fit)
    return learner.effects(learner.fit(repace=sample is rows) if wanted.sourced else fit)
