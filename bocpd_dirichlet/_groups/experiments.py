"""The lines that come of setting a test's arms side by side: lifts, their alarms, and the split of the trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from .._arms.comparison import Comparison
from .._arms.design import Design, Key
from .._arms.hindsight import compared
from .._arms.lift import CONTROL_TRIALS, TRIALS
from .._arms.pairs import Paired, clocks_of, paired, trials_by_arm
from .._input.options import Options
from .._input.rows import checked
from .._input.table import Table
from .._notices import quoted
from .._numerics.blocks import Array
from .._output.analysis import Online
from .._output.outline import Columns
from .batches import SERIES, Lines, for_each, lines_of
from .groups import Groups

_ARM = "_arm"  # the column that numbers the series, while SERIES numbers the tests
_NEAR = 2  # rows; an arm's own change that is this near to a change of its lift is the same event
_ALARM_TYPES: dict[str, type] = {
    "raised_position": np.int64,
    "position": np.int64,
    "probability": float,
    "shift": float,
}
_ALARM_TYPES |= {"kind": object, "moved": object, "evidence": object}


@dataclass(frozen=True)
class Experiments:
    """Some tests. Their arms lie together in `arms`, and each test's control comes first."""

    arms: Groups
    numbers: Array  # by arm, its number among all the series
    firsts: Array  # each test's first arm, and the end

    def __len__(self) -> int:
        return len(self.firsts) - 1

    @property
    def edges(self) -> Array:
        """Each test's first row, and the end."""
        return self.arms.edges[self.firsts]

    def part(self, first: int, end: int) -> "Experiments":
        """Return these tests alone."""
        low, high = self.firsts[[first, end]].tolist()
        return Experiments(self.arms.part(low, high), self.numbers[low:high], self.firsts[first : end + 1] - low)

    @property
    def keys(self) -> list[Key]:
        """The key of each arm."""
        assert self.arms.keys is not None
        return [tuple(key) for key in self.arms.keys.tolist()]

    def lines(self, arm: int, /, **tables: Columns) -> Lines:
        """Return these tables as lines of one arm."""
        return {name: own | {_ARM: own[SERIES]} for name, own in lines_of(self.numbers[arm], **tables).items()}

    def notice(self, arm: int, text: str) -> Lines:
        """Return a notice as a line of one arm."""
        return self.lines(arm, test_notices={"notice": np.array([text], object)})


Work = Callable[[Design, Options, Experiments], Iterator[Lines]]


def _pairs(design: Design, options: Options, test: Experiments) -> Iterator[tuple[int, Paired | str]]:
    """Yield each arm with its paired rows, or with a notice. An arm that cannot be read is among the errors already."""
    keys, tables = test.keys, {}
    if not design.compares:
        return
    if not design.is_control(keys[0]):
        yield 0, design.without_control(keys)
        return
    for arm in range(len(keys)):
        try:
            tables[arm] = test.arms.one(arm, options)[0]
        except ValueError:
            continue
    control, name = tables.pop(0, None), keys[0][design.place]
    for arm, table in tables.items():
        if control is None or not control.values.any():
            yield arm, f"{quoted(name)} has no traffic that can be used, so there is no lift. Mend its rows."
            continue
        pairs = paired(table, control, name, options)
        yield from ((arm, notice) for notice in pairs[0].uncompared())
        if pairs[0].rows[:, [TRIALS, CONTROL_TRIALS]].all(axis=1).any():
            yield from ((arm, pair) for pair in pairs)


def _split(design: Design, options: Options, test: Experiments) -> Iterator[Lines]:
    """Yield the split's p-value for every arm, and its alarms for the first that has traffic."""
    try:
        names, options = design.split_of(test.keys, options)
        trials = [test.arms.trials_of(arm) for arm in range(len(names))]
        wide = trials_by_arm(trials, names, options.cumulative)
        online = Online(checked(Table(wide.to_numpy(float), wide.index, names), options), options)
    except ValueError as error:
        yield test.notice(0, f"The split is not tested: {error}")
        return
    assert online.split is not None
    for arm in range(len(names)):
        yield test.lines(arm, split_p_values={"split_p_value": [online.split[0].p_value]})
    arm, alarms = int(np.argmax([own.sum() > 0 for own in trials])), online.split_alarm_columns()
    rows = np.maximum.accumulate(wide.index.get_indexer(clocks_of([own.index for own in trials])[arm]))
    for name in "raised_position", "position":
        alarms[name] = np.minimum(np.searchsorted(rows, alarms[name]), len(rows) - 1)
    yield test.lines(arm, split_alarms=alarms)


def in_hindsight(design: Design, options: Options, test: Experiments) -> Iterator[Lines]:
    """Yield one test's lifts, their changes, its split and its notices."""
    for arm, pair in _pairs(design, options, test):
        yield test.notice(arm, pair) if isinstance(pair, str) else test.lines(arm, **compared(pair))
    if design.split is not None:
        yield from _split(design, options, test)


def live(design: Design, options: Options, test: Experiments) -> Iterator[Lines]:
    """Yield the alarms of one test's lifts."""
    for arm, pair in _pairs(design, options, test):
        if isinstance(pair, Paired):
            alarms = Comparison(pair.pairing).update_many(pair.rows, pair.times)
            columns: Columns = {
                name: np.array([getattr(one, name) for one in alarms], t) for name, t in _ALARM_TYPES.items()
            }
            columns |= {name: pair.positions[columns[name]] for name in ("raised_position", "position")}
            yield test.lines(arm, alarms=columns)


def _each_test(work: Work, design: Design, options: Options, tests: Experiments) -> Iterator[Lines]:
    for test in range(len(tests)):
        yield from work(design, options, tests.part(test, test + 1))


def for_each_test(work: Work, design: Design, groups: Groups, options: Options, workers: int) -> Lines:
    """Return the lines of all tests, each under the number of its arm's series."""
    assert groups.keys is not None
    named = np.flatnonzero(~groups.unnamed)
    if not (tests := design.tests([tuple(key) for key in groups.keys[named].tolist()])):
        return {}
    numbers, firsts = named[np.concatenate(tests)], np.cumsum([0, *map(len, tests)])
    experiments = Experiments(groups.chosen(numbers), numbers, firsts)
    found = for_each(partial(_each_test, work, design, options), experiments, workers)
    for columns in found.values():
        columns[SERIES] = columns.pop(_ARM)
    return found


def interleaved(tables: list[Columns], by: str) -> Columns:
    """Return the lines of these tables as one, in order of their series and then of the column `by`."""
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    order = np.lexsort((columns[by], columns[SERIES]))
    return {name: values[order] for name, values in columns.items()}


def with_lift_changes(own: Columns, lifts: Columns) -> Columns:
    """Return the arms' own changes and those of their lifts. An event that is both gets the lift's line alone."""
    spans = []
    for table in own, lifts:
        last = np.maximum(table["latest_position"], table["end_position"])
        spans.append(pd.DataFrame({SERIES: table[SERIES], "first": table["earliest_position"], "last": last}))
    both = spans[0].reset_index().merge(spans[1], on=SERIES, suffixes=("", " lift"))
    same = both["index"][(both["first"] <= both["last lift"] + _NEAR) & (both["first lift"] <= both["last"] + _NEAR)]
    return interleaved([{name: np.delete(values, same) for name, values in own.items()}, lifts], "position")
