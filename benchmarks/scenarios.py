"""Simulated series whose changes are known. A change is the first row of the new regime."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.signal import lfilter

ROWS = 1500
STOCKS = ("AAPL", "BAC", "CVX", "HD", "JPM", "LLY", "MSFT", "PFE", "RRC", "WMT")
OTHER_STOCKS = ("AMD", "BBY", "GE", "JNJ", "KO", "MRK", "PEP", "PG", "UNH", "XOM")


@dataclass(frozen=True)
class Case:
    values: np.ndarray
    changes: list[int]
    counts: bool = False
    period: float | None = None  # in rows, for a peer that must be told


def _changes(rng, spacing):
    """Irregularly spaced changes; none where spacing is None."""
    if spacing is None:
        return []
    rows = np.cumsum(rng.integers(spacing // 2, spacing * 3 // 2, ROWS))
    return [int(row) for row in rows if row < ROWS - 40]


def _means(rng, parts, concentration, size, changes, centre=None):
    """Each row's mean. Regimes lie about `size` noise standard deviations apart."""
    centre = rng.dirichlet(np.full(parts, 5.0)) if centre is None else np.asarray(centre)
    means, offset = np.empty((ROWS, parts)), np.zeros(parts)
    for start in [0, *changes]:
        step = rng.normal(size=parts) / np.sqrt(centre)
        step -= centre @ step
        step *= size / np.sqrt((centre * step**2).sum() * (concentration + 1))
        offset += step if (centre * offset) @ step <= 0 else -step
        mean = centre * np.exp(offset)
        means[start:] = mean / mean.sum()
    return means


def _close(values):
    return values / values.sum(axis=-1, keepdims=True)


def level(rng, parts, concentration, size, spacing=150):
    changes = _changes(rng, spacing)
    means = _means(rng, parts, concentration, size, changes)
    return Case(_close(rng.gamma(means * concentration)), changes)


def spread(rng, parts, ratio):
    """The mean stays; the concentration switches between two values."""
    changes = _changes(rng, 150)
    regime = np.searchsorted(changes, np.arange(ROWS), side="right")
    concentration = 200.0 * np.where(regime % 2, ratio, 1)[:, None]
    return Case(_close(rng.gamma(rng.dirichlet(np.full(parts, 5.0)) * concentration)), changes)


def sparse(rng):
    """Most of each row sits in one or two parts; shares under 0.00005 are written as zero."""
    changes = _changes(rng, 150)
    regime = np.searchsorted(changes, np.arange(ROWS), side="right")
    alpha = rng.uniform(0.15, 1.2, (len(changes) + 1, 8))
    return Case(_close(rng.gamma(alpha[regime])).round(4), changes)


def outliers(rng, spacing=150):
    """One row in fifty is unrelated to its regime."""
    case = level(rng, 5, 400, 3, spacing)
    wild = rng.random(ROWS) < 0.02
    case.values[wild] = rng.dirichlet(np.full(5, 3.0), wild.sum())
    return case


def polls(rng, spacing=150):
    """Polls of 800 to 2,000 people, published as whole percentages."""
    changes = _changes(rng, spacing)
    means = _means(rng, 6, 1200, 3, changes, [0.40, 0.33, 0.14, 0.09, 0.032, 0.008])
    votes = rng.multinomial(rng.integers(800, 2000, ROWS), means)
    return Case((100 * _close(votes)).round(), changes)


def correlated(rng):
    """Logistic-normal noise with a common factor, which no Dirichlet can express."""
    changes = _changes(rng, 150)
    means = _means(rng, 6, 400, 3, changes)
    noise = 0.08 * rng.normal(size=(ROWS, 6)) + 0.12 * rng.normal(size=(ROWS, 1)) * rng.normal(size=6)
    return Case(_close(means * np.exp(noise)), changes)


def _hold(rng, log_returns, spacing):
    """Weights of a portfolio that is left to drift and is reallocated at each change."""
    changes, parts = _changes(rng, spacing), log_returns.shape[1]
    moves = log_returns.copy()
    for row in changes:
        trade = rng.normal(size=parts)
        moves[row] += 0.35 * (trade - trade.mean()) / trade.std()
    weights = _close(rng.dirichlet(np.full(parts, 10.0)) * np.exp(moves.cumsum(axis=0)))
    return Case(weights, changes)


def drifting(rng, parts, spacing=300):
    volatility = 0.008 * rng.uniform(0.3, 1.8, parts)
    return _hold(rng, volatility * rng.standard_t(5, (ROWS, parts)), spacing)


@cache
def stock_prices(stocks):
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset()[list(stocks)].tail(5000)


def market(rng, spacing=300):
    """Real daily stock returns, with reallocations planted on known days."""
    returns = np.diff(np.log(stock_prices(STOCKS).to_numpy()), axis=0)
    start = rng.integers(len(returns) - ROWS)
    return _hold(rng, returns[start : start + ROWS], spacing)


def traffic(rng, parts, typical, overdispersion=0.0, spacing=150):
    """Counts per arm. Traffic follows a daily cycle and varies some hundredfold."""
    changes = _changes(rng, spacing)
    totals = typical * np.exp(1.2 * np.sin(np.arange(ROWS) * np.pi / 12) + 0.6 * rng.normal(size=ROWS))
    means = _means(rng, parts, typical / (1 + typical * overdispersion), 2, changes)
    if overdispersion:
        means = _close(rng.gamma(means / overdispersion))
    return Case(rng.multinomial(totals.astype(int) + 1, means).astype(float), changes, counts=True)


def seasonal(rng, period):
    """A cycle some four times the size of the noise, and steps about four times the size of the cycle."""
    changes, centre = _changes(rng, 300), rng.dirichlet(np.full(4, 10.0))
    direction = rng.normal(size=4)
    direction -= centre @ direction
    cycle = 0.08 * np.sin(2 * np.pi * np.arange(ROWS) / period)[:, None] * direction / np.sqrt(centre @ direction**2)
    return Case(_close(rng.gamma(3000 * _close(_means(rng, 4, 3000, 16, changes, centre) * np.exp(cycle)))), changes)


def from_model(rng, parts, size, walk=0.0, linger=0.0):
    """Changes at the default hazard, each a step of random size, with Dirichlet noise that may linger or walk."""
    changes = [int(row) for row in np.flatnonzero(rng.random(ROWS) < 1 / 250) if row]
    means = np.tile(rng.dirichlet(np.full(parts, 20.0)), (ROWS, 1))
    for start in changes:
        means[start:] = rng.dirichlet(means[start - 1] * 2000 * (parts - 1) / size**2)
    errors = np.log(rng.gamma(2000 * means) / (2000 * means))
    errors = lfilter([np.sqrt(1 - linger**2)], [1, -linger], errors, axis=0)
    if walk:
        errors += (walk * rng.normal(size=means.shape) / np.sqrt(2000 * means)).cumsum(axis=0)
    return Case(_close(means * np.exp(errors)), changes)


Scenario = Callable[[np.random.Generator], Case]

WITH_CHANGES: dict[str, Scenario] = {
    "small shift, 2 parts": partial(level, parts=2, concentration=200, size=1.5),
    "small shift, 5 parts": partial(level, parts=5, concentration=200, size=2),
    "small shift, 20 parts": partial(level, parts=20, concentration=5000, size=3),
    "tight regimes, large shift": partial(level, parts=5, concentration=1e5, size=30),
    "spread only": partial(spread, parts=5, ratio=4),
    "sparse": sparse,
    "outliers": outliers,
    "rounded polls": polls,
    "correlated noise": correlated,
    "drifting, 4 parts": partial(drifting, parts=4),
    "drifting, 30 parts": partial(drifting, parts=30),
    "real returns": market,
    "counts, 2 arms": partial(traffic, parts=2, typical=2000),
    "counts, thin": partial(traffic, parts=6, typical=60),
    "counts, overdispersed": partial(traffic, parts=3, typical=50_000, overdispersion=1e-3),
}

WITHOUT_CHANGES: dict[str, Scenario] = {
    "steady": partial(level, parts=5, concentration=200, size=0, spacing=None),
    "steady, outliers": partial(outliers, spacing=None),
    "steady polls": partial(polls, spacing=None),
    "buy and hold, real returns": partial(market, spacing=None),
    "steady counts": partial(traffic, parts=4, typical=300, spacing=None),
}
