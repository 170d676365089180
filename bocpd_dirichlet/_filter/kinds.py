"""What sort of change it was."""

import math

KINDS = ("level", "spread", "both", "gradual", "split")
OF_LEVEL, OF_SPREAD, OF_BOTH, GRADUAL, SPLIT = range(5)
FOLLOWS = 0.2  # a level with a larger gain has a drifting variance too, and no changes of spread
_CLEAR_LEVEL, _CLEAR_SPREAD = 3.5, 10.0  # in standard errors, and in nats: beyond chance
_LARGE_RATIO = 3.0  # of variances; a smaller change of spread is not worth a mention beside one of level
_NOTABLE_RATIO = 1.5  # and a smaller one than this is not worth a mention at all


def classify(distance: float, doubt: float, ratio: float, rows: float, dimensions: int) -> int:
    """Whether level, spread or both changed.

    `distance` is the squared distance between the two levels and `doubt` its variance per dimension;
    `ratio` is that of the two variances, known from about `rows` rows.
    """
    level = (distance / doubt - dimensions) / math.sqrt(2 * dimensions)
    spread, fold = 0.25 * rows * dimensions * math.log(ratio) ** 2, max(ratio, 1 / ratio)
    if level > _CLEAR_LEVEL:
        return OF_BOTH if spread > _CLEAR_SPREAD and fold > _LARGE_RATIO else OF_LEVEL
    return OF_SPREAD if spread > 1.0 and fold > _NOTABLE_RATIO else OF_LEVEL
