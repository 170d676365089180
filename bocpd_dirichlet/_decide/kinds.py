"""What sort of change it was."""

import math

from .._preprocess.observations import LARGE_RATIO, LASTING_ROWS

KINDS = ("level", "spread", "both", "gradual", "split", "drift", "off_target")
NOTHING, OF_LEVEL, OF_SPREAD, OF_BOTH, GRADUAL, SPLIT, DRIFT, OFF_TARGET = range(-1, len(KINDS))
LEAST_GRADUAL = 3  # rows; a step that falls within a row's period touches two
_CLEAR_LEVEL, _CLEAR_SPREAD = 3.5, 10.0  # in standard errors, and in nats: beyond chance
_NOTABLE_RATIO = 2.0  # of variances, the least that is told if the level has not moved


def classify(chi_squared: float, ratio: float, rows: float, dimensions: float) -> int:
    """Return whether the level, the spread, both or nothing changed at a jump.

    `chi_squared` compares the two levels, and `ratio` the two variances, which are known from about so many `rows`.
    """
    moved = (chi_squared - dimensions) / math.sqrt(2 * dimensions) > _CLEAR_LEVEL
    size = abs(math.log(ratio)) * (rows >= LASTING_ROWS)
    evidence = rows * dimensions * (size / 2) ** 2
    if moved:
        return OF_BOTH if evidence > _CLEAR_SPREAD and size > math.log(LARGE_RATIO) else OF_LEVEL
    if evidence > 1 and size > math.log(_NOTABLE_RATIO):
        return OF_SPREAD
    return OF_LEVEL if chi_squared > 2 else NOTHING
