"""Simulated series of any length, with a change every 250 rows, for the speed benchmark."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

ROWS, SPACING = 50_000, 250


def _closed(values):
    return values / values.sum(axis=1, keepdims=True)


def series(parts, rows=ROWS, spacing=SPACING):
    """Plain shares at concentration 200."""
    rng = np.random.default_rng(0)
    means = rng.dirichlet(np.full(parts, 5.0), -(-rows // spacing))
    return _closed(rng.gamma(200 * np.repeat(means, spacing, axis=0)[:rows]))


def short_series(count, rows):
    return pd.DataFrame(series(5, count * rows, 125)).assign(key=np.repeat(np.arange(count), rows))


def _start(rows, parts):
    """A generator, log shares that only jump, and the hours."""
    rng = np.random.default_rng(0)
    jumps = np.repeat(0.25 * rng.normal(size=(-(-rows // SPACING), parts)), SPACING, axis=0)[:rows]
    return rng, np.log(rng.dirichlet(np.full(parts, 10.0))) + jumps, pd.date_range("1910-01-01", periods=rows, freq="h")


def _wander(steps):
    """A walk that is pulled back just enough to stay among sensible shares."""
    return lfilter([1], [1, -0.999], steps, axis=0)


def _drawn(rng, logs):
    return _closed(rng.gamma(100 * logs.shape[1] * _closed(np.exp(logs))))


def plain(rows=ROWS, parts=5):
    return series(parts, rows), {}


def wandering(rows=ROWS, parts=5):
    rng, logs, hours = _start(rows, parts)
    return pd.DataFrame(_drawn(rng, logs + _wander(0.015 * rng.normal(size=logs.shape))), hours), {}


def seasonal(rows=ROWS, parts=5):
    rng, logs, hours = _start(rows, parts)
    day = 0.3 * np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24 + rng.uniform(0, 2 * np.pi, parts))
    weekend = (hours.day_of_week >= 5)[:, None] * 0.2 * rng.normal(size=parts)
    return pd.DataFrame(_drawn(rng, logs + day + weekend), hours), {}


def pollsters(rows=ROWS, parts=5):
    rng, logs, hours = _start(rows, parts)
    firm, asked = rng.integers(0, 8, rows), np.full(rows, 200 * parts)
    logs += _wander(0.01 * rng.normal(size=logs.shape)) + 0.1 * rng.normal(size=(8, parts))[firm]
    votes = _closed(rng.multinomial(asked, _closed(np.exp(logs))))
    return pd.DataFrame(votes, hours), {"source": np.array([*"ABCDEFGH"])[firm], "sample_size": asked}


def priced(rows=ROWS, parts=5):
    rng, logs, hours = _start(rows, parts)
    prices = np.exp(_wander(0.008 * rng.standard_t(5, logs.shape)))
    return pd.DataFrame(_closed(np.exp(logs) * prices), hours), {"prices": pd.DataFrame(prices, hours)}


def unpriced(rows=ROWS, parts=5):
    return priced(rows, parts)[0], {}


STRUCTURED = [wandering, seasonal, pollsters, priced, unpriced]
