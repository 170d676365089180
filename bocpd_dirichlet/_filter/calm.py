"""The plainest baseline of all: a steady level that only jumps. It stands unless the rows give cause for a search."""

import math
from dataclasses import replace

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.choice import FAINT_WALK
from .._baseline.rows import Rows
from .._baseline.unrest import follows_the_calendar, has_heavy_tails, is_uneven, moves_or_repeats, spread_wanders
from .._numerics.layout import Array
from .evidence import HEAD_START, best_baseline, evidence, is_long, observed, stretches_of
from .look import Look, Progress
from .regimes import moments
from .settings import Settings

_FEWEST_ROWS = 40  # with fewer, the checks would pass nearly anything
_SAMPLED = 2000  # rows of a longer series are checked
_HEAVY = 6.0  # degrees of freedom
_MOST_STRAYS = 0.03  # of the rows; more are heavy tails
_STILL = 1e-20  # a variance that is only rounding
_SHARP, _APART = 0.9, 40  # a change is in no doubt if its row is this sure, and this many rows from the next
_BESIDE, _MOST_DOUBTS = 60, 4  # rows on either side of a change that may be a slide; how many such are tried


def _doubts(look: Look) -> Array:
    """For each change, 0 if it is plainly one jump, and 1 if it has company."""
    starts = look.seen.starts
    gaps = starts[1:] - starts[:-1]
    near = (gaps < _APART) | look.seen.stray[starts[1:] - 1]
    near[:-1] |= gaps[1:] < _APART
    sure = look.seen.probability[starts[1:]]
    return np.where(near, 1.0, (sure < _SHARP) * (1 - sure))


def _restless(look: Look, settings: Settings, doubtful: int) -> bool:
    """Whether the strays, the changes or what they leave are not those of a steady level."""
    survey, starts, stray = look.baseline.survey, look.seen.starts, look.seen.stray
    # Sharp changes are found at any hazard, so only doubtful ones call for a higher one.
    count, expected = len(stray), len(stray) * look.baseline.hazard
    busier = doubtful * math.log(doubtful / expected) - doubtful + expected if doubtful > expected else 0.0
    if np.count_nonzero(stray) > _MOST_STRAYS * count or (settings.hazard is None and busier > HEAD_START):
        return True
    shares = look.rows.shares
    roots = np.sqrt(shares if len(survey.columns) == shares.shape[1] else np.take(shares, survey.columns, axis=1))
    weights = ~stray / (1 / look.rows.totals + survey.scale) if settings.counts else 1.0 - stray
    dimensions, lengths = len(survey.columns) - 1, np.append(starts[1:], count) - starts
    means, rows, squares, _, weight = moments(roots, weights, starts)
    if (squares <= _STILL * weight).any():  # rows that stand still have no noise to judge by
        return True
    scales = np.sqrt(weights * np.repeat((rows - 1) * dimensions / squares, lengths))
    misses, seasonal = (roots - np.repeat(means, lengths, axis=0)) * scales[:, None], bool(settings.wanted.seasons)
    return (
        moves_or_repeats(misses, dimensions, seasonal)
        or has_heavy_tails(misses, dimensions, rows.sum())
        or (doubtful > 0 and spread_wanders(misses))
        or is_uneven(misses, dimensions, means / np.sqrt((means**2).sum(axis=1, keepdims=True)), rows - 1)
        or (seasonal and bool(survey.step) and follows_the_calendar(misses, dimensions, look.rows.days))
    )


def _lead(rows: Rows, settings: Settings, baseline: Baseline, *rivals: Baseline) -> float:
    """By how many nats the best rival is ahead on the sample. They must read the rows alike."""
    stretches = stretches_of(len(rows.totals), len(baseline.survey.columns))
    read = [observed(rows.take(stretch), baseline) for stretch in stretches]
    own, *others = (sum(evidence(settings, tried, part) for part in read) for tried in (baseline, *rivals))
    return max(others) - own


def _slides(look: Look, settings: Settings) -> bool:
    """Whether one of the largest doubtful changes is a slide, by more than the luckiest jump would seem to be."""
    if not (settings.moving and (doubts := _doubts(look)).any()):
        return False
    starts, sliding = look.seen.starts, replace(look.baseline, slides=True)
    means = np.sqrt(np.add.reduceat(look.rows.shares, starts) / np.diff(starts, append=len(look.seen.stray))[:, None])
    for change in np.argsort(-doubts * ((means[1:] - means[:-1]) ** 2).sum(axis=1))[:_MOST_DOUBTS]:
        if not doubts[change]:
            break
        near = look.around(starts[change + 1], _BESIDE)
        lead = evidence(settings, sliding, near) - evidence(settings, look.baseline, near)
        if lead > HEAD_START + math.log(len(doubts)):
            return True
    return False


def _with_any_slides(look: Look, rows: Rows, settings: Settings, progress: Progress | None) -> Look:
    return Look(rows, settings, replace(look.baseline, slides=True), progress) if _slides(look, settings) else look


def calm_look(rows: Rows, settings: Settings, plain: Baseline, progress: Progress | None = None) -> Look | None:
    """The look back under a steady level, unless a richer baseline may do better."""
    count, parts = len(rows.totals), len(plain.survey.columns)
    stretches = stretches_of(count, parts, _SAMPLED)
    sampled = sum(stretch.stop - stretch.start for stretch in stretches)
    more_is_known = plain.prior or plain.walk or plain.survey.priced or (settings.wanted.by_name and not plain.effects)
    if more_is_known or not 1 < parts < sampled or sampled < _FEWEST_ROWS:
        return None
    look = Look(rows if sampled == count else rows.take(np.r_[*stretches]), settings, replace(plain, slides=False))
    doubts = _doubts(look)
    if len(look.seen.stray) < _FEWEST_ROWS or _restless(look, settings, int((doubts > 0).sum())):
        return None
    if settings.moving and doubts.any():
        # Small changes may stand for a faint walk, and close ones for heavy tails.
        rivals = [replace(look.baseline, walk=FAINT_WALK), *[replace(look.baseline, tails=_HEAVY)] * (1 in doubts)]
        if any(evidence(settings, rival, look.read) > look.runs.log_evidence for rival in rivals):
            return None
    elif sampled == count:
        return look
    return _with_any_slides(
        look if sampled == count else Look(rows, settings, look.baseline, progress), rows, settings, progress
    )


def stays_calm(rows: Rows, settings: Settings, plain: Baseline, incumbent: Baseline) -> bool:
    """Whether a live filter's baseline is steady and plain, and its recent rows give no cause to doubt that."""
    rich = incumbent.gain or incumbent.linger or incumbent.shape or incumbent.effects or math.isfinite(incumbent.tails)
    return not rich and plain.survey.reads_as(incumbent.survey) and calm_look(rows, settings, plain) is not None


def searched_look(rows: Rows, settings: Settings, plain: Baseline, progress: Progress | None) -> Look:
    """The look back under the best baseline. Slides take most of the time, so a long series is first tried without."""
    if settings.moving and is_long(len(rows.totals), len(plain.survey.columns)):
        best = best_baseline(rows, settings, replace(plain, slides=False))
        # A level that moves can pass for one that slides, so slides are also tried on one that does not.
        still = [] if plain.survey.priced else [replace(best, slides=True, walk=plain.walk, trend=0.0, allowance=0.0)]
        if _lead(rows, settings, best, replace(best, slides=True), *still) < HEAD_START:
            look = Look(rows, settings, best, progress)
            if not _slides(look, settings):
                return look
    return Look(rows, settings, best_baseline(rows, settings, plain), progress)
