"""Changes that many simulated accounts share: python -m benchmarks.waves"""

import argparse
import time

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect_many

HOLDINGS = ["US equity", "World equity", "Bonds", "Property", "Gold", "Cash"]
_VOLATILITY = np.array([0.010, 0.011, 0.003, 0.012, 0.008, 0.0])


def accounts(rng, count=2000, following=0.05, rows=120, month_ends=False):
    """Values, prices, and who follows the house view: 4 points from US equity to bonds, on one of five days.

    Each account also trades about once of its own accord, on any day or at the end of a month.
    """
    days = pd.bdate_range("2024-01-01", periods=rows, name="date")
    prices = 100 * np.exp((_VOLATILITY * rng.normal(size=(rows, len(HOLDINGS)))).cumsum(axis=0))
    held = np.repeat(rng.dirichlet([30, 20, 25, 10, 10, 10], count)[:, None], rows, axis=1) * 1000
    followers = np.flatnonzero(rng.random(count) < following)
    trades = [(account, rows // 3 + rng.integers(5), 0, 2, 0.04) for account in followers]
    open_days = np.flatnonzero(np.diff(days.month)) if month_ends else np.arange(3, rows - 2)
    for account in rng.integers(count, size=count):
        trades.append((account, rng.choice(open_days), *rng.permutation(len(HOLDINGS))[:2], rng.uniform(0.02, 0.05)))
    for account, day, sold, bought, size in sorted(trades, key=lambda trade: trade[1]):
        values = held[account, day] * prices[day]
        money = min(size * values.sum(), 0.8 * values[sold])
        held[account, day:, sold] -= money / prices[day, sold]
        held[account, day:, bought] += money / prices[day, bought]
    frame = pd.DataFrame((held * prices).reshape(-1, len(HOLDINGS)).round(2), np.tile(days, count), HOLDINGS)
    names = np.array([f"A{number:04}" for number in range(count)])
    frame = frame.rename_axis("date").assign(account=np.repeat(names, rows))
    return frame, pd.DataFrame(prices, days, HOLDINGS), set(names[followers])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    for following, month_ends, runs in (
        (0.05, False, options.runs // 4),
        (0, False, options.runs),
        (0, True, options.runs // 4),
    ):
        lines = []
        for seed in range(options.first_seed, options.first_seed + runs):
            frame, prices, followers = accounts(np.random.default_rng(seed), following=following, month_ends=month_ends)
            waves = (result := detect_many(frame, "account", prices=prices)).common
            named = set(waves["keys"][0]) if len(waves) else set()
            lines.append((len(waves), len(followers), len(named & followers), len(named - followers)))
        print(f"\n{following:.0%} follow; their own trades come {'at month ends' if month_ends else 'on any day'}")
        print(pd.DataFrame(lines, columns=["waves", "followers", "found", "others named"]).T.to_string(), flush=True)
    frame, prices, _ = accounts(np.random.default_rng(options.first_seed), 100_000, rows=30)
    result, began = detect_many(frame, "account", prices=prices), time.perf_counter()
    print(f"\n{len(result.common)} wave in 100,000 accounts, in {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
