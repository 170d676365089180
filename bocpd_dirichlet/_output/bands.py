"""Bands as tables: what was expected of each row, what is expected next, and the level."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._decide.band import Band
from .._engine.forecast import forecast
from .._engine.live import Live
from .._times.clock import days_of
from .._times.future import checked_steps, future_labels

SIDES = "mean", "lower", "upper"
COVERAGE = 0.9


def checked_coverage(coverage: Any) -> float:
    """Return the share that an interval is to hold, if it is one."""
    if isinstance(coverage, bool) or not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise ValueError(f"coverage must be a fraction between 0 and 1, like 0.9, not {coverage!r}")
    return float(coverage)


def band_table(band: Band, coverage: Any, labels: pd.Index, names: Sequence[Hashable]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([SIDES, pd.Index(names, tupleize_cols=False)])
    return pd.DataFrame(np.hstack([band.means, *band.edges(checked_coverage(coverage))]), labels, columns)


def forecast_table(live: Live, last: pd.Index, names: Sequence[Hashable], steps: Any, coverage: Any) -> pd.DataFrame:
    """Return the forecast for the next rows as a table. `last` are the labels of the last few rows."""
    labels = future_labels(last, live.days, live.position, checked_steps(steps)).rename(last.name)
    if isinstance(labels, pd.DatetimeIndex) and isinstance(last, pd.DatetimeIndex):
        labels = labels.as_unit(last.unit)
    return band_table(forecast(live, days_of(labels)), coverage, labels, names)
