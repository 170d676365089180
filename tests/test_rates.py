"""Outcomes among trials, as experiment platforms export them."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many, read_table

from .support import command, monitor, positions

DAYS = pd.date_range("2025-03-03", periods=60, name="date")


def arm(after=0.07, seed=0):
    rng = np.random.default_rng(seed)
    visitors = rng.poisson(5000, 60)
    return pd.DataFrame(
        {"visitors": visitors, "conversions": rng.binomial(visitors, np.repeat([0.1, after], 30))}, DAYS
    )


def export(control=0.1):
    return pd.concat([arm(control, 1).assign(variant="control"), arm().assign(variant="treatment")]).sort_index(
        kind="stable"
    )


def followed(tmp_path, table, *flags):
    """What the command that is offered for this table prints."""
    table.to_csv(tmp_path / "f.csv")
    stopped = command("detect", tmp_path / "f.csv", *flags)
    assert stopped.returncode == 2, stopped.stdout
    done = command(*shlex.split(stopped.stderr.splitlines()[-1])[1:])
    assert done.returncode == 0, stopped.stderr + done.stderr
    return done.stdout


def test_trials_are_counts_with_the_rest_as_a_part():
    table = arm()
    counts = detect(
        pd.DataFrame({"conversions": table["conversions"], "rest": table["visitors"] - table["conversions"]}),
        counts=True,
    )
    before, after = (half["conversions"].sum() / half["visitors"].sum() for half in (table[:30], table[30:]))
    for result in detect(table, trials="visitors"), detect(table["conversions"], trials=table["visitors"]):
        pd.testing.assert_frame_equal(result.level, counts.level)
        (moved,) = result.changepoints["moved"]
        rates = re.fullmatch(r"conversions (.*)% to (.*)%", moved).groups()
        assert [float(rate) / 100 for rate in rates] == pytest.approx([before, after], abs=0.004)


def test_rows_chunks_and_many_series_agree_and_a_state_keeps_its_trials(state):
    table, detector = arm(), Detector()
    detector.update_many(table[:20], trials="visitors")
    detector.save(state)
    detector = Detector.load(state)
    with pytest.raises(ValueError, match="trials with every row"):
        detector.update([500, 4500])
    steps = [
        detector.update({"conversions": hits}, time=time, trials=tried) for time, tried, hits in table[20:].itertuples()
    ]
    expected = detect(table, trials="visitors").alarms["moved"].tolist()
    assert [step.alarm.moved for step in steps if step.alarm] == expected and len(expected) == 1
    alarms = detect_many(export(), "variant", trials="visitors").alarms
    assert alarms["kind"].tolist() == ["level", "lift"] and alarms["moved"][0] == expected[0]


@pytest.mark.parametrize(("trials", "message"), [(10, "more than the 10 trials"), (np.nan, "blank"), (5000.5, "whole")])
def test_impossible_trials_name_their_row(trials, message):
    table = arm().astype(float)
    table.iloc[7, 0] = trials
    with pytest.raises(ValueError, match=f"2025-03-10.*{message}"):
        detect(table, trials="visitors")


def test_outcomes_that_have_not_come_in_are_no_fall():
    table = arm(0.1).astype(float)
    table.iloc[50:, 1] = np.nan
    with pytest.warns(DataWarning, match="10 empty rows"):
        assert positions(detect(table, trials="visitors")) == []


@pytest.mark.parametrize(
    ("control", "verdict"), [(0.1, "treatment fell against control at 2025-04-02"), (0.07, "All arms fell at")]
)
@pytest.mark.parametrize("form", ["by variant", "side by side", "by metric", "rates", "long rates", "percent"])
def test_every_form_of_a_test_says_which_arms_moved(tmp_path, form, control, verdict):
    table = export(control)
    wide = table.pivot(columns="variant")
    rates = (wide["conversions"] / wide["visitors"]).round(4)
    table = {
        "by variant": table,
        "side by side": wide.set_axis([f"{name} {metric}" for metric, name in wide.columns], axis=1),
        "by metric": table.melt("variant", var_name="metric", value_name="count", ignore_index=False),
        "rates": rates,
        "long rates": rates.melt(value_name="conversion_rate", ignore_index=False),
        "percent": (100 * rates).round(2).add_suffix(" CVR").map("{}%".format),
    }[form]
    assert followed(tmp_path, table).startswith(verdict)


@pytest.mark.parametrize("spelling", [{0: 0, 1: 1}, {0: False, 1: True}, {0: "no", 1: "yes"}])
def test_a_log_with_a_row_per_user(tmp_path, spelling):
    rng, times = np.random.default_rng(0), pd.date_range("2025-03-03", periods=12_000, freq="6min", name="timestamp")
    log = pd.DataFrame({"user_id": rng.permutation(12_000), "bucket": rng.choice(["A", "B"], 12_000)}, times)
    hits = rng.random(12_000) < np.where((log["bucket"] == "B") & (times >= "2025-04-02"), 0.15, 0.4)
    assert followed(tmp_path, log.assign(converted=[spelling[hit] for hit in hits]), "--control", "A").startswith(
        "B fell against A at 2025-04-02"
    )


def test_a_funnel_is_never_a_mix(tmp_path):
    table = arm().assign(clicks=lambda rows: rows["conversions"] + 900)
    assert re.search(r"conversions (9|10)\.\d% to [67]\.\d%", followed(tmp_path, table, "--counts"))
    with pytest.warns(DataWarning, match="'clicks' seem to be among 'visitors'"):
        detect(table, counts=True)


@pytest.mark.parametrize(
    "names", [["control", "treatment"], ["desktop users", "mobile users"], ["successes", "errors"]]
)
def test_a_large_part_beside_a_small_one_is_no_funnel(names):
    assert list(read_table(arm().set_axis(names, axis=1))) == names


def test_the_monitor_watches_rates(state):
    text = export().to_csv()
    stopped = monitor(state, text)
    assert stopped.returncode == 2 and stopped.stderr.endswith("--by variant --trials visitors\n")
    assert monitor(state, text[: text.index("2025-03-25")], "--by", "variant", "--trials", "visitors").alarms == []
    alarm, lift = monitor(state, text).alarms
    assert alarm["key"] == {"variant": "treatment"} and alarm["moved"].startswith("conversions 9.9% to")
    assert (lift["key"], lift["kind"]) == (alarm["key"], "lift")


@pytest.mark.parametrize("piped", [False, True])
def test_a_lone_rate_keeps_its_whole(state, piped):
    rate = (100 * arm()["conversions"] / arm()["visitors"]).round(2).rename("rate")
    rate.iloc[40:] /= 10
    assert monitor(state, rate[:20].to_csv(), piped=piped).alarms == []
    assert [alarm["position"] for alarm in monitor(state, rate[20:40].to_csv(), piped=piped).alarms] == [30]
    (alarm,) = monitor(state, rate[40:].to_csv(), piped=piped).alarms
    assert alarm["shift"] == pytest.approx(0.063, abs=0.005)


def test_counts_with_an_exponent_have_no_thousands_mark():
    text = arm().map("{:.3E}".format).to_csv()
    assert read_table(io.StringIO(text), trials="visitors")["visitors"].tolist() == arm()["visitors"].tolist()


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
def test_the_first_outcomes_of_thin_traffic_are_no_alarm():
    rng = np.random.default_rng(0)
    results = [detect(pd.Series(rng.binomial(5, 0.02, 300)), trials=5) for _ in range(60)]
    assert sum(len(result.alarms) > 0 for result in results) <= 6
