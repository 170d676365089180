"""What was expected, what comes next, and how well the level is known."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.forecasts import KINDS, held, shares_of, with_truth
from bocpd_dirichlet import Detector, detect
from bocpd_dirichlet._decide import level as smoothing
from bocpd_dirichlet._decide.level_error import level_variances
from bocpd_dirichlet._decide.tuning import Tuning
from bocpd_dirichlet._filter.bank import moments
from bocpd_dirichlet._models.state_space import LANES
from bocpd_dirichlet._preprocess import observations as seen
from bocpd_dirichlet._preprocess.prices import KEPT, add_fading

from .support import AFTER, BEFORE, command, one_change, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_bands_hold_about_as_often_as_they_say(kind):
    cases = [with_truth(np.random.default_rng(seed), **KINDS[kind]) for seed in range(6)]
    results = [(detect(frame, **given), shares_of(frame), truth) for frame, given, truth in cases]
    for coverage in 0.5, 0.9:
        assert np.mean([held(found.expected(coverage), rows) for found, rows, _ in results]) == pytest.approx(
            coverage, abs=0.04
        )
    assert 0.78 < np.mean([held(found.level_interval(), truth) for found, _, truth in results]) < 0.98


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 1, 2, 50, 10**6]), min_size=3, max_size=3).filter(any), min_size=4, max_size=30
    ),
    st.booleans(),
)
def test_bands_are_shares(rows, counts):
    result = detect(rows, counts=counts)
    for band in result.expected().dropna(), result.forecast(3), result.level_interval(0.99):
        lower, mean, upper = (band[side].to_numpy() for side in ("lower", "mean", "upper"))
        assert ((lower >= 0) & (lower <= mean) & (mean <= upper) & (upper <= 1)).all()
        np.testing.assert_allclose(mean.sum(axis=1), 1)


@pytest.mark.parametrize("rows", [4, 11, 12, 61, 100])
def test_a_row_is_expected_as_the_rows_before_it_forecast(state, rows):
    frame, detector = one_change(), Detector()
    for time, row in frame[:rows].iterrows():
        detector.update(row, time=time)
    detector.save(state)
    forecast = Detector.load(state).forecast(2)
    pd.testing.assert_frame_equal(forecast, detect(frame[:rows]).forecast(2), check_names=False, check_index_type=False)
    np.testing.assert_allclose(forecast.iloc[0], detect(frame).expected().iloc[rows], atol=1e-9)
    assert detector.forecast(2).equals(forecast) and detector.rows_seen == rows


def test_seasons_sources_and_prices_are_put_back():
    frame = pd.DataFrame(shares((210, BEFORE), concentration=5000), pd.date_range("2024-01-01", periods=210))
    frame[frame.index.day_of_week >= 5] *= [2, 1, 1]
    np.testing.assert_allclose(detect(frame).forecast(7)["mean", 0], [0.5] * 5 + [2 / 3] * 2, atol=0.012)

    source = np.random.default_rng(0).integers(2, size=210)
    polls = detect(shares((210, BEFORE), concentration=5000) * np.where(source, [[2], [1], [1]], 1).T, source=source)
    np.testing.assert_allclose(polls.expected()["mean", 0][60:], np.where(source, 2 / 3, 0.5)[60:], atol=0.015)
    assert (ahead := polls.forecast().iloc[0])["lower", 0] < 0.5 and ahead["upper", 0] > 2 / 3

    prices = np.exp(0.01 * np.random.default_rng(0).normal(size=(210, 3)).cumsum(axis=0))
    book = detect(prices, prices=prices)
    np.testing.assert_allclose(book.expected()["mean"][20:], (prices / prices.sum(axis=1)[:, None])[20:], atol=1e-3)
    widths = (band := book.forecast(16))["upper", 0] - band["lower", 0]
    assert widths.iloc[15] == pytest.approx(2 * 1.645 * 4 * 0.01 * np.sqrt(6) / 9, rel=0.3)


def test_a_trend_is_carried_on():
    means = np.linspace(0.3, 0.6, 301)
    rows = np.random.default_rng(0).beta(2e4 * means, 2e4 * (1 - means))
    assert detect(pd.Series(rows[:281])).forecast(20)["mean"].iloc[-1, 0] == pytest.approx(0.6, abs=0.006)


OPEN = pd.date_range("2024-01-01", periods=24 * 40, freq="h")


@pytest.mark.parametrize(
    "labels",
    [
        *(
            pd.date_range("2019-01-31", periods=70, freq=step)
            for step in ["D", "B", "W-WED", "ME", "MS", "BME", "QS", "QE", "YS", "15min", "4W", "100ms"]
        ),
        pd.date_range("2024-01-15", periods=70, freq=pd.DateOffset(months=1)),
        pd.date_range("2024-03-28 09:00", periods=70, freq="h", tz="Europe/Paris"),
        pd.date_range("2024-01-25", periods=70, tz="Europe/Paris"),
        pd.bdate_range("2024-01-01", periods=70, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.bdate_range("2024-01-01", periods=71).delete(30),
        OPEN[(OPEN.day_of_week < 5) & (OPEN.hour >= 9) & (OPEN.hour < 17)][:203],
        pd.period_range("2001", periods=70, freq="Q"),
        pd.Index(np.arange(1700, 2050, 5)),
        pd.RangeIndex(70),
    ],
    ids=lambda labels: f"{labels[-2]}, {labels[-1]}",
)
def test_future_times_follow_the_calendar(labels):
    frame, detector = pd.DataFrame(shares((len(labels), BEFORE)), labels)[:-8], Detector()
    detector.update_many(frame)
    assert list(detect(frame).forecast(8).index) == list(labels[-8:]) == list(detector.forecast(8).index)


def test_what_cannot_be_forecast_is_refused():
    result = detect(one_change())
    for call, remedy in (
        (lambda: result.forecast(0), "steps"),
        (lambda: result.expected(90), "like 0.9"),
        (lambda: Detector().forecast(), "some rows"),
        (lambda: detect([[1, 2]]).forecast(), "more rows"),
    ):
        with pytest.raises(ValueError, match=remedy):
            call()


def test_a_steady_move_has_about_the_interval_of_two_means():
    result = detect(frame := one_change(150))
    assert result.moves[["position", "part"]].values.tolist() == [[150, name] for name in "abc"]
    for move in result.moves.itertuples():
        lower, upper = stats.ttest_ind(frame[move.part][150:], frame[move.part][:150]).confidence_interval(0.9)
        assert [move.lower, move.upper] == pytest.approx([lower, upper], abs=0.15 * (upper - lower))


def test_an_alarm_says_what_was_expected_of_that_day():
    frame = pd.DataFrame(
        shares((200, BEFORE), (10, AFTER), concentration=1e5), pd.date_range("2024-01-01", periods=210)
    )
    frame[frame.index.day_of_week >= 5] *= [1, 1, 6]  # which halves the other two
    alarm = detect(frame).alarms.iloc[-1]
    part, came, expected = (word.strip("%,") for word in alarm["evidence"].split()[::2])
    assert alarm["raised_time"].day_of_week >= 5
    assert [float(came), float(expected)] == pytest.approx([50 * AFTER[int(part)], 50 * BEFORE[int(part)]], abs=0.5)


def test_the_command_has_the_bands(tmp_path):
    one_change().to_csv(path := tmp_path / "f.csv")
    found = json.loads(command("detect", path, "--format", "json", "--forecast", 2).stdout)
    assert [len(found[name]) for name in ("expected", "level_interval", "moves", "forecast")] == [120, 120, 3, 2]
    assert found["forecast"][1]["time"].startswith("2024-05-01") and found["expected"][0]["mean"]["a"] is None
    assert found["forecast"][0]["lower"]["a"] < AFTER[0] < found["forecast"][0]["upper"]["a"]
    assert "2024-05-01" in command("detect", path, "--forecast", 2).stdout
    assert "json" in command("detect", path, "--forecast", 2, "--format", "csv").stderr


def test_the_smoother_s_variances_are_those_of_the_joint_normal():
    rng, count = np.random.default_rng(0), 12
    motion = rng.uniform(0.1, 2, (count, len(smoothing.MOTION))).astype(np.float32).view(smoothing.MOTION)[:, 0]
    motion["has_slope"], motion["noise"][4] = 1, np.inf
    precision = np.zeros((2 * count, 2 * count))
    precision[0, 0], precision[1, 1] = 1e-7, 1e-4
    for row, line in enumerate(motion):
        precision[2 * row, 2 * row] += 1 / line["noise"]
        if row:
            steps = np.array([[-1, -line["stride"], 1, 0], [0, -1, 0, 1]])
            precision[2 * row - 2 : 2 * row + 2, 2 * row - 2 : 2 * row + 2] += (
                steps.T / [line["walk"], line["bend"]] @ steps
            )
    found = level_variances(smoothing.Smoother(np.zeros((count, 2)), motion, np.zeros(1, np.int64), None, None))
    np.testing.assert_allclose(found, np.diag(np.linalg.inv(precision))[::2], rtol=1e-5)


def test_the_runs_expect_the_mean_of_their_forecasts():
    detector = Detector(drift=0)
    detector.update_many(shares((60, BEFORE), (3, [0.46, 0.34, 0.2])))
    posterior, (row, fact) = (
        detector._stream.filter.filter.posterior,
        (each[0] for each in seen.empty_observations(1, 3)),
    )
    bank, row["weight"], row["growth"] = posterior.bank, 1.0, 1.0
    moments(bank, row, fact, 1.0)
    numbers, members = posterior._runs_awake()
    slots, lanes = np.divmod(numbers, LANES)
    means, runs, weights = (
        bank.model.parts["level"][slots, :, lanes],
        bank.model.runs,
        posterior.weights[members] * bank.runs["probability"][numbers],
    )
    means /= means.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(row["expected"], weights @ means, atol=1e-4)
    within = means * (1 - means) * (runs["variance"] + runs["level_level"])[slots, lanes, None]
    np.testing.assert_allclose(row["expected_variance"], weights @ (within + (means - row["expected"]) ** 2), rtol=0.05)


def test_tuning_learns_momentum_and_the_width_of_the_errors():
    errors = 0.002 * np.random.default_rng(0).normal(size=3000)
    first = 0.5 + pd.Series(errors).ewm(alpha=0.2, adjust=False).mean().to_numpy() / 0.2  # AR(1), with 0.8
    cells, _ = read = seen.empty_observations(3000, 2)
    cells["share"], cells["expected"], cells["expected_variance"] = np.column_stack([first, 1 - first]), 0.5, 0.01**2
    Tuning(2).take(read)
    assert np.std(cells["expected"][1000:, 0] - (first - errors)[1000:]) < 0.0005
    assert cells["band_error"][1000:].mean() == pytest.approx(0.002, rel=0.1)


def test_fading_sums_are_exponential_means():
    squares, sums = np.random.default_rng(0).random((50, 3)), np.zeros(3)
    add_fading(sums, squares)
    np.testing.assert_allclose(sums, (1 - KEPT) * KEPT ** np.arange(49, -1, -1) @ squares)


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_forecast_has_the_rows_unit_of_time(unit):
    frame = one_change()
    frame.index = frame.index.as_unit(unit)
    assert detect(frame).forecast(2).index.unit == unit
