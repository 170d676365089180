"""The arrays that the Newton solve works in: `runs` [field, run] and `cells` [field, part, run].

Runs lie along the last axis, so that eight of them load as one vector. The filter puts its own fields after these.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import WIDTH

Array = NDArray[Any]
Record = Any

# Given NU and CHI, the solve finds ALPHA, GAP and LOG_Z.
NU, GAP, LOG_Z, INVERSE_NU, VOLUME, TOTAL, INVERSE_TOTAL, DIGAMMA, TOTAL_FLEXIBILITY, HEIGHT = range(10)
PRODUCT, LOG_DET, SLACK, PULL, MISFIT, SOLVED = range(10, 16)
CHI, ALPHA, GRADIENT, FLEXIBILITY, RECIPROCAL = range(5)
SOLVER_RUN_FIELDS, SOLVER_CELL_FIELDS = SOLVED + 1, RECIPROCAL + 1
_CACHE_LINE = 64  # bytes


def float_record(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, float) for name in names])


def aligned(fields: tuple[int, ...], runs: int) -> Array:
    """Zeros with room for `runs` runs in whole vectors, aligned to cache lines."""
    shape = (*fields, -(-runs // WIDTH) * WIDTH)
    size = math.prod(shape)
    buffer = np.zeros(size + WIDTH)
    first = -buffer.__array_interface__["data"][0] % _CACHE_LINE // buffer.itemsize
    return buffer[first : first + size].reshape(shape)


def solver_arrays(parts: int, runs: int) -> tuple[Array, Array]:
    return aligned((SOLVER_RUN_FIELDS,), runs), aligned((SOLVER_CELL_FIELDS, parts), runs)
