"""Splits as they are run: ramps, dead and closed arms, running totals."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import dirichlet_multinomial, multinomial

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many
from bocpd_dirichlet._decide.split import TOTALS, SplitTest

from .support import command, monitor

DAYS = pd.date_range("2024-01-01", periods=60, name="date")
RAMP = np.array([[0.99, 0.01], [0.9, 0.1], [0.5, 0.5]])
PLAN, STAGES = pd.DataFrame(RAMP, DAYS[::20], ["a", "b"]), np.arange(60) // 20


def visitors(split, seed=0, size=2000):
    split = np.broadcast_to(split, (60, np.shape(split)[-1]))
    return pd.DataFrame(np.random.default_rng(seed).multinomial(size, split), DAYS, list("abc")[: split.shape[1]])


def test_fair_ramps_alarm_at_most_as_often_as_promised():
    rng = np.random.default_rng(0)
    runs = (rng.multinomial(rng.integers(100, 20_000, 60), RAMP[STAGES]).astype(float) for _ in range(2000))
    assert sum(len(SplitTest.begun(2).after(run, RAMP, STAGES, 0)[2]) for run in runs) <= 0.015 * 2000


def test_the_p_value_is_that_of_the_stages_bayes_factors():
    frame = visitors((RAMP + np.array([-0.004, 0.004]))[STAGES], size=300)

    def log_factor(end):
        totals = frame[:end].groupby(STAGES[:end]).sum().to_numpy()
        return sum(
            dirichlet_multinomial.logpmf(row, 1000 * split, row.sum()) - multinomial.logpmf(row, row.sum(), split)
            for row, split in zip(totals, RAMP, strict=False)
        )

    expected = np.minimum.accumulate([min(1, np.exp(-log_factor(end))) for end in range(1, 61)])
    assert expected[-1] < 0.5
    np.testing.assert_allclose(detect(frame, counts=True, expected_shares=PLAN).split_p_value, expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_planned_step_is_no_alarm_and_a_missed_one_is(seed):
    kept = detect(visitors(RAMP[STAGES], seed), counts=True, expected_shares=PLAN)
    assert kept.alarms.empty and kept.changepoints.empty
    missed = detect(visitors(RAMP[np.minimum(STAGES, 1)], seed), counts=True, expected_shares=PLAN).alarms
    assert missed[["kind", "time"]].values.tolist() == [["split", DAYS[40]]]


def test_a_monitor_s_schedule_can_be_extended_but_not_rewritten(state):
    frame, plan = visitors(RAMP[STAGES]), state.with_name("plan.csv")
    for steps, status in (PLAN[:2], 0), (PLAN, 0), (PLAN.iloc[:, ::-1].set_axis(["a", "b"], axis=1), 2):
        steps.to_csv(plan)
        done = monitor(state, frame[: 20 * len(steps)].to_csv(), "--counts", "--schedule", plan)
        assert (done.returncode, done.alarms) == (status, [])


def test_dead_and_closed_arms_are_named():
    dead = detect(visitors([0.5, 0.5]), counts=True, expected_shares={"a": 45, "b": 45, "c": 10}).alarms
    assert dead["kind"].tolist() == ["split"] and "c -" in dead["moved"][0]
    closed = visitors([0.5, 0.5, 0])
    closed.iloc[30, 2] = 1
    alarms = detect(closed, counts=True, expected_shares=[1, 1, 0]).alarms
    assert alarms["raised_position"].tolist() == [30] and "c should have no rows" in alarms["moved"][0]


@pytest.mark.parametrize("form", ["table", "csv", "json"])
@pytest.mark.parametrize("by", [[], ["--by", "site"]])
def test_a_wrong_split_shows_in_every_output(tmp_path, by, form):
    wrong = visitors([0.9, 0.1])
    frame = pd.concat([visitors([0.5, 0.5]).assign(site="north"), wrong.assign(site="south")]) if by else wrong
    frame.to_csv(tmp_path / "f.csv")
    flags = "--counts", "--expected", "50,50", "--format", form, "--report", tmp_path / "r.html"
    for text in command("detect", tmp_path / "f.csv", *by, *flags).stdout, (tmp_path / "r.html").read_text():
        assert "split" in text and "a +" in text and ("south" in text or not by)


def test_running_totals_are_their_differences(state):
    daily = visitors([0.5, 0.5])
    totals, fair = daily.cumsum(), {"counts": True, "expected_shares": [1, 1]}
    with pytest.warns(DataWarning, match="cumulative"):
        detect(totals, counts=True)
    assert detect(totals, cumulative=True, **fair).split_p_value.equals(detect(daily, **fair).split_p_value)
    for end in 25, 60:
        assert monitor(state, totals[:end].to_csv(), "--counts", "--cumulative", "--expected", "1,1").alarms == []
    assert Detector.load(state)._stream.filter.split.cells[TOTALS].tolist() == daily.sum().tolist()
    totals.iloc[30, 1] = 5
    with pytest.raises(ValueError, match=r"2024-01-31.*'b'.*falls"):
        detect(totals, counts=True, cumulative=True)


def split_alarms(*spells, seed=0):
    """The rows of the alarms of a 50/50 test. Each spell is its rows, and the share of the first arm."""
    first = np.random.default_rng(seed).binomial(2000, np.repeat(*np.array(spells, object).T[::-1].tolist()))
    rows = np.column_stack([first, 2000 - first]).astype(float)
    _, p_values, alarms = SplitTest.begun(2).after(rows, np.full((1, 2), 0.5), np.zeros(len(rows), np.int64), 0)
    assert (np.diff(p_values) <= 0).all()
    return [alarm.raised_position for alarm in alarms]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("spells", "hundreds"),
    [
        ([(100, 0.5), (900, 0.52)], [1]),
        ([(100, 0.5), (2, 0.99), (198, 0.5), (100, 0.52)], [1, 3]),
        ([(200, 0.52), (200, 0.48)], [0, 2]),
        ([(200, 0.52), (200, 0.5), (200, 0.52)], [0, 4]),
        ([(200, 0.51), (200, 0.7)], [0, 2]),
    ],
    ids=["continues", "after bots", "turns", "returns", "far worse"],
)
def test_each_new_mismatch_has_one_alarm(spells, hundreds, seed):
    assert [row // 100 for row in split_alarms(*spells, seed=seed)] == hundreds


@pytest.mark.parametrize("fair_rows", [10, 180])
def test_an_hour_of_bots_leaves_the_test_as_sharp_as_it_was(fair_rows):
    def caught(first_share, seed):
        rows = split_alarms((20, 0.5), (1, first_share), (fair_rows, 0.5), (200, 0.504), seed=seed)
        return any(row > 20 + fair_rows for row in rows)

    clean, with_bots = (sum(caught(share, seed) for seed in range(100)) for share in (0.5, 0.9))
    assert with_bots >= clean - 5 and 20 < clean < 95


def test_a_sudden_mismatch_is_dated_and_sized_by_its_own_row():
    rows = np.repeat([[5000, 5000], [20_000, 10_000]], [200, 5], axis=0)
    alarm = Detector(counts=True, expected_shares="equal").update_many(rows)["alarm"].dropna().iloc[0]
    assert (alarm.kind, alarm.position, alarm.after[0]) == ("split", 200, pytest.approx(2 / 3))


def test_noise_beyond_sampling_does_not_flood():
    shares = np.random.default_rng(0).normal(0.5, 0.04, 1000)
    assert len(split_alarms(*((1, share) for share in shares))) <= 12


def two_tests():
    """One has two arms and is fair. The other has three, and its last gets too few."""
    second = visitors([0.35, 0.35, 0.3]).set_axis(["x", "y", "z"], axis=1)
    return pd.concat([visitors([0.5, 0.5]).assign(test="fair"), second.assign(test="off")])


KEYED = pd.DataFrame(
    {"test": ["fair", "off"], "a": [1, None], "b": [1, None], "x": [None, 1], "y": [None, 1], "z": [None, 1]},
    DAYS[[0, 0]],
)


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
@pytest.mark.parametrize("split", ["equal", KEYED], ids=["equal", "schedule"])
def test_each_test_in_a_table_has_its_own_arms(state, split):
    alarms = detect_many(two_tests(), "test", counts=True, expected_shares=split, workers=1).alarms
    assert alarms[["test", "kind"]].values.tolist() == [["off", "split"]] and "z -" in alarms["moved"][0]
    KEYED.to_csv(plan := state.with_name("plan.csv"))
    flags = ("--expected", split) if isinstance(split, str) else ("--schedule", plan)
    first = monitor(state, two_tests().loc[DAYS[:30]].to_csv(), "--counts", "--by", "test", *flags)
    assert [alarm["key"] for alarm in first.alarms] == [{"test": "off"}], first.stderr
    later = monitor(state, two_tests().to_csv())
    assert (later.returncode, later.alarms) == (0, [])
