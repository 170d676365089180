"""Ordinary movement against change: slides, trends, gaps and sparse mixes, each with a planted answer."""

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect

from .support import AFTER, BEFORE, one_change, positions, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
NAMES = ["a", "b", "c"]


def noisy(means, concentration=3000, seed=0):
    values = np.random.default_rng(seed).gamma(concentration * np.asarray(means))
    return pd.DataFrame(values, pd.date_range("2021-01-01", periods=len(values)), NAMES)


def between(progress):
    return BEFORE + np.clip(progress, 0, 1)[:, None] * np.subtract(AFTER, BEFORE)


def portfolio(rows=120, seed=0):
    walk = np.random.default_rng(seed).normal(0, 0.008, (rows, 4)).cumsum(axis=0)
    return pd.DataFrame([40, 35, 20, 5] * np.exp(walk), pd.bdate_range("2023-03-01", periods=rows), [*NAMES, "cash"])


@pytest.mark.parametrize("rows", [2, 3, 6, 15, 40, 90])
def test_a_slide_is_one_change_with_its_start_and_end_and_one_alarm(rows):
    result = detect(noisy(between((np.arange(300 + rows) - 149) / rows), seed=rows))
    (change,) = result.changepoints.itertuples()
    assert (change.position, change.end_position) == pytest.approx((150, 149 + rows), abs=1 + rows / 10)
    assert change.kind == ("gradual" if rows > 2 else "level") and change.probability > 0.95 and len(result.alarms) == 1
    assert change.end_time == result.level.index[change.end_position] and " to " in str(result)
    np.testing.assert_allclose([result.before.iloc[0], result.after.iloc[0]], [BEFORE, AFTER], atol=0.005)


def test_a_jump_ends_where_it_starts():
    found = detect(one_change()).changepoints
    assert found[["position", "end_position"]].to_numpy().tolist() == [[60, 60]] and found["kind"][0] == "level"


@pytest.mark.parametrize("rows", [50, 200])
@pytest.mark.parametrize("seed", range(2))
def test_a_trend_that_turns_is_a_change(rows, seed):
    result = detect(noisy(between(1 - np.abs(np.linspace(-1, 1, 2 * rows))), 20_000, seed))
    assert len(result.changepoints) <= 2 and min(abs(row - rows) for row in positions(result)) <= 5


def test_a_step_on_a_trend_is_measured_apart_from_it():
    means = between(np.linspace(0, 1, 400)) + np.outer(np.arange(400) >= 250, [0, -0.05, 0.05])
    result = detect(noisy(means))
    assert positions(result) == [250] and result.changepoints["moved"][0] in ("b -5 points, c +5", "c +5 points, b -5")
    assert "trend" in result.baseline and "ordinary trend" in str(result)
    assert result.candidates["shift"][result.candidates["reason"] != ""].sum() == pytest.approx(0.15, abs=0.01)
    np.testing.assert_allclose(result.level, means, atol=0.005)


def test_a_wander_that_comes_back_is_not_hidden():
    frame = portfolio(600)
    frame = frame / (frame.iloc[-1] / frame.iloc[0]).to_numpy() ** np.linspace(0, 1, 600)[:, None]
    result, share = detect(frame), frame.div(frame.sum(axis=1), axis=0)
    ranges = share.max() - share.min()
    assert result.changepoints.empty and ranges.idxmax() in str(result) and "but the mix has moved" in str(result)
    assert result.candidates["shift"].max() > 0.8 * ranges.max()


def test_a_steady_series_says_so():
    result = detect(noisy([BEFORE] * 300))
    assert result.baseline == "Between changes the level is steady. The noise is independent from row to row."
    assert str(result) == "No change in 300 rows of 3 parts" and result.level.nunique().max() < 300
    np.testing.assert_allclose(result.level, [BEFORE] * 300, atol=0.002)


def test_lingering_noise_is_recognised():
    errors = (pd.DataFrame(np.random.default_rng(seed).normal(0, 0.02, (800, 3))) for seed in range(10))
    results = [detect(between(np.arange(800.0) - 399) * np.exp(each.ewm(alpha=0.25).mean())) for each in errors]
    assert all(400 in positions(result) and "lingers" in result.baseline for result in results)
    assert sum(len(result.changepoints) - 1 for result in results) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_goes_further_over_a_gap(seed):
    frame = portfolio(1500, seed).drop(pd.bdate_range("2024-01-01", "2027-06-01"))
    assert positions(detect(frame)) == [] and detect(frame).alarms.empty


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_a_switch_between_monthly_and_daily_rows_is_no_change(seed, order):
    frame = portfolio(1200, seed)
    result = detect(frame.iloc[np.sort(np.arange(1200)[::order][np.r_[0:1000:21, 1000:1200]])])
    assert positions(result) == [] and len(result.alarms) <= 1


@pytest.mark.parametrize("days", [3, 5, 20])
def test_going_to_cash_and_back(days):
    frame = portfolio()
    frame.iloc[60 : 60 + days] = [0, 0, 0, 1]
    assert positions(detect(frame)) == [60, 60 + days]
    assert detect(frame[:63]).alarms["position"].tolist() == [60]


@pytest.mark.parametrize("days", [1, 2, 6])
def test_an_account_that_opens_in_cash(days):
    frame = portfolio()
    frame.iloc[:days] = [0, 0, 0, 1]
    found = detect(frame).changepoints
    assert found["position"].tolist() == [days] * (days > 2) and "gradual" not in set(found["kind"])


@pytest.mark.parametrize("second", [[0.7, 1.4, 1, 1], [1, 1, 0.4, 3]])
def test_a_trade_over_two_days_is_one_change(second):
    frame = portfolio()
    frame.iloc[70:] *= [0.7, 1.4, 1, 1]
    frame.iloc[71:] *= second
    result = detect(frame)
    assert result.changepoints[["position", "end_position"]].to_numpy().tolist() == [[70, 71]]
    assert result.alarms["position"].tolist() in ([70], [71])


@pytest.mark.parametrize("frame", [portfolio(), noisy([BEFORE] * 80)])
def test_a_jump_on_the_last_row_is_told_but_not_yet_a_change(frame):
    frame = frame.copy()
    frame.iloc[-1, 0] *= 3
    result = detect(frame)
    assert result.changepoints.empty and f"The last row, {frame.index[-1]:%Y-%m-%d}, jumped: a +2" in str(result)


def test_with_many_changes_the_largest_lead():
    means = np.repeat(np.tile([BEFORE, [0.45, 0.35, 0.2]], (6, 1)), 40, axis=0)
    means[200:] += [0, -0.2, 0.2]
    result = detect(noisy(means))
    assert positions(result) == list(range(40, 480, 40))
    assert str(result).splitlines()[2].startswith("  2021-07-20") and "Largest: 2021-07-20" in result.to_html()


@pytest.mark.parametrize("rows", [15, 40])
def test_sparse_regimes_that_change_often(rows):
    rng = np.random.default_rng(rows)
    values = np.vstack([rng.dirichlet(rng.uniform(0.01, 0.3, 25), rows) for _ in range(12)])
    found = detect(values).changepoints
    assert found["position"].tolist() == pytest.approx(range(rows, 12 * rows, rows), abs=2)
    assert "spread" not in set(found["kind"])


def test_one_part_among_hundreds():
    means = np.full((240, 250), 1 / 250)
    means[120:, 77] *= 1.12
    (change,) = detect(np.random.default_rng(0).gamma(5e5 * means)).changepoints.itertuples()
    assert abs(change.position - 120) <= 1 and change.moved.startswith("77 +")


@pytest.mark.parametrize("row", [44, 50, 57, 90])
def test_a_swap_between_two_of_many_parts(row):
    means = np.full((120, 68), 1 / 68)
    means[row:, [40, 50]] += [0.01, -0.01]
    result = detect(np.random.default_rng(row).gamma(1e5 * means))
    assert positions(result) == result.alarms["position"].tolist() == [row]


def test_counts_wander_too():
    rng = np.random.default_rng(0)
    means = BEFORE * np.exp(rng.normal(0, 0.01, (600, 3)).cumsum(axis=0) + np.outer(np.arange(600) >= 400, [0.4, 0, 0]))
    result = detect(
        rng.multinomial(rng.integers(500, 5000, 600), means / means.sum(axis=1, keepdims=True)), counts=True
    )
    assert positions(result) == [400] and result.drift > 0


def test_a_long_running_detector_notices_that_its_series_has_begun_to_wander():
    wander = np.exp(np.random.default_rng(0).normal(0, 0.03, (900, 3)).cumsum(axis=0))
    detector = Detector()
    detector.update_many(shares((9000, BEFORE), concentration=3000))
    assert detector.update_many(noisy(BEFORE * wander).to_numpy())["alarm"][600:].count() <= 1


def test_resuming_beyond_the_window_changes_nothing(tmp_path):
    frame, detector, lines = noisy(between(np.arange(2600) // 650 % 2.0)), Detector(), []
    for start in range(0, 2600, 433):
        lines.append(detector.update_many(frame[start : start + 433]))
        detector.save(tmp_path / "state")
        detector = Detector.load(tmp_path / "state")
    lines = pd.concat(lines)
    assert lines["live_probability"].tolist() == detect(frame).live_probability.tolist()
    assert [alarm.time for alarm in lines["alarm"].dropna()] == frame.index[[650, 1300, 1950]].tolist()
