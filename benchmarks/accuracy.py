"""Detection accuracy on simulated series: python -m benchmarks.accuracy"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

from . import methods, scenarios
from .scoring import accuracy, cases, false_reports


def show(title, table, means=False):
    if means:
        counted = table.index.str.contains("counts")
        table = pd.concat(
            [table, pd.DataFrame({"mean, shares": table[~counted].mean(), "mean, counts": table[counted].mean()}).T]
        )
    print(
        f"\n{title}",
        table.to_string(float_format=lambda value: f"{value:.4f}" if 0 < value < 0.05 else f"{value:.2f}"),
        sep="\n",
        flush=True,
    )


def beside_peers(seeds, who):
    for title, group, live in ("Hindsight", methods.HINDSIGHT[who], False), ("Live", methods.LIVE[who], True):
        scores = {method.__name__: accuracy(method, seeds, live) for method in group}
        show(f"{title}: F1", pd.DataFrame({name: score["f1"] for name, score in scores.items()}), True)
        false = pd.DataFrame({method.__name__: false_reports(method, seeds) for method in group})
        show(f"{title}: false reports per 10,000 rows", false, True)


def thresholds(seeds):
    rows = {}
    for threshold in 0.5, 0.8, 0.9, 0.95, 0.99, 0.999:

        def alarms(case, threshold=threshold):
            return detect(case.values, counts=case.counts, threshold=threshold).alarms["raised_position"].tolist()

        scores = accuracy(alarms, seeds, live=True).mean()
        rows[threshold] = {
            "F1": scores["f1"],
            "delay": scores["lag"],
            "false per 10,000": false_reports(alarms, seeds).mean(),
        }
    show("Alarm threshold, over all scenarios", pd.DataFrame(rows).T)


def calibration(seeds):
    families = {
        "from the model": [
            partial(scenarios.from_model, parts=parts, size=size) for parts in (2, 3, 5, 10) for size in (1.5, 3)
        ],
        "wandering": [partial(scenarios.from_model, parts=parts, size=4, walk=0.15) for parts in (2, 3, 5, 10)],
        "lingering": [partial(scenarios.from_model, parts=parts, size=3, linger=0.6) for parts in (2, 3, 5, 10)],
    }
    for name, family in families.items():
        reports = []
        for case in (case for scenario in family for case in cases(scenario, seeds)):
            for found in detect(case.values).changepoints.itertuples():
                first, last = found.earliest_position - 5, max(found.latest_position, found.end_position) + 5
                near = any(first <= change <= last for change in case.changes)
                reports.append((found.probability, near))
        table = pd.DataFrame(reports, columns=["stated", "true"])
        bands = table.groupby(pd.cut(table["stated"], [0, 0.5, 0.9, 1]), observed=True)
        show(f"Calibration on series {name}", bands.mean().assign(reports=bands.size()))


def pruning(seeds):
    rows = {}
    for name, scenario in scenarios.WITH_CHANGES.items():
        if name.startswith(("small shift", "spread")):
            pairs = [(detect(case.values), detect(case.values, max_runs=None)) for case in cases(scenario, seeds[:3])]
            rows[name] = {
                field: max(np.abs(getattr(pruned, field) - getattr(full, field)).max() for pruned, full in pairs)
                for field in ("probability", "live_probability")
            }
    show("Largest change in a probability caused by pruning", pd.DataFrame(rows).T)


def seasons(seeds):
    suite = {period: partial(scenarios.seasonal, period=period) for period in (7, 12, 24, 60, 365)}
    show("Steps under a seasonal cycle, by period: hindsight F1", accuracy(methods.product, seeds, suite=suite)[["f1"]])


def split_test():
    def rejected(share, rows, visitors):
        arms = np.random.default_rng(0).multinomial(visitors, [share, 1 - share], (1000, rows))
        options = {"counts": True, "expected_shares": [90, 10], "drift": 0, "expected_run_length": 250}
        return np.mean([detect(arm, **options).split_p_value.min() <= 0.05 for arm in arms])

    print("\nSplit test against 90/10 at p <= 0.05, looking after every row of 1,000 simulated experiments")
    print(
        f"true split rejected in {rejected(0.9, 1000, 1000):.1%};"
        f" 89.5/10.5 found within 400,000 in {rejected(0.895, 400, 1000):.1%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--series", type=int, default=10, help="series per scenario")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.series)
    beside_peers(seeds, slice(1 if options.no_peers else None))
    thresholds(seeds)
    calibration(range(options.first_seed, options.first_seed + 5 * options.series))
    pruning(seeds)
    seasons(seeds)
    split_test()


if __name__ == "__main__":
    main()
