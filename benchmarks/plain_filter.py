"""The plain filter's speed beside peers, its compile time and its error from pruning, on simulated series.

python -m benchmarks.plain_filter [speed] [compiling] [pruning]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from bocpd_dirichlet import RunLengthFilter

from .long_series import ROWS, series
from .methods import whitened
from .scenarios import WITH_CHANGES, WITHOUT_CHANGES, Case
from .speed import race

STRETCH = 1500  # rows of the timed series, which is too long to filter without pruning
FOCUS_THRESHOLD = 25.0  # twice the log likelihood ratio
FOCUS_WINDOW = 600  # focus-cpt stops at a detection, so it is given the rows a few regimes at a time
FIRST_USE = """import time, numpy, bocpd_dirichlet
plain, rows = bocpd_dirichlet.RunLengthFilter, numpy.random.default_rng(0).multinomial(100, [0.5, 0.5], 50)
start = time.perf_counter()
plain(counts={counts}).{method}(rows)
print(time.perf_counter() - start)
"""


def one_by_one(update, rows):
    for row in rows:
        update(row)


def focus_in_batches(ratios):
    from focus_cpt import focus_offline

    first = 0
    while first < len(ratios):
        found = focus_offline(ratios[first : first + FOCUS_WINDOW], FOCUS_THRESHOLD, "univariate", "gaussian")
        first += int(found["detection_time"] or FOCUS_WINDOW)


def focus_one_by_one(ratios):
    from focus_cpt import Detector

    detector = Detector("univariate")
    for ratio in ratios:
        detector.update(ratio)
        if detector.get_statistics("gaussian")["stat"] > FOCUS_THRESHOLD:
            detector = Detector("univariate")


def speed_with(parts):
    import cpd

    shares = series(parts)
    counts = np.random.default_rng(0).multinomial(200, shares)
    ratios = np.ascontiguousarray(whitened(Case(shares, []))[:, 0])
    numbers, rows = ratios.tolist(), list(shares)
    in_batches = {
        "changepoint-doctor, one column": lambda: cpd.Bocpd(model="gaussian_nig").update_many(ratios),
        "update_many": lambda: RunLengthFilter().update_many(shares),
        "update_many, map": lambda: RunLengthFilter(predictive="map").update_many(shares),
        "update_many, counts": lambda: RunLengthFilter(counts=True).update_many(counts),
        "smooth": lambda: RunLengthFilter().smooth(shares),
        "focus-cpt, one column": lambda: focus_in_batches(ratios),
    }
    by_row = {
        "changepoint-doctor, by row": lambda: one_by_one(cpd.Bocpd(model="gaussian_nig").update, numbers),
        "update": lambda: one_by_one(RunLengthFilter().update, rows),
        "focus-cpt, by row": lambda: focus_one_by_one(numbers),
    }
    for calls in in_batches, by_row:
        seconds = race(*calls.values(), repeats=9)
        for name, time in zip(calls, seconds, strict=True):
            print(f"{parts} parts, {name}: {1e6 * time / ROWS:.2f} us a row, {seconds[0] / time:.1f} x the first")


def speed():
    speed_with(2)
    speed_with(5)


def compiling():
    for counts, method in (False, "update_many"), (False, "smooth"), (True, "smooth"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_USE.format(counts=counts, method=method)]
            seconds = float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
        print(f"first {method}, counts={counts}: {seconds:.1f} s")


def stretch(parts, rng):
    first = rng.integers(ROWS - STRETCH)
    return Case(series(parts)[first : first + STRETCH], [])


def pruning():
    plain = {f"the timed series, {parts} parts": partial(stretch, parts) for parts in (2, 5)}
    print("largest change in live_probability over 10 series, at the default max_runs and at 128")
    for name, scenario in (plain | WITH_CHANGES | WITHOUT_CHANGES).items():
        errors = []
        for seed in range(31_000, 31_010):
            case = scenario(np.random.default_rng(seed))
            exact, *pruned = (
                RunLengthFilter(counts=case.counts, **options).update_many(case.values)["live_probability"]
                for options in ({"max_runs": None}, {}, {"max_runs": 128})
            )
            errors.append([(each - exact).abs().max() for each in pruned])
        print("{}: {:.3f}, {:.3f}".format(name, *np.max(errors, axis=0)))


if __name__ == "__main__":
    for section in speed, compiling, pruning:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
