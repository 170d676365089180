"""What sort of change it was."""

import numpy as np

from .._numerics.layout import Array

KINDS = ("level", "spread", "both", "gradual", "split")
OF_LEVEL, OF_SPREAD, OF_BOTH, GRADUAL, SPLIT = range(5)
FOLLOWS = 0.2  # a level with a larger gain has a drifting variance too, and no changes of spread
_CLEAR_LEVEL, _CLEAR_SPREAD = 3.5, 10.0  # in standard errors, and in nats: beyond chance
_LARGE_RATIO = 3.0  # of variances; a smaller change of spread is not worth a mention beside one of level
_NOTABLE_RATIO = 1.5  # and a smaller one than this is not worth a mention at all


def classify(distance: Array, doubt: Array, ratio: Array, rows: Array, dimensions: Array | int) -> Array:
    """Whether level, spread or both changed.

    `distance` is the squared distance between the two levels and `doubt` its variance per dimension;
    `ratio` is that of the two variances, known from about `rows` rows.
    """
    moved = (distance / doubt - dimensions) / np.sqrt(2 * dimensions) > _CLEAR_LEVEL
    size = np.abs(np.log(ratio))
    spread = 0.25 * rows * dimensions * size**2
    both = moved & (spread > _CLEAR_SPREAD) & (size > np.log(_LARGE_RATIO))
    return OF_BOTH * both + OF_SPREAD * (~moved & (spread > 1.0) & (size > np.log(_NOTABLE_RATIO)))  # else OF_LEVEL
