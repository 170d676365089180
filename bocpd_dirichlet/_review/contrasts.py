"""The errors of two contrasts of the level: between two rows, and between two parts.

The errors at two rows are correlated through the smoother, and those of two parts through the rows' residuals.
"""

from typing import NamedTuple

import numpy as np

from .._decide.band import Band
from .._decide.level import Smoother, smoothed
from .._decide.level_error import level_variances, sums_around
from .._numerics.blocks import Array

_EXACT = 1e-9  # the noise of a row that is taken to show the level itself


class Contrast(NamedTuple):
    """Differences of shares, with their standard errors on either side."""

    means: Array
    below: Array
    above: Array


def allowing_for(own: Contrast, rival: Contrast, probability: float) -> Contrast:
    """Return the contrast with the errors that it has if the rival reading has this probability."""
    skew = rival.means - own.means
    below, above = (
        np.sqrt((1 - probability) * errors**2 + probability * (others**2 + skew**2))
        for errors, others in ((own.below, rival.below), (own.above, rival.above))
    )
    return Contrast(own.means, below, above)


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
    # The smoother's response to an exact row is the regression of the level everywhere on the level there.
    motion, impulse = smoother.motion.copy(), np.zeros((len(smoother.motion), 1))
    motion["noise"][late], impulse[late] = _EXACT, 1.0
    response = smoothed(smoother._replace(shares=impulse, motion=motion))[0][early, 0]
    own = level_variances(smoother)[[early, late]] + 1e-300
    correlation = np.clip(response * np.sqrt(own[1] / own[0]), -1.0, 1.0)
    by_model = variances.sum(axis=0) - 2 * correlation * np.sqrt(variances.prod(axis=0))

    # A level that is held steady cannot have moved at all. But a step could have gone unseen, if it was within the
    # error of the difference between the run's rows on either side.
    first, end = np.append(smoother.starts, len(motion))[[run - 1, run]]
    sides = np.split(1 / smoother.motion["noise"][first:end], [(early + late) // 2 + 1 - first])
    unseen = sum(1 / max(side.sum(), 1.0) for side in sides) * (variances / own[:, None]).mean(axis=0)
    is_steady = not (motion["walk"][early + 1 : late + 1].any() or motion["bend"][early + 1 : late + 1].any())
    return np.asarray(unseen if is_steady else by_model)


def difference(rows: tuple[int, int], smoother: Smoother, band: Band) -> Contrast:
    """Return each part's level at the second row less that at the first. `band` is the level's."""
    band = band.take(list(rows))
    if rows[0] == rows[1]:
        return Contrast(*np.zeros((3, band.means.shape[1])))
    own = band.variances()[np.argsort(rows)]
    variances, skews = _variance_of_difference(smoother, own, *sorted(rows)), _skews(band)
    if (wanderers := smoother.wanderers).any():
        variances[wanderers] = _variance_of_difference(smoother.of_wanderers(), own[:, wanderers], *sorted(rows))
    return _contrast(band.means[1] - band.means[0], variances, skews[1], -skews[0])


def lead(first: int, second: int, smoother: Smoother, band: Band) -> Contrast:
    """Return the first part's level less the second's, at each row. `band` is the level's."""
    pair, motion = band.take(np.s_[:, [first, second]]), smoother.motion
    residuals = (smoother.shares[:, [first, second]] - pair.means) * np.isfinite(motion["noise"])[:, None]
    residuals /= np.sqrt(motion["scatter"] * motion["unit"])[:, None]
    sums = sums_around(np.column_stack([residuals, residuals.sum(axis=1)]) ** 2)
    covariance = (sums[:, 2] - sums[:, 0] - sums[:, 1]) / 2
    correlation = np.clip(covariance / (np.sqrt(sums[:, 0] * sums[:, 1]) + 1e-300), -1.0, 1.0)
    own, skews = pair.variances(), _skews(pair)
    variances = own.sum(axis=1) - 2 * correlation * np.sqrt(own.prod(axis=1))
    return _contrast(pair.means[:, 0] - pair.means[:, 1], variances, skews[:, 0] - skews[:, 1])
