"""detect --scheduler: many series on a Dask cluster."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .._files import beside_of, load
from .._files.spec import Spec
from .._input.options import Options
from .._many import ManyResult, detect_many_with
from .._notices import optional
from .console import options_for, say

_SAMPLE_ROWS = 2000


def _arranged(spec: Spec, partition: pd.DataFrame) -> pd.DataFrame:
    return load(partition, spec).frame


def _is_parquet(source: str) -> bool:
    return os.path.isdir(source) or source.lower().endswith((".parquet", ".pq"))


def on_cluster(
    source: str, address: str, spec: Spec, chosen: dict[str, Any], prices: str | None
) -> tuple[ManyResult, Options, list[str]]:
    """Parquet is read by the workers, which must see the same path. Other formats are read here and sent."""
    if not spec.by:
        raise ValueError("--scheduler spreads many series over a cluster: say which with --by")
    dataframe, distributed = optional("dask.dataframe", "dask"), optional("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}: start one with `dask scheduler`") from None
    with client:
        if _is_parquet(source) and spec.price is None and spec.quantity is None:
            frame = dataframe.read_parquet(os.path.abspath(source))
            reading = load(frame.head(_SAMPLE_ROWS), spec)  # a sample settles the columns for every worker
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
        beside = beside_of(reading, spec, prices)
        return detect_many_with(frame, list(spec.by), beside, options, prepare=prepare), options, notices
