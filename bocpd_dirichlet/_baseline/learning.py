"""Learning seasons and sources' leans from the rows. A season is kept only on evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from . import level as smoother
from .effects import Effects, Sources, design, era_of
from .model import Survey
from .reading import ELAPSED, observe
from .regression import FREE, Fit, Regression, whitened
from .rows import LARGEST_TOTAL, Rows
from .seasons import Term, candidates
from .sources import first_eras, likely_breaks, own_noise
from .survey import median_to_mean

LEAD = 6.0  # nats that a block of effects must add
_WALKS = (1e-5, 1e-3, 0.008, 0.05, 0.4, 3.0, 30.0)  # the level's variance per step, in the noise's
_SOURCED_WALKS = 4  # of those; a faster level would follow a tracker's overlapping rows
_DECOYS, _OVER_DECOYS = (0.62, 0.78, 1.37), 2.0  # in years; how many times their gain the year must have
_ROUNDS, _MOST_BREAKS = 3, 12
_WILD = 4.0  # times the typical squared residual, beyond chance; a wilder row weighs less
_QUIETEST = 0.1  # no part's variance is taken as less than this share of what a Dirichlet gives it
_LEAST_COUNT, _LARGEST_MISS = 0.5, 4.0
_ROUNDED_AWAY = 0.003
_USUAL_SIZE = 1000.0  # a poll's, where none is given; the sources' own noise corrects it
LARGEST_POLL = 10_000.0  # beyond it, a poll's error is not that of sampling


class Wanted(NamedTuple):
    seasons: Sequence[str | float]
    sourced: bool
    polled: bool  # totals are sample sizes, not counts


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
        self.rows = rows = rows.take(np.searchsorted(rows.positions, positions))
        self.survey, self.wanted, self.elapsed = survey, wanted, facts[:, ELAPSED]
        self.free, self.clock = FREE * np.isin(positions, changing), facts[:, ELAPSED]
        self.shares = rows.evened()[:, survey.columns]
        self.usual = np.maximum(self.shares.mean(axis=0), survey.stand_in)
        if wanted.polled:  # a poll's zero is rounded, and must not make a lean endless
            self.shares = np.maximum(self.shares, _ROUNDED_AWAY * (self.shares == 0))
        self.sampling = 1 / rows.totals if survey.sampling else np.zeros(len(positions))
        hidden = _LEAST_COUNT * self.sampling[:, None] if survey.sampling else survey.stand_in * (self.shares == 0)
        self.logs = self._centred(np.log(self.shares + hidden))
        self.extra = survey.scale
        self.noise = (self.sampling + self.extra) / (survey.sampling + self.extra)
        self.floors = np.maximum(_QUIETEST * survey.floor, 1e-4 * (survey.scale + survey.sampling)) / self.usual
        self.eras = first_eras(rows.sources) if wanted.sourced else np.empty((0, 2), np.int64)
        self.walk = 0.05

    def _centred(self, logs: Array) -> Array:
        return logs - (logs @ self.usual / self.usual.sum())[:, None]

    def use(self, terms: list[Term]) -> None:
        self.terms, self.seasonal = terms, design(tuple(terms), self.rows)
        self.blocks = np.repeat(np.arange(len(terms)), [term.width for term in terms]).astype(np.int64)
        asked = "auto" not in self.wanted.seasons
        self.optional = np.array([*(not asked or term.weekend or bool(term.knots) for term in terms), False])
        self.priors = np.ones(len(terms) + 1)

    def columns(self, eras: Array) -> Array:
        leans = era_of(eras, self.rows)[:, None] == np.arange(len(eras)) if len(eras) else self.seasonal[:, :0]
        return np.hstack([self.seasonal, leans])

    def regression(self, walk: float, eras: Array) -> Regression:
        blocks = np.append(self.blocks, np.full(len(eras), len(self.terms)))
        return Regression(
            self.logs, self.columns(eras), blocks, self.noise, walk * self.elapsed + self.free, self.floors
        )

    def fit(self) -> Fit:
        """Choose how fast the level walks, and then the blocks."""
        walks = _WALKS[:_SOURCED_WALKS] if self.wanted.sourced else _WALKS
        regressions = {walk: self.regression(walk, self.eras) for walk in walks}
        fits = {walk: regression.fit(self.priors, 1) for walk, regression in regressions.items()}
        self.walk = max(fits, key=lambda walk: fits[walk].evidence)
        return regressions[self.walk].pruned(fits[self.walk].priors, self.optional, LEAD)

    def reweigh(self, fit: Fit) -> Array:
        """Set each row's noise from the residuals, which are returned in units of sampling and `extra`."""
        offsets, motion = self.columns(self.eras) @ fit.weights, np.zeros((len(self.logs), smoother.COLUMNS))
        motion[:, smoother.NOISE], motion[:, smoother.WALK] = self.noise, self.walk * self.elapsed + self.free
        fitted = offsets + smoother.smoothed(self.logs - offsets, motion, np.zeros(1, np.int64))
        fitted -= np.logaddexp.reduce(fitted, axis=1)[:, None]
        if self.survey.sampling:  # the log of a small count is biased, and its relative miss is not
            misses = np.minimum(self.shares * np.exp(-fitted) - 1, _LARGEST_MISS)
            self.logs = self._centred(fitted + np.where(np.isnan(self.rows.shares[:, self.survey.columns]), 0, misses))
        dimensions = len(self.usual) - 1
        residuals = self._centred(self.logs - fitted) * np.exp(0.5 * fitted)
        residuals /= np.sqrt(dimensions * (1 - np.sqrt(self.walk / (self.walk + 4))))  # the level took its share
        squares = (residuals**2).sum(axis=1) * median_to_mean(dimensions)
        self.extra = max(float(np.median(squares - self.sampling)), self.survey.floor)
        variances = self.sampling + self.extra
        typical = max(float(np.median(squares / variances)), 1e-6) * _WILD * (1 + 2 / dimensions)
        wildness = np.maximum(squares / median_to_mean(dimensions) / variances / typical, 1.0)
        residuals /= np.sqrt(variances * wildness)[:, None]
        self.floors = np.maximum(self.floors.min() * self.usual.max(), _QUIETEST * np.median(variances)) / self.usual
        if self.wanted.sourced:
            self.own = own_noise(residuals, era := era_of(self.eras, self.rows), len(self.eras))
            variances = variances * self.own[era]
        # Whether a wild row is a stray or a wild step cannot be told here, so it is allowed to be both.
        self.noise, self.elapsed = variances * wildness**2 / np.median(variances), self.clock * wildness**2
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
        best, eras = self.regression(self.walk, self.eras).fit(fit.priors, 1).evidence + 2 * LEAD, self.eras
        for row in likely_breaks(residuals, era_of(eras, self.rows), self.own):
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
            sizes = [np.median(self.rows.totals[era == place]) for place in range(len(self.eras))]
            # Until a new source's lean is learnt, it is noise.
            noise = self.own * np.append(np.ones(len(sizes)), 1 + min(fit.priors[-1], 10.0))
            most = LARGEST_POLL if self.wanted.polled else LARGEST_TOTAL
            sources = Sources(
                self.eras, weights[seasonal:], np.append(sizes, np.median(self.rows.totals)), noise, self.extra, most
            )
        terms = tuple(term for term, prior in zip(self.terms, fit.priors, strict=False) if prior)
        return Effects(terms, weights[:seasonal][fit.priors[self.blocks] > 0], sources) if terms or sources else None


def learn_effects(rows: Rows, survey: Survey, wanted: Wanted, changing: Array) -> Effects | None:
    """`changing` are the positions at which the level is known to have moved."""
    if not (wanted.seasons or wanted.sourced) or (len(survey.columns) < 2 and not wanted.sourced):
        return None
    learner = _Learner(rows, survey, wanted, changing)
    steps = whitened(learner.logs, learner.noise, learner.walk * learner.elapsed + learner.free)[0] * np.sqrt(
        learner.usual
    )
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    steps /= np.maximum(lengths / (_WILD * np.median(lengths) + 1e-300), 1.0)
    rivals = candidates(wanted.seasons, learner.rows.days, learner.rows.positions, steps)
    if not (any(rivals) or wanted.sourced):
        return None

    def merit(terms: list[Term]) -> float:
        learner.use(terms)
        return learner.fit().evidence

    learner.use(max(rivals, key=merit) if len(rivals) > 1 else rivals[0])
    learner.reweigh(learner.regression(learner.walk, learner.eras).fit(learner.priors))
    for turn in range(_ROUNDS):
        fit = learner.fit()
        yearly = any(term.cycle == "year" and prior for term, prior in zip(learner.terms, fit.priors, strict=False))
        if turn == 0 and "auto" in wanted.seasons and any(term.cycle == "year" for term in learner.terms):
            learner.use(learner.terms if yearly else [term for term in learner.terms if term.cycle != "year"])
            fit = fit if yearly and learner.year_stands_out() else learner.fit()
        if not (wanted.sourced or fit.priors[:-1].any()):
            return None
        residuals = learner.reweigh(fit)
    for _ in range(_MOST_BREAKS if wanted.sourced else 0):
        if not learner.split_a_source(fit, residuals):
            break
        fit = learner.regression(learner.walk, learner.eras).fit(fit.priors, 1)
        residuals = learner.reweigh(fit)
    return learner.effects(learner.fit() if wanted.sourced else fit)
