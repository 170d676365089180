"""Parts and sources that left long ago cost a live filter nothing, and may come back."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect

from .support import AFTER, BEFORE, shares

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LEAVES, RETURNS, STEP, ROWS = 60, 1100, 700, 1160


def coming_and_going(kind):
    """Part `x` holds a fifth but for a long absence, during which the others take a step."""
    rng, rows = np.random.default_rng(0), np.arange(ROWS)
    values = shares((STEP, BEFORE), (ROWS - STEP, AFTER), concentration=3000)
    values = np.insert(values, 1, 0.25 * ((rows < LEAVES) | (rows >= RETURNS)) * rng.gamma(900, 1 / 900, ROWS), axis=1)
    values /= values.sum(axis=1, keepdims=True)
    prices = np.exp(0.002 * rng.normal(size=values.shape).cumsum(axis=0))
    values, options, beside = {
        "shares": (values, {}, {}),
        "drift": (values, {"max_drift": 0.3}, {}),
        "counts": (rng.multinomial(4000, values), {"counts": True}, {}),
        "polls": (values, {}, {"source": rows % 3, "sample_size": np.full(ROWS, 2000)}),
        "priced": (
            np.where(rows[:, None] < STEP, [5, 2, 3, 2], [3, 2, 5, 2]) * (values > 0) * prices,
            {},
            {"prices": prices},
        ),
    }[kind]
    return pd.DataFrame(values, pd.date_range("2020-01-01", periods=ROWS), [*"axbc"]), options, beside


def held(detector):
    return detector._stream.filter.filter.posterior.width


@pytest.mark.parametrize("kind", ["shares", "drift", "counts", "polls", "priced"])
def test_a_part_is_let_go_and_its_return_is_told_however_the_rows_arrive(kind):
    frame, options, beside = coming_and_going(kind)
    detector, lines, widths = Detector(**options), [], []
    for first, end in zip(cuts := [0, 300, 511, 512, 513, 900, 1099, 1100, 1101], [*cuts[1:], ROWS], strict=True):
        lines.append(detector.update_many(frame[first:end], **{name: each[first:end] for name, each in beside.items()}))
        detector = pickle.loads(pickle.dumps(detector))
        widths.append(held(detector))
    assert widths == [4, 4, 4, 3, 3, 3, 3, 4, 4]
    lines, result = pd.concat(lines), detect(frame, **options, **beside)
    np.testing.assert_array_equal(lines["live_probability"], result.live_probability)
    alarms = lines["alarm"].dropna().tolist()
    assert [alarm.position for alarm in alarms] == result.alarms["position"].tolist() == [LEAVES, STEP, RETURNS]
    assert "x" not in alarms[1].moved and "b +" in alarms[1].moved and "x +" in alarms[2].moved
    np.testing.assert_allclose(result.expected()["mean"].iloc[900], frame.iloc[900] / frame.iloc[900].sum(), atol=0.04)


def test_what_a_detector_shows_still_names_every_part():
    (detector := Detector()).update_many(coming_and_going("shares")[0][:900])
    assert held(detector) == 3 and len(detector.runs()["boojum"][0].chi) == 4
    np.testing.assert_allclose(detector.forecast()["mean"].iloc[0], np.insert(AFTER, 1, 0), atol=0.01)


def test_a_part_that_is_pinned_at_one_weight_has_not_left():
    values = np.insert(0.95 * shares((1600, BEFORE)), 3, 0.05, axis=1)
    assert detect(values).alarms.empty


@pytest.mark.parametrize("total", [1, 50, 5000])
def test_a_rare_count_after_a_long_absence_is_no_alarm(total):
    counts = np.random.default_rng(0).multinomial(total, [*BEFORE, 0.0], 3300)
    counts[[50, 1030, 2100, 3200], 3] = 1
    assert detect(counts, counts=True).alarms.empty


def test_the_state_does_not_grow_as_parts_come_and_go(tmp_path):
    detector, rng, sizes = Detector(), np.random.default_rng(0), []
    for name in range(24):
        detector.update_many(pd.DataFrame(rng.dirichlet([300] * 3, 256), columns=["a", "b", f"bond {name}"]))
        detector.save(tmp_path / "state.json")
        sizes.append((tmp_path / "state.json").stat().st_size)
    assert np.mean(sizes[-6:]) < 1.2 * np.mean(sizes[4:10])


def test_sources_that_stopped_are_forgotten_and_the_others_keep_their_leans():
    rng, rows = np.random.default_rng(0), np.arange(12_000)
    firm = np.where(rows % 2, 0, 1 + rows // 200)  # one stays, and the others give 100 polls each
    leans = np.exp(0.08 * rng.normal(size=(firm.max() + 1, 3)))
    means = np.where(rows[:, None] < 11_900, BEFORE, AFTER) * leans[firm]
    polls = rng.multinomial(1500, means / means.sum(axis=1, keepdims=True)) / 1500
    detector, lines = Detector(), []
    for first in range(0, len(rows), 1500):
        some = slice(first, first + 1500)
        lines.append(detector.update_many(polls[some], source=firm[some], sample_size=1500))
        detector = pickle.loads(pickle.dumps(detector))
    lines, fit = pd.concat(lines), detector._stream.filter.filter.regression
    assert len(fit.sources) < 40 < firm.max()
    assert [alarm.position for alarm in lines["alarm"].dropna() if alarm.position > 6000] == [11_900]
    lean, true = fit.weights[0] - fit.weights[-1], np.log(leans[0] / leans[-1])
    np.testing.assert_allclose(lean - lean.mean(), true - true.mean(), atol=0.03)
    np.testing.assert_array_equal(
        lines["live_probability"], detect(polls, source=firm, sample_size=1500).live_probability
    )
