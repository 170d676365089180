"""Logarithm, exponential, log-gamma, digamma and trigamma on lanes, for positive normal floats."""

import math

from .jit import helper
from .lanes import Lanes, any_lane, biased_exponent, larger, low_bits_as_exponent, repeat, where

LOG_TWO_PI = math.log(2 * math.pi)
_LOG_TWO = math.log(2)
_LOG_TWO_HIGH = math.floor(_LOG_TWO * 2**32) / 2**32  # multiples of this are exact
_LOG_TWO_LOW = 1.9082149292705877e-10
_ROOT_TWO = math.sqrt(2)
_BIAS = 1023.0
_WHOLE = 2.0**52 + _BIAS  # adding it rounds to an integer and leaves a biased exponent in the low bits
_SERIES_FROM = 8.0
# log(1 + t) interpolated at seven Chebyshev nodes, for 1 + t between the roots of 1/2 and 2.
_ROUGH_LOG = (-1.17550027e-06, 1.00001002, -0.499773637, 0.332424912, -0.256027232, 0.221747576, -0.136236885)
_REMAINDER = (1 / 12, -2.770008e-03, 7.169129e-04, -2.909312e-04, 7.221123e-05)  # a least-squares fit


@helper
def log_and_reciprocal(x: Lanes) -> tuple[Lanes, Lanes]:
    """log x and 1/x from a single division."""
    exponent = biased_exponent(x * _ROOT_TWO) - _BIAS
    scale = low_bits_as_exponent(_WHOLE - exponent)
    mantissa = x * scale
    shared = 1.0 / (mantissa * (mantissa + 1.0))
    t = (mantissa - 1.0) * mantissa * shared
    t2 = t * t
    t4 = t2 * t2
    low = (2 / 3 + t2 * (2 / 5)) + t4 * (2 / 7 + t2 * (2 / 9))
    high = (2 / 11 + t2 * (2 / 13)) + t4 * (2 / 15 + t2 * (2 / 17) + t4 * (2 / 19))
    logarithm = exponent * _LOG_TWO + t * (2.0 + t2 * (low + (t4 * t4) * high))
    return logarithm, (mantissa + 1.0) * scale * shared


@helper
def log(x: Lanes) -> Lanes:
    return log_and_reciprocal(x)[0]


@helper
def rough_log(x: Lanes) -> Lanes:
    """log x to 2e-6, with no division."""
    exponent = biased_exponent(x * _ROOT_TWO) - _BIAS
    t = x * low_bits_as_exponent(_WHOLE - exponent) - 1.0
    t2, c = t * t, _ROUGH_LOG
    return exponent * _LOG_TWO + (c[0] + t * c[1]) + t2 * ((c[2] + t * c[3]) + t2 * (c[4] + t * c[5] + t2 * c[6]))


@helper
def exp(x: Lanes) -> Lanes:
    """e**x for x up to 709. It bottoms out at e**-600, so that products with it stay normal."""
    x = larger(-600.0, x)
    rounded = x * (1 / _LOG_TWO) + _WHOLE
    exponent = rounded - _WHOLE
    r = (x - exponent * _LOG_TWO_HIGH) - exponent * _LOG_TWO_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    return (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * low_bits_as_exponent(rounded)


@helper
def stirling_remainder(r: Lanes) -> Lanes:
    """What log-gamma has beyond Stirling's formula, at 1/r from 1 up, to 3e-6."""
    q, c = r * r, _REMAINDER
    return r * ((c[0] + q * c[1]) + (q * q) * (c[2] + q * c[3] + (q * q) * c[4]))


@helper
def gamma_series(y: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """As `gamma_functions`, by Stirling's series alone: good to 1e-13 from 8 up, and 1e-11 from 5."""
    log_y, r = log_and_reciprocal(y)
    q = r * r
    q2 = q * q
    stirling = (1 / 12 - q * (1 / 360)) + q2 * ((1 / 1260 - q * (1 / 1680)) + q2 * (1 / 1188 - q * (691 / 360360)))
    slope = (1 / 12 - q * (1 / 120)) + q2 * ((1 / 252 - q * (1 / 240)) + q2 * (1 / 132 - q * (691 / 32760)))
    bend = (1 / 6 - q * (1 / 30)) + q2 * ((1 / 42 - q * (1 / 30)) + q2 * (5 / 66 - q * (691 / 2730)))
    log_gamma = (y - 0.5) * log_y + (r * stirling + 0.5 * LOG_TWO_PI - y)
    digamma = log_y - (0.5 * r + q * slope)
    trigamma = r + q * (0.5 + r * bend)
    return log_gamma, digamma, trigamma, r


@helper
def gamma_functions(x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Log-gamma, digamma, trigamma and the reciprocal of x. Callers pay only for those they use."""
    small = x < _SERIES_FROM
    log_gamma, digamma, trigamma, r = gamma_series(where(small, x + _SERIES_FROM, x))
    if any_lane(small):
        # Undo the shift: x(x+1)...(x+7) is a quartic in u = x(x+7).
        near = where(small, x, 1.0)
        u, du = near * (near + 7.0), 2.0 * near + 7.0
        log_product, inverse = log_and_reciprocal(u * (u + 6.0) * ((u + 10.0) * (u + 12.0)))
        first = (((4.0 * u + 84.0) * u + 504.0) * u + 720.0) * inverse
        second = ((12.0 * u + 168.0) * u + 504.0) * inverse
        log_gamma = where(small, log_gamma - log_product, log_gamma)
        digamma = where(small, digamma - first * du, digamma)
        trigamma = where(small, trigamma + (first * first - second) * du * du - 2.0 * first, trigamma)
        r = where(small, (near + 7.0) * (u + 6.0) * ((u + 10.0) * (u + 12.0)) * inverse, r)
    return log_gamma, digamma, trigamma, r


@helper
def log_gamma(x: Lanes) -> Lanes:
    return gamma_functions(x)[0]


@helper
def begin_rising(x: Lanes, n: float) -> tuple[Lanes, Lanes, Lanes]:
    """The first term of log(gamma(x + n) / gamma(x)) less n log x, and the y and 1/y that `end_rising` takes.

    Together they are good to 6e-6, and to 1e-7 from 8 up. They take one logarithm, unless x is under 1.
    """
    small, inverse, term = x < 1.0, 1.0 / x, repeat(0.0 - n)
    if any_lane(small):  # one step up
        term += where(small, n * log(1.0 + inverse) - log(1.0 + n * inverse), 0.0)
        x = where(small, x + 1.0, x)
        inverse = 1.0 / x
    return term - stirling_remainder(inverse), x, inverse


@helper
def end_rising(y: Lanes, inverse: Lanes, n: float) -> Lanes:
    log_growth, shrink = log_and_reciprocal(1.0 + n * inverse)
    return (y + (n - 0.5)) * log_growth + stirling_remainder(inverse * shrink)
