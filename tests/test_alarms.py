"""Alarms on calendars, bursts, drift and first rows, and how often they are false."""

import datetime
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect, detect_many

from .support import AFTER, BEFORE, command, monitor, positions, shares

EASTER = pd.date_range("2024-03-29", periods=4)


def dated(rows, start="2024-01-01", step="D"):
    return pd.DataFrame(
        rows, pd.date_range(start, periods=len(rows), freq=step, name="date"), list("abc")[: rows.shape[1]]
    )


def declining(seed=0, rows=120):
    """A rate that falls from 10% to 4% at an even pace."""
    hits = np.random.default_rng(seed).binomial(5000, np.linspace(0.10, 0.04, rows))
    return dated(np.column_stack([hits, 5000 - hits]))


def raised(data, **options):
    return detect(data, **options).alarms["raised_position"].tolist()


@pytest.mark.parametrize(
    "calendar",
    ["GB-ENG", "de-BY", EASTER, ["DE", "2024-03-30", datetime.date(2024, 3, 31)], holidays.country_holidays("DE")],
    ids=["region", "lower case", "dates", "mixed", "object"],
)
def test_holidays_raise_no_alarm_and_leave_the_level(calendar):
    frame = dated(shares((88, BEFORE), (4, AFTER), (40, BEFORE)))
    assert frame.index[88] == EASTER[0] and raised(frame)
    if isinstance(calendar, str | holidays.HolidayBase):  # these list the Friday and the Monday alone
        frame.iloc[89:91] = frame.iloc[:2].to_numpy()
        frame = frame[frame.index.day_of_week < 5]
        assert raised(frame)
    result = detect(frame, holidays=calendar)
    assert result.alarms.empty and result.changepoints.empty and "on holidays" in str(result)
    np.testing.assert_allclose(result.level, np.tile(BEFORE, (len(frame), 1)), atol=0.01)


def test_a_change_that_begins_on_a_holiday_is_found_after_it():
    result = detect(dated(shares((89, BEFORE), (40, AFTER))), holidays=EASTER)
    (change,) = result.changepoints.itertuples()
    assert change.earliest_position <= 89 <= change.latest_position and result.alarms["raised_position"].tolist() == [
        93
    ]


@pytest.mark.parametrize(
    ("rows", "calendar", "remedy"),
    [
        (dated(shares((30, BEFORE))), "Atlantis", "like 'US'"),
        (dated(shares((30, BEFORE))), "DE-XX", "like 'US'"),
        (dated(shares((30, BEFORE))), ["03/04/2024"], "like '2025-12-24'"),
        (shares((30, BEFORE)), "US", "dates"),
        (dated(shares((30, BEFORE)), step="MS"), "US", "holidays"),
    ],
)
def test_a_calendar_that_cannot_apply_is_refused(rows, calendar, remedy):
    with pytest.raises(ValueError, match=remedy):
        detect(rows, holidays=calendar)


def test_a_row_without_a_date_is_refused_under_a_calendar():
    detector = Detector(holidays="US")
    detector.update_many(dated(shares((30, BEFORE))))
    with pytest.raises(ValueError, match="date"):
        detector.update(BEFORE)
    assert detector.rows_seen == 30


def test_the_commands_take_a_file_of_holidays(state):
    text, days = dated(shares((88, BEFORE), (4, AFTER), (40, BEFORE))).to_csv(), state.with_name("days.txt")
    days.write_text("\n".join(EASTER.strftime("%Y-%m-%d")))
    assert monitor(state, text[: text.index("2024-03-01")], "--holidays", days).returncode == 0
    assert monitor(state, text).alarms == []
    assert "No change" in command("detect", state.with_name("rows.txt"), "--holidays", days).stdout


@pytest.mark.parametrize("season", ["auto", "month"])
def test_the_turn_of_the_month_is_a_season(season):
    frame = dated(shares((500, BEFORE), (230, [0.45, 0.3, 0.25]), concentration=2000))
    frame[frame.index.days_in_month - frame.index.day < 3] *= [1, 1.5, 1]
    result = detect(frame, season=season)
    assert positions(result) == [500] and "month" in result.baseline
    assert [row // 10 for row in result.alarms["raised_position"] if row > 150] == [50]


@pytest.mark.parametrize("seed", range(3))
def test_a_series_that_has_burst_may_burst_again(seed):
    calm = shares((400, BEFORE), concentration=2000, seed=seed)
    calm[350:352, 0] *= 2
    bursty = calm.copy()
    for start, rows in (40, 1), (90, 2), (150, 1), (210, 2), (280, 2):
        bursty[start : start + rows, 0] *= 2
    assert raised(calm)[0] == 351 and not [row for row in raised(bursty) if row > 200 and row % 70 < 6]
    bursty[350:, 0] = 2 * shares((50, BEFORE), concentration=2000)[:, 0]
    assert [row for row in raised(bursty) if row > 300] in ([352], [353], [354])


@pytest.mark.parametrize("asked", [100, 500])
def test_false_alarms_come_about_as_often_as_asked(asked):
    count = sum(len(raised(shares((2000, BEFORE), seed=seed), false_alarm_every=asked)) for seed in range(8))
    assert asked / 2 < 16_000 / count < 2 * asked


@pytest.mark.parametrize(
    "options", [{"false_alarm_every": 10}, {"false_alarm_every": 300, "threshold": 0.95}, {"max_drift": 2}]
)
def test_options_that_make_no_sense_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Detector(**options)


@pytest.mark.parametrize("seed", range(3))
def test_a_creeping_rate_has_an_alarm_for_each_max_drift(seed):
    alarms = detect(declining(seed), counts=True, max_drift=0.02).alarms
    assert alarms["kind"].tolist() == ["drift", "drift"] and all("a -2" in moved for moved in alarms["moved"])
    assert 36 <= alarms["raised_position"][0] <= 70  # the true rate falls a point in 20 rows


@pytest.mark.parametrize("seed", range(3))
def test_noise_seasons_and_a_step_are_no_drift(seed):
    frame = dated(shares((300, BEFORE), (200, AFTER), seed=seed))
    frame[frame.index.day_of_week >= 5] *= [1, 1, 1.6]
    assert detect(frame, max_drift=0.03).alarms["kind"].tolist() == ["level"]


def test_an_overwhelming_step_needs_no_twelve_rows():
    assert raised(shares((5, BEFORE), (4, AFTER), concentration=1e5)) == [6]
    assert not any(raised(shares((11, BEFORE), seed=seed)) for seed in range(100))


@pytest.mark.parametrize("options", [{"max_drift": 0.01, "holidays": "US"}, {"false_alarm_every": 50}])
def test_rows_chunks_saved_states_and_many_series_agree(state, options):
    frame, options = declining(rows=200), options | {"counts": True}
    frame.iloc[150:, 0] += 200
    expected = detect(frame, **options).alarms
    detector, alarms = Detector(**options), []
    for time, row in frame[:70].iterrows():
        alarms.append(detector.update(row, time=time).alarm)
    for start in range(70, 200, 9):
        detector.save(state)
        detector = pickle.loads(pickle.dumps(Detector.load(state)))
        alarms += detector.update_many(frame[start : start + 9])["alarm"].tolist()
    assert len(expected) > 1
    pd.testing.assert_frame_equal(pd.DataFrame(filter(None, alarms))[expected.columns], expected, check_dtype=False)
    many = detect_many(pd.concat([frame.assign(site=site) for site in "xy"]), "site", workers=1, **options).alarms
    assert many["moved"].tolist() == 2 * expected["moved"].tolist()


@pytest.mark.parametrize("seed", [0, 5])
def test_a_week_that_is_found_lost_and_found_again_leaves_the_level(seed):
    frame = dated(shares((300, BEFORE), seed=seed))
    frame[frame.index.day_of_week >= 5] *= [1, 1, 1.6]
    assert raised(frame) == []
