"""The plainest baseline of all: a steady level that only jumps. It stands unless the rows give cause for a search."""

import math
from dataclasses import replace

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.choice import FAINT_WALK
from .._baseline.rows import Rows
from .._baseline.unrest import follows_the_calendar, has_heavy_tails, is_uneven, moves_or_repeats, spread_wanders
from .._numerics.layout import Array
from .evidence import HEAD_START, Scales, best_baseline, evidence, is_long, stretches_of
from .look import Look, Progress, Stack
from .regimes import moments
from .settings import Settings

_FEWEST_ROWS = 40  # with fewer, the checks would pass nearly anything
SAMPLED = 2000  # rows of a longer series are checked
_HEAVY = 6.0  # degrees of freedom
_MOST_STRAYS = 0.03  # of the rows; more are heavy tails
_STILL = 1e-20  # a variance that is only rounding
_SHARP, _APART = 0.9, 40  # a change is in no doubt if its row is this sure, and this many rows from the next
_BESIDE, _LEAST_TRIED = 60, 4  # rows on either side of a change that may be a slide; how many such are tried anyway


def _doubts(look: Look) -> Array:
    """For each run on the path, 0 if it is plainly one jump or opens a series, and 1 if it has company."""
    starts = look.seen.starts
    changes = ~look.seen.history.traces["opens"][starts]
    close = changes[1:] & (starts[1:] - starts[:-1] < _APART)
    near = look.seen.stray[starts - 1] | np.append(False, close) | np.append(close, False)
    sure = look.seen.probability[starts]
    return changes * np.where(near, 1.0, (sure < _SHARP) * (1 - sure))


def _leaves_structure(look: Look, settings: Settings, asked: Array, in_doubt: Array) -> Array:
    """For each series that is `asked` about, whether what its regimes' means leave is more than plain noise."""
    survey, starts, stray, edges = look.baseline.survey, look.seen.starts, look.seen.stray, look.edges
    shares, dimensions, seasonal = look.rows.shares, len(survey.columns) - 1, bool(settings.wanted.seasons)
    roots = np.sqrt(shares if len(survey.columns) == shares.shape[1] else np.take(shares, survey.columns, axis=1))
    weights = ~stray / (1 / look.rows.totals + look.by_row("scale")) if settings.counts else 1.0 - stray
    means, rows, squares, _, weight = moments(roots, weights, starts)
    firsts, counts, lengths = np.searchsorted(starts, edges), np.diff(edges), np.diff(starts, append=len(stray))
    still = squares <= _STILL * weight  # such rows have no noise to judge by
    found = np.logical_or.reduceat(still, firsts[:-1])
    scales = np.sqrt(weights * np.repeat((rows - 1) * dimensions / np.where(still, np.inf, squares), lengths))
    every_miss = (roots - np.repeat(means, lengths, axis=0)) * scales[:, None]
    centres = means / np.sqrt((means**2).sum(axis=1, keepdims=True))
    for count in set(counts[asked := asked & ~found].tolist()):  # series of one length are checked at once
        series = np.flatnonzero(asked & (counts == count))
        misses = every_miss.take(own := edges[series, None] + np.arange(count), axis=0)
        runs = firsts[series, None] + np.arange(np.diff(firsts).max())
        is_own, runs = runs < firsts[series + 1, None], runs % len(starts)
        found[series] = (
            moves_or_repeats(misses, dimensions, seasonal)
            | has_heavy_tails(misses, dimensions, (rows[runs] * is_own).sum(axis=1))
            | is_uneven(misses, dimensions, centres[runs], (rows[runs] - 1) * is_own)
        )
        if (doubted := in_doubt[series]).any():
            found[series[doubted]] |= spread_wanders(misses[doubted])
        if seasonal and survey.step:
            found[series] |= follows_the_calendar(misses, dimensions, look.rows.days[own])
    return found


def _restless(look: Look, settings: Settings, doubts: Array) -> Array:
    """For each series, whether the strays, the changes or what they leave are not those of a steady level."""
    first_rows, counts = look.edges[:-1], np.diff(look.edges)
    restless = (np.add.reduceat(look.seen.stray, first_rows) > _MOST_STRAYS * counts) | (counts < _FEWEST_ROWS)
    doubtful = np.add.reduceat(doubts > 0, np.searchsorted(look.seen.starts, first_rows))
    if settings.hazard is None:  # sharp changes are found at any hazard, so only doubtful ones call for a higher one
        expected = counts * look.baseline.hazard
        busier = doubtful * np.log(np.maximum(doubtful / expected, 1.0)) - np.maximum(doubtful - expected, 0.0)
        restless |= busier > HEAD_START
    return restless | _leaves_structure(look, settings, ~restless, doubtful > 0)


def _runs_of(look: Look, series: int) -> slice:
    return slice(*np.searchsorted(look.seen.starts, look.edges[series : series + 2]))


def _slides(look: Look, settings: Settings, doubts: Array, series: int = 0, pooled: bool = True) -> bool:
    """Whether the largest doubtful changes are slides, by more than the luckiest jump would seem to be.

    Faint slides show only together, so if they are `pooled`, what one is ahead by counts toward the next.
    """
    runs, baseline, end = _runs_of(look, series), look.baselines[series], look.edges[series + 1]
    if not (settings.moving and (doubts := doubts[runs][1:]).any()):
        return False
    starts, sliding, ahead = look.seen.starts[runs], replace(baseline, slides=True), 0.0
    means = np.sqrt(np.add.reduceat(look.rows.shares[:end], starts) / np.diff(starts, append=end)[:, None])
    for tried, change in enumerate(np.argsort(-doubts * ((means[1:] - means[:-1]) ** 2).sum(axis=1))):
        if not doubts[change] or (tried >= _LEAST_TRIED and not ahead):
            break
        near = look.around(series, starts[change + 1], _BESIDE)
        ahead += evidence(settings, sliding, near) - evidence(settings, baseline, near) - HEAD_START
        if ahead > math.log(len(doubts)):
            return True
        ahead = max(0.0, ahead) * pooled
    return False


def _has_a_rival(look: Look, settings: Settings, doubts: Array, series: int = 0) -> bool:
    """Small changes may stand for a faint walk, and close ones for heavy tails."""
    baseline, doubts = look.baselines[series], doubts[_runs_of(look, series)]
    if not (settings.moving and doubts.any()):
        return False
    read, own = look.read.take(slice(*look.edges[series : series + 2])), look.runs.tally["log_evidence"][series]
    rivals = [replace(baseline, walk=FAINT_WALK), *[replace(baseline, tails=_HEAVY)] * (1 in doubts)]
    return any(evidence(settings, rival, read) > own for rival in rivals)


def checked_stretches(rows: Rows, settings: Settings, plain: Baseline) -> list[slice]:
    """The rows that can show a series to be calm. It has none if more is known of it, or if it is too small to tell."""
    parts = len(plain.survey.columns)
    stretches = stretches_of(len(rows.totals), parts, SAMPLED)
    sampled = sum(stretch.stop - stretch.start for stretch in stretches)
    more_is_known = plain.prior or plain.walk or plain.survey.priced or (settings.wanted.by_name and not plain.effects)
    return [] if more_is_known or not 1 < parts < sampled or sampled < _FEWEST_ROWS else stretches


def calm_look(rows: Rows, settings: Settings, plain: Baseline, progress: Progress | None = None) -> Look | None:
    """The look back under a steady level, unless a richer baseline may do better."""
    if not (stretches := checked_stretches(rows, settings, plain)):
        return None
    whole = stretches == [slice(0, len(rows.totals))]
    look = Look(rows if whole else rows.take(np.r_[*stretches]), settings, replace(plain, slides=False))
    if _restless(look, settings, doubts := _doubts(look))[0] or _has_a_rival(look, settings, doubts):
        return None
    if not whole:
        doubts = _doubts(look := Look(rows, settings, look.baseline, progress))
    return Look(rows, settings, replace(plain, slides=True), progress) if _slides(look, settings, doubts) else look


def calm_among(stack: Stack, settings: Settings) -> Array:
    """For each series, whether `calm_look` would let this look back stand."""
    calm = ~_restless(stack, settings, doubts := _doubts(stack))
    for series in set(stack.series_of(stack.seen.starts[doubts > 0]).tolist()):
        if calm[series] and (_has_a_rival(stack, settings, doubts, series) or _slides(stack, settings, doubts, series)):
            calm[series] = False
    return calm


def stays_calm(rows: Rows, settings: Settings, plain: Baseline, incumbent: Baseline) -> bool:
    """Whether a live filter's baseline is steady and plain, and its recent rows give no cause to doubt that."""
    rich = incumbent.gain or incumbent.linger or incumbent.shape or incumbent.effects or math.isfinite(incumbent.tails)
    return not rich and plain.survey.reads_as(incumbent.survey) and calm_look(rows, settings, plain) is not None


def searched_look(rows: Rows, settings: Settings, plain: Baseline, progress: Progress | None) -> Look:
    """The look back under the best baseline. Slides take most of the time, so a long series is first tried without."""
    scales, size = Scales(rows, settings), (len(rows.totals), len(plain.survey.columns))
    if settings.moving and is_long(*size):
        best, weighed = best_baseline(scales, replace(plain, slides=False)), scales.on(plain, stretches_of(*size))
        contests = [(replace(best, slides=True), best)]
        # A level that moves can pass for one that slides, so slides are also tried on one that does not.
        if not plain.survey.priced:
            bare = replace(best, allowance=0.0)  # an allowance costs evidence on every row, so neither side has one
            contests.append((replace(bare, slides=True, walk=plain.walk, trend=0.0), bare))
        if not any(weighed.leads(rival, own, HEAD_START) for rival, own in contests):
            look = Look(rows, settings, best, progress)
            if not _slides(look, settings, _doubts(look), pooled=False):  # the contests have done that
                return look
    return Look(rows, settings, best_baseline(scales, plain), progress)
