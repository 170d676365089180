"""How each release's `many.pickle` was made, with that release. Never regenerate them.

python make_many.py release_0_3/many.pickle
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect, detect_many

CHANGE = 40


def book():
    """Return simulated values and prices of a book that trades once, at row CHANGE."""
    days, names = pd.bdate_range("2024-01-01", periods=2 * CHANGE), [*"abc"]
    prices = pd.DataFrame(
        100 * np.exp(np.random.default_rng(0).normal(0, 0.005, (len(days), 3)).cumsum(0)), days, names
    )
    return prices * np.repeat([[50, 30, 20], [20, 60, 20]], CHANGE, axis=0), prices


if __name__ == "__main__":
    values, prices = book()
    accounts = pd.concat([values.assign(account=name) for name in "xyz"])
    fresh, used = (detect_many(accounts, by="account", prices=prices, workers=1) for _ in range(2))
    one = detect(values, prices=prices)
    # What a result works out on first use is in its pickle too.
    assert repr(used) and len(used.alarms) and len(one.alarms)
    Path(sys.argv[1]).write_bytes(pickle.dumps({"fresh": fresh, "used": used, "one": one}, protocol=4))
