"""The errors of two contrasts of the level: between two rows, and between two parts.

The errors at two rows are correlated through the smoother, and those of two parts through the rows' residuals.
"""

from typing import NamedTuple

import numpy as np

from .._decide.band import Band
from .._decide.level import Smoother, smoothed
from .._decide.level_error import level_variances, sums_around
from .._numerics.blocks import Array
from .wander import Reading, weighed

_EXACT = 1e-9  # the noise of a row that is taken to show the level itself


class Contrast(NamedTuple):
    """Differences of shares, with their standard errors on either side."""

    means: Array
    below: Array
    above: Array


def _mixed(contrasts: list[Contrast], weights: Array) -> Contrast:
    """Return the first contrast, with the errors that it has if each of them is right with its probability."""
    means, below, above = np.swapaxes(contrasts, 0, 1)
    errors = (np.sqrt((weights * (side**2 + (means - means[0]) ** 2)).sum(axis=0)) for side in (below, above))
    return Contrast(means[0], *errors)


def _contrast(means: Array, variances: Array, *skews: Array) -> Contrast:
    """Return the contrast, wider on the sides to which the unsure date of a change could take it."""
    below, above = (
        np.sqrt(np.maximum(variances, 0.0) + sum(np.maximum(side * skew, 0.0) ** 2 for skew in skews))
        for side in (-1, 1)
    )
    return Contrast(means, below, above)


def _skews(band: Band) -> Array:
    """Return the band's one-sided errors, in shares."""
    return np.zeros_like(band.means) if band.skews is None else 2 * band.skews * np.sqrt(band.means * (1 - band.means))


def _variance_of_difference(smoother: Smoother, variances: Array, early: int, late: int) -> Array:
    """Return the variance of each part's difference, given the `variances` of its level at the two rows."""
    run, other = np.searchsorted(smoother.starts, [early, late], "right")
    if run != other:
        return np.asarray(variances.sum(axis=0))
    own, between = level_variances(smoother)[[early, late]] + 1e-300, smoother.motion[early + 1 : late + 1]
    if not (between["walk"].any() or between["bend"].any()):
        # A level that is held steady cannot have moved at all. But a step could have gone unseen, if it was within
        # the error of the difference between the run's rows on either side.
        first, end = np.append(smoother.starts, len(smoother.motion))[[run - 1, run]]
        sides = np.split(1 / smoother.motion["noise"][first:end], [(early + late) // 2 + 1 - first])
        return np.asarray(sum(1 / max(side.sum(), 1.0) for side in sides) * (variances / own[:, None]).mean(axis=0))

    # The smoother's response to an exact row is the regression of the level everywhere on the level there.
    motion, impulse = smoother.motion.copy(), np.zeros((len(smoother.motion), 1))
    motion["noise"][late], impulse[late] = _EXACT, 1.0
    response = smoothed(smoother._replace(shares=impulse, motion=motion))[0][early, 0]
    correlation = np.clip(response * np.sqrt(own[1] / own[0]), -1.0, 1.0)
    return np.asarray(variances.sum(axis=0) - 2 * correlation * np.sqrt(variances.prod(axis=0)))


def _difference(rows: tuple[int, int], smoother: Smoother, band: Band) -> Contrast:
    """Return each part's level at the second row less that at the first. It takes one reading for the truth."""
    band = band.take(list(rows))
    if rows[0] == rows[1]:
        return Contrast(*np.zeros((3, band.means.shape[1])))
    own = band.variances()[np.argsort(rows)]
    variances, skews = _variance_of_difference(smoother, own, *sorted(rows)), _skews(band)
    if (wanderers := smoother.wanderers).any():
        variances[wanderers] = _variance_of_difference(smoother.of_wanderers(), own[:, wanderers], *sorted(rows))
    return _contrast(band.means[1] - band.means[0], variances, skews[1], -skews[0])


def _lead(smoother: Smoother, pair: Band) -> Contrast:
    """Return the first part's level less the second's, at each row, under one reading."""
    motion = smoother.motion
    residuals = (smoother.shares - pair.means) * np.isfinite(motion["noise"])[:, None]
    residuals /= np.sqrt(motion["scatter"] * motion["unit"])[:, None]
    sums = sums_around(np.column_stack([residuals, residuals.sum(axis=1)]) ** 2)
    covariance = (sums[:, 2] - sums[:, 0] - sums[:, 1]) / 2
    correlation = np.clip(covariance / (np.sqrt(sums[:, 0] * sums[:, 1]) + 1e-300), -1.0, 1.0)
    own, skews = pair.variances(), _skews(pair)
    variances = own.sum(axis=1) - 2 * correlation * np.sqrt(own.prod(axis=1))
    return _contrast(pair.means[:, 0] - pair.means[:, 1], variances, skews[:, 0] - skews[:, 1])


def difference(readings: list[Reading], rows: tuple[int, int], may_wander: bool) -> Contrast:
    """Return each part's level at the second row less that at the first. The first reading is the one that is drawn."""
    readings, weights = weighed(readings, readings[0].smoother.shares, may_wander)
    return _mixed([_difference(rows, smoother, band) for smoother, band, _ in readings], weights)


def lead(readings: list[Reading], first: int, second: int, may_wander: bool) -> Contrast:
    """Return the first part's level less the second's, at each row. The first reading is the one that is drawn."""
    pair = np.ascontiguousarray(readings[0].smoother.shares[:, [first, second]])
    readings = [
        Reading(smoother._replace(shares=pair), band.take(np.s_[:, [first, second]]), probability)
        for smoother, band, probability in readings
    ]
    readings, weights = weighed(readings, pair[:, :1] - pair[:, 1:], may_wander)
    return _mixed([_lead(smoother, band) for smoother, band, _ in readings], weights)
