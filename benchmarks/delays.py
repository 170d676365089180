"""False-alarm rates, and the delay at a matched rate, on simulated series: python -m benchmarks.delays

The charts are given the true mean and covariance, and the CUSUM the step too. This library learns them from the rows.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.signal import lfilter

from bocpd_dirichlet import Detector

from .accuracy import show

CONCENTRATION, BEFORE, QUIET, AFTER = 2000, 300, 1000, 100  # rows before the step; after none; after one
RUN_LENGTH, SMOOTHING, SIZES = 1000, 0.1, (1, 2, 3)


def quiet(rng, rows=3000, walk=0.0, ar=0.0, counts=False):
    """Two to eight parts, and no change."""
    means = np.tile(rng.dirichlet(np.full(rng.integers(2, 9), 20.0)), (rows, 1))
    if counts:
        return rng.multinomial(rng.poisson(10 ** rng.uniform(2, 4), rows), means)
    errors = lfilter([np.sqrt(1 - ar**2)], [1, -ar], rng.normal(size=means.shape), axis=0)
    errors += (walk * rng.normal(size=means.shape)).cumsum(axis=0)
    return means * np.exp(errors / np.sqrt(5 * CONCENTRATION * means))


def raised(rows, **options):
    return np.flatnonzero(Detector(**options).update_many(rows)["alarm"].notna())


def rates(seeds):
    kinds = {"steady": {}, "wandering": {"walk": 0.15}, "lingering": {"ar": 0.6}, "counts": {"counts": True}}
    table = {}
    for name, kind in kinds.items():
        series, counts = [quiet(np.random.default_rng(seed), **kind) for seed in seeds], "counts" in kind
        table[name] = {
            asked: sum(map(len, series))
            / max(sum(len(raised(rows, counts=counts, false_alarm_every=asked)) for rows in series), 1)
            for asked in (300, 1000, 5000)
        }
    show("Rows between false alarms, by the number asked for", pd.DataFrame(table).round().astype(int))


def stepped(seed, parts, size):
    """The rows; the same, whitened; and the step's direction there. Its length is `size` standard deviations."""
    rng = np.random.default_rng([seed, parts, size])
    mean, direction = rng.dirichlet(np.full(parts, 20.0)), rng.normal(size=parts - 1)
    axes, direction = null_space(np.sqrt(mean)[None]), direction / np.linalg.norm(direction)
    unit = np.sqrt(mean / (CONCENTRATION + 1))
    later = mean + size * unit * (axes @ direction)
    rows = np.vstack(
        [rng.dirichlet(CONCENTRATION * mean, BEFORE), rng.dirichlet(CONCENTRATION * later, AFTER if size else QUIET)]
    )
    return rows, (rows - mean) / unit @ axes, direction


def mewma(white, _direction):
    return (lfilter([SMOOTHING], [1, SMOOTHING - 1], white, axis=0) ** 2).sum(axis=1)


def cusum(white, direction, size):
    sums = np.cumsum(size * (white @ direction - size / 2))
    return sums - np.minimum.accumulate(np.minimum(sums, 0))


def focus(white, _direction):
    from changepoint_online import Focus, Gaussian, MDFocus, MDGaussian

    single, statistics = white.shape[1] == 1, []
    model = Focus(Gaussian(loc=0)) if single else MDFocus(MDGaussian(loc=np.zeros(white.shape[1])))
    for point in white:
        model.update(point[0] if single else point)
        statistics.append(model.statistic())
    return np.array(statistics)


def waits(alarms, rows):
    """Rows from the step to the first alarm, or `rows` for none. A series that had an alarm earlier is left out."""
    firsts = np.array([found[0] - BEFORE if len(found) else rows for found in alarms])
    return firsts[firsts >= 0]


def run_length(alarms):
    found = waits(alarms, QUIET)
    return found.sum() / max((found < QUIET).sum(), 1)


def matched_chart(chart, cases):
    """The chart's alarms on a case, under the limit that gives the run length on these quiet cases."""
    paths = [chart(*case[1:]) for case in cases]
    bounds = np.quantile([path.max() for path in paths], [0.1, 0.9])
    limit = brentq(lambda bar: run_length([np.flatnonzero(path > bar) for path in paths]) - RUN_LENGTH, *bounds)
    return lambda case: np.flatnonzero(chart(*case[1:]) > limit)


def matched_product(cases):
    asked = RUN_LENGTH
    for _ in range(3):
        asked *= RUN_LENGTH / run_length([raised(case[0], false_alarm_every=asked) for case in cases])
    return lambda case: raised(case[0], false_alarm_every=asked)


def delays(seeds):
    table = {}
    for parts in 2, 4:
        still = [stepped(seed, parts, 0) for seed in seeds]
        methods = {
            "This library": matched_product(still),
            "MEWMA": matched_chart(mewma, still),
            "FOCuS": matched_chart(focus, still),
        }
        for size in SIZES:
            methods["CUSUM"] = matched_chart(partial(cusum, size=size), still)
            cases = [stepped(seed, parts, size) for seed in seeds]
            table[parts, size] = {name: waits(map(method, cases), AFTER).mean() for name, method in methods.items()}
    show(f"Mean delay in rows by parts and step, at one false alarm in {RUN_LENGTH:,} rows", pd.DataFrame(table).T)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    first = parser.parse_args().first_seed
    rates(range(first, first + 40))
    delays(range(first, first + 400))


if __name__ == "__main__":
    main()
