"""Heavy tails: a row may have a variance of its own, as it does under Student's t."""

from .._numerics.jit import inlined
from .._numerics.lanes import Lanes, any_lane, larger, repeat, where
from .._numerics.special import log, log_and_reciprocal, log_gamma
from .motion import LIGHT_TAILS


@inlined
def _beyond_stirling(shape: Lanes) -> Lanes:
    return log_gamma(shape) - shape * log(shape) + shape


@inlined
def stretch(tails: Lanes, surprise: Lanes, dimensions: int, least: Lanes) -> tuple[Lanes, Lanes]:
    """The likeliest factor on the row's variance, and what turns the log density at that factor into Student's.

    `surprise` is the squared miss per dimension, over its variance. The factor is no less than `least`.
    """
    heavy = tails < LIGHT_TAILS
    if not any_lane(heavy):
        return repeat(1.0), repeat(0.0)
    factor = larger((tails + dimensions * surprise) / (tails + dimensions), least)
    log_factor, inverse = log_and_reciprocal(factor)
    price = _beyond_stirling(0.5 * (tails + dimensions)) - _beyond_stirling(0.5 * tails)
    price -= 0.5 * tails * (log_factor + inverse - 1.0)
    return where(heavy, factor, 1.0), where(heavy, price, 0.0)
