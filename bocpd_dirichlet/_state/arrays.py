"""Arrays of floats as text that is quick to write and read, and exact; and checks on what is read."""

import base64
from typing import Any

import numpy as np

from .._numerics.blocks import Array

LARGEST = 1e100  # no real state comes near it, and products of a few such numbers stay finite
LAST_POSITION = 2**53


def packed(array: Array) -> str:
    return base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()


def unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def require(sound: Any) -> None:
    if not sound:
        raise ValueError("inconsistent state")


def number(value: Any, low: float, high: float) -> float:
    """Return a saved number, if it is in this range."""
    require(not isinstance(value, str) and low <= value <= high)
    return float(value)


def floats(values: Any, *shape: int, low: float = -LARGEST, high: float = LARGEST, blanks: bool = False) -> Array:
    """Return a saved array, packed or a list, after checking its shape and its range.

    Kernels check nothing, so it must be done here.
    """
    array = (unpacked(values) if isinstance(values, str) else np.array(values, float)).reshape(shape)
    within = (low <= array) & (array <= high)
    require((within | np.isnan(array) if blanks else within).all())
    return array
