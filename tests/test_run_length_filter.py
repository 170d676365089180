"""The plain filter's mathematics, against enumeration, a slow twin and planted truths."""

import itertools
import runpy
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.scenarios import WITH_CHANGES, WITHOUT_CHANGES
from bocpd_dirichlet import Boojum, RunLengthFilter, detect

from . import textbook
from .support import AFTER, BEFORE, ROOT, positions, shares, traffic

PRIOR = Boojum.from_observations([[0.5, 0.3, 0.2], [0.1, 0.4, 0.5]])
ALPHA = np.array([0.5, 1.0, 2.0])
# What the filter is given, the hazards of rows, and the same hazard as a function of the row and the run's length.
HAZARDS = {
    "constant": (0.2, None, lambda row, length: 0.2),
    "sequence": ([0, 0.05, 0.4], None, lambda row, length: [0, 0.05, 0.4][min(length, 3) - 1]),
    "function": (lambda lengths: 1 / (lengths + 2), None, lambda row, length: 1 / (length + 2)),
    "bounded": ([0.1, 0.2, 0.3, 1], None, lambda row, length: [0.1, 0.2, 0.3, 1][min(length, 4) - 1]),
    "by row": (
        [0.1, 0.3],
        [0.5, None, 0.9, 0, None, 1, np.nan, None, None],
        lambda row, length: {2: 0.9, 3: 0, 5: 1}.get(row, 0.1 if length == 1 else 0.3),
    ),
}


def short_series(model):
    """Nine rows with a change, the options for them, and SciPy's score of a segment."""
    rows = shares((5, BEFORE), (4, [0.1, 0.2, 0.7]), concentration=40)
    if model == "counts":
        rows = np.random.default_rng(0).multinomial([1, 30, 5, 12, 2, 20, 1, 9, 40], rows)
        return rows, {"prior": ALPHA, "counts": True}, lambda a, b: textbook.log_marginal_of_counts(rows[a:b], ALPHA)
    options = {"prior": PRIOR, "predictive": model}
    return rows, options, lambda a, b: textbook.log_marginal(rows[a:b], PRIOR.nu, PRIOR.chi, model)


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("model", ["laplace", "map", "counts"])
def test_everything_equals_the_enumeration(model, hazard):
    (rows, options, segment), (usual, by_row, twin) = short_series(model), HAZARDS[hazard]
    tolerance = 1e-9 if model == "counts" else 2e-5
    plain = RunLengthFilter(hazard=usual, **options)
    lines, smoothed = plain.update_many(rows, by_row), plain.smooth(rows, by_row)
    for count in range(1, 10):
        cuts, posterior, evidence = textbook.enumerated(count, segment, twin)
        lengths = np.bincount([count - 1 - np.flatnonzero(cut).max(initial=0) for cut in cuts], posterior, count)
        assert lines["log_predictive"][:count].sum() == pytest.approx(evidence, abs=tolerance)
        assert lines["live_probability"][count - 1] == pytest.approx(lengths[:-1].sum(), abs=tolerance)
        assert lines["run_length"][count - 1] == lengths.argmax()
        shown = smoothed.run_lengths.query(f"position == {count - 1}")
        np.testing.assert_allclose(np.bincount(shown["run_length"], shown["probability"], count), lengths, atol=2e-5)
    runs = plain.runs()
    np.testing.assert_allclose(runs["probability"], lengths[runs["run_length"]], atol=tolerance)
    assert smoothed.log_evidence == pytest.approx(evidence, abs=tolerance)
    np.testing.assert_allclose(smoothed.probability, posterior @ cuts, atol=2e-5)
    changes = np.flatnonzero(cuts[posterior.argmax()])
    assert positions(smoothed) == changes.tolist() and len(changes)
    for change, probability in zip(changes, smoothed.changepoints["probability"], strict=True):
        near = [row for row in range(9) if abs(row - change) <= 5 and changes[np.abs(changes - row).argmin()] == change]
        assert probability == pytest.approx(posterior @ cuts[:, near].any(axis=1), abs=2e-5)


@pytest.mark.parametrize("predictive", ["laplace", "map"])
@pytest.mark.parametrize("prior", [PRIOR, Boojum(0.02, [-0.05, -0.04, -0.06])], ids=["firm", "very weak"])
def test_the_textbook_options_of_detect_agree(prior, predictive):
    rows = shares((70, BEFORE), (70, [0.42, 0.38, 0.2]), concentration=100)
    options = {"predictive": predictive, "max_runs": None}
    result = detect(rows, prior=prior, drift=0, outliers=0, expected_run_length=50, **options)
    plain = RunLengthFilter(prior, hazard=1 / 50, **options)
    np.testing.assert_allclose(plain.update_many(rows)["live_probability"], result.live_probability, atol=1e-4)
    np.testing.assert_allclose(plain.smooth(rows).probability, result.probability, atol=1e-4)
    assert plain.smooth(rows).log_evidence == pytest.approx(result.log_evidence, abs=1e-3)


def test_the_numpy_example_equals_the_compiled_filter(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "plain_filter.py"), run_name="__main__")
    assert "began at row 30" in capsys.readouterr().out
    rows = shares(
        (35, BEFORE), (35, [0.2, 0.6, 0.2]), concentration=100
    )  # more runs than the filter first has room for
    expected = np.array(list(example["run_length_filter"](rows, PRIOR, 0.02)))
    lines = RunLengthFilter(PRIOR, hazard=0.02, max_runs=None).update_many(rows)
    np.testing.assert_allclose(lines, expected, atol=2e-5)


@settings(max_examples=40)
@given(st.integers(2, 20), st.floats(-1.3, 6), st.integers(0, 99), st.sampled_from(["laplace", "map"]))
def test_one_run_scores_as_scipy_does_at_any_concentration(parts, log_alpha, seed, predictive):
    rng = np.random.default_rng(seed)
    rows = rng.dirichlet(10**log_alpha * rng.uniform(1, 5, parts), 8).clip(1e-200)
    rows /= rows.sum(axis=1, keepdims=True)
    prior = Boojum.from_observations(rows[:4])
    lines = RunLengthFilter(prior, hazard=0, predictive=predictive).update_many(rows[4:])
    expected = textbook.log_marginal(rows[4:], prior.nu, prior.chi, predictive)
    assert lines["log_predictive"].sum() == pytest.approx(expected, abs=1e-3)
    assert not lines["live_probability"].any()


def test_runs_hold_their_rows():
    rows, counts = shares((40, BEFORE), (30, AFTER)), traffic((40, BEFORE), (30, AFTER))
    of_shares, of_counts = RunLengthFilter(PRIOR, max_runs=8), RunLengthFilter(ALPHA, counts=True, max_runs=8)
    assert list(of_shares.runs()) == ["run_length", "probability", "boojum"] and of_shares.runs().empty
    of_shares.update_many(rows), of_counts.update_many(counts)
    for length, _, boojum in of_shares.runs().itertuples(index=False):
        assert boojum.nu == PRIOR.nu + length + 1
        np.testing.assert_allclose(boojum.chi, PRIOR.chi + np.log(rows[69 - length :]).sum(axis=0))
    for length, _, alpha in of_counts.runs().itertuples(index=False):
        np.testing.assert_array_equal(alpha, ALPHA + counts[69 - length :].sum(axis=0))
    for runs in of_shares.runs(), of_counts.runs():
        assert len(runs) == 8 and runs["run_length"][0] == 29 and runs["probability"].is_monotonic_decreasing
        assert runs["probability"].sum() == pytest.approx(1)


def pruned_twin(rows, alpha, hazards, max_runs):
    """Yield the probability of each start after each row of counts, with merging written out on dictionaries."""
    posterior = {}
    for t, row in enumerate(rows):
        ends = {start: hazards[min(t - start, len(hazards)) - 1] for start in posterior}
        beginning = sum(posterior[start] * ends[start] for start in posterior) if t else 1.0
        posterior = {start: posterior[start] * (1 - ends[start]) for start in posterior}
        if len(starts := sorted(posterior)) == max_runs:
            pairs = list(itertools.pairwise(starts))[::-1]  # of two that cost the same, the younger is merged
            pair = min(pairs, key=lambda p: min(map(posterior.get, p)) * ((p[1] - p[0]) / (t - p[1])) ** 3)
            dropped, kept = sorted(pair, key=posterior.get)
            posterior[kept] += posterior.pop(dropped)
        posterior[t] = beginning
        for start in posterior:
            posterior[start] *= stats.dirichlet_multinomial.pmf(row, alpha + rows[start:t].sum(axis=0), row.sum())
        total = sum(posterior.values())
        yield (posterior := {start: weight / total for start, weight in posterior.items()})


@pytest.mark.parametrize("hazards", [[0.03], [0.01, 0.02, 0.1, 0.05]])
@pytest.mark.parametrize("max_runs", [2, 5, 12])
def test_pruning_is_its_twin(max_runs, hazards):
    rows = traffic((30, BEFORE), (30, AFTER), typical=8)
    plain = RunLengthFilter(ALPHA, counts=True, hazard=hazards, max_runs=max_runs)
    for t, expected in enumerate(pruned_twin(rows, ALPHA, hazards, max_runs)):
        plain.update(rows[t])
        runs = plain.runs()
        assert dict(zip(t - runs["run_length"], runs["probability"], strict=True)) == pytest.approx(expected, abs=1e-9)


STEADY_REGIMES = [name for name in WITH_CHANGES | WITHOUT_CHANGES if "drifting" not in name and "returns" not in name]


@pytest.mark.parametrize("name", STEADY_REGIMES)
def test_pruning_moves_probabilities_little(name):
    case = (WITH_CHANGES | WITHOUT_CHANGES)[name](np.random.default_rng(7))
    pruned, exact = RunLengthFilter(counts=case.counts), RunLengthFilter(counts=case.counts, max_runs=None)
    live = [each.update_many(case.values)["live_probability"] for each in (pruned, exact)]
    assert (live[0] - live[1]).abs().max() <= 0.05
    changes_so_far = [each.smooth(case.values).probability.rolling(21).sum() for each in (pruned, exact)]
    assert (changes_so_far[0] - changes_so_far[1]).abs().mean() <= 0.01


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([100, 60, 40], [70, 90, 40]),
        ([0.02, 0.03, 0.5], [0.5, 0.03, 0.02]),
        ([5e6, 3e6, 2e6], [5.01e6, 2.99e6, 2e6]),
        ([5e4, 3e4, 2e4], [2e4, 6e4, 2e4]),
        ([500, 300, 200], [10, 6, 4]),
        ([20] * 40, [35] * 20 + [10] * 20),
    ],
    ids=["plain", "alphas far below one", "very tight", "tight with a huge step", "spread only", "many parts"],
)
@pytest.mark.parametrize("predictive", ["laplace", "map"])
def test_a_planted_change_is_found_with_a_learnt_prior(before, after, predictive):
    rng = np.random.default_rng(1)
    rows = np.vstack([rng.dirichlet(before, 150), rng.dirichlet(after, 150)])
    plain = RunLengthFilter(predictive=predictive)
    lines, smoothed = plain.update_many(rows), plain.smooth(rows)
    assert np.isfinite(lines).all(axis=None)
    if predictive == "map" and max(before) < 1:  # a young run is too sure of its alphas, so the date is rough
        assert positions(smoothed) == pytest.approx([150], abs=15)
    else:
        assert positions(smoothed) == pytest.approx([150], abs=2)
        assert lines["live_probability"][:150].max() < 0.9 < lines["live_probability"][150:162].max()
    assert smoothed.log_evidence == pytest.approx(lines["log_predictive"].sum())
    assert RunLengthFilter(plain.prior, predictive=predictive).smooth(rows).probability.equals(smoothed.probability)


def test_single_events_are_exact_and_show_a_change():
    events = np.eye(2)[(np.random.default_rng(0).random(1200) < np.repeat([0.1, 0.5], 600)).astype(int)]
    assert positions(RunLengthFilter(counts=True).smooth(events)) == pytest.approx([600], abs=10)
    evidence = RunLengthFilter([1, 1], counts=True, hazard=0).smooth(events).log_evidence
    assert evidence == pytest.approx(special.betaln(*(1 + events.sum(axis=0))), abs=1e-8)


@pytest.mark.parametrize("rows", [100, 20_000])
@pytest.mark.parametrize("noisy", [False, True])
def test_identical_rows_are_no_change_and_a_step_after_them_is(rows, noisy):
    later = shares((50, AFTER)) if noisy else np.tile(AFTER, (50, 1))
    values = np.vstack([np.tile(BEFORE, (rows, 1)), later])
    lines = RunLengthFilter().update_many(values)
    assert np.isfinite(lines).all(axis=None) and positions(RunLengthFilter().smooth(values)) == [rows]
    assert lines["live_probability"][:rows].max() < 0.05 and lines["live_probability"][rows] > 0.99


def test_zeros_that_come_from_rounding_are_no_change_but_a_part_that_comes_or_goes_is():
    rounded = (100 * shares((400, [0.55, 0.3, 0.142, 0.008]), concentration=400)).round()
    assert 40 < (rounded == 0).sum() < 200 and positions(RunLengthFilter().smooth(rounded)) == []
    values = shares((300, [0.5, 0.3, 0.15, 0.05]))
    values[:100, 3] = values[200:, 3] = 0
    assert positions(RunLengthFilter().smooth(values)) == [100, 200]


def test_a_zero_stands_for_half_the_smallest_share_so_far():
    prior = Boojum.from_observations([[0.7, 0.299, 0.001], [0.5, 0.49, 0.01]])
    written, meant = [[600, 396, 4], [60, 40, 0]], [[600, 396, 4], [0.6, 0.4, 0.002]]
    lines = [RunLengthFilter(prior).update_many(rows) for rows in (written, meant)]
    np.testing.assert_allclose(*lines)


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e200, 1.7e308])
def test_the_scale_of_a_row_does_not_matter(scale):
    rows = shares((30, BEFORE), (30, AFTER))
    np.testing.assert_allclose(
        RunLengthFilter().update_many(rows * scale), RunLengthFilter().update_many(rows), atol=1e-6
    )


@pytest.mark.parametrize("prior", [None, PRIOR])
def test_blank_rows_are_no_observations_but_keep_their_positions(prior):
    rows = shares((40, BEFORE), (40, AFTER))
    blanks = [0, 0, 3, 20, 40, 40, 80]
    gappy = np.insert(rows, blanks, np.array([np.nan, 0, 0, np.nan, 0, np.nan, 0])[:, None], axis=0)
    seen = np.nan_to_num(gappy).any(axis=1)
    of_gappy, of_rows = (RunLengthFilter(prior, max_runs=None) for _ in range(2))  # pruning goes by positions
    lines, smoothed = of_gappy.update_many(gappy), of_gappy.smooth(gappy)
    np.testing.assert_allclose(lines["log_predictive"][seen], of_rows.update_many(rows)["log_predictive"])
    np.testing.assert_allclose(smoothed.probability[seen], of_rows.smooth(rows).probability)
    assert not lines["log_predictive"][~seen].any() and not smoothed.probability[~seen].any()
    assert positions(smoothed) == [46] and lines["run_length"][[0, 1, 2, 5, 45, 86]].tolist() == [0, 0, 0, 3, 43, 40]


def test_the_live_probability_ages_through_an_outage():
    rows = shares((100, BEFORE), (40, AFTER))
    rows[103:130] = np.nan
    live = RunLengthFilter().update_many(rows)["live_probability"]
    assert live[102:110].min() > 0.95 and live[113:].max() < 0.05


def test_a_small_party_that_opens_at_zero_percent_is_no_change():
    polls = ((100 * np.random.default_rng(seed).dirichlet([600, 390, 6], 200)).round() for seed in range(10))
    assert sum(len(RunLengthFilter().smooth(rows).changepoints) for rows in polls) <= 1


def test_a_hazard_on_a_blank_row_holds_for_the_next_row():
    rows = np.insert(shares((60, BEFORE)), 30, np.nan, axis=0)
    assert positions(RunLengthFilter().smooth(rows, np.where(np.arange(61) == 30, 1, np.nan))) == [31]


def test_a_series_of_blanks_has_no_change():
    smoothed = RunLengthFilter().smooth(np.zeros((5, 3)))
    assert smoothed.changepoints.empty and smoothed.run_lengths.empty and smoothed.log_evidence == 0
    assert len(smoothed.plot().axes) == 3


def test_memory_does_not_grow_with_the_rows():
    plain, rows = RunLengthFilter(), shares((1000, BEFORE), (1000, AFTER))
    plain.update_many(rows), plain.update(rows[0])
    tracemalloc.start()
    for row in np.tile(rows, (10, 1)):
        plain.update(row)
    del row
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 10_000 and len(plain.runs()) == 32
