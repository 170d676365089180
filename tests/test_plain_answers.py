"""Series whose answer is plain at a glance."""

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect, read_table

from .support import positions, real, shares

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@pytest.mark.parametrize("parts", [30, 75, 200])
@pytest.mark.parametrize("decimals", [2, 12])
def test_many_weights_that_stand_still_change_only_when_they_move(parts, decimals):
    weights = np.tile((100 * np.random.default_rng(parts).dirichlet(np.full(parts, 4.0))).round(decimals), (90, 1))
    result = detect(weights)
    assert result.changepoints.empty and result.alarms.empty
    weights[45:, 0] += 2
    result = detect(weights)
    assert positions(result) == result.alarms["position"].tolist() == [45]


@pytest.mark.parametrize("kinds", [3, 6])
def test_one_event_a_row(kinds):
    mix = np.where(np.arange(kinds) == np.repeat([[0], [1]], 300, axis=0), 0.8, 0.2 / (kinds - 1))
    found = [positions(detect(np.random.default_rng(seed).multinomial(1, mix), counts=True)) for seed in range(20)]
    assert all(pytest.approx(300, abs=10) in rows for rows in found) and sum(map(len, found)) - 20 <= 2


@pytest.mark.parametrize("totals", [(500, 15_000), (40_000, 2000)])
def test_other_traffic_at_the_same_split_is_no_alarm(totals):
    series = (np.random.default_rng(seed).multinomial(np.repeat(totals, 150), [0.6, 0.3, 0.1]) for seed in range(12))
    assert sum(Detector(counts=True).update_many(rows)["alarm"].count() for rows in series) <= 1


def test_a_move_too_small_to_print_is_no_change():
    rows = np.tile([0.6, 0.4 - 1e-7, 1e-7], (80, 1))
    rows[40:, 2] *= 30
    result = detect(rows)
    assert result.changepoints.empty and result.alarms.empty


def test_one_more_row_brings_no_flood():
    frame = read_table(real("fed_soma.csv"))
    assert all(len(detect(frame[:rows]).changepoints) <= 18 for rows in range(699, 704))


@pytest.mark.parametrize("largest", [0.9, 1 / 68])
def test_an_early_step_in_two_parts_of_many_is_no_walk_of_theirs(largest):
    before = np.append(largest, np.full(67, (1 - largest) / 67))
    after = before * (1 + 0.3 * (np.arange(68) == 40) - 0.3 * (np.arange(68) == 50))
    found = detect(shares((50, before), (50, after), concentration=7000 / before[1])).changepoints
    assert found[["position", "kind"]].values.tolist() == [[50, "level"]]


@pytest.mark.parametrize("seed", range(4))
def test_a_step_amid_a_trend_on_a_walk_is_told_where_it_is(seed):
    rng, rows = np.random.default_rng(seed), np.arange(300)
    first = 0.5 + 0.0012 * rng.standard_t(3, 300).cumsum() - 0.004 * np.clip(rows - 120, 0, 60) + 0.07 * (rows >= 150)
    assert 150 in positions(detect(np.c_[first, 0.6 * (1 - first), 0.4 * (1 - first)]))


def test_a_weekend_that_was_learnt_in_thin_traffic_raises_no_alarm_in_heavy_traffic():
    hours, totals = pd.date_range("2025-03-03", periods=400, freq="h"), np.repeat([1000, 30_000], 200)
    tests = (np.random.default_rng(seed).multinomial(totals, [0.5, 0.5]) for seed in range(60))
    assert sum(len(detect(pd.DataFrame(counts, hours), counts=True).alarms) > 0 for counts in tests) <= 2


@pytest.mark.parametrize("seed", [100, 198, 260, 264, 296])
def test_a_sure_step_stays_sure_when_noise_gives_it_two_likely_dates(seed):
    means = np.repeat([[0.4, 0.3, 0.2, 0.1], [0.4, 0.315, 0.185, 0.1]], 500, axis=0)
    (found,) = detect(np.random.default_rng(seed).gamma(1000 * means)).changepoints.itertuples()
    assert abs(found.position - 500) < 30 and found.probability > 0.8
