"""The lines that a batch of series adds to each result table."""

from collections.abc import Iterator

import numpy as np

from .._input.negatives import shorts_in_use
from .._input.options import Options
from .._output.analysis import Analysis, Online
from .._output.ordinary import notices_of
from .._output.targets import model_changes_of, standing_of
from .batches import Lines, lines_of
from .groups import Groups


def _failed(series: int, error: ValueError) -> Lines:
    return lines_of(series, errors={"error": np.array([str(error)], object)})


def _about(series: int, online: Online, has_targets: bool) -> Lines:
    """Return the lines that a series adds beside its changes."""
    table = online.table
    tables: Lines = {"series": {"rows": [len(table.values)]}}
    if online.split:
        tables["series"]["split_p_value"] = [online.split[0].p_value]
        tables["split_alarms"] = online.split_alarm_columns()
    if has_targets:
        standing = standing_of(online)
        tables["series"] |= {"off_target": [standing.distance], "off_target_moved": np.array([standing.moved], object)}
        tables["episodes"] = standing.episodes
        tables["model_changes"] = model_changes_of(online)
    if notices := notices_of(online):
        tables["notices"] = {"notice": np.array(notices, object)}
    return lines_of(series, **tables)


def in_hindsight(options: Options, groups: Groups) -> Iterator[Lines]:
    for series in range(len(groups)):
        try:
            analysis = Analysis(*groups.one(series, options))
            regimes = analysis.regime_columns() | {"means": analysis.outline.means}
            changes = analysis.changepoint_columns | {"moves": analysis.changes.after - analysis.changes.before}
            yield lines_of(series, changepoints=changes, regimes=regimes) | _about(
                series, analysis, options.target is not None
            )
        except ValueError as error:
            yield _failed(series, error)


def opened(options: Options, groups: Groups, series: int) -> tuple[Analysis, list[str]]:
    """Return the analysis of one series as `detect` would have it, and its notices."""
    table, options = groups.one(series, options)
    analysis = Analysis(
        table.with_columns(shorts_in_use(table.values)) if options.negatives == "split" else table, options
    )
    return analysis, notices_of(analysis)


def live(options: Options, groups: Groups) -> Iterator[Lines]:
    for series in range(len(groups)):
        try:
            yield lines_of(series, alarms=Online(*groups.one(series, options)).alarm_columns())
        except ValueError as error:
            yield _failed(series, error)
