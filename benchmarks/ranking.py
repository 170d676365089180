"""The ranking beside ruptures and Rbeast, on real series: python -m benchmarks.ranking FOLDER ...

A folder holds CSV files and a catalog.json, which gives each file's `values` ("counts" or not), `events` and `margin`.
An event has a `row`, and may have an `end_row`. Each method makes the same number of reports on a series, once as many
as it has events and once twice as many. A report is one row, or for ours a span of which only the first 15 rows count.
Since spans are easier to hit, ours is also scored by one row alone: the middle of those.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

from .methods import whitened
from .scenarios import Case

LONGEST_SPAN, MOST_ROWS, MOST_PARTS = 15, 3000, 40
BESIDE = {"pollster": "source", "sample_size": "sample_size"}


def real_series(folder):
    """Yield the name, parts, keywords for `detect`, events and margin of each series that has events."""
    for name, entry in json.loads((folder / "catalog.json").read_text(encoding="utf-8")).items():
        events = [(event["row"], event.get("end_row", event["row"])) for event in entry["events"] if "row" in event]
        frame = pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)
        given = {keyword: frame.pop(column).to_numpy() for column, keyword in BESIDE.items() if column in frame}
        if events and len(frame) <= MOST_ROWS and frame.shape[1] <= MOST_PARTS:
            yield name, frame, given | {"counts": entry["values"] == "counts"}, events, entry.get("margin", 6)


def peers_rows(frame, counts):
    """Return the rows as whitened log-ratios and as root shares, with blanks filled."""
    values = frame.ffill().fillna(0).clip(lower=0)
    values = values.mask(values.sum(axis=1) == 0).ffill().bfill().to_numpy(float)
    return whitened(Case(values, [], counts)), np.sqrt(values / values.sum(axis=1, keepdims=True))


def ruptures_best(rows, kernel, count):
    from ruptures import KernelCPD

    return KernelCPD(kernel).fit(rows).predict(n_bkps=min(count, len(rows) // 2 - 1))[:-1]


def rbeast_ranked(roots, margin):
    """Return the changes of trend in the three leading principal components, by probability times size of component."""
    from Rbeast import beast

    left, sizes, _ = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)
    quiet, found = {"quiet": True, "print_param": False, "print_progress": False, "mcmc_seed": 1}, []
    for component, size in list(zip(left.T, sizes, strict=True))[: min(3, roots.shape[1] - 1)]:
        most = min(40, len(roots) // 5)
        trend = beast(component.copy(), season="none", tcp_minmax=[0, most], tseg_minlength=3, **quiet).trend
        pairs = zip(np.atleast_1d(trend.cp), np.atleast_1d(trend.cpPr), strict=True)
        found += [(chance * size**0.5, round(float(row)) - 1) for row, chance in pairs if np.isfinite(row)]
    ranked = []
    for _, row in sorted(found, reverse=True):
        ranked += [row] * all(abs(row - other) > margin for other in ranked)
    return ranked


def events_found(spans, events, margin):
    return sum(any(first - margin <= end and start <= last + margin for first, last in spans) for start, end in events)


def score(frame, given, events, margin):
    """Return the events that each method finds, by the reports that it may make for each event."""
    moves = detect(frame, **given).candidates
    firsts = moves["position"].to_numpy()
    lasts = np.minimum(moves["end_position"].to_numpy(), firsts + LONGEST_SPAN)
    ratios, roots = peers_rows(frame, given["counts"])
    beast, scores = rbeast_ranked(roots, margin), {}
    for times in 1, 2:
        count = times * len(events)
        rows = {"ours, one row": ((firsts + lasts) // 2)[:count], "Rbeast": beast[:count]}
        for kernel in "linear", "rbf":
            rows[f"ruptures {kernel}, log-ratios"] = ruptures_best(ratios, kernel, count)
            rows[f"ruptures {kernel}, roots"] = ruptures_best(roots, kernel, count)
        spans = {"ours": list(zip(firsts, lasts, strict=True))[:count]}
        spans |= {name: [(row, row) for row in found] for name, found in rows.items()}
        scores |= {(times, name): events_found(found, events, margin) for name, found in spans.items()}
    return scores | {(0, "events"): len(events)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    warnings.simplefilter("ignore")
    for folder in parser.parse_args().folders:
        scores = pd.DataFrame({name: score(*series) for name, *series in real_series(folder)}).T
        print(f"\n{folder.name}: {len(scores)} series with {scores.pop((0, 'events')).sum()} events")
        print(scores.sum().unstack(0).rename_axis(columns="reports for each event").to_string())


if __name__ == "__main__":
    main()
