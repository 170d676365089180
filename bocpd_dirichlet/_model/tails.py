"""Heavy tails: a row may have a variance of its own, as it does under Student's t."""

from .._numerics.lanes import Lanes, larger, smaller, where
from .._numerics.pipeline import helper
from .._numerics.special import log, log_rising
from .dynamics import LIGHT_TAILS


@helper
def student_scale(tails: Lanes, surprise: Lanes, half: float, least: Lanes, greatest: Lanes) -> tuple[Lanes, Lanes]:
    """The likeliest factor on a row's variance, within bounds, and what turns the log density there into Student's.

    `tails` are the degrees of freedom, from 2 up, and `half` is half the dimensions.
    """
    shape = 0.5 * tails
    after = 1.0 / (shape + half)
    scale = larger(smaller((shape + half * surprise) * after, greatest), least)
    log_scale, inverse = log(scale), 1.0 / scale
    price = log_rising(shape, half) + shape * log(shape * after) + half * (log(after) + 1.0)
    heavy = tails < LIGHT_TAILS
    return where(heavy, scale, 1.0), where(heavy, price - shape * (log_scale + inverse - 1.0), 0.0)
