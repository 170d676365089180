"""The filter as rows arrive: steps and alarms from past rows alone, in bounded memory.

The baseline is chosen from the recent rows just as hindsight chooses it from all of them. It is reviewed as the
series grows, and before an alarm. When it changes, the recent rows are filtered again.
"""

import copy
from typing import NamedTuple

import numpy as np

from .._baseline.reading import LOOK_BACK
from .._baseline.rebalancing import may_rebalance, returns, routine_returns
from .._baseline.rows import Rows, empty_rows
from .._numerics.layout import Array
from .alarms import Raised, describe_alarm
from .calm import stays_calm
from .evidence import Scales, best_baseline, observed, surveyed, with_effects
from .kinds import GRADUAL, OF_LEVEL
from .layout import ONSET, STEP
from .runs import Runs
from .settings import Settings
from .split import SplitTest
from .stepper import Stepper
from .window import WINDOW, Window

WARM_UP_ROWS = 12
_CHUNK = 256  # rows read ahead; what lies beyond an alarm is read again
GROWTH = 2.0  # the baseline is reviewed each time the series has grown by this factor,
_LONGEST_WAIT = 8 * WINDOW  # and at least this often
STALE = 1 / 4  # before an alarm, it is reviewed if this share of the rows is new to it,
_FLOOD = 50  # or if the last alarm came within this many rows
_STALE_EFFECTS = 1 / 100  # that share, of the window, where a new source or weekend may be the cause
_PATIENCE = 30  # rows for which a shift under min_shift may still prove larger


class Output(NamedTuple):
    steps: Array
    alarms: list[Raised]
    split_p_values: Array | None


class Filter:
    def __init__(self, settings: Settings, width: int) -> None:
        self.settings, self.width = settings, width
        self.position = 0  # rows taken in
        self.seen = self.reviewed = 0  # rows that were not blank: all, and when the baseline was last chosen
        self.window = Window(empty_rows(0, width))
        self.runs: Runs | None = None
        self.latest = np.zeros(1, STEP)
        self.split = SplitTest(np.zeros(width))
        self.target: Array | None = None  # the mix at which the regime began, to which a rebalance returns
        self._stepper: Stepper | None = None

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        self.split = self.split._replace(totals=np.pad(self.split.totals, (0, width - self.width)))
        self.target = None if self.target is None else np.pad(self.target, (0, width - self.width))
        self.window, self.width, self._stepper = self.window.widened(width), width, None

    def possible_onsets(self) -> set[int]:
        """The positions that a later alarm may name."""
        onsets = self.runs.runs[ONSET, : self.runs.count].astype(int).tolist() if self.runs else []
        return {0, self.split.began, *self.window.last().positions.tolist(), *onsets}

    def feed(self, values: Array, rows: Rows, stages: Array | None = None) -> Output:
        """Take in checked values, of which `rows` are those that are not blank: all or, after any error, none."""
        attributes, checkpoint = self.__dict__.copy(), self.runs and self.runs.checkpoint()
        self.window = copy.copy(self.window)
        try:
            return self._feed(values, rows, stages)
        except BaseException:
            self.__dict__ = attributes
            if self.runs and checkpoint:
                self.runs.roll_back(checkpoint)
            raise

    def step(self, values: list[float], day: float) -> Array | None:
        """Take in one checked row that comes with nothing but its time, and return its step.

        If the row calls for anything more, such as a review or an alarm, nothing changes, and `feed` must take it.
        """
        if self._stepper is None or self._stepper.runs is not self.runs:
            if not (self.runs and self.settings.expected_shares is None and Stepper.suits(self.runs, self.width)):
                return None
            self._stepper = Stepper(self.runs, self.window.buffer, self.width, self.settings.threshold)
        if self._until_review() == 1 or (step := self._stepper.take(self.window, values, day, self.position)) is None:
            return None
        self.position, self.seen, self.latest = self.position + 1, self.seen + 1, step
        return step

    def _feed(self, values: Array, rows: Rows, stages: Array | None) -> Output:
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
        output.steps["run_start"] = -1
        done, earlier = 0, self.latest
        while done < len(rows.totals):
            done += self._take(rows.take(slice(done, done + min(_CHUNK, self._until_review()))), output)
        if output.steps["run_start"].min() < 0:  # a row that is no observation says what the one before it said
            steps = np.concatenate([earlier, output.steps])
            source = np.maximum.accumulate(np.arange(len(steps)) * (steps["run_start"] >= 0))[1:]
            for field in "live_probability", "run_start":
                output.steps[field] = steps[field][source]
        self.position += len(values)
        output.alarms.sort(key=lambda alarm: alarm.raised_position)
        return output

    def _until_review(self) -> int:
        if self.runs is None:
            return max((WARM_UP_ROWS if self.settings.prior is None else 1) - self.seen, 1)
        due = min(int(self.reviewed * GROWTH) + 1, self.reviewed + _LONGEST_WAIT)
        return max(due - self.seen, 1)

    def _take(self, rows: Rows, output: Output) -> int:
        """Filter rows up to the first that calls for a review or an alarm, and return how many."""
        count, review, unclaimed = len(rows.totals), len(rows.totals) == self._until_review(), 0.0
        self.target = np.nan_to_num(rows.shares[0]) if self.target is None else self.target
        self.window.append(rows)
        if self.runs and may_rebalance(self.runs.baseline):
            recent = self.window.last(count + 2)
            recent.slack[-count:] = returns(recent, self.runs.baseline, self.target)[-count:]
        if self.runs:
            taken, unclaimed, new_part = self._advance(self.runs, rows, output.steps)
            self.window.take_back(count - taken)
            count, review = taken, new_part or (review and taken == count)
        self.seen += count
        position = int(rows.positions[count - 1])
        if self.runs and unclaimed >= self.settings.threshold:
            stale = STALE if self.runs.baseline.effects is None else _STALE_EFFECTS * min(1, WINDOW / self.seen)
            review |= self.seen - self.reviewed >= stale * self.seen or position - self.runs.claimed < _FLOOD
        if review and (again := self.review(self.runs.claimed if self.runs else 0)) is not None:
            output.steps[position - self.position], unclaimed = self.latest[0], again
        # One alarm a row: beside a split alarm, a change waits for the next.
        if unclaimed >= self.settings.threshold and all(alarm.raised_position != position for alarm in output.alarms):
            self._raise(position, unclaimed, output.alarms)
        return count

    def _advance(self, runs: Runs, rows: Rows, steps: Array) -> tuple[int, float, bool]:
        """The rows taken, the probability of an unreported change, and whether the last row holds a new part."""
        survey, count, new_part = runs.baseline.survey, len(rows.totals), -1
        recent = self.window.last(count + LOOK_BACK)
        first = len(recent.totals) - count
        if (
            len(survey.columns) < self.width
            and (unknown := (np.delete(rows.shares, survey.columns, 1) > 0).any(1)).any()
        ):
            new_part = count = int(unknown.argmax()) + 1
            recent = recent.take(slice(first + count))
        read = observed(recent, runs.baseline, first)
        written = np.empty(len(read.positions), STEP)
        done, unclaimed = runs.advance(read, written, self.settings.threshold)
        if done:
            steps[read.positions[:done] - self.position], self.latest = written[:done], written[done - 1 : done]
            if unclaimed >= self.settings.threshold:
                count = int(np.searchsorted(rows.positions, read.positions[done - 1])) + 1
        return count, unclaimed, count == new_part

    def review(self, claimed: int) -> float | None:
        """Choose the baseline again. If it changes, returns the probability of an unreported change under it."""
        rows, old, self.reviewed = self.window.last(), self.runs, self.seen
        if old and self.settings.exact and not any(self.settings.wanted[:2]):
            return None
        # Runs that have seen more than the window know things that a replay would lose.
        incumbent = old.baseline if old and self.seen > len(rows.totals) else None
        plain = surveyed(rows, self.settings)
        if incumbent and stays_calm(rows, self.settings, plain, incumbent):
            return None
        plain = with_effects(rows, self.settings, plain)
        rows, plain = routine_returns(rows, plain) if self.settings.moving else (rows, plain)
        baseline = best_baseline(Scales(rows, self.settings, claimed), plain, incumbent)
        if may_rebalance(baseline) and self.target is not None:  # the last baseline may not have seen them
            slack = np.maximum(returns(rows, baseline, self.target) * (rows.positions > claimed), rows.slack)
            self.window = Window(rows := rows._replace(slack=slack))
        if baseline is incumbent:
            return None
        self.runs = runs = Runs(self.settings, baseline, self.settings.max_runs)
        runs.claim(claimed)
        read = observed(rows, baseline)
        if not len(read.positions):  # no row has two parts to compare
            self.runs = old
            return None
        steps = np.empty(len(read.positions), STEP)
        runs.advance(read.take(slice(1)), steps[:1])
        if self.seen > len(rows.totals):  # the regime began before the window
            runs.runs[ONSET, 0] = min(self.latest["run_start"][0], read.positions[0])
        unclaimed = runs.advance(read.take(slice(1, None)), steps[1:])[1]
        self.latest = steps[-1:]
        return unclaimed

    def _raise(self, position: int, probability: float, alarms: list[Raised]) -> None:
        assert self.runs is not None
        alarm = describe_alarm(self.runs, position, probability, self.width)
        if alarm.kind not in (OF_LEVEL, GRADUAL) or alarm.shift >= self.settings.min_shift:
            alarms.append(alarm)
        elif position - alarm.position < _PATIENCE or alarm.kind == GRADUAL:
            return
        self.runs.claim(position)
        rows = self.window.last()
        began = alarm.position if alarm.kind != GRADUAL else position
        self.target = np.nan_to_num(rows.shares[np.searchsorted(rows.positions, began)])
