"""Simulated series and other things that tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector

from . import forked

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "bocpd_dirichlet"]
BEFORE, AFTER = [0.5, 0.3, 0.2], [0.35, 0.45, 0.2]


def shares(*regimes, concentration=500, seed=0):
    """Dirichlet rows; each regime is (rows, mean)."""
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.dirichlet(concentration * np.array(mean), rows) for rows, mean in regimes])


def one_change(rows=60, seed=0):
    """A dated frame in which a falls and b rises by 15 points at row `rows`."""
    days = pd.date_range("2024-01-01", periods=2 * rows, name="date")
    return pd.DataFrame(shares((rows, BEFORE), (rows, AFTER), seed=seed), index=days, columns=["a", "b", "c"])


def traffic(*regimes, typical=2000, seed=0):
    """Multinomial rows whose totals vary about a hundredfold."""
    rng = np.random.default_rng(seed)
    means = np.concatenate([np.tile(mean, (rows, 1)) for rows, mean in regimes])
    return rng.multinomial((typical * 10 ** rng.uniform(-1, 1, len(means))).astype(int) + 1, means)


def positions(result):
    return result.changepoints["position"].tolist()


def command(*arguments, text=True, **options):
    if text and all(value is None for value in options.values()):
        return forked.run([*map(str, arguments)], timeout=200)
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=text, timeout=200, **options)


def monitor(state, text, *flags, piped=False):
    """The finished process, with its alarms parsed."""
    path = state.with_name("rows.txt")
    path.write_text(text)
    done = command("monitor", "-" if piped else path, "--state", state, *flags, input=text if piped else None)
    done.alarms = [json.loads(line) for line in done.stdout.splitlines()]
    return done


def rows_seen(state):
    return Detector.load(state).rows_seen if state.exists() else 0


def real(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the real series are other people's data, and are not part of this repository")
    return path
