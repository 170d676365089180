"""The time for many simulated accounts with prices and a model each: python -m benchmarks.accounts"""

import argparse
import time

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect_many

_MODELS, _LEFT_BEHIND = 4, 0.05  # and the share of the accounts that miss their model's change


def accounts(count, rows=750, seed=0):
    """Return the accounts' values, the prices, a target by account and time, and the accounts that are left behind.

    Each is rebalanced monthly or quarterly. Half way, the first model moves 15 points, and its accounts follow.
    """
    rng, names = np.random.default_rng(seed), [*(f"fund {k}" for k in range(7)), "cash"]
    dates = pd.bdate_range("2022-01-03", periods=rows, name="date")
    prices = 100 * np.exp(rng.normal(0, [0.008] * 7 + [0], (rows, 8)).cumsum(axis=0))
    models = np.tile(rng.dirichlet(np.full(8, 20), _MODELS)[:, None], (1, 2, 1))
    models[0, 1] = 0.83 * models[0, 0] + 0.17 * np.eye(8)[1]
    values, behind = np.empty((count, rows, 8)), []
    for account in range(count):
        first, later = models[account % _MODELS]
        if account % _MODELS == 0 and rng.random() < _MODELS * _LEFT_BEHIND:
            later = first
            behind.append(account)
        values[account, 0] = rng.uniform(1e5, 1e6) * first
        for row in sorted({*range(0, rows, rng.choice([21, 63])), rows // 2}):
            aim = values[account, row].sum() * (first if row < rows // 2 else later)
            values[account, row:] = aim * prices[row:] / prices[row]
    frame = pd.DataFrame(values.reshape(-1, 8).round(2), np.tile(dates, count), names)
    frame.insert(0, "account", np.repeat(np.arange(count), rows))
    weights = models[np.arange(count) % _MODELS].reshape(-1, 8)
    target = pd.DataFrame(weights, np.tile(dates[[0, rows // 2]], count), names)
    target.insert(0, "account", np.repeat(np.arange(count), 2))
    return frame, pd.DataFrame(prices[:, :-1], dates, names[:-1]), target, behind


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=2000)
    frame, prices, target, behind = accounts(parser.parse_args().accounts)
    began = time.perf_counter()
    result = detect_many(frame, "account", prices=prices, target=target)
    print(result)
    print(f"Changes and summary: {time.perf_counter() - began:.0f} s")
    off = result.alarms.query("kind == 'off_target'")["account"].tolist()
    print(f"With alarms: {time.perf_counter() - began:.0f} s")
    print(f"Left behind: {len(behind)}. With an alarm: {len(off)}, of which {len(set(off) & set(behind))} rightly.")


if __name__ == "__main__":
    main()
