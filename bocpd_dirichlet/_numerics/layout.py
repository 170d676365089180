"""The arrays that hold the runs: `runs` [field, run] and `cells` [field, part, run].

Runs lie along the last axis, so that eight of them load as one vector. The filter puts its own fields after these.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .blocks import zeros
from .lanes import WIDTH

Array = NDArray[Any]
Record = Any

# Given NU and CHI, the solve finds ALPHA, their TOTAL and LOG_Z.
NU, TOTAL, LOG_Z, SOLVER_RUN_FIELDS = range(4)
CHI, ALPHA, SOLVER_CELL_FIELDS = range(3)


def float_record(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, float) for name in names])


def aligned(fields: tuple[int, ...], runs: int) -> Array:
    """Zeros with room for `runs` runs in whole vectors, aligned to cache lines."""
    return zeros((*fields, -(-runs // WIDTH) * WIDTH), np.dtype(float))
