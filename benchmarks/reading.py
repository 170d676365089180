"""The command against pandas.read_csv and detect, each in a process of its own: python -m benchmarks.reading"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from .long_series import series

PLAIN = "import sys, pandas as pd\nfrom bocpd_dirichlet import detect\n"
WIDE = PLAIN + "print(detect(pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)).changepoints)"
EVENTS = PLAIN + (
    "log = pd.read_csv(sys.argv[1], parse_dates=['timestamp'])\n"
    "table = log.groupby([log['timestamp'].dt.floor('h'), 'variant']).size().unstack(fill_value=0)\n"
    "print(detect(table, counts=True).changepoints)"
)
COMMAND, CAP = ["-m", "bocpd_dirichlet", "detect"], 2 << 30


def cost(*arguments, status=0, **options):
    """Seconds, and peak megabytes."""
    start, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, ended, usage = os.wait4(subprocess.Popen([sys.executable, *map(str, arguments)], **quiet, **options).pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def write(path, rows, parts):
    if parts:
        times = pd.date_range("2020-01-01", periods=rows, freq="min" if rows > 1000 else "D", name="time")
        pd.DataFrame(series(parts, rows), times).add_prefix("p").to_csv(path, float_format="%.6g")
    else:
        rng = np.random.default_rng(0)
        times = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 30 * 86_400, rows)), "s")
        pd.DataFrame({"timestamp": times, "variant": rng.choice(["a", "b", "c"], rows)}).to_csv(path, index=False)


def compare(path, rows, parts):
    # Written in another process: a child starts with its parent's peak of memory.
    cost("-c", f"from benchmarks.reading import write; write({str(path)!r}, {rows}, {parts})")
    flags = [] if parts else ["--part", "variant", "--period", "hour"]
    ours, theirs = cost(*COMMAND, path, *flags), cost("-c", WIDE if parts else EVENTS, path)
    print(
        f"{rows:,} {f'rows of {parts:,} parts' if parts else 'events'}: {ours[0]:.1f} s, {ours[0] / theirs[0]:.2f} x;"
        f" {ours[1]:.0f} MB, {ours[1] / theirs[1]:.2f} x",
        flush=True,
    )


def refusals(path):
    for name, header, line, rows in (
        ("60 million rows", "time,a,b\n", "2024-01-01,60,40\n", 60_000_000),
        ("600 million cells", "", "1," * 4999 + "1\n", 120_000),
    ):
        with open(path, "w") as file:
            file.write(header)
            file.writelines([line * (rows // 1000)] * 1000)
        capped = cost(*COMMAND, path, status=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)))
        print(f"{name}, under a 2 GB cap: refused in {capped[0]:.1f} s, {capped[1]:.0f} MB", flush=True)


if __name__ == "__main__":
    cost("-m", "bocpd_dirichlet", "demo")
    with tempfile.TemporaryDirectory() as folder:
        refusals(Path(folder, "rows.csv"))
        for size in (5_000_000, 0), (1_000_000, 5), (500, 2000), (60, 10_000):
            compare(Path(folder, "rows.csv"), *size)
