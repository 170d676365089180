"""The moves that may raise an alarm: for some parts, up or down."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._decide.alarms import Raised
from .._decide.kinds import OF_SPREAD, SPLIT
from .._notices import listed, quoted

Direction = tuple[tuple[Hashable, str], ...]
_SIGNS = {"up": 1, "down": -1}
_MAJOR = 0.5  # of the largest part's move, in root shares; a part that moved as far has moved
_CLEAR = 3.0  # standard errors; so has one that moved this far


def checked_direction(direction: Any) -> Direction | None:
    """Return pairs of a part and its way, in one order however they were given."""
    if direction is None:
        return None
    try:
        ways = dict(direction)
    except (TypeError, ValueError):
        ways = {}
    if not ways or not all(isinstance(way, str) and way in _SIGNS for way in ways.values()):
        raise ValueError(
            f"direction must give 'up' or 'down' by part, like {{'conversions': 'down'}}, not {direction!r}"
        )
    return tuple(sorted(ways.items(), key=str))


def check_named_parts(direction: Direction | None, names: Sequence[Hashable]) -> None:
    """Raise a ValueError if a part is unknown, since a mistyped name would silence every alarm."""
    for name, _ in direction or ():
        if name not in names:
            raise ValueError(f"direction: there is no part {quoted(name)}. Choose from {listed(names)}.")


def allows(direction: Direction | None, name: Hashable, move: float) -> bool:
    """Return whether such a move of this part may raise an alarm."""
    return direction is None or any(part == name and _SIGNS[way] * move > 0 for part, way in direction)


def is_wanted(alarm: Raised, direction: Direction | None, names: Sequence[Hashable]) -> bool:
    """Return whether the alarm is about the split, or one of the named parts clearly went its way."""
    if direction is None or alarm.kind == SPLIT:
        return True
    moves = alarm.move.vector
    clear = np.flatnonzero(np.abs(moves) > min(_MAJOR * np.abs(moves).max(), _CLEAR * alarm.standard_error))
    return alarm.kind != OF_SPREAD and any(allows(direction, names[part], moves[part]) for part in clear.tolist())
