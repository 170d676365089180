"""The plain filter as it is used: forms of input, refusals, pickles, the figure and the command."""

import copy
import io
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bocpd_dirichlet import Boojum, DataWarning, RunLengthFilter

from .support import AFTER, BEFORE, command, one_change, positions, real, shares, traffic

PRIOR = Boojum.from_observations([[0.5, 0.3, 0.2], [0.1, 0.4, 0.5]])


@given(
    st.lists(st.integers(1, 149), max_size=5, unique=True),
    st.sampled_from(
        [{}, {"prior": PRIOR}, {"counts": True}, {"max_runs": None}, {"predictive": "map", "max_runs": 70}]
    ),
    st.sampled_from([0.01, lambda lengths: 0.1 / lengths]),
)
def test_rows_chunks_and_pickles_give_the_same_digits(cuts, options, hazard):
    rows = traffic((80, BEFORE), (70, AFTER), typical=30).astype(float)
    rows[[0, 4, 63, 64, 65, 100]] = np.nan
    given = np.where(np.isin(np.arange(150), [2, 4, 70, 100]), 0.3, np.nan)
    whole = RunLengthFilter(hazard=hazard, **options).update_many(rows, given)
    plain, pieces = RunLengthFilter(hazard=hazard, **options), []
    for some, hazards in zip(np.split(rows, sorted(cuts)), np.split(given, sorted(cuts)), strict=True):
        plain = pickle.loads(pickle.dumps(plain))
        pieces.append(plain.update_many(some, hazards))
    pd.testing.assert_frame_equal(pd.concat(pieces), whole, check_exact=True)
    by_row = RunLengthFilter(hazard=hazard, **options)
    live = [by_row.update(row, None if np.isnan(each) else each) for row, each in zip(rows, given, strict=True)]
    assert live == whole["live_probability"].tolist() and type(live[-1]) is float
    assert by_row.runs()["probability"].equals(plain.runs()["probability"])


def test_a_copy_is_independent_and_a_pickle_holds_only_plain_data():
    (plain := RunLengthFilter()).update_many(one_change())
    before = pickle.dumps(plain)
    copy.copy(plain).update(BEFORE)
    plain.smooth(one_change(20))
    assert pickle.dumps(plain) == before and before.count(b"bocpd_dirichlet") == 1


def test_every_form_of_row_and_table_gives_the_same():
    frame = one_change(15)
    expected = RunLengthFilter().update_many(frame)
    assert list(expected) == ["live_probability", "run_length", "log_predictive"] and expected.index.equals(frame.index)
    tables = frame.reset_index(), pl.from_pandas(frame), frame.to_dict("records"), np.asfortranarray(frame), 100 * frame
    for table in tables:
        np.testing.assert_allclose(RunLengthFilter().update_many(table), expected, atol=1e-9)
    forms = list, tuple, np.array, dict, lambda row: row, lambda row: row[::-1], lambda row: dict(row[::-1])
    plain = RunLengthFilter()
    live = [plain.update(forms[t % len(forms)](row)) for t, (_, row) in enumerate(frame.iterrows())]
    np.testing.assert_allclose(live, expected["live_probability"])
    (plain := RunLengthFilter()).update_many(frame[:20])
    np.testing.assert_allclose(plain.update_many(frame[20:][["c", "a", "b"]]), expected[20:])


def test_a_lone_column_is_one_share_of_two():
    share = one_change()["a"]
    expected = RunLengthFilter().update_many(np.c_[share, 1 - share])["live_probability"]
    plain = RunLengthFilter()
    assert [plain.update(value) for value in share] == expected.tolist()


def test_hazards_may_be_given_by_label():
    frame = one_change()[:60]
    smoothed = RunLengthFilter().smooth(frame, pd.Series({frame.index[25]: 1.0}))
    assert smoothed.changepoints.to_dict("records") == [{"position": 25, "time": frame.index[25], "probability": 1.0}]
    assert positions(RunLengthFilter().smooth(frame, pd.Series({"2024-01-26": 1.0, "2030-01-01": 1.0}))) == [25]
    with pytest.raises(ValueError, match="2024-01-26 is for no row"):
        RunLengthFilter().smooth(frame.drop(frame.index[25]), pd.Series({frame.index[25]: 1.0}))


def test_a_hazard_function_may_take_one_length_at_a_time():
    lines = [
        RunLengthFilter(hazard=each).update_many(one_change()) for each in ([0, 0.1], lambda n: 0.1 if n > 1 else 0)
    ]
    pd.testing.assert_frame_equal(*lines)


def test_a_flat_row_is_not_taken_for_several_and_no_rows_are_no_error():
    (plain := RunLengthFilter()).update_many(shares((30, [0.6, 0.4])))
    with pytest.raises(ValueError, match="one row goes to `update`"):
        plain.update_many([0.6, 0.4])
    assert plain.update_many(one_change()[:0]).empty and plain.runs()["run_length"][0] == 29


def test_a_blank_cell_is_zero_and_is_told_once():
    plain, other = RunLengthFilter(), RunLengthFilter()
    plain.update_many(one_change()), other.update_many(one_change())
    with pytest.warns(DataWarning, match="counted as zero.*row 120, column 'b'"):
        assert plain.update([0.5, None, 0.2]) == other.update([0.5, 0, 0.2])
    with pytest.warns(DataWarning) as caught:
        plain.update([np.nan, 0.5, 0.2])
        RunLengthFilter().smooth([[1, 2], [np.nan, 2]])
    assert len(caught) == 1


@pytest.mark.parametrize("rows_before", [0, 5, 40])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.update([0.5, -0.1, 0.6]), r"row \d+, column 1: -0.1 is negative"),
        (lambda f: f.update([0.5, np.inf, 0.6]), "column 1: inf is not finite"),
        (lambda f: f.update([0.5, "much", 0.6]), "column 1: 'much' is not a number"),
        (lambda f: f.update([0.5, 1j, 0.6]), "column 1: .* is not a number"),
        (lambda f: f.update([0.5, 0.5]), "has 2 values"),
        (lambda f: f.update(np.ones(4)), "has 4 values"),
        (lambda f: f.update(np.ones((3, 3))), "pass one row"),
        (lambda f: f.update([1e-9, 0.5, 0.5], hazard=1.5), r"row \d+: the hazard is 1.5"),
        (lambda f: f.update(BEFORE, hazard=-0.1), "from 0 to 1"),
        (lambda f: f.update(BEFORE, hazard="often"), "not made of numbers"),
        (lambda f: f.update_many([[1e-9, 0.5, 0.5], [0.5, 0.6, -0.1]]), "column 2: -0.1 is negative"),
        (lambda f: f.update_many([BEFORE, [0.5, 0.5]]), "row 1 has 2 values"),
        (lambda f: f.update_many([BEFORE, AFTER], [0.1, 2]), "the hazard is 2"),
        (lambda f: f.update_many([BEFORE, AFTER], [0.1]), "1 hazards for 2 rows"),
        (lambda f: f.smooth([[0.5, 0.5]]), "the prior has 3 parts"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(call, message, rows_before):
    plain = RunLengthFilter(PRIOR)
    for row in shares((rows_before, BEFORE)):
        plain.update(row)
    before = pickle.dumps(plain)
    with pytest.raises(ValueError, match=message):
        call(plain)
    assert pickle.dumps(plain) == before


def test_unknown_parts_and_fractions_of_counts_are_refused():
    (plain := RunLengthFilter(counts=True)).update({"a": 1, "b": 2})
    with pytest.raises(ValueError, match=r"unknown parts 'c'.*'a', 'b'"):
        plain.update({"a": 1, "c": 2})
    with pytest.raises(ValueError, match=r"row 1, column 'b': 2\.5 is not a count"):
        plain.update([1, 2.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": Boojum.from_observations([BEFORE])}, "improper"),
        ({"prior": Boojum(0, [-1, -1])}, "has no mode"),
        ({"prior": [1, 1]}, "must be a Boojum"),
        ({"prior": PRIOR, "counts": True}, "a Dirichlet's parameters"),
        ({"prior": [1, 0], "counts": True}, "improper.*part 1 is 0"),
        ({"prior": [1, np.nan], "counts": True}, "part 1 is nan"),
        ({"prior": pd.Series({"b": 9, "a": 1}), "counts": True}, "labels would be ignored"),
        ({"prior": 1, "counts": True}, "two or more parts"),
        ({"hazard": 250}, "is 250.*such as 1 / 250"),
        ({"hazard": np.nan}, "is nan"),
        ({"hazard": None}, "from 0 to 1"),
        ({"hazard": [0.1, 1, -1]}, "length 3 is -1"),
        ({"hazard": []}, "a flat sequence"),
        ({"hazard": lambda lengths: lengths / 99.5}, "length 100 is 1.005"),
        ({"hazard": lambda lengths: lengths[:3] * 0}, "a hazard for each"),
        ({"predictive": "exact"}, "'laplace' or 'map'"),
        ({"max_runs": 1}, "from 2 up"),
        ({"max_runs": 2.5}, "whole number"),
        ({"counts": "yes"}, "True or False"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        RunLengthFilter(**options)


def test_a_series_that_is_too_long_to_smooth_unpruned_is_refused():
    with pytest.raises(ValueError, match="Lower max_runs"):
        RunLengthFilter(max_runs=None).smooth(np.ones((20_000, 2)))


def test_the_figure_shows_the_posterior_under_the_shares_with_names_as_written():
    frame = one_change().rename(columns={"a": "$x^$", "b": "_hidden"})
    figure = RunLengthFilter().smooth(frame).plot(title="$5 to $")
    figure.savefig(io.BytesIO())
    top, middle = figure.axes[:2]
    assert {text.get_text() for text in top.get_legend().get_texts()} == set(frame)
    heat = middle.collections[0].get_array()
    assert heat.argmax(axis=0)[[20, 59, 70, 119]].tolist() == [20, 59, 10, 59]


def test_the_command_gives_the_class_s_answers(tmp_path):
    (frame := one_change()).to_csv(path := tmp_path / "mix.csv")
    done = command("filter", path, "--plot", tmp_path / "p.png", "--probabilities", tmp_path / "p.csv")
    assert done.returncode == 0 and "1 changepoint in 120 rows" in done.stdout and "2024-03-01" in done.stdout
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    expected = RunLengthFilter().update_many(frame)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "p.csv")[list(expected)], expected, atol=1e-9)
    assert pd.read_csv(io.StringIO(command("filter", path, "--format", "csv").stdout))["position"].tolist() == [60]

    flags = "--prior", "2,-3,-2.2,-2.3", "--hazard", "0,1/50", "--predictive", "map", "--max-runs", 0
    document = json.loads(command("filter", path, "--format", "json", *flags).stdout)
    options = {"hazard": [0, 0.02], "predictive": "map", "max_runs": None}
    smoothed = RunLengthFilter(Boojum(2, [-3, -2.2, -2.3]), **options).smooth(frame)
    assert document["log_evidence"] == pytest.approx(smoothed.log_evidence, abs=1e-6) and len(document["rows"]) == 120
    assert [change["position"] for change in document["changepoints"]] == positions(smoothed)


def test_the_command_takes_trials(tmp_path):
    clicks = np.random.default_rng(0).binomial(500, np.repeat([0.1, 0.2], 30))
    days = pd.date_range("2024-01-01", periods=60, name="date")
    pd.DataFrame({"clicks": clicks, "visitors": 500}, days).to_csv(path := tmp_path / "test.csv")
    document = json.loads(command("filter", path, "--trials", "visitors", "--prior", "1,1", "--format", "json").stdout)
    expected = RunLengthFilter([1, 1], counts=True).smooth(np.c_[clicks, 500 - clicks])
    assert document["log_evidence"] == pytest.approx(expected.log_evidence) and positions(expected) == [30]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--hazard", "2"], "from 0 to 1"),
        (["--hazard", "1/0"], "such as 0.004"),
        (["--prior", "1,-0.1,-0.1,-0.1"], "improper"),
        (["--counts"], "is not a count"),
        (["--plot", "figure.gif"], ".png or .svg"),
    ],
)
def test_the_command_refuses_in_one_line(tmp_path, flags, message):
    one_change().to_csv(path := tmp_path / "mix.csv")
    done = command("filter", path, *flags)
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout


def test_the_command_offers_no_flag_that_it_lacks(tmp_path):
    pd.concat(one_change().assign(site=site) for site in "xy").to_csv(path := tmp_path / "mix.csv")
    done = command("filter", path)
    assert done.returncode == 2 and "or use `detect`" in done.stderr and "likeliest command" not in done.stderr


def test_the_command_finds_the_brexit_party_in_real_polls():
    changes = pd.read_csv(io.StringIO(command("filter", real("uk_polls_2017_2019.csv"), "--format", "csv").stdout))
    assert changes["time"].between("2019-03-15", "2019-05-01").any()
