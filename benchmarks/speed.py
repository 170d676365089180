"""Speed and memory, as ratios within one run: python -m benchmarks.speed [--release PYTHON] [section ...]"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import Detector, detect, detect_many

from . import kernels, long_series
from .long_series import ROWS, STRUCTURED, plain, series, short_series
from .methods import whitened
from .scenarios import Case

WORKER = """import runpy, sys
from bocpd_dirichlet import *
globals().update(runpy.run_path(sys.argv[1]))
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""


class Install:
    """An install of the package, kept warm in a process of its own."""

    def __init__(self, python):
        self.python, pipes = python, {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([python, "-P", "-c", WORKER, long_series.__file__], **pipes)

    def run(self, line):
        print(line, file=self._process.stdin, flush=True)
        assert self._process.stdout.readline(), f"{line} failed"


def race(*calls, repeats=5):
    """Each call's best time. They take turns, so that a busy moment hits all alike."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def changes(data, given=None):
    return detect(data, **given or {}).changepoints


def special_functions(_release):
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


def peers(_release):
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
        "detect, 2 parts": lambda: changes(two),
        "detect, 5 parts": lambda: changes(five),
        **{f"detect, {kind.__name__}": partial(changes, *kind()) for kind in STRUCTURED},
        "live output, 2 parts": lambda: Detector().update_many(two),
        "fast-bocpd, runs up to 200": lambda: fast(200),
        "fast-bocpd, runs up to 2,000": lambda: fast(2000),
        "changepoint": lambda: stepwise(Bocpd(NormalGamma(), 250.0).step, ratios[: ROWS // 10]),
        "changepoint-online (FOCuS)": focus,
        "ruptures (KernelCPD, offline)": lambda: KernelCPD("linear").fit(column).predict(pen=2 * np.log(ROWS)),
        "skchange (PELT, offline)": lambda: PELT().fit_predict(column),
    }
    seconds = dict(zip(calls, race(*calls.values(), repeats=5), strict=True))
    seconds["changepoint"] *= 10  # it keeps every run, so it gets a tenth of the rows
    for name, taken in seconds.items():
        print(f"{name:32}{ROWS / taken:12,.0f} rows/s {seconds['changepoint-doctor'] / taken:6.1f} x")

    def ours():
        update = Detector().update
        for row in two:
            update(row)

    own, theirs = race(ours, lambda: stepwise(cpd.Bocpd(model="gaussian_nig").update), repeats=9)
    print(
        f"one update: {own / ROWS * 1e6:.1f} us, changepoint-doctor {theirs / ROWS * 1e6:.1f} us,"
        f" ratio {own / theirs:.2f}"
    )


def short(_release):
    """Series of the length that people bring. The peer gets one log-ratio of as many plain rows."""
    import cpd

    def everything(data, given):
        result = detect(data, **given)
        return result.changepoints, result.alarms

    ratios = np.ascontiguousarray(whitened(Case(series(2, 1000), []))[:, 0])
    for kind in plain, *STRUCTURED:
        calls = partial(changes, *kind(1000)), partial(everything, *kind(1000))
        back, both, peer = race(*calls, lambda: cpd.Bocpd(model="gaussian_nig").update_many(ratios), repeats=15)
        print(
            f"{kind.__name__}, 1,000 rows: {back * 1e3:.0f} ms, and {both * 1e3:.0f} ms with alarms,"
            f" which is {both / peer:.1f} x changepoint-doctor's {peer * 1e3:.0f} ms"
        )


def beside_release(release):
    ours = Install(sys.executable)
    for parts in (2, 5) if release else ():
        for install in ours, release:
            install.run(f"rows = series({parts}); detect(rows)")
        own, theirs = race(*(partial(one.run, "detect(rows).changepoints") for one in (ours, release)), repeats=40)
        print(f"{parts} parts: {ROWS / own:,.0f} rows/s, the release {ROWS / theirs:,.0f}, ratio {theirs / own:.2f}")


def scaling(_release):
    for kind in plain, *STRUCTURED:
        for title, small, large in (
            ("100,000 to 1,000,000 rows", (100_000, 5), (1_000_000, 5)),
            ("20 to 200 parts", (20_000, 20), (20_000, 200)),
        ):
            less, more = race(partial(changes, *kind(*small)), partial(changes, *kind(*large)), repeats=2)
            print(f"{kind.__name__}, {title}: {less:.2f} s to {more:.2f} s, {more / less:.1f}-fold", flush=True)


def memory(_release):
    def peak(code, *arguments):
        script = f"import pickle, sys\nfrom bocpd_dirichlet import *\n{code}\nprint(open('/proc/self/status').read())"
        status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    analyse = "data, given = pickle.load(open(sys.argv[1], 'rb')); r = detect(data, **given); r.changepoints, r.regimes"
    with tempfile.TemporaryDirectory() as folder:
        for kind in plain, *STRUCTURED:
            pd.to_pickle(kind(1_000_000), path := Path(folder, "rows.pickle"))
            print(f"{kind.__name__}, a million rows of 5 parts: {peak(analyse, path):.0f} MB peak", flush=True)
    feed = "import numpy as np\ndetector, rng = Detector(), np.random.default_rng(0)\n"
    feed += "for _ in range(int(sys.argv[1])): detector.update_many(rng.dirichlet([40] * 5, 1000))"
    print(f"Detector: {peak(feed, '100'):.0f} MB after 100,000 rows, {peak(feed, '1000'):.0f} MB after a million")


def many(release):
    for count, rows in (10_000, 250), (100, 10_000):
        frame = short_series(count, rows)
        calls = [partial(detect_many, frame, by="key", workers=workers) for workers in (1, 2)]
        if release:
            release.run(f"frame = short_series({count}, {rows})")
            calls.append(partial(release.run, "detect_many(frame, by='key', workers=2)"))
        one, two, *theirs = race(*calls, repeats=3)
        print(f"{count:,} series of {rows:,} rows: one core {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}")
        for seconds in theirs:
            print(f"  the release on two, alarms included: {seconds:.1f} s, ratio {seconds / two:.2f}")
    (seconds,) = race(lambda: detect_many(short_series(100, 250), by="key", workers=1).alarms, repeats=1)
    print(f"alarms, on one core: {seconds * 10:.0f} ms for each series of 250 rows")


def rerun(_release):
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


def start_up(release):
    def times(python):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(subprocess.run, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
            demo = partial(run, [python, "-P", "-m", "bocpd_dirichlet", "demo"])
            return *race(demo, repeats=1), *race(demo, partial(run, [python, "-c", "import numba, pandas"]))

    first, cached, imports = times(sys.executable)
    print(f"first demo {first:.1f} s; later ones {cached:.2f} s, {cached / imports:.1f} x importing Numba and pandas")
    if release:
        print(f"the release's first demo {(theirs := times(release.python)[0]):.1f} s, ratio {first / theirs:.2f}")


SECTIONS = special_functions, peers, short, beside_release, scaling, memory, many, rerun, start_up


def main():
    by_name, parser = {section.__name__: section for section in SECTIONS}, argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(by_name), help=", ".join(by_name))
    parser.add_argument("--release", metavar="PYTHON", help="an interpreter that has an earlier release installed")
    options = parser.parse_args()
    release = Install(options.release) if options.release else None
    for name in options.sections:
        print(f"\n{name}", flush=True)
        by_name[name](release)


if __name__ == "__main__":
    main()
