"""Plain changes must never be missed. All inputs are simulated, and benchmarks/power.py has the full measure."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import power, whole_story
from bocpd_dirichlet import Detector, detect

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


HOURS = np.arange(336)


CYCLE = np.sin(2 * np.pi * (HOURS % 24 - 9) / 24)


def test_an_overwhelming_step_is_alarmed_and_found_in_designs_drawn_at_random():
    groups = power.table(range(70_000, 70_300))[1]
    assert groups.loc["all", ["alarmed", "found"]].min() >= 0.94 and groups.loc["all", "early"] <= 6
    assert groups.loc[groups["designs"] >= 40, ["alarmed", "found"]].min(axis=None) >= 0.8


def stepped_rate(before, after, at=200):
    return np.where(at > HOURS, before, after)


def arm(rng, rate, traffic, freq="h"):
    visitors = rng.poisson(traffic, len(rate))
    times = pd.date_range("2026-03-02", periods=len(rate), freq=freq, name="time")
    return pd.DataFrame({"visitors": visitors, "conversions": rng.binomial(visitors, rate)}, times)


def is_alarmed(table, at, within):
    return detect(table, trials="visitors").alarms.raised_position.between(at, at + within).any()


@pytest.mark.parametrize(
    "before, after, traffic", [(0.002, 0, 5000), (0.001, 0, 20000), (0.01, 0, 500), (0.01, 0.005, 1000)]
)
def test_a_low_rate_that_dies_or_halves_raises_an_alarm_within_two_days(before, after, traffic):
    tables = [arm(np.random.default_rng(seed), stepped_rate(before, after), traffic) for seed in range(10)]
    assert sum(is_alarmed(table, 200, 48) for table in tables) >= 8


def test_a_small_segment_that_loses_most_conversions_raises_an_alarm_within_a_day():
    rate = stepped_rate(0.063, 0.019, at=182) * (1 + 0.2 * CYCLE)
    tables = [arm(np.random.default_rng(seed), rate, 120 * (1 + 0.7 * CYCLE)) for seed in range(10)]
    assert sum(is_alarmed(table, 182, 24) for table in tables) >= 8


def test_a_row_per_vote_shows_a_fall_from_a_half_to_three_tenths():
    found = 0
    for seed in range(6):
        won = np.random.default_rng(seed).random(4000) < np.where(np.arange(4000) < 3000, 0.5, 0.3)
        result = detect(pd.DataFrame({"won": won.astype(int)}), trials=1)
        found += result.alarms.raised_position.ge(3000).any()
    assert found >= 5


def test_drift_is_not_measured_from_a_stray_first_row():
    rate = np.r_[0.03, np.full(59, 0.06)]
    tables = [arm(np.random.default_rng(seed), rate, 2000, "D") for seed in range(30)]
    kinds = [kind for table in tables for kind in detect(table, trials="visitors", max_drift=0.01).alarms.kind]
    assert "drift" not in kinds


def test_a_twenty_point_shift_after_fifteen_flat_years_is_found():
    rng = np.random.default_rng(0)
    europe = np.r_[np.full(16, 50.0), 43, 40, 37, 35, 34, 33, 31, 31, 30]
    rows = np.c_[europe, 32 + 0.7 * (50 - europe), 15 + 0.3 * (50 - europe), np.full(25, 2.0)]
    rows *= np.exp(np.cumsum(rng.normal(0, [0.01, 0.05, 0.1, 0.1], rows.shape), 0) * 0.6)
    table = pd.DataFrame(rows, pd.date_range("1998", periods=25, freq="YE"), ["Europe", "America", "Asia", "Oceania"])
    table["Frontier"] = np.r_[np.zeros(3), np.linspace(0.3, 1.5, 22)]
    changes = detect(table).changepoints
    assert ((changes.position <= 18) & (changes.end_position >= 16)).any(), list(changes.moved)


def daily(rows):
    return pd.DataFrame(rows, pd.date_range("2023-01-02", periods=len(rows)))


def raised(rows, **options):
    return [alarm.raised_position for alarm in Detector(**options).update_many(rows).alarm.dropna()]


@pytest.mark.parametrize("before, after", [([0.9, 0.1], [500, 500]), ([0.5, 0.3, 0.2], [400, 400, 200])])
def test_a_step_out_of_constant_rows_into_noise_raises_an_alarm(before, after):
    series = (np.vstack([[before] * 100, np.random.default_rng(seed).dirichlet(after, 100)]) for seed in range(30))
    silent = sum(not raised(daily(rows)) for rows in series)
    assert silent <= 1


def test_columns_of_zeros_do_not_change_the_alarms_under_a_season():
    differ = 0
    for seed in range(20):
        rng, days = np.random.default_rng(seed), pd.date_range("2023-01-02", periods=150)
        mix = np.array([0.5, 0.3, 0.15, 0.05]) * np.where((days.day_of_week > 4)[:, None], [1.4, 1, 1, 0.8], 1)
        rows = pd.DataFrame([rng.multinomial(5000, row / row.sum()) for row in mix], days, list("abcd"))
        differ += raised(rows, counts=True) != raised(rows.assign(**{f"z{k}": 0 for k in range(10)}), counts=True)
    assert differ == 0


def test_one_stray_row_raises_no_alarm_with_false_alarm_every():
    alarmed = 0
    for seed in range(20):
        rows = np.random.default_rng(seed).dirichlet([400, 240, 120, 40], 150)
        rows[80, 2] *= 3
        alarmed += 80 in raised(daily(rows), false_alarm_every=1000)
    assert alarmed <= 1


def test_stream_of_single_outcomes():
    """One True or False at a time. The rate falls from 90% to 50%."""
    right = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        outcomes = np.r_[rng.random(1000) < 0.9, rng.random(500) < 0.5]
        detector = Detector()
        rows = [row for row, outcome in enumerate(outcomes) if detector.update(bool(outcome)).alarm]
        right += len(rows) == 1 and 1000 <= rows[0] < 1200
    assert right >= 6


def test_a_holding_of_fixed_weight_that_is_sold_is_a_change():
    rows = np.c_[np.random.default_rng(0).dirichlet([300, 180, 120], 130), np.repeat([0.15, 0], [80, 50])]
    result = detect(rows)
    assert result.changepoints.position.tolist() == result.alarms.position.tolist() == [80]


def test_a_cliff_at_the_end_of_a_long_slide_is_a_change_of_its_own():
    rng = np.random.default_rng(0)
    share = np.r_[0.2 + 0.55 * np.exp(-np.arange(63) / 25), 0.14 - 0.08 * np.exp(-np.arange(60) / 8)]
    share *= np.exp(rng.normal(0, 0.012, 123).cumsum())
    changes = detect(
        pd.DataFrame({"a": share, "b": 1 - share}, pd.date_range("2015", periods=123, freq="MS"))
    ).changepoints
    assert changes.position.between(62, 64).any()


def test_a_sure_change_with_a_vague_date_is_reported_as_sure():
    """Half a standard deviation, with 600 rows on either side."""
    sure = 0
    for seed in range(20):
        share = np.repeat([0.5, 0.505], 600) + np.random.default_rng(seed).normal(0, 0.01, 1200)
        changes = detect(np.c_[share, 1 - share]).changepoints
        sure += len(changes) == 1 and changes.probability.iloc[0] > 0.9
    assert sure >= 17


@pytest.mark.parametrize("outages", [[(300, 312), (500, 672)], [(300, 312), (500, 508)], [(400, 472)], [(130, 142)]])
def test_every_outage_under_a_daily_cycle_is_told_and_leaves_the_level_alone(outages):
    hours, edges = np.arange(672), [row for outage in outages for row in outage if row < 672]
    rate = 0.05 * (1 + 0.3 * np.sin(hours * np.pi / 12 + 1))
    for first, end in outages:
        rate[first:end] = 0
    for seed in range(4):
        table = arm(np.random.default_rng(seed), rate, 2000 * (1 + 0.7 * np.sin(hours * np.pi / 12)))
        result = detect(table, trials="visitors")
        assert result.changepoints["position"].tolist() == edges and result.outliers.sum() <= 10
        np.testing.assert_allclose(result.level["conversions"][rate > 0], 0.05, atol=0.003)
        assert all(result.alarms["raised_position"].between(row, row + 5).any() for row in edges)


def test_a_very_small_share_that_triples_is_named_first():
    for seed in range(10):
        mixes = np.repeat([[0.5, 0.3, 0.199, 0.001], [0.499, 0.299, 0.199, 0.003]], 60, axis=0)
        rows = pd.DataFrame(np.random.default_rng(seed).gamma(10_000 * mixes), columns=list("ABCD"))
        assert detect(rows).changepoints["moved"].iloc[0].startswith("D +0.2 points")


@pytest.mark.parametrize("kind", ["lingering", "sparse", "shares", "counts"])
def test_a_return_to_an_earlier_mix_is_a_change(kind):
    """It is neither a rebalance, nor the revival of a run that took every row in between for an outlier."""
    missed = unalarmed = changes = 0
    for seed in range(10):
        rows, counts, states = whole_story.switching(np.random.default_rng(seed), kind)
        result = detect(rows, counts=counts)
        for row in np.flatnonzero(np.diff(states)) + 1:
            changes += 1
            missed += not result.changepoints["position"].between(row - 2, row + 2).any()
            unalarmed += not result.alarms["raised_position"].between(row, row + 15).any()
    assert changes > 60 and missed <= 2 and unalarmed <= 3
