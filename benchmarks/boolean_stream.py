"""A simulated stream of outcomes that falls from 95% to 70%, beside river: python -m benchmarks.boolean_stream

Each stream is steady for 1,000 to 3,000 outcomes, and then low for 1,000. Any alarm before the fall is false.
"""

import argparse
import time

import numpy as np
import pandas as pd
from river.drift import ADWIN

from bocpd_dirichlet.adapters import RiverDetector

from .accuracy import show

METHODS = {
    "bocpd-dirichlet": RiverDetector,
    "ADWIN": ADWIN,
    "ADWIN, looking at every outcome": lambda: ADWIN(clock=1),
    "ADWIN, at every outcome, delta 0.1": lambda: ADWIN(delta=0.1, clock=1),
}


def alarms_of(detector, outcomes):
    return np.flatnonzero([detector.update(outcome) or detector.drift_detected for outcome in outcomes])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--series", type=int, default=200)
    options, lines = parser.parse_args(), []
    for seed in range(options.first_seed, options.first_seed + options.series):
        rng = np.random.default_rng(seed)
        fall = int(rng.integers(1000, 3000))
        outcomes = (rng.random(fall + 1000) < np.repeat([0.95, 0.7], [fall, 1000])).tolist()
        for name, method in METHODS.items():
            began, alarms = time.perf_counter(), alarms_of(method(), outcomes)
            pace = 1e6 * (time.perf_counter() - began) / len(outcomes)
            lines.append(
                (name, min(alarms[alarms >= fall], default=len(outcomes)) - fall, (alarms < fall).sum(), fall, pace)
            )
    found = pd.DataFrame(lines, columns=["method", "delay", "false", "steady", "pace"]).groupby("method", sort=False)
    scores = {"mean delay": found["delay"].mean(), "median delay": found["delay"].median()}
    scores["false per 100,000"] = 1e5 * found["false"].sum() / found["steady"].sum()
    show("Outcomes from the fall to its alarm", pd.DataFrame(scores | {"microseconds": found["pace"].median()}))


if __name__ == "__main__":
    main()
