"""Simulated savers' accounts on real prices, with deposits, dividends and withdrawals: python -m benchmarks.savers"""

import argparse
import warnings

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

from .accuracy import show
from .field_scenarios import Case, _market, _rows
from .scenarios import STOCKS
from .scoring import match

_MONTH, _QUARTER = 21, 63  # rows


def saver(rng, changing=True, stocks=STOCKS, rows=750):
    """Reallocations of two points. The account draws its own habits: how much cash, how soon and how it invests."""
    growth, dates, target = _market(rng, stocks, rows)
    prices, target = (100 * growth[:, :-1]).round(2), target[:-1] / target[:-1].sum()
    cash, wait, to_target = rng.choice([0, 500, 4000]), rng.integers(5), rng.random() < 0.3
    held, deposit, pays = 1e5 * target / prices[0], rng.uniform(300, 4000), rng.uniform(0, 0.009, len(target))
    changes, due, values, flows = _rows(rng, rows, 200, changing), {}, [], np.zeros(rows)
    first, payday, reinvests = rng.integers(3, _MONTH), rng.integers(_QUARTER, size=len(target)), rng.random() < 0.4
    for row, price in enumerate(prices):
        paid = held * price * pays * (row % _QUARTER == payday) * (row > 0)
        held, cash = (held + paid / price, cash) if reinvests else (held, cash + paid.sum())
        if row % _MONTH == first:
            flows[row], due[row + wait] = flows[row] + deposit, deposit
        elif row > 5 and row + wait < rows and row + wait not in due and rng.random() < 1 / 300:
            due[row] = due.get(row, 0) - (money := rng.uniform(0.02, 0.1) * held @ price)
            flows[row + wait] -= money
        mix = target if to_target and due.get(row, 0) > 0 else held * price / (held @ price)
        held, cash = held + due.get(row, 0) * mix / price, cash + flows[row] - due.get(row, 0)
        if row in changes:
            sold = rng.choice(np.flatnonzero(held * price > 0.05 * held @ price))
            bought, money = rng.choice(np.delete(np.arange(len(held)), sold)), 0.02 * (held @ price + cash)
            held[[sold, bought]] += [-money / price[sold], money / price[bought]]
        values.append([*(held * price), max(cash, 0.0)])
    frame = pd.DataFrame(values, dates, [*(f"stock {k}" for k in range(len(target))), "cash"]).round(2)
    return Case(frame, changes, {"prices": pd.DataFrame(prices, dates, frame.columns[:-1])}), flows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--series", type=int, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    right, total, false, rows = np.zeros(2), np.zeros(2), np.zeros(2), 0
    for seed in range(options.first_seed, options.first_seed + options.series):
        case, quiet = (saver(np.random.default_rng(seed), changing)[0] for changing in (True, False))
        result, still = (detect(each.frame, **each.given) for each in (case, quiet))
        found, raised = result.changepoints["position"], result.alarms["raised_position"]
        right += len(match(found, case.changes, 5, 5)), len(match(raised, case.changes, 0, 30))
        total += len(found) + len(case.changes), len(raised) + len(case.changes)
        false, rows = false + np.array([len(still.changepoints), len(still.alarms)]), rows + len(quiet.frame)
    scores = {"F1": 2 * right / total, "false per 10,000 quiet rows": 10_000 * false / rows}
    show("Savers' accounts", pd.DataFrame(scores, ["hindsight", "live"]))


if __name__ == "__main__":
    main()
