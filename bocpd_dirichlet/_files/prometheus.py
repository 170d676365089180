"""Prometheus's answer to a range query. Each series is a part, named by the labels that tell it from the others."""

from typing import Any

import numpy as np
import pandas as pd

from .._input.limits import check_size
from .._notices import counted, printable, quoted
from .spec import Reading

_COUNTERS = ("_total", "_count", "_bucket", "_sum")  # how the names of metrics that only ever rise end
_MOSTLY = 0.9  # of a counter's steps do not fall; the others are restarts
_ENOUGH_ROWS = 10  # for series that never fall to be no accident
_BOUND = "le"  # the label of a histogram's bucket


def is_from_prometheus(document: Any) -> bool:
    """Return whether this JSON is an answer of Prometheus's, or its data."""
    if not isinstance(document, dict):
        return False
    inner = (one for one in (document, *document.values()) if isinstance(one, dict))
    return "errorType" in document or any("resultType" in one for one in inner)


def _series(answer: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a line of labels for each series, and a column of values for each by time."""
    data = answer.get("data", answer)
    if "errorType" in answer or data.get("resultType") != "matrix" or not data.get("result"):
        found = answer.get("error") or (f"a {data.get('resultType')}" if data.get("result") else "no series")
        raise ValueError(f"this answer from Prometheus holds {quoted(found)}. Save one from /api/v1/query_range.")
    try:
        labels = pd.DataFrame([series["metric"] for series in data["result"]], dtype=object).fillna("")
        columns = [{float(time): float(value) for time, value in series["values"]} for series in data["result"]]
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            "a series in this answer from Prometheus lacks its metric or its values. Save it again."
        ) from None
    check_size(len(set().union(*columns)), len(columns))
    return labels.set_axis(range(len(columns))), pd.DataFrame(dict(enumerate(columns))).sort_index()


def _own_buckets(labels: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Return each bucket less the one under it, in the histogram that has the same other labels."""
    bounds, own = pd.to_numeric(labels[_BOUND], errors="coerce"), values.copy()
    others = [labels[name] for name in labels if name != _BOUND] or [0 * labels.index]
    for _, buckets in bounds.dropna().sort_values().groupby(others):
        # Rates are interpolated, so that an empty bucket may come out a little below zero.
        own[buckets.index[1:]] = np.maximum(np.diff(values[buckets.index].to_numpy(), axis=1), 0.0)
    return own


def _only_rise(values: pd.DataFrame) -> bool:
    """Return whether the series rise as raw counters do."""
    steps = values.diff().to_numpy()
    return bool((steps > 0).any() and (steps >= 0).sum() > _MOSTLY * np.isfinite(steps).sum())


def from_prometheus(answer: dict[str, Any]) -> Reading:
    """Return the table, with notices of Prometheus's own warnings, of buckets and of counters."""
    labels, values = _series(answer)
    reading = Reading(values, "record")
    warnings = [*(answer.get("warnings") or ()), *(answer.get("infos") or ())]
    reading.notices += [f"Prometheus warns: {printable(warning)}" for warning in warnings]
    if _BOUND in labels and (others := labels[_BOUND] == "").any():
        labels, values = labels[~others], values.loc[:, ~others]
        reading.notices.append(f"Left out {others.sum():,} series, such as a sum or a count, that are no buckets.")
    is_named = "__name__" in labels and labels["__name__"].astype(str).str.endswith(_COUNTERS).all()
    if _only_rise(values) and not is_named and len(values) >= _ENOUGH_ROWS:
        reading.notices.append("The series only rise. If they are counters, pass cumulative=True (--cumulative).")
    elif _only_rise(values) and is_named:
        # What a counter gains while it is not scraped would otherwise seem to come all at once.
        if (missed := (values.isna() & values.ffill().notna() & values.bfill().notna()).any(axis=1)).any():
            values = values[~missed]
            reading.notices.append(f"Set aside {counted(missed.sum(), 'time')} at which a counter was not scraped.")
        reading.options = {"cumulative": True, "counts": not (values % 1).any(axis=None)}
        reading.notices.append(
            "These are counters, so the commands use what each row adds. In Python, pass cumulative=True."
        )
    if _BOUND in labels and labels[_BOUND].nunique() > 1:
        values = _own_buckets(labels, values)
        reading.notices.append("Each bucket of the histogram includes those under it, which were taken out.")
    telling = labels.loc[:, labels.nunique() > 1] if len(labels) > 1 else labels.reindex(columns=["__name__"])
    values = values.set_axis([", ".join(map(str, names)) for names in telling.fillna("value").to_numpy()], axis=1)
    # A series that appears later was zero until then.
    values = values.mask(~values.notna().cummax(), 0.0)
    reading.frame = values.reset_index(names="timestamp").set_axis(range(1, len(values) + 1))
    return reading
