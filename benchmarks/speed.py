"""Speed and memory, as ratios within one run: python -m benchmarks.speed [section ...]"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import Detector, detect, detect_many

from . import kernels
from .methods import whitened
from .scenarios import Case

ROWS = 50_000


def series(parts, rows=ROWS, spacing=250, likeness=5.0):
    """Simulated shares at concentration 200, with new means every `spacing` rows."""
    rng = np.random.default_rng(0)
    values = rng.gamma(
        200 * np.repeat(rng.dirichlet(np.full(parts, likeness), -(-rows // spacing)), spacing, axis=0)[:rows]
    )
    values /= values.sum(axis=1, keepdims=True)
    return values


def race(*calls, repeats=5):
    """Each call's best time. They take turns, so that a busy moment hits all alike."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def with_tables(values, **options):
    """Tables are built on first use, so use them. Live output is a pass of its own, and is timed apart."""
    result = detect(values, **options)
    return result.changepoints, result.regimes, result.probability


def special_functions():
    for name, low in ("any argument", 0.01), ("arguments from 8 up", 8):
        x, out = np.geomspace(low, 1e4, 1024), np.empty((3, 1024))
        x = np.random.default_rng(0).permutation(x)
        fast, slow = race(
            lambda x=x, out=out: kernels.vectorised(x, out), lambda x=x, out=out: kernels.scalar(x, out), repeats=500
        )
        print(f"{name}: {fast / 1024e-9:.1f} ns vectorised, {slow / 1024e-9:.1f} ns scalar, ratio {slow / fast:.1f}")
    packed = len(
        re.findall(
            r"v?(?:fmadd|mul|add)\w*pd|f(?:mla|mul|add)\s+v\d", next(iter(kernels.vectorised.inspect_asm().values()))
        )
    )
    print(f"packed arithmetic instructions in the vectorised loop: {packed}")


def peers():
    import cpd
    import fast_bocpd
    from changepoint import Bocpd, NormalGamma
    from changepoint_online import Focus, Gaussian
    from ruptures import KernelCPD
    from skchange.detectors import PELT

    two, five = series(2), series(5)
    column = whitened(Case(two, []))
    ratios = np.ascontiguousarray(column[:, 0])

    def stepwise(step, rows=ratios):
        for value in rows.tolist():
            step(value)

    def focus():
        model = Focus(Gaussian())
        for value in ratios.tolist():
            model.update(value)
            if model.statistic() >= 12.5:
                model = Focus(Gaussian())

    def fast(cap):
        return fast_bocpd.BOCPD(
            fast_bocpd.GaussianNIG(0.0, 1.0, 1.0, 1.0), fast_bocpd.ConstantHazard(250), cap
        ).batch_update(ratios)

    calls = {
        "changepoint-doctor": lambda: cpd.Bocpd(model="gaussian_nig").update_many(ratios),
        "detect, 2 parts": lambda: with_tables(two),
        "detect, 5 parts": lambda: with_tables(five),
        "live output, 2 parts": lambda: Detector().update_many(two),
        "fast-bocpd, runs up to 200": lambda: fast(200),
        "fast-bocpd, runs up to 2,000": lambda: fast(2000),
        "changepoint": lambda: stepwise(Bocpd(NormalGamma(), 250.0).step, ratios[: ROWS // 10]),
        "changepoint-online (FOCuS)": focus,
        "ruptures (KernelCPD, offline)": lambda: KernelCPD("linear").fit(column).predict(pen=2 * np.log(ROWS)),
        "skchange (PELT, offline)": lambda: PELT().fit_predict(column),
    }
    seconds = dict(zip(calls, race(*calls.values(), repeats=3), strict=True))
    seconds["changepoint"] *= 10  # it keeps every run, so it gets a tenth of the rows
    for name, taken in seconds.items():
        print(f"{name:32}{ROWS / taken:12,.0f} rows/s {seconds['changepoint-doctor'] / taken:6.1f} x")

    def ours():
        update = Detector().update
        for row in two:
            update(row)

    own, theirs = race(ours, lambda: stepwise(cpd.Bocpd(model="gaussian_nig").update), repeats=3)
    print(
        f"one update: {own / ROWS * 1e6:.1f} us, changepoint-doctor {theirs / ROWS * 1e6:.1f} us,"
        f" ratio {own / theirs:.2f}"
    )


def scaling():
    for title, small, large in (
        ("100,000 to 1,000,000 rows", series(5, 100_000), series(5, 1_000_000)),
        ("20 to 200 parts", series(20), series(200)),
    ):
        short, long = race(lambda small=small: with_tables(small), lambda large=large: with_tables(large), repeats=3)
        print(f"{title}: {short:.2f} s to {long:.2f} s, {long / short:.1f}-fold")
    rng = np.random.default_rng(0)
    walk = np.exp(0.005 * rng.standard_t(5, (ROWS, 5)).cumsum(axis=0))
    for name, values, counts in (
        ("steady", series(5, spacing=ROWS), False),
        ("drifting", walk, False),
        ("counts", rng.multinomial(rng.integers(100, 10_000, ROWS), series(5)), True),
    ):
        (seconds,) = race(lambda values=values, counts=counts: with_tables(values, counts=counts), repeats=3)
        print(f"{name}, 5 parts: {ROWS / seconds:,.0f} rows/s")


def memory():
    def peak(code):
        script = f"from benchmarks.speed import *\n{code}\nprint(open('/proc/self/status').read())"
        status = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    for name, spacing in ("changing", 250), ("steady", 1_000_000):
        print(
            f"detect, a million {name} rows of 5 parts:"
            f" {peak(f'with_tables(series(5, 1_000_000, {spacing}))'):.0f} MB peak"
        )
    feed = "detector, rows = Detector(), series(5, 1000, 1000)\nfor _ in range({}): detector.update_many(rows)"
    print(
        f"Detector: {peak(feed.format(100)):.0f} MB after 100,000 rows,"
        f" {peak(feed.format(1000)):.0f} MB after a million"
    )


def many():
    for count, rows in (10_000, 250), (100, 10_000):
        frame = pd.DataFrame(series(5, count * rows, 125)).assign(key=np.repeat(np.arange(count), rows))
        groups = [group.drop(columns="key") for _, group in frame.groupby("key")]
        loop, bare, one, two = race(
            lambda groups=groups: [detect(group).changepoints for group in groups],
            lambda groups=groups: [detect(group) for group in groups],
            lambda frame=frame: detect_many(frame, by="key", workers=1),
            lambda frame=frame: detect_many(frame, by="key", workers=2),
            repeats=2,
        )
        print(
            f"{count:,} series of {rows:,} rows: loop {loop:.1f} s, one thread {one:.1f} s, two {two:.1f} s,"
            f" ratio {loop / two:.1f} ({bare / two:.1f} to a loop that reads no table)"
        )


def rerun():
    """Cron's run of the monitor over 1,000 tests of 60 days, of which the last is new, against the demo."""
    days, tests = pd.date_range("2025-01-01", periods=60, name="date").repeat(1000), np.tile(np.arange(1000), 60)
    frame = pd.DataFrame(np.random.default_rng(0).multinomial(2000, [0.5, 0.5], len(days)), days, ["a", "b"])
    with tempfile.TemporaryDirectory() as folder:
        rows, state = Path(folder, "rows.csv"), Path(folder, "state.json")

        def command(*arguments):
            subprocess.run([sys.executable, "-m", "bocpd_dirichlet", *arguments], capture_output=True, check=True)

        def monitor(saved):
            state.write_bytes(saved) if saved else None
            command("monitor", rows, "--state", state, "--by", "test", "--counts", "--expected", "50,50")

        frame.assign(test=tests)[:-1000].to_csv(rows)
        (first,) = race(lambda: monitor(None), repeats=1)
        frame.assign(test=tests).to_csv(rows)
        saved = state.read_bytes()
        again, demo = race(lambda: monitor(saved), lambda: command("demo"), repeats=3)
    print(
        f"first run {first:.0f} s, state {len(saved) / 1e6:.0f} MB; rerun {again:.2f} s, {again / demo:.1f} x the demo"
    )


def start_up():
    with tempfile.TemporaryDirectory() as cache:

        def python(*arguments):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return lambda: subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, check=True
            )

        demo = python("-m", "bocpd_dirichlet", "demo")
        (first,) = race(demo, repeats=1)
        cached, imports = race(demo, python("-c", "import numba, pandas"), repeats=7)
    print(
        f"imports {imports:.2f} s; demo {cached:.2f} s ({cached / imports:.1f} x);"
        f" compiling {first:.1f} s ({first / imports:.0f} x)"
    )


SECTIONS = {section.__name__: section for section in (special_functions, peers, scaling, memory, many, rerun, start_up)}

if __name__ == "__main__":
    with_tables(series(2, 100))
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n{name}", flush=True)
        SECTIONS[name]()
