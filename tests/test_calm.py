"""The short cuts of a plain or long series: they are taken where they should be, and lose nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks import long_series
from bocpd_dirichlet import Detector, detect
from bocpd_dirichlet._baseline import unrest
from bocpd_dirichlet._filter import calm, look

from .support import AFTER, BEFORE, positions, shares

ROWS, CENTRE = 700, np.full((1, 4), 0.5)
DAYS = 20_000.0 + np.arange(ROWS)
CHECKS = {
    "motion": lambda misses: unrest.moves_or_repeats(misses, 3, seasonal=False),
    "period": lambda misses: unrest.moves_or_repeats(misses, 3, seasonal=True),
    "calendar": lambda misses: unrest.follows_the_calendar(misses, 3, DAYS),
    "tails": lambda misses: unrest.has_heavy_tails(misses, 3, ROWS),
    "spread": unrest.spread_wanders,
    "shape": lambda misses: unrest.is_uneven(misses, 3, CENTRE, np.array([ROWS - 1])),
}
PLANTED = {
    "motion": lambda noise: lfilter([1], [1, -0.25], noise, axis=0),
    "period": lambda noise: noise + np.outer(np.cos(2 * np.pi * DAYS / 3.3), [0.4, -0.4, 0, 0]),
    "calendar": lambda noise: noise + np.outer(DAYS % 7 == 2, [0.8, -0.8, 0, 0]),
    "tails": lambda noise: noise / np.sqrt(np.random.default_rng(0).chisquare(7, (ROWS, 1))),
    "spread": lambda noise: noise * np.exp(0.3 * np.sin(DAYS / 30))[:, None],
    "shape": lambda noise: noise * [1, 1, 1, 1.5],
}


def standardised(noise):
    noise = noise - noise.mean(axis=1, keepdims=True)
    noise -= noise.mean(axis=0)
    return noise * np.sqrt(3 * (ROWS - 1) / (noise**2).sum())


@pytest.mark.parametrize("name", CHECKS)
def test_each_check_sees_its_structure_and_passes_plain_noise(name):
    noises = np.random.default_rng(1).normal(size=(200, ROWS, 4))
    assert sum(CHECKS[name](standardised(noise)) for noise in noises) <= 2
    assert all(CHECKS[name](standardised(PLANTED[name](noise))) for noise in noises[:20])


@pytest.mark.parametrize("name", CHECKS)
def test_each_check_answers_for_many_series_as_for_each(name):
    noises = np.random.default_rng(2).normal(size=(6, ROWS, 4))
    planted = [False, True, True, False, True, False]
    misses = [standardised(PLANTED[name](noise) if has else noise) for noise, has in zip(noises, planted, strict=True)]
    assert CHECKS[name](np.array(misses)).tolist() == planted


@pytest.mark.parametrize(("parts", "spacing"), [(2, 250), (5, 125), (30, 250)])
def test_a_plain_series_needs_no_search(parts, spacing, monkeypatch):
    monkeypatch.delattr(calm, "best_baseline")
    found = np.array(positions(detect(long_series.series(parts, 10_000, spacing))))
    right = np.abs((found + spacing // 2) % spacing - spacing // 2) <= 5
    assert right.sum() > (0.7 if parts == 2 else 0.95) * 10_000 / spacing and right.mean() > 0.9


@pytest.mark.parametrize("walk", [0, 0.004])
def test_a_slide_that_the_sample_misses_is_still_one_gradual_change(walk):
    rng, way = np.random.default_rng(0), np.clip((np.arange(12_000) - 5999) / 25, 0, 1)[:, None]
    means = (way * AFTER + (1 - way) * BEFORE) * np.exp(walk * rng.normal(size=(12_000, 3)).cumsum(axis=0))
    changes = detect(rng.gamma(1000 * means / means.sum(axis=1, keepdims=True))).changepoints
    assert changes["kind"].tolist() == ["gradual"]
    assert changes[["position", "end_position"]].to_numpy()[0] == pytest.approx([6000, 6024], abs=5)


@pytest.mark.parametrize("days", [1, 8])
def test_a_long_drifting_portfolio_has_slides_only_if_its_trade_takes_days(days):
    rng, way = np.random.default_rng(0), np.clip((np.arange(6000) - 2499) / days, 0, 1)[:, None]
    result = detect(np.exp(way * [0.8, 0, 0, -0.8] + 0.005 * rng.normal(size=(6000, 4)).cumsum(axis=0)))
    assert result.changepoints[["position", "end_position"]].to_numpy().tolist() == [[2500, 2499 + days]]
    assert result._analysis.baseline.slides == (days > 1)


@pytest.mark.parametrize("seed", range(3))
def test_faint_slides_show_together_and_are_not_cut_into_jumps(seed):
    rows = np.arange(12_000)
    way = np.abs((rows // 300 + np.clip((rows % 300 - 149) / 12, 0, 1)) % 2 - 1)[:, None]
    changes = detect(np.random.default_rng(seed).gamma(125 * np.exp(way * [0.25, -0.25, 0.125, -0.125]))).changepoints
    assert len(changes) == 40 and (changes["kind"] == "gradual").mean() > 0.5


def test_nor_is_a_slide_lost_in_a_long_wide_table():
    rng, way = np.random.default_rng(0), np.clip((np.arange(1500) - 299) / 25, 0, 1)[:, None]
    logs = way * 0.3 * rng.normal(size=160) + 0.01 * rng.normal(size=(1500, 160)).cumsum(axis=0)
    changes = detect(rng.gamma(100 * np.exp(logs))).changepoints
    (slide,) = changes[changes["kind"] == "gradual"][["position", "end_position"]].to_numpy()
    assert slide == pytest.approx([300, 324], abs=5)


@pytest.mark.parametrize("kind", long_series.STRUCTURED)
def test_a_long_series_with_structure_is_as_right_as_a_short_one(kind):
    data, given = kind(15_000)
    found = np.array(positions(detect(data, **given)))
    right = np.abs((found + 125) % 250 - 125) <= 5
    assert right.sum() >= 53 and (~right).sum() <= 3


@pytest.mark.parametrize("step", [0.0015, 0.003])
def test_a_faint_walk_in_a_long_series_is_no_flood(step):
    rng = np.random.default_rng(0)
    means = BEFORE * np.exp(lfilter([1], [1, -0.9999], step * rng.normal(size=(30_000, 3)), axis=0))
    result = detect(rng.gamma(500 * means / means.sum(axis=1, keepdims=True)))
    assert result.drift > 0 and len(result.changepoints) <= 9


def test_chunks_read_the_rows_as_one_piece_does(monkeypatch):
    frame = pd.DataFrame(shares((150, BEFORE), (150, AFTER)), pd.date_range("2024-01-01", periods=300))
    frame.iloc[200:, 2] = 0
    frame = frame.mask(pd.Series(frame.index.day_of_week >= 5, frame.index), axis=0).ffill()
    whole = detect(frame)
    monkeypatch.setattr(look, "CHUNK", 17)
    pieces = detect(frame)
    assert pieces.log_evidence == whole.log_evidence and pieces.probability.equals(whole.probability)


def test_an_interrupted_row_leaves_the_detector_as_it_was():
    rows, detector = shares((70, BEFORE), (20, AFTER)), Detector()
    for row in rows[:60]:
        detector.update(row)
    stepper = detector._stream.filter._stepper
    advance = stepper._advance

    def interrupted(*arguments):
        advance(*arguments)
        raise KeyboardInterrupt

    stepper._advance = interrupted
    with pytest.raises(KeyboardInterrupt):
        detector.update([0.9, 0.05, 0.05])
    stepper._advance = advance
    expected = Detector().update_many(rows)["live_probability"][60:].tolist()
    assert [detector.update(row).live_probability for row in rows[60:]] == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_quiet_start_does_not_hide_that_a_long_series_wanders(seed):
    rng = np.random.default_rng(seed)
    steps = 0.03 * rng.normal(size=(8000, 5)) * (np.arange(8000) >= 1600)[:, None]
    level = np.exp(lfilter([1], [1, -0.995], steps, axis=0))
    assert len(detect(rng.gamma(500 * level / level.sum(axis=1, keepdims=True))).changepoints) <= 2
