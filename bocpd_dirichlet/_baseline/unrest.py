"""Whether rows are plain noise about the means of their regimes. Each check is a quick bound on what a richer
baseline could gain, so that the search for one is only made where it may succeed."""

import math
from functools import lru_cache

import numpy as np

from .._numerics.layout import Array
from .seasons import YEAR

_MOTION = 2.5  # nats
_GAINS, _LINGERS = (0.02, 0.05, 0.12, 0.3), (0.2, 0.5, 0.9)  # of the levels and noises that are tried
_RARE = 7.0  # in nats: plain noise fails a check about once in a thousand
_LEAST_CYCLES = 6  # slower waves are motion
_CALENDAR = (1.0, 24), (7.0, 7), (YEAR, 12)  # each cycle's days, and its bins
_HEAVIER = 0.3  # of that variance; small alphas alone add less
_PER_PART = 1.5  # nats; what the search asks of a shape for each part


def _by_chance(shape: float, rarity: float) -> float:
    """What a gamma variable exceeds with a probability of about exp(-rarity), or less."""
    return shape + math.sqrt(2 * shape * rarity) + rarity * 2 / 3


@lru_cache(maxsize=64)
def _responses(count: int) -> Array:
    """For each way of forecasting a row from those before it, the share of each frequency's power that it leaves."""
    lag = np.exp(-2j * math.pi * np.fft.rfftfreq(count))
    walks = [(1 - lag) / (1 - (1 - gain) * lag) for gain in _GAINS]
    return np.abs([*walks, *(1 - kept * lag for kept in _LINGERS)]) ** 2


def moves_or_repeats(misses: Array, dimensions: float, seasonal: bool) -> bool:
    """Whether earlier rows foretell later ones, or one frequency stands out."""
    waves = np.fft.rfft(misses, axis=0)
    power = (waves.real**2 + waves.imag**2) @ np.ones(misses.shape[1])
    left = (_responses(len(misses)) @ power).min() / (total := power.sum())
    if -0.5 * len(misses) * dimensions * math.log(left) > _MOTION:
        return True
    peak = dimensions * power[_LEAST_CYCLES:].max() * len(power) / total
    return seasonal and bool(peak > _by_chance(dimensions, _RARE + math.log(len(power))))


def follows_the_calendar(misses: Array, dimensions: float, days: Array) -> bool:
    dated = ~np.isnan(days)
    for period, bins in _CALENDAR if dated.any() else ():
        member = (days[dated] % period * (bins / period) + 1e-9).astype(int) == np.arange(bins)[:, None]
        rows = member.sum(axis=1)
        between = ((member @ misses[dated]) ** 2).sum(axis=1) @ (1 / np.maximum(rows, 1))
        if between / 2 > _by_chance(np.count_nonzero(rows) * dimensions / 2, _RARE):
            return True
    return False


def has_heavy_tails(misses: Array, dimensions: float, rows: float) -> bool:
    """Whether the rows' squared lengths vary far more than a chi-squared does, of `rows` that are not zero."""
    lengths = np.einsum("ij,ij->i", misses, misses)
    excess = rows * (lengths @ lengths) / lengths.sum() ** 2 * dimensions**2 - dimensions * (dimensions + 2)
    return bool(
        excess > max(_HEAVIER * 2 * dimensions, math.sqrt(2 * _RARE * 8 * dimensions * (dimensions + 2) / rows))
    )


def spread_wanders(misses: Array) -> bool:
    lengths = np.sqrt(np.einsum("ij,ij->i", misses, misses))
    return moves_or_repeats((lengths - lengths.mean())[:, None], 1, seasonal=False)


def is_uneven(misses: Array, dimensions: float, centres: Array, rows: Array) -> bool:
    """Whether the parts' covariance is not a Dirichlet's. Each regime has unit `centres`, and that many free `rows`."""
    if dimensions < 2:
        return False
    excess = (misses.T @ misses + (centres.T * rows) @ centres) / (count := rows.sum()) - np.eye(misses.shape[1])
    return bool(count * np.vdot(excess, excess) / 4 > dimensions * ((dimensions + 1) / 4 + _PER_PART) + _MOTION)
