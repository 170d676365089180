"""Simulated series that no one baseline fits: what is ordinary differs by time or by part, or follows the calendar.

Sizes are in the noise's standard deviations along one direction.
"""

import numpy as np
import pandas as pd

from .field_scenarios import _between, _case, _centre, _cycle, _direction, _noisy, _rows, _steps
from .scenarios import _close

N = 800


def _start(rng, changing, length=N, spacing=200):
    return _centre(rng, 3, 6), _between(rng, 0.005, 0.02), _rows(rng, length, spacing, changing)


def _white(rng, centre, length=N):
    """Noise of the log shares, of unit variance in every direction."""
    return rng.normal(size=(length, len(centre))) / np.sqrt(centre)


def _lingering(shocks, kept):
    for row in range(1, len(shocks)):
        shocks[row] += kept * shocks[row - 1]
    return shocks


def _shares(centre, offsets):
    return _close(centre * np.exp(offsets))


def _garch(rng, shocks):
    shock, variance = rng.uniform(0.08, 0.15), 1.0
    for row, common in enumerate(rng.normal(size=len(shocks))):
        shocks[row] *= np.sqrt(variance)
        variance = 0.02 + variance * (0.98 - shock + shock * common**2)
    return shocks


# Noise that changes


def garch(rng, changing=True):
    """Steps of 5 on a steady level whose noise is GARCH(1, 1) with a persistence of 0.98."""
    centre, noise, rows = _start(rng, changing)
    return _case(_shares(centre, noise * (_garch(rng, _white(rng, centre)) + _steps(rng, centre, N, rows, 5))), rows)


def _growing(rng, changing, growth):
    centre, _, rows = _start(rng, changing)
    totals = (_between(rng, 200, 1000) * np.geomspace(1, 100, N)[::growth]).astype(int)
    offsets = np.zeros((N, len(centre)))
    for row in rows:
        offsets[row:] += 5 * _direction(rng, centre) / np.sqrt(totals[row])
    drawn = rng.multinomial(totals, _shares(centre, offsets))
    return _case(_close(drawn), rows)


def growing_shares(rng, changing=True):
    """Traffic grows 100-fold and only the shares are given, so the noise slowly shrinks tenfold."""
    return _growing(rng, changing, 1)


def more_traffic(rng, changing=True):
    """Traffic grows or falls 10 to 30-fold halfway, which is no change. Steps are 5 times their day's noise."""
    centre, _, rows = _start(rng, changing)
    totals = np.repeat(rng.permutation([1, _between(rng, 10, 30)]) * _between(rng, 500, 2000), N // 2).astype(int)
    offsets = np.zeros((N, len(centre)))
    for row in rows:
        offsets[row:] += 5 * _direction(rng, centre) / np.sqrt(totals[row - 20 : row + 20].min())
    return _case(rng.multinomial(totals, _shares(centre, offsets)), rows, counts=True)


# Levels that move


def wanders_midway(rng, changing=True):
    """Steady, then a walk of 0.3 to 1 a row for a third of the rows, then steady. Steps of 4 in the steady thirds."""
    centre, noise, _ = _start(rng, changing)
    rows = [int(rng.integers(80, 220)), int(rng.integers(680, 820))] * changing
    walk = _white(rng, centre, 900) * _between(rng, 0.3, 1) * (np.arange(900) // 300 == 1)[:, None]
    return _case(
        _noisy(rng, centre, noise * (walk.cumsum(axis=0) + _steps(rng, centre, 900, rows, 4)), noise**-2), rows
    )


def one_part_wanders(rng, changing=True):
    """One part walks by 0.3 to 1 a row. Steps of 4 move two of the steady parts against each other."""
    centre, noise, rows = _centre(rng, 4, 7), _between(rng, 0.003, 0.01), _rows(rng, N, 200, changing)
    offsets = np.zeros((N, len(centre)))
    offsets[:, 0] = rng.normal(size=N).cumsum() * _between(rng, 0.3, 1) / np.sqrt(centre[0] * (1 - centre[0]))
    for row in rows:
        pair = 1 + rng.permutation(len(centre) - 1)[:2]
        offsets[row:, pair] += 4 * np.array([1, -1]) / centre[pair] / np.sqrt((1 / centre[pair]).sum())
    return _case(_noisy(rng, centre, noise * offsets, noise**-2), rows)


def lumpy(rng, changing=True):
    """A balance sheet: nearly still, but for a routine lump every four or five rows. A change is 15 lumps."""
    centre, _, rows = _start(rng, changing)
    lump = _between(rng, 0.002, 0.005)
    routine = np.isin(np.arange(N), np.cumsum(rng.integers(4, 6, N)))[:, None] * np.exp(0.4 * rng.normal(size=(N, 1)))
    moves = lump * (routine + _between(rng, 0.005, 0.05)) * _white(rng, centre) / np.sqrt(len(centre) - 1)
    return _case(_shares(centre, moves.cumsum(axis=0) + _steps(rng, centre, N, rows, 15 * lump)), rows, "W")


def takeovers(rng, changing=True):
    """Three to five newcomers each take over along an S-curve, in counts. A change is the rise from 1% to 99%."""
    waves, time = int(rng.integers(3, 6)), np.arange(600)
    middles, widths = (
        (np.arange(waves) + rng.uniform(0.85, 1.15, waves)) * 600 / (waves + 1),
        rng.uniform(20, 60, waves),
    )
    taken = changing / (1 + np.exp(-9.2 * (time[:, None] - middles) / widths))
    mix = -np.diff(np.column_stack([np.ones(600), np.minimum.accumulate(taken, axis=1), np.zeros(600)]), axis=1)
    mix = np.column_stack([0.97 * mix, np.full(600, 0.03)])
    spans = [
        (int(middle - width / 2), int(middle + width / 2)) for middle, width in zip(middles, widths, strict=True)
    ] * changing
    return _case(rng.multinomial(int(_between(rng, 300, 3000)), _close(mix)), spans, counts=True)


def mean_reverting(rng, changing=True):
    """A level of sd 1.5 that reverts with a half-life of 7 to 35 rows, under noise of 1. Steps of 8."""
    (centre, noise, rows), kept = _start(rng, changing), rng.uniform(0.9, 0.98)
    level = _lingering(1.5 * np.sqrt(1 - kept**2) * _white(rng, centre), kept)
    return _case(_noisy(rng, centre, noise * (level + _steps(rng, centre, N, rows, 8)), noise**-2), rows)


def decaying_shocks(rng, changing=True):
    """A shock of 6 to 12 fades with a half-life of 5 to 25 rows. It is one change, where it strikes."""
    (centre, noise, rows), half_life = _start(rng, changing), _between(rng, 5, 25)
    shocks = np.zeros((N, len(centre)))
    for row in rows:
        shocks[row] = rng.uniform(6, 12) * noise * _direction(rng, centre)
    return _case(_noisy(rng, centre, _lingering(shocks, 0.5 ** (1 / half_life)), noise**-2), rows)


def step_on_a_walk(rng, changing=True):
    """Steps of 2 to 4 on a level that walks by 0.03 to 0.1 a row."""
    centre, noise, rows = _start(rng, changing)
    offsets = _white(rng, centre).cumsum(axis=0) * _between(rng, 0.03, 0.1) + _steps(
        rng, centre, N, rows, rng.uniform(2.5, 2.9)
    )
    return _case(_noisy(rng, centre, noise * offsets, noise**-2), rows)


# Changes that are many, unequal or in small parts


def _switching(rng, changing, shortest, mean):
    centre, noise, _ = _start(rng, changing)
    rows = [
        int(row) for row in np.cumsum(shortest + rng.geometric(1 / (mean - shortest), 200)) if changing and row < N - 10
    ]
    state = np.searchsorted(rows, np.arange(N), "right")[:, None] % 2
    return _case(
        _noisy(rng, centre, state * rng.uniform(4, 6) * noise * _direction(rng, centre), noise**-2), rows, margin=2
    )


def recurring(rng, changing=True):
    """Two regimes 4 to 6 apart take turns, for 60 rows on average and 10 at least."""
    return _switching(rng, changing, 10, 60)


def incidents(rng, changing=True):
    """The mix moves by 8 to 15 for 4 to 10 rows, and returns. The start and the end are each a change."""
    centre, noise, starts = _start(rng, changing, spacing=250)
    offsets, rows = np.zeros((N, len(centre))), []
    for row in starts:
        rows += [row, row + int(rng.integers(4, 11))]
        offsets[row : rows[-1]] = rng.uniform(8, 15) * noise * _direction(rng, centre)
    return _case(_noisy(rng, centre, offsets, noise**-2), rows, margin=1)


def giant_and_small(rng, changing=True):
    """One step of 60 to 100 among steps of 3."""
    centre, _, rows = _start(rng, changing, spacing=160)
    offsets = _steps(rng, centre, N, rows[1:], 3) + _steps(rng, centre, N, rows[:1], 72)
    return _case(_noisy(rng, centre, 0.004 * offsets, 0.004**-2), rows)


def error_code(rng, changing=True):
    """A part goes from 0.2% to 0.6% and back, by ten or more of its own sd, in 50,000 to 500,000 counts a row."""
    centre, total, rows = _centre(rng, 3, 5), int(_between(rng, 50_000, 500_000)), _rows(rng, N, 200, changing)
    extra = _between(rng, 1e-4, 1e-3)  # the large parts vary beyond sampling; the small one by 5%
    large = _noisy(rng, centre, np.zeros((N, len(centre))), 1 / extra)
    small = np.where(np.searchsorted(rows, np.arange(N), "right") % 2, 0.006, 0.002) * np.exp(0.05 * rng.normal(size=N))
    return _case(rng.multinomial(total, np.column_stack([large * (1 - small[:, None]), small])), rows, counts=True)


def zero_inflated(rng, changing=True):
    """Two parts of 1 to 4% are zero in 20 to 60% of the rows, at random. Steps of 5 among the others."""
    centre, noise, rows = _start(rng, changing)
    large = _noisy(rng, centre, _steps(rng, centre, N, rows, 5 * noise), noise**-2)
    small = rng.uniform(0.01, 0.04, 2) * rng.gamma(10, 0.1, (N, 2)) * (rng.random((N, 2)) > rng.uniform(0.2, 0.6, 2))
    return _case(_close(np.column_stack([large, small])), rows)


def one_hot(rng, changing=True):
    """One event a row, of three to five kinds. The favourite kind, which has 70 to 85%, changes."""
    kinds, rows = int(rng.integers(3, 6)), _rows(rng, 1000, 250, changing)
    favourite, share = np.searchsorted(rows, np.arange(1000), "right") % kinds, rng.uniform(0.7, 0.85)
    mix = np.where(np.arange(kinds) == favourite[:, None], share, (1 - share) / (kinds - 1))
    return _case(rng.multinomial(1, mix), rows, "min", margin=10, counts=True)


# Calendars and bursts


def changing_week(rng, changing=True):
    """Four years of daily counts. What a weekend does turns slowly into something else, over twice as large."""
    centre, noise, rows = _start(rng, changing, 1461, 350)
    grown, weekend = np.linspace(0, 1, 1461)[:, None], (np.arange(1461) % 7 >= 5)[:, None]
    pattern = rng.uniform(4, 8) * (
        (1 - grown) * _direction(rng, centre) + grown * rng.uniform(2, 3) * _direction(rng, centre)
    )
    offsets = _steps(rng, centre, 1461, rows, 5) + weekend * pattern
    return _case(rng.multinomial(10**6, _noisy(rng, centre, noise * offsets, noise**-2)), rows, counts=True)


def restless_weekends(rng, changing=True):
    """No two weekends are alike: both days share a move of 3 to 6 on top of their usual one. Steps of 6."""
    centre, noise, rows = _start(rng, changing, 1092, 300)
    weekends = 8 * _direction(rng, centre) + rng.uniform(3, 6) * np.array([_direction(rng, centre) for _ in range(156)])
    offsets = _steps(rng, centre, 1092, rows, 6) + (np.arange(1092) % 7 >= 5)[:, None] * np.repeat(weekends, 7, axis=0)
    return _case(rng.multinomial(10**6, _noisy(rng, centre, noise * offsets, noise**-2)), rows, counts=True)


def moving_holiday(rng, changing=True):
    """Three years of days with a weekly cycle, and four days at Easter that move the mix by 6 to 10. Steps of 4."""
    (centre, noise, rows), dates = _start(rng, changing, 1096, 300), pd.date_range("2015-01-05", periods=1096)
    offsets = _steps(rng, centre, 1096, rows, 4) + _cycle(rng, centre, np.arange(1096) / 7, _between(rng, 1, 4))
    away = rng.uniform(6, 10) * _direction(rng, centre)
    days_off = [
        easter + pd.Timedelta(days=k)
        for easter in pd.to_datetime(["2015-04-05", "2016-03-27", "2017-04-16"])
        for k in range(-2, 2)
    ]
    offsets[dates.get_indexer(days_off)] += away
    return _case(_noisy(rng, centre, noise * offsets, noise**-2), rows, holidays=days_off)


def month_ends(rng, changing=True):
    """The last three days of every month move the mix by 4 to 8, as paydays do. Steps of 4."""
    (centre, noise, rows), dates = _start(rng, changing), pd.date_range("2015-01-05", periods=N)
    late = np.asarray(dates.days_in_month - dates.day < 3)[:, None]
    offsets = _steps(rng, centre, N, rows, 4) + late * rng.uniform(4, 8) * _direction(rng, centre)
    return _case(_noisy(rng, centre, noise * offsets, noise**-2), rows)


def bursty_counts(rng, changing=True):
    """Counts in which a bot multiplies one part by 1.5 to 4 for a row or two, in 4% of the rows. Steps of 5."""
    centre, noise, rows = _start(rng, changing)
    rates = _shares(centre, _steps(rng, centre, N, rows, 5 * noise)) / noise**2
    for row in np.flatnonzero(rng.random(N) < 0.027):
        rates[row : row + rng.integers(1, 3), 0] *= rng.uniform(1.5, 4)
    return _case(rng.poisson(rates), rows, counts=True)


MOVING = [
    garch,
    growing_shares,
    more_traffic,
    wanders_midway,
    one_part_wanders,
    lumpy,
    takeovers,
    mean_reverting,
    decaying_shocks,
]
MOVING += [step_on_a_walk, recurring, incidents, giant_and_small, error_code, zero_inflated, one_hot]
CALENDAR = [changing_week, restless_weekends, moving_holiday, month_ends, bursty_counts]
