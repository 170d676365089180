"""Observations: the rows as the bank of filters takes them, with all that the earlier stages have learnt of each.

Every variance is per dimension and in Hellinger units: a share p of variance v has a plain variance of about v p.
Multinomial sampling of n counts then has the variance 1 / n in every part.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array, float_record

LEAST_VARIANCE = 1e-10  # under it, a deviance is mostly rounding
RATE, SLOW_RATE = 0.02, 0.008  # at which the stages' running means forget: in about 50 rows, and 125
ROUNDING_VARIANCE = 1 / 6  # in squared units: that of a step between two rounded values
LASTING_ROWS = 5  # a move or a burst of noise that is over sooner has not lasted
LARGE_RATIO = 3.0  # of two variances; a smaller one is not worth a mention

# What is known of one part in one row.
CELL = float_record(
    "share",  # NaN if it is missing
    "is_held",  # 1 if it is not missing, and has been more than zero in some row
    "log_share",  # with `zero_value` for a zero; NaN if it is not held, or has plainly left the mix
    "offset",  # in logs: what seasons, sources and prices add to the level
    "anchor",  # the part of that which belongs to the level: prices, or what keeps it still as effects are learnt
    "growth",  # the factor by which the offset has grown since the last row
    "deflator",  # the factor that takes the offset out
    "carried",  # the last row's share, carried on by that growth
    "weight",  # the typical part's variance over this one's; 0 if the part is to be ignored
    "loading",  # on the factor that moves parts together
    "precision",  # of the share itself: its weight over its recent mean
    "least_gain",  # how far the part's level follows the row even in a steady run
    # A live filter fills in the rest. A variance here is that of the share itself.
    "expected",  # from the rows before
    "expected_variance",
    "level",  # after the row, if it is asked for
    "level_variance",
    "band_error",  # the standard error of the row about what was expected, in the arcsine of the root share
)

# What is known of one row as a whole.
FACT = float_record(
    "position",
    "total",  # the counts that the row is worth
    "asked",  # its sample size as it was given
    "elapsed",  # in usual gaps between rows, from 1 up
    "rounding",  # the unit of the shares
    "zero_value",  # what a share of zero is taken for, where its logarithm is needed
    "slack",  # the variance of a move of the level that is known to be ordinary
    "market",  # the variance of a day's price moves; 0 without prices
    "effect_variance",  # of the offset
    "effect_size",  # about the Hellinger distance by which seasons and sources move the recent mix
    "renewed",  # 1 if a season has just been learnt, so that the noise until now says little of the noise to come
    "weekly",  # 1 if a daily or weekly season is taken out
    "sampling",  # the variance that sampling or rounding gives this row,
    "usual_sampling",  # and the recent rows
    "scale",  # the variance of the typical part's noise, going by the recent steps
    "persistence",  # the correlation of one step with the next, which is -1/2 for white noise and 0 for a walk
    "factor",  # the share of a move along the factor that is put down to it
    "dimensions",  # in which the row can vary
    "log_volume",  # the terms of a state-space run's log density that are the same for all runs
    "is_plain",  # 1 if a Dirichlet could describe the row: no part is missing, fixed or coarsely rounded
    "step",  # the Hellinger distance from the last row, as it was carried on
    "stride",  # the same with the parts weighted, over the root of the time that has elapsed
    "wander",  # the greatest gain that a part has because it wanders alone
    "rebalanced",  # 1 if that step only returned to a target
    # The bank fills in the rest, once for all its members.
    "weighted_total",  # of the shares
    "entropy",  # the weighted sum of each share times its logarithm
    "shows_noise",  # 0 if the mix stays all in one part
)


class Observations(NamedTuple):
    """Some rows of a series."""

    cells: Array  # (rows, parts) of CELL
    facts: Array  # (rows,) of FACT

    def take(self, chosen: slice | Array) -> "Observations":
        """Return some of the rows."""
        return Observations(self.cells[chosen], self.facts[chosen])


def empty_observations(count: int, width: int) -> Observations:
    """Return observations for the stages to fill in."""
    # `np.zeros` would visit each field of the records, which takes longer than a stage does over a row.
    cells = np.ndarray((count, width), CELL, bytearray(count * width * CELL.itemsize))
    return Observations(cells, np.ndarray(count, FACT, bytearray(count * FACT.itemsize)))
