import mpmath
import numpy as np
import pytest
from numba import njit

from bocpd_dirichlet._numerics import lanes, special


@njit
def evaluate(x, powers, out):
    for start in range(0, len(x), lanes.WIDTH):
        values = lanes.load(x, (start,))
        for row, result in enumerate(special.gamma_functions(values)):
            lanes.store(out, (row, start), result)
        lanes.store(out, (4, start), special.log(values))
        lanes.store(out, (5, start), special.exp(lanes.load(powers, (start,))))


@pytest.mark.parametrize("shuffled", [False, True])
def test_special_functions_match_mpmath(shuffled):
    x = np.concatenate([np.geomspace(1e-12, 1e14, 320), np.linspace(0.5, 9, 80)])
    x = np.random.default_rng(0).permutation(x) if shuffled else x
    powers, out = np.linspace(-599, 700, 400), np.empty((6, 400))
    evaluate(x, powers, out)
    twins = mpmath.loggamma, mpmath.digamma, lambda v: mpmath.psi(1, v), lambda v: 1 / v, mpmath.log
    tolerances = (1e-13, 1e-13), (1e-13, 1e-13), (1e-12, 0), (1e-14, 0), (1e-15, 1e-16)
    for got, twin, (relative, absolute) in zip(out, twins, tolerances, strict=False):
        np.testing.assert_allclose(got, [float(twin(value)) for value in x], rtol=relative, atol=absolute)
    np.testing.assert_allclose(out[5], np.exp(powers), rtol=1e-15)


@njit
def rise(x, n, out):
    for start in range(0, len(x), lanes.WIDTH):
        term, y, inverse = special.begin_rising(lanes.load(x, (start,)), n)
        lanes.store(out, (start,), term + special.end_rising(y, inverse, n))


@pytest.mark.parametrize("n", [0.02, 1.0, 7.0, 350.5, 1e6])
def test_the_ratio_of_gammas_matches_mpmath(n):
    x = np.random.default_rng(0).permutation(np.concatenate([np.geomspace(1e-30, 1e8, 160), np.linspace(0.5, 9, 80)]))
    rise(x, n, out := np.empty(len(x)))
    with mpmath.workdps(40):
        expected = [float(mpmath.loggamma(v + n) - mpmath.loggamma(v) - n * mpmath.log(v)) for v in map(mpmath.mpf, x)]
    assert (np.abs(out - expected) < np.where(x < 8, 6e-6, 1e-7)).all()


def test_reductions_match_numpy():
    @njit
    def reduce(x):
        values = lanes.load(x, (0,))
        tests = lanes.any_lane(values > 1.0), lanes.every_lane(values > -1.0)
        return lanes.lane_sum(values), lanes.lane_max(values), lanes.lane_min(values), tests

    for x in np.random.default_rng(0).normal(size=(50, lanes.WIDTH)):
        assert reduce(x) == (pytest.approx(x.sum()), x.max(), x.min(), ((x > 1).any(), (x > -1).all()))
