"""Rows as the runs take them.

Every variance is per dimension and in Hellinger units: a part with share p and variance v has a log share of variance
v / p. Multinomial sampling of n counts then has variance 1 / n in every part.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array

(
    SHARE,  # with a stand-in for a zero; NaN for a part that is absent from the row
    LOG_SHARE,
    ROOT,  # of the share as it was written
    UNTOUCHED,  # the last row's root, carried on by prices and seasons
    OFFSET,  # in logs: what seasons, sources and prices add to the level
    ANCHOR,  # the part of that which belongs to the level: prices, or what keeps it still as effects are learnt
    ENTRY,  # the log share at which a part joins the mix
    ENTRY_VARIANCE,  # in the run's variances; 0 unless the part joins on this row
    NOISE_SHAPE,  # the part's noise, over that of the series
    WALK_SHAPE,  # the same for the steps of its level
    DITHER,  # the variance that a part lacks to reach the least that is believed
    FACTOR_WEIGHT,  # these turn log innovations into the score of the shared factor,
    FACTOR_LOADING,  # and that score into the part of each innovation that is put down to it
    CENTRE,  # the log of the part's long-run mean share
    # A live recursion fills these in. The first are shares, each followed by its plain variance.
    EXPECTED,  # of the row, from the rows before it
    EXPECTED_VARIANCE,
    LEVEL,  # after the row, if it is asked for
    LEVEL_VARIANCE,
    BAND_ERROR,  # the standard error of the row about EXPECTED, in the arcsine of the root share
    CELL_FIELDS,
) = range(20)
(
    POSITION,
    TOTAL,  # the counts that the row is worth
    SAMPLING,  # the variance of sampling in recent rows; 0 for shares
    ELAPSED,  # in usual gaps between rows, from 1 up
    SLACK,  # the variance of a move of the level that is known to be ordinary
    MARKET,  # the variance of a day's price moves; 0 without prices
    # The next four are shifts, in shares of the whole.
    ROUTINE,  # that up to which a move is no change; the recursion fills it in
    LUMP,  # a lasting step of a size that comes all the time
    STILL,  # one of the shorter steps
    STEP_LENGTH,  # from the last row
    ASKED,  # the row's sample size as it was given
    EFFECT_VARIANCE,  # of the offset
    RENEWED,  # 1 if a season has just been learnt, so that the noise until now says little of the noise to come
    WEEKLY,  # 1 if a daily or weekly season is taken out
    ROUNDING,  # the unit of the shares
    STAND_IN,  # for a zero share; 0 for counts
    SCALE,  # the variance of the noise, going by recent steps
    FACTOR_LIMIT,  # on the factor's score
    LOG_JACOBIAN,  # of taking the factor out
    FACT_FIELDS,
) = range(20)
HINDSIGHT_FACTS = ROUTINE + 1  # hindsight keeps only these first ones
LEAST_VARIANCE = 1e-10  # under it, differences of log-gammas are mostly rounding


class Observations(NamedTuple):
    cells: Array  # [row, field, part]
    facts: Array  # [row, field]

    def take(self, chosen: slice | Array) -> "Observations":
        return Observations(self.cells[chosen], self.facts[chosen])


def empty_observations(count: int, width: int) -> Observations:
    return Observations(np.zeros((count, CELL_FIELDS, width)), np.zeros((count, FACT_FIELDS)))
