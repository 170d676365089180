"""Under a daily or weekly season, a change of which little is left a week later is only a holiday."""

from bisect import bisect

import numpy as np

from .._numerics.layout import Array

_WEEK, _LASTING = 7.0, 0.5  # days; the share of a move that must be left for it to be no holiday


def _weeks_around(days: Array, first: int, last: int) -> Array:
    return np.searchsorted(days, [days[first] - _WEEK, days[last] + _WEEK])


def _passes(shares: Array, move: Array, days: Array, first: int, last: int) -> bool:
    low, high = _weeks_around(days, first, last)
    if not (low < first and last < high and min(days[first] - days[0], days[-1] - days[last]) >= _WEEK / 2):
        return False
    along = shares[low:high] @ move
    return bool(np.median(along[last - low :]) - np.median(along[: first - low]) < _LASTING * (move @ move))


def holidays(shares: Array, level: Array, days: Array, spans: list[tuple[int, int, int]]) -> tuple[Array, Array]:
    """The rows of changes that did not last, and the rows that were away. No holiday reaches across one that did."""
    passing, away = np.zeros((2, len(days)), bool)
    moves = {(first, last): level[last] - level[first - 1] for first, last, _ in spans}
    passed = {span: move for span, move in moves.items() if _passes(shares, move, days, *span)}
    lasting = [(0, 0), *(span for span in moves if span not in passed), (len(days), len(days))]
    for (first, last), move in passed.items():
        (low, high), later = _weeks_around(days, first, last), bisect(lasting, (first, last))
        low, high = max(low, min(lasting[later - 1][1], first)), min(high, max(lasting[later][0], last + 1))
        along, drawn = (values[low:high] @ move / (move @ move) for values in (shares, level))
        near = np.abs(days[low:high] - days[first]) <= _WEEK / 2
        passing[first : last + 2] = True
        away[low:high] |= near & (np.abs(drawn - np.median(along)) > _LASTING)
    return passing, away
