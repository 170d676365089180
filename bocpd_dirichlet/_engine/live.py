"""Steps and alarms as rows arrive, from past rows alone and in bounded memory."""

import copy
from typing import NamedTuple

import numpy as np

from .._changes.alarms import Raised, alarm_for
from .._changes.split import SplitTest
from .._infer.layout import STEP
from .._model.layout import ONSET
from .._model.settings import Settings
from .._numerics.layout import Array
from .._prepare.observations import POSITION, Observations
from .._prepare.rows import Rows, empty_rows
from .filter import Filter

WARM_UP_ROWS = 12


class Output(NamedTuple):
    steps: Array
    alarms: list[Raised]
    split_p_values: Array | None


class Live:
    def __init__(self, settings: Settings, width: int) -> None:
        self.settings, self.width, self.filter = settings, width, Filter(settings, width)
        self.position = 0  # rows taken in
        self.held = empty_rows(0, width)  # the first rows, until they are enough to tell the size of the noise
        self.latest, self.split = np.zeros(1, STEP), SplitTest(np.zeros(width))

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        self.filter.widen(width - self.width)
        self.split = self.split._replace(totals=np.pad(self.split.totals, (0, width - self.width)))
        self.held, self.width = self.held.widened(width), width

    def possible_onsets(self) -> set[int]:
        """The positions that a later alarm may name."""
        onsets = self.filter.posterior.field(ONSET).astype(int).tolist()
        return {0, self.split.began, *self.held.positions.tolist(), *onsets}

    def copy(self) -> "Live":
        """One that can take rows without altering this one, so that an error leaves nothing half done."""
        other = copy.copy(self)
        other.filter = self.filter.copy()
        return other

    def feed(self, values: Array, rows: Rows, stages: Array | None = None) -> Output:
        """Take in checked values, of which `rows` are those that are not blank."""
        output = Output(np.zeros(len(values), STEP), [], None)
        if self.settings.expected_shares is not None:
            if stages is None:
                stages = np.zeros(len(values), np.int64)
            else:
                self.split.allow_steps(rows, stages[rows.positions - self.position])
            self.split, p_values, alarms = self.split.after(
                values, self.settings.expected_shares, stages, self.position
            )
            output = Output(output.steps, alarms, p_values)
        output.steps["run_start"], earlier = -1, self.latest
        self.take(rows, output)
        if output.steps["run_start"].min() < 0:  # a row that is no observation says what the one before it said
            steps = np.concatenate([earlier, output.steps])
            source = np.maximum.accumulate(np.arange(len(steps)) * (steps["run_start"] >= 0))[1:]
            for field in "live_probability", "run_start":
                output.steps[field] = steps[field][source]
        self.position += len(values)
        output.alarms.sort(key=lambda alarm: alarm.raised_position)
        return output

    def take(self, rows: Rows, output: Output) -> None:
        first_rows = WARM_UP_ROWS if self.settings.prior is None else 1
        while not self.filter.posterior.count:
            rows = self.held.followed_by(rows)
            if len(rows.totals) < first_rows:
                self.held = rows.take(np.arange(len(rows.totals)))
                return
            self.held, opening, rows = (
                empty_rows(0, self.width),
                rows.take(slice(first_rows)),
                rows.take(slice(first_rows, None)),
            )
            for read in self.filter.observed(opening, first_rows):  # nothing is said of them until the last
                steps, unclaimed = self.filter.advance(read)
                last = read.take(slice(-1, None))
                last.facts[0, POSITION] = opening.positions[-1]
                self._tell(last, steps[-1:], unclaimed, output)
        for read in self.filter.observed(rows, first_rows):
            while len(read.facts):
                steps, unclaimed = self.filter.advance(read, self.settings.threshold)
                self._tell(read.take(slice(len(steps))), steps, unclaimed, output)
                read = read.take(slice(len(steps), None))

    def _tell(self, read: Observations, steps: Array, unclaimed: float, output: Output) -> None:
        """Write the steps of these rows, and raise the last one's alarm if it has one."""
        positions, self.latest = read.facts[:, POSITION].astype(np.int64), steps[-1:].copy()
        output.steps[positions - self.position], position = steps, int(positions[-1])
        # One alarm a row: beside a split alarm, a change waits for the next.
        if unclaimed >= self.settings.threshold and all(alarm.raised_position != position for alarm in output.alarms):
            alarm, settled = alarm_for(self.filter.posterior, self.settings, read.cells[-1], read.facts[-1], unclaimed)
            output.alarms.extend([alarm] if alarm else [])
            if settled:
                self.filter.posterior.claim(position)
