"""Each remaining kernel beside a slow twin. The filter's own recursion is in test_filter.py and test_twin.py."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats

from bocpd_dirichlet import Detector
from bocpd_dirichlet._baseline.level import smoothed_level
from bocpd_dirichlet._baseline.reading import BASE, ELAPSED, observe
from bocpd_dirichlet._baseline.residuals import residuals_of
from bocpd_dirichlet._baseline.rows import closed
from bocpd_dirichlet._baseline.seasons import Term, design
from bocpd_dirichlet._baseline.shape import shapes_of, unshaped
from bocpd_dirichlet._baseline.survey import middle, rounding_unit, survey_of
from bocpd_dirichlet._filter.layout import LOG_WEIGHT, START
from bocpd_dirichlet._filter.regimes import moments
from bocpd_dirichlet._input.clock import days_of
from bocpd_dirichlet._numerics import layout as at
from bocpd_dirichlet._numerics.dirichlet import LEAST_TIGHT, loose_density, tight_density
from bocpd_dirichlet._numerics.lanes import load, repeat, store
from bocpd_dirichlet._numerics.special import log_one_plus, rough_exp, rough_log, stirling_remainder

from .support import BEFORE, shares


def test_the_rough_functions():
    @njit
    def evaluate(x, out):
        for start in range(0, len(x), 8):
            values = load(x, (start,))
            for row, result in enumerate(
                (
                    rough_log(values),
                    log_one_plus(values),
                    rough_exp(0.0 - values),
                    stirling_remainder(1.0 / (1.0 + values)),
                )
            ):
                store(out, (row, start), result)

    x, out = np.geomspace(1e-6, 1e6, 800), np.empty((4, 800))
    evaluate(x, out)
    remainder = special.gammaln(1 + x) - (x + 0.5) * np.log1p(x) + 1 + x - np.log(2 * np.pi) / 2
    for got, twin, tolerance in zip(
        out, (np.log(x), np.log1p(x), np.exp(-x), remainder), (2e-6, 1e-8, 1e-8, 1e-7), strict=True
    ):
        np.testing.assert_allclose(got, twin, rtol=1e-14, atol=tolerance)


@njit
def densities(cells, logs, gap, divergence, out):
    half, whole = (cells.shape[1] - 1) / 2, repeat(1.0)
    store(out, (0, 0), tight_density(cells, at.CHI, 0, logs, 0, half, whole, repeat(gap), repeat(divergence)))
    store(out, (1, 0), loose_density(cells, at.CHI, at.RECIPROCAL, 0, logs, 0, half, whole, repeat(gap)))


@given(st.integers(2, 20), st.floats(-0.7, 6), st.integers(0, 99))
def test_the_closed_forms_are_the_dirichlet_at_the_mode(parts, log_least, seed):
    rng = np.random.default_rng(seed)
    alpha = 10**log_least * rng.uniform(1, 5, parts)
    row, mean_logs = rng.dirichlet(alpha), special.digamma(alpha) - special.digamma(alpha.sum())
    gap, cells, out = -special.logsumexp(mean_logs), at.solver_arrays(parts, 8)[1], np.empty((2, 8))
    centre, misses = np.exp(mean_logs + gap), np.log(row) - mean_logs - gap
    cells[at.CHI], cells[at.RECIPROCAL] = centre[:, None], misses[:, None]
    densities(cells, np.log([row]), gap, -centre @ misses, out)
    tight, loose = out[:, 0] - np.log(row).sum() - stats.dirichlet.logpdf(row, alpha)
    assert abs(loose) < (0.02 * parts if alpha.min() < 10 else 2e-3)
    assert abs(tight) < 0.1 * parts / alpha.min() + 1e-4 or alpha.min() < LEAST_TIGHT + 0.5


@given(st.integers(2, 40), st.floats(-13, 2.69), st.integers(0, 99))
def test_the_tight_form_holds_its_range_at_any_gap(parts, log_gap, seed):
    """A hopeless run is scored too, and one overflow would spoil the whole row."""
    rng, gap, half = np.random.default_rng(seed), 10**log_gap, (parts - 1) / 2
    centre, row = special.softmax(rng.choice([0.1, 30]) * rng.normal(size=parts)), rng.dirichlet(np.ones(parts))
    cells, out, spread = at.solver_arrays(parts, 8)[1], np.empty((2, 8)), np.expm1(gap) / half
    cells[at.CHI] = centre[:, None]
    densities(cells, np.log([row]), gap, gap, out)
    correction = ((1 / np.maximum(centre / spread, 0.15)).sum() - spread * np.exp(-gap)) / 24
    expected = half * (gap - np.log(2 * np.pi * spread) - 1) + correction + np.log(row).sum() / 2
    assert out[0, 0] == pytest.approx(expected, abs=1e-4)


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
    weekend = (pd.to_datetime(days[:-1], unit="D").day_of_week >= 5) - 2 / 7
    waves = [wave(2 * np.pi * order * days[:-1]) / order for wave in (np.cos, np.sin) for order in (1, 2, 3)]
    shifting = [wave * weekend * np.interp(days[:-1], knots, hat) for wave in waves for hat in np.eye(4)]
    expected = np.pad(np.column_stack([weekend, *shifting]), ((0, 1), (0, 0)))
    np.testing.assert_allclose(design(terms, days, np.arange(201)), expected, atol=1e-12)


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=8).filter(any))
def test_the_rounding_unit_is_the_greatest_common_divisor(row):
    assert rounding_unit(np.array([row]) / sum(row)) == pytest.approx(math.gcd(*row) / sum(row))


@pytest.mark.parametrize("cap", [2, 9, 64])
def test_merging_keeps_the_cap_and_all_the_probability(cap):
    detector = Detector(max_runs=cap, drift=0)
    detector.update_many(shares((500, [0.5, 0.5])))
    runs = detector._stream.filter.runs
    assert runs.count <= cap and len(set(runs.runs[START, : runs.count])) == runs.count
    assert special.logsumexp(runs.runs[LOG_WEIGHT, : runs.count]) == pytest.approx(0, abs=1e-6)


@given(st.integers(0, 999), st.sampled_from([0, 0.3]), st.sampled_from([0, 0.01]), st.booleans())
def test_the_smoother_is_the_gaussian_posterior_mean(seed, walk, bend, sloping):
    rng, count = np.random.default_rng(seed), 12
    rows, elapsed, noise = shares((count, BEFORE), seed=seed), rng.uniform(0, 3, count), rng.uniform(0.5, 2, count)
    noise[5], bend = np.inf, bend * sloping
    motion = np.c_[noise, elapsed, walk * elapsed, np.full(count, bend), np.full(count, sloping)]
    time = np.cumsum(elapsed) - elapsed[0]
    since = np.maximum(time[:, None] - time, 0)  # a slope born at one row has carried the level this far by another
    covariance = (
        1e7 + 1e4 * sloping * np.outer(time, time) + walk * np.minimum.outer(time, time) + bend * since @ since.T
    )
    kept = np.isfinite(noise)
    weights = np.linalg.solve(covariance[kept][:, kept] + np.diag(noise[kept]), rows[kept] - rows[0])
    np.testing.assert_allclose(
        smoothed_level(rows, motion, np.array([0])), rows[0] + covariance[:, kept] @ weights, atol=1e-6
    )


def read(values, days=None, **changes):
    rows = closed(np.array(values, float), np.full(len(values), np.nan) if days is None else days_of(days))
    survey = survey_of(rows, counts=False, every_column=False, exact=False)._replace(**changes)
    return rows, survey, observe(rows, survey, None)


def test_the_survey_finds_the_planted_noise_and_clock():
    days = pd.bdate_range("2024-01-01", periods=2000).delete(range(100, 120))
    _, survey, observed = read(shares((1980, [0.2] * 5), concentration=1000), days)
    assert survey.scale == pytest.approx(1e-3, rel=0.1)
    assert observed.facts[:, ELAPSED].tolist() == [1] * 100 + [21] + [1] * 1879


def test_a_part_at_zero_drops_out_of_the_row_and_a_weekend_out_of_the_series():
    values = shares((40, BEFORE))
    values[20:, 2], values[[6, 7]] = 0, values[5]
    observed = read(values)[2]
    assert observed.positions.tolist() == [*range(6), *range(8, 40)]
    assert np.isnan(observed.values[:, 2]).tolist() == (observed.positions > 25).tolist()
    np.testing.assert_allclose(observed.values[-1, :2], np.log(values[-1, :2] / values[-1].sum()))


def test_a_shape_evens_out_planted_noise_and_has_the_determinant_that_it_claims():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(3000, 5)) * [1, 1, 2, 3, 4] + rng.normal(size=(3000, 1)) * [2, -2, 0, 3, -3]
    rows, survey, plain = read(np.exp(0.01 * noise))
    shape = shapes_of(rows, survey)[-1]
    shaped = observe(rows, survey, shape)
    variances = np.linalg.eigvalsh(np.cov(np.exp(shaped.values / 2).T))[1:]
    assert variances.max() < 1.3 * variances.min()
    before, after = (np.diff(logs - logs.mean(axis=0)) for logs in (plain.values, shaped.values))
    log_det = np.linalg.slogdet(np.linalg.lstsq(before, after, rcond=None)[0])[1]
    np.testing.assert_allclose(shaped.facts[:, BASE] - plain.facts[:, BASE], log_det, atol=1e-8)
    np.testing.assert_allclose(unshaped(shape, np.exp(shaped.values[0])), rows.shares[0])


@pytest.mark.parametrize("counted", [False, True])
def test_residuals_are_centred_misses_in_the_units_of_a_dirichlet(counted):
    rng = np.random.default_rng(0)
    weights, fitted, logs = rng.dirichlet(np.ones(4)), *rng.normal(size=(2, 50, 4))
    written = np.where(rng.random((50, 4)) < 0.1, np.nan, rng.dirichlet(np.ones(4), 50))
    expected = special.softmax(fitted, axis=1)
    misses = np.nan_to_num(written / expected - 1).clip(max=4) if counted else logs - fitted
    misses -= np.average(misses, 1, weights, keepdims=True)
    assert residuals_of(fitted, written, weights, counted, logs) == pytest.approx(misses * expected**0.5)
    assert logs == pytest.approx(fitted + misses)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_the_middle_is_the_median(values):
    assert middle(np.array(values)) == pytest.approx(np.median(values))
