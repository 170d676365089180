"""The logarithm, the exponential and the gamma functions, for kernels.

They are written as arithmetic without branches, because a loop that calls the C library cannot be vectorised.
Their arguments are positive, normal floats unless they say otherwise, and they are accurate to about 1e-12.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import helper

LOG_TWO_PI = math.log(2 * math.pi)
LEAST_EXPONENT = -600.0  # `exp` goes no lower, so that products with it are not subnormal, which is slow

_LOG_TWO = math.log(2)
_LOG_TWO_HIGH = math.floor(_LOG_TWO * 2**32) / 2**32  # its multiples are exact
_LOG_TWO_LOW = 1.9082149292705877e-10  # the rest of log 2
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # the square root of 1/2, read as an integer
_MANTISSA_BITS = 52
_BIAS = 1023.0  # of a float's exponent
_ROUNDER = 2.0**_MANTISSA_BITS + _BIAS  # adding it rounds a number, and leaves the biased integer in the low bits
# The series 2/3, 2/5, 2/7, ... of artanh, economised by Chebyshev's method so that six terms are exact to rounding.
_ARTANH = (0.6666666666666208, 0.400000000112065, 0.28571424138324, 0.222228622801, 0.18140193803, 0.16621817153)
# Likewise the series 1/2!, 1/3!, 1/4!, ... of the exponential.
_EXPONENTIAL = (
    *(0.5, 0.16666666666648303, 0.04166666666665136, 0.00833333335371716, 0.00138888889058713),
    *(1.9841208756992e-04, 2.480153640906e-05, 2.76251020054e-06, 2.7613795555e-07),
)
_SHIFT = 8.0  # Stirling's series is accurate from here up


def _integers(value: Any, bits: int) -> Any:
    """Return LLVM's type for integers of this size, as many as there are floats in the value."""
    return ir.VectorType(ir.IntType(bits), value.type.count) if hasattr(value.type, "count") else ir.IntType(bits)


@intrinsic
def _split(_typing: Any, x: Any) -> Any:
    """Return the m between the square roots of 1/2 and 2, and the whole n, for which x = m 2**n."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        floats, bits = given[0].type, builder.bitcast(given[0], _integers(given[0], 64))
        exponent = builder.ashr(builder.sub(bits, bits.type(_ROOT_HALF_BITS)), bits.type(_MANTISSA_BITS))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, bits.type(_MANTISSA_BITS))), floats)
        as_float = builder.sitofp(builder.trunc(exponent, _integers(given[0], 32)), floats)
        return context.make_tuple(builder, signature.return_type, [mantissa, as_float])

    return types.UniTuple(x, 2)(x), emit


@intrinsic
def _power_of_two(_typing: Any, x: Any) -> Any:
    """Return 2**n, given n + _ROUNDER."""

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        bits = builder.bitcast(given[0], _integers(given[0], 64))
        return builder.bitcast(builder.shl(bits, bits.type(_MANTISSA_BITS)), given[0].type)

    return x(x), emit


@helper
def log(x: float) -> float:
    """Return the natural logarithm of x, from log m = 2 artanh((m - 1) / (m + 1))."""
    mantissa, exponent = _split(x)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    z, c = t * t, _ARTANH
    series = (c[0] + z * c[1]) + (z * z) * ((c[2] + z * c[3]) + (z * z) * (c[4] + z * c[5]))
    return exponent * _LOG_TWO + t * (2.0 + z * series)


@helper
def exp(x: float) -> float:
    """Return e**x for any x up to 709, but never less than e**LEAST_EXPONENT."""
    x = max(x, LEAST_EXPONENT)
    rounded = x * (1 / _LOG_TWO) + _ROUNDER
    exponent = rounded - _ROUNDER
    r = (x - exponent * _LOG_TWO_HIGH) - exponent * _LOG_TWO_LOW
    r2, c = r * r, _EXPONENTIAL
    r4 = r2 * r2
    low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
    high = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7]) + r4 * c[8]
    return ((1.0 + r) + r2 * (low + r4 * high)) * _power_of_two(rounded)


@helper
def stirling_remainder(r: float) -> float:
    """Return what log-gamma has beyond Stirling's formula, at 1 / r. At 2.5 it is still good to 1e-7."""
    q = r * r
    return r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q * (1 / 1188)))))


@helper
def _shift_factor(x: float) -> float:
    """Return gamma(x + 8) / gamma(x) = x (x + 1) ... (x + 7), which is a quartic in u = x (x + 7)."""
    u = x * (x + 7.0)
    return u * (u + 6.0) * ((u + 10.0) * (u + 12.0))


@helper
def gamma_series(y: float) -> tuple[float, float, float]:
    """Return log-gamma, digamma and trigamma by Stirling's series, which is good to 1e-12 from 8 and 2e-9 from 4."""
    log_y, r = log(y), 1.0 / y
    q = r * r
    slope = 1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * (1 / 132))))
    bend = 1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * (5 / 66))))
    log_gamma = (y - 0.5) * log_y + (stirling_remainder(r) + 0.5 * LOG_TWO_PI - y)
    return log_gamma, log_y - (0.5 * r + q * slope), r + q * (0.5 + r * bend)


@helper
def gamma_functions(x: float) -> tuple[float, float, float]:
    """Return log-gamma, digamma and trigamma of x, which is under 1e37. A caller pays only for those that it uses."""
    log_gamma, digamma, trigamma = gamma_series(x + _SHIFT)

    # Undoing the shift takes off the logarithm of its factor, and that logarithm's first two derivatives.
    log_factor, inverse = log(_shift_factor(x)), 1.0 / _shift_factor(x)
    u, du = x * (x + 7.0), 2.0 * x + 7.0
    first = (((4.0 * u + 84.0) * u + 504.0) * u + 720.0) * inverse
    second = ((12.0 * u + 168.0) * u + 504.0) * inverse
    return log_gamma - log_factor, digamma - first * du, trigamma + (first * first - second) * du * du - 2.0 * first


@helper
def log_gamma(x: float) -> float:
    """Return the logarithm of the gamma function."""
    return gamma_functions(x)[0]


@helper
def log_rising(x: float, n: float) -> float:
    """Return log(gamma(x + n) / gamma(x)) for n >= 0, without the cancellation of two log-gammas where x is huge."""
    y = x + _SHIFT
    r = 1.0 / y
    growth = n * r
    log_ratio, shrinkage = log(1.0 + growth), 1.0 / (1.0 + growth)
    log_ratio += (growth - ((1.0 + growth) - 1.0)) * shrinkage  # what rounding took from 1 + growth
    stirling = (y - 0.5) * log_ratio + n * (log(y + n) - 1.0)
    remainder = stirling_remainder(r * shrinkage) - stirling_remainder(r)
    return stirling + remainder - log(_shift_factor(x + n) / _shift_factor(x))
