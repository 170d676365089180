"""Changes of strategy in simulated books on real prices, beside ruptures: python -m benchmarks.strategies

A change counts as found within five rows. ruptures is given the log-ratios of the weights, and for each strategy the
cost and penalty that score best on these very books.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

from .accuracy import show
from .methods import whitened
from .scoring import match
from .strategy_designs import CADENCES, STRATEGIES, book

_PENALTIES = {"linear": [1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6], "rbf": [10, 20, 40, 80, 120, 160]}


def _with_prices(case):
    result = detect(case.frame, **case.given)
    return {"with prices": result.changepoints["position"], "live": result.alarms["raised_position"]}


def _without_prices(case):
    return {"without": detect(case.frame).changepoints["position"]}


def _ruptures(case):
    from ruptures import KernelCPD

    values = case.frame.to_numpy()
    data = whitened(argparse.Namespace(values=values / values.sum(axis=1, keepdims=True), counts=False))
    fits = {cost: KernelCPD(cost).fit(data) for cost in _PENALTIES}
    return {(cost, pen): fits[cost].predict(pen=pen)[:-1] for cost, pens in _PENALTIES.items() for pen in pens}


def _lines(seed, peers):
    for number, (name, cadence) in enumerate(product(STRATEGIES, CADENCES)):
        changing, quiet = (book(np.random.default_rng([seed, number]), name, cadence, each) for each in (True, False))
        for method in [_with_prices, _without_prices] + [_ruptures] * peers:
            false = method(quiet)
            for label, found in method(changing).items():
                right, total = len(match(found, changing.changes, 5, 5)), len(found) + len(changing.changes)
                yield name, cadence, str(label), right, total, len(false[label])


def _scores(lines, by):
    sums = lines.groupby([by, "method"], sort=False)
    return (2 * sums["right"].sum() / sums["total"].sum()).unstack(), sums["false"].mean().unstack()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--series", type=int, default=20, help="of each strategy and cadence")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(options.first_seed, options.first_seed + options.series)
    columns = ["strategy", "cadence", "method", "right", "total", "false"]
    lines = pd.DataFrame([line for seed in seeds for line in _lines(seed, not options.no_peers)], columns=columns)
    is_peer = lines["method"].str.startswith("(")
    if is_peer.any():
        best = lines["strategy"].map(_scores(lines[is_peer], "strategy")[0].idxmax(axis=1))
        lines = pd.concat([lines[~is_peer], lines[lines["method"] == best].assign(method="ruptures")])
    tables = [_scores(lines.assign(all="all"), by) for by in ("strategy", "cadence", "all")]
    show("F1 of changes of strategy", pd.concat([f1 for f1, _ in tables]))
    show("Changes in five years of an unchanged strategy", pd.concat([false for _, false in tables]))


if __name__ == "__main__":
    main()
