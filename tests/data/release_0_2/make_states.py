"""How this folder's states of version 2 were made. Never regenerate them.

python -m tests.data.release_0_2.make_states
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import Detector

HERE, SEEN = Path(__file__).parent, 70


def streams():
    """Name: (simulated rows that change at row 90, options, what comes beside the rows)."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=130, name="date")
    means = np.repeat([[0.5, 0.3, 0.2], [0.35, 0.45, 0.2]], [90, 40], axis=0)
    prices, firm = np.exp(0.01 * rng.normal(size=(130, 3)).cumsum(axis=0)), np.arange(130) % 2
    weekend, lean = (np.where(rows[:, None], [1, 1, 1.4], 1) for rows in (days.day_of_week >= 5, firm))
    cases = {
        "steady": (rng.gamma(800 * means), {}, {}),
        "walk": (means * prices, {}, {}),
        "priced": (means * prices, {}, {"prices": prices}),
        "seasonal": (rng.gamma(2000 * means * weekend), {"season": "week"}, {}),
        "polls": (rng.poisson(1500 * means * lean), {}, {"source": firm, "sample_size": np.full(130, 1500)}),
        "counts": (rng.multinomial(900, means), {"counts": True, "expected_shares": [5, 3, 2]}, {}),
    }
    return {name: (pd.DataFrame(rows, days, [*"abc"]), *rest) for name, (rows, *rest) in cases.items()}


def fed(detector, name, rows):
    frame, _, beside = streams()[name]
    return detector.update_many(frame[rows], **{key: values[rows] for key, values in beside.items()})


def two_tests(rows):
    """The file of a monitor with --by test."""
    frame = streams()["counts"][0][:rows]
    return pd.concat([frame.assign(test=name) for name in "xy"]).sort_index(kind="stable").to_csv()


if __name__ == "__main__":
    for name, (_, options, _) in streams().items():
        fed(detector := Detector(**options), name, slice(SEEN))
        detector.save(HERE / f"{name}.json")
    command = [sys.executable, "-m", "bocpd_dirichlet", "monitor", "-", "--state", HERE / "monitor.json"]
    subprocess.run([*command, "--counts", "--by", "test"], input=two_tests(SEEN), text=True, check=True)
    (HERE / "monitor.json.lock").unlink(missing_ok=True)
