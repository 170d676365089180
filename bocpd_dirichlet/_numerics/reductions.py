"""A sum and a search that are vectorised, which Numba's own are not."""

import numpy as np

from .blocks import Array
from .jit import helper, reduction

MAX_PLACES = 2**20


@reduction
def total(values: Array) -> float:
    """Return the sum of the values."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@helper
def place_of_largest(values: Array) -> int:
    """Return the place of the largest of up to MAX_PLACES values. Those that agree to nine digits count as equal.

    LLVM vectorises a maximum of integers, so each value becomes an integer of the same rank, which ends in its place.
    """
    largest = -(2**63)
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        rank = bits ^ ((bits >> 63) & (2**63 - 1))  # the bits of a negative float run the wrong way
        largest = max(largest, int(rank & -MAX_PLACES) | i)
    return largest & (MAX_PLACES - 1)
