"""detect --scheduler: many series on a Dask cluster."""

import os
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .._files import beside_of, load, options_for
from .._files.folders import files_of, is_parquet, later_parts, partition_keys
from .._files.formats import from_frame, one_of_many
from .._files.spec import Spec
from .._input.options import Options
from .._many import ManyResult, detect_many_with
from .._notices import optional
from .console import say

_SAMPLE_ROWS, _SAMPLED_PARTITIONS = 2000, 20


def _arranged(spec: Spec, partition: pd.DataFrame) -> pd.DataFrame:
    return load(partition, spec).frame


def _filled(
    path: str, absent: list[Hashable], paths: list[str], like: pd.DataFrame, by: tuple[Hashable, ...]
) -> pd.DataFrame:
    frame = one_of_many(path, paths, Spec(by=by)).frame
    return frame.assign(**dict.fromkeys(map(str, absent), 0.0)).reindex(columns=like.columns).astype(like.dtypes)


def _parquet(dataframe: Any, paths: list[str], by: tuple[Hashable, ...]) -> tuple[Any, pd.DataFrame]:
    """Return a Dask frame with the union of the files' columns, and a sample from all over it."""
    if len(paths) == 1 and not partition_keys(paths[0], paths):
        frame = dataframe.read_parquet(paths[0], dtype_backend="numpy_nullable")
    else:
        schemas = [optional("pyarrow.parquet", "dask").read_schema(path) for path in paths]
        empty = [from_frame(schema.empty_table().to_pandas()).frame for schema in schemas]
        keys = pd.DataFrame([partition_keys(path, paths) for path in paths], dtype=object).dropna().infer_objects()[:0]
        dtypes = {name: dtype for one in (keys, *empty) for name, dtype in one.dtypes.items()}
        steady = {name for name in dtypes if name in keys or all(one.dtypes.get(name) == dtypes[name] for one in empty)}
        dtypes |= {name: float for name, dtype in dtypes.items() if name not in steady and dtype.kind in "iub"}
        dtypes |= {name: object for name, dtype in dtypes.items() if isinstance(dtype, pd.CategoricalDtype)}
        # Any file may hold a null, which a schema does not show.
        dtypes |= {
            name: "Int64" if name in by else float
            for name, dtype in dtypes.items()
            if dtype is not float and dtype is not object and dtype.kind == "i" and (name in by or name not in keys)
        }
        like = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})
        frame = dataframe.from_map(
            partial(_filled, paths=paths, like=like, by=by), paths, later_parts(empty), meta=like
        )
    spread = frame.partitions[:: max(1, frame.npartitions // _SAMPLED_PARTITIONS)]
    rows = max(1, _SAMPLE_ROWS // spread.npartitions)
    return frame, spread.map_partitions(pd.DataFrame.head, rows, meta=frame._meta).compute()


def on_cluster(
    source: str | tuple[str, ...], address: str, spec: Spec, chosen: dict[str, Any], flags: dict[str, Any]
) -> tuple[ManyResult, Options, list[str]]:
    """Return the result of a run on a Dask cluster, with its options and notices.

    Parquet is read by the workers, which must see the same path. Other formats are read here and sent.
    """
    if not spec.by:
        raise ValueError("--scheduler spreads many series over a cluster: say which with --by")
    dataframe, distributed = optional("dask.dataframe", "dask"), optional("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}: start one with `dask scheduler`") from None
    with client:
        paths = [os.path.abspath(path) for path in files_of(source) or [str(source)]]
        if all(map(is_parquet, paths)) and spec.price is None and spec.quantity is None and spec.group is None:
            frame, sample = _parquet(dataframe, paths, spec.by)
            spec = replace(spec, piecewise=True)
            reading = load(sample, spec)  # a sample settles the columns for every worker
            prepare = partial(_arranged, replace(spec, **reading.findings))
        else:
            reading, prepare = load(source, spec), None
            frame = dataframe.from_pandas(
                reading.frame, npartitions=4 * sum(client.nthreads().values()) or 1, sort=False
            )
        notices = reading.account
        for notice in notices:
            say(notice)
        options = options_for(reading, chosen)
        beside, by, control = beside_of(reading, spec, flags["prices"]), list(spec.by), flags["control"]
        result = detect_many_with(frame, by, beside, options, control, prepare=prepare, prepared=reading.frame)
        return result, options, notices
