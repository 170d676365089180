"""Unread parts, forecast times, long seasons, calendars and stock Numba. All series are simulated."""

import json
import os
import subprocess
import sys

import holidays
import numba
import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect
from bocpd_dirichlet._numerics import internals
from bocpd_dirichlet._preprocess.holidays import public_holidays

from .support import AFTER, BEFORE, ROOT, positions, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
ANSWERS = """import json
from bocpd_dirichlet import RunLengthFilter, detect
from bocpd_dirichlet._numerics import jit
from tests.support import one_change
result, plain = detect(one_change()), RunLengthFilter()
lines = [*result.probability, *result.live_probability, *map(plain.update, one_change().to_numpy())]
print(json.dumps([jit._INTERNALS is None, lines]))
"""


def unread(seed):
    rows = 1000 * shares((200, BEFORE), (200, AFTER), seed=seed)
    return np.where(np.random.default_rng(seed).random(rows.shape) < 0.15, np.nan, rows)


@pytest.mark.parametrize("seed", range(3))
def test_parts_that_are_often_unread_are_missing(seed):
    result = detect(unread(seed))
    assert len(found := positions(result)) == 1 and abs(found[0] - 200) <= 3
    later = result.alarms.query("raised_position > 60")["position"]
    assert len(later) == 1 and abs(later.iloc[0] - 200) <= 3


def test_unread_parts_are_told_alike_row_by_row_and_across_a_saved_state(state):
    rows, detector, live = unread(0)[:150], Detector(), []
    for position, row in enumerate(rows):
        live.append(detector.update(row).live_probability)
        if position % 10 == 0:
            detector.save(state)
            detector = Detector.load(state)
    assert live == detect(rows).live_probability.tolist()


def test_a_holding_that_is_sold_for_good_after_gaps_is_still_sold():
    rows = unread(1)[:200]
    rows[120:, 0] = np.nan
    assert [abs(position - 120) <= 3 for position in positions(detect(rows))] == [True]


def next_times(index, steps):
    detector = Detector(season=None)
    detector.update_many(pd.DataFrame(shares((len(index), BEFORE)), index))
    return detector.forecast(steps).index


@pytest.mark.parametrize("end", ["2024-03-31 01:30", "2024-10-27 01:30"])
def test_forecast_times_keep_their_pace_across_a_change_of_the_clocks(end):
    index = pd.date_range(end=end, periods=300, freq="15min", tz="Europe/Berlin").delete(range(100, 110))
    assert next_times(index, 12).tolist() == pd.date_range(index[-1], periods=13, freq="15min")[1:].tolist()


@pytest.mark.parametrize("days_open", [5, 6, 7])
def test_forecast_times_keep_to_opening_hours_and_days(days_open):
    times = pd.date_range("2024-02-19", "2024-03-23", freq="5min", tz="America/New_York")
    times = times[(times.day_of_week < days_open) & (times.hour >= 9) & (times.hour < 16)]
    is_past = times < pd.Timestamp("2024-03-16", tz=times.tz)
    assert next_times(times[is_past], 200).tolist() == times[~is_past][:200].tolist()


@pytest.mark.parametrize("step", ["45D", "28D", "ME", "BME", "QE", "MS"])
def test_forecast_times_go_on_as_pandas_would(step):
    times = pd.date_range("2020-01-01", periods=46, freq=step)
    assert next_times(times[:40], 6).tolist() == times[40:].tolist()


def test_a_season_longer_than_the_series_has_a_notice():
    result = detect(shares((100, BEFORE), (100, AFTER)), season=604_800)
    assert positions(result) == [100] and "longer than these 200" in result.notices[0]


def test_a_calendar_that_lists_every_sunday_keeps_only_its_holidays(monkeypatch):
    sundays = dict.fromkeys(pd.date_range("2024", periods=52, freq="W-SUN").date, "Sunday")
    easter = pd.Timestamp("2024-03-31").date()
    monkeypatch.setattr(holidays, "country_holidays", lambda *_, **__: sundays | {easter: "Easter; Sunday"})
    assert public_holidays("SE", 2024) == [easter]


def test_numbas_internals_are_used_only_on_tested_versions(monkeypatch):
    monkeypatch.delenv(internals.STOCK, raising=False)
    monkeypatch.setattr(numba, "__version__", "9.1.0")
    assert internals.tested_internals() is None
    monkeypatch.setattr(internals, "TESTED_VERSIONS", {"9.1"})
    monkeypatch.setitem(sys.modules, "bocpd_dirichlet._numerics.cache", None)  # as if a private name had gone
    assert internals.tested_internals() is None


def test_stock_numba_gives_the_same_answers(tmp_path):
    def answers(**environment):
        return json.loads(
            subprocess.check_output([sys.executable, "-c", ANSWERS], cwd=ROOT, env=os.environ | environment)
        )

    is_stock, lines = answers(BOCPD_STOCK_NUMBA="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert is_stock and list(tmp_path.rglob("*.nbi"))
    np.testing.assert_allclose(lines, answers()[1], atol=1e-9)


def test_shares_that_fall_short_of_the_whole_are_missing_from_the_first_gap_on():
    frame = pd.DataFrame(100 * shares((120, BEFORE), (80, AFTER)), pd.date_range("2024", periods=200))
    frame.iloc[[1, 2, 3, 6, 18, 35, 46, 47], 2] = np.nan
    assert detect(frame).alarms["position"].tolist() == [120]
