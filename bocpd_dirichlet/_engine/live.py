"""Steps and alarms as rows arrive, from past rows alone and in bounded memory."""

import copy
import math
from typing import NamedTuple

import numpy as np

from .._changes.alarms import PATIENCE, Raised, alarm_for
from .._changes.band import Band, empty_band, expected_of
from .._changes.bursts import LONGEST_BURST
from .._changes.drift import Mark, drifts, mark_at
from .._changes.precedent import LONGEST_WEEK, SHARES, WEIGHT, Recent, Verdict
from .._changes.rates import threshold_for
from .._changes.split import SplitTest, allow_steps
from .._infer.layout import STEP
from .._model.layout import DYNAMICS, ONSET, PROBABILITY
from .._model.settings import Settings
from .._numerics.layout import Array
from .._prepare.observations import MARKET, NOISE_SHAPE, POSITION, WEEKLY, Observations
from .._prepare.rows import Rows, empty_rows
from .filter import Filter
from .opening import opening_rows

_DAYS_TO_LEARN = 4  # until then, a daily season would pass for drift
_LOOKS = 12  # at a change that waits, over as many rows as it is old
CALENDAR_ROWS = 400  # two weeks of hours


class Output(NamedTuple):
    steps: Array
    alarms: list[Raised]
    split_p_values: Array | None
    expected: Band | None


class Live:
    def __init__(self, settings: Settings, width: int) -> None:
        self.settings, self.width, self.filter = settings, width, Filter(settings, width)
        self.position = 0  # rows taken in
        self.held = empty_rows(0, width)  # the first rows, until they are enough to tell the size of the noise
        self.latest, self.split = np.zeros(1, STEP), SplitTest.begun(width)
        self.recent = Recent(np.empty((0, SHARES + width)))
        self.mark: Mark | None = None
        self.days = np.empty(0)  # of the last rows, to tell when the next will come

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        more = 0, width - self.width
        self.filter.widen(more[1])
        self.split = self.split._replace(cells=np.pad(self.split.cells, ((0, 0), more)))
        self.recent = self.recent._replace(rows=np.pad(self.recent.rows, ((0, 0), more)))
        self.mark = self.mark and Mark(self.mark.position, *(np.pad(values, more) for values in self.mark[1:]))
        self.held, self.width = self.held.widened(width), width

    def possible_onsets(self) -> set[int]:
        """The positions that a later alarm may name."""
        onsets = self.filter.posterior.field(ONSET).astype(int).tolist()
        others = int(self.split.state["began"][0]), self.mark.position if self.mark else 0
        return {0, *others, *self.held.positions.tolist(), *onsets}

    def traffic(self) -> float:
        """The usual total of the recent rows of counts."""
        sampling = float(self.filter.shape.state["sampling"][0])
        return 1 / sampling if sampling else float(self.held.totals[-1:].sum())

    def copy(self) -> "Live":
        """One that can take rows without altering this one, so that an error leaves nothing half done."""
        other = copy.copy(self)
        other.filter = self.filter.copy()
        return other

    def feed(self, values: Array, rows: Rows, stages: Array | None = None, expecting: bool = False) -> Output:
        """Take in checked values, of which `rows` are those that are not blank."""
        output = Output(np.zeros(len(values), STEP), [], None, empty_band(*values.shape) if expecting else None)
        self.days, rows = np.append(self.days, rows.days)[-CALENDAR_ROWS:], self.settings.without_holidays(rows)
        if self.settings.expected_shares is not None:
            if stages is None:
                stages = np.zeros(len(values), np.int64)
            else:
                allow_steps(rows, stages[rows.positions - self.position], self.split.state["stage"][0])
            self.split, p_values, alarms = self.split.after(
                values, self.settings.expected_shares, stages, self.position
            )
            output = output._replace(alarms=alarms, split_p_values=p_values)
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
        watching = self.settings.max_drift is not None
        while not self.filter.posterior.count:
            rows = self.held.followed_by(rows)
            if not (first_rows := opening_rows(rows, self.settings)):
                self.held = rows.take(np.arange(len(rows.totals)))
                return
            opening, rows = rows.take(slice(first_rows)), rows.take(slice(first_rows, None))
            self.held = empty_rows(0, self.width)
            for read in self.filter.observed(opening, first_rows):  # nothing is said of them until the last
                steps, unclaimed = self.filter.advance(read, levels=watching)
                self.remember(read.take(slice(-1)), steps[:-1])
                self._follow_level(read.take(slice(-1)), None)
                last = read.take(slice(-1, None))
                last.facts[0, POSITION] = opening.positions[-1]
                self._tell(last, steps[-1:], unclaimed, output)
        for read in self.filter.observed(rows, 0):
            left = read
            while len(left.facts):
                steps, unclaimed = self.filter.advance(left, self.settings.threshold, watching)
                self._tell(left.take(slice(len(steps))), steps, unclaimed, output)
                left = left.take(slice(len(steps), None))
            if output.expected is not None:
                positions = read.facts[:, POSITION].astype(np.int64)
                output.expected.put(positions - self.position, expected_of(read, rows.at(positions).shares))

    def _week(self) -> int:
        """The rows in one, if they are close enough to show it."""
        fit = self.filter.regression
        return min(round(7 / fit.step), LONGEST_WEEK) if fit and fit.terms and 0 < fit.step < 2 else 0

    def remember(self, read: Observations, steps: Array) -> None:
        odd = steps["outlier"] | (steps["run_start"] == read.facts[:, POSITION])
        self.recent = self.recent.with_rows(read, odd, self._week())

    def _follow_level(self, read: Observations, output: Output | None) -> None:
        """Raise the alarms for drift. Without an `output`, it is too early for any."""
        if self.settings.max_drift is None or not len(read.facts):
            return
        mark, ready, fit = self.mark or mark_at(read, 0), math.inf, self.filter.regression
        if output is not None:
            hours = fit and fit.terms and fit.terms[0].cycle == "day" and fit.step
            ready = self.filter.posterior.tally["origin"][0] + (_DAYS_TO_LEARN / hours if hours else 0)
            read = read.take(~np.isin(read.facts[:, POSITION], [alarm.raised_position for alarm in output.alarms]))
        self.mark, alarms = drifts(mark, read, self.settings.max_drift, ready)
        if output is not None:
            output.alarms.extend(alarms)

    def _tell(self, read: Observations, steps: Array, unclaimed: float, output: Output) -> None:
        """Write the steps of these rows, and raise their alarms. Only the last can have that of a change."""
        positions, self.latest = read.facts[:, POSITION].astype(np.int64), steps[-1:].copy()
        output.steps[positions - self.position], position = steps, int(positions[-1])
        self.remember(read, steps)
        # One alarm a row: beside a split alarm, the others wait for the next.
        if self._is_due(unclaimed, position) and all(alarm.raised_position != position for alarm in output.alarms):
            self._follow_level(read.take(slice(-1)), output)
            if self._raise_change(read := read.take(slice(-1, None)), unclaimed, output):
                return
        self._follow_level(read, output)

    def _is_due(self, unclaimed: float, position: int) -> bool:
        """Whether a change is probable enough. Under a season one may wait for weeks, and is weighed now and then."""
        settings, posterior, rows = self.settings, self.filter.posterior, self.recent.rows
        if unclaimed < settings.threshold:
            return False
        age = position - int(posterior.field(ONSET)[posterior.likeliest_unclaimed()])
        if age > PATIENCE and self.filter.has_week() and position % (age // _LOOKS):
            return False
        if not settings.false_alarm_every:
            return True
        dynamics = posterior.field(DYNAMICS).astype(int)
        weights = np.bincount(dynamics, posterior.field(PROBABILITY), len(settings.dynamics))
        recent = rows[:, SHARES:], rows[:, WEIGHT]
        return unclaimed >= threshold_for(settings.false_alarm_every, settings.dynamics, weights, *recent)

    def _raise_change(self, read: Observations, unclaimed: float, output: Output) -> bool:
        """Whether a change had its alarm on this one row, or is young enough that it may yet pass."""
        (row,), (facts,), posterior, settings = *read, self.filter.posterior, self.settings
        alarm, settled = alarm_for(posterior, settings, row, facts, unclaimed)
        verdict, week = Verdict.DROP if settled else Verdict.WAIT, self._week() * bool(facts[WEEKLY])
        if (
            alarm
            and self.mark
            and alarm.position <= self.mark.position
            and self.mark.holds(alarm.after, settings.max_drift)
        ):
            verdict = Verdict.DROP  # it has been told as drift
        elif alarm:
            plain = facts[MARKET] or settings.exact or not settings.brief
            verdict = Verdict.TELL if plain else self.recent.judge(alarm, row[NOISE_SHAPE], week)
        if verdict != Verdict.WAIT:
            posterior.claim(int(facts[POSITION]))
        if alarm and verdict == Verdict.TELL:
            output.alarms.append(alarm)
            self.recent, self.mark = self.recent._replace(told=alarm.position), self.mark and mark_at(read, 0)
            return True
        return alarm is not None and alarm.raised_position - alarm.position < max(LONGEST_BURST, week / 2)
