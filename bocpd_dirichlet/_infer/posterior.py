"""The posterior over runs, and the one way in which it moves on."""

import numpy as np

from .._model import layout as at
from .._model.beginning import ABSENT
from .._model.settings import Settings
from .._numerics.arrays import copied, with_parts
from .._numerics.lanes import WIDTH
from .._numerics.layout import NU, Array, aligned
from .._numerics.newton import solver_for
from .._prepare.observations import POSITION, Observations
from .birth import GROUP_FIELDS
from .layout import MOST_BIRTHS, TALLY, History, empty_history
from .recursion import NEEDS_ROOM, UNSCORABLE, advance

BELIEFS = [NU, *range(at.VARIANCE, at.OUTLIER + 1)]  # with CELL_BELIEFS, all that a run carries from row to row
CELL_BELIEFS = slice(at.BELIEVED_CHI, at.TARGET + 1)
NO_HISTORY = empty_history(0, 1)
LEAST_LOG = -500.0  # of a part that is not in the mix
_ROOM, _USUAL_RUNS = MOST_BIRTHS + WIDTH, 48


class Posterior:
    def __init__(self, settings: Settings, width: int) -> None:
        self.table, (self.model, self.prior_chi) = settings.table(), settings.model(width)
        self.tally = np.zeros(1, TALLY)
        self._allocate(width, min(settings.max_runs or _USUAL_RUNS, _USUAL_RUNS))

    def _allocate(self, width: int, count: int) -> None:
        self.runs = aligned((at.RUN_FIELDS,), count + _ROOM)
        self.cells = aligned((at.CELL_FIELDS, width), count + _ROOM)
        groups, merges = np.empty((len(self.table), GROUP_FIELDS)), np.empty((count + _ROOM, 3))
        self._work = np.empty(width, np.int64), groups, np.empty(MOST_BIRTHS), merges, *solver_for(width)

    def copy(self) -> "Posterior":
        return copied(self, ("tally", "runs", "cells"))

    @property
    def count(self) -> int:
        return int(self.tally["count"][0])

    def field(self, field: int) -> Array:
        return self.runs[field, : self.count]

    def beliefs(self) -> tuple[Array, Array, Array]:
        """Copies of the tally, of [belief, run] and of [belief, part, run]."""
        return self.tally.copy(), self.runs[BELIEFS, : self.count], self.cells[CELL_BELIEFS, :, : self.count].copy()

    def believe(self, tally: Array, runs: Array, cells: Array, room: int = 0) -> None:
        """The reverse of `beliefs`, with room for at least this many runs."""
        count = runs.shape[1]
        self._allocate(cells.shape[1], max(count, room, _USUAL_RUNS))
        self.tally, self.runs[BELIEFS, :count], self.cells[CELL_BELIEFS, :, :count] = tally, runs, cells
        lines = self.table[self.field(at.DYNAMICS).astype(int), self.field(at.WAY).astype(int)]
        self.runs[at.FIRST_SETTING : at.SIZE, :count] = lines[:, : at.SIZE - at.FIRST_SETTING].T

    def hold(self, places: Array, width: int) -> None:
        """Of its `width` parts, keep those at these places. A place of -1 is a part that was zero until now."""
        tally, runs, cells = self.beliefs()
        self.prior_chi, cells = with_parts(self.prior_chi, places, width), cells[:, places] * (places >= 0)[:, None]
        cells[0, places < 0], cells[at.BEFORE - at.BELIEVED_CHI, places < 0] = ABSENT * runs[0], ABSENT
        self.believe(tally, runs, cells)

    def boojums(self) -> tuple[Array, Array, Array, Array]:
        """Each run's onset, probability, nu and chi [part, run]. Outside the textbook, its variance sets the gap."""
        nu, chi = self.field(NU).copy(), self.cells[at.BELIEVED_CHI, :, : self.count].copy()
        if not self.model["textbook"][0]:
            level = np.maximum(chi / nu - np.logaddexp.reduce(chi / nu), LEAST_LOG)
            chi = nu * (level - 0.5 * ((level > LEAST_LOG).sum(axis=0) - 1) * self.field(at.VARIANCE))
        probability = self.field(at.PROBABILITY)
        return self.field(at.ONSET).astype(np.int64), probability / probability.sum(), nu, chi

    def likeliest_unclaimed(self) -> int:
        """The run that most probably holds a change that has had no alarm."""
        return int((self.field(at.PROBABILITY) * self.field(at.UNCLAIMED)).argmax())

    def claim(self, position: int) -> None:
        """No change up to this position raises another alarm."""
        self.tally["claimed"], self.runs[at.UNCLAIMED] = position, 0.0

    def advance(
        self, read: Observations, steps: Array, threshold: float, levels: bool, history: History
    ) -> tuple[int, float]:
        """Filter up to the first row at which a change without an alarm is this probable.

        Returns how many rows that was, and that probability.
        """
        done = 0
        while True:
            model, rest = (self.model, self.table, self.prior_chi), read.take(slice(done, None)) if done else read
            state = self.tally, self.runs, self.cells
            taken, unclaimed, status = advance(
                *model, *state, *rest, threshold, levels, steps[done:], *history, *self._work
            )
            done += taken
            if status == UNSCORABLE:
                raise ValueError(
                    f"row {int(read.facts[done, POSITION])} cannot be scored: the Newton solve for the Boojum's mode"
                    " did not converge. Use a weaker prior, or leave it out."
                )
            if status != NEEDS_ROOM:
                return done, unclaimed
            self.believe(*self.beliefs(), room=2 * self.count)
