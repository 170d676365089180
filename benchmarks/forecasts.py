"""How often bands hold, and how close forecasts come: python -m benchmarks.forecasts [FILE ...]

Each FILE is a CSV of dates and parts, which is scored too. Whole numbers are taken for counts.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import softmax

from bocpd_dirichlet import detect

from .accuracy import show
from .field_scenarios import SCENARIOS, _centre, _rows, _steps

SETTLED, AHEAD = 30, 10  # rows that are not scored; and how far the forecast looks
KINDS = {
    "steady": {},
    "wandering": {"walk": 0.2},
    "lingering": {"ar": 0.6},
    "trending": {"slope": 0.02},
    "weekly": {"weekend": 5.0},
    "counts": {"counts": True},
    "pollsters": {"walk": 0.1, "houses": 6},
}


def with_truth(rng, rows=600, walk=0.0, ar=0.0, slope=0.0, weekend=0.0, counts=False, houses=0):
    """Simulated rows with steps, the keywords for `detect`, and the true level. Sizes are in the noise's."""
    centre, size = _centre(rng, 2, 6), rng.integers(1000, 5000)
    unit, days = 1 / np.sqrt(size * centre), pd.date_range("2020-01-06", periods=rows)
    logs = np.log(centre) + _steps(rng, centre, rows, _rows(rng, rows, 150, True), 6 / np.sqrt(size))
    logs += unit * (walk * rng.normal(size=logs.shape) + slope * rng.normal(size=len(centre))).cumsum(axis=0)
    effects = np.outer((days.day_of_week >= 5) - 2 / 7, weekend * rng.normal(size=len(centre)))
    given = {"counts": counts}
    if houses:
        leans, source = rng.normal(size=(houses, len(centre))), rng.integers(houses, size=rows)
        effects, given = (leans - leans.mean(axis=0))[source], {"source": source, "sample_size": int(size)}
    means = softmax(logs + unit * effects, axis=1)
    if counts or houses:
        values = rng.multinomial(rng.poisson(size * np.exp(counts * 0.7 * rng.normal(size=rows))), means)
    else:
        values = means * np.exp(unit * lfilter([np.sqrt(1 - ar**2)], [1, -ar], rng.normal(size=logs.shape), axis=0))
    return pd.DataFrame(values, days), given, softmax(logs, axis=1)


def shares_of(frame):
    return frame.clip(lower=0).div(frame.clip(lower=0).sum(axis=1), axis=0).to_numpy()


def held(band, truth):
    """The share of cells within the band, among those that are given and are not zero as expected."""
    mean, lower, upper = (band[side].to_numpy() for side in ("mean", "lower", "upper"))
    scored = np.isfinite(truth + mean) & (truth + mean > 0)
    return ((lower - 1e-12 <= truth) & (truth <= upper + 1e-12))[scored].mean()


def intervals(seeds):
    table = {}
    for name, kind in KINDS.items():
        levels, moves = [], []
        for frame, given, truth in (with_truth(np.random.default_rng(seed), **kind) for seed in seeds):
            result = detect(frame, **given)
            levels.append(held(result.level_interval(), truth))
            first, last = result.changepoints[["earliest_position", "latest_position"]].to_numpy().T
            true = (truth[np.maximum(last, result.changepoints["end_position"])] - truth[first - 1]).ravel()
            moves += ((result.moves["lower"] <= true) & (true <= result.moves["upper"])).tolist()
        table[name] = {"level": np.mean(levels), "moves": np.mean(moves)}
    show("90% intervals that hold the truth", (table := pd.DataFrame(table)).assign(mean=table.mean(axis=1)).T)


def next_rows(case, end):
    given = {name: value[:end] if np.ndim(value) else value for name, value in case.given.items()}
    return held(detect(case.frame[:end], **given).forecast(AHEAD), shares_of(case.frame[end : end + AHEAD]))


def bands(seeds):
    table = {}
    for name, scenario in SCENARIOS.items():
        lines = []
        for case in (scenario(np.random.default_rng(seed)) for seed in seeds):
            result, shares = detect(case.frame, **case.given), shares_of(case.frame)
            ahead = np.mean([next_rows(case, int(share * (len(shares) - AHEAD))) for share in (0.6, 0.8, 1)])
            lines.append([*(held(result.expected(coverage), shares) for coverage in (0.5, 0.9, 0.99)), ahead])
        table[name] = np.mean(lines, axis=0)
    table = pd.DataFrame(table, ["expected 50%", "expected 90%", "expected 99%", f"next {AHEAD} rows 90%"])
    show("Bands that hold the row", table.assign(mean=table.mean(axis=1)).T)


def cycle_of(index):
    """The rows in a week, or in a year of months or quarters."""
    days = np.median(np.diff(index.to_numpy())) / np.timedelta64(1, "D")
    week = (7 if (index.day_of_week >= 5).any() else 5) / days
    return round(week) if days <= 1 else round(365 / days) if 25 < days < 100 else 1


def smoothing(shares, cycle):
    """Exponential smoothing of each centred log-ratio, fitted to all the rows, in each of three forms."""
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    logs = np.log(np.maximum(shares, shares[shares > 0].min() / 2))
    forms = [{}, {"trend": "add", "damped_trend": True}]
    forms += [{"seasonal": "add", "seasonal_periods": cycle}] * (1 < cycle < len(shares) / 2)
    forecasts = [
        np.column_stack(
            [
                ExponentialSmoothing(ratio, initialization_method="heuristic", **form).fit().fittedvalues
                for ratio in (logs - logs.mean(axis=1, keepdims=True)).T
            ]
        )
        for form in forms
    ]
    return [softmax(forecast, axis=1) for forecast in forecasts]


def errors_on(frame, **given):
    """Mean distances from the row, over that of the better of the last row and the last cycle."""
    band, cycle = detect(frame, **given).expected(), cycle_of(frame.index)
    shares = pd.DataFrame(shares_of(frame.fillna(0))).ffill().bfill().to_numpy()
    first = max(SETTLED, cycle)

    def error(forecast):
        return np.nansum(np.abs(forecast - shares), axis=1)[first:].mean()

    naive = min(error(np.roll(shares, lag, axis=0)) for lag in {1, cycle})
    ours, theirs = error(band["mean"].to_numpy()), min(map(error, smoothing(shares, cycle)))
    return {"held": held(band, shares_of(frame)), "this library": ours / naive, "smoothing": theirs / naive}


def errors(seeds, files):
    table = {}
    for name, scenario in SCENARIOS.items():
        cases = (scenario(np.random.default_rng(seed)) for seed in seeds)
        table[name] = pd.DataFrame(errors_on(case.frame, **case.given) for case in cases).mean()
    show(
        "Simulated: mean error over the naive one", (table := pd.DataFrame(table)).assign(median=table.median(axis=1)).T
    )
    real = {}
    for path in map(Path, files):
        frame = pd.read_csv(path, index_col=0, parse_dates=True)
        given = {
            key: frame.pop(column) for column, key in (("pollster", "source"), ("sample_size",) * 2) if column in frame
        }
        real[path.stem] = errors_on(frame, counts=not given and bool((frame.dtypes == "int64").all()), **given)
    if real:
        show("Files: the same", (table := pd.DataFrame(real)).assign(median=table.median(axis=1)).T)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--first-seed", type=int, default=9000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    first = options.first_seed
    intervals(range(first, first + 40))
    bands(range(first, first + 10))
    errors(range(first, first + 2), options.files)


if __name__ == "__main__":
    main()
