"""Steps and alarms as rows arrive, from past rows alone and in bounded memory."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._decide.alarms import LEAST_ROWS, LONGEST_WEEK, POSITION, PRECISION, SHARES, Raised, Recent, alarm_for
from .._decide.band import Band, empty_band, expected_of
from .._decide.drift import Mark, drifts, mark_at
from .._decide.policy import LONGEST_BURST, Move, could_have_been_missed, follows
from .._decide.rates import threshold_for
from .._decide.split import SplitTest, allow_steps
from .._decide.target import off_target_alarms
from .._filter.bank import PATIENCE
from .._filter.bank_state import STEP
from .._filter.options import Settings
from .._numerics.arrays import copied, grown, with_parts
from .._numerics.blocks import Array
from .._preprocess.calendar_days import with_days
from .._preprocess.observations import Observations
from .._preprocess.reading import WEEK
from .._preprocess.rows import Rows, empty_rows
from .active_set import REVIEW_EVERY, ActiveSet
from .filter import Filter
from .opening import opening_rows

_CYCLES_TO_LEARN = 3  # until then, a daily or weekly season would pass for drift
_UNTOLD = np.array([(0.0, -1, False, 0.0)], STEP)  # the step of a row that is no observation
_LOOKS = 12  # at a change that waits, over as many rows as it is old


class Output(NamedTuple):
    """What some rows brought. The arrays have a line for each of them."""

    steps: Array
    alarms: list[Raised]
    split_p_values: Array | None
    expected: Band | None


def _fill_forward(steps: Array, earlier: Array) -> None:
    """Let each row that was no observation say what the one before it said. `earlier` is the step before them all."""
    is_told = steps["run_start"] >= 0
    untold, told = np.flatnonzero(~is_told), np.flatnonzero(is_told)
    sources = np.append(-1, told)[told.searchsorted(untold)]
    for field in "live_probability", "run_start":
        steps[field][untold] = np.where(sources < 0, earlier[field], steps[field][sources])


class Live:
    """The filter with all that live output adds to it: the warm-up, alarms, drift and the split test."""

    def __init__(self, settings: Settings, width: int) -> None:
        self.settings, self.filter = settings, Filter(settings, width)
        self.active_set = ActiveSet(width, np.arange(width))
        self.position = 0  # rows taken in
        self.held = empty_rows(0, width)  # the first rows, until they are enough to tell the size of the noise
        self.latest, self.split = np.zeros(1, STEP), SplitTest.begun(width)
        self.recent = Recent(np.empty((0, SHARES + width)))
        self.mark: Mark | None = None
        self.is_off_target = False
        self.days = np.empty(0)  # of the last rows, to tell when the next will come

    @property
    def width(self) -> int:
        return self.active_set.width

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        self.split = self.split._replace(cells=grown(self.split.cells, width - self.width))
        self._hold(np.append(self.active_set.parts, np.arange(self.width, width)))
        self.held, self.active_set = self.held.widened(width), self.active_set._replace(width=width)

    def _hold(self, parts: Array) -> None:
        """Have the filter hold these of the series' parts."""
        places, width = self.active_set.places(parts), len(self.active_set.parts)
        self.filter.hold(places)
        rows, *moves, faded = self.recent
        moves = [move and Move(*move[:2], *(with_parts(each, places, width) for each in move[2:])) for move in moves]
        self.recent = Recent(with_parts(rows, places, width), moves[0], moves[1], faded)
        self.mark = self.mark and Mark(self.mark.position, *(with_parts(each, places, width) for each in self.mark[1:]))
        self.active_set = self.active_set._replace(parts=parts)

    def _review(self) -> None:
        """Let go of the parts that no recent row holds, and of the sources that the regression has forgotten."""
        held = np.asarray(self.recent.rows[:, SHARES:].any(axis=0))
        if self.settings.prior is None and len(self.recent.rows) >= LEAST_ROWS and 1 < held.sum() < len(held):
            self._hold(self.active_set.parts[held])
        if self.settings.sourced and self.filter.regression:
            kept = self.filter.regression.forget_sources().tolist()
            # Sources beyond the most that the regression holds share its last column.
            kept += kept[-1:] * (len(self.active_set.sources) - len(kept))
            self.active_set = self.active_set._replace(sources=tuple(compress(self.active_set.sources, kept)))

    def _stretches(self, rows: Rows) -> Iterator[Rows]:
        """Yield the rows as the filter takes them, in stretches over which it holds the same parts."""
        while count := len(rows.totals):
            review = rows.positions.item(0) // REVIEW_EVERY * REVIEW_EVERY
            if len(self.recent.rows) and self.recent.rows.item(-1, POSITION) < review:
                self._review()
            end = count if count == 1 else int(rows.positions.searchsorted(review + REVIEW_EVERY))
            if len(self.active_set.parts) < self.width:
                if len(back := np.flatnonzero(self.active_set.returns(rows.take(slice(1))))):
                    self._hold(np.union1d(self.active_set.parts, back))
                end = int(self.active_set.returns(rows.take(slice(end))).any(axis=1).argmax()) or end
            yield self._narrowed(rows if end == count else rows.take(slice(end)))
            if end == count:
                return
            rows = rows.take(slice(end, None))

    def _narrowed(self, rows: Rows) -> Rows:
        if self.settings.sourced:
            self.active_set = self.active_set.with_sources(rows)
        return self.active_set.narrowed(rows)

    def possible_onsets(self) -> set[int]:
        """Return the positions that a later alarm may name."""
        onsets = self.filter.posterior.onsets().tolist()
        others = int(self.split.state["began"][0]), self.mark.position if self.mark else 0
        return {0, *others, *self.held.positions.tolist(), *onsets}

    def traffic(self) -> float:
        """Return the usual total of the recent rows of counts."""
        sampling = float(self.filter.noise.state["sampling"][0])
        return 1 / sampling if sampling else float(self.held.totals[-1:].sum())

    def copy(self) -> "Live":
        """Return a copy that can take rows without altering this one, so that an error leaves nothing half done."""
        other = copied(self)
        other.filter = self.filter.copy()
        return other

    def feed(
        self,
        values: Array,
        rows: Rows,
        stages: Array | None = None,
        targets: Array | None = None,
        expecting: bool = False,
    ) -> Output:
        """Take in checked values, of which `rows` are those that are not blank.

        `stages` and `targets` have a line for each row of `values`.
        """
        output = Output(_UNTOLD.repeat(len(values)), [], None, empty_band(*values.shape) if expecting else None)
        self.days, rows = with_days(self.days, rows.days), self.settings.without_holidays(rows)
        if self.settings.expected_shares is not None:
            if stages is None:
                stages = np.zeros(len(values), np.int64)
            else:
                allow_steps(rows, stages[rows.positions - self.position], self.split.state["stage"][0])
            self.split, p_values, alarms = self.split.after(
                values, self.settings.expected_shares, stages, self.position, self.settings.split_level
            )
            output = output._replace(alarms=alarms, split_p_values=p_values)
        if targets is not None:
            own, limit = targets[rows.positions - self.position], self.settings.most_off_target
            alarms, self.is_off_target = off_target_alarms(rows, own, limit, self.is_off_target)
            output.alarms.extend(alarms)
        earlier = self.latest
        self.take(rows, output)
        if len(values) != 1 or output.steps["run_start"].item() < 0:
            _fill_forward(output.steps, earlier)
        if targets is not None:
            output.alarms[:] = [
                alarm
                for alarm in output.alarms
                if not follows(alarm.move, targets[alarm.raised_position - self.position])
            ]
        self.position += len(values)
        if output.alarms:
            output.alarms.sort(key=lambda alarm: alarm.raised_position)
        return output

    def take(self, rows: Rows, output: Output) -> None:
        """Filter the rows and write their output. The first are held until they are enough to open the series."""
        while not self.filter.posterior.count:
            rows, waited = self.held.followed_by(rows), len(self.held.totals)
            if len(rows.totals) == waited or not (first_rows := opening_rows(rows, self.settings)):
                self.held = rows.take(np.arange(len(rows.totals)))
                return
            first_rows = max(first_rows, waited + 1)  # a state of an earlier release may have waited past a great step
            opening, rows = rows.take(slice(first_rows)), rows.take(slice(first_rows, None))
            self.held = empty_rows(0, self.width)
            # Nothing is said of these rows until the last.
            for read in self.filter.observed(self._narrowed(opening), first_rows):
                steps, unalarmed = self.filter.advance(read, levels=self.settings.max_drift is not None)
                self.remember(read.take(slice(-1)), steps[:-1])
                self._follow_level(read.take(slice(-1)), None)
                last = read.take(slice(-1, None))
                last.facts["position"][0] = opening.positions[-1]
                self._tell(last, steps[-1:], unalarmed, output)
        for some in self._stretches(rows):
            for read in self.filter.observed(some, 0):
                self._filter(read, output)
                if output.expected is not None:
                    positions = read.facts["position"].astype(np.int64)
                    means, errors, _ = expected_of(read)
                    shares, spread = rows.at(positions).shares, self.active_set.spread
                    output.expected.put(positions - self.position, Band(spread(means, shares), spread(errors)))

    def _filter(self, read: Observations, output: Output) -> None:
        """Filter these observations, stopping at each one that may call for an alarm."""
        while True:
            steps, unalarmed = self.filter.advance(read, self.settings.threshold, self.settings.max_drift is not None)
            if len(steps) == len(read.facts):
                return self._tell(read, steps, unalarmed, output)
            self._tell(read.take(slice(len(steps))), steps, unalarmed, output)
            read = read.take(slice(len(steps), None))

    def _week(self) -> int:
        """Return the number of rows in a week, or 0 if they are too far apart to show one."""
        fit = self.filter.regression
        return min(round(WEEK / fit.step), LONGEST_WEEK) if fit and fit.terms and 0 < fit.step < 2 else 0

    def remember(self, read: Observations, steps: Array) -> None:
        self.recent = self.recent.with_rows(read, steps, self._week())

    def _follow_level(self, read: Observations, output: Output | None) -> None:
        """Raise the alarms for drift. Without an `output`, it is too early for any."""
        if self.settings.max_drift is None or not len(read.facts):
            return
        mark, ready, fit = self.mark, math.inf, self.filter.regression
        if mark is None:  # the first rows may be outliers
            settled = min(self.settings.brief + 1, len(read.facts) - 1)
            mark, read = mark_at(read, settled, int(read.facts["position"][0])), read.take(slice(settled, None))
        if output is not None:
            shortest = fit.terms[0].period if fit and fit.terms and fit.terms[0].cycle in ("day", "week") else 0.0
            ready = self.filter.posterior.origin + (_CYCLES_TO_LEARN * shortest / fit.step if fit and fit.step else 0)
            read = read.take(~np.isin(read.facts["position"], [alarm.raised_position for alarm in output.alarms]))
        self.mark, alarms = drifts(mark, read, self.settings.max_drift, ready)
        if output is not None:
            output.alarms.extend(map(self.active_set.spread_alarm, alarms))

    def _tell(self, read: Observations, steps: Array, unalarmed: float, output: Output) -> None:
        """Write the steps of these rows, and raise their alarms. Only the last can have that of a change."""
        positions, self.latest = read.facts["position"], steps[-1:]
        position = int(positions.item(-1))
        if len(steps) == len(output.steps):
            output.steps[:] = steps
        else:
            output.steps[positions.astype(int) - self.position] = steps
        self.remember(read, steps)
        # One alarm a row: beside one about a split or a target, the others wait for the next.
        if self._is_due(unalarmed) and all(alarm.raised_position != position for alarm in output.alarms):
            self._follow_level(read.take(slice(-1)), output)
            if self._raise_change(read := read.take(slice(-1, None)), unalarmed, output):
                return
        self._follow_level(read, output)

    def _is_due(self, unalarmed: float) -> bool:
        """Return whether a change is probable enough for an alarm."""
        settings, rows = self.settings, self.recent.rows
        if unalarmed < settings.threshold or not settings.false_alarm_every:
            return unalarmed >= settings.threshold
        recent = self.filter.posterior.weights, rows[:, SHARES:], rows[:, PRECISION]
        return unalarmed >= threshold_for(settings.false_alarm_every, settings.dynamics, *recent)

    def _raise_change(self, read: Observations, unalarmed: float, output: Output) -> bool:
        """Return whether a change had its alarm on this one row, or is young enough that it may yet pass."""
        (row,), (fact,), posterior, settings = *read, self.filter.posterior, self.settings
        run, priced, position = posterior.likeliest_unalarmed(), bool(fact["market"]), int(fact["position"])
        week, age = self._week() * bool(fact["weekly"] and not settings.sourced), position - run.onset
        if week and age > PATIENCE and self.recent.waiting and position % (age // _LOOKS):
            return False  # under a season a move may wait for weeks, and is weighed now and then
        alarm, mark = alarm_for(run, posterior.origin, row, fact, unalarmed), self.mark
        is_opening = run.onset - posterior.origin <= settings.brief * (not priced)  # the first rows were outliers
        if settings.counts and not settings.exact:
            is_opening |= could_have_been_missed(alarm.move, (run.onset - posterior.origin) / fact["usual_sampling"])
        if is_opening or (mark and alarm.position <= mark.position and mark.holds(alarm.after, settings.max_drift)):
            posterior.claim(position)
            return False
        self.recent, reason, is_final = self.recent.judged(alarm, run, row["weight"], settings, priced, week)
        if is_final:
            posterior.claim(position)
        if reason is None:
            output.alarms.append(self.active_set.spread_alarm(alarm))
            self.mark = self.mark and mark_at(read, 0)
        return reason is None or (not is_final and age < max(LONGEST_BURST, week / 2))
