"""The compiled filter against its plain twin, from rows to changes."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import softmax

from bocpd_dirichlet import Boojum, Detector, detect
from bocpd_dirichlet._engine.filter import Filter

from . import textbook
from .support import AFTER, BEFORE, positions, shares
from .twin import Twin

ROWS, STEP = 140, 115


def simulated(kind, seed=0):
    """Log shares of five parts with a step, and an outlier."""
    rng = np.random.default_rng(seed)
    noise, other = 0.02 * rng.normal(size=(2, ROWS, 5))
    logs = {
        "steady": noise,
        "uneven": noise * [0.3, 0.5, 1, 2, 1] + other[:, :1] * [0, 2, -3, 1, 3],
        "wandering": noise + 0.3 * other.cumsum(axis=0),
        "lingering": lfilter([1], [1, -0.7], noise, axis=0),
        "walk": 0.3 * (0.02 * rng.standard_t(6, (ROWS, 5))).cumsum(axis=0),
        "ramp": noise + np.outer(np.clip(np.arange(ROWS) - 40, 0, 30), [0.01, 0, -0.01, 0, 0]),
    }[kind] + np.outer(np.arange(ROWS) >= STEP, [0.4, -0.3, 0, 0, 0.1])
    logs[90, 2] += 0.5
    return softmax(logs + np.log([0.3, 0.25, 0.2, 0.15, 0.1]), axis=1), rng


def twin_of(result, live):
    analysis = result._analysis
    rows, run = analysis.rows_in_hindsight(), Filter(analysis.settings, result.level.shape[1], learning=live)
    (read,) = run.observed(rows, 12 if live else len(rows.totals))
    return Twin(*read, analysis.settings.counts, run.posterior.hazard)


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("kind", ["steady", "uneven", "wandering", "lingering", "walk", "ramp"])
def test_the_compiled_bank_is_its_twin_in_hindsight(kind, counts):
    values, rng = simulated(kind)
    values = rng.multinomial(rng.integers(20_000, 60_000, ROWS), values).astype(float) if counts else values
    result = detect(values, counts=counts, season=None)
    twin = twin_of(result, live=False)
    assert result.log_evidence == pytest.approx(twin.log_evidence, abs=1e-3)
    np.testing.assert_allclose(result.probability, twin.probability(), atol=1e-4)
    assert STEP in positions(result)


@pytest.mark.parametrize("total", [4, 300])
def test_the_compiled_bank_is_its_twin_live_with_zeros_and_gaps(total):
    values, rng = simulated("wandering")
    counts = rng.multinomial(total, values)
    counts[0] += 1
    days = pd.date_range("2024-01-01", periods=ROWS + 30).delete(range(50, 80))
    result = detect(pd.DataFrame(counts, days), counts=True, season=None)
    np.testing.assert_allclose(result.live_probability[11:], twin_of(result, live=True).live[11:], atol=1e-6)


@pytest.mark.parametrize("alpha", [[0.1, 0.2, 0.3], [3, 5, 9], [300, 200, 100], [40] * 20])
def test_a_default_run_on_steady_shares_holds_the_rows_in_its_boojum(alpha):
    """A normal model of the roots is close, and leads on a few series by chance."""
    held = 0
    for seed in range(10):
        rows, detector = np.random.default_rng(seed).dirichlet(alpha, 501), Detector(outliers=0)
        detector.update_many(rows[:500])
        before = detector.runs().iloc[0]
        detector.update(rows[500])
        after = detector.runs().iloc[0]
        if np.allclose(after["boojum"].chi - before["boojum"].chi, np.log(rows[500]), rtol=0, atol=1e-9):
            held += 1
            assert after["boojum"].nu == pytest.approx(before["boojum"].nu + 1)
            np.testing.assert_allclose(after["boojum"].mode(), alpha, rtol=0.3)
    assert held >= 8


@pytest.mark.parametrize("counts", [False, True])
def test_a_detector_shows_its_runs(counts):
    values, detector = shares((150, BEFORE), (200, AFTER), concentration=800), Detector(counts=counts)
    assert detector.runs().empty
    detector.update_many(np.random.default_rng(0).multinomial(50_000, values) if counts else values)
    runs = detector.runs()
    assert list(runs) == ["run_length", "probability", "boojum"] and runs["probability"].is_monotonic_decreasing
    assert runs["probability"].sum() == pytest.approx(1) and runs["run_length"][0] == 199
    assert all(boojum.is_proper for boojum in runs["boojum"])
    np.testing.assert_allclose(runs["boojum"][0].mode(), 800 * np.array(AFTER), rtol=0.2)


def test_the_textbook_filters_runs_hold_their_rows_and_their_posterior():
    rows = shares((4, BEFORE), (4, [0.1, 0.3, 0.6]), concentration=30)
    prior = Boojum.from_observations(shares((2, [0.3, 0.3, 0.4]), concentration=10))
    options = {"prior": prior, "expected_run_length": 4, "drift": 0, "outliers": 0, "max_runs": None}
    (detector := Detector(**options)).update_many(rows)
    cuts, posterior, _ = textbook.segmentations(rows, prior.nu, prior.chi, 1 / 4, "laplace")
    expected = np.bincount([7 - np.flatnonzero(cut).max(initial=0) for cut in cuts], posterior)
    for length, probability, boojum in detector.runs().itertuples(index=False):
        assert probability == pytest.approx(expected[length], abs=1e-6) and boojum.nu == prior.nu + length + 1
        np.testing.assert_allclose(boojum.chi, prior.chi + np.log(rows[7 - length :]).sum(axis=0))
    table = detect(rows, **options).run_lengths
    assert list(table) == ["position", "run_length", "probability"]
    np.testing.assert_allclose(table[table["position"] == 7]["probability"][::-1], expected, atol=1e-6)


def test_run_lengths_count_input_rows_and_sum_to_one():
    table = detect(np.insert(shares((80, BEFORE), (80, AFTER)), 100, 0, axis=0)).run_lengths
    np.testing.assert_allclose(table.groupby("position")["probability"].sum(), 1, atol=0.01)
    likeliest = table.loc[table.groupby("position")["probability"].idxmax()].set_index("position")["run_length"]
    assert likeliest[[79, 90, 160]].tolist() == [79, 10, 80] and 100 not in likeliest
