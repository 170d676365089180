"""The result tables for every series of one pandas table."""

from collections.abc import Hashable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._engine.filter import Progress
from .._input.beside import Beside
from .._input.negatives import shorts_in_use, with_shorts
from .._input.options import Options
from .._input.splits import arms_of
from .._input.trials import rest_beside
from .._output.frames import joined, labelled
from .._output.many_findings import Opened, Tables
from .._output.outline import Columns
from .batches import SERIES, for_each
from .groups import Groups, grouped
from .lines import in_hindsight, live, opened


def _keyed(keys: pd.DataFrame, groups: Groups, columns: Columns, left_out: object = ()) -> pd.DataFrame:
    """The columns as a table, with each line's keys in front."""
    kept = ~np.isin(columns[SERIES], np.asarray(left_out))
    series = columns[SERIES][kept].astype(int)
    own = {name: values[kept] for name, values in columns.items() if name != SERIES}
    table, front = labelled(own, groups.labels, groups.edges[series]), keys.take(series).reset_index(drop=True)
    front.columns = pd.Index([f"{name} (key)" if name in table.columns else name for name in keys.columns])
    return pd.concat([front, table], axis=1)


def _alarms(keys: pd.DataFrame, groups: Groups, options: Options, workers: int, failed: object) -> pd.DataFrame:
    found = for_each(partial(live, options), groups, workers)
    if "errors" in found and len(errors := _keyed(keys, groups, found["errors"], failed)):
        raise ValueError("no alarms for " + ": ".join(map(str, errors.iloc[0])))
    return _keyed(keys, groups, found["alarms"], failed)


def open_series(keys: pd.DataFrame, groups: Groups, options: Options, key: tuple[Any, ...]) -> Opened:
    return opened(options, groups, list(keys.itertuples(index=False, name=None)).index(key))


def analyse_groups(
    frame: pd.DataFrame, by: list[Hashable], beside: Beside, options: Options, workers: int, progress: Progress | None
) -> Tables:
    keys, groups = grouped(frame, by, beside)
    found = for_each(partial(in_hindsight, options), groups, workers, progress)
    for name, column in ("errors", "error"), ("notices", "notice"):
        found.setdefault(name, {column: np.empty(0, object), SERIES: np.empty(0, int)})
    means = found["regimes"].pop("means") if "regimes" in found else None
    moves = found["changepoints"].pop("moves") if "changepoints" in found else np.empty(0)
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
    if options.negatives == "split":
        kept = shorts_in_use(means)
        means, moves, names = means[:, kept], moves[:, kept], list(compress(with_shorts(names), kept))
    tables["regimes"] = joined(tables["regimes"], means, names)
    tables["moves"] = pd.DataFrame(moves, columns=pd.Index(names, tupleize_cols=False))
    alarms = partial(_alarms, keys, groups, options, workers, found["errors"][SERIES])
    return Tables(**tables, alarms=alarms, opener=partial(open_series, keys, groups, options))
