"""Daily, weekly and yearly cycles, on simulated series with a planted truth."""

import json

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect

from .support import BEFORE, command, one_change, positions, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


def visits(times, cycle, change=None, total=5000, seed=0):
    mobile = 0.45 + np.asarray(cycle) + 0.03 * (np.arange(len(times)) >= (change or np.inf))
    first = np.random.default_rng(seed).binomial(total, mobile)
    return pd.DataFrame({"mobile": first, "desktop": total - first}, times)


def hourly(weeks=6, zone=None, **keywords):
    """Weekday and weekend hours differ. Clocks go forward in the third week."""
    hours = pd.date_range("2024-03-11", periods=168 * weeks, freq="h", tz=zone, name="time")
    office = (hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)
    return visits(hours, 0.06 * np.cos(hours.hour * np.pi / 12) - 0.1 * office, **keywords)


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_step_under_hours_and_weekends_with_gaps_and_a_clock_change(counts, zone):
    frame = hourly(zone=zone, change=700)
    result = detect(frame.drop(frame.index[np.r_[300:340, 3:600:11]]), counts=counts)
    assert result.changepoints["time"].tolist() == [frame.index[700]] and "over the week" in result.baseline
    assert [time for time in result.alarms["time"] if time > frame.index[336]] == [frame.index[700]]
    assert np.ptp(result.level["mobile"]) == pytest.approx(0.03, abs=0.005)


@pytest.mark.parametrize("frequency", ["D", "W", "MS"])
def test_a_step_under_a_yearly_cycle(frequency):
    days = pd.date_range("2010-01-01", "2017-12-31", freq=frequency)
    result = detect(visits(days, 0.05 * np.sin(days.day_of_year * 2 * np.pi / 365), len(days) * 3 // 5), counts=True)
    assert positions(result) == [len(days) * 3 // 5] and "over the year" in result.baseline
    assert "<h2>Seasons</h2>" in result.to_html()


@pytest.mark.parametrize("period", [2, 5, 7, 24, 52.18])
def test_a_period_in_rows_is_found_without_dates(period):
    rows = np.arange(600)
    result = detect(visits(rows, 0.05 * np.cos(2 * np.pi * rows / period) ** 3, 350), counts=True)
    assert positions(result) == [pytest.approx(350, abs=2)] and f"over the {int(period)}" in result.baseline


def test_a_long_series_learns_its_season():
    hours = pd.date_range("2024-01-01", periods=30_000, freq="h")
    rise = 0.1 * np.sin(2 * np.pi * hours.hour / 24) + 0.04 * (np.arange(30_000) >= 17_000)
    result = detect(visits(hours, rise, 30_000), counts=True)
    assert result.changepoints["position"].tolist() == [17_000] and "day" in result.baseline
    undated = detect(visits(np.arange(30_000), np.asarray(rise), 30_000), counts=True)
    found = undated.changepoints  # so many rows may hold a doubtful spell, depending on NumPy's random stream
    assert found["position"][found["probability"] > 0.9].tolist() == [17_000] and len(found) <= 3
    assert "over the 24" in undated.baseline


def test_a_season_may_shift():
    days = pd.date_range("2020-01-01", periods=1200)
    result = detect(visits(days, (days.day_of_week > 4) * np.linspace(0.02, 0.12, 1200), 800), counts=True)
    assert positions(result) == [pytest.approx(800, abs=3)]


def test_a_holiday_is_a_stray():
    frame = hourly(8)
    frame.loc["2024-04-10", :] += np.array([600, -600])
    result = detect(frame, counts=True)
    assert result.changepoints.empty and result.outliers["2024-04-10"].sum() >= 22 and result.outliers.sum() <= 28


@pytest.mark.parametrize("days_later", [-3, -2, 2, 3])
@pytest.mark.parametrize("size", [-150, -80, 80, 150])
def test_a_holiday_does_not_hide_a_step_in_the_same_week(days_later, size):
    frame, first = hourly(8, change=700), 24 * (700 // 24 + days_later)
    frame.iloc[first : first + 24] += np.array([size, -size])
    result = detect(frame, counts=True)
    assert any(abs(row - 700) <= 2 for row in positions(result))
    assert result.outliers.iloc[slice(700, None) if days_later < 0 else slice(700)].sum() <= 3


@pytest.mark.parametrize("frequency", ["h", "D", "MS", None])
@pytest.mark.parametrize("seed", range(3))
def test_a_series_without_a_season_loses_nothing(frequency, seed):
    values = shares((400, BEFORE), (400, [0.45, 0.35, 0.2]), seed=seed)
    values *= np.exp(0.01 * seed * np.random.default_rng(seed).normal(size=(800, 3)).cumsum(axis=0))
    frame = pd.DataFrame(values, frequency and pd.date_range("1950-01-01", periods=800, freq=frequency))
    assert detect(frame).log_evidence == detect(frame, season=None).log_evidence


def test_a_season_can_be_named_or_turned_off():
    frame = hourly(4)
    assert "over the 168 rows" in detect(frame, counts=True, season=[24, 168]).baseline
    assert "Seasons" in detect(frame, season="day").baseline and "Seasons" not in detect(frame, season=None).baseline


@pytest.mark.parametrize(
    ("data", "season", "message"),
    [
        (one_change().to_numpy(), "day", "needs dates.*number of rows"),
        (one_change(), "day", "1 days apart.*longer season"),
        (one_change(), "quarter", "season must be"),
        (one_change(), [7, 1], "season must be"),
    ],
)
def test_a_season_that_does_not_fit(data, season, message):
    with pytest.raises(ValueError, match=message):
        detect(data, season=season)


def test_rows_batch_saved_state_and_the_monitor_agree(tmp_path):
    frame, detector, live = hourly(3, "Europe/Berlin", change=440), Detector(counts=True), []
    for time, row in frame.iterrows():
        live.append(detector.update(row, time=time).live_probability)
        if len(live) % 50 == 0:
            detector.save(tmp_path / "state")
            detector = Detector.load(tmp_path / "state")
    assert live == detect(frame, counts=True).live_probability.tolist()
    frame.tz_localize(None).to_csv(tmp_path / "f.csv")
    done = command("monitor", tmp_path / "f.csv", "--counts", "--season", "day,week", "--state", tmp_path / "s")
    assert json.loads(done.stdout.splitlines()[-1])["position"] == 440


def test_a_step_in_counts_is_seldom_told_twice_at_whatever_hour_it_comes():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=12_050, freq="h")
    steps = (np.arange(len(hours)) // 241 % 2)[:, None] * [0.6, -0.6, 0.3, 0]
    means = np.exp(steps + 0.6 * np.sin(hours.hour.to_numpy()[:, None] * np.pi / 12 + [0, 1.5, 3, 4.5]))
    frame = pd.DataFrame(rng.multinomial(500, means / means.sum(axis=1, keepdims=True)), hours)
    found = positions(detect(frame, counts=True, drift=0))
    assert set(found) >= set(range(241, 12_050, 241)) and len(found) <= 51


def test_weekends_from_before_the_week_was_learnt_do_not_excuse_a_later_step():
    days = pd.date_range("2024-01-01", periods=140)
    rate = 0.5 + 0.12 * (days.day_of_week > 4) + 0.02 * (np.arange(140) >= 80)
    first = np.random.default_rng(0).binomial(100_000, rate)
    alarms = detect(pd.DataFrame({"a": first, "b": 100_000 - first}, days), counts=True).alarms
    assert [row for row in alarms["position"] if row > 21] == [80]


def test_thin_counts_that_open_with_a_step_of_nothing_learn_no_wild_year():
    """Only one part is in both of the first rows, so that they seem to have no noise."""
    for seed in range(4):
        rows = np.random.default_rng(seed).multinomial(4, np.full(30, 1 / 30), 760)
        rows[:3] = np.eye(30, dtype=int)[[0, 1, 1]] + np.eye(30, dtype=int)[[0, 2, 3]]
        result = detect(pd.DataFrame(rows, pd.date_range("2024-05-12", periods=760)), counts=True)
        assert result.expected()["mean"].iloc[600:].max(axis=None) < 0.2
