import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from bocpd_dirichlet._numerics import reductions, special


@njit(error_model="numpy")
def on_floats(x, powers, out):
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i] = special.gamma_functions(x[i])
        out[3, i], out[4, i] = special.log(x[i]), special.exp(powers[i])


def test_special_functions_match_mpmath():
    x = np.concatenate([np.geomspace(1e-12, 1e14, 320), np.linspace(0.5, 9, 80)])
    powers, out = np.linspace(-599, 700, 400), np.empty((5, 400))
    on_floats(x, powers, out)
    twins = mpmath.loggamma, mpmath.digamma, lambda v: mpmath.psi(1, v), mpmath.log
    tolerances = (1e-13, 3e-13), (1e-13, 4e-13), (1e-12, 0), (1e-15, 1e-16)
    for got, twin, (relative, absolute) in zip(out, twins, tolerances, strict=False):
        np.testing.assert_allclose(got, [float(twin(value)) for value in x], rtol=relative, atol=absolute)
    np.testing.assert_allclose(out[4], np.exp(powers), rtol=2e-15)


def test_stirlings_series_alone_serves_from_four():
    series = njit(lambda y: special.gamma_series(y))
    for y in np.geomspace(4, 100, 30):
        expected = [float(value) for value in (mpmath.loggamma(y), mpmath.digamma(y), mpmath.psi(1, y))]
        assert series(y) == pytest.approx(expected, abs=4e-9)


rising = njit(lambda x, n: special.log_rising(x, n))


@pytest.mark.parametrize("n", [0.0, 0.02, 1.0, 7.0, 350.5, 1e6, 1e15])
def test_the_ratio_of_gammas_matches_mpmath(n):
    with mpmath.workdps(60):
        for x in np.concatenate([np.geomspace(1e-30, 1e30, 160), np.linspace(0.5, 9, 80)]):
            expected = float(mpmath.loggamma(mpmath.mpf(x) + n) - mpmath.loggamma(x))
            assert rising(x, n) == pytest.approx(expected, rel=1e-13, abs=1e-12)


summed_up = njit(lambda values: (reductions.total(values), reductions.place_of_largest(values)))


@given(st.lists(st.floats(-1e30, 1e30, allow_subnormal=False), min_size=1, max_size=100))
def test_the_sum_and_the_search_match_numpy(values):
    total, place = summed_up(values := np.array(values))
    assert total == pytest.approx(values.sum(), abs=1e-14 * np.abs(values).sum())
    assert values[place] == pytest.approx(values.max(), rel=1e-9, abs=0)
