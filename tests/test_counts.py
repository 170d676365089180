import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bocpd_dirichlet import DataWarning, Detector, detect

from .support import AFTER, BEFORE, positions, shares, traffic

HALVES = [0.5, 0.5]


@pytest.mark.parametrize("typical", [3, 100, 1e6])
def test_steady_traffic_is_quiet(typical):
    results = [detect(traffic((1000, BEFORE), typical=typical, seed=seed), counts=True) for seed in range(10)]
    assert sum(len(result.changepoints) for result in results) <= 1 >= sum(len(result.alarms) for result in results)


def test_overdispersion_is_learnt_and_its_change_found():
    rng = np.random.default_rng(0)
    latent = np.concatenate([shares((300, BEFORE), concentration=20_000), shares((300, BEFORE), concentration=2000)])
    result = detect(rng.multinomial(rng.integers(10**6, 10**7, 600), latent), counts=True)
    assert positions(result) == [pytest.approx(300, abs=5)]
    assert result.changepoints["kind"][0] == "spread"
    np.testing.assert_allclose(result.regimes["concentration"], [20_000, 2000], rtol=0.25)


def test_traffic_that_grows_a_thousandfold_is_no_change():
    rng = np.random.default_rng(0)
    totals = np.repeat([200, 200_000, 200], 300)
    assert positions(detect(rng.multinomial(totals, shares((900, BEFORE), concentration=5000)), counts=True)) == []


def test_a_dead_arm_alarms_quickly_and_once():
    alarms = detect(traffic((100, BEFORE), (200, [0.6, 0.4, 0])), counts=True).alarms
    assert alarms[["position", "raised_position"]].to_numpy().tolist() == [[100, 101]]


def test_shares_with_sample_sizes_are_counts():
    counts = pd.DataFrame(traffic((100, BEFORE), (100, AFTER), typical=200), columns=["a", "b", "c"])
    sizes = counts.sum(axis=1)
    percentages, expected = 100 * counts.div(sizes, axis=0), detect(counts, counts=True)
    for result in (
        detect(percentages, sample_size=sizes.to_numpy()),
        detect(percentages.assign(n=sizes), sample_size="n"),
    ):
        np.testing.assert_allclose(result.probability, expected.probability, atol=1e-6)
    detector = Detector()
    live = [
        detector.update(row, sample_size=size).live_probability
        for row, size in zip(percentages.to_numpy(), sizes, strict=True)
    ]
    np.testing.assert_allclose(live, expected.live_probability, atol=1e-6)
    with pytest.raises(ValueError, match="every row or with none"):
        detector.update([1, 2, 3])


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        (2.5, {"counts": True}, "row 1, column 0: 2.5 is not a count"),
        (-2, {"counts": True}, "row 1, column 0: -2 is negative"),
        (2, {"sample_size": [10, np.nan]}, "row 1: the sample size is blank"),
        (2, {"sample_size": [10]}, "each of the 2 rows"),
        (2, {"sample_size": 10, "counts": True}, "not both"),
        (2, {"expected_shares": [1, 1, 1], "counts": True}, "has 3 numbers"),
    ],
)
def test_refusals(cell, options, message):
    with pytest.raises(ValueError, match=message):
        detect([[1, 1], [cell, 1]], **options)


def test_counts_passed_as_shares_get_one_hint():
    with pytest.warns(DataWarning, match="counts=True") as caught:
        detect(traffic((100, BEFORE), typical=100))
    assert len(caught) == 1


def test_the_split_p_value_is_the_running_bayes_factor():
    counts, split = traffic((60, [0.89, 0.11]), typical=300), np.array([0.9, 0.1])
    factors = [
        stats.dirichlet_multinomial.logpmf(total, 1000 * split, total.sum())
        - stats.multinomial.logpmf(total, total.sum(), split)
        for total in counts.cumsum(axis=0)
    ]
    result = detect(counts, counts=True, expected_shares=[90, 10])
    np.testing.assert_allclose(
        result.split_p_value, np.minimum.accumulate(np.minimum(1, np.exp(-np.array(factors)))), rtol=1e-6
    )
    np.testing.assert_allclose(result.split_mismatch, counts.sum(axis=0) / counts.sum() - split)
    assert result.changepoints.empty and result.alarms["kind"].tolist() == ["split"]
    assert result.alarms["raised_position"][0] == np.argmax(result.split_p_value <= 0.01)
    assert "off the expected split" in str(result)


def test_the_split_test_keeps_its_level_and_has_power():
    def rejected(share):
        arms = np.random.default_rng(0).multinomial(1000, [share, 1 - share], (200, 400))
        options = {"counts": True, "expected_shares": [9, 1], "drift": 0, "expected_run_length": 250}
        return np.mean([detect(arm, **options).split_p_value.min() <= 0.05 for arm in arms])

    assert rejected(0.9) <= 0.05
    assert rejected(0.895) >= 0.95


def test_a_split_alarm_and_a_change_on_one_row_both_reach_the_user():
    rows = np.array([[500, 500]] * 30 + [[700, 300]] * 5)
    raised = []
    for gap in range(60, 220, 10):  # some of these make both alarms fall due together
        rows[30:] = [500 + gap, 500 - gap]
        detector = Detector(counts=True, expected_shares={"b": 1, "a": 1})
        alarms = [alarm for a, b in rows if (alarm := detector.update({"a": a, "b": b}).alarm)]
        batch = detect(rows, counts=True, expected_shares=HALVES).alarms
        assert [alarm.kind for alarm in alarms] == batch["kind"].tolist()
        raised.append(sorted(alarm.kind for alarm in alarms))
    assert raised[-1] == ["level", "split"]
