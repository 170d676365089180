"""The result tables for every series of one pandas table."""

from collections.abc import Hashable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._arms.design import Design
from .._engine.filter import Progress
from .._input.beside import Beside
from .._input.negatives import shorts_in_use, with_shorts
from .._input.options import Options
from .._input.splits import arms_of
from .._input.targets import named_parts
from .._input.trials import rest_beside
from .._output.frames import joined, labelled
from .._output.many_findings import Opened, Tables
from .._output.outline import Columns
from . import experiments
from .batches import SERIES, Lines, for_each
from .groups import Groups, grouped
from .lines import in_hindsight, live, opened


def _keyed(keys: pd.DataFrame, groups: Groups, columns: Columns, left_out: object = ()) -> pd.DataFrame:
    """Return the columns as a table, with each line's keys in front."""
    kept = ~np.isin(columns[SERIES], np.asarray(left_out))
    series = columns[SERIES][kept].astype(int)
    own = {name: values[kept] for name, values in columns.items() if name != SERIES}
    table, front = labelled(own, groups.labels, groups.edges[series]), keys.take(series).reset_index(drop=True)
    front.columns = pd.Index([f"{name} (key)" if name in table.columns else name for name in keys.columns])
    return pd.concat([front, table], axis=1)


def _alarms(
    keys: pd.DataFrame,
    groups: Groups,
    options: Options,
    workers: int,
    failed: object,
    design: Design | None = None,
    splits: Columns | None = None,
) -> pd.DataFrame:
    """Return the alarms of each series and of its lift. `splits` are those of the tests' trials.

    Results that earlier releases pickled call this by its name, with the first five arguments.
    """
    found = for_each(partial(live, options), groups, workers)
    if "errors" in found and len(errors := _keyed(keys, groups, found["errors"], failed)):
        raise ValueError("no alarms for " + ": ".join(map(str, errors.iloc[0])))
    if design is None:
        return _keyed(keys, groups, found["alarms"], failed)
    lifts = experiments.for_each_test(experiments.live, design, groups, options, workers).get("alarms")
    alarms = [table for table in (splits, found["alarms"], lifts) if table]
    return _keyed(keys, groups, experiments.interleaved(alarms, "raised_position"), failed)


def _add_tests(found: Lines, design: Design, groups: Groups, options: Options, workers: int) -> None:
    """Add what comes of setting each test's arms side by side to the lines of the single series."""
    found |= experiments.for_each_test(experiments.in_hindsight, design, groups, options, workers)
    if lift_changes := found.pop("lift_changes", None):
        found["own_changes"] = found["changepoints"]
        found["changepoints"] = experiments.with_lift_changes(found["changepoints"], lift_changes)
    if design.split is not None:
        p_values = np.full(len(groups), np.nan)
        if tested := found.pop("split_p_values", None):
            p_values[tested[SERIES]] = tested["split_p_value"]
        found["series"]["split_p_value"] = p_values[found["series"][SERIES]]


def open_series(keys: pd.DataFrame, groups: Groups, options: Options, key: tuple[Any, ...]) -> Opened:
    return opened(options, groups, list(keys.itertuples(index=False, name=None)).index(key))


def analyse_groups(
    frame: pd.DataFrame,
    by: list[Hashable],
    beside: Beside,
    options: Options,
    design: Design | None,
    workers: int,
    progress: Progress | None,
) -> Tables:
    keys, groups = grouped(frame, by, beside)
    found = for_each(partial(in_hindsight, options), groups, workers, progress)
    for name, column in ("errors", "error"), ("notices", "notice"):
        found.setdefault(name, {column: np.empty(0, object), SERIES: np.empty(0, int)})
    means = found["regimes"].pop("means") if "regimes" in found else None
    moves = found["changepoints"].pop("moves") if "changepoints" in found else np.empty(0)
    if design and means is not None:
        _add_tests(found, design, groups, options, workers)
    tables = {name: _keyed(keys, groups, columns) for name, columns in found.items()}
    if means is None:
        return Tables(**tables)
    names = list(
        dict.fromkeys(
            [
                *groups.names,
                *[rest_beside(groups.names)] * (groups.trials is not None),
                *arms_of(options.expected_shares),
            ]
        )
    )
    known = set(with_shorts(names) if options.negatives == "split" else names)
    names += [name for name in named_parts(options.target) if name not in known]
    if options.negatives == "split":
        kept = shorts_in_use(means)
        means, moves, names = means[:, kept], moves[:, kept], list(compress(with_shorts(names), kept))
    tables["regimes"] = joined(tables["regimes"], means, names)
    tables["moves"] = pd.DataFrame(moves, columns=pd.Index(names, tupleize_cols=False))
    splits = found.get("split_alarms") if design and design.split is not None else None
    alarms = partial(_alarms, keys, groups, options, workers, found["errors"][SERIES], design, splits)
    return Tables(**tables, alarms=alarms, opener=partial(open_series, keys, groups, options))
