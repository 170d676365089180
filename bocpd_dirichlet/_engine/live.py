"""Steps and alarms as rows arrive, from past rows alone and in bounded memory."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._changes import precedent
from .._changes.alarms import PATIENCE, Raised, alarm_for
from .._changes.band import Band, empty_band, expected_of
from .._changes.bursts import LONGEST_BURST
from .._changes.drift import Mark, drifts, mark_at
from .._changes.precedent import LEAST_ROWS, LONGEST_WEEK, SHARES, WEIGHT, Recent, Verdict
from .._changes.rates import threshold_for
from .._changes.split import SplitTest, allow_steps
from .._infer.layout import STEP
from .._model.layout import DYNAMICS, ONSET, PROBABILITY
from .._model.settings import Settings
from .._numerics.arrays import copied, copy_of, grown, with_parts
from .._numerics.layout import Array
from .._prepare.observations import MARKET, NOISE_SHAPE, POSITION, WEEKLY, Observations
from .._prepare.reading import LAST
from .._prepare.rows import Rows, empty_rows
from .filter import Filter
from .opening import opening_rows
from .roster import REVIEW_EVERY, Roster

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
        self.settings, self.roster, self.filter = settings, Roster(width, np.arange(width)), Filter(settings, width)
        self.position = 0  # rows taken in
        self.held = empty_rows(0, width)  # the first rows, until they are enough to tell the size of the noise
        self.latest, self.split = np.zeros(1, STEP), SplitTest.begun(width)
        self.recent = Recent(np.empty((0, SHARES + width)))
        self.mark: Mark | None = None
        self.days = np.empty(0)  # of the last rows, to tell when the next will come

    @property
    def width(self) -> int:
        return self.roster.width

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        self.split = self.split._replace(cells=grown(self.split.cells, width - self.width))
        self._hold(np.append(self.roster.parts, np.arange(self.width, width)))
        self.held, self.roster = self.held.widened(width), self.roster._replace(width=width)

    def _hold(self, parts: Array) -> None:
        """Have the filter hold these of the series' parts."""
        places, width = self.roster.places(parts), len(self.roster.parts)
        self.filter.hold(places)
        self.recent = self.recent._replace(rows=with_parts(self.recent.rows, places, width))
        self.mark = self.mark and Mark(self.mark.position, *(with_parts(each, places, width) for each in self.mark[1:]))
        self.roster = self.roster._replace(parts=parts)

    def _review(self) -> None:
        """Let go of the parts that no recent row holds, and of the sources that the regression has forgotten."""
        # A part that is pinned at one weight is in no observation, but is in the last row.
        held = self.recent.rows[:, SHARES:].sum(axis=0) + self.filter.reader.parts[LAST] > 0
        if self.settings.prior is None and len(self.recent.rows) >= LEAST_ROWS and 1 < held.sum() < len(held):
            self._hold(self.roster.parts[held])
        if self.settings.sourced and self.filter.regression:
            kept = self.filter.regression.forget_sources().tolist()
            kept += kept[-1:] * (len(self.roster.sources) - len(kept))  # those beyond the most share the last column
            self.roster = self.roster._replace(sources=tuple(compress(self.roster.sources, kept)))

    def _stretches(self, rows: Rows) -> Iterator[Rows]:
        """The rows as the filter takes them, in stretches over which it holds the same parts."""
        while count := len(rows.totals):
            review = int(rows.positions[0]) // REVIEW_EVERY * REVIEW_EVERY
            if len(self.recent.rows) and self.recent.rows[-1, precedent.POSITION] < review:
                self._review()
            end = int(rows.positions.searchsorted(review + REVIEW_EVERY))
            if len(self.roster.parts) < self.width:
                if len(back := np.flatnonzero(self.roster.returns(rows.take(slice(1))))):
                    self._hold(np.union1d(self.roster.parts, back))
                end = int(self.roster.returns(rows.take(slice(end))).any(axis=1).argmax()) or end
            yield self._narrowed(rows if end == count else rows.take(slice(end)))
            if end == count:
                return
            rows = rows.take(slice(end, None))

    def _narrowed(self, rows: Rows) -> Rows:
        if self.settings.sourced:
            self.roster = self.roster.with_sources(rows)
        return self.roster.narrowed(rows)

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
        other = copied(self)
        other.filter = self.filter.copy()
        return other

    def feed(self, values: Array, rows: Rows, stages: Array | None = None, expecting: bool = False) -> Output:
        """Take in checked values, of which `rows` are those that are not blank."""
        output = Output(np.zeros(len(values), STEP), [], None, empty_band(*values.shape) if expecting else None)
        self.days, rows = np.concatenate([self.days, rows.days])[-CALENDAR_ROWS:], self.settings.without_holidays(rows)
        if self.settings.expected_shares is not None:
            if stages is None:
                stages = np.zeros(len(values), np.int64)
            else:
                allow_steps(rows, stages[rows.positions - self.position], self.split.state["stage"][0])
            self.split, p_values, alarms = self.split.after(
                values, self.settings.expected_shares, stages, self.position
            )
            output = output._replace(alarms=alarms, split_p_values=p_values)
        (starts := output.steps["run_start"]).fill(-1)
        earlier = self.latest
        self.take(rows, output)
        if starts[starts.argmin()] < 0:  # a row that is no observation says what the one before it said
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
            # Nothing is said of these rows until the last.
            for read in self.filter.observed(self._narrowed(opening), first_rows):
                steps, unclaimed = self.filter.advance(read, levels=watching)
                self.remember(read.take(slice(-1)), steps[:-1])
                self._follow_level(read.take(slice(-1)), None)
                last = read.take(slice(-1, None))
                last.facts[0, POSITION] = opening.positions[-1]
                self._tell(last, steps[-1:], unclaimed, output)
        for read in (read for some in self._stretches(rows) for read in self.filter.observed(some, 0)):
            left = read
            while True:
                steps, unclaimed = self.filter.advance(left, self.settings.threshold, watching)
                if len(steps) == len(left.facts):
                    break
                self._tell(left.take(slice(len(steps))), steps, unclaimed, output)
                left = left.take(slice(len(steps), None))
            self._tell(left, steps, unclaimed, output)
            if output.expected is not None:
                positions = read.facts[:, POSITION].astype(np.int64)
                shares, spread = rows.at(positions).shares, self.roster.spread
                means, errors, _ = expected_of(read, shares[:, self.roster.parts])
                output.expected.put(positions - self.position, Band(spread(means, shares), spread(errors)))

    def _week(self) -> int:
        """The rows in one, if they are close enough to show it."""
        fit = self.filter.regression
        return min(round(7 / fit.step), LONGEST_WEEK) if fit and fit.terms and 0 < fit.step < 2 else 0

    def remember(self, read: Observations, steps: Array) -> None:
        self.recent = self.recent.with_rows(read, steps, self._week())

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
            output.alarms.extend(map(self.roster.spread_alarm, alarms))

    def _tell(self, read: Observations, steps: Array, unclaimed: float, output: Output) -> None:
        """Write the steps of these rows, and raise their alarms. Only the last can have that of a change."""
        positions, self.latest = read.facts[:, POSITION].astype(np.int64), copy_of(steps[-1:])
        first, position = int(positions[0]) - self.position, int(positions[-1])
        unbroken = position - self.position - first < len(steps)  # a slice is far quicker
        output.steps[slice(first, first + len(steps)) if unbroken else positions - self.position] = steps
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
        mark = self.mark
        if alarm and mark and alarm.position <= mark.position and mark.holds(alarm.after, settings.max_drift):
            verdict = Verdict.DROP  # it has been told as drift
        elif alarm:
            plain = facts[MARKET] or settings.exact or not settings.brief
            verdict = Verdict.TELL if plain else self.recent.judge(alarm, row[NOISE_SHAPE], week)
        if verdict != Verdict.WAIT:
            posterior.claim(int(facts[POSITION]))
        if alarm and verdict == Verdict.TELL:
            output.alarms.append(self.roster.spread_alarm(alarm))
            self.recent, self.mark = self.recent._replace(told=alarm.position), self.mark and mark_at(read, 0)
            return True
        return alarm is not None and alarm.raised_position - alarm.position < max(LONGEST_BURST, week / 2)
