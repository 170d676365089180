"""What hindsight has to go on."""

from typing import NamedTuple

from .._infer.smoothing import Smoothed
from .._numerics.layout import Array
from .._prepare.rows import Rows
from .._prepare.seasons import Term


class Trellis(NamedTuple):
    """Arrays have a line per observation."""

    rows: Rows  # less seasons and house effects, and with no part missing
    facts: Array
    growth: Array | None  # with prices, the logs of what they have multiplied each holding by
    smoothed: Smoothed
    seasons: tuple[Term, ...]
