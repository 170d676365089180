"""Heavy tails: a row may have a variance of its own, as it does under Student's t."""

from .._numerics.jit import helper
from .._numerics.lanes import Lanes, any_lane, larger, repeat, where
from .._numerics.special import log_and_reciprocal, rough_log, stirling_remainder
from .motion import LIGHT_TAILS


@helper
def likeliest_factor(shape: Lanes, surprise: Lanes, half: float) -> Lanes:
    """On the row's variance.

    `shape` is half the degrees of freedom, from 1 up, and `half` is half the dimensions. `surprise` is the squared
    miss per dimension, over its variance.
    """
    return (shape + half * surprise) / (shape + half)


@helper
def student_price(shape: Lanes, factor: Lanes, half: float) -> Lanes:
    """What turns the log density at that factor into Student's."""
    shared = 1.0 / (shape * (shape + half))
    before, after = shared * (shape + half), shared * shape
    log_factor, inverse = log_and_reciprocal(factor)
    price = stirling_remainder(after) - stirling_remainder(before) + 0.5 * rough_log(shape * after)
    return price - shape * (log_factor + inverse - 1.0)


@helper
def stretch(tails: Lanes, surprise: Lanes, dimensions: int, least: Lanes) -> tuple[Lanes, Lanes]:
    """The factor, no less than `least`, and its price, for the lanes whose tails are heavy."""
    heavy = tails < LIGHT_TAILS
    if not any_lane(heavy):
        return repeat(1.0), repeat(0.0)
    factor = larger(likeliest_factor(0.5 * tails, surprise, 0.5 * dimensions), least)
    price = student_price(0.5 * tails, factor, 0.5 * dimensions)
    return where(heavy, factor, 1.0), where(heavy, price, 0.0)
