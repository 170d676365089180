"""Recurring regimes: those of the same mix, within their noise and their wander, share a state."""

from statistics import median

import numpy as np

from .._decide.band import Band
from .._decide.changes import Found
from .._numerics.blocks import Array

_BY_CHANCE = 4.5  # standard errors, in any one part
_SCATTERS = 2.0  # standard deviations of a row; a wander of so much may not show within a regime
_RANGES = 3.0  # times the range of the level within a regime, by which it may have wandered when it comes back
_NEAR = 0.4  # of the usual change; however much the level wanders, a regime that is further off has not come back


def _summaries(found: Found, band: Band) -> tuple[Array, ...]:
    """Return each regime's rows, and by part its level's mean, variance and range, and its rows' scatter.

    A regime counts from the row on which its change is over.
    """
    firsts, ends = np.append(0, found.changes.ends), np.append(found.changes.starts, len(band.means))
    ends = np.maximum(ends, firsts + 1)
    squares = (found.smoother.shares - band.means) ** 2 * ~found.path.outliers[:, None]
    means, ranges, scatters = np.empty((3, len(firsts), squares.shape[1]))
    for regime, rows in enumerate(map(slice, firsts, ends)):
        means[regime], ranges[regime] = band.means[rows].mean(axis=0), np.ptp(band.means[rows], axis=0)
        scatters[regime] = np.sqrt(squares[rows].mean(axis=0))
    return ends - firsts, means, band.take((firsts + ends) // 2).variances(), ranges, scatters


def states_of(found: Found, band: Band) -> Array:
    """Return each regime's state, counted from 0 in order of first appearance. `band` is that of the level.

    Regimes are taken from the longest, whose mix is best known. Each joins the nearest state that it matches in every
    part, or founds a new one.
    """
    rows, means, variances, ranges, scatters = _summaries(found, band)
    usual_change = median(np.abs(found.changes.after - found.changes.before).max(axis=1).tolist())
    furthest, wanders = _NEAR * usual_change, _SCATTERS * scatters + _RANGES * ranges
    # A level that travels as far as a change takes it has no one mix, so its regime is a state of its own.
    has_one_mix = (ranges <= np.maximum(usual_change, _SCATTERS * scatters)).all(axis=1)
    founders, founder_of = np.empty(0, np.int64), np.arange(len(rows))
    for regime in np.flatnonzero(has_one_mix)[np.argsort(-rows[has_one_mix], kind="stable")]:
        distances = np.abs(means[founders] - means[regime])
        noise = _BY_CHANCE * np.sqrt(variances[founders] + variances[regime])
        wander = np.minimum(np.maximum(wanders[founders], wanders[regime]), furthest)
        matches = (distances <= np.maximum(noise, wander) + 1e-12).all(axis=1)
        if matches.any():
            founder_of[regime] = founders[matches][distances[matches].sum(axis=1).argmin()]
        else:
            founders = np.append(founders, regime)
    numbers = {founder: number for number, founder in enumerate(dict.fromkeys(founder_of.tolist()))}
    return np.array([numbers[founder] for founder in founder_of.tolist()], np.int64)
