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
from .long_series import ROWS, STRUCTURED, plain, series, short_series, wandering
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


def everything(data, given=None):
    result = detect(data, **given or {})
    return result.changepoints, result.alarms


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
        "detect, 2 parts": lambda: everything(two),
        "detect, 5 parts": lambda: everything(five),
        **{f"detect, {kind.__name__}": partial(everything, *kind()) for kind in STRUCTURED},
        "hindsight alone, 2 parts": lambda: changes(two),
        "live output alone, 2 parts": lambda: Detector().update_many(two),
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


def updates(_release):
    """A row at a time. A call's time is its least in three turns, so that the machine's pauses do not count."""
    import cpd

    def seconds(update, rows):
        taken = []
        for row in rows:
            start = time.thread_time()
            update(row)
            taken.append(time.thread_time() - start)
        return taken

    for kind in plain, wandering:
        rows = np.asarray(kind(10_000, 2)[0])
        ratios = whitened(Case(rows, []))[:, 0].tolist()
        turns = [
            (seconds(Detector().update, rows), seconds(cpd.Bocpd(model="gaussian_nig").update, ratios))
            for _ in range(3)
        ]
        own, theirs = np.min(turns, axis=0) * 1e6
        print(
            f"{kind.__name__}: {own.mean():.0f} us, changepoint-doctor {theirs.mean():.0f} us,"
            f" ratio {own.mean() / theirs.mean():.1f}; the slowest of 10,000 {own.max() / 1e3:.1f} ms"
        )


def _beside_the_peer(rows, repeats):
    """The peer gets each series' own log-ratios: the first alone, and then all four, one after another."""
    import cpd

    def peer(columns):
        for column in columns:
            cpd.Bocpd(model="gaussian_nig").update_many(column)

    ratios = []
    for kind in plain, *STRUCTURED:
        data, given = kind(rows)
        columns = np.ascontiguousarray(whitened(Case(np.asarray(data), [])).T)
        ours = partial(changes, data, given), partial(everything, data, given)
        back, both, one, every = race(*ours, partial(peer, columns[:1]), partial(peer, columns), repeats=repeats)
        ratios.append((both / one, both / every))
        print(
            f"{kind.__name__}, {rows:,} rows: {back * 1e3:.0f} ms, and {both * 1e3:.0f} ms with alarms. That is"
            f" {both / one:.1f} x changepoint-doctor's {one * 1e3:.0f} ms on one, {both / every:.2f} x on all",
            flush=True,
        )
    print("medians: {:.1f} x and {:.2f} x".format(*np.median(ratios, axis=0)))


def short(_release):
    """Series of the length that people bring."""
    _beside_the_peer(1000, repeats=15)


def long(_release):
    _beside_the_peer(ROWS, repeats=2)


def beside_release(release):
    ours = Install(sys.executable)
    for parts in (2, 5) if release else ():
        for install in ours, release:
            install.run(f"rows = series({parts}); detect(rows)")
        line = "result = detect(rows); result.changepoints, result.alarms"
        own, theirs = race(*(partial(one.run, line) for one in (ours, release)), repeats=5)
        print(f"{parts} parts: {ROWS / own:,.0f} rows/s, the release {ROWS / theirs:,.0f}, ratio {theirs / own:.2f}")


def scaling(_release):
    for kind in plain, *STRUCTURED:
        for title, small, large in (
            ("100,000 to 1,000,000 rows", (100_000, 5), (1_000_000, 5)),
            ("20 to 200 parts", (20_000, 20), (20_000, 200)),
        ):
            less, more = race(partial(everything, *kind(*small)), partial(everything, *kind(*large)), repeats=1)
            print(f"{kind.__name__}, {title}: {less:.2f} s to {more:.2f} s, {more / less:.1f}-fold", flush=True)


def memory(_release):
    def peak(code, *arguments):
        script = f"import pickle, sys\nfrom bocpd_dirichlet import *\n{code}\nprint(open('/proc/self/status').read())"
        status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    analyse = "data, given = pickle.load(open(sys.argv[1], 'rb')); r = detect(data, **given); r.changepoints, r.alarms"
    with tempfile.TemporaryDirectory() as folder:
        for kind in plain, *STRUCTURED:
            pd.to_pickle(kind(1_000_000), path := Path(folder, "rows.pickle"))
            print(f"{kind.__name__}, a million rows of 5 parts: {peak(analyse, path):.0f} MB peak", flush=True)
    feed = "import numpy as np\ndetector, rng = Detector(), np.random.default_rng(0)\n"
    feed += "for _ in range(int(sys.argv[1])): detector.update_many(rng.dirichlet([40] * 5, 1000))"
    print(f"Detector: {peak(feed, '100'):.0f} MB after 100,000 rows, {peak(feed, '1000'):.0f} MB after a million")


def many(_release):
    def both(frame, workers):
        result = detect_many(frame, by="key", workers=workers)
        return result.changepoints, result.alarms

    for count, rows, cores in (10_000, 250, [2]), (1000, 250, [1, 2]):
        frame = short_series(count, rows)
        for workers in cores:
            (seconds,) = race(partial(both, frame, workers), repeats=1)
            print(f"{count:,} series of {rows} rows with alarms, workers={workers}: {seconds:.1f} s", flush=True)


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


SECTIONS = special_functions, peers, short, long, updates, beside_release, scaling, memory, many, rerun, start_up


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
