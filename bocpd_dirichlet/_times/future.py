"""The times of the next rows, by the series' own calendar."""

from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .._preprocess.calendar_days import CALENDAR_ROWS

MOST_STEPS = 100_000
_SECONDS = 86_400  # in a day
_MONTHLY = 27  # days; the shortest gap between rows that go by months
_SHOWN = 2  # turns of a week or a day, in which a slot that never has a row is closed
_REGULAR = 0.6  # of the rows that open slots would give; with fewer, rows come at any time
_DAYS_LATE = 7  # by which monthly rows may differ in their day of the month
_AN_HOUR_OR_SO = 0.05  # days
_RECENT = 12  # months
LAST_LABELS = 4  # enough to give their type and pace


def checked_steps(steps: Any) -> int:
    if isinstance(steps, bool) or not isinstance(steps, Integral) or not 1 <= int(steps) <= MOST_STEPS:
        raise ValueError(f"steps must be a whole number of rows from 1 to {MOST_STEPS:,}, not {steps!r}")
    return int(steps)


def _by_months(past: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    """Return the next dates of a series that steps by months, or None.

    They fall on the day of the month that the recent rows keep to: its first or last, a working one, or the same.
    """
    months = (past := past[-_RECENT:]).year * 12 + past.month
    if not (gap := int(np.median(np.diff(months)))):
        return None
    offsets = pd.offsets.MonthEnd, pd.offsets.MonthBegin, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin
    kept = [np.mean([offset().is_on_offset(time) for time in past]) for offset in offsets]
    if max(kept) > _REGULAR:
        offset = offsets[int(np.argmax(kept))]
        last = offset().rollforward(past[-1].replace(day=1))
        return pd.DatetimeIndex([last + offset(gap * step) for step in range(1, steps + 1)])
    is_even = past.day_of_week.nunique() == 1 or len(set(np.diff(past))) == 1
    if np.ptp(past.day) > (0 if is_even else _DAYS_LATE):  # every four weeks, say, or every 45 days
        return None
    return pd.DatetimeIndex([past[-1] + pd.DateOffset(months=gap * step) for step in range(1, steps + 1)])


def _open_weekdays(days: Array) -> Array:
    """Return the weekdays that have had rows, or all seven if these days are too few to show one that is closed."""
    return np.unique(np.floor(days) % 7) if days[-1] - days[0] >= _SHOWN * 7 - 3 else np.arange(7)


def _by_slots(seconds: Array, steps: int, weekdays: Array) -> Array:
    """Return later times of the week, or of the day, that have had rows; or else times at the usual gap."""
    span, gap = seconds[-1] - seconds[0], int(np.quantile(np.diff(seconds), 0.5, method="lower"))
    for turn in 7 * _SECONDS, _SECONDS:
        slots = np.unique((seconds - seconds[-1] - 1) % turn) + 1
        due = len(slots) * (span // turn) + np.count_nonzero(turn - slots <= span % turn)
        if span + 3 * gap >= _SHOWN * turn >= 2 * gap and len(seconds) > _REGULAR * due:
            later = np.arange(7 * (steps + len(slots)))
            times = seconds[-1] + slots[later % len(slots)] + turn * (later // len(slots))
            return np.asarray(times[np.isin(times // _SECONDS % 7, weekdays)][:steps])
    return np.asarray(seconds[-1] + gap * np.arange(1, steps + 1))


def _wall_clock(days: Array, steps: int, weekdays: Array) -> pd.DatetimeIndex:
    seconds = np.unique(np.rint(days * _SECONDS).astype(np.int64))
    past = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    monthly = _by_months(past, steps) if np.median(np.diff(days)) > _MONTHLY else None
    return pd.DatetimeIndex(_by_slots(seconds, steps, weekdays).astype("datetime64[s]")) if monthly is None else monthly


def future_labels(last: pd.Index, days: Array, position: int, steps: int) -> pd.Index:
    """Return labels for the next rows, from the `last` few labels and the `days` of many more.

    Labels that show no pace give way to positions.
    """
    every_day, later = np.unique(days[np.isfinite(days)]), np.arange(1, steps + 1)
    days = np.unique(days[-CALENDAR_ROWS:][np.isfinite(days[-CALENDAR_ROWS:])])
    if isinstance(last, pd.PeriodIndex):
        periods = max(min(((late - early).n for early, late in pairwise(last)), default=1) // last.freq.n, 1)
        return pd.period_range(last[-1], periods=periods * steps + 1)[periods::periods]
    if last.dtype.kind in "fiu" and len(last) > 1 and (gap := np.sort(np.diff(last))[(len(last) - 2) // 2]) > 0:
        return pd.Index(last[-1] + gap * later)
    if len(days) < 2:
        return pd.RangeIndex(position, position + steps)
    zone, gap = getattr(last[-1], "tzinfo", None), float(np.median(np.diff(days)))
    evenly = pd.Timestamp(last[-1]) + pd.to_timedelta(np.rint(gap * _SECONDS * 1e3) * later, "ms")
    if gap * _SECONDS < 1 or (zone and gap < 1 and np.diff(days).max() < gap + _AN_HOUR_OR_SO):
        return pd.DatetimeIndex(evenly)  # no hour is skipped or said twice
    if not zone:
        return _wall_clock(days, steps, _open_weekdays(every_day))
    is_frequent = gap < _AN_HOUR_OR_SO
    # Some are spare, for those that the clocks skip.
    times = _wall_clock(
        days, steps + is_frequent * int(_AN_HOUR_OR_SO / gap + steps / 100 + 1), _open_weekdays(every_day)
    )
    if is_frequent and len(set(np.diff(times))) == 1 and times[0] - last[-1].tz_localize(None) == times[1] - times[0]:
        return pd.DatetimeIndex(evenly)  # the rows go on round the clock, though some were absent
    skipped: Any = "NaT" if is_frequent else "shift_forward"
    return times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent=skipped).dropna()[:steps]
