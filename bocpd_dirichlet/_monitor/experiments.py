"""The series that a monitor derives from the arms of each test: a lift for each arm, and the split of the trials.

Each is revised and saved as any other series is. Its rows are made anew from those of the arms that have been judged.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arms.comparison import Comparison
from .._arms.design import NEEDS_RATES, Design, Key, are_rates, design_of, no_such_control, split_among_arms
from .._arms.pairs import Pairing, paired, trials_by_arm
from .._files.spec import Spec
from .._input.beside import Beside
from .._input.options import Options
from .._input.rows import as_table, checked
from .._input.table import Table
from .._output.arms import MOST_ARMS, NOT_COMPARED
from .._state import labels
from .._step import Alarm
from .delivery import batch_of, times_of
from .series import Context, Judged, Series, frame_of

Found = Iterator[tuple[Key, list[Alarm]]]
_DERIVED = Spec(time="time")


class _LiftSeries(Series):
    """A series of paired rows, which a `Comparison` takes in place of a detector."""

    pairing: Pairing

    def _thaw(self, text: str | None, options: Options) -> Comparison:
        return Comparison.thawed(text, self.pairing) if text else Comparison(self.pairing)

    def _freeze(self, detector: Comparison) -> str:
        return detector.frozen()

    def _feed(
        self, detector: Comparison, frame: pd.DataFrame, context: Context
    ) -> Iterator[tuple[pd.DataFrame, list[Alarm]]]:
        if len(frame):
            yield frame, detector.update_many(frame.to_numpy(), frame.index)


def _derived(context: Context, options: Options) -> Context:
    """Return the context of a derived series. Whatever is odd about its rows has been said of the arms' own."""
    return Context(options, _DERIVED, False, context.like, None, lambda notice: None)


def _table(judged: Judged, context: Context) -> Table:
    """Return an arm's rows as a detector checks them."""
    spec, options = context.spec, context.options
    beside = Beside(spec.sample_size, spec.source, None, spec.trials_column)
    return checked(as_table(frame_of(judged.rows, context), beside, options.counts), options, live=True)


def _are_at_hand(times: Any, arms: list[Judged], cumulative: bool) -> Any:
    """Return at which times the rows of every arm are still known. A running total needs the one before it too."""
    since = max((arm.rows.times[0] for arm in arms if not arm.is_whole), default=-np.inf)
    return times > since if cumulative else times >= since


class Experiments:
    """The tests of one monitor. `tell` takes the key of an arm and a notice."""

    def __init__(self, control: str | None, tell: Callable[[Key, str], None]) -> None:
        self.control, self._tell = control, tell
        self._lifts: dict[tuple[Key, Hashable], _LiftSeries] = {}  # by arm and outcome
        self._splits: dict[Key, Series] = {}  # by test

    def saved(self) -> dict[str, Any]:
        """Return the state as JSON has it."""
        return {
            "control": self.control,
            "lifts": [[labels.encode(key), one.frozen(), one.saved()] for key, one in self._lifts.items()],
            "splits": [[labels.encode(key), one.frozen(), one.saved()] for key, one in self._splits.items()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take on a saved state."""
        self.control = saved["control"] and str(saved["control"])
        self._lifts = {labels.decode(key): _LiftSeries(text).restore(cursor) for key, text, cursor in saved["lifts"]}
        self._splits = {labels.decode(key): Series(text).restore(cursor) for key, text, cursor in saved["splits"]}

    def design(
        self, spec: Spec, parts: list[Hashable], keys: list[Key], options: Options, piped: bool
    ) -> Design | None:
        """Return how these series make tests, if they do. In a pipe, the control may be yet to come."""
        if not are_rates(parts, spec.trials):
            if self.control is not None:
                raise ValueError(NEEDS_RATES)
            return None
        design = design_of(spec.by, keys, self.control, split_among_arms(options, spec.trials))
        if self.control is not None and not (design and design.compares):
            if not piped:
                raise ValueError(no_such_control(self.control, keys))
            self._tell((), f"No row of the control {self.control!r} has come yet, so no arm is compared.")
        if design is None and self.control is None and 1 < len(keys) <= MOST_ARMS:
            self._tell((), NOT_COMPARED)
        return design

    def take(
        self, design: Design, series: Mapping[Key, Series], judged: Mapping[Key, Judged], context: Context
    ) -> Found:
        """Yield the new alarms of each test that had a delivery. `judged` has the rows of the arms that were in it."""
        keys, delivered = list(series), set(map(design.test_of, judged))
        for numbers in design.tests(keys):
            if design.test_of(keys[numbers[0]]) not in delivered:
                continue
            arms = {key: judged.get(key) or series[key].judged() for key in (keys[number] for number in numbers)}
            if design.split is not None:
                yield from self._split(design, arms, context)
            if design.compares:
                yield from self._compare(design, arms, context)

    def _compare(self, design: Design, arms: dict[Key, Judged], context: Context) -> Found:
        (control_key, control), *others = arms.items()
        if not design.is_control(control_key):
            if len(control.rows.times) > 1 or not context.piped:
                self._tell(control_key, design.without_control(list(arms)))
            return
        if not len(control.rows.times):
            return
        control_table, cumulative = _table(control, context), context.options.cumulative
        for key, arm in (each for each in others if len(each[1].rows.times)):
            for pair in paired(_table(arm, context), control_table, control_key[design.place], context.options):
                lift = self._lifts.setdefault((key, pair.pairing.outcome), _LiftSeries())
                lift.pairing, times = pair.pairing, times_of(pair.times)
                chosen = _are_at_hand(times, [arm, control], cumulative)
                # The control's row of the newest time may be still to come.
                for notice in pair.uncompared(chosen & (times > lift.last_time) & (times < times[-1])):
                    self._tell(key, notice)
                if (chosen := chosen & (times <= control.rows.times[-1])).any():
                    rows = batch_of(pd.DataFrame(pair.rows[chosen], pair.times[chosen]), _DERIVED)
                    yield from ((key, new) for new in lift.take(rows, _derived(context, pair.pairing.filter_options)))

    def _split(self, design: Design, arms: dict[Key, Judged], context: Context) -> Found:
        key, filled = next(iter(arms)), [arm for arm in arms.values() if len(arm.rows.times)]
        if not filled or any(arm.has_failed for arm in arms.values()):
            return  # an arm whose rows were refused would seem to have had no traffic
        trials = [frame_of(arm.rows, context).get(context.spec.trials_column) for arm in arms.values()]
        wide = trials_by_arm(trials, range(len(arms)), context.options.cumulative)
        if context.piped or wide.tail(1).isna().any(
            axis=None
        ):  # some arms' rows of the newest time may be still to come
            wide = wide.iloc[:-1]
        if (wide := wide[_are_at_hand(times_of(wide.index), filled, False)]).empty:
            return
        try:
            names, options = design.split_of(list(arms), context.options)
            rows = batch_of(wide.set_axis(pd.Index(names, object), axis=1), _DERIVED)
            for alarms in self._splits.setdefault(design.test_of(key), Series()).take(rows, _derived(context, options)):
                yield key, [alarm for alarm in alarms if alarm.kind == "split"]
        except ValueError as error:
            self._tell(key, f"The split is not tested: {error}")
