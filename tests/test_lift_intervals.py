"""The lift and its intervals, against plain formulas, root finding and planted truths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from bocpd_dirichlet._arms.lift import Sums, as_counts, interval, summed, terms_of


def paired(rng, lift, rates, trials, control_trials):
    own, other = rng.binomial(trials, (1 + lift) * rates), rng.binomial(control_trials, rates)
    return np.column_stack([own, np.broadcast_to(trials, len(own)), other, np.broadcast_to(control_trials, len(own))])


def running(rows, counts=True):
    return Sums(*terms_of(rows.astype(float), counts).cumsum(axis=0).T)


def test_one_large_row_has_scipy_s_interval_for_a_relative_risk():
    sums = summed(terms_of(np.array([[5400.0, 50_000, 9000, 100_000]]), True))
    expected = stats.contingency.relative_risk(5400, 50_000, 9000, 100_000)
    assert 1 + sums.lift == pytest.approx(expected.relative_risk)
    assert 1 + np.array(interval(sums, True, False)) == pytest.approx(expected.confidence_interval(), rel=1e-4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 12), st.booleans())
def test_the_bounds_are_where_the_score_reaches_its_limit(seed, count, anytime):
    rng = np.random.default_rng(seed)
    rows = paired(rng, 0.3, rng.uniform(0.1, 0.5, count), rng.integers(50, 500, count), rng.integers(50, 500, count))
    r, s = (np.array([row[a] * row[b] / (row[1] + row[3]) for row in rows]) for a, b in ((0, 3), (2, 1)))
    p = sum(n * m * (x + y) / (n + m) ** 2 - x * y / (n + m) for x, n, y, m in rows.tolist())
    ratio = r.sum() / s.sum()
    excess = max(((r - ratio * s) ** 2).sum() / ratio * count / (count - 1) - p, 0)
    z, spread = stats.norm.isf(0.025), np.sqrt((r.sum() + s.sum()) ** 2 / (4 * (p + excess)) / 4 + 1)
    if anytime:  # where the Bayes factor of a normal prior reaches 20
        z = optimize.brentq(lambda z: stats.norm.logpdf(z, 0, spread) - stats.norm.logpdf(z) - np.log(20), 0, 30)
    limit = z**2 * p + stats.t.isf(stats.norm.sf(z), count) ** 2 * excess

    def beyond(q):
        return (r.sum() - q * s.sum()) ** 2 - limit * q

    expected = optimize.brentq(beyond, 1e-9, ratio), optimize.brentq(beyond, ratio, 1e9)
    found = interval(summed(terms_of(rows.astype(float), True)), True, anytime)
    assert 1 + np.array(found) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "trials", "control_trials", "noise"),
    [(0.05, 1000, 1000, 0), (0.002, 100, 1900, 0), (0.6, 1900, 100, 0), (0.05, 5000, 5000, 0.15)],
    ids=["even", "thin", "high", "beyond sampling"],
)
def test_each_interval_holds_as_often_as_it_says(rate, trials, control_trials, noise):
    rng, once, peeking, always = np.random.default_rng(0), [], [], []
    for _ in range(400):
        lifts = 0.8 * np.exp(rng.normal(-(noise**2) / 2, noise, 200)) - 1
        sums = running(paired(rng, lifts, np.full(200, rate), trials, control_trials))
        fixed, anytime = ((low <= -0.2) & (high >= -0.2) for low, high in (interval(sums, True, way) for way in (0, 1)))
        once.append(fixed[-1]), peeking.append(fixed.all()), always.append(anytime[3:].all())
    assert 0.92 < np.mean(once) < 0.98 and np.mean(always) > 0.94 and np.mean(peeking) < 0.8


def test_an_arm_without_outcomes_has_an_upper_bound_and_a_control_without_them_has_none():
    none, only = (summed(terms_of(np.array([row], float), True)) for row in ([0, 500, 40, 500], [40, 500, 0, 500]))
    assert none.lift == -1 and interval(none, True, False)[0] == -1 < interval(none, True, False)[1] < -0.85
    assert only.lift == np.inf == interval(only, True, False)[1] and interval(only, True, False)[0] > 5


@pytest.mark.parametrize(("rate", "trials", "control_trials"), [(0.01, 5000, 95_000), (0.3, 1000, 1000)])
def test_the_filter_s_rows_vary_as_counts_of_their_total_would(rate, trials, control_trials):
    rows = paired(np.random.default_rng(0), 0, np.full(20_000, rate), trials, control_trials)
    arm, control = as_counts(terms_of(rows.astype(float), True), True).T
    assert np.var(arm - control) == pytest.approx(np.mean(arm + control), rel=0.04)
