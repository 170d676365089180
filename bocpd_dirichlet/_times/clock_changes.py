"""A daily cycle that moves by an hour, because people's clocks changed and the timestamps did not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .clock import days_of

_DAY, _WEEK = 24, 168  # hours
_LEAST_BEFORE, _LEAST_AFTER = 48, 6  # hours with rows
_LEFT = 0.85  # of the squared error about the old cycle, the most that the shifted cycle may leave
_CLEAR = 25.0  # times an hour's variance, the least squared error that the shift must explain


class _Rule(NamedTuple):
    """Clocks change on the first Sunday from `day` of `month` on, at about `hour` UTC."""

    region: str
    month: int
    day: int
    hour: int
    forward: bool


_RULES = (
    _Rule("North America", 3, 8, 8, True),
    _Rule("Europe", 3, 25, 1, True),
    _Rule("Australia and New Zealand", 4, 1, -8, False),
    _Rule("New Zealand", 9, 24, -10, True),
    _Rule("Australia", 10, 1, -8, True),
    _Rule("Europe", 10, 25, 1, False),
    _Rule("North America", 11, 1, 7, False),
)


def _sundays(first_year: int, last_year: int) -> Iterator[tuple[_Rule, np.datetime64]]:
    for year in range(first_year, last_year + 1):
        for rule in _RULES:
            yield rule, np.busday_offset(f"{year:04}-{rule.month:02}-{rule.day:02}", 0, "forward", "Sun")


def _squared_error(errors: Array) -> float:
    """Return the sum of the squared errors by day, hour and part, about each day's own mean."""
    known = ~np.isnan(errors)
    means = np.nansum(errors, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return float(np.nansum((errors - means) ** 2))


def _has_shifted(hours: Array, values: Array, forward: bool) -> bool:
    """Return whether the week from hour 0 on has the daily cycle of the week before, but an hour sooner or later."""
    sums = np.zeros((2 * _WEEK, values.shape[1]))
    np.add.at(sums, hours + _WEEK, values)
    with np.errstate(invalid="ignore"):  # an hour without rows is NaN
        before, after = np.sqrt(sums / sums.sum(axis=1, keepdims=True)).reshape(2, -1, _DAY, values.shape[1])
        cycle = np.nansum(before, axis=0) / (~np.isnan(before)).sum(axis=0)
    hours_before, hours_after = (np.count_nonzero(~np.isnan(week[..., 0])) for week in (before, after))
    if hours_before < _LEAST_BEFORE or hours_after < _LEAST_AFTER:
        return False
    old, shifted = _squared_error(after - cycle), _squared_error(after - np.roll(cycle, -1 if forward else 1, axis=0))
    variance = _squared_error(before - cycle) / (hours_before - _DAY)
    return bool(shifted < _LEFT * old and old - shifted > _CLEAR * variance)


def clock_changes(labels: pd.Index, values: Array) -> list[str]:
    """Return a notice that names each change of the clocks at which the rows' daily cycle moved, if there is any."""
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) < _LEAST_BEFORE + _LEAST_AFTER or labels.hasnans:
        return []
    hours = np.rint(days_of(labels) * _DAY * 60) // 60
    if np.median(np.abs(np.diff(hours))) > 1:
        return []
    order, found = np.argsort(hours, kind="stable"), []
    hours = hours[order]
    for rule, sunday in _sundays(labels.min().year, labels.max().year):
        moment = _DAY * sunday.astype(np.int64) + rule.hour
        first, middle, end = np.searchsorted(hours, [moment - _WEEK, moment, moment + _WEEK])
        since = (hours[first:end] - moment).astype(np.int64)
        if first < middle < end and _has_shifted(since, np.nan_to_num(values[order[first:end]]), rule.forward):
            found.append(f"{'earlier' if rule.forward else 'later'} from {sunday} ({rule.region})")
    if not found:
        return []
    return [
        f"The daily cycle comes an hour {', and '.join(found)}. That is a clock change for daylight saving, and alarms"
        " or changes soon after it may be nothing more. Write the times in the local time zone to take it out."
    ]
