"""Differences between two times and leads of one part over another, as tables."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._decide.band import chance_below, reach
from .._notices import listed, quoted
from .._review.contrasts import Contrast
from .analysis import Analysis
from .bands import checked_coverage


def part_number(names: Sequence[Hashable], name: Any) -> int:
    """Return the place of a part among the names."""
    if not isinstance(name, Hashable) or name not in names:
        raise ValueError(f"there is no part named {quoted(name)}: choose from {listed(names)}")
    return names.index(name)


def _is_clock_for(labels: pd.Index, time: Any) -> bool:
    """Return whether the labels run forward, and the time is of a kind that can lie between two of them."""
    if isinstance(time, bool) or not labels.is_monotonic_increasing or np.any(pd.isna(time)):
        return False
    if labels.dtype.kind in "fiu":
        return isinstance(time, Real)
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and not isinstance(time, Real) and time != ""


def row_at(labels: pd.Index, time: Any) -> int:
    """Return the last row with this label or, among dates and numbers, the last one up to that time."""
    with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        if not _is_clock_for(labels, time):
            if isinstance(time, Hashable):
                return int(np.atleast_1d(np.arange(len(labels))[labels.get_loc(time)])[-1])
        else:
            first_after, end = labels.slice_locs(time, time)
            if end > 0 and first_after < len(labels):
                return int(end) - 1
    raise ValueError(
        f"{quoted(time)} is not within the series: give a time from {quoted(labels[0])} to {quoted(labels[-1])}"
    )


def _interval(contrast: Contrast, coverage: Any) -> dict[str, Any]:
    errors = reach(checked_coverage(coverage))
    return {
        "lower": np.maximum(contrast.means - errors * contrast.below, -1.0),
        "upper": np.minimum(contrast.means + errors * contrast.above, 1.0),
    }


def difference_table(analysis: Analysis, start: Any, end: Any, coverage: Any) -> pd.DataFrame:
    """Return each part's level at two times, and an interval for the later less the earlier."""
    rows = row_at(analysis.table.labels, start), row_at(analysis.table.labels, end)
    levels = {"before": analysis.level[rows[0]], "after": analysis.level[rows[1]]}
    parts = pd.Index(analysis.table.names, name="part", tupleize_cols=False)
    return pd.DataFrame(levels | _interval(analysis.difference(rows), coverage), parts)


def lead_table(analysis: Analysis, first: Any, second: Any, coverage: Any) -> pd.DataFrame:
    """Return one part's level less another's by row, with an interval and the probability that it is positive."""
    parts = part_number(analysis.table.names, first), part_number(analysis.table.names, second)
    if parts[0] == parts[1]:
        raise ValueError(f"a lead is of one part over another: name a part other than {quoted(first)}")
    lead = analysis.lead(*parts)
    errors = np.where(lead.means > 0, lead.below, lead.above)
    probability = chance_below(lead.means / np.maximum(errors, 1e-15))
    return pd.DataFrame(
        {"mean": lead.means, **_interval(lead, coverage), "probability": probability}, analysis.table.labels
    )
