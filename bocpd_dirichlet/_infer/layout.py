"""What the recursion keeps beside the runs, and what it writes down for each row."""

from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array

MOST_BIRTHS = 32  # in a row
RECENT = 10  # rows; the live probability is that of a change within these
TALLY = np.dtype(
    [
        ("count", "i8"),
        ("rows", "i8"),
        ("claimed", "f8"),
        ("origin", "f8"),
        ("routine", "f8"),
        ("unseen", "f8"),
        ("largest", "f8"),
        ("log_evidence", "f8"),
    ]
)
STEP = np.dtype([("live_probability", "f8"), ("run_start", "i8"), ("outlier", "?")], align=True)
# A row's entries end at `end`, and two more follow for each merge: the guest with its share, and its host.
# Runs are named in order of birth, and `named` is how many were born up to the row.
TRACE = np.dtype([("end", "i8"), ("merges", "i4"), ("named", "i4"), ("rebalanced", "f4"), ("variance", "f4")])
# `changed` is the last row on which a change began on the run's likeliest path.
BIRTH = np.dtype([("row", "i4"), ("parent", "i4"), ("changed", "i4"), ("way", "i1"), ("dynamics", "i1")])


class History(NamedTuple):
    """The trellis, for smoothing. The probability of an entry is negative if its run took the row for an outlier."""

    traces: Array
    births: Array  # by name
    names: Array
    probabilities: Array


def empty_history(count: int, max_runs: int | None) -> History:
    """Pages that are never written cost nothing."""
    entries = min(MOST_BIRTHS * count * (count + 1) // 2, ((max_runs or 2**62) + 3 * MOST_BIRTHS) * count)
    entries += 2 * MOST_BIRTHS * bool(count)
    traces, births = np.zeros(count, TRACE), np.zeros(count * MOST_BIRTHS, BIRTH)
    return History(traces, births, np.empty(entries, np.int32), np.empty(entries, np.float32))
