"""Arrays of floats as text that is quick to write and read, and exact; and checks on what is read."""

import base64
from typing import Any

import numpy as np

from .._numerics.layout import Array

LARGEST = 1e100  # no real state comes near it, and products of a few such numbers stay finite


def packed(array: Array) -> str:
    return base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()


def unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def require(sound: Any) -> None:
    if not sound:
        raise ValueError("inconsistent state")


def floats(values: Any, *shape: int, low: float = -LARGEST, high: float = LARGEST, blanks: bool = False) -> Array:
    """Kernels check nothing, so every saved array is held to its shape and its range. It may be packed, or a list."""
    array = (unpacked(values) if isinstance(values, str) else np.array(values, float)).reshape(shape)
    within = (low <= array) & (array <= high)
    require((within | np.isnan(array) if blanks else within).all())
    return array
