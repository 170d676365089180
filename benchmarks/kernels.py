"""The special-function loop, vectorised and scalar."""

import math

from numba import njit

from bocpd_dirichlet._numerics.special import gamma_functions


@njit(error_model="numpy")
def vectorised(x, out):
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i] = gamma_functions(x[i])


@njit(error_model="numpy")
def scalar(x, out):
    for i in range(len(x)):
        y, digamma, trigamma = x[i], 0.0, 0.0
        while y < 8.0:
            digamma, trigamma, y = digamma - 1.0 / y, trigamma + 1.0 / (y * y), y + 1.0
        r = 1.0 / y
        q = r * r
        out[0, i] = math.lgamma(x[i])
        out[1, i] = (
            digamma + math.log(y) - 0.5 * r - q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
        )
        out[2, i] = trigamma + r + q * (0.5 + r * (1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * 5 / 66)))))
