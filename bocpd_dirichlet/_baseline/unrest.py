"""Whether rows are plain noise about the means of their regimes. Each check is a quick bound on what a richer
baseline could gain, so that the search for one is only made where it may succeed.

`misses` are [row, part], or [series, row, part] for an answer by series.
"""

import math
from functools import lru_cache

import numpy as np

from .._numerics.layout import Array
from .seasons import YEAR
from .survey import middle

_MOTION = 2.5  # nats
_GAINS, _LINGERS = (0.02, 0.05, 0.12, 0.3), (0.2, 0.5, 0.9)  # of the levels and noises that are tried
_RARE = 7.0  # in nats: plain noise fails a check about once in a thousand
_LEAST_CYCLES = 6  # slower waves are motion
_CALENDAR = (1.0, 24), (7.0, 7), (YEAR, 12)  # each cycle's days, and its bins
_HEAVIER = 0.3  # of that variance; small alphas alone add less
_JOURNEY = 30  # rows; long enough for a walk to show, and short enough that most hold no change
_PER_PART = 1.5  # nats; what the search asks of a shape for each part


def _by_chance(shape: Array | float, rarity: float) -> Array:
    """What a gamma variable exceeds with a probability of about exp(-rarity), or less."""
    return shape + np.sqrt(2 * shape * rarity) + rarity * 2 / 3


@lru_cache(maxsize=64)
def _responses(count: int) -> Array:
    """For each way of forecasting a row from those before it, the share of each frequency's power that it leaves."""
    lag = np.exp(-2j * math.pi * np.fft.rfftfreq(count))
    walks = [(1 - lag) / (1 - (1 - gain) * lag) for gain in _GAINS]
    return np.abs([*walks, *(1 - kept * lag for kept in _LINGERS)]) ** 2


def moves_or_repeats(misses: Array, dimensions: float, seasonal: bool) -> Array:
    """Whether earlier rows foretell later ones, or one frequency stands out."""
    count, waves = misses.shape[-2], np.ascontiguousarray(np.fft.rfft(misses, axis=-2)).view(float)
    power = np.einsum("...ij,...ij->...i", waves, waves)
    left = (power @ _responses(count).T).min(axis=-1) / (total := power.sum(axis=-1))
    peak = dimensions * power[..., _LEAST_CYCLES:].max(axis=-1) * power.shape[-1] / total
    stands_out = peak > _by_chance(dimensions, _RARE + math.log(power.shape[-1]))
    return (-0.5 * count * dimensions * np.log(left) > _MOTION) | (seasonal & stands_out)


def travel(shares: Array) -> float:
    """The typical squared distance that a mix goes in some rows, over that in one. About a steady level it is 1."""
    roots = np.sqrt(shares)
    far, near = (middle(np.einsum("ij,ij->i", move := roots[lag:] - roots[:-lag], move)) for lag in (_JOURNEY, 1))
    return far / near if near else 1.0


def follows_the_calendar(misses: Array, dimensions: float, days: Array) -> Array:
    follows = np.zeros(misses.shape[:-2], bool)
    for period, bins in _CALENDAR:
        member = np.floor(days % period * (bins / period) + 1e-9)[..., None, :] == np.arange(bins)[:, None]
        rows = np.count_nonzero(member, axis=-1)
        between = (((member @ misses) ** 2).sum(axis=-1) / np.maximum(rows, 1)).sum(axis=-1)
        follows |= between / 2 > _by_chance(np.count_nonzero(rows, axis=-1) * dimensions / 2, _RARE)
    return follows


def has_heavy_tails(misses: Array, dimensions: float, rows: Array) -> Array:
    """Whether the rows' squared lengths vary far more than a chi-squared does, of `rows` that are not zero."""
    lengths, usual = np.einsum("...ij,...ij->...i", misses, misses), dimensions * (dimensions + 2)
    excess = rows * (lengths**2).sum(axis=-1) / lengths.sum(axis=-1) ** 2 * dimensions**2 - usual
    return excess > np.maximum(_HEAVIER * 2 * dimensions, np.sqrt(2 * _RARE * 8 * usual / rows))


def spread_wanders(misses: Array) -> Array:
    lengths = np.sqrt(np.einsum("...ij,...ij->...i", misses, misses))
    return moves_or_repeats((lengths - lengths.mean(axis=-1, keepdims=True))[..., None], 1, seasonal=False)


def is_uneven(misses: Array, dimensions: float, centres: Array, rows: Array) -> Array:
    """Whether the parts' covariance is not a Dirichlet's. Each regime has unit `centres`, and that many free `rows`."""
    count = rows.sum(axis=-1)
    squares = misses.swapaxes(-1, -2) @ misses + (centres * rows[..., None]).swapaxes(-1, -2) @ centres
    excess = ((squares / count[..., None, None] - np.eye(misses.shape[-1])) ** 2).sum(axis=(-1, -2))
    return (dimensions > 1) & (count * excess / 4 > dimensions * ((dimensions + 1) / 4 + _PER_PART) + _MOTION)
