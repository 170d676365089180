"""The one filter behind batch, streaming and many series: rows in, steps and alarms out."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._numerics.lanes import WIDTH
from .._numerics.layout import ALARM_FIELDS, RAISED, SPLIT, START, STEP, Array
from . import split
from .hindsight import History
from .loop import advance
from .state import Settings, State, initial_state
from .warm_up import WARM_UP_ROWS, warm_up

_CHUNK = 4096  # rows per call of the kernel: between calls, Ctrl-C and progress bars get their turn
_NO_STARTS, _NO_PROBABILITIES = np.empty(0, np.int32), np.empty(0, np.float32)

Progress = Callable[[int], object]


class Output(NamedTuple):
    steps: Array
    alarms: Array  # ALARM_FIELDS, then the shares before, then those after
    split_p_values: Array | None


class Filter:
    def __init__(self, settings: Settings, width: int) -> None:
        self.settings = settings
        self.state: State = initial_state(settings, width)
        self.position = 0
        self.around_kernel: AbstractContextManager[object] = nullcontext()  # where other threads get their turn
        self.warming = settings.prior is None
        self.held_rows, self.held_positions = np.empty((0, width)), np.empty(0, np.int64)
        self.split_totals, self.split_p_value = np.zeros(width), 1.0

    @property
    def width(self) -> int:
        return len(self.state.parts)

    def widen(self, width: int) -> None:
        """Add parts that were zero until now."""
        extra = width - self.width
        self.state = self.state.resized(width, self.state.runs.shape[1])
        self.held_rows = np.pad(self.held_rows, ((0, 0), (0, extra)))
        self.split_totals = np.pad(self.split_totals, (0, extra))

    def possible_onsets(self) -> set[int]:
        """The positions that a later alarm may name."""
        count = self.state.heads["run_count"][0]
        return {0, *self.held_positions.tolist(), *self.state.runs[START, :count].astype(int).tolist()}

    def feed(self, rows: Array) -> Output:
        """Take in checked rows: all of them or, after an error or Ctrl-C, none."""
        attributes, contents = self.__dict__.copy(), [array.tobytes() for array in self.state]
        try:
            return self._feed(rows, None, None)
        except BaseException:
            self.__dict__ = attributes
            for array, content in zip(self.state, contents, strict=True):
                array.reshape(-1)[:] = np.frombuffer(content, array.dtype)
            raise

    def run_series(self, rows: Array, progress: Progress | None = None) -> tuple[Output, History]:
        """Filter a whole series with a new filter, keeping what hindsight needs."""
        count = len(rows)
        cap = min(self.settings.max_runs or count, count)
        entries = count * cap - cap * (cap - 1) // 2 + WIDTH  # pages that are never written cost nothing
        history = History(np.zeros(count, STEP), np.empty(entries, np.int32), np.empty(entries, np.float32))
        history.steps["best_start"] = -1
        output = self._feed(rows, history, progress)
        if self.warming and len(self.held_rows):
            self._replay(history, quiet_until=count)
        np.maximum.accumulate(history.steps["history_end"], out=history.steps["history_end"])
        return output, history

    def _feed(self, rows: Array, history: History | None, progress: Progress | None) -> Output:
        first, steps = self.position, np.zeros(len(rows), STEP) if history is None else history.steps
        alarms: list[Array] = []
        p_values = None if self.settings.expected_shares is None else self._test_split(rows, alarms)
        done = self._hold(rows, steps, alarms, history) if self.warming else 0
        for start in range(done, len(rows), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            with self.around_kernel:
                self._advance(rows[chunk], first + start, steps[chunk], alarms, history)
            if progress:
                progress(min(start + _CHUNK, len(rows)))
        self.position = first + len(rows)
        table = np.concatenate(alarms) if alarms else np.empty((0, len(ALARM_FIELDS) + 2 * rows.shape[1]))
        if len(alarms) > 1:
            table = table[np.argsort(table[:, RAISED])]
        return Output(steps, table, p_values)

    def _hold(self, rows: Array, steps: Array, alarms: list[Array], history: History | None) -> int:
        """Set rows aside until there are enough to learn from. Returns how many were used."""
        taken = np.flatnonzero(rows.any(axis=1))[: WARM_UP_ROWS - len(self.held_rows)]
        self.held_rows = np.concatenate([self.held_rows, rows[taken]])
        self.held_positions = np.concatenate([self.held_positions, self.position + taken])
        if len(self.held_rows) < WARM_UP_ROWS:
            return len(rows)
        last = int(taken[-1])
        steps[last] = self._replay(history, self.position + last, alarms)[-1]
        return last + 1

    def _replay(self, history: History | None, quiet_until: int, alarms: list[Array] | None = None) -> Array:
        warm_up(*self.state, self.held_rows)
        self.state.heads["quiet_until"] = quiet_until
        steps = np.zeros(len(self.held_rows), STEP)
        breaks = [0, *(np.flatnonzero(np.diff(self.held_positions) > 1) + 1), len(steps)]
        for start, end in pairwise(breaks):
            position = int(self.held_positions[start])
            self._advance(
                self.held_rows[start:end], position, steps[start:end], [] if alarms is None else alarms, history
            )
        for field in "live_probability", "run_start", "outlier":
            steps[field][self.held_positions < quiet_until] = 0  # when these rows came, nothing was known
        if history is not None:
            history.steps[self.held_positions] = steps
        self.warming, self.held_rows, self.held_positions = False, self.held_rows[:0], self.held_positions[:0]
        return steps

    def _advance(self, rows: Array, position: int, steps: Array, alarms: list[Array], history: History | None) -> None:
        count, width = rows.shape
        capacity, cap = self.state.runs.shape[1], self.settings.max_runs
        if cap is None or cap > capacity:
            needed = min(int(self.state.heads["run_count"][0]) + count, cap or 2**62)
            if needed > capacity:
                self.state = self.state.resized(width, max(needed, 2 * capacity))
        table = np.empty((count, len(ALARM_FIELDS) + 2 * width))
        starts, probabilities = (_NO_STARTS, _NO_PROBABILITIES) if history is None else history[1:]
        raised = advance(*self.state, rows, position, steps, table, starts, probabilities)
        if raised < 0:
            raise ValueError(
                f"row {position - raised - 1}: the Newton solve did not converge, as the rows or the prior are beyond"
                " floating-point precision. Round the shares, or leave the prior at its default."
            )
        if raised:
            alarms.append(table[:raised].copy())

    def _test_split(self, rows: Array, alarms: list[Array]) -> Array:
        assert self.settings.expected_shares is not None
        expected = np.zeros(self.width)
        expected[: len(self.settings.expected_shares)] = self.settings.expected_shares
        totals = self.split_totals + np.cumsum(rows, axis=0)
        p_values = split.p_values(totals, expected, self.split_p_value)
        if p_values[-1] <= split.ALARM_P_VALUE < self.split_p_value:
            row = int(np.argmax(p_values <= split.ALARM_P_VALUE))
            self.state.heads["quiet_row"] = self.position + row  # one alarm a row: a change waits for the next
            observed = totals[row] / totals[row].sum()
            alarms.append(np.array([[self.position + row, 0, 1 - p_values[row], SPLIT, 1, *expected, *observed]]))
        self.split_totals, self.split_p_value = totals[-1], float(p_values[-1])
        return p_values
