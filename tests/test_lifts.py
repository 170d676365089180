"""Arms against their control, in detect_many. All tests are simulated, but for one published file."""

import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from benchmarks.experiments import tables
from bocpd_dirichlet import DataWarning, detect, detect_many, read_table

from .experiments import BY_ARM, HOURS, analysed, export, falling, of_kind, stepped
from .support import command, real

quietly = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@quietly
def test_random_designs_are_alarmed_and_quiet_ones_are_quiet():
    _, methods, quiet = tables(range(60))
    assert methods.loc["bocpd-dirichlet", "alarmed"] >= 0.95 and quiet["alarm"] <= 0.05 and quiet["any look"] >= 0.95


def test_a_fall_of_one_arm_is_one_changepoint_and_two_stretches():
    table = falling()
    result = analysed(table)
    assert result.changepoints[["variant", "position", "kind"]].values.tolist() == [["treatment", 200, "lift"]]
    assert of_kind(result.alarms, "lift")[["variant", "position"]].values.tolist() == [["treatment", 200]]
    assert str(result).startswith("treatment fell against control at 2026-03-10 08:00:00")
    assert (
        result.lifts[["start_time", "end_time"]].to_numpy().tolist() == HOURS.to_numpy()[[[0, 199], [200, -1]]].tolist()
    )
    for line, truth in zip(result.lifts.itertuples(), (0, -0.3), strict=True):
        totals = table[line.start_time : line.end_time].groupby("variant").sum()
        control_rate, rate = totals["conversions"] / totals["visitors"]
        assert (line.rate, line.control_rate) == pytest.approx((rate, control_rate))
        assert line.lift == pytest.approx(rate / control_rate - 1)
        assert line.anytime_lower < line.lower < truth < line.upper < line.anytime_upper


def test_a_fall_that_shared_wander_hides_is_found():
    wander = 0.05 * np.exp(np.random.default_rng(0).normal(0, 0.08, 336).cumsum())
    result = analysed(export(control=(wander, 8000), treatment=(wander * stepped(1, 0.88), 8000)))
    (position,), (raised,) = (
        of_kind(result.changepoints, "lift")["position"],
        of_kind(result.alarms, "lift")["raised_position"],
    )
    assert abs(position - 200) <= 3 and 200 < raised < 230


@pytest.mark.parametrize(("traffic", "words"), [(3000, "cause outside the test"), (15, "all arms may have moved")])
def test_a_fall_that_all_share_blames_no_arm(traffic, words):
    result = analysed(export(control=(stepped(0.1, 0.085), traffic), treatment=(stepped(0.1, 0.085), 3000)))
    assert len(result.lifts) == 1 and of_kind(result.alarms, "lift").empty and words in str(result).splitlines()[0]


def test_an_arm_that_falls_further_than_the_rest_is_not_cleared():
    text = str(analysed(export(control=(stepped(0.1, 0.09), 5000), treatment=(stepped(0.1, 0.02), 5000))))
    assert text.startswith("treatment fell") and "outside" not in text


def test_a_ramp_under_a_falling_rate_is_no_lift():
    """The totals show the treatment a third lower, as most of its visitors came late."""
    rate = stepped(0.1, 0.05, 168)
    result = analysed(export(control=(rate, stepped(9500, 5000, 168)), treatment=(rate, stepped(500, 5000, 168))))
    (line,) = result.lifts.itertuples()
    assert line.rate < 0.7 * line.control_rate and line.lower < 0 < line.upper and abs(line.lift) < 0.02
    assert set(result.alarms["kind"]) == {"level"} and "the changing split distorts" in str(result)


@pytest.mark.parametrize(("direction", "alarms"), [(None, 1), ({"conversions": "down"}, 1), ({"conversions": "up"}, 0)])
def test_a_difference_from_the_start_is_told_once(direction, alarms):
    result = analysed(export(control=(0.1, 2000), treatment=(0.05, 2000)), direction=direction)
    assert str(result).startswith("treatment is below control") and result.changepoints.empty
    assert result.alarms["kind"].tolist() == ["difference"] * alarms and (result.alarms["raised_position"] < 6).all()


def daily(lifts, seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2026-03-02", periods=len(lifts))
    arms = {"control": np.zeros(len(lifts)), "treatment": np.array(lifts)}
    rows = (
        {"variant": arm, "visitors": 5000, "conversions": rng.binomial(5000, 0.1 * (1 + own))}
        for arm, own in arms.items()
    )
    return pd.concat(pd.DataFrame(columns, days) for columns in rows)


@pytest.mark.parametrize(
    "lifts",
    [[0] * 5 + [-0.5] * 3, np.linspace(0.1, -0.2, 60), [0.1] * 7 + [-0.1] * 21],
    ids=["first week", "slides", "turns"],
)
def test_harm_in_a_short_daily_test_is_found_and_alarmed(lifts):
    results = [analysed(daily(lifts, seed), direction={"conversions": "down"}) for seed in range(20)]
    assert sum(str(result).startswith("treatment fell") for result in results) >= 18
    assert sum(len(of_kind(result.alarms, "lift")) > 0 for result in results) >= 14


def test_rows_that_vary_beyond_sampling_are_no_difference():
    results = [analysed(daily(np.random.default_rng(seed).normal(0, 0.2, 14), seed)) for seed in range(40)]
    assert sum(len(of_kind(result.alarms, "difference")) for result in results) <= 1


def test_min_shift_is_in_points_of_the_rate():
    for min_shift, count in (0.02, 1), (0.05, 0):
        result = analysed(falling(), min_shift=min_shift)
        assert len(result.lifts) - 1 == len(of_kind(result.alarms, "lift")) == count


def segments():
    """In a, the treatment is a little better. In b it is no different, and in c it collapses."""
    rates = {"a": 0.11, "b": 0.1, "c": stepped(0.1, 0.03)}
    tests = (
        export(ord(name), control=(0.1, 2000), treatment=(rate, 2000)).assign(site=name) for name, rate in rates.items()
    )
    return pd.concat(tests)


@pytest.mark.parametrize("by", [["variant", "site"], ["site", "variant"]])
def test_arms_are_compared_within_each_segment_and_the_worst_comes_first(by):
    lines = str(analysed(segments(), by)).splitlines()[:3]
    assert [line.replace("treatment", "").strip(", ")[0] for line in lines] == ["c", "a", "b"]


def test_where_a_rise_is_watched_for_a_rise_is_the_worst():
    result = analysed(segments(), ["site", "variant"], direction={"conversions": "up"})
    assert str(result).startswith("a, treatment is above")


@pytest.mark.parametrize(("names", "control"), [(["Control", "B"], None), (["old", "new"], "old"), ([0, 1], "0")])
def test_the_control_is_found_by_name(names, control):
    table = falling()
    table["variant"] = table["variant"].map(dict(zip(["control", "treatment"], names, strict=True)))
    assert analysed(table, control=control).lifts["variant"].tolist() == [names[1]] * 2


def test_without_a_control_nothing_is_compared_and_a_wrong_one_is_refused():
    table = falling().replace({"control": "A", "treatment": "B"})
    result = analysed(table)
    assert result.lifts.empty and list(result.lifts) == list(analysed(falling()).lifts) and "--control" in str(result)
    with pytest.raises(ValueError, match=r"no arm 'C'\. Choose from 'A', 'B'"):
        analysed(table, control="C")
    with pytest.raises(ValueError, match="trials"):
        detect_many(table, "variant", counts=True, control="A")


@pytest.mark.parametrize(
    ("fault", "words"), [("absent", "no arm 'control'"), ("empty", "no traffic"), ("refused", "no traffic")]
)
def test_a_test_without_a_usable_control_stops_no_other(fault, words):
    table = segments()
    broken = ((table["site"] == "a") & (table["variant"] == "control")).to_numpy()
    table.loc[broken, "visitors"] = 0
    table.loc[broken & (fault == "empty"), "conversions"] = 0
    with pytest.warns(DataWarning):
        result = analysed(table[~broken] if fault == "absent" else table, ["site", "variant"])
    assert set(result.lifts["site"]) == {"b", "c"} and of_kind(result.alarms, "lift")["site"].tolist() == ["c"]
    assert words in result.notices.set_index(["site", "variant"]).loc[("a", "treatment"), "notice"] and words in str(
        result
    )


def test_times_without_the_control_are_left_out_aloud():
    table = export(control=(0.1, 2000), treatment=(np.where(HOURS.day == 5, 0.3, 0.1), 2000))
    with pytest.warns(DataWarning, match="no traffic at the time of 24 rows"):
        (line,) = analysed(table[(table["variant"] != "control") | (table.index.day != 5)]).lifts.itertuples()
    assert line.lower < 0 < line.upper < 0.03


@quietly
def test_nothing_is_said_of_the_arms_after_the_control_has_stopped():
    result = analysed(export(control=(0.1, stepped(2000, 0, 100)), treatment=(stepped(0.1, 0.05), 2000)))
    assert result.lifts["end_time"].tolist() == [HOURS[99]]
    assert "no traffic" in str(result).splitlines()[0] and "all arms" not in str(result)


def test_a_missing_running_total_is_no_wrong_split():
    table = export(control=(0.1, 2000), treatment=(0.1, 2000))
    totals = table.groupby("variant").cumsum().assign(variant=table["variant"])
    result = analysed(totals[np.arange(len(totals)) != 41], cumulative=True, expected_shares="equal")
    assert result.alarms.empty and "split as expected" in str(result)


@pytest.mark.parametrize("form", ["no times", "numbered", "running totals", "two rows an hour", "stacked"])
def test_every_form_gives_the_same_lifts(form):
    table = falling()
    totals = table.groupby("variant").cumsum().assign(variant=table["variant"])
    halves = [
        table.assign(**{name: (table[name] + odd) // 2 for name in ("visitors", "conversions")}) for odd in (0, 1)
    ]
    other = {
        "no times": table.reset_index(drop=True),
        "numbered": table.set_axis(np.arange(len(table)) // 2),
        "running totals": totals,
        "two rows an hour": pd.concat(halves).sort_index(kind="stable"),
        "stacked": table.sort_values("variant", ascending=False, kind="stable"),
    }[form]
    result = analysed(other, cumulative=form == "running totals")
    pd.testing.assert_frame_equal(result.lifts.iloc[:, 3:], analysed(table).lifts.iloc[:, 3:])
    assert of_kind(result.changepoints, "lift")["position"].tolist() == [400 if form == "two rows an hour" else 200]


def test_each_outcome_has_its_own_lift():
    table = falling().assign(refunds=export(1, control=(0.02, 2000), treatment=(0.02, 2000))["conversions"].to_numpy())
    result = analysed(table)
    assert result.lifts["outcome"].tolist() == ["conversions", "conversions", "refunds"]
    assert [text.split(":")[0] for text in of_kind(result.alarms, "lift")["moved"]] == ["conversions"]


@quietly
@pytest.mark.parametrize("split", [[90, 10], {"a": 10, "control": 90}, pd.DataFrame({"control": 9, "a": 1}, HOURS[:1])])
@pytest.mark.parametrize("traffic", [200, 180])
def test_the_expected_split_is_that_of_the_trials(split, traffic):
    table = export(a=(0.06, traffic), control=(0.06, 1800))
    result, wide = analysed(table, expected_shares=split), table.pivot(columns="variant")["visitors"]
    p_value = detect(wide, counts=True, expected_shares=[10, 90]).split_p_value.iloc[-1]
    assert result.summary["split_p_value"].tolist() == pytest.approx([p_value] * 2, rel=1e-6, abs=0)
    assert result.alarms["kind"].tolist() == ["split"] * (traffic == 180)
    assert str(result).startswith("Alarm at") == (traffic == 180)


def test_a_split_that_does_not_fit_the_arms_is_told_and_one_that_names_the_rest_tests_the_rate():
    with pytest.warns(DataWarning, match="3 numbers for 2 arms"):
        assert len(analysed(falling(), expected_shares=[1, 1, 1]).lifts) == 2
    alarms = analysed(falling(), expected_shares={"conversions": 10, "rest": 90}).alarms
    assert of_kind(alarms, "split")["variant"].tolist() == ["treatment"]


@pytest.mark.parametrize("by", [["site", "variant"], ["variant"]])
def test_dask_and_a_pickle_give_the_same_tables(by):
    table = segments() if len(by) == 2 else falling()
    here = analysed(table, by, expected_shares=[45, 55])
    there = analysed(dd.from_pandas(table, npartitions=5, sort=False), by, expected_shares=[45, 55])
    for other in there, pickle.loads(pickle.dumps(here)):
        assert str(other) == str(here)
        for name in "lifts", "changepoints", "alarms", "summary":
            pd.testing.assert_frame_equal(getattr(other, name), getattr(here, name))


def test_the_figure_draws_each_rate_and_the_lift_with_its_band():
    rates, lift = analysed(falling()).plot().axes
    assert [text.get_text() for text in rates.get_legend().get_texts()] == ["control", "treatment"]
    assert [line.get_ydata()[-10:].mean() for line in rates.lines] == pytest.approx([0.1, 0.07], abs=0.004)
    band = lift.collections[-1].get_paths()[0].vertices[:, 1]
    assert band.min() < -0.3 < band.max() and np.abs(band + 0.3).min() < 0.04


def test_the_command_writes_the_lifts_and_a_report_in_which_names_stay_text(tmp_path):
    falling().replace({"control": "$old", "treatment": "<b>$new$"}).to_csv(path := tmp_path / "test.csv")
    done = command("detect", path, *BY_ARM, "--control", "$old", "--format", "json", "--report", tmp_path / "r.html")
    assert [line["lift"] for line in json.loads(done.stdout)["lifts"]] == pytest.approx([0, -0.3], abs=0.02)
    page = (tmp_path / "r.html").read_text()
    assert "<p class=lead>&lt;b&gt;$new$ fell against $old" in page and "<b>$" not in page and "one look" in page


@quietly
def test_a_published_log_of_users_has_the_lift_of_its_totals():
    path = real("as_published/ab_users.csv")
    rates = pd.read_csv(path).groupby("group")["subscribed"].mean()
    result = detect_many(
        read_table(path, by="group", trials=1, columns="subscribed", period="day"), "group", trials="trials"
    )
    assert result.lifts["lift"].tolist() == pytest.approx([rates["experimental"] / rates["control"] - 1])
    assert str(result).startswith("experimental is above control")
