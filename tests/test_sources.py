"""Pollsters: their leans, noise, blanks and sample sizes, on simulated polls with a planted truth."""

import json

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many, read_table

from .support import command, one_change, positions

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
PARTIES, OPINION, SWING = (
    ["Red", "Blue", "Green", "Grey"],
    np.array([0.4, 0.3, 0.2, 0.1]),
    np.array([0.05, -0.05, 0, 0]),
)
LEANS = {"A": [0.03, -0.03, 0, 0], "B": [-0.03, 0.01, 0.02, 0], "C": [0, 0.02, -0.02, 0]}
GIVEN = {"source": "pollster", "sample_size": "n"}


def polls(firms=None, change=None, size=1500, seed=0, extra=0):
    rng = np.random.default_rng(seed)
    firms = rng.choice(list(LEANS), 300) if firms is None else np.asarray(firms)
    truth = OPINION + np.outer(np.arange(len(firms)) >= (change or np.inf), SWING) + extra
    votes = rng.multinomial(size, truth + [LEANS.get(firm, [-0.04, -0.02, 0.03, 0.03]) for firm in firms])
    days = pd.date_range("2023-01-01", periods=len(firms), name="date")
    return pd.DataFrame((100 * votes / size).round(2), days, PARTIES).assign(pollster=firms, n=size)


@pytest.mark.parametrize("given", [GIVEN, {"source": "pollster"}])
@pytest.mark.parametrize("seed", range(2))
def test_planted_leans_and_the_level_are_recovered(given, seed):
    frame = polls(change=180, seed=seed)
    result = detect(frame if "sample_size" in given else frame.drop(columns="n"), **given)
    assert positions(result) == [pytest.approx(180, abs=1)] and len(result.alarms) == 1
    np.testing.assert_allclose(result.source_effects.loc[list(LEANS)], list(LEANS.values()), atol=0.005)
    np.testing.assert_allclose(result.level.iloc[[0, -1]], [OPINION, OPINION + SWING], atol=0.005)
    assert "Its lean from the level" in result.to_html() and detect(one_change()).source_effects is None


@pytest.mark.parametrize("later", [list("AAAAAAAAB"), list("ABCDDD"), list("BC")])
def test_a_firm_that_dominates_starts_or_stops_is_no_change(later):
    rng = np.random.default_rng(0)
    result = detect(polls([*rng.choice(list("ABC"), 150), *rng.choice(later, 150)]), **GIVEN)
    assert result.changepoints.empty and result.alarms.empty


@pytest.mark.parametrize("seed", range(3))
def test_one_firms_change_of_method_is_no_change(seed):
    firms = np.random.default_rng(seed).choice(list("AABC"), 300)
    result = detect(polls(firms, seed=seed, extra=np.outer((firms == "A") & (np.arange(300) >= 160), SWING)), **GIVEN)
    assert result.changepoints.empty and "changed their method: A from 2023-06" in result.baseline


def test_a_part_that_a_firm_does_not_ask_about_is_missing():
    frame = polls([*"ABC" * 50, *"CCCCCA" * 25], change=80)
    frame.loc[frame["pollster"] == "C", "Grey"] = np.nan
    with pytest.warns(DataWarning, match="taken as missing.*'Grey'"):
        result = detect(frame, **GIVEN)
    assert positions(result) == [80] and len(result.alarms) == 1 and np.isnan(result.source_effects.loc["C", "Grey"])
    np.testing.assert_allclose(result.level["Grey"], 0.1, atol=0.01)


def test_without_a_source_a_stray_blank_is_missing_and_a_sale_is_zero():
    frame = one_change()
    frame.iloc[[20, 40, 41], 2] = frame.iloc[90:, 2] = np.nan
    result = detect(frame)
    assert positions(result) == [60, 90] and not result.outliers.any()
    assert [notice[:30] for notice in result.notices] == [
        "3 blank cells taken as missing",
        "30 blank cells counted as zero",
    ]
    assert result.level["c"].iloc[[40, -1]].tolist() == pytest.approx([0.2, 0], abs=0.01)


@pytest.mark.parametrize("given", [GIVEN, {"sample_size": "n"}])
def test_a_trackers_rows_are_not_independent(given):
    found = []
    for seed in range(10):
        frame = polls(["A"] * 500, change=300, size=500, seed=seed)
        frame[PARTIES], frame["n"] = frame[PARTIES].rolling(6, min_periods=1).mean(), 3000
        found += positions(detect(frame if "source" in given else frame.drop(columns="pollster"), **given))
    true = [row for row in found if abs(row - 301) <= 4]
    assert len(true) == 10 and len(found) <= 11  # a tracker's first rows are means of fewer days, and so noisier


def test_huge_samples_do_not_make_a_tenth_of_a_point_a_change():
    assert detect(polls(size=10**7, extra=np.outer(np.arange(300) >= 150, SWING / 50)), **GIVEN).changepoints.empty


def test_a_blank_sample_size_is_the_sources_usual_one():
    frame = polls(change=180)
    expected = detect(frame, **GIVEN)
    frame.iloc[[5, 50], -1] = np.nan
    with pytest.warns(DataWarning, match=r"2 blank sample sizes.*row 5"):
        assert detect(frame, **GIVEN).log_evidence == pytest.approx(expected.log_evidence, abs=0.2)


def test_series_beside_the_rows_are_matched_by_label():
    frame = polls(change=180)
    frame["n"] = np.arange(300) + 1000
    backwards = detect(frame[PARTIES], source=frame["pollster"][::-1], sample_size=frame["n"][::-1])
    assert backwards.log_evidence == detect(frame, **GIVEN).log_evidence


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("firm", "no column 'firm'. Choose from"),
        (["A", "B"], "one label for each of the 300 rows"),
        (polls()["pollster"][1:], "nothing for 2023-01-01"),
        (polls()["pollster"].shift(1000, "D"), "none of the rows' labels"),
    ],
)
def test_a_source_that_does_not_fit(source, message):
    with pytest.raises(ValueError, match=message):
        detect(polls()[PARTIES], source=source)


def test_rows_chunks_batch_and_saved_state_agree(tmp_path):
    frame = polls([*"ABC" * 20, *"ABCD" * 15], change=90)
    frame.loc[frame["pollster"] == "B", "Grey"] = frame.iloc[70, -1] = np.nan
    detector, live = Detector(), []
    for day, row in frame.iterrows():
        live.append(
            detector.update(row[PARTIES], time=day, source=row["pollster"], sample_size=row["n"]).live_probability
        )
        if len(live) % 7 == 0:
            detector.save(tmp_path / "state")
            detector = Detector.load(tmp_path / "state")
    assert live == Detector().update_many(frame, **GIVEN)["live_probability"].tolist()
    assert live == detect(frame, **GIVEN).live_probability.tolist() and max(live) > 0.95
    with pytest.raises(ValueError, match="source with every row or with none"):
        detector.update([40, 30, 20, 10], sample_size=1000)


def test_many_series_and_dask():
    import dask.dataframe as dd

    frame = pd.concat([polls(change=100).assign(country="x"), polls(change=200, seed=1).assign(country="y")])
    for data in frame, dd.from_pandas(frame, npartitions=3, sort=False):
        assert detect_many(data, "country", **GIVEN).changepoints["position"].tolist() == [100, 200]


def test_the_commands_use_a_pollster_column_and_say_so(tmp_path):
    frame, path = polls(change=180).rename(columns={"pollster": "Polling firm"}), tmp_path / "polls.csv"
    frame[:100].to_csv(path)
    assert command("monitor", path, "--state", tmp_path / "state").stdout == ""
    frame.to_csv(path)
    assert json.loads(command("monitor", path, "--state", tmp_path / "state").stdout)["position"] == 180
    done = command("detect", path, "--format", "json")
    assert "'Polling firm' says who measured" in done.stderr
    assert json.loads(done.stdout)["source_effects"]["A"]["Red"] == pytest.approx(0.03, abs=0.005)
    assert "Polling firm" in read_table(path, source="Polling firm") and "Polling firm" not in read_table(path)
