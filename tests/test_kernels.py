"""Each remaining kernel beside a slow twin. The filter's own recursion is in test_filter.py and test_twin.py."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bocpd_dirichlet import Detector
from bocpd_dirichlet._decide.level import MOTION, Smoother, smoothed
from bocpd_dirichlet._decide.regimes import moments
from bocpd_dirichlet._preprocess import regression
from bocpd_dirichlet._preprocess.rows import closed
from bocpd_dirichlet._preprocess.seasons import Term, design
from bocpd_dirichlet._preprocess.stages import NoiseStage, Reader, Regression
from bocpd_dirichlet._times.clock import days_of

from .support import BEFORE, shares
from .twin import noise_of


@given(st.integers(0, 999))
def test_moments_are_weighted_means_and_squares(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.dirichlet([2, 3, 4], 30), rng.uniform(1, 9, 30) * (np.arange(30) % 7 > 0)
    found = moments(values, weights, starts := np.array([0, 4, 19]))
    for place, (part, weight) in enumerate(
        zip(*(np.split(array, starts[1:]) for array in (values, weights)), strict=True)
    ):
        mean = np.average(part, 0, weight)
        expected = *mean, (weight > 0).sum(), weight @ ((part - mean) ** 2).sum(1), weight.sum() * (1 - mean @ mean)
        np.testing.assert_allclose(np.hstack([field[place] for field in found[:4]]), expected)


def test_a_season_s_columns_are_its_waves_times_its_hats():
    days, knots = np.append(np.random.default_rng(0).uniform(-9, 40, 200), np.nan), (0.0, 10.0, 20.0, 30.0)
    terms = Term("week", 7.0), Term("day", 1.0, 3, weekend=True, knots=knots)
    weekend = (pd.to_datetime(days[:-1], unit="D").day_of_week >= 5) * 1.0
    waves = [wave(2 * np.pi * order * days[:-1]) / order for wave in (np.cos, np.sin) for order in (1, 2, 3)]
    shifting = [wave * weekend * np.interp(days[:-1], knots, hat) for wave in waves for hat in np.eye(4)]
    expected = np.pad(np.column_stack([weekend - 2 / 7, *shifting]), ((0, 1), (0, 0)))
    np.testing.assert_allclose(design(terms, days, np.arange(201)), expected, atol=1e-12)


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=8).filter(any))
def test_the_rounding_unit_is_the_greatest_common_divisor(row):
    assert read([row]).facts["rounding"][0] == pytest.approx(min(math.gcd(*row) / sum(row), 0.01))


@pytest.mark.parametrize("cap", [2, 9, 64])
def test_pruning_keeps_the_cap_and_all_the_probability(cap):
    detector = Detector(max_runs=cap, drift=0)
    detector.update_many(shares((500, [0.5, 0.5])))
    posterior = detector._stream.filter.filter.posterior
    assert posterior.count == cap
    assert posterior.bank.runs["probability"][: 2 * cap].sum() == pytest.approx(1)


@given(st.integers(0, 999), st.sampled_from([0, 0.3]), st.sampled_from([0, 0.01]), st.booleans())
def test_the_smoother_is_the_gaussian_posterior_mean(seed, walk, bend, sloping):
    rng, count = np.random.default_rng(seed), 12
    rows, elapsed, noise = shares((count, BEFORE), seed=seed), rng.uniform(0, 3, count), rng.uniform(0.5, 2, count)
    noise[5], bend = np.inf, bend * sloping
    motion = np.ones(count, MOTION)
    motion["noise"], motion["stride"], motion["walk"] = noise, elapsed, walk * elapsed
    motion["bend"], motion["has_slope"] = bend, sloping
    time = np.cumsum(elapsed) - elapsed[0]
    since = np.maximum(time[:, None] - time, 0)  # a slope born at one row has carried the level this far by another
    covariance = (
        1e7 + 1e4 * sloping * np.outer(time, time) + walk * np.minimum.outer(time, time) + bend * since @ since.T
    )
    kept = np.isfinite(noise)
    weights = np.linalg.solve(covariance[kept][:, kept] + np.diag(noise[kept]), rows[kept] - rows[0])
    level, _ = smoothed(Smoother(rows, motion, np.array([0]), np.zeros(3, bool), np.zeros(count)))
    np.testing.assert_allclose(level, rows[0] + covariance[:, kept] @ weights, atol=1e-6)


def rows_of(values, days=None):
    return closed(np.array(values, float), np.full(len(values), np.nan) if days is None else days_of(days))


def read(values, days=None):
    return Reader(np.shape(values)[1], counts=False).read(rows_of(values, days))[0]


def test_the_clock_counts_working_days_until_a_row_falls_on_a_weekend():
    days = pd.bdate_range("2024-01-01", periods=200).delete(range(100, 120))
    elapsed = read(shares((180, BEFORE)), days).facts["elapsed"]
    assert elapsed.tolist() == [1] * 100 + [21] + [1] * 79
    assert (
        read(shares((9, BEFORE)), pd.date_range("2024-01-05", periods=12).delete([8, 9, 10])).facts["elapsed"][-1] == 4
    )


def test_a_weekend_that_was_filled_forward_drops_out_of_the_series():
    values = shares((40, [0.4, 0.3, 0.2, 0.1]))
    values[[6, 7]] = values[5]
    assert read(values).facts["position"].tolist() == [*range(6), *range(8, 40)]


def described(values, first_rows=12):
    (stage := NoiseStage(values.shape[1], counts=False, polled=False)).take(observed := read(values), first_rows)
    return stage, observed


def test_a_part_at_zero_or_at_one_weight_is_no_dimension_and_is_watched_closely():
    values = shares((80, [0.4, 0.3, 0.2, 0.1]))
    values[20:, 2] = 0
    values[50:, 3] = values[50:, :2].sum(axis=1) / 9
    cells, facts = described(values)[1]
    np.testing.assert_allclose(facts["dimensions"][[15, 45, 79]], [3, 2, 1], atol=0.02)
    assert cells["weight"][79, 3] > 50 * cells["weight"][79, 0]


@given(st.integers(0, 999), st.integers(2, 7), st.integers(12, 250))
def test_the_noise_is_its_twin(seed, parts, count):
    rng = np.random.default_rng(seed)
    own, shared = rng.normal(size=(count, parts)) * rng.uniform(1, 4, parts), rng.normal(size=(count, 1))
    values = special.softmax(0.01 * (own + shared * rng.normal(0, 3, parts)), axis=1)
    stage, (variances, factor) = described(values, count)[0], noise_of(values)
    np.testing.assert_allclose(stage.parts["variance"], variances, rtol=1e-6)
    assert stage.state["factor"][0] == pytest.approx(factor, rel=1e-6)


def test_the_weights_follow_planted_noise():
    sizes = np.array([1, 1, 2, 3, 4])
    values = special.softmax(0.01 * np.random.default_rng(0).normal(size=(3000, 5)) * sizes, axis=1)
    weights = stats.gmean(described(values)[1].cells["weight"])
    np.testing.assert_allclose(weights, stats.gmean(sizes**2) / sizes**2, rtol=0.3)


@pytest.mark.parametrize("kind", ["walk", "step", "daily cycle"])
def test_only_a_part_that_walks_gets_a_gain_of_its_own(kind):
    rng, rows = np.random.default_rng(0), np.arange(600)
    logs = rng.normal(size=(600, 5))
    moves = {
        "walk": 0.5 * rng.normal(size=600).cumsum(),
        "step": 9 * (rows > 400),
        "daily cycle": 3 * np.sin(rows * np.pi / 12),
    }
    logs[:, 0] += moves[kind]
    gains = described(special.softmax(0.01 * logs, axis=1))[1].cells["least_gain"][300:]
    assert not gains[:, 1:].any() and gains[:, 0].mean() == (pytest.approx(0.4, abs=0.15) if kind == "walk" else 0)


@pytest.mark.parametrize("learning", [False, True])
def test_the_regression_is_least_squares_beside_a_level(learning):
    rng, count, terms = np.random.default_rng(0), 2000, [Term("rows", 12.0, 2)]
    columns, planted = design(terms, np.zeros(count), np.arange(count)), 0.05 * rng.normal(size=(4, 3))
    logs = columns @ planted + 0.01 * rng.normal(size=(count, 3)) + 0.001 * rng.normal(size=(count, 3)).cumsum(axis=0)
    rows, fit = rows_of(special.softmax(logs, axis=1)), Regression(3, terms, 0.0, sourced=False)
    fit.columns[regression.MEMORY] = np.inf
    fit.take(rows, read(rows.shares), learning)
    fit.settle()
    level = 0.001**2 * np.minimum.outer(np.arange(count), np.arange(count)) + 1 + 0.01**2 * np.eye(count)
    whitened = np.linalg.solve(level, columns)
    expected = np.linalg.solve(whitened.T @ columns, whitened.T @ logs)
    np.testing.assert_allclose(np.diff(fit.weights), np.diff(expected), atol=0.001 if learning else 0.003)
