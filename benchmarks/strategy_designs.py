"""Simulated books that follow a strategy on real prices. Only a change of the strategy is a change."""

import numpy as np
import pandas as pd

from .field_scenarios import Case, _market, _trade
from .scenarios import STOCKS

STRATEGIES = "calendar", "band", "inverse volatility", "momentum", "risk on/off"
CADENCES = {"weekly": 5, "monthly": 21, "quarterly": 63}  # rows
_YEAR, _ROWS = 252, 1260
_APART = 300  # rows, at the least, from one change of strategy to the next


def _closed(weights):
    return weights / weights.sum()


def _formula(name, history, draws):
    """Return the factor by which the strategy weighs each stock, given a year of their prices."""
    if name == "inverse volatility":
        return 1 / np.diff(np.log(history[-draws["window"] :]), axis=0).std(axis=0)
    if name == "momentum":
        ranks = (history[-22] / history[0]).argsort().argsort()
        return 1 + draws["tilt"] * (2 * ranks / ranks.max() - 1)
    return np.ones(history.shape[1])


def _change_rows(rng, due):
    rows, row = [], rng.integers(150, 450)
    while len(later := due[(due >= row) & (due < _ROWS - 130)]):
        rows.append(int(later[0]))
        row = later[0] + rng.integers(_APART, 2 * _APART)
    return rows


def _switch_rows(rng, due):
    """Return the rows on which a tactical book goes to safety or comes back. A spell may last a single period."""
    return [int(row) for row in due[1:][rng.random(len(due) - 1) < (due[1] - due[0]) / 200]]


def book(rng, name, cadence, changing=True, stocks=STOCKS):
    """Return five years of a book's values and prices, and the rows on which its strategy changed.

    A change moves 10 to 30 points of the policy weights, or for a tactical book 30 to 60 into or out of cash. Three
    books in ten hold whole shares in a small account, and three in ten place their orders at the previous close.
    """
    growth, dates, policy = _market(rng, stocks, _YEAR + _ROWS)
    prices = np.column_stack([(100 * growth[:, :-1]).round(2), growth[:, -1]])
    rows, first_policy, due = len(prices) - _YEAR, policy, np.arange(0, len(prices) - _YEAR, CADENCES[cadence])
    draws = {"window": rng.choice([63, 126, 252]), "tilt": rng.uniform(0.2, 0.6)}
    is_whole, lag, band, safety = (
        rng.random() < 0.3,
        int(rng.random() < 0.3),
        rng.uniform(0.01, 0.04),
        rng.uniform(0.3, 0.6),
    )
    changes = (_switch_rows if name == "risk on/off" else _change_rows)(rng, due) if changing else []
    held, values, is_off = np.append(0 * policy[1:], 2e5 if is_whole else 1e7), [], False
    for row in range(rows):
        price, seen = prices[_YEAR + row], prices[_YEAR + row - lag * (row > 0)]
        if row in changes and name == "risk on/off":
            is_off = not is_off
        elif row in changes:
            policy = _closed(policy * np.exp(_trade(rng, policy, first_policy, rng.uniform(0.1, 0.3))))
        if row in due:
            stocks_share = (1 - policy[-1]) * (1 - safety * is_off)
            weights = _closed(policy[:-1] * _formula(name, prices[row : _YEAR + row, :-1], draws))
            aim = np.append(stocks_share * weights, 1 - stocks_share)
            if name != "band" or row in changes or np.abs(_closed(held * seen) - aim).max() > band:
                total, wanted = held @ price, (held @ seen) * aim / seen
                held = np.floor(wanted) if is_whole else wanted
                held[-1] += total - held @ price
                held[-1] = max(held[-1], 0.0)
        values.append(held * price)
    names, dates = [*(f"stock {k}" for k in range(len(policy) - 1)), "cash"], dates[_YEAR:]
    given = {"prices": pd.DataFrame(prices[_YEAR:, :-1], dates, names[:-1])}
    return Case(pd.DataFrame(values, dates, names).round(2), changes, given)
