"""Copying and resizing, without the overhead that the general tools have for a single row."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from .blocks import Array

Owner = TypeVar("Owner")


def copy_of(array: Array) -> Array:
    """Return a copy of a contiguous array. NumPy would copy records field by field, which is far slower."""
    return array.view(np.uint8).copy().view(array.dtype) if array.dtype.names else array.copy()


def copied(owner: Owner, names: Iterable[str] = ()) -> Owner:
    """Return one with its own copy of these arrays, and the same other attributes."""
    other = object.__new__(type(owner))
    other.__dict__ = own = owner.__dict__.copy()
    for name in names:
        own[name] = copy_of(own[name])
    return other


def grown(array: Array, *more: int) -> Array:
    """Return a copy of the array with so many more zeros along each of its last axes."""
    more = (0,) * (array.ndim - len(more)) + more
    larger = np.zeros([size + added for size, added in zip(array.shape, more, strict=True)], array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def with_parts(array: Array, places: Array, width: int) -> Array:
    """Return the array with only some of its last `width` columns, which are parts.

    A place of -1 gives a column of zeros.
    """
    others = array.shape[-1] - width
    return grown(array, 1).take(np.append(np.arange(others), np.where(places < 0, -1, others + places)), axis=-1)
