"""The monitor on simulated A/B tests: lifts, the split of the trials, late conversions and direction."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect
from bocpd_dirichlet._arms.comparison import Comparison
from bocpd_dirichlet._arms.pairs import Pairing
from bocpd_dirichlet._files.stream import TableStream
from bocpd_dirichlet._input.options import Options
from bocpd_dirichlet._monitor.watch import Watch

from .experiments import BY_ARM, HOURS, analysed, export, falling, stepped
from .support import monitor, one_change, rows_seen, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


def delivered(state, tables, piped=False, settle=0, **options):
    """The alarms and the notices of a monitor that is started anew for each table."""
    alarms, notices = [], []
    for table in tables:
        watch = Watch(str(state), {"by": ("variant",), "trials": "visitors"}, options, notices.append)
        watch.settle = settle
        for reading in TableStream(watch.spec, notices.append).from_file(table.to_csv().encode()):
            alarms += [(key[0], alarm) for key, new in watch.take(reading, piped) for alarm in new]
        watch.save()
    return alarms, " ".join(notices)


def three_arms():
    """One is worse from the start. Another falls at hour 200, and loses some of its traffic at hour 260."""
    return export(control=(0.1, 2000), b=(0.09, 2000), c=(stepped(0.1, 0.07), stepped(2000, 1200, 260)))


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("way", ["growing file", "new rows", "pipe"])
def test_any_delivery_gives_the_alarms_of_detect_many(state, way, cumulative):
    table = three_arms()
    if cumulative:
        table = table.groupby("variant").cumsum().assign(variant=table["variant"])
    ends = [0, 2, 4, 100, 601, 604, 605, 800, 1008] if way == "pipe" else [0, 3, 99, 600, 603, 606, 801, 1008]
    tables = [table.iloc[start * (way != "growing file") : end] for start, end in pairwise(ends)]
    alarms, notices = delivered(state, tables, way == "pipe", expected_shares="equal", cumulative=cumulative)
    expected = analysed(table, expected_shares="equal", cumulative=cumulative).alarms
    fields = ["kind", "raised_time", "time", "moved", "evidence"]
    found = [[arm, *(getattr(alarm, name) for name in fields)] for arm, alarm in alarms]
    assert sorted(found) == sorted(expected[["variant", *fields]].values.tolist())
    assert set(expected["kind"]) == {"difference", "level", "lift", "split"} and "traffic" not in notices


def test_a_comparison_is_the_same_in_pieces_and_across_saves_when_rows_are_thin():
    table = export(control=(0.02, 4000), treatment=(stepped(0.02, 0.0), 60)).pivot(columns="variant")
    rows = table[[(name, arm) for arm in ("treatment", "control") for name in ("conversions", "visitors")]].to_numpy(
        float
    )
    pairing = Pairing("conversions", "rest", "control", True, Options(counts=True))
    whole, text, alarms = Comparison(pairing), Comparison(pairing).frozen(), []
    for start in range(0, len(rows), 7):
        comparison = Comparison.thawed(text, pairing)
        alarms += comparison.update_many(rows[start : start + 7], HOURS[start : start + 7])
        text = comparison.frozen()
    assert alarms == whole.update_many(rows, HOURS) and text == whole.frozen()
    assert [alarm.kind for alarm in alarms] == ["lift"]
    with pytest.raises(ValueError, match="damaged"):
        Comparison.thawed(json.dumps(json.loads(text) | {"recent": ""}), pairing)


def test_a_restated_row_of_the_control_repeats_no_alarm(state):
    table = falling().iloc[:420]
    restated = table.copy()
    restated.iloc[396, 2] -= 5
    alarms, notices = delivered(state, [table, restated, falling()])
    assert sorted(alarm.kind for _, alarm in alarms) == ["level", "lift"] and "restated" in notices


def test_the_command_keeps_its_control_and_its_direction(state):
    text = export(old=(0.1, 2000), new=(np.repeat([0.1, 0.14, 0.07], 112), 2000)).to_csv()
    wrong = monitor(state, text, *BY_ARM, "--control", "odl")
    assert wrong.returncode == 2 and "'old', 'new'" in wrong.stderr and not state.exists()
    first = text[: text.index("2026-03-04")]
    assert monitor(state, first, *BY_ARM, "--control", "old", "--direction", "conversions=down").alarms == []
    assert "saved with old" in monitor(state, text, "--control", "new").stderr
    level, lift = monitor(state, text).alarms
    assert [(alarm["kind"], alarm["position"]) for alarm in (level, lift)] == [("level", 224), ("lift", 224)]
    assert (lift["before"]["conversions"], lift["after"]["conversions"]) == pytest.approx((0.14, 0.07), abs=0.015)


def test_a_test_without_its_control_is_named_and_stops_no_other(state):
    table = pd.concat([falling().assign(test="whole"), falling(1).query("variant != 'control'").assign(test="half")])
    done = monitor(state, table.to_csv(), "--by", "test,variant", "--trials", "visitors")
    assert [alarm["key"]["test"] for alarm in done.alarms if alarm["kind"] == "lift"] == ["whole"]
    assert done.returncode == 0 and "half, treatment: There is no arm 'control'" in done.stderr


def test_a_control_that_stops_is_told_and_the_lift_goes_on_when_it_is_back(state):
    table = falling()
    table = table[(table["variant"] != "control") | (table.index.day != 5)]
    alarms, notices = delivered(state, [table[: HOURS[90]], table])
    assert "'control' has no traffic" in notices and [alarm.position for _, alarm in alarms] == [200, 200]


def test_an_arm_whose_rows_are_refused_is_no_wrong_split(state):
    table = falling().iloc[:300].copy()
    table.iloc[201, 2] = 10**6
    alarms, notices = delivered(state, [table], expected_shares="equal")
    assert alarms == [] and "more than" in notices


def as_seen_at(hours):
    """Exports of a steady test. Half of its conversions come at once, and the rest after twelve hours on average."""
    rng, final = np.random.default_rng(0), export(control=(0.06, 2000), treatment=(0.06, 2000))
    delays = [rng.exponential(12, count) * (rng.random(count) < 0.5) for count in final["conversions"]]
    for now in hours:
        yield final[: 2 * now].assign(conversions=[(delays[row] < now - row // 2).sum() for row in range(2 * now)])


def test_late_conversions_are_named_and_settle_holds_them_back(state):
    alarms, notices = delivered(state, as_seen_at([72, 96, 120]))
    assert alarms and "--settle" in notices
    alarms, notices = delivered(state.with_name("other.json"), as_seen_at([72, 96, 120]), settle=48 * 3600)
    assert not alarms and "--settle" not in notices


def test_an_hour_that_was_not_over_is_not_taken_for_late_conversions(state):
    table = falling().iloc[:200]
    partial = table.copy()
    partial.iloc[-2:, 1:] //= 2
    assert "--settle" not in delivered(state, [partial, table])[1]


def test_young_rows_wait_in_the_state_until_they_are_old_enough(state):
    table = one_change()
    assert "Held back 5 rows" in monitor(state, table[:5].to_csv(), "--settle", "10d", piped=True).stderr
    assert monitor(state, table[5:65].to_csv(), piped=True).alarms == [] and rows_seen(state) == 55
    assert [alarm["position"] for alarm in monitor(state, table[65:80].to_csv(), piped=True).alarms] == [60]
    assert monitor(state, table[:80].to_csv(), "--settle", "30d").alarms == [] and rows_seen(state) == 70
    assert monitor(state, table[:80].to_csv(), "--settle", "0").alarms == [] and rows_seen(state) == 80
    assert "needs dates" in monitor(state.with_name("b.json"), table.to_csv(index=False), "--settle", "1d").stderr


@pytest.mark.parametrize(
    ("direction", "expected"),
    [({0: "down"}, [60]), ({0: "up"}, [120]), ({2: "up"}, []), ({2: "down"}, []), ({0: "down", 1: "down"}, [60, 120])],
)
def test_only_the_wanted_moves_raise_alarms(state, direction, expected):
    rows = shares((60, [0.5, 0.3, 0.2]), (60, [0.35, 0.45, 0.2]), (60, [0.5, 0.3, 0.2]))
    result = detect(rows, direction=direction)
    assert result.alarms["position"].tolist() == expected and len(result.changepoints) == 2
    Detector(direction=direction).save(state)
    assert [alarm.position for alarm in Detector.load(state).update_many(rows)["alarm"].dropna()] == expected


def test_a_small_clear_fall_beside_a_large_move_is_wanted_and_so_is_a_split():
    rows = shares((60, [0.5, 0.3, 0.2]), (60, [0.2, 0.62, 0.18]), concentration=50_000)
    assert detect(rows, direction={2: "down"}).alarms["position"].tolist() == [60]
    alarms = detect(np.tile([600, 400], (30, 1)), counts=True, expected_shares=[1, 1], direction={0: "down"}).alarms
    assert alarms["kind"].tolist() == ["split"]


@pytest.mark.parametrize(
    ("direction", "words"), [({"z": "down"}, "no part 'z'"), ("down", "by part"), ({"a": 1}, "'up'")]
)
def test_a_direction_that_would_silence_every_alarm_is_refused(direction, words):
    with pytest.raises(ValueError, match=words):
        Detector(direction=direction).update_many(one_change())


def test_an_alarm_has_its_shares_by_part_and_can_still_be_hashed():
    (alarm,) = set(Detector().update_many(one_change())["alarm"].dropna())
    assert alarm.before == pytest.approx({"a": 0.5, "b": 0.3, "c": 0.2}, abs=0.01)
    assert alarm.after == pytest.approx({"a": 0.35, "b": 0.45, "c": 0.2}, abs=0.04)
