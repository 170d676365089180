"""How this folder's states of version 3, its pickle and its names were made, with release 0.3. Never regenerate them.

python -m tests.data.release_0_3.make_fixtures
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import Boojum, Detector, detect
from tests.data.release_0_1 import make as first
from tests.data.release_0_2 import make_states as second

HERE = Path(__file__).parent
AHEAD, LATER = 20, 40  # a state is saved so many rows before its series changes, and the series goes on for so many


def streams():
    """Name: (simulated rows that change LATER rows before their end, options, what comes beside the rows)."""
    found, rng = second.streams(), np.random.default_rng(0)
    steady, rates = found["steady"][0], np.repeat([0.1, 0.06], [90, LATER])
    means = np.repeat([[0.5, 0.3, 0.2], [0.5, 0.3, 0], [0.35, 0.45, 0]], [30, 560, LATER], axis=0)
    textbook = {"prior": Boojum.from_observations([[0.5, 0.3, 0.2], [0.2, 0.4, 0.4]]), "drift": 0, "outliers": 0}
    return found | {
        "options": (steady, {"max_drift": 0.3, "false_alarm_every": 5000, "holidays": "US"}, {}),
        "rates": (pd.DataFrame({"sales": rng.binomial(5000, rates)}), {}, {"trials": np.full(130, 5000)}),
        "departed": (pd.DataFrame(rng.gamma(800 * means), columns=[*"abc"]), {}, {}),
        "textbook": (steady, textbook, {}),
    }


def fed(detector, name, rows):
    frame, _, beside = streams()[name]
    return detector.update_many(frame[rows], **{key: values[rows] for key, values in beside.items()})


def earlier_surface():
    records = first.HERE / "surface.json", second.HERE / "added_surface.json"
    return {name for record in records for name in json.loads(record.read_text())}


if __name__ == "__main__":
    (HERE / "added_surface.json").write_text(json.dumps(sorted(set(first.surface()) - earlier_surface()), indent=0))
    for name, (_, options, _) in streams().items():
        fed(detector := Detector(**options), name, slice(-AHEAD - LATER))
        detector.save(HERE / f"{name}.json")
    command = [sys.executable, "-m", "bocpd_dirichlet", "monitor", "-", "--state", HERE / "monitor.json"]
    subprocess.run([*command, "--counts", "--by", "test"], input=second.two_tests(second.SEEN), text=True, check=True)
    (HERE / "monitor.json.lock").unlink(missing_ok=True)
    frame, _, beside = streams()["polls"]
    result = detect(frame, **beside)
    assert len(result.alarms) and len(result.changepoints)  # so that they are in the pickle too
    (HERE / "result.pickle").write_bytes(pickle.dumps(result, protocol=4))
