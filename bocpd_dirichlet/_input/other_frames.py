"""The tables of other libraries, as pandas ones."""

from typing import Any

import pandas as pd


def as_pandas(data: Any) -> Any:
    """Polars objects as pandas ones, without needing pyarrow. Anything else as it is."""
    if type(data).__module__.partition(".")[0] != "polars":
        return data
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "columns"):
        return pd.DataFrame({name: as_pandas(data[name]) for name in data.columns})
    if data.dtype.is_integer() and data.null_count():  # NumPy would make floats of them, which merges long ids
        return pd.Series(pd.array(data.to_list()), name=data.name)
    series = pd.Series(data.to_numpy(), name=data.name)
    zone = getattr(data.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series
