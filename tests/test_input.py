"""What `detect` and `Detector` accept, and how they refuse the rest."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from bocpd_dirichlet import Boojum, DataWarning, Detector, detect
from bocpd_dirichlet._engine.live import Live

from .data.release_0_3.make_fixtures import fed, streams
from .support import one_change, positions


def test_labels_zones_and_names_come_through_and_input_is_untouched():
    frame = one_change().tz_localize("Asia/Tokyo")
    kept = frame.copy()
    result = detect(frame)
    pd.testing.assert_frame_equal(frame, kept)
    frame.iloc[:] = 1.0
    assert result.changepoints["time"].tolist() == result.alarms["time"].tolist() == [kept.index[60]]
    assert result.probability.index.equals(kept.index) and result.probability.iloc[0] == 0
    assert (result.after - result.before).iloc[0].round(1).abs().idxmin() == "c"
    assert str(result).splitlines()[1].startswith("2024-03-01 (p > 0.99): ")


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.to_numpy().tolist(),
        lambda frame: np.asfortranarray(frame.to_numpy(np.float32)),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object),
        lambda frame: frame.to_period(),
        lambda frame: frame.reset_index(),
        lambda frame: frame.reset_index().astype({"date": str}),
        lambda frame: frame.set_index([frame.index.year, frame.index.day_of_year]),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame["a"],
        lambda frame: 100 * frame["a"],
        lambda frame: pl.from_pandas(frame.tz_localize("Europe/Paris").reset_index()),
    ],
)
def test_containers(convert):
    result = detect(convert(one_change()))
    assert positions(result) == [60] and "1 change" in str(result)


@pytest.mark.parametrize(
    ("cell", "message"),
    [(-0.1, "negative.*long and a short"), (np.inf, "not finite"), ("lots", "'lots' is not a number")],
)
def test_bad_cells_are_named(cell, message):
    frame = one_change().astype(object)
    frame.iloc[7, 1] = cell
    with pytest.raises(ValueError, match=rf"row 7 \(2024-01-08\), column 'b'.*{message}"):
        detect(frame)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((5, 1)), "two or more columns"),
        (np.ones((0, 3)), "no rows"),
        ([], "no rows"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        ([[1, 2], [1, 2, 3]], "row 1 has 3 values"),
        (pd.Series([5, 500]), "row 1.*more than the whole"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "twice"),
        ("weights.csv", "read_table"),
        (np.ones((1, 10_001)), "limit"),
    ],
)
def test_bad_shapes(data, message):
    with pytest.raises(ValueError, match=message):
        detect(data)


@pytest.mark.parametrize(
    "option",
    [
        {"expected_run_length": 1},
        {"expected_run_length": np.nan},
        {"predictive": "exact"},
        {"drift": 0.3},
        {"outliers": 1},
        {"max_runs": 1},
        {"min_shift": 5},
        {"threshold": 1},
        {"blanks": "drop"},
        {"counts": "yes"},
        {"expected_shares": [1, 1, 1]},
        {"prior": Boojum(2, [-2, -2])},
        {"prior": Boojum(2, [-1, -1, -1])},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        detect(one_change(), **option)


def test_a_mistyped_option_gets_a_suggestion():
    with pytest.raises(TypeError, match="min_shift"):
        Detector(minshift=0.1)


def test_doubtful_columns_and_order_are_pointed_out():
    with pytest.warns(DataWarning, match="'sample_size' looks like a sample size"):
        detect(one_change().assign(sample_size=1000))
    with pytest.warns(DataWarning, match="not in time order"):
        detect(one_change()[::-1])


@pytest.mark.parametrize("seen", [0, 5, 70])
@pytest.mark.parametrize("row", [[1, -1, 1], [1, np.inf, 1], [1, "x", 1], [[1, 2, 3]] * 2, {"a": 1, "new": -1}])
def test_a_refused_row_leaves_the_detector_as_it_was(seen, row):
    detector = Detector()
    for _, earlier in one_change().head(seen).iterrows():
        detector.update(earlier)
    before = pickle.dumps(detector)
    with pytest.raises(ValueError, match=f"row {seen}"):
        detector.update(row)
    with pytest.raises(ValueError, match=f"row {seen + 1}"):
        detector.update_many([[1, 1, 1], [1, -1, 1]])
    assert pickle.dumps(detector) == before


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days,
        lambda days: days.astype(str),
        lambda days: days.strftime("%d %b %Y"),
        lambda days: days.to_period("D"),
        lambda days: days.astype("timestamp[s][pyarrow]"),
        lambda days: pd.Index(days.date),
    ],
)
def test_newest_first_dates_of_any_type_are_noticed(spell):
    frame = one_change().set_axis(spell(one_change().index))
    assert not detect(frame).notices
    with pytest.warns(DataWarning, match="not in time order"):
        detect(frame[::-1])


@pytest.mark.parametrize("name", streams())
def test_an_interrupt_leaves_the_detector_as_it_was(monkeypatch, name):
    detector, feed = Detector(**streams()[name][1]), Live.feed
    fed(detector, name, slice(60))
    before = pickle.dumps(detector)

    def interrupted(*arguments):
        feed(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Live, "feed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fed(detector, name, slice(60, None))
    assert pickle.dumps(detector) == before


@pytest.mark.parametrize("name", streams())
def test_a_stage_lists_every_array_that_a_copy_or_a_saved_state_needs(name):
    fed(detector := Detector(**streams()[name][1]), name, slice(60))
    for stage in detector._stream.filter.filter.stages().values():
        assert set(stage.arrays()) == {key for key, value in vars(stage).items() if isinstance(value, np.ndarray)}


def test_parts_are_matched_by_name_and_a_new_one_was_zero_before():
    frame = one_change().assign(d=[0.0] * 90 + [0.2] * 30)
    detector = Detector()
    steps = [
        detector.update({name: row[name] for name in "dcab" if row[name]}, time=day) for day, row in frame.iterrows()
    ]
    expected = detect(frame)
    np.testing.assert_allclose([step.live_probability for step in steps], expected.live_probability, atol=1e-9)
    assert [step.alarm.time for step in steps if step.alarm] == [frame.index[60], frame.index[90]]
    with pytest.raises(ValueError, match="unknown parts 'x'"):
        detector.update({"x": 1, "y": 2})
    with pytest.raises(ValueError, match="has 2 values"):
        detector.update([1, 2])


def test_a_detector_warns_of_blanks_once():
    detector = Detector()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(3):
            detector.update([1, np.nan, 2])
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_list_of_dicts_is_matched_by_name():
    frame, detector = one_change(), Detector()
    detector.update_many(frame[:30])
    lines = detector.update_many(frame[30:][["c", "a", "b"]].to_dict("records"))
    assert lines["live_probability"].tolist() == detect(frame).live_probability[30:].tolist()
