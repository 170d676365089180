"""Other readings of a series, in which the level wanders more than it is drawn to.

The bank weighs all parts together, so it can overlook a slow wander that runs between only two of them. An interval on
just those parts has to allow for it, as far as their own rows are evidence of it.
"""

from typing import NamedTuple

import numpy as np

from .._decide.band import Band
from .._decide.level import Smoother, smoothed
from .._decide.level_error import level_variances
from .._numerics.blocks import Array

_EXTRA_WALKS = 0.0, 0.004, 0.016, 0.064, 0.25  # variances of the level's step, in the noise's
_PRIORS = 0.6, 0.1, 0.1, 0.1, 0.1


class Reading(NamedTuple):
    """A smoother, the level that it gives, and its probability before any one part is looked at by itself."""

    smoother: Smoother
    band: Band
    probability: float


def _with_more_wander(reading: Reading) -> list[Reading]:
    """Return the reading itself, and then its variants with more wander."""
    smoother, band, _ = reading
    readings, level, variances = [reading], smoothed(smoother)[0], level_variances(smoother)
    for walk in _EXTRA_WALKS[1:]:
        motion = smoother.motion.copy()
        motion["walk"] += walk * motion["stride"]
        other = smoother._replace(motion=motion)
        means = np.clip(band.means + smoothed(other)[0] - level, 0.0, 1.0)
        widening = np.sqrt(np.maximum(level_variances(other) / (variances + 1e-300), 1.0))
        readings.append(reading._replace(smoother=other, band=Band(means, band.errors * widening[:, None], band.skews)))
    return readings


def _log_evidence(smoother: Smoother, series: Array) -> Array:
    """Return the Gaussian log likelihood of each column, at the variance that suits it best."""
    level, forecasts = smoothed(smoother._replace(shares=series))
    precisions = 1 / smoother.motion["noise"]
    squares = np.maximum(precisions @ ((series - level) * (series - series.mean(axis=0))), 1e-20)
    freedom = max(np.count_nonzero(precisions) - len(smoother.starts), 0)
    innovation_variances = (forecasts["level_level"] + smoother.motion["noise"])[precisions > 0]
    return np.asarray(-0.5 * (np.log(innovation_variances).sum() + freedom * np.log(squares)))


def weighed(readings: list[Reading], series: Array, may_wander: bool) -> tuple[list[Reading], Array]:
    """Return the readings with their variants, and the probability of each, given each column of the series."""
    if not may_wander:
        return readings[:1], np.ones((1, 1))
    series, variants, logs = np.ascontiguousarray(series), [], []
    for reading in readings:
        variants += (own := _with_more_wander(reading))
        evidence = np.array([_log_evidence(variant.smoother, series) for variant in own])
        logs += [evidence - evidence[0] + np.log(np.multiply(_PRIORS, reading.probability) + 1e-300)[:, None]]
    stacked = np.vstack(logs)
    return variants, np.exp(stacked - np.logaddexp.reduce(stacked))
