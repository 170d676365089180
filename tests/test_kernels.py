"""Each remaining kernel beside a slow twin. The filter's own recursion is in test_filter.py."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats

from bocpd_dirichlet import Boojum, Detector, detect
from bocpd_dirichlet._baseline.learning import separation
from bocpd_dirichlet._baseline.reading import rounding_unit
from bocpd_dirichlet._filter.birth import log_base, score_unexplained
from bocpd_dirichlet._filter.share_runs import loosen_shares
from bocpd_dirichlet._numerics import layout as at
from bocpd_dirichlet._numerics.lanes import load, store
from bocpd_dirichlet._numerics.series_solve import solve_in_series
from bocpd_dirichlet._numerics.special import log_one_plus, rough_log, rough_log_gamma

from . import textbook
from .support import AFTER, BEFORE, shares, traffic

SERIES = {False: shares((40, BEFORE)), True: traffic((40, BEFORE))}


def state_after(rows, **options):
    detector = Detector(**options)
    detector.update_many(rows)
    return detector._stream.filter.state


def test_the_rough_functions():
    @njit
    def evaluate(x, out):
        for start in range(0, len(x), 8):
            values = load(x, (start,))
            for row, result in enumerate((rough_log(values), rough_log_gamma(values), log_one_plus(values))):
                store(out, (row, start), result)

    x, out = np.geomspace(1e-6, 1e6, 800), np.empty((3, 800))
    evaluate(x, out)
    for got, twin, tolerance in zip(out, (np.log, special.gammaln, np.log1p), (2e-6, 1e-5, 1e-8), strict=True):
        np.testing.assert_allclose(got, twin(x), rtol=1e-14, atol=tolerance)


@njit
def in_series(runs, cells):
    solve_in_series(runs, cells, cells.shape[1], 0, 8)


@given(st.integers(2, 20), st.floats(0, 4), st.floats(1, 1000), st.integers(0, 99))
def test_the_series_solve_is_right_or_declines(parts, log_least, nu, seed):
    alpha = 10**log_least * np.random.default_rng(seed).uniform(1, 5, parts)
    chi = nu * (special.digamma(alpha) - special.digamma(alpha.sum()))
    runs, cells = at.run_arrays(parts, 8)
    runs[at.NU], cells[at.CHI] = nu, chi[:, None]
    in_series(runs, cells)
    if runs[at.SOLVED, 0]:
        np.testing.assert_allclose(cells[at.ALPHA, :, 0], alpha, rtol=1e-4)
        assert runs[at.LOG_Z, 0] == pytest.approx(textbook.laplace_log_z(nu, chi), abs=1e-3)
    else:
        assert alpha.min() < 5


@njit
def unexplained(heads, parts):
    first, stray = score_unexplained(heads[0], parts)
    return first + log_base(heads[0], parts), stray + log_base(heads[0], parts)


@pytest.mark.parametrize("counts", [False, True])
def test_the_first_row_and_stray_densities(counts):
    heads, parts, *_ = state_after(SERIES[counts], counts=counts)
    head, row, rung = heads[0], SERIES[counts][-1], np.arange(8)
    nearest = 1 / (head["spread"] + (head["spread"] + head["typical_noise"]) / 0.35)
    alphas = np.outer(nearest ** (1 - rung * (rung + 5) / 84), parts["centre"]) + 0.3
    densities = [
        stats.dirichlet_multinomial.logpmf(row, alpha, row.sum()) if counts else stats.dirichlet.logpdf(row, alpha)
        for alpha in alphas
    ]
    expected = special.logsumexp(densities, b=[1 / 2] + [1 / 14] * 7), special.logsumexp(densities[2:], b=1 / 6)
    assert unexplained(heads, parts) == pytest.approx(expected, abs=1e-4)


def test_one_count_run():
    prior, rows = Boojum.from_observations(shares((4, BEFORE), concentration=50)), traffic((15, AFTER), typical=30)
    concentration = prior.mode().sum()
    mean, excess, nu, level, evidence = prior.mode() / concentration, 1 / concentration, 4.0, 4 * concentration, 0.0
    typical = 0.0
    for row in rows:
        total = row.sum()
        evidence += stats.dirichlet_multinomial.logpmf(row, mean / (excess + 1 / level), total)
        miss, expected, precision = row / total - mean, 1 / total + excess + 1 / level, 1 / (1 / total + excess)
        seen = (miss**2 / (mean + expected / 2)).sum() / (mean * (1 - mean) / (mean + expected / 2)).sum()
        weight = min(((excess + typical) / expected) ** 2, 4)
        nu, level = nu + weight, level + precision
        mean, excess = mean + precision / level * miss, max(excess + weight / nu * (seen - expected), 1e-12)
        typical = typical**0.97 / total**0.03 if typical else 1 / total
    result = detect(rows, counts=True, prior=prior, drift=0, outliers=0, expected_run_length=1e14)
    assert result.log_evidence == pytest.approx(evidence, abs=1e-6)


@njit
def apart(heads, recent, lag):
    return separation(heads[0], recent, lag)[0]


@pytest.mark.parametrize("lag", [1, 4, 16])
def test_the_distance_between_rows(lag):
    heads, _, recent, *_ = state_after(SERIES[False])
    x, y = SERIES[False][[-1, -1 - lag]]
    assert apart(heads, recent, lag) == pytest.approx((stats.entropy(x, y) + stats.entropy(y, x)) / 4)
    heads, _, recent, *_ = state_after(SERIES[True], counts=True)
    pair = SERIES[True][[-1, -1 - lag]]
    pearson = stats.chi2_contingency(pair).statistic * (1 - 1 / pair.sum())
    assert apart(heads, recent, lag) == pytest.approx(pearson / 2 * (1 / pair.sum(axis=1)).mean())


def test_what_is_learnt_matches_the_planted_noise():
    rng = np.random.default_rng(0)
    head = state_after(shares((2000, [0.2] * 5), concentration=1000)).heads[0]
    assert (head["variance"], head["lag_4"] / head["lag_1"], 1 / head["alignment"]) == pytest.approx(
        (1e-3, 1, 4), rel=0.3
    )
    head = state_after(np.exp(0.003 * np.outer(rng.normal(size=2000).cumsum(), [1, -1, 0, 0, 0]))).heads[0]
    assert (head["lag_4"] / head["lag_1"], head["lag_16"] / head["lag_4"], head["temper"]) == pytest.approx(
        (4, 4, 0.25), rel=0.4
    )


@njit
def unit_of(parts):
    return rounding_unit(parts, len(parts))


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=8).filter(any))
def test_the_rounding_unit_is_the_greatest_common_divisor(row):
    parts = np.zeros(len(row), at.PART)
    parts["written"] = np.array(row) / sum(row)
    assert unit_of(parts) == pytest.approx(math.gcd(*row) / sum(row))


def test_loosening_keeps_the_centre_and_sets_memory_and_variance():
    @njit
    def loosen(heads, runs, cells):
        loosen_shares(heads[0], runs, cells)

    heads, _, _, runs, cells = state_after(SERIES[False])
    count = heads["run_count"][0]
    nu, centres = runs[at.NU, :count].copy(), special.softmax(cells[at.CHI, :, :count] / runs[at.NU, :count], axis=0)
    heads["gain"], heads["floor"] = 0.2, 0.02
    loosen(heads, runs, cells)
    kept, mean_logs = np.minimum(nu, 4), cells[at.CHI, :, :count] / runs[at.NU, :count]
    np.testing.assert_allclose(runs[at.NU, :count], kept)
    np.testing.assert_allclose(special.softmax(mean_logs, axis=0), centres)
    np.testing.assert_allclose(-special.logsumexp(mean_logs, axis=0) * kept / (kept + 2), 0.02)  # rate over shape


@pytest.mark.parametrize("cap", [2, 9, 64])
def test_merging_keeps_the_cap_and_all_the_probability(cap):
    heads, _, _, runs, _ = state_after(shares((500, [0.5, 0.5])), max_runs=cap)
    count = heads["run_count"][0]
    assert count < cap and len(set(runs[at.START, :count])) == count
    assert special.logsumexp(runs[at.LOG_WEIGHT, :count]) == pytest.approx(0, abs=1e-6)
