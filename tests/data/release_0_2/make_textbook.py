"""Run once, with release 0.2 installed: python tests/data/release_0_2/make_textbook.py"""

from pathlib import Path

import numpy as np

from bocpd_dirichlet import Boojum, Detector

STATE, SEEN = Path(__file__).with_name("textbook.json"), 32
ROWS = np.random.default_rng(0).gamma(200 * np.repeat([[0.5, 0.3, 0.2], [0.4, 0.4, 0.2]], 30, axis=0))
OPTIONS = {"prior": Boojum.from_observations(ROWS[[0, 1, 59]]), "drift": 0, "outliers": 0, "max_runs": None}

if __name__ == "__main__":
    (detector := Detector(**OPTIONS)).update_many(ROWS[:SEEN])
    detector.save(STATE)
