"""The tables of other libraries, as pandas ones."""

from typing import Any

import pandas as pd


def as_pandas(data: Any) -> Any:
    """Return Polars and Arrow objects as pandas ones, and anything else as it is. Polars needs no pyarrow for it."""
    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow":
        data = data.read_all() if hasattr(data, "read_all") else data
        return data.to_pandas(date_as_object=False, integer_object_nulls=True)
    if library != "polars":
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
