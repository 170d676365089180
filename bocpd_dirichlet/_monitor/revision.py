"""What a delivery makes of the recent rows: which it repeats, restates, withdraws or adds."""

from collections import Counter, defaultdict

import numpy as np

from .._numerics.blocks import Array
from .delivery import Batch

_FAR, _FURTHER = 30.0, 3.0  # a gap is questioned if it is this many usual steps, and this many of the longest so far
_CONFIRMED = 3  # times beyond such a gap


def _by_time(rows: Batch, chosen: range) -> dict[float, list[int]]:
    groups: dict[float, list[int]] = defaultdict(list)
    for row, time in zip(chosen, rows.times[chosen.start : chosen.stop].tolist(), strict=True):
        groups[time].append(row)
    return groups


def shares_times(rows: Batch) -> bool:
    """Return whether two different rows have one time and source, as two polls may."""
    distinct = set(zip(rows.times.tolist(), rows.sources.tolist(), rows.marks.tolist(), strict=True))
    return len(distinct) > len({row[:2] for row in distinct})


def without_repeats(rows: Batch) -> Batch:
    """Return the rows without any that was sent twice.

    Where each time has one row, that is what the same row again means.
    """
    if (np.diff(rows.times) > 0).all() or shares_times(rows):
        return rows
    return rows.take(np.sort(np.unique(rows.marks, return_index=True)[1]))


def _as_export(rows: Batch, held: dict[float, list[int]], sent: dict[float, list[int]], whole: bool) -> None:
    """Revise the rows by an export, which says all there is for the times that it spans."""
    first, last = min(sent), max(sent)
    for time in [time for time in held if time not in sent and first < time and (whole or time < last)]:
        del held[time]
    for time, group in sent.items():
        old, new = (Counter(rows.marks[rows_at].tolist()) for rows_at in (held.get(time, []), group))
        if old != new and not (time == first and not whole and new < old):  # it may be cut off within its first time
            held[time] = group


def _as_additions(rows: Batch, held: dict[float, list[int]], sent: range, counts: bool, sharing: bool) -> bool:
    """Take in rows that are no whole export. They only add rows, or restate the one of the same time and source.

    Return whether rows of one source are by now known to share a time, which `sharing` says of the earlier rows.
    """
    newest = max(held, default=-np.inf)
    for row in sent:
        time = float(rows.times[row])
        group, newest = held[time], max(newest, time)
        if rows.marks[row] in rows.marks[group]:
            continue
        same = [place for place, other in enumerate(group) if rows.sources[other] == rows.sources[row]]
        # The newest row of counts is still growing; at the newest time of shares, it is another poll.
        if same and not sharing and (counts or time < newest):
            group[same[-1]] = row
        else:
            group.append(row)
            sharing |= bool(same)
    return sharing


def revised(
    recent: Batch, delivery: Batch, *, piped: bool, older: bool, counts: bool, sharing: bool
) -> tuple[Batch, bool]:
    """Return the recent rows after a delivery, oldest first, and whether the series has rows that share a time.

    `older` says that the delivery also had rows from before these.
    """
    known, rows = len(recent.times), recent.then(delivery)
    if (
        np.array_equal(delivery.marks[:known], recent.marks)
        and (np.diff(delivery.times[max(known - 1, 0) :]) > 0).all()
    ):
        return delivery, sharing
    held, sent = _by_time(rows, range(known)), _by_time(rows, range(known, len(rows.times)))
    sharing |= not piped and shares_times(delivery)
    first, last = min(sent, default=np.inf), max(sent, default=np.inf)
    spanned = [time in sent for time in held if first <= time <= last]
    overlaps = 2 * sum(spanned) > len(spanned) and (
        counts or sum(spanned) > 1 or np.isin(delivery.marks, recent.marks).any()
    )
    if not piped and sent and (overlaps or not held):
        _as_export(rows, held, sent, whole=older or first <= min(held, default=first))
    else:
        sharing = _as_additions(rows, held, range(known, len(rows.times)), counts, sharing)
    return rows.take([row for time in sorted(held) for row in held[time]]), sharing


def believable(times: Array) -> int:
    """Return how many rows come before a last few that lie far beyond the series' usual step."""
    distinct = np.unique(times)
    gaps = np.diff(distinct)
    for place in range(max(len(gaps) - _CONFIRMED + 1, 2), len(gaps)):
        if gaps[place] > _FURTHER * gaps[:place].max() and gaps[place] > _FAR * np.median(gaps[:place]):
            return int(np.searchsorted(times, distinct[place], "right"))
    return len(times)


def newest_of(times: Array) -> float:
    """Return the latest of these times that can be believed, or minus infinity if there are none."""
    times = np.sort(times)
    return float(times[: believable(times)].max(initial=-np.inf))
