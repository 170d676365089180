"""Records whose fields each hold a value for every run of a block.

A field has a name, as in `runs.nu[r]`, and a length that is fixed when a kernel is compiled. LLVM can also see that
two fields do not overlap. So a plain loop over the runs of a block becomes vector instructions.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any

WIDTH = 64  # the most runs in a block
_CACHE_LINE = 64  # bytes


def block_type(fields: Iterable[str], width: int = WIDTH) -> np.dtype[Any]:
    """Return the type of a record that has so many floats in each of these fields."""
    return np.dtype([(name, float, (width,)) for name in fields], align=True)


def float_record(*fields: str, kind: type = float) -> np.dtype[Any]:
    """Return the type of a record that has one float in each of these fields."""
    return np.dtype([(name, kind) for name in fields], align=True)


def zeros(shape: tuple[int, ...], kind: np.dtype[Any]) -> Array:
    """Return an array of zeros that begins on a cache line, so that no vector straddles two."""
    buffer = np.zeros(math.prod(shape) * kind.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, kind, buffer, offset=-buffer.ctypes.data % _CACHE_LINE)
