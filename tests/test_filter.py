"""The filter against enumeration, and what must not affect it."""

import gc
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks import scenarios
from bocpd_dirichlet import Boojum, Detector, detect

from . import textbook
from .support import AFTER, BEFORE, one_change, positions, shares, traffic

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
TEXTBOOK = {"drift": 0, "outliers": 0, "max_runs": None}


@pytest.mark.parametrize("predictive", ["laplace", "map"])
@pytest.mark.parametrize(("seed", "concentration"), [(0, 3), (1, 30), (2, 300), (3, 100)])
def test_ten_rows_equal_the_enumeration(predictive, seed, concentration):
    rows = shares((5, BEFORE), (5, [0.1, 0.3, 0.6]), concentration=concentration, seed=seed)
    prior = Boojum.from_observations(shares((2, [0.3, 0.3, 0.4]), concentration=10, seed=seed))
    result = detect(rows, prior=prior, predictive=predictive, expected_run_length=4, **TEXTBOOK)
    cuts, posterior, evidence = textbook.segmentations(rows, prior.nu, prior.chi, 1 / 4, predictive)
    np.testing.assert_allclose(result.probability, posterior @ cuts, atol=1e-6)
    assert result.log_evidence == pytest.approx(evidence, abs=1e-6)
    assert result.live_probability.iloc[-1] == pytest.approx(posterior @ cuts.any(axis=1), abs=1e-6)
    assert positions(result) == np.flatnonzero(cuts[posterior.argmax()]).tolist()
    if len(result.changepoints) == 1:
        near = np.abs(np.arange(10) - positions(result)[0]) <= 5
        change = result.changepoints.iloc[0]
        assert change["probability"] == pytest.approx(posterior @ cuts[:, near].any(axis=1), abs=1e-6)
        assert posterior @ cuts[:, change["earliest_position"] : change["latest_position"] + 1].sum(axis=1) >= 0.85


@pytest.mark.parametrize("name", ["small shift, 2 parts", "small shift, 5 parts", "spread only"])
@pytest.mark.parametrize(("drift", "tolerance"), [(0, 0.004), ("auto", 0.015)])
def test_pruning_moves_little_probability(name, drift, tolerance):
    """A merged run has one start, so a probability may move to a row nearby. The mean error is what stays small."""
    values = scenarios.WITH_CHANGES[name](np.random.default_rng(0)).values[:450]
    pruned, full = detect(values, drift=drift), detect(values, drift=drift, max_runs=None)
    assert (pruned.probability - full.probability).abs().mean() < tolerance / 4
    assert (pruned.live_probability - full.live_probability).abs().mean() < tolerance
    assert positions(pruned) == pytest.approx(positions(full), abs=5)
    np.testing.assert_allclose(pruned.changepoints["probability"], full.changepoints["probability"], atol=0.1)


@pytest.mark.parametrize("cap", [2, 3, 5, 12, 30, 50])
def test_a_plain_step_is_found_with_few_runs(cap):
    result = detect(one_change(100), max_runs=cap)
    assert 100 in positions(result) and 100 in result.alarms["position"].tolist()


def awkward_series(name):
    """300 rows with changes, gaps in and after the warm-up, and a part that appears late."""
    case = scenarios.WITH_CHANGES[name](np.random.default_rng(1))
    values = case.values[:300].copy()
    values[[0, 4, 50]] = 0
    values[:120, 1] = 0
    return values, case.counts


KINDS = ["rounded polls", "sparse", "drifting, 4 parts", "counts, thin"]


@pytest.mark.parametrize("name", KINDS)
def test_row_by_row_chunks_and_batch_agree(name):
    values, counts = awkward_series(name)
    batch, single, chunked = detect(values, counts=counts), Detector(counts=counts), Detector(counts=counts)
    steps = [single.update(row) for row in values]
    lines = pd.concat([chunked.update_many(chunk) for chunk in np.split(values, [1, 7, 13, 14, 200])])
    assert (
        [step.live_probability for step in steps]
        == lines["live_probability"].tolist()
        == batch.live_probability.tolist()
    )
    assert [step.run_length for step in steps] == lines["run_length"].tolist()
    alarms = [step.alarm for step in steps if step.alarm]
    assert alarms and alarms == lines["alarm"].dropna().tolist()
    fields = [
        {name: value for name, value in vars(alarm).items() if name not in ("before", "after")} for alarm in alarms
    ]
    assert fields == batch.alarms.to_dict("records")


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("rows", [3, 12, 15, 130])
def test_later_rows_never_change_live_output(name, rows):
    values, counts = awkward_series(name)
    early, whole = detect(values[:rows], counts=counts), detect(values, counts=counts)
    assert early.live_probability.tolist() == whole.live_probability[:rows].tolist()
    pd.testing.assert_frame_equal(early.alarms, whole.alarms[whole.alarms["raised_position"] < rows])


@pytest.mark.parametrize("name", KINDS)
def test_order_scale_and_zero_columns_change_nothing(name):
    values, counts = awkward_series(name)
    rng, expected = np.random.default_rng(0), detect(values, counts=counts)
    variants = [values[:, rng.permutation(values.shape[1])], np.insert(values, 0, 0, axis=1)]
    variants += [] if counts else [values * 10 ** rng.uniform(-5, 5, (len(values), 1))]
    for variant in variants:
        result = detect(variant, counts=counts)
        assert positions(result) == positions(expected)
        np.testing.assert_allclose(result.probability, expected.probability, atol=1e-3)


def test_a_long_steady_series_has_no_confident_change_and_a_bounded_state():
    values = shares((100_000, [0.4, 0.3, 0.2, 0.1]), concentration=200)
    assert (detect(values).changepoints["probability"] <= 0.9).all()
    detector, sizes = Detector(), []
    for chunk in np.split(values, 10):
        detector.update_many(chunk)
        sizes.append(len(pickle.dumps(detector)))
    assert max(sizes) < 1.2 * min(sizes)


@pytest.mark.parametrize("kind", ["undated", "dated", "priced", "running totals"])
def test_a_detector_keeps_no_view_of_a_large_batch(kind):
    def bytes_held(rows):
        counts = np.random.default_rng(0).multinomial(300, [0.4, 0.3, 0.3], rows)
        hours = None if kind == "undated" else pd.date_range("2020-01-01", periods=rows, freq="h")
        is_running = kind == "running totals"
        frame = pd.DataFrame(counts.cumsum(axis=0) if is_running else counts / 300, hours)
        prices = frame if kind == "priced" else None  # which alone move the weights
        tracemalloc.start()
        detector = Detector(counts=is_running, cumulative=is_running)
        detector.update_many(frame, prices=prices)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        del detector  # what stays is the frame's own, such as the hash table of its index
        gc.collect()
        held -= tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return held

    bytes_held(2000)  # which loads the kernels
    assert bytes_held(40_000) < bytes_held(4000) + 100_000  # one number for each further row would take 288,000


def test_regimes_match_pandas():
    frame = one_change(200)
    result = detect(frame, outliers=0)
    means = frame.groupby(np.arange(400) >= 200).mean()
    np.testing.assert_allclose(result.regimes[["a", "b", "c"]], means)
    np.testing.assert_allclose(result.changepoints["shift"], means.diff().abs().sum().sum() / 2)
    np.testing.assert_allclose(result.regimes["concentration"], 500, rtol=0.2)
    assert result.regimes[["start", "end", "rows"]].to_numpy().tolist() == [[0, 199, 200], [200, 399, 200]]
    counts = traffic((100, BEFORE), (100, AFTER))
    pooled = counts.reshape(2, 100, 3).sum(axis=1)
    np.testing.assert_allclose(
        detect(counts, counts=True, outliers=0).regimes[[0, 1, 2]], pooled / pooled.sum(axis=1, keepdims=True)
    )


cells = st.one_of(st.sampled_from([0.0, 1.0, np.nan]), st.floats(0, 100), st.floats(0, allow_infinity=False))


@given(
    arrays(float, st.tuples(st.integers(1, 40), st.integers(2, 6)), elements=cells),
    st.booleans(),
    st.sampled_from(["auto", 0]),
)
def test_any_non_negative_table_gives_finite_output(values, counts, drift):
    values = np.floor(np.minimum(values, 1e18)) if counts else values
    if not np.nan_to_num(values).any():
        with pytest.raises(ValueError, match="blank or zero"):
            detect(values, counts=counts)
        return
    result = detect(values, counts=counts, drift=drift)
    assert np.isfinite(result.log_evidence)
    assert result.probability.between(0, 1).all() and result.live_probability.between(0, 1).all()
    for table in result.changepoints, result.alarms, result.regimes:
        assert np.isfinite(table.select_dtypes("number").to_numpy(float)).all()
    assert result.regimes["rows"].sum() == len(values)


def test_keeping_every_run_of_a_long_series_is_refused_before_it_fills_the_memory():
    with pytest.raises(ValueError, match="set max_runs"):
        detect(np.random.default_rng(0).dirichlet([50, 50], 8000), max_runs=None)
