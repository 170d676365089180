"""Seasons and house effects in hindsight: the live regression, fitted to the whole series and applied to it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .observations import LASTING_ROWS, Observations
from .regression import FIRST_GAIN, LARGEST_POLL, LEAST, LIKE, MEAN, MEMORY, PRIOR, READY, SIZE, source_noise
from .rows import Rows
from .seasons import Term, design, likely_periods, shifting, spacing, terms_for
from .stages import MOST_AT_ONCE, MOST_SOURCES, Reader, Regression, rows_at_once

_CLEAR_BREAK = 30.0  # in chi-squared, beyond three per dimension
_MOST_BREAKS = 3  # each costs two more passes
_SPECTRUM_ROWS = 20_000  # more would not sharpen a peak
_CLEARLY_LESS = 0.9  # of the residuals' variance
_AGREEMENT = 0.5  # of 1 for a season that both halves show alike, and 0 for one that only one does


class Effects(NamedTuple):
    """An era is a source's time with one method. Arrays for sources have a line per era, and may have none."""

    terms: tuple[Term, ...]
    weights: Array  # [column of the terms, part], in logs
    eras: Array  # (source, first position); each source's first comes before any later one
    houses: Array  # [era, part], in logs
    noise: Array  # its long-run variance over that of all sources
    sizes: Array  # its usual sample size

    def offsets(self, rows: Rows) -> Array:
        logs = np.zeros(rows.shares.shape)
        for first in range(0, len(logs) * bool(self.terms), MOST_AT_ONCE):
            some = slice(first, first + MOST_AT_ONCE)
            logs[some] = design(self.terms, rows.days[some], rows.positions[some]) @ self.weights
        if len(self.eras):
            logs += self.houses[_era_of(self.eras, rows)]
        return logs

    def take(self, rows: Rows, read: Observations) -> None:
        """Give the observations their offsets, and the totals that they are worth."""
        read.cells["offset"] = self.offsets(rows)
        if len(self.eras):
            era = _era_of(self.eras, rows)
            sizes = np.where(np.isnan(rows.totals), self.sizes[era], rows.totals)
            read.facts["total"] = np.clip(np.minimum(sizes, LARGEST_POLL) / self.noise[era], 1.0, LARGEST_POLL)


def _era_of(eras: Array, rows: Rows) -> Array:
    era = np.minimum(rows.sources, MOST_SOURCES)
    for place in np.flatnonzero(eras[:, 1]):
        era[(rows.sources == eras[place, 0]) & (rows.positions >= eras[place, 1])] = place
    return era


class _Fit(NamedTuple):
    """The regression after one pass over the rows, and their positions, eras and standardised residuals."""

    regression: Regression
    eras: Array
    positions: Array
    numbers: Array
    residuals: Array

    @property
    def used(self) -> list[Term]:
        terms, priors = self.regression.terms, self.regression.columns[PRIOR]
        return [term for term, span in zip(terms, _spans(terms), strict=True) if priors[span].any()]


def _spans(terms: Sequence[Term]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(np.cumsum([0, *(term.width for term in terms)]))]


def _repeats(fit: Regression, halfway: Array, span: slice) -> bool:
    """Return whether both halves of the series agree on these columns. A few great moves can fit a year by chance."""
    early, whole, shares = halfway[span], fit.products[span], fit.parts[MEAN]
    early, whole = (scores - (scores @ shares / shares.sum())[:, None] for scores in (early, whole))
    weights = shares / (np.diagonal(fit.squares)[span, None] + 1e-9)
    return bool((weights * early * (whole - early)).sum() > _AGREEMENT * (weights * whole * whole).sum() / 4)


class _Learner:
    def __init__(self, rows: Rows, counts: bool, sourced: bool, named: bool) -> None:
        self.named = named
        self.rows, self.counts, self.sourced, self.step = rows, counts, sourced, spacing(rows.days)

    def fit(self, terms: Sequence[Term], eras: Array, earlier: _Fit | None = None, hopeful: bool = False) -> _Fit:
        """Return one pass. The weights of an `earlier` fit let it tell what is noise, and how fast the level moves."""
        count, width = self.rows.shares.shape
        fit, reader = Regression(width, terms, self.step, self.sourced), Reader(width, self.counts)
        fit.add_sources(len(eras))
        weekend = fit.columns[LIKE] >= 0
        fit.columns[MEMORY], fit.columns[LIKE] = np.inf, -1
        if earlier is not None:
            old = earlier.regression
            known = dict(zip(old.terms, _spans(old.terms), strict=True))
            for term, span in zip(terms, _spans(terms), strict=True):
                fit.weights[span] = old.weights[known[term]] if term in known else 0.0
            fit.weights[len(fit.weights) - len(eras) :] = old.weights[len(old.weights) - len(old.sources) :][eras[:, 0]]
            fit.columns[PRIOR], fit.state["gain"] = fit.weights.any(axis=1), min(old.state["gain"][0], FIRST_GAIN)
        cuts, halfway = sorted({*range(0, count, rows_at_once(width)), count // 2, count}), fit.products.copy()
        (positions, numbers), residuals, done = np.empty((2, count), np.int64), np.empty((count, width)), 0
        for first, end in pairwise(cuts):
            read, kept = reader.read(rows := self.rows.take(slice(first, end)))
            rows = rows.take(kept)
            rows = rows._replace(sources=_era_of(eras, rows)) if self.sourced else rows
            some, done = slice(done, done + len(kept)), done + len(kept)
            positions[some], numbers[some] = rows.positions, rows.sources
            residuals[some] = fit.take(rows, read, learning=False)
            halfway = fit.products.copy() if end == count // 2 else halfway
        for term, span in zip(terms, _spans(terms), strict=True):
            if self.named:
                fit.columns[LEAST, span], fit.columns[READY, span] = 1.0, 0.0
            elif term.cycle == "year" and earlier is None and not _repeats(fit, halfway, span):
                fit.columns[READY, span] = np.inf
        fit.settle()
        if hopeful and weekend.any() and fit.columns[PRIOR, 0]:  # where hours differ, so may weekends
            fit.columns[LEAST, weekend] = 1.0
            fit.settle()
        return _Fit(fit, eras, positions[:done], numbers[:done], residuals[:done])

    def with_period(self, terms: list[Term], eras: Array) -> _Fit | None:
        """Return the best fit with a period that the spectrum proposes for rows without dates, or None.

        Of its multiples, a longer one must explain clearly more.
        """
        rows, best, least = self.rows.take(slice(_SPECTRUM_ROWS)), None, np.inf
        steps = np.diff(np.sqrt(rows.evened()), axis=0)
        for period in likely_periods(steps, rows.positions[1:]) if len(steps) else ():
            rival = terms + terms_for([period], 0.0)
            if (fit := self.fit(rival, eras)).used:
                fit = self.fit(rival, eras, fit)
                if fit.used and (variance := fit.regression.mean_variance()) < _CLEARLY_LESS * least:
                    best, least = fit, variance
        return best


def _likeliest_break(fit: _Fit) -> tuple[int, int] | None:
    """Return the source whose residuals most clearly stay somewhere else from some position on, and that position."""
    best, found = _CLEAR_BREAK + 3 * max(fit.residuals.any(axis=0).sum() - 1, 1), None
    for era, source in enumerate(fit.eras[:, 0].tolist()):
        rows = np.flatnonzero(fit.numbers == era)
        before = np.arange(LASTING_ROWS, len(rows) - LASTING_ROWS + 1)
        if len(before) and len(rows) + 2 * LASTING_ROWS <= len(fit.numbers):
            sums = fit.residuals[rows].cumsum(axis=0)
            sums = sums[before - 1] - sums[-1] * (before / len(rows))[:, None]
            clarity = (sums * sums).sum(axis=1) * len(rows) / (before * (len(rows) - before))
            if clarity.max() > best:
                best, found = clarity.max(), (source, int(fit.positions[rows[before[clarity.argmax()]]]))
    return found


def learn_effects(rows: Rows, counts: bool, seasons: tuple[str | float, ...], sourced: bool) -> Effects | None:
    """Return what the whole series shows of these seasons and of its sources, or None if it has neither."""
    learner = _Learner(rows, counts, sourced, "auto" not in seasons)
    sources = np.arange(min(rows.sources.max(), MOST_SOURCES) + 1 if sourced else 0)
    terms, eras = terms_for(seasons, learner.step), np.column_stack([sources, np.zeros_like(sources)])
    fit = learner.with_period(terms, eras) if "auto" in seasons and not learner.step else None
    if fit is None and (terms or sourced):
        fit = learner.fit(terms, eras, hopeful=True)
    if fit is None or not (fit.used or sourced):
        return None
    tried, ready = fit.regression.terms, np.isfinite(fit.regression.columns[READY])
    terms = [term for term, span in zip(tried, _spans(tried), strict=True) if ready[span.start]]
    if terms and terms[0].cycle == "day":
        fit = learner.fit(terms, eras, fit, hopeful=True)
    fit = learner.fit(terms, eras, fit)
    if later := [each for term in fit.used for each in shifting(term, rows.days, rows.positions)]:
        fit = learner.fit([*fit.used, *later], eras, fit)
    while len(fit.eras) < min(len(eras) + _MOST_BREAKS, MOST_SOURCES) and (found := _likeliest_break(fit)):
        eras_now = np.vstack([fit.eras, found])
        fit = learner.fit(fit.used, eras_now, learner.fit(fit.used, eras_now, fit))
    final, used = fit.regression, fit.used
    spans = dict(zip(final.terms, _spans(final.terms), strict=True))
    weights = np.vstack([final.weights[:0], *(final.weights[spans[term]] for term in used)])
    noise = np.array([source_noise(final.sources, era, len(fit.numbers)) for era in range(len(fit.eras))])
    sizes = np.where(final.sources[:, SIZE] > 0, final.sources[:, SIZE], 2 / final.mean_variance())
    houses = final.weights[len(final.weights) - len(fit.eras) :]
    return Effects(tuple(used), weights, fit.eras, houses, noise, sizes) if used or sourced else None
