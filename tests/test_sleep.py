"""Members of the bank that sleep, and long series that are smoothed in stretches. All series are simulated."""

import pickle

import numpy as np
import pytest

from bocpd_dirichlet import Detector, detect
from bocpd_dirichlet._engine import hindsight
from bocpd_dirichlet._engine.filter import Filter
from bocpd_dirichlet._models.dynamics import BANK
from bocpd_dirichlet._models.state_space import COVARIANCE, LANES

from .support import AFTER, BEFORE, positions, shares
from .twin import OUTLIERS, Run, row_of


def members_of(detector):
    return detector._stream.filter.filter.posterior.bank.members


def after_a_lull(moves, seed=0):
    """Return 600 steady rows, and then rows whose first log share has moved by so much."""
    logs = np.log(BEFORE) + np.outer(np.append(np.zeros(600), moves), [1, 0, 0])
    means = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    draws = np.random.default_rng(seed).gamma(2000 * means)
    return draws / draws.sum(axis=1, keepdims=True)


def test_most_members_sleep_on_a_steady_series_and_all_wake_at_a_step():
    rows, detector = shares((600, BEFORE), (2, AFTER)), Detector()
    asleep = [detector.update(row) and members_of(detector)["is_asleep"].sum() for row in rows]
    assert np.median(asleep[100:600]) > len(BANK) / 2 and asleep[-1] == 0


def twin_of_stand_in(bank, m, row):
    block, lane = divmod(bank.members["stand_in"][m], LANES)
    run, beliefs = Run(BANK[m], row), bank.model.runs[block]
    upper = np.zeros((3, 3))
    upper[np.triu_indices(3)] = [beliefs[name][lane] for name in COVARIANCE]
    run.covariance, run.variance, run.nu = upper + np.triu(upper, 1).T, beliefs["variance"][lane], beliefs["nu"][lane]
    run.mean = np.array([bank.model.parts[name][block, :, lane] for name in ("level", "slope", "ar")])
    return run


def test_a_stand_in_scores_and_learns_as_one_run_of_the_twin_does():
    analysis = detect(shares((300, BEFORE)))._analysis
    run, compared = Filter(analysis.settings, 3, learning=False), 0
    (read,) = run.observed(analysis.rows_in_hindsight(), 256)
    run.advance(read.take(slice(250)))
    bank = run.posterior.bank
    for t in range(250, 300):
        row = row_of(read.cells[t], read.facts[t], counts=False)
        twins = {m: twin_of_stand_in(bank, m, row) for m in np.flatnonzero(bank.members["is_asleep"])}
        run.advance(read.take(slice(t, t + 1)))
        for m in (m for m in twins if bank.members["is_asleep"][m] and bank.members["deficit"][m]):
            twin, member = twins[m], bank.members[m]
            twin.predict(row)
            twin.score_row(row)
            if twin.score >= twin.outlier_score + np.log(OUTLIERS / (1 - OUTLIERS)):
                twin.update(row)
                after, compared = twin_of_stand_in(bank, m, row), compared + 1
                assert member["evidence"] == pytest.approx(twin.score + np.log(member["survival"]), abs=1e-6)
                np.testing.assert_allclose(after.mean, twin.mean, atol=1e-9)
                np.testing.assert_allclose(after.covariance, twin.covariance, atol=1e-12)
    assert compared > 100


@pytest.mark.parametrize("seed", range(4))
def test_a_member_that_slept_takes_over_when_the_level_begins_to_walk(seed):
    rows = after_a_lull(0.1 * np.random.default_rng(seed + 100).normal(size=300).cumsum(), seed)
    detector = Detector()
    detector.update_many(rows)
    assert BANK[members_of(detector)["weight"].argmax()].walk


@pytest.mark.parametrize("slope", [1e-4, 5e-4])
def test_a_trend_that_begins_after_a_long_lull_is_no_staircase(slope):
    found = [positions(detect(after_a_lull(slope * np.arange(1400), seed))) for seed in range(12000, 12020)]
    assert max(map(len, found)) <= 2 and sum(map(len, found)) <= (2 if slope < 2e-4 else 20)


def test_a_detector_that_is_saved_asleep_carries_on_exactly():
    rows, whole, first = shares((300, BEFORE), (50, AFTER)), Detector(), Detector()
    first.update_many(rows[:280])
    assert members_of(first)["is_asleep"].any()
    resumed = pickle.loads(pickle.dumps(first)).update_many(rows[280:])
    np.testing.assert_array_equal(resumed["live_probability"], whole.update_many(rows)["live_probability"][280:])


def test_smoothing_in_stretches_gives_what_smoothing_the_whole_series_does(monkeypatch):
    walk = after_a_lull(0.03 * np.random.default_rng(1).normal(size=1400).cumsum())
    rows = np.vstack([shares(*[(450, BEFORE), (450, AFTER)] * 3), walk, shares((700, BEFORE), (700, AFTER), seed=1)])
    whole = detect(rows)
    monkeypatch.setattr(hindsight, "_LAG", 512)
    pieces = detect(rows)
    assert set(range(450, 2700, 450)) <= set(positions(whole)) and positions(pieces) == positions(whole)
    np.testing.assert_allclose(pieces.changepoints["probability"], whole.changepoints["probability"], atol=1e-3)
    assert np.abs(pieces.probability - whole.probability).mean() < 1e-3  # later rows still say a little of the member
    np.testing.assert_allclose(pieces.level, whole.level, atol=1e-3)
