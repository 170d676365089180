"""Heavy tails: a row may have a variance of its own, as it does under Student's t."""

from .._numerics.jit import helper
from .._numerics.lanes import Lanes, any_lane, larger, repeat, where
from .._numerics.special import log_and_reciprocal, rough_log, stirling_remainder
from .motion import LIGHT_TAILS


@helper
def student(shape: Lanes, surprise: Lanes, half: float, least: Lanes) -> tuple[Lanes, Lanes]:
    """The likeliest factor on the row's variance, and what turns the log density at that factor into Student's.

    `shape` is half the degrees of freedom, from 1 up, and `half` is half the dimensions. `surprise` is the squared
    miss per dimension, over its variance. The factor is no less than `least`.
    """
    shared = 1.0 / (shape * (shape + half))
    before, after = shared * (shape + half), shared * shape
    factor = larger((shape + half * surprise) * after, least)
    log_factor, inverse = log_and_reciprocal(factor)
    price = stirling_remainder(after) - stirling_remainder(before) + 0.5 * rough_log(shape * after)
    return factor, price - shape * (log_factor + inverse - 1.0)


@helper
def stretch(tails: Lanes, surprise: Lanes, dimensions: int, least: Lanes) -> tuple[Lanes, Lanes]:
    """As `student`, for the lanes whose tails are heavy."""
    heavy = tails < LIGHT_TAILS
    if not any_lane(heavy):
        return repeat(1.0), repeat(0.0)
    factor, price = student(0.5 * tails, surprise, 0.5 * dimensions, least)
    return where(heavy, factor, 1.0), where(heavy, price, 0.0)
