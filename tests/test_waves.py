"""Changes that many series share."""

import json
import pickle

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from benchmarks.waves import accounts
from bocpd_dirichlet import detect, detect_many
from bocpd_dirichlet._output.waves import Events, find_waves

from .support import AFTER, BEFORE, command, shares


def waves_in(seed, *planted, days=None, count=2000):
    """Among 3,000 changes in any direction. Each planted wave is its series, its first day, and two parts."""
    rng = np.random.default_rng(seed)
    times, series = rng.choice(np.arange(250) if days is None else days, 3000), rng.integers(count, size=3000)
    pairs = np.array([rng.permutation(6)[:2] for _ in times])
    for size, day, *pair in planted:
        times, series = (
            np.append(times, day + rng.integers(5, size=size)),
            np.append(series, rng.permutation(count)[:size]),
        )
        pairs = np.vstack([pairs, np.tile(pair, (size, 1))])
    moves, order = (
        np.eye(6)[pairs[:, 1]] - np.eye(6)[pairs[:, 0]] + 0.1 * rng.normal(size=(len(times), 6)),
        np.argsort(times),
    )
    events = Events(times[order].astype(float), series[order], moves[order])
    return [(len(wave), events.times[wave[0]]) for wave in find_waves(events, np.zeros(count), np.full(count, 249.0))]


@pytest.mark.parametrize("days", [None, np.arange(20, 250, 21)], ids=["any day", "month ends"])
def test_changes_of_their_own_make_no_wave(days):
    assert sum(bool(waves_in(seed, days=days)) for seed in range(20)) <= 1


@pytest.mark.parametrize(
    "planted",
    [
        [(100, 60, 0, 1)],
        [(300, 60, 0, 1), (100, 60, 2, 3)],
        [(300, 60, 0, 1), (100, 60, 1, 0)],
        [(300, 60, 0, 1), (100, 180, 0, 1)],
    ],
    ids=["one", "two at once", "opposite", "again"],
)
@pytest.mark.parametrize("seed", range(3))
def test_planted_waves_are_found_whole(planted, seed):
    assert waves_in(seed, *planted) == [
        (pytest.approx(size, rel=0.1), pytest.approx(day, abs=1)) for size, day, *_ in planted
    ]


@pytest.fixture(scope="module")
def book():
    frame, prices, followers = accounts(np.random.default_rng(0), 60, following=0.3)
    frame["account"] = frame["account"].replace("A0000", "<b>$x$")
    return frame, prices, followers, detect_many(frame, "account", prices=prices, workers=1)


def test_the_summary_and_the_report_lead_with_the_wave(book):
    *_, followers, result = book
    (wave,) = result.common.itertuples()
    assert set(wave.keys) == followers and wave.share == len(followers) / 60
    lead = f"{len(followers)} of 60 accounts, 26 February to 1 March 2024: "
    assert str(result).startswith(lead) and "US equity -4" in wave.moved and "Did not follow: <b>$x$" in str(result)
    page = pickle.loads(pickle.dumps(result)).to_html(title="Book")
    assert page.index(lead) < page.index("<figure>") and "&lt;b&gt;$x$" in page and "<b>$" not in page
    dots = [len(each.get_offsets()) for each in result.plot().axes[1].collections]
    plt.close("all")
    assert dots == [len(result.changepoints) - len(followers), len(followers)]


def test_dask_gives_the_same_waves_and_opens_the_same_series(book):
    frame, prices, _, result = book
    spread = detect_many(dd.from_pandas(frame, npartitions=3, sort=False), "account", prices=prices)
    pd.testing.assert_frame_equal(spread.common, result.common)
    alone = detect(frame[frame["account"] == "A0003"].drop(columns="account"), prices=prices)
    for many in result, spread:
        pd.testing.assert_frame_equal(many.result("A0003").level, alone.level)
        with pytest.raises(ValueError, match="Choose from"):
            many.result("nobody")


def test_series_without_dates_are_set_side_by_side_by_position():
    frames = [
        pd.DataFrame(shares((50, BEFORE), (50, AFTER if number < 12 else BEFORE), seed=number)).assign(
            site="x", no=number
        )
        for number in range(20)
    ]
    result = detect_many(pd.concat(frames, ignore_index=True), ["site", "no"], workers=1)
    assert result.common[["time", "keys"]].values.tolist() == [[50, [("x", number) for number in range(12)]]]
    assert result.result(("x", 3)).changepoints["position"].tolist() == [50]


def test_the_command_tells_and_draws_them(book, tmp_path):
    frame, prices, followers, _ = book
    frame.to_csv(tmp_path / "book.csv"), prices.to_csv(tmp_path / "prices.csv")
    flags = "detect", tmp_path / "book.csv", "--by", "account", "--prices", tmp_path / "prices.csv", "--workers", 1
    assert command(*flags, "--plot", tmp_path / "p.png").stdout.startswith(f"{len(followers)} of 60 accounts")
    assert (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"
    assert set(json.loads(command(*flags, "--format", "json").stdout)["common"][0]["keys"]) == followers


@pytest.mark.parametrize(
    ("factors", "waves"), [([0.7] * 3, [3]), ([0.7] * 12, [12]), ([0.7, 1.3] * 6, []), ([0.7] * 2, [])]
)
def test_three_rates_that_fall_together_are_a_wave_unless_as_many_rise(factors, waves):
    rng, days, tables = np.random.default_rng(0), pd.date_range("2024-01-01", periods=120), []
    for store, factor in enumerate([*factors, 1, 1, 1]):
        conversions = rng.binomial(5000, np.repeat([0.1, 0.1 * factor], 60))
        tables.append(pd.DataFrame({"store": store, "visitors": 5000, "conversions": conversions}, days))
    assert detect_many(pd.concat(tables), "store", trials="visitors", workers=1).common["series"].tolist() == waves
