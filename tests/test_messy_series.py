"""Drift, strays, zeros, rounding and gaps, each with a planted answer."""

import re

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, detect

from .support import AFTER, BEFORE, one_change, positions, shares

SEEDS = range(3)


@pytest.mark.parametrize("seed", SEEDS)
def test_wander_is_no_change_and_a_reallocation_is(seed):
    moves = 0.008 * np.random.default_rng(seed).normal(size=(600, 5))
    wander = np.exp(moves.cumsum(axis=0))
    assert positions(detect(wander)) == []
    assert len(detect(wander, drift=0).changepoints) > 10
    wander[400:] *= [1.4, 0.6, 1, 1, 1]
    result = detect(wander)
    assert positions(result) == result.alarms["position"].tolist() == [400]
    assert result.drift > 0.2 and result.changepoints["moved"][0].count("points") == 1


def test_independent_rows_learn_no_drift_and_their_own_prior():
    result = detect(shares((500, BEFORE)))
    assert result.drift == 0
    np.testing.assert_allclose(result.prior.mode() / result.prior.mode().sum(), BEFORE, atol=0.03)


@pytest.mark.parametrize("rows", [100, 1000, 10_000])
@pytest.mark.parametrize("concentration", [500, 1e5, 1e9])
def test_a_gradual_turnover_is_told_and_followed(rows, concentration):
    first = np.linspace(0.9, 0.1, rows)
    result = detect(
        pd.DataFrame(np.random.default_rng(0).gamma(concentration * np.c_[first, 1 - first]), columns=["a", "b"])
    )
    # With next to no noise, the first variance is far too large, and a jump is the quickest way to learn it again.
    assert len(result.changepoints) <= 4 * (concentration > 1e8) and result.drift > 0
    assert re.search(r"a -(7[5-9]|8[0-5]) points", str(result))
    np.testing.assert_allclose(result.level["a"], first, atol=0.03)


@pytest.mark.parametrize("period", [7, 12, 24, 60])
def test_a_seasonal_wiggle_does_not_hide_a_step(period):
    first = 0.4 + 0.03 * np.sin(2 * np.pi * np.arange(600) / period) + 0.12 * (np.arange(600) >= 300)
    result = detect(np.random.default_rng(0).gamma(3000 * np.c_[first, 0.8 - first, np.full(600, 0.2)]))
    assert min(abs(row - 300) for row in positions(result)) <= 1
    assert len(result.changepoints) <= 3


@pytest.mark.parametrize("row", [0, 1, 5, 50, 99])
def test_a_stray_row_is_flagged_and_nothing_else(row):
    values = shares((100, BEFORE))
    values[row] = [0.05, 0.05, 0.9]
    result = detect(values)
    assert np.flatnonzero(result.outliers).tolist() == [row]
    assert result.changepoints.empty and result.alarms.empty
    np.testing.assert_allclose(result.regimes[[0, 1, 2]].iloc[0], np.delete(values, row, axis=0).mean(axis=0))


@pytest.mark.parametrize("halfway", [False, True])
@pytest.mark.parametrize("concentration", [500, 1e5, 1e8])
def test_one_jump_is_one_changepoint_and_one_alarm(concentration, halfway):
    middle = [(1, [0.42, 0.38, 0.2])] * halfway
    result = detect(shares((80, BEFORE), *middle, (80, AFTER), concentration=concentration))
    assert positions(result) in ([80], [80 + halfway])
    assert len(result.alarms) == 1 and result.alarms["kind"][0] in ("level", "gradual" if halfway else "level")
    assert result.alarms["shift"][0] == pytest.approx(0.15, abs=0.06)


def test_a_part_is_sold_out_and_another_appears():
    values = np.zeros((300, 4))
    values[:100, :3] = shares((100, BEFORE))
    values[100:200, :2] = shares((100, [0.6, 0.4]))
    values[200:, [0, 1, 3]] = shares((100, [0.55, 0.37, 0.08]))
    result = detect(values)
    assert positions(result) == [100, 200]
    assert result.regimes[2].tolist()[1:] == result.regimes[3].tolist()[:2] == [0, 0]


def test_one_part_holds_everything_at_first():
    assert positions(detect([[0, 0, 1]] * 30 + [[0, 3, 7]] * 30)) == [30]


def test_fixed_cash():
    invested = (shares((300, BEFORE), (300, AFTER), seed=seed) for seed in range(20))
    found = [positions(detect(np.c_[0.95 * values, np.full(600, 0.05)])) for values in invested]
    assert all(300 in rows for rows in found)
    assert sum(map(len, found)) - 20 <= 2  # the false reports allowed in 10,000 rows


@pytest.mark.parametrize("rows", [4, 6, 30, 500])
@pytest.mark.parametrize(("before", "after"), [([60, 40], [70, 30]), ([1 / 3, 2 / 3], [np.pi, np.e])])
def test_exact_rows(rows, before, after):
    result = detect([before] * rows + [after] * rows)
    assert positions(result) == [rows]
    assert result.changepoints["shift"][0] == pytest.approx(abs(after[0] / sum(after) - before[0] / sum(before)))


@pytest.mark.parametrize("row", [[60, 40], [1, 0], [np.pi, np.e, 1]])
def test_a_constant_series(row):
    result = detect([row] * 2000)
    assert result.changepoints.empty and result.alarms.empty and not result.outliers.any()


def test_a_flicker_of_one_rounding_unit_is_no_change():
    values = np.tile([60, 40], (300, 1))
    values[np.random.default_rng(0).random(300) < 0.1] = [61, 39]
    assert positions(detect(values)) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_weekends_filled_forward(seed):
    days = pd.bdate_range("2024-01-01", periods=400)
    frame = pd.DataFrame(shares((200, BEFORE), (200, AFTER), seed=seed), index=days).asfreq("D", method="ffill")
    assert detect(frame).changepoints["time"].tolist() == [days[200]]


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_percentages_with_a_party_at_zero_or_one(seed):
    values = (
        100 * shares((150, [0.5, 0.3, 0.194, 0.006]), (150, [0.42, 0.38, 0.194, 0.006]), concentration=1500, seed=seed)
    ).round()
    assert positions(detect(values)) == [150]


def test_blank_cells():
    frame = one_change()
    frame.iloc[[20, 30], 2] = np.nan
    with pytest.warns(DataWarning, match=r"2 blank cells counted as zero.*row 20 \(2024-01-21.*'c'") as caught:
        assert detect(frame, blanks="zero").probability.equals(detect(frame.fillna(0)).probability)
    assert len(caught) == 1
    with pytest.warns(DataWarning, match="2 rows with blank cells skipped"):
        assert detect(frame, blanks="skip").log_evidence == pytest.approx(detect(frame.dropna()).log_evidence, abs=0.01)
    with pytest.raises(ValueError, match=r"row 20.*column 'c' is blank"):
        detect(frame, blanks="error")


@pytest.mark.filterwarnings("error")
def test_empty_rows_are_no_observations_but_keep_their_places():
    values = one_change().to_numpy()
    gappy = np.insert(values, [0, 3, 30, 60], [[np.nan], [0], [np.nan], [0]], axis=0)
    result = detect(gappy)
    assert positions(result) == [64]
    assert result.log_evidence == pytest.approx(detect(values).log_evidence, abs=0.01)  # runs age by position


@pytest.mark.parametrize(("before", "after"), [(3, 60), (5, 60), (9, 60), (6, 6)])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_early_change(before, after, seed):
    result = detect(shares((before, BEFORE), (after, AFTER), concentration=2000, seed=seed))
    assert positions(result) == result.alarms["position"].tolist() == [before]


def test_min_shift_drops_small_level_changes_only():
    values = np.concatenate(
        [
            shares((100, BEFORE), (100, [0.47, 0.33, 0.2]), (100, AFTER), concentration=20_000),
            shares((100, AFTER), concentration=1000),
        ]
    )
    assert detect(values).changepoints["kind"].tolist() == ["level", "level", "spread"]
    result = detect(values, min_shift=0.05)
    assert result.changepoints["kind"].tolist() == result.alarms["kind"].tolist() == ["level", "spread"]
    assert positions(result)[0] == result.regimes["start"][1] == 200


def test_a_higher_threshold_alarms_later():
    values = shares((200, BEFORE), (100, [0.47, 0.33, 0.2]))
    early, late = (detect(values, threshold=level).alarms.iloc[-1] for level in (0.6, 0.99))
    assert 200 <= early["raised_position"] < late["raised_position"] and late["probability"] >= 0.99
