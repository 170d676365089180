"""Run once, with release 0.2 installed: python tests/data/release_0_2/make_result.py"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

PICKLE = Path(__file__).with_name("result.pickle")

if __name__ == "__main__":
    days, firm = pd.date_range("2024-01-01", periods=70), np.arange(70) % 2
    means = np.repeat([[0.5, 0.3, 0.2], [0.35, 0.45, 0.2]], [40, 30], axis=0)
    means *= np.where(firm[:, None], [1.2, 1, 1], 1) * np.where((days.day_of_week >= 5)[:, None], [1, 1, 1.4], 1)
    frame = pd.DataFrame(np.random.default_rng(0).poisson(3000 * means), days, [*"abc"])
    result = detect(frame, source=firm, sample_size=3000, season="week")
    assert len(result.alarms) and len(result.changepoints)  # so that they are in the pickle too
    PICKLE.write_bytes(pickle.dumps(result, protocol=4))
