"""What releases promised: their names and flags, and the states and pickles that they wrote."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Boojum, Detector, RunLengthFilter, detect_many, read_table
from bocpd_dirichlet._engine import live

from .data import make_many
from .data.release_0_1 import make, make_monitors
from .data.release_0_2 import make_result, make_textbook
from .data.release_0_2 import make_states as second
from .data.release_0_3 import make_fixtures as third
from .data.release_0_4 import make_release as fourth
from .support import BEFORE, monitor, rows_seen, shares

PICKLES = pickle.loads((make.HERE / "pickles.pickle").read_bytes())
PICKLES_OF_0_4 = pickle.loads((fourth.HERE / "pickles.pickle").read_bytes())
CARRIED_ON = json.loads((make.HERE / "carried_on.json").read_text())


def test_every_released_name_parameter_flag_and_column_remains():
    released = fourth.earlier_surface() | set(json.loads((fourth.HERE / "added_surface.json").read_text()))
    missing = released - fourth.surface()
    assert missing == {"read_table(source at 0)"}  # it still takes the file, both ways:
    frame = make.streams()["steady"][0]
    assert read_table(source=frame).equals(read_table(frame))


@pytest.mark.parametrize("form", ["file", "pickle"])
@pytest.mark.parametrize("name", CARRIED_ON)
def test_a_released_detector_carries_on_with_the_same_alarms(name, form):
    frame, _, seen = make.streams()[name]
    detector = Detector.load(make.HERE / f"{name}.json") if form == "file" else pickle.loads(PICKLES[name])
    assert detector.rows_seen == seen
    lines = detector.update_many(frame[seen:])
    alarms = lines["alarm"].dropna()
    assert sorted(alarm.position for alarm in alarms) == sorted(row for _, row in CARRIED_ON[name]["alarms"])
    assert all(alarm.time == frame.index[alarm.position] for alarm in alarms)
    if name == "textbook":
        np.testing.assert_allclose(lines["live_probability"], CARRIED_ON[name]["live_probability"], atol=1e-6)


@pytest.mark.parametrize("name", make_monitors.files())
def test_a_released_monitor_carries_on(state, name):
    lines = make_monitors.files()[name][0]
    state.write_bytes((make.HERE / f"monitor_{name}.json").read_bytes())
    assert monitor(state, "".join(lines[:86])).alarms == [] and rows_seen(state) == 85
    alarms = monitor(state, "".join(lines)).alarms
    assert [alarm["position"] for alarm in alarms if alarm["kind"] != "split"] == [90] and rows_seen(state) == 130
    assert len(alarms) == 1 + (name == "split")


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 cannot read arrays that NumPy 2 pickled")
def test_a_released_result_unpickles():
    result = pickle.loads(PICKLES["result"])
    assert result.changepoints["position"].tolist() == result.alarms["position"].tolist() == [20]
    assert pickle.loads(pickle.dumps(result)).level.equals(result.level)


def test_released_values_unpickle():
    assert pickle.loads(PICKLES["boojum"]) == Boojum(2, [-3, -4])
    assert pickle.loads(PICKLES["step"]).alarm.id == "level-90-91"


@pytest.mark.parametrize("name", second.streams())
def test_a_detector_of_version_2_carries_on(name):
    detector = Detector.load(second.HERE / f"{name}.json")
    assert detector.rows_seen == second.SEEN
    alarms = second.fed(detector, name, slice(second.SEEN, None))["alarm"].dropna()
    assert [alarm.position for alarm in alarms if alarm.kind != "split"] == [90]
    assert len(alarms) == 1 + (name == "counts")


@pytest.mark.parametrize("release", [third, fourth], ids=["version 3", "version 4"])
@pytest.mark.parametrize("name", third.streams())
def test_a_detector_of_version_3_or_4_carries_on(release, name):
    detector, change = Detector.load(release.HERE / f"{name}.json"), len(third.streams()[name][0]) - third.LATER
    assert detector.rows_seen == change - third.AHEAD
    alarms = third.fed(detector, name, slice(detector.rows_seen, None))["alarm"].dropna()
    assert [alarm.position for alarm in alarms if alarm.kind != "split"] == [change]
    assert len(alarms) == 1 + (name == "counts")


@pytest.mark.skipif(np.__version__.startswith("1.") or pd.__version__ < "3", reason="newer libraries pickled it")
def test_a_result_of_release_0_3_unpickles():
    result = pickle.loads((third.HERE / "result.pickle").read_bytes())
    assert result.changepoints["position"].tolist() == result.alarms["position"].tolist() == [90]
    assert result.source_effects.shape == (2, 3) and len(result.run_lengths) and len(result.forecast(3)) == 3


@pytest.mark.parametrize("release", [second, third, fourth], ids=["version 2", "version 3", "version 4"])
def test_a_monitor_of_many_series_carries_on(state, release):
    state.write_bytes((release.HERE / "monitor.json").read_bytes())
    alarms = monitor(state, second.two_tests(130)).alarms
    assert sorted((alarm["key"]["test"], alarm["position"]) for alarm in alarms) == [("x", 90), ("y", 90)]


@pytest.mark.skipif(np.__version__.startswith("1.") or pd.__version__ < "3", reason="newer libraries pickled it")
def test_a_result_of_release_0_2_unpickles():
    result = pickle.loads(make_result.PICKLE.read_bytes())
    assert result.changepoints["position"].tolist() == result.alarms["position"].tolist() == [40]
    assert result.source_effects.shape == (2, 3) and len(result.run_lengths)


def test_a_textbook_detector_of_version_2_carries_on_exactly():
    rows, seen = make_textbook.ROWS, make_textbook.SEEN
    lines = Detector.load(make_textbook.STATE).update_many(rows[seen:])
    unbroken = Detector(**make_textbook.OPTIONS).update_many(rows)[seen:]
    np.testing.assert_allclose(lines["live_probability"], unbroken["live_probability"], atol=1e-6)
    assert lines["alarm"].notna().tolist() == unbroken["alarm"].notna().tolist()


@pytest.mark.parametrize("blank_first", [False, True])
def test_a_state_that_waited_past_an_overwhelming_step_raises_its_alarm(monkeypatch, blank_first):
    rows, detector = shares((4, BEFORE), (20, [0.2, 0.3, 0.5]), concentration=10_000), Detector()
    with monkeypatch.context() as patch:
        patch.setattr(live, "opening_rows", lambda *_: 0)  # releases 0.1 and 0.2 always waited for twelve rows
        detector.update_many(rows[:10])
    if blank_first:
        assert detector.update([0, 0, 0]).alarm is None
    assert [alarm.position for alarm in detector.update_many(rows[10:])["alarm"].dropna()] == [4]


def test_a_migrated_detector_repeats_no_alarm():
    frame, _, seen = make.streams()["after_alarm"]
    assert not Detector.load(make.HERE / "after_alarm.json").update_many(frame[seen:])["alarm"].count()


@pytest.mark.skipif(np.__version__.startswith("1.") or pd.__version__ < "3", reason="newer libraries pickled it")
@pytest.mark.parametrize("release", [second, third], ids=["0.2", "0.3"])
@pytest.mark.parametrize("which", ["fresh", "used"])
def test_a_released_result_of_many_accounts_unpickles(release, which):
    pickled = pickle.loads((release.HERE / "many.pickle").read_bytes())
    many = pickled[which]
    assert many.changepoints["position"].tolist() == many.alarms["position"].tolist() == [make_many.CHANGE] * 3
    values, prices = make_many.book()
    accounts = pd.concat([values.assign(account=name) for name in "xyz"])
    today = detect_many(accounts, by="account", prices=prices, workers=1)
    pd.testing.assert_frame_equal(many.common, today.common)
    assert many.lifts.empty
    assert "3 series" in repr(many) and "3 series" in many.to_html()
    singles = [pickled["one"], many.result("y")] if release is third else [pickled["one"]]  # 0.2 had no `result`
    for one in singles:
        assert one.changepoints["position"].tolist() == [make_many.CHANGE] and "bought" in repr(one)
    assert pickle.loads(pickle.dumps(many)).common.equals(many.common)


def test_a_monitor_of_arms_of_version_4_carries_on(state):
    state.write_bytes((fourth.HERE / "monitor_arms.json").read_bytes())
    lifts = [alarm for alarm in monitor(state, fourth.arms()).alarms if alarm["kind"] == "lift"]
    assert [alarm["position"] for alarm in lifts] == [200]


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 cannot read arrays that NumPy 2 pickled")
@pytest.mark.parametrize(("name", "counts"), fourth.PLAIN_FILTERS.items())
def test_a_plain_filter_of_release_0_4_carries_on_exactly(name, counts):
    rows = third.streams()[name][0]
    resumed = pickle.loads(PICKLES_OF_0_4[name]).update_many(rows[second.SEEN :])
    unbroken = RunLengthFilter(counts=counts).update_many(rows)[second.SEEN :]
    pd.testing.assert_frame_equal(resumed, unbroken, atol=1e-6)


@pytest.mark.skipif(np.__version__.startswith("1.") or pd.__version__ < "3", reason="newer libraries pickled it")
def test_the_results_of_release_0_4_unpickle():
    result, many, smoothed, step = (
        pickle.loads(PICKLES_OF_0_4[name]) for name in ("result", "many", "smoothed", "step")
    )
    assert result.changepoints["position"].tolist() == result.alarms["position"].tolist() == [90]
    assert result.source_effects.shape == (2, 3) and len(result.run_lengths) and len(result.forecast(3)) == 3
    assert many.lifts["lift"].iloc[-1] == pytest.approx(-0.3, abs=0.03) and "treatment" in repr(many)
    assert smoothed.changepoints["position"].tolist() == [90] and len(smoothed.run_lengths)
    assert step.alarm.id == "level-90-91"
