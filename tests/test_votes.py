"""Vote counts with corrections, pollsters who begin to list the undecided, and pairwise votes."""

import json

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many

from .support import command, positions, real

quietly = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@pytest.mark.parametrize("correction", [[-46, -228], [-70, 75]])
def test_a_small_correction_is_left_out_and_the_count_goes_on(correction):
    batches = np.random.default_rng(0).multinomial(20_000, np.repeat([[0.45, 0.55], [0.7, 0.3]], [60, 40], axis=0))
    batches[80] = correction
    with pytest.warns(DataWarning, match=f"falls by {-correction[0]} at row 80.*correction") as caught:
        result = detect(batches.cumsum(axis=0), counts=True, cumulative=True)
    batches[80] = 0
    with pytest.warns(DataWarning):
        pd.testing.assert_frame_equal(result.level, detect(batches, counts=True).level)
    assert positions(result) == [60] and len(caught) == 1


@quietly
def test_every_state_of_a_real_count_gives_a_result():
    result = detect_many(pd.read_csv(real("us2020_count.csv")), "state", counts=True, cumulative=True)
    assert len(result.summary) == 6 and result.errors.empty


def polls(listing, name="Undecided", blank=np.nan, firms="ABC", seed=0):
    """Red gains seven points from Blue at poll 150. `listing` says by firm and row whether the undecided are given."""
    rng, rows = np.random.default_rng(seed), []
    sources = np.resize(list(firms), 200)
    for row, firm in enumerate(sources):
        undecided, race = 0.13 * listing(firm, row), np.array([0.49, 0.31, 0.2] if row >= 150 else [0.42, 0.38, 0.2])
        rows.append(rng.multinomial(1000, [*race * (1 - undecided), undecided]) / 10)
    table = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=200), ["Red", "Blue", "Green", name])
    return table.replace(0, blank).assign(pollster=sources)


LISTINGS = {
    "one starts": lambda firm, row: firm == "A" and row >= 80,
    "one follows another": lambda firm, row: firm == "B" or row >= 80,
    "all start": lambda firm, row: row >= 80,
    "one stops": lambda firm, row: firm != "A" or row < 80,
    "all stop": lambda firm, row: row < 80,
}


@quietly
@pytest.mark.parametrize(("name", "blank"), [("Undecided", np.nan), ("Don't know", 0)])
@pytest.mark.parametrize("listing", LISTINGS)
def test_listing_the_undecided_is_no_change_in_the_race(listing, name, blank):
    table = polls(LISTINGS[listing], name, blank)
    result = detect(table, source="pollster", sample_size=1000)
    assert positions(result) == pytest.approx([150], abs=2) and result.alarms["position"].tolist() == pytest.approx(
        [150], abs=2
    )
    assert ("starts to list" in " ".join(result.notices)) == ("stop" not in listing)
    detector = Detector()
    steps = pd.concat(
        detector.update_many(table[row : row + 9], source="pollster", sample_size=1000) for row in range(0, 200, 9)
    )
    assert steps["live_probability"].tolist() == result.live_probability.tolist()


@quietly
def test_a_new_party_is_still_a_change():
    result = detect(polls(LISTINGS["all start"], "Reform"), source="pollster", sample_size=1000)
    assert result.alarms["position"].tolist()[0] == 80


def test_a_log_of_pairwise_votes_is_split_by_pair(tmp_path):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-02", periods=12_000, freq="5min", name="time")
    log = pd.DataFrame({"model_a": "alpha", "model_b": rng.choice(["beta", "gamma"], len(times))}, times)
    wins = rng.random(len(times)) < np.where((log["model_b"] == "beta") & (times >= "2026-03-22"), 0.3, 0.6)
    log.assign(winner=np.where(wins, "model_a", "model_b")).to_csv(path := tmp_path / "votes.csv")
    flags = "--by model_a,model_b --part winner --period day"
    assert command("detect", path).stderr.rstrip().endswith(flags)
    done = command("detect", path, *flags.split(), "--format", "json")
    (change,) = json.loads(done.stdout)["changepoints"]
    assert (change["model_b"], change["position"]) == ("beta", 20) and "model_a (winner) -" in change["moved"]
