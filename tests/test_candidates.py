"""The ranked candidates, and what summaries say of them. All inputs are simulated."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import field, whole_story
from bocpd_dirichlet import detect
from bocpd_dirichlet._cli.demo import REBALANCE, simulated_portfolio
from bocpd_dirichlet._review.scan import median_of_three, yardstick_of

from .support import AFTER, BEFORE, command, one_change, positions, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


def others(result):
    return result.candidates[result.candidates["reason"] != ""]


def walk(seed, rows=50, step=0.3):
    logit = np.random.default_rng(seed).normal(0, step, rows).cumsum()
    return pd.Series(1 / (1 + np.exp(-logit)), pd.date_range("2010", periods=rows, freq="QE"), name="equities")


@given(st.integers(0, 999), st.integers(2, 90))
def test_the_yardstick_is_its_twin(seed, count):
    rows = shares((count, BEFORE), seed=seed)
    medians = pd.DataFrame(rows).rolling(3, center=True).median().fillna(pd.DataFrame(rows)).to_numpy()
    np.testing.assert_allclose(median_of_three(rows), medians)
    yardstick, roots, usual = yardstick_of(rows), 2 * np.sqrt(medians), []
    for width in yardstick.windows:
        cuts = width + np.arange(count) * (count - 2 * width + 1) // count
        moves = np.array([roots[cut : cut + width].mean(0) - roots[cut - width : cut].mean(0) for cut in cuts])
        lengths = np.linalg.norm(moves - np.quantile(moves, 0.5, axis=0, method="higher"), axis=1)
        usual.append(sorted(lengths)[int(0.8 * count)])
    np.testing.assert_allclose(yardstick.usual, [min(usual[place:]) for place in range(len(usual))], atol=1e-8)


def test_the_columns_and_the_order_of_changes_by_size():
    result = detect(shares((60, BEFORE), (60, [0.45, 0.35, 0.2]), (60, [0.2, 0.6, 0.2]), concentration=5000))
    columns = "position time end_position end_time shift moved probability reason"
    assert list(result.candidates) == columns.split() and result.candidates["position"].tolist() == [120, 60]
    assert result.candidates["reason"].tolist() == ["", ""]


@pytest.mark.parametrize("name", field.SCENARIOS)
def test_the_changepoints_and_all_that_the_filter_was_sure_of_are_listed(name):
    case = field.SCENARIOS[name](np.random.default_rng(3))
    result = detect(case.frame, **case.given)
    listed, changes = result.candidates, result.changepoints
    own = listed[listed["reason"] == ""].drop(columns="reason").sort_values("position").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, changes[own.columns])
    for row in np.flatnonzero(result.probability > 0.9):
        is_near = (listed["position"] - 1 <= row) & (row <= listed["end_position"] + 1)
        assert is_near.any() or (changes["earliest_position"].le(row) & changes["latest_position"].ge(row)).any()
    assert listed["shift"].between(0, 1).all() and listed["probability"].between(0, 1).all()


def test_a_change_below_min_shift_is_listed_with_that_reason():
    (move,) = detect(one_change(), min_shift=0.3).candidates.itertuples()
    assert (move.position, move.reason) == (60, "below min_shift") and move.probability > 0.99
    assert move.shift == pytest.approx(0.15, abs=0.01)


def test_a_holiday_is_listed_as_one():
    days = pd.date_range("2024-01-01", periods=200)
    rate = 0.3 + 0.08 * (days.day_of_week > 4) + 0.07 * days.isin(pd.date_range("2024-04-16", periods=3))
    first = np.random.default_rng(0).binomial(50_000, rate)
    result = detect(pd.DataFrame({"a": first, "b": 50_000 - first}, days), counts=True)
    move = others(result).sort_values("position").iloc[0]
    assert result.changepoints.empty and move["time"] == pd.Timestamp("2024-04-16") and "holiday" in move["reason"]
    assert move["shift"] == pytest.approx(0.07, abs=0.01) and "2024-04-16: a +7 points" in str(result)


def test_an_excursion_of_two_rows_is_listed():
    result = detect(shares((60, BEFORE), (2, AFTER), (60, BEFORE), concentration=20_000))
    assert positions(result) == [] and others(result)[["position", "reason"]].values[0].tolist() == [60, "soon undone"]


def test_noise_alone_is_seldom_listed():
    assert whole_story.noise_listed(range(100)) <= 0.06


def test_no_summary_hides_a_move_of_thirty_points_and_every_size_is_in_the_rows():
    far = [share for share in map(walk, range(40)) if np.ptp(share) >= 0.3]
    for share in far:
        result = detect(share)
        assert re.search(r"20\d\d-\d\d.*equities", str(result))
        assert "did not change" not in re.sub(r"<[^>]*>", "", result._repr_html_())
        for move in others(result).itertuples():
            in_the_rows = abs(share.iloc[move.end_position] - share.iloc[move.position - 1])
            assert move.shift == pytest.approx(in_the_rows, abs=0.12) and move.shift <= np.ptp(share) + 1e-9
    assert len(far) > 20


def test_a_steady_trend_is_named_with_its_dates_and_size():
    means = np.linspace(BEFORE, AFTER, 300)
    result = detect(np.random.default_rng(0).gamma(5000 * means))
    move = result.candidates.iloc[0]
    assert move["position"] <= 10 and move["end_position"] >= 290 and move["shift"] == pytest.approx(0.15, abs=0.01)
    assert str(result).startswith("No change in 300 rows of 3 parts, but the mix has moved\nOther large moves")


def test_positions_count_blank_rows():
    rows = one_change()
    rows.iloc[[3, 10, 11]] = np.nan
    assert detect(rows, min_shift=0.3).candidates["position"].tolist() == [60]


@pytest.mark.parametrize("rows", [[[1, 2]], [[1, 2], [2, 1]], [[1, 2], [2, 1], [1, 5]], [[1, 2]] * 40, [[1, 0]] * 9])
def test_degenerate_series_have_no_other_moves_to_name(rows):
    result = detect(rows)
    assert "Other large" not in str(result) and len(result.candidates.columns) == 8 and not result.states.any()


def test_the_figure_and_the_report_name_other_moves_apart_from_changes():
    import matplotlib.pyplot as plt

    result = detect(walk(1, 200, 0.1).rename("<b>$x$"))
    named = re.findall(r"^  (\d.*) \(", str(result).partition("Other large moves")[2], re.MULTILINE)
    (axes,) = [axes for axes in result.plot().axes if axes.get_title("left").startswith("Other large moves")]
    assert named and [text.get_text() for text in axes.texts] == named
    page = result.to_html()
    assert all(line.replace("<", "&lt;").replace(">", "&gt;") in page for line in named) and "<b>$x$" not in page
    plt.close("all")


def test_the_command_gives_the_best_few_in_every_format(tmp_path):
    share = walk(1, 200, 0.1)
    pd.DataFrame({"a": share, "b": 1 - share}).rename_axis("date").to_csv(path := tmp_path / "a.csv")
    listed = json.loads(command("detect", path, "--format", "json").stdout)["candidates"]
    top = json.loads(command("detect", path, "--top", 2, "--format", "json").stdout)["candidates"]
    assert len(listed) > 2 and top == listed[:2]
    table = pd.read_csv(io.StringIO(command("detect", path, "--top", 2, "--format", "csv").stdout))
    assert table["position"].tolist() == [move["position"] for move in top]
    text = command("detect", path, "--top", 2).stdout
    assert all(move["moved"] in text for move in top) and listed[2]["moved"] not in text
    refused = command("detect", path, "--top", 2, "--by", "a")
    assert refused.returncode == 2 and "one series" in refused.stderr


def test_steps_below_min_shift_are_not_listed_again_as_a_wander():
    rows = shares((60, BEFORE), (30, [0.3, 0.5, 0.2]), (90, [0.5, 0.3, 0.2]), (60, [0.3, 0.3, 0.4]))
    listed = detect(rows, min_shift=0.3).candidates
    assert sorted(listed["position"][:3]) == [60, 90, 180] and set(listed["reason"]) == {"below min_shift"}


def test_a_jump_on_the_last_row_is_listed():
    (move,) = detect(shares((60, BEFORE), (1, AFTER), concentration=5000)).candidates.itertuples()
    assert (move.position, move.reason) == (60, "not yet confirmed by another row")


def test_a_rebalance_is_listed_on_its_own_row():
    result = detect(simulated_portfolio())
    listed = result.candidates[result.candidates["reason"].str.contains("return")]
    assert listed[["position", "end_position"]].values.tolist() == [[REBALANCE, REBALANCE]]


@pytest.mark.parametrize("seed", range(4))
def test_a_spell_of_four_days_is_told_at_its_size_and_dates(seed):
    days = pd.date_range("2020-01-01", periods=900)
    mixes = np.where((days.day_of_week > 4)[:, None], [0.4, 0.4, 0.2], BEFORE)
    mixes[(days.month == 12) & (days.day > 23) & (days.day < 28)] = [0.3, 0.3, 0.4]
    listed = detect(pd.DataFrame(np.random.default_rng(seed).gamma(3000 * mixes), days)).candidates
    assert (listed["shift"] > 0.05).all() and (listed["end_position"] - listed["position"] < 5).all()
    assert {358, 723} <= set(listed["position"])
