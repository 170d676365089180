"""How the monitors' states in this folder were made, with release 3c7aab2 installed. Never regenerate them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

HERE, SEEN = Path(__file__).parent, 70


def files():
    """Name: (the lines of a simulated file that changes at row 90, flags)."""
    rng, days = np.random.default_rng(1), pd.date_range("2024-01-01", periods=130, name="date")
    means = np.repeat([[0.5, 0.3, 0.2], [0.35, 0.45, 0.2]], [90, 40], axis=0)
    shares = pd.DataFrame(rng.dirichlet([1, 1, 1], 130) * 0.02 + means, days, ["a", "b", "c"])
    counts = pd.DataFrame(rng.multinomial(900, means), days, ["a", "b", "c"])
    cases = {
        "dated": (shares.to_csv(), []),
        "undated": (shares.to_csv(index=False), []),
        "shared_dates": (shares.set_axis(days[::3].repeat(3)[:130]).to_csv(), []),
        "split": (counts.to_csv(), ["--counts", "--expected", "50,30,20"]),
    }
    return {name: (text.splitlines(keepends=True), flags) for name, (text, flags) in cases.items()}


if __name__ == "__main__":
    for name, (lines, flags) in files().items():
        state = HERE / f"monitor_{name}.json"
        command = [sys.executable, "-m", "bocpd_dirichlet", "monitor", "-", "--state", state, *flags]
        subprocess.run(command, input="".join(lines[: SEEN + 1]), text=True, check=True, cwd=HERE)
        Path(f"{state}.lock").unlink(missing_ok=True)
