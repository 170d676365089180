"""What sort of change it was."""

import numpy as np

from .._numerics.layout import Array

KINDS = ("level", "spread", "both", "gradual", "split", "drift")
NOTHING, OF_LEVEL, OF_SPREAD, OF_BOTH, GRADUAL, SPLIT, DRIFT = range(-1, 6)
LEAST_GRADUAL = 3  # rows; a step that falls within a row's period touches two
_CLEAR_LEVEL, _CLEAR_SPREAD = 3.5, 10.0  # in standard errors, and in nats: beyond chance
_FAINT = 2.0  # squared standard errors; a level that moved less did not move
_LARGE_RATIO = 3.0  # of variances; a smaller change of spread is not worth a mention beside one of level
NOTABLE_RATIO = 2.0  # and a smaller one than this is not worth a mention at all
_QUICK = 4.0  # rows; over more, routine moves add up
_ROUTINE_DOUBT = 0.2  # the logistic scale of the error in the log of the routine shift
_LASTING = 5  # rows; a shorter spell of noise is a few outliers


def classify(
    distance: Array, doubt: Array, ratio: Array | float, rows: Array, dimensions: Array | int, of_spread: Array
) -> Array:
    """Whether level, spread, both or nothing changed, where the filter saw a jump or, `of_spread`, a new variance.

    `distance` is the squared distance between the two levels and `doubt` its variance per dimension;
    `ratio` is that of the two variances, known from about `rows` rows.
    """
    moved = (distance / doubt - dimensions) / np.sqrt(2 * dimensions) > _CLEAR_LEVEL
    size = np.abs(np.log(ratio)) * (rows >= _LASTING)
    spread = 0.25 * rows * dimensions * size**2
    both = moved & (spread > _CLEAR_SPREAD) & (size > np.log(_LARGE_RATIO))
    alone = (~moved | of_spread) & (spread > 1.0) & (size > np.log(NOTABLE_RATIO))
    otherwise = np.where(of_spread | (distance < _FAINT * doubt), NOTHING, OF_LEVEL)
    return np.where(both, OF_BOTH, np.where(alone, OF_SPREAD, otherwise))


def chance_of_news(kinds: Array, before: Array, after: Array, routine: Array, rows: Array, min_shift: float) -> Array:
    """The probability that each is worth telling: a change of spread, or a move beyond `min_shift` and what is routine.

    `routine` is the shift that is routine in one row, and the moves took these `rows`.
    """
    shifts, bounds = 0.5 * np.abs(after - before).sum(axis=-1), routine * np.sqrt(np.maximum(rows / _QUICK, 1.0))
    ratios = np.minimum(bounds / np.maximum(shifts, 1e-300), 10.0)
    moved = (shifts >= min_shift) / (1 + ratios ** (1 / _ROUTINE_DOUBT))
    return np.where((kinds == OF_LEVEL) | (kinds == GRADUAL), moved, kinds != NOTHING)
