"""A level that creeps: how far it has gone from where it stood at the start, or at the last alarm."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._preprocess.observations import Observations
from .alarms import Raised
from .kinds import DRIFT

_SURELY = 2.0  # standard deviations; a level that stays near the limit has many tries
_KNOWN, _SHARPER = 0.2, 0.8  # of `max_drift`, the error of a mark that is good enough; of its variance, a better one's


class Mark(NamedTuple):
    """The level that drift is measured from, and each share's variance."""

    position: int
    shares: Array
    variances: Array

    def holds(self, shares: Array, max_drift: float | None) -> bool:
        return bool(0.5 * np.abs(shares - self.shares).sum() < (max_drift or 0.0))


def mark_at(read: Observations, row: int, position: int | None = None) -> Mark:
    position = int(read.facts["position"][row]) if position is None else position
    return Mark(position, read.cells["level"][row].copy(), read.cells["level_variance"][row].copy())


def _variance(variances: Array) -> Array:
    """Return the variance of the share of the whole that has moved.

    It is exact for two parts, and errs high for more.
    """
    return 0.5 * variances.sum(axis=-1)


def drifts(mark: Mark, read: Observations, max_drift: float, ready: float) -> tuple[Mark, list[Raised]]:
    """Return the mark after these rows, and an alarm each time that the level is surely `max_drift` from it.

    None is raised before position `ready`.
    A mark that is too vague gives way to later levels, for as long as those are clearly better known.
    So does one that held a season which has now been learnt.
    """
    alarms = []
    while len(read.facts):
        levels, variances = read.cells["level"], _variance(read.cells["level_variance"])
        own = _variance(mark.variances)
        errors = np.sqrt(read.cells["level_variance"] + mark.variances)
        # Each part's error lengthens the distance, even when nothing has moved.
        shifts = 0.5 * np.sqrt(np.maximum((levels - mark.shares) ** 2 - errors**2, 0.0)).sum(axis=1)
        beyond = (shifts - max_drift) / np.sqrt(variances + own + 1e-300)
        beyond *= (read.facts["position"] >= ready) & ~(renewed := read.facts["renewed"] > 0)
        sharper = (variances < _SHARPER * own) & (own > (_KNOWN * max_drift) ** 2)
        if not (events := np.flatnonzero((beyond > _SURELY) | sharper | renewed)).size:
            break
        row = int(events[0])
        if beyond[row] > _SURELY:
            sure, later = 0.5 * math.erfc(-beyond[row] / math.sqrt(2)), mark_at(read, row)
            alarms.append(Raised(later.position, mark.position, sure, DRIFT, 1.0, mark.shares, later.shares))
            mark = later
        else:
            mark = mark_at(read, row, mark.position)
        read = read.take(slice(row + 1, None))
    return mark, alarms
