"""The recent rows, and what they say of an alarm: whether they show its move, and if the like has passed before."""

import math
from enum import Enum
from statistics import median
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .._numerics.pipeline import kernel
from .._prepare import observations as seen
from .._prepare.observations import LEAST_VARIANCE, Observations
from .alarms import PATIENCE, Raised
from .bursts import is_like_bursts
from .kinds import GRADUAL, OF_SPREAD

POSITION, WEIGHT, ODD, SHARES = range(4)  # the columns of a row; the shares, less seasons and sources, come last
LEAST_ROWS, _WEEKS = 400, 12  # remembered: among days, last year's holidays; among hours, a few long weekends
LONGEST_WEEK = 168  # rows
MOST_ROWS = _WEEKS * LONGEST_WEEK
_ROWS_BEFORE, _ROWS_NOW = 9, 24  # the least that give the level before a move, and the most that give it now
_SHOWN, _GONE = 0.4, 0.2  # shares of the move
_BEYOND_CHANCE, _CLEAR_SPELL = 2.0, 4.5  # standard deviations
_WHILE_YOUNG, _ONCE_LASTING = 0.5, 0.7  # a spell of this share of a move explains it, before and after half a week


class Verdict(Enum):
    TELL, WAIT, DROP = range(3)


class _Track(NamedTuple):
    """The rows along a move, in lengths of it, and the precision of each."""

    values: Array
    precisions: Array

    def mean(self, start: int, end: int | None = None) -> float:
        return float(self.values[start:end] @ self.precisions[start:end] / self.precisions[start:end].sum())

    def usual(self, start: int, end: int) -> float:
        """A few rows may hold a burst, so they give their median. Many may be thin hours, which it does not suit."""
        return self.mean(start, end) if end - start > _ROWS_NOW else median(self.values[start:end].tolist())

    def highest_spell(self, start: int, end: int, rows: int, side: int) -> float:
        """How far any stretch of so many rows has clearly stood out from the `side` rows before it and after it."""
        sums, mass = (np.append(0, terms.cumsum()) for terms in (self.values * self.precisions, self.precisions))
        starts = np.arange(start, end - rows - 1)
        edges = np.clip([starts - side, starts, starts + rows, starts + rows + side], 0, end)
        masses = np.maximum(np.diff(mass[edges], axis=0), 1e-300)
        before, during, after = np.diff(sums[edges], axis=0) / masses
        heights = np.maximum(during - np.maximum(before, after), np.minimum(before, after) - during)
        return float(heights[heights * np.sqrt(masses[1]) > _CLEAR_SPELL].max(initial=0.0))


@kernel
def _note(cells: Array, facts: Array, steps: Array, lines: Array) -> None:
    for row in range(len(steps)):
        sampling, total = facts[row, seen.SAMPLING], 1e-300
        noise = max(facts[row, seen.SCALE] - sampling, LEAST_VARIANCE) + (sampling > 0.0) / facts[row, seen.TOTAL]
        lines[row, POSITION], lines[row, WEIGHT] = facts[row, seen.POSITION], 1.0 / noise
        lines[row, ODD] = steps[row].outlier | (steps[row].run_start == facts[row, seen.POSITION])
        for k in range(cells.shape[2]):
            share = cells[row, seen.ROOT, k] ** 2 * math.exp(cells[row, seen.ANCHOR, k] - cells[row, seen.OFFSET, k])
            lines[row, SHARES + k], total = share, total + share
        for k in range(cells.shape[2]):
            lines[row, SHARES + k] /= total


class Recent(NamedTuple):
    rows: Array
    told: int = 0  # the onset of the last change that had an alarm

    def with_rows(self, read: Observations, steps: Array, week: int) -> "Recent":
        """`week` is the rows in one, or 0 without dates."""
        rows = np.empty((len(self.rows) + len(steps), self.rows.shape[1]))
        rows[: len(self.rows)] = self.rows
        _note(*read, steps, rows[len(self.rows) :])
        return Recent(rows[-max(_WEEKS * week, LEAST_ROWS) :], self.told)

    def judge(self, alarm: Raised, shape: Array, week: int) -> Verdict:
        """`shape` is each part's noise. `week` is the rows in one, under a daily or weekly season, and otherwise 0.

        The onset is marked as odd, in case the move proves to be a burst.
        """
        if alarm.kind == OF_SPREAD:  # under a daily season, the noise follows the clock too
            return Verdict.DROP if week > _ROWS_NOW else Verdict.TELL
        positions, shares, side = self.rows[:, POSITION], self.rows[:, SHARES:], max(week, _ROWS_BEFORE)
        first, told = np.searchsorted(positions, [alarm.position, self.told]).tolist()
        move, rows = alarm.after - alarm.before, len(positions) - first
        if first <= told or not rows or not move.any():
            return Verdict.TELL
        self.rows[first, ODD] = 1.0
        direction = 2 * move / (alarm.before + alarm.after + 1e-300) / shape
        track = _Track(shares @ direction / (move @ direction), self.rows[:, WEIGHT] * (move @ direction))

        before, now = track.usual(max(first - side, told), first), track.mean(-min(math.ceil(rows / 2), _ROWS_NOW))
        if now - before < _SHOWN:
            return Verdict.DROP if now - before < _GONE else Verdict.WAIT
        now = now if alarm.kind == GRADUAL else min(now, track.mean(first))
        dimensions = max(int(np.count_nonzero(move)) - 1, 1)
        chi_squared = min(max(now - before, 0.0), 1.0) ** 2 * track.precisions[first:].sum()
        if chi_squared < dimensions + _BEYOND_CHANCE * math.sqrt(2 * dimensions):
            return Verdict.DROP if rows > PATIENCE else Verdict.WAIT
        if is_like_bursts(shares[:first], self.rows[:first, ODD] > 0, alarm.before, alarm.after, rows):
            return Verdict.WAIT
        known = max(week + 1 - int(positions[0]), 2)  # the first week's spells are the season, which was not yet known
        if week and (spell := track.highest_spell(known, first, min(rows, LONGEST_WEEK), side)):
            share = _WHILE_YOUNG if 2 * rows <= week else _ONCE_LASTING
            if spell >= share * (now - track.usual(max(first - side, 0), first)):
                return Verdict.WAIT
        return Verdict.TELL
