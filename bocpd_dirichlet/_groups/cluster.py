"""Many series in a Dask DataFrame. Rows stay on the workers; only result tables come back."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arms.design import Design
from .._input.beside import Beside
from .._input.options import Options
from .._output.many_findings import Opened, Tables
from .frame import analyse_groups, open_series
from .groups import grouped

_ORDER, _LABEL = "_bocpd_order", "_bocpd_label"
Prepare = Callable[[pd.DataFrame], pd.DataFrame]


def _numbered(partition: pd.DataFrame, partition_info: dict[str, Any] | None = None) -> pd.DataFrame:
    """Return the partition with its order and its index as columns, since a shuffle keeps neither."""
    first = (partition_info["number"] if partition_info else 0) << 32
    return partition.assign(**{_ORDER: first + np.arange(len(partition), dtype=np.int64), _LABEL: partition.index})


def _in_order(rows: pd.DataFrame, index_name: Hashable, prepare: Prepare | None) -> pd.DataFrame:
    frame = rows.sort_values(_ORDER).drop(columns=_ORDER).set_index(_LABEL).rename_axis(index_name)
    return prepare(frame) if prepare else frame


def _numbered_rows_of(partition: pd.DataFrame, key: dict[Hashable, Any], partition_info: Any = None) -> pd.DataFrame:
    chosen = np.all([partition[name].isin([value]).to_numpy(bool) for name, value in key.items()], axis=0)
    return _numbered(partition, partition_info)[chosen]


def _fetch(
    frame: Any, by: list[Hashable], beside: Beside, options: Options, prepare: Prepare | None, key: tuple[Any, ...]
) -> Opened:
    """Bring one series' rows from the workers."""
    select = partial(_numbered_rows_of, key=dict(zip(by, key, strict=True)))
    rows = frame.map_partitions(select, meta=_numbered(frame._meta)).compute()
    return open_series(*grouped(_in_order(rows, frame.index.name, prepare), by, beside), options, key)


def _analyse(
    partition: pd.DataFrame,
    index_name: Hashable,
    by: list[Hashable],
    beside: Beside,
    options: Options,
    design: Design | None,
    prepare: Prepare | None,
) -> Tables | None:
    if partition.empty:
        return None
    if (frame := _in_order(partition, index_name, prepare)).empty:
        return None
    tables = analyse_groups(frame, by, beside, options, design, workers=1, progress=None)
    # The rows will not be here to ask later.
    return tables._replace(alarms=tables.alarms and tables.alarms().copy, opener=None)


def analyse_partitions(
    frame: Any, by: list[Hashable], beside: Beside, options: Options, design: Design | None, prepare: Prepare | None
) -> list[Tables]:
    import dask

    for name in "sample_size", "source", "trials":
        if np.ndim(getattr(beside, name)):
            raise ValueError(f"with a Dask DataFrame, {name} must be the name of a column")
    rows = frame.map_partitions(_numbered, meta=_numbered(frame._meta))
    together = list(design.test_of(tuple(by))) if design else by  # the arms of a test must meet on one worker
    shuffled = rows.shuffle(on=together, ignore_index=True) if together else rows.repartition(npartitions=1)
    given: dict[str, Any] = {"by": by, "beside": beside, "options": options, "design": design, "prepare": prepare}
    task = dask.delayed(partial(_analyse, index_name=frame.index.name, **given))
    tasks = [task(partition) for partition in shuffled.to_delayed()]
    opener = partial(_fetch, frame, by, beside, options, prepare)
    return [tables._replace(opener=opener) for tables in dask.compute(*tasks) if tables is not None]
