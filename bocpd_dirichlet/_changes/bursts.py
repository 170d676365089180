"""Rows that leave the level and are soon back. A series that has shown such bursts will have more."""

import numpy as np

from .._numerics.layout import Array

BRIEF_BURST, LONGEST_BURST = 2, 4  # rows; the second is two bursts in a row
_FAR_LARGER = 5.0  # a move this many times the size of every burst is something else
_ALIKE = 0.7  # a cosine


def is_like_bursts(shares: Array, odd: Array, before: Array, after: Array, rows: int) -> bool:
    """Whether a move that has lasted so many rows is what these `shares` do in bursts. Those begin on `odd` rows.

    Any burst explains a brief move. One that is a little longer needs bursts in its own direction.
    """
    starts = np.flatnonzero(odd[1:-1]) + 1
    if rows > LONGEST_BURST or not len(starts):
        return False
    spans = np.minimum(starts[:, None] + np.arange(LONGEST_BURST), len(shares) - 1)
    away, move = np.sqrt(shares[spans]) - np.sqrt(shares[starts - 1, None]), np.sqrt(after) - np.sqrt(before)
    along = np.einsum("brk,bk->br", away, away[:, 0])
    lengths, sizes = (along < 0.5 * along[:, :1]).argmax(axis=1), np.sqrt(along[:, 0])  # 0 rows if it never came back
    lengths *= _FAR_LARGER * sizes > (size := np.linalg.norm(move))
    alike = away[:, 0] @ move > _ALIKE * sizes * size
    return bool(lengths.any() if rows <= BRIEF_BURST else lengths @ alike >= BRIEF_BURST)
