"""Accuracy on simulated series with real series' structure: python -m benchmarks.field

Hindsight: F1 of changepoints within a case's margin of a change. Live: F1 of alarms from a change's first row to 30
rows after its last. A second report of one change is false. Quiet: false reports per 10,000 rows without a change.
"""

import argparse
import inspect
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

from . import methods, scenarios
from .field_scenarios import MIXES, POLLS, PORTFOLIOS, Case
from .hard_scenarios import CALENDAR, MOVING

SUITES = {"field": PORTFOLIOS + POLLS + MIXES, "moving": MOVING, "calendar": CALENDAR}
SCENARIOS = {scenario.__name__: scenario for suite in SUITES.values() for scenario in suite}


def product(case):
    known = {"counts", *inspect.signature(detect).parameters}
    result = detect(case.frame, **{name: value for name, value in case.given.items() if name in known})
    return result.changepoints["position"].tolist(), result.alarms["raised_position"].tolist()


def peer(method, case):
    """A peer gets the rows and their shortest season alone, blanks filled forward, and raises no alarms."""
    period = {"h": 24, "D": 7, "MS": 12}.get(case.frame.index.inferred_freq) if case.seasonal else None
    return method(scenarios.Case(case.frame.ffill().bfill().to_numpy(float), [], "counts" in case.given, period)), []


def hits(found, changes, early, late):
    free = sorted(found)
    for first, last in changes:
        if near := [row for row in free if first - early <= row <= last + late]:
            free.remove(min(near, key=lambda row: abs(row - first)))
    return len(found) - len(free)


def spoilt(case, rng, wild, absent):
    """The case with a share of its rows replaced by unrelated ones, and another share left out."""
    frame, replaced, kept = case.frame.astype(float), *(rng.random((2, len(case.frame))) < [[wild], [1 - absent]])
    unrelated = (
        rng.dirichlet(np.full(frame.shape[1], 3.0), replaced.sum()) * frame[replaced].sum(axis=1).to_numpy()[:, None]
    )
    frame.iloc[replaced] = unrelated.round() if "counts" in case.given else unrelated
    changes = [(int(kept[:first].sum()), int(kept[:last].sum())) for first, last in case.changes]
    given = {name: value[kept] if isinstance(value, np.ndarray) else value for name, value in case.given.items()}
    return Case(frame[kept], changes, given, case.margin, case.seasonal)


def score(method, seeds, name, wild=0.0, absent=0.0, stocks=None):
    scenario = partial(SCENARIOS[name], stocks=stocks) if stocks else SCENARIOS[name]
    right, total, false, rows = np.zeros(2), np.zeros(2), np.zeros(2), 0
    for seed in seeds:
        case, quiet = (
            spoilt(scenario(np.random.default_rng(seed), changing), np.random.default_rng([seed, 1]), wild, absent)
            for changing in (True, False)
        )
        with warnings.catch_warnings(action="ignore"):
            found, alarms = method(case)
            false += [len(reports) for reports in method(quiet)]
        right += hits(found, case.changes, case.margin, case.margin), hits(alarms, case.changes, 0, 30)
        total += len(found) + len(case.changes), len(alarms) + len(case.changes)
        rows += len(quiet.frame)
    return [*(2 * right / total), *(10_000 * false / rows)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="scenarios, in place of a suite")
    parser.add_argument("--suite", choices=SUITES, default="field")
    parser.add_argument("--peer", help="a function of benchmarks.methods to score instead, such as ruptures_rbf")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--series", type=int, default=20, help="series per scenario")
    parser.add_argument("--wild", type=float, default=0, help="the share of rows that are unrelated to the rest")
    parser.add_argument("--absent", type=float, default=0, help="the share of rows that are left out")
    parser.add_argument("--other-stocks", action="store_true", help="for portfolios, ten wilder stocks")
    options = parser.parse_args()
    options.names = options.names or [scenario.__name__ for scenario in SUITES[options.suite]]
    method = partial(peer, getattr(methods, options.peer)) if options.peer else product
    seeds = range(options.first_seed, options.first_seed + options.series)
    stocks = scenarios.OTHER_STOCKS if options.other_stocks else None
    with ProcessPoolExecutor() as pool:
        scores = list(
            pool.map(
                partial(score, method, seeds, wild=options.wild, absent=options.absent, stocks=stocks), options.names
            )
        )
    table = pd.DataFrame(scores, options.names, ["hindsight F1", "live F1", "quiet changes", "quiet alarms"])
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
