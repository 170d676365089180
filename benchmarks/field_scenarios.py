"""Simulated series with the structure that real ones have: prices, rebalancing, pollsters, cycles, trends.

Every series draws its own size, noise and strength of structure, so no one constant suits a scenario.
`changing=False` gives the same kind of series without a change.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .scenarios import STOCKS, _close, stock_prices


@dataclass(frozen=True)
class Case:
    frame: pd.DataFrame
    changes: list[tuple[int, int]]  # first and last row of each change; equal for a jump
    given: dict = field(default_factory=dict)  # keywords for `detect`: what the user knows besides the rows
    margin: int = 5
    seasonal: bool = False


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rows(rng, length, spacing, changing):
    rows = np.cumsum(rng.integers(spacing // 2, spacing * 3 // 2, length))
    return [int(row) for row in rows if changing and row < length - spacing // 4]


def _case(values, rows, index="D", margin=5, seasonal=False, **given):
    if isinstance(index, str):
        index = pd.date_range("2015-01-05", periods=len(values), freq=index)
    frame = pd.DataFrame(values, index, [f"part {k}" for k in range(values.shape[1])])
    return Case(frame, [row if isinstance(row, tuple) else (row, row) for row in rows], given, margin, seasonal)


def _direction(rng, centre):
    """A move of the log shares whose chi-squared length is 1."""
    step = rng.normal(size=len(centre)) / np.sqrt(centre)
    step -= centre @ step
    return step / np.sqrt(centre @ step**2)


def _steps(rng, centre, length, rows, size):
    """Offsets of the log shares: a step of `size` at each row, never leading far from the centre."""
    offsets = np.zeros((length, len(centre)))
    for row in rows:
        step = size * rng.uniform(0.8, 1.4) * _direction(rng, centre)
        offsets[row:] += step if (centre * offsets[row]) @ step <= 0 else -step
    return offsets


def _centre(rng, low, high):
    return rng.dirichlet(np.full(rng.integers(low, high + 1), 5.0))


# Portfolios, on real daily prices


def _market(rng, stocks, length=1250):
    table = stock_prices(stocks)
    length = min(length, len(table) - 1)
    start = rng.integers(len(table) - length)
    columns = rng.permutation(table.shape[1])[: rng.integers(4, min(table.shape[1], 10) + 1)]
    table = table.iloc[start : start + length, columns]
    values = np.column_stack([table / table.iloc[0], np.ones(length)])  # the last part is cash
    return values, table.index, rng.dirichlet(np.full(values.shape[1], 8.0))


def _trade(rng, weights, target, size):
    """Log changes of the quantities that move `size` of the whole, leaning back toward the first mix."""
    step = rng.normal(size=len(weights)) + 2 * np.log(target / weights)
    step -= weights @ step
    return step * size / (0.5 * weights @ np.abs(step))


def _held(rng, values, target, spans, sizes):
    held = np.tile(target, (len(values), 1))
    for first, last in spans:
        step = _trade(rng, _close(held[first] * values[first]), target, rng.uniform(*sizes))
        held *= np.exp(np.clip((np.arange(len(values)) - first + 1) / (last - first + 1), 0, 1)[:, None] * step)
    return _close(held * values)


def _priced(case, values):
    case.given["prices"] = pd.DataFrame((100 * values).round(2), case.frame.index, case.frame.columns)
    return case


def reallocated(rng, changing=True, stocks=STOCKS):
    """Buy and hold, with trades of 10 to 20% of the whole."""
    values, dates, target = _market(rng, stocks)
    spans = [(row, row) for row in _rows(rng, len(values), 250, changing)]
    return _case(_held(rng, values, target, spans, (0.10, 0.20)), spans, dates)


def worked_over_days(rng, changing=True, stocks=STOCKS):
    """Each trade of 20 to 30% is spread over 4 to 12 days, and is one change."""
    values, dates, target = _market(rng, stocks)
    spans = [(row, row + int(rng.integers(3, 12))) for row in _rows(rng, len(values), 250, changing)]
    return _case(_held(rng, values, target, spans, (0.20, 0.30)), spans, dates)


def with_prices(rng, changing=True, stocks=STOCKS):
    """Trades of 1 to 3%, lost among price moves unless the prices are used. Weights have four decimals."""
    values, dates, target = _market(rng, stocks)
    spans = [(row, row) for row in _rows(rng, len(values), 150, changing)]
    return _priced(_case(_held(rng, values, target, spans, (0.01, 0.03)).round(4), spans, dates), values)


def _rebalanced(rng, changing, stocks, schedules, sizes):
    values, dates, first_target = _market(rng, stocks)
    periods = dates.to_period(rng.choice(schedules))
    resets = [0, *(np.flatnonzero(periods[1:] != periods[:-1]) + 1)]
    rows = sorted({int(min(resets[1:], key=lambda r: abs(r - row))) for row in _rows(rng, len(values), 300, changing)})
    weights, target = np.empty_like(values), first_target
    for row in resets:
        if row in rows:
            target = _close(target * np.exp(_trade(rng, target, first_target, rng.uniform(*sizes))))
        weights[row:] = _close(target * values[row:] / values[row])
    return _case(weights.round(4), rows, dates), values


def rebalanced(rng, changing=True, stocks=STOCKS):
    """Brought back to its target every week, month or quarter. Only a new target is a change."""
    return _rebalanced(rng, changing, stocks, ["W", "M", "Q"], (0.08, 0.16))[0]


def rebalanced_with_prices(rng, changing=True, stocks=STOCKS):
    """The same, or every day, with smaller changes of target and the prices at hand."""
    return _priced(*_rebalanced(rng, changing, stocks, ["D", "W", "M", "Q"], (0.03, 0.06)))


def missing_months(rng, changing=True, stocks=STOCKS):
    """Stretches of one to four months are absent from the file. Prices moved meanwhile; nobody traded."""
    case = reallocated(rng, changing, stocks)
    kept = np.ones(len(case.frame), bool)
    for start in rng.integers(60, len(kept) - 90, 5):
        end = start + rng.integers(20, 85)
        if not any(start - 10 < row < end + 10 for row, _ in case.changes):
            kept[start:end] = False
    return Case(case.frame[kept], [(int(kept[:row].sum()),) * 2 for row, _ in case.changes])


# Polls


def _opinion(rng, length, changing, wander, size, spacing=150):
    """True vote shares that wander by `wander` sampling errors a row and jump by `size` of them."""
    centre, asked = _centre(rng, 3, 7), int(_between(rng, 800, 2500))
    rows = _rows(rng, length, spacing, changing)
    walk = np.cumsum(rng.normal(size=(length, len(centre))), axis=0) * wander / np.sqrt(asked * centre)
    return centre, asked, rows, walk + _steps(rng, centre, length, rows, size / np.sqrt(asked))


def wandering_opinion(rng, changing=True):
    centre, asked, rows, offsets = _opinion(rng, 900, changing, _between(rng, 0.06, 0.35), 6)
    return _case((100 * _close(rng.multinomial(asked, _close(centre * np.exp(offsets))))).round(), rows)


def pollsters(rng, changing=True):
    """House effects of one to two sampling errors a part. Firms come and go, and one never names the last party."""
    centre, asked, rows, offsets = _opinion(rng, 900, changing, _between(rng, 0.01, 0.1), 4)
    firms = rng.integers(5, 12)
    leans = rng.normal(size=(firms, len(centre))) * rng.uniform(1, 2) / np.sqrt(asked * centre)
    activity = np.repeat(rng.dirichlet(np.full(firms, 0.7), 6), 150, axis=0)
    firm = rng.multinomial(1, activity).argmax(axis=1)
    sizes = (asked * np.exp(0.3 * rng.normal(size=firms)))[firm].astype(int)
    votes = (100 * _close(rng.multinomial(sizes, _close(centre * np.exp(offsets + leans[firm]))))).round()
    if len(centre) > 3:
        votes[firm == 0, -1] = np.nan
    return _case(votes, rows, source=np.array([f"firm {k}" for k in firm]), sample_size=sizes)


def rolling_tracker(rng, changing=True):
    """Each row is the mean of the last three to seven days' samples."""
    centre, asked, rows, offsets = _opinion(rng, 900, changing, 0, 4)
    days = int(rng.integers(3, 8))
    daily = _close(rng.multinomial(asked, _close(centre * np.exp(offsets))))
    means = pd.DataFrame(daily).rolling(days, min_periods=1).mean().to_numpy()
    return _case((100 * means).round(1), [(row, row + days - 1) for row in rows])


def steady_trend(rng, changing=True):
    """One straight trend throughout, of 6 to 25 sampling errors in all. Only the steps on it are changes."""
    centre, asked, rows, offsets = _opinion(rng, 900, changing, 0, 4)
    offsets += np.linspace(-0.5, 0.5, 900)[:, None] * _between(rng, 6, 25) * _direction(rng, centre) / np.sqrt(asked)
    return _case(_close(rng.multinomial(asked, _close(centre * np.exp(offsets)))), rows)


def slides(rng, changing=True):
    """Flat, but for slides of 8 to 20 sampling errors that take 20 to 70 rows. Each slide is one change."""
    centre, asked, _, offsets = _opinion(rng, 900, False, 0, 0)
    spans = [(row, row + int(rng.integers(20, 70))) for row in _rows(rng, 850, 240, changing)]
    for first, last in spans:
        step = rng.uniform(8, 20) * _direction(rng, centre) / np.sqrt(asked)
        step *= -1 if (centre * offsets[first]) @ step > 0 else 1
        offsets += np.clip((np.arange(900) - first) / (last - first), 0, 1)[:, None] * step
    return _case(_close(rng.multinomial(asked, _close(centre * np.exp(offsets)))), spans)


# Traffic and other mixes


def _cycle(rng, centre, phase, size):
    waves = [f(2 * np.pi * k * phase)[:, None] * _direction(rng, centre) / k for k in (1, 2) for f in (np.sin, np.cos)]
    return size * sum(waves) / np.sqrt(1.25)


def hourly_traffic(rng, changing=True):
    """Twelve weeks of counts whose mix follows the hour and the weekend, by more than it changes."""
    centre, typical, hours = _centre(rng, 2, 6), _between(rng, 500, 50_000), np.arange(12 * 168)
    noise = np.sqrt(1 / typical + (extra := _between(rng, 1e-5, 1e-3)))
    rows = _rows(rng, len(hours), 450, changing)
    offsets = _steps(rng, centre, len(hours), rows, 3.5 * noise)
    offsets += _cycle(rng, centre, hours / 24, _between(rng, 2, 8) * noise)
    offsets += (hours // 24 % 7 >= 5)[:, None] * _between(rng, 2, 6) * noise * _direction(rng, centre)
    totals = (typical * np.exp(0.8 * np.sin(hours * np.pi / 12))).astype(int)
    shares = _close(rng.gamma(_close(centre * np.exp(offsets)) / extra))
    return _case(rng.multinomial(totals, shares), rows, "h", seasonal=True, counts=True)


def _noisy(rng, centre, offsets, concentration):
    return _close(rng.gamma(_close(centre * np.exp(offsets)) * concentration))


def daily_seasons(rng, changing=True):
    """Five years of daily shares with a weekly and a yearly cycle."""
    centre, concentration, days = _centre(rng, 3, 7), _between(rng, 1000, 20_000), np.arange(1826)
    noise, rows = concentration**-0.5, _rows(rng, 1826, 400, changing)
    offsets = _steps(rng, centre, 1826, rows, 3.5 * noise) + _cycle(rng, centre, days / 7, _between(rng, 1, 5) * noise)
    offsets += _cycle(rng, centre, days / 365.25, _between(rng, 2, 6) * noise)
    return _case(_noisy(rng, centre, offsets, concentration), rows, seasonal=True)


def monthly_seasons(rng, changing=True):
    centre, concentration = _centre(rng, 3, 7), _between(rng, 1000, 20_000)
    noise, rows = concentration**-0.5, _rows(rng, 180, 60, changing)
    offsets = _steps(rng, centre, 180, rows, 4.5 * noise)
    offsets += _cycle(rng, centre, np.arange(180) / 12, _between(rng, 2, 8) * noise)
    return _case(_noisy(rng, centre, offsets, concentration), rows, "MS", margin=2, seasonal=True)


def lingering_noise(rng, changing=True):
    """Noise that keeps 40 to 85% of itself from row to row."""
    centre, noise, kept = _centre(rng, 2, 7), _between(rng, 0.005, 0.03), rng.uniform(0.4, 0.85)
    rows, errors = _rows(rng, 1200, 200, changing), rng.normal(size=(1200, len(centre))) * noise / np.sqrt(centre)
    for row in range(1, 1200):
        errors[row] = kept * errors[row - 1] + np.sqrt(1 - kept**2) * errors[row]
    return _case(_close(centre * np.exp(errors + _steps(rng, centre, 1200, rows, 5 * noise))), rows)


def uneven_noise(rng, changing=True):
    """Some parts are ten times as noisy as others, and share a factor. A quiet part moves."""
    centre = _centre(rng, 5, 12)
    scales = 0.01 * np.geomspace(1, 10, len(centre))
    errors = scales * (rng.normal(size=(1200, len(centre))) + rng.normal(size=(1200, 1)) * rng.normal(size=len(centre)))
    for row in (rows := _rows(rng, 1200, 200, changing)):
        errors[row:, rng.integers(2)] += rng.choice([-1, 1]) * rng.uniform(0.06, 0.1)
    return _case(_close(centre * np.exp(errors)), rows)


def one_among_many(rng, changing=True):
    """One of 60 to 300 parts moves by four to six times its own noise."""
    parts = int(_between(rng, 60, 300))
    centre, concentration, offsets = rng.dirichlet(np.full(parts, 5.0)), 2000.0 * parts, np.zeros((800, parts))
    for row in (rows := _rows(rng, 800, 160, changing)):
        part = rng.integers(parts)
        offsets[row:, part] += rng.choice([-1, 1]) * rng.uniform(4, 6) / np.sqrt(concentration * centre[part])
    return _case(_noisy(rng, centre, offsets, concentration), rows)


def few_rows(rng, changing=True):
    """Sixteen to forty quarterly rows, with one change."""
    centre, concentration, length = _centre(rng, 3, 10), _between(rng, 300, 10_000), int(rng.integers(16, 41))
    rows = [int(rng.integers(4, length - 3))] if changing else []
    offsets = _steps(rng, centre, length, rows, 5 * concentration**-0.5)
    return _case(_noisy(rng, centre, offsets, concentration), rows, "QS", margin=1)


PORTFOLIOS = [reallocated, worked_over_days, with_prices, rebalanced, rebalanced_with_prices, missing_months]
POLLS = [wandering_opinion, pollsters, rolling_tracker, steady_trend, slides]
MIXES = [hourly_traffic, daily_seasons, monthly_seasons, lingering_noise, uneven_noise, one_among_many, few_rows]
SCENARIOS = {scenario.__name__: scenario for scenario in PORTFOLIOS + POLLS + MIXES}
