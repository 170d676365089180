"""The lines that a batch of series adds to each result table."""

import contextlib
from collections.abc import Iterator

import numpy as np

from .._filter.changes import find_changes
from .._filter.stacking import may_stack, stacks_of
from .._input.options import Options
from .._input.rows import Table, checked, doubts
from .._numerics.layout import Array
from .._output.analysis import Analysis, Online
from .._output.ordinary import renamings
from .._output.outline import Columns, outline_of
from .batches import SERIES, Lines
from .groups import Groups


def _of(series: int, /, **tables: Columns) -> Lines:
    return {name: {**columns, SERIES: [series] * len(next(iter(columns.values())))} for name, columns in tables.items()}


def _failed(series: int, error: ValueError) -> Lines:
    return _of(series, errors={"error": np.array([str(error)], object)})


def _about(series: int, online: Online) -> Lines:
    """What is said of a series beside its changes."""
    table = online.table
    tables: Lines = {"series": {"rows": [len(table.values)]}}
    if online.split:
        tables["series"]["split_p_value"] = [online.split[0].p_value]
        tables["split_alarms"] = online.split_alarm_columns()
    if notices := doubts(table) + table.notices + renamings(online):
        tables["notices"] = {"notice": np.array(notices, object)}
    return _of(series, **tables)


def _alone(series: int, table: Table, options: Options) -> Lines:
    analysis = Analysis(table, options, pictured=False)
    regimes = analysis.regime_columns() | {"means": analysis.outline.means}
    return _of(series, changepoints=analysis.changepoint_columns(), regimes=regimes)


def _chosen(columns: Columns, kept: Array) -> Columns:
    return {name: values[kept] for name, values in columns.items()}


def _together(ready: dict[int, Online]) -> Iterator[tuple[Array, Lines]]:
    """The series that each stack settles, and their changes and regimes. All have the same parts and settings."""
    first, written = next(iter(ready.values())), {}
    for series, online in ready.items():
        # A possible renaming is told in the words of its change. Such a series goes alone, as one at fault does.
        if may_stack(len(online.table.values), online.settings) and not online.renamed:
            with contextlib.suppress(ValueError):
                written[series] = online.rows_in_hindsight()
    for members, stack, calm in stacks_of(written, settings := first.settings):
        changes, _, stray = find_changes(stack, settings)
        outline = outline_of(stack, changes, stray, settings)
        changepoints = outline.changepoint_columns(first.table.names, not settings.counts)
        regimes = outline.regime_columns([len(ready[series].table.values) for series in members.tolist()])
        tables = {
            "changepoints": (changepoints, outline.series[outline.begun]),
            "regimes": (regimes | {"means": outline.means}, outline.series),
        }
        lines = {name: _chosen(own | {SERIES: members[of]}, calm[of]) for name, (own, of) in tables.items()}
        yield members[calm], lines


def in_hindsight(options: Options, groups: Groups) -> Iterator[Lines]:
    ready, settled = dict[int, Online](), set[int]()
    for series in range(len(groups)):
        try:
            ready[series] = Online(checked(groups.table(series), options), options)
        except ValueError as error:
            yield _failed(series, error)
    for members, lines in _together(ready) if len(ready) > 1 else ():
        settled.update(members.tolist())
        yield lines
    for series, online in ready.items():
        try:
            yield ({} if series in settled else _alone(series, online.table, options)) | _about(series, online)
        except ValueError as error:
            yield _failed(series, error)


def live(options: Options, groups: Groups) -> Iterator[Lines]:
    for series in range(len(groups)):
        try:
            yield _of(series, alarms=Online(checked(groups.table(series), options), options).alarm_columns())
        except ValueError as error:
            yield _failed(series, error)
