"""How far a mix is from its target, and an alarm for each episode in which that is too far."""

import numpy as np

from .._numerics.blocks import Array
from .._preprocess.rows import Rows
from .alarms import Raised
from .kinds import OFF_TARGET
from .policy import HALF


def off_target(shares: Array, targets: Array) -> Array:
    """Return half the summed distance of each row's shares from its target. It is NaN if either is blank."""
    return HALF * np.abs(shares - targets).sum(axis=-1)


def turns_of(distances: Array, limit: float, is_off: bool) -> Array:
    """Return the rows at which an episode of being off target begins or has ended. The two take turns.

    An episode ends only within half the limit, so that a mix which hovers about the limit has one alarm.
    """
    telling = np.flatnonzero((distances > limit) | (distances < HALF * limit))
    return telling[np.diff(distances[telling] > limit, prepend=is_off)]


def off_target_alarms(rows: Rows, targets: Array, limit: float, is_off: bool) -> tuple[list[Raised], bool]:
    """Return the alarms of these rows, and whether an episode is under way after them."""
    turns, alarms = turns_of(off_target(rows.shares, targets), limit, is_off), []
    for row in turns[int(is_off) :: 2].tolist():
        position = int(rows.positions[row])
        alarms.append(Raised(position, position, 1.0, OFF_TARGET, 1.0, targets[row], rows.shares[row]))
    return alarms, is_off != bool(len(turns) % 2)
