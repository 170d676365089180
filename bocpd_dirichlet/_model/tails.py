"""Heavy tails: a row may have a variance of its own, as it does under Student's t."""

from .._numerics.jit import helper
from .._numerics.lanes import Lanes, larger, smaller, where
from .._numerics.special import log_and_reciprocal, rough_log, stirling_remainder
from .dynamics import LIGHT_TAILS


@helper
def student_scale(tails: Lanes, surprise: Lanes, half: float, least: Lanes, greatest: Lanes) -> tuple[Lanes, Lanes]:
    """The likeliest factor on a row's variance, within bounds, and what turns the log density there into Student's.

    `tails` are the degrees of freedom, from 2 up, and `half` is half the dimensions.
    """
    shape = 0.5 * tails
    shared = 1.0 / (shape * (shape + half))
    before, after = shared * (shape + half), shared * shape
    scale = larger(smaller((shape + half * surprise) * after, greatest), least)
    log_scale, inverse = log_and_reciprocal(scale)
    price = stirling_remainder(after) - stirling_remainder(before) + 0.5 * rough_log(shape * after)
    heavy = tails < LIGHT_TAILS
    return where(heavy, scale, 1.0), where(heavy, price - shape * (log_scale + inverse - 1.0), 0.0)
