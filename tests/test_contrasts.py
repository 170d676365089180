"""Differences between two times, and leads of one part over another. All inputs are simulated."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import whole_story
from bocpd_dirichlet import detect
from bocpd_dirichlet._decide.level import MOTION, Smoother
from bocpd_dirichlet._review.contrasts import _variance_of_difference

from .support import AFTER, BEFORE, command, one_change, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@given(
    st.integers(0, 999), st.sampled_from([0, 0.01]), st.lists(st.integers(0, 14), min_size=2, max_size=2, unique=True)
)
def test_the_variance_of_a_difference_is_the_gaussian_posteriors(seed, bend, rows):
    (early, late), time, motion = sorted(rows), np.arange(15.0), np.ones(15, MOTION)
    motion["noise"] = np.random.default_rng(seed).uniform(0.5, 2, 15)
    motion["noise"][5], motion["walk"], motion["bend"], motion["has_slope"] = np.inf, 0.3, bend, bend > 0
    since = np.maximum(time[:, None] - time, 0)
    prior = 1e7 + 1e4 * (bend > 0) * np.outer(time, time) + 0.3 * np.minimum.outer(time, time) + bend * since @ since.T
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.diag(1 / motion["noise"]))[np.ix_([early, late], [early, late])]
    smoother = Smoother(np.zeros((15, 1)), motion, np.array([0]), np.zeros(1, bool), np.zeros(15))
    variance = _variance_of_difference(smoother, np.diag(posterior)[:, None], early, late)
    assert variance[0] == pytest.approx([1, -1] @ posterior @ [1, -1], rel=1e-3)


@pytest.mark.parametrize("kind", whole_story.POLL_KINDS[1:])
def test_intervals_hold_the_truth_about_nine_times_in_ten(kind):
    held = whole_story.coverage(kind, range(500, 550))
    assert 0.82 <= held["lead"] <= 0.96 and 0.82 <= held["difference, where it moved"] <= 0.96


def test_on_steady_polls_a_lead_has_the_multinomial_error():
    rows = np.random.default_rng(0).multinomial(1000, [0.45, 0.4, 0.15], 400)
    lead = detect(rows, counts=True).lead(0, 1).iloc[200]
    assert lead["mean"] == pytest.approx((rows[:, 0] - rows[:, 1]).mean() / 1000, abs=1e-4)
    assert (lead["upper"] - lead["lower"]) / 2 == pytest.approx(1.645 * np.sqrt((0.85 - 0.05**2) / 400_000), rel=0.2)


def test_a_difference_across_a_step_has_the_error_of_two_means():
    rows, result = one_change(100), detect(one_change(100), drift=0)
    lines = result.difference(rows.index[20], rows.index[150])
    assert list(lines) == ["before", "after", "lower", "upper"] and list(lines.index) == ["a", "b", "c"]
    np.testing.assert_allclose(lines[["before", "after"]].T, [rows[:100].mean(), rows[100:].mean()])
    error = np.sqrt((rows[:100].var() + rows[100:].var()) / 100)
    widening = (lines["upper"] - lines["lower"]) / 2 / (1.645 * error)
    assert widening.between(0.9, 1.25).all()
    np.testing.assert_allclose(result.difference(rows.index[150], rows.index[20])["lower"], -lines["upper"])


def test_within_a_steady_regime_the_interval_says_how_large_a_step_could_hide():
    rows = shares((200, BEFORE))
    result = detect(rows, drift=0)
    np.testing.assert_allclose(result.difference(90, 109)["upper"], 1.645 * rows.std(0) * np.sqrt(2 / 100), rtol=0.2)
    assert not result.difference(7, 7)[["lower", "upper"]].any(axis=None)


def test_a_leads_probability_agrees_with_its_intervals_and_with_the_reverse():
    frame, given, _ = whole_story.polls(np.random.default_rng(4), "wandering")
    frame[1] *= frame[0].mean() / frame[1].mean()
    result = detect(frame, **given)
    for coverage in 0.5, 0.9, 0.99:
        lead = result.lead(0, 1, coverage)
        assert list(lead) == ["mean", "lower", "upper", "probability"] and lead.index.equals(frame.index)
        assert (lead["lower"] > 0).equals(lead["probability"] > (1 + coverage) / 2) and 0 < (
            lead["lower"] > 0
        ).mean() < 1
    np.testing.assert_allclose(result.lead(1, 0)["probability"], 1 - lead["probability"], atol=1e-9)


def test_a_time_between_rows_stands_for_the_row_before_it():
    rows = one_change().iloc[::2]
    result = detect(rows)
    expected = result.difference(pd.Timestamp("2024-02-28"), pd.Timestamp("2024-03-01"))
    pd.testing.assert_frame_equal(result.difference("2024-02-29", "2024-03-02"), expected)
    assert expected.loc["a", "upper"] < -0.1


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2000-01", periods=120, freq="M"),
        pd.Index([f"week {number}" for number in range(120)]),
        pd.Index(np.arange(120) * 0.5 + 1900),
        pd.date_range("2024", periods=120, freq="h", tz="Asia/Tokyo"),
        pd.date_range("2024", periods=60).repeat(2),
    ],
)
def test_any_kind_of_label_is_taken(labels):
    lines = detect(one_change().set_axis(labels)).difference(labels[0], labels[-1])
    np.testing.assert_allclose(lines["after"] - lines["before"], np.subtract(AFTER, BEFORE), atol=0.01)


@pytest.mark.parametrize("time", ["2023-12-31", "2024-04-30", "soon", "", 5, None, pd.NaT, ["2024-01-05"], True])
def test_a_time_outside_the_series_is_refused(time):
    with pytest.raises(ValueError, match="not within the series: give a time from 2024-01-01 to 2024-04-29"):
        detect(one_change()).difference("2024-01-02", time)


def test_unknown_parts_and_coverages_are_refused():
    result = detect(one_change())
    with pytest.raises(ValueError, match="no part named 'z': choose from 'a', 'b', 'c'"):
        result.lead("a", "z")
    with pytest.raises(ValueError, match="other than 'a'"):
        result.lead("a", "a")
    for coverage in 0, 1, 90, np.nan, "0.9":
        with pytest.raises(ValueError, match="coverage must be a fraction"):
            result.lead("a", "b", coverage)
        with pytest.raises(ValueError, match="coverage must be a fraction"):
            result.difference("2024-01-02", "2024-02-02", coverage)


def test_only_a_poll_report_shows_the_lead_unasked():
    polls = detect(one_change(), sample_size=500).to_html()
    assert "The lead of a over b" in polls and re.search(r"b leads a by (9|10)\.\d points", polls)
    assert "The lead of" not in detect(one_change()).to_html()


def test_the_command_has_both(tmp_path):
    one_change().to_csv(path := tmp_path / "a.csv")
    result, asked = detect(one_change()), ("--difference", "2024-01-05", "2024-04-01", "--lead", "c", "a")
    document = json.loads(command("detect", path, *asked, "--format", "json").stdout)
    lines = pd.DataFrame(document["difference"]).set_index("part")
    np.testing.assert_allclose(lines, result.difference("2024-01-05", "2024-04-01"))
    np.testing.assert_allclose(pd.DataFrame(document["lead"]).iloc[:, 2:], result.lead("c", "a"), atol=1e-9)
    text = command("detect", path, *asked, "--report", tmp_path / "a.html").stdout
    assert "The level from 2024-01-05 to 2024-04-01" in text and "a leads c by 15." in text
    assert "The lead of c over a" in (tmp_path / "a.html").read_text()
    assert len(pd.read_csv(io.StringIO(command("detect", path, *asked[3:], "--format", "csv").stdout))) == 120


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--lead", "a", "z"), "no part named 'z'"),
        (("--difference", "2020-01-01", "2024-02-01"), "not within the series"),
        (("--lead", "a", "b", "--top", 2, "--format", "csv"), "one table"),
    ],
)
def test_the_command_refuses_a_bad_question_and_writes_nothing(tmp_path, flags, words):
    one_change().to_csv(path := tmp_path / "a.csv")
    done = command("detect", path, *flags, "--report", tmp_path / "a.html")
    assert done.returncode == 2 and words in done.stderr and not (tmp_path / "a.html").exists()


def test_a_poll_or_two_give_no_certainty():
    result = detect([[41, 40, 19], [39, 41, 20]], sample_size=500)
    assert result.lead(0, 1).iloc[-1, 1:].tolist() == [-1, 1, 0.5]
    assert result.difference(0, 1).iloc[0, 2:].tolist() == [-1, 1]


def test_the_command_reads_typed_dates_as_it_reads_the_files(tmp_path):
    one_change().to_csv(path := tmp_path / "a.csv", date_format="%d/%m/%Y")
    asked = "--difference", "01/02/2024", "01/04/2024"
    assert "from 2024-02-01 to 2024-04-01" in command("detect", path, *asked, "--day-first").stdout
    refused = command("detect", path, *asked)
    assert refused.returncode == 2 and "--day-first" in refused.stderr
