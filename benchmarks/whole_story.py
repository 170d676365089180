"""Leads, differences, states and candidates on simulated series: python -m benchmarks.whole_story [--first-seed N]"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import comb

from bocpd_dirichlet import detect

from . import long_series
from .accuracy import show

POLL_KINDS = "steady", "steady, with steps", "wandering", "wandering, with pollsters", "two parties wander"
STATE_KINDS = "shares", "counts", "wandering", "lingering", "sparse", "close together"


def polls(rng, kind):
    """Return weekly polls of three to six parties, the keywords for `detect`, and the true shares."""
    rows, parts = int(rng.integers(80, 400)), int(rng.integers(3, 7))
    centre, sizes = np.sort(rng.dirichlet(np.full(parts, 5.0)))[::-1], rng.integers(800, 2500, rows)
    logs = np.zeros((rows, parts))
    if "wandering" in kind:
        logs += (rng.uniform(0.002, 0.008) * rng.normal(size=(rows, parts)) / np.sqrt(centre)).cumsum(axis=0)
    if "two" in kind:
        walk = rng.normal(0, rng.uniform(0.001, 0.003), rows).cumsum()
        logs[:, :2] = walk[:, None] / centre[:2] * [1, -1]
    if "steps" in kind:
        for row in rng.integers(15, rows - 15, 2):
            direction = rng.normal(size=parts)
            logs[row:] += rng.uniform(0.08, 0.2) * direction / np.sqrt(np.cov(direction, aweights=centre, ddof=0))
    truth = centre * np.exp(logs)
    truth /= truth.sum(axis=1, keepdims=True)
    seen, given = truth, {"sample_size": sizes}
    if "pollsters" in kind:
        given["source"], leans = rng.integers(4, size=rows), rng.normal(0, 0.04, (4, parts))
        seen = truth * np.exp((leans - leans.mean(axis=0))[given["source"]])
    counts = rng.multinomial(sizes, seen / seen.sum(axis=1, keepdims=True))
    return pd.DataFrame(counts / sizes[:, None], pd.date_range("2015-01-04", periods=rows, freq="W")), given, truth


def coverage(kind, seeds):
    """Return how often 90% intervals hold the true lead, and the true difference between two rows drawn at random."""
    leads, differences, moved = [], [], []
    for seed in seeds:
        frame, given, truth = polls(rng := np.random.default_rng(seed), kind)
        result = detect(frame, **given)
        lead = result.lead(0, 1)
        leads.append(
            ((lead["lower"] <= truth[:, 0] - truth[:, 1]) & (truth[:, 0] - truth[:, 1] <= lead["upper"])).mean()
        )
        for start, end in np.sort(rng.choice(len(frame), (8, 2), replace=False)):
            lines, true = result.difference(frame.index[start], frame.index[end]), truth[end] - truth[start]
            differences.append(((lines["lower"] <= true) & (true <= lines["upper"])).mean())
            moved.append(true.any())
    where_moved = np.average(differences, weights=moved) if any(moved) else np.nan
    return {"lead": np.mean(leads), "difference": np.mean(differences), "difference, where it moved": where_moved}


def switching(rng, kind):
    """Return a series that switches among two to four mixes, whether it is of counts, and its true states."""
    count, parts, size = int(rng.integers(2, 5)), int(rng.choice([2, 3, 5, 10])), 10 ** rng.uniform(2.5, 4)
    while True:
        mixes = rng.dirichlet(np.full(parts, 0.4 if kind == "sparse" else 8.0), count)
        if kind == "close together":
            mixes = rng.dirichlet(mixes[0] * size * (parts - 1) / 8, count)
        apart = 2 * np.linalg.norm(np.sqrt(mixes)[:, None] - np.sqrt(mixes), axis=2)[np.triu_indices(count, 1)]
        if apart.min() > 3 / np.sqrt(size):  # three standard deviations of one row
            break
    order = np.cumsum(rng.integers(1, count, rng.integers(5, 12))) % count
    states = np.repeat(order, rng.integers(20, 150, len(order)))
    means, noise = mixes[states], rng.normal(size=(len(states), parts)) / np.sqrt(size * mixes.mean(axis=0))
    if kind in ("counts", "sparse"):
        return rng.multinomial(int(size), means), True, states
    if kind == "lingering":
        for row in range(1, len(noise)):
            noise[row] = 0.6 * noise[row - 1] + 0.8 * noise[row]
        return means * np.exp(noise), False, states
    if kind == "wandering":
        means = means * np.exp(0.04 * noise.cumsum(axis=0))
    return rng.gamma(size * means), False, states


def adjusted_rand_index(first, second):
    """Return Hubert and Arabie's index of how alike two labellings are."""
    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    both, own, others = (comb(counts, 2).sum() for counts in (table, table.sum(axis=1), table.sum(axis=0)))
    by_chance = own * others / comb(table.sum(), 2)
    return (both - by_chance) / ((own + others) / 2 - by_chance)


def state_agreement(kind, seeds):
    """Return the mean adjusted Rand index of `states` against the true ones."""
    cases = (switching(np.random.default_rng(seed), kind) for seed in seeds)
    return np.mean([adjusted_rand_index(detect(rows, counts=counts).states, true) for rows, counts, true in cases])


def noise_listed(seeds):
    """Return the share of steady series for which a move that is no changepoint is listed."""
    listed = []
    for rng in map(np.random.default_rng, seeds):
        mix, size = rng.dirichlet(np.full(rng.choice([2, 3, 5, 12]), 3.0)), 10 ** rng.uniform(2, 4)
        rows, counts = int(10 ** rng.uniform(1.5, 3.2)), bool(rng.integers(2))
        values = rng.multinomial(int(size), mix, rows) if counts else rng.dirichlet(size * mix, rows)
        listed.append(any(detect(values, counts=counts).candidates["reason"]))
    return np.mean(listed)


def ranking_time(kind, rows):
    """Return the time that `candidates` takes, over that of `detect` without alarms."""
    times = []
    for _ in range(15):
        data, given = kind(rows)
        start = time.perf_counter()
        result = detect(data, **given)
        result.changepoints  # noqa: B018
        middle = time.perf_counter()
        result.candidates  # noqa: B018
        times.append((middle - start, time.perf_counter() - middle))
    detecting, ranking = np.min(times, axis=0)
    return ranking / detecting


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--series", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(options.first_seed, options.first_seed + options.series)
    show("Held by 90% intervals", pd.DataFrame({kind: coverage(kind, seeds) for kind in POLL_KINDS}).T)
    show("States", pd.DataFrame({"adjusted Rand index": {kind: state_agreement(kind, seeds) for kind in STATE_KINDS}}))
    listed = noise_listed(range(seeds.start, seeds.start + 4 * len(seeds)))
    print(f"\nSteady series with any other move listed: {listed:.1%}")
    kinds = long_series.plain, *long_series.STRUCTURED
    times = {rows: {kind.__name__: ranking_time(kind, rows) for kind in kinds} for rows in (1000, 10_000)}
    show("Time for candidates, over that for detect, by rows", pd.DataFrame(times))


if __name__ == "__main__":
    main()
