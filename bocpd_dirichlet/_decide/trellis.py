"""What hindsight has to go on."""

from typing import NamedTuple

import numpy as np

from .._filter.bank_smoothing import Path
from .._numerics.blocks import Array, float_record
from .._preprocess.rows import Rows
from .._preprocess.seasons import Term

# A long series' memory is mostly these, so they hold only what is read again, and most of it in single precision.
KEPT_SLOT = np.dtype([("start", np.int32), ("smoothed", np.float32)])
KEPT_FACT = float_record(
    *("usual_sampling", "elapsed", "slack", "market", "effect_size", "dimensions", "stride", "wander", "rebalanced"),
    kind=np.float32,
)


class Plan(NamedTuple):
    """What is known of a portfolio's strategy apart from the filter."""

    targets: Array | None = None  # the model's shares, by position and part
    transitions: tuple[tuple[int, int], ...] = ()  # the first and last position of many small trades one way


NO_PLAN = Plan()


class Trellis(NamedTuple):
    """The bank's view of a whole series. Arrays have a line for each observation."""

    rows: Rows  # less seasons and house effects, and with no part missing
    facts: Array  # of KEPT_FACT
    totals: Array | None  # for counts, those that each row is worth
    weights: Array  # of the parts
    wanderers: Array  # marks the parts that have wandered among steady ones
    growth: Array | None  # with prices, the logs of what they have multiplied each holding by since the row before
    seasons: tuple[Term, ...]
    path: Path
    probability: Array  # that a change begins
    switches: Array  # the probability that the dynamics become others
    slots: Array  # of KEPT_SLOT: each slot's start, and its probability given all the rows
    variance: Array  # of the likeliest run of the path's member
    plan: Plan
