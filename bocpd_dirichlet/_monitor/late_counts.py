"""Rows that go on growing after they were first delivered, as when conversions follow their visits by hours."""

import math

import numpy as np

from .delivery import MICROSECONDS, Batch

_NEWEST = 3  # rows; if none of these has grown, older ones were only corrected
_NOTABLE = 0.03  # of a column's sum over the restated rows; less growth would hardly move a rate


def late_counts(earlier: Batch, now: Batch, settle: float) -> list[str]:
    """Return a notice if rows that had been judged have only grown since. `settle` is the present wait, in seconds."""
    _, old, new = np.intersect1d(earlier.times, now.times, return_indices=True)
    growth = np.nan_to_num(now.values[new]) - np.nan_to_num(earlier.values[old])
    if not (grown := growth.any(axis=1)).any() or (growth < 0).any():
        return []
    shares = growth[grown].sum(axis=0) / np.maximum(np.nansum(now.values[new[grown]], axis=0), 1)
    oldest = earlier.times[old[grown][0]]
    # The newest row may only have been a period that was not over. Then all of its columns grow.
    was_open = oldest == earlier.times[-1] and growth[grown].all()
    is_recent = old[grown][-1] >= len(earlier.times) - _NEWEST
    if was_open or not is_recent or shares.max() < _NOTABLE:
        return []
    hours = math.ceil((settle + (now.times[-1] - oldest) / MICROSECONDS) / 3600)
    return [
        "Recent rows keep growing after they were first read, as when conversions arrive late, so the newest look"
        f" too low. Hold them back with {'a longer ' * bool(settle)}--settle, such as --settle {hours}h."
    ]
