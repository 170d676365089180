"""How many rows a live filter waits for, to tell the size of the noise."""

import numpy as np

from .._filter.options import Settings
from .._preprocess.prices import FILINGS
from .._preprocess.rows import Rows

LEAST_ROWS = 3  # fewer tell nothing of the noise
_AFTER = 2  # rows that must follow a step that ends the wait
_OVERWHELMING = 10.0  # times every other step, and times sampling's
_LEAST_STEP = 0.05  # in Hellinger units, as from 50% to 52.5%; a smaller one may be a routine step


def opening_rows(rows: Rows, settings: Settings) -> int:
    """Return the rows of the warm-up, or fewer if they hold an overwhelming step; 0 while there are too few."""
    if settings.prior is not None:
        return min(len(rows.totals), 1)
    if rows.prices.shape[1] and (np.diff(rows.days[:LEAST_ROWS]) >= FILINGS).sum() == LEAST_ROWS - 1:
        return LEAST_ROWS  # twelve would take years, and their usual trades are known to be no change
    roots = np.sqrt(np.nan_to_num(rows.shares[: settings.warm_up]))
    steps = 2 * np.sqrt((np.diff(roots, axis=0) ** 2).sum(axis=1))
    for count in range(LEAST_ROWS + _AFTER, len(roots) + 1):
        step = count - _AFTER - 1
        least = np.sqrt(2 / np.fmin.reduce(rows.totals[:count], initial=np.inf)) if settings.counts else 0.0
        if steps[step] > max(_OVERWHELMING * max(steps[:step].max(), steps[step + 1], least), _LEAST_STEP):
            return count
    return settings.warm_up * (len(roots) == settings.warm_up)
