"""All that the recursion knows of a model: on each row it predicts, scores and updates.

A model is a named tuple of arrays that holds one belief in each of its slots, and the recursion decides which run a
slot stands for. To add a model to the plain filter, define its tuple, and write these three functions with
`implements`. A member of the bank is added to `dynamics.BANK` instead.

Outside the kernels, the tuple's own methods `resized`, `belief` and `saved` let a filter grow, show and save its runs.
"""

from typing import Any

from .._numerics.blocks import Array

Model = Any


def predict(model: Model, new: int) -> None:
    """Carry every run on to the next row, and begin a run from the prior in the slot `new`."""
    raise NotImplementedError("only kernels call this")


def score(model: Model, row: Array, scores: Array) -> None:
    """Set `scores[slot]` to the log predictive density of the row, for every slot."""
    raise NotImplementedError("only kernels call this")


def update(model: Model, row: Array, taken: Array | None) -> None:
    """Add the row that was just scored to the belief in every slot, or only in those where `taken` is 1."""
    raise NotImplementedError("only kernels call this")
