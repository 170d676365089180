"""Trades against price moves, rebalancing, and real books, on simulated markets with a planted truth."""

import json

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many

from .support import command, positions

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
NAMES, TARGET = ["A", "B", "C", "D", "Cash"], np.array([0.3, 0.25, 0.2, 0.2, 0.05])


def market(rows=300, seed=0, parts=4, frequency="B", volatility=0.012):
    moves = volatility * np.random.default_rng(seed).standard_t(5, (rows, parts)) * np.linspace(0.6, 1.4, parts)
    days = pd.date_range("2023-01-02", periods=rows, freq=frequency, name="date")
    names = NAMES[:4] if parts == 4 else [f"S{k}" for k in range(parts)]
    return (100 * np.exp(pd.DataFrame(moves, days, names).cumsum())).round(2)


def book(prices, trades=(), resets=(), targets=()):
    """Values held. A trade is (row, sold, bought, share of the whole), and a new target is (row, shares)."""
    growth = (prices / prices.shift()).fillna(1).assign(Cash=1.0).to_numpy()
    values, held, target = np.empty(growth.shape), 1e6 * TARGET, TARGET
    for row in range(len(prices)):
        held, target = held * growth[row], np.array(dict(targets).get(row, target))
        held = held.sum() * target if row in resets or row in dict(targets) else held
        for _, sold, bought, share in (trade for trade in trades if trade[0] == row):
            held = (
                held + held.sum() * share * (pd.Index(NAMES) == bought) - held.sum() * share * (pd.Index(NAMES) == sold)
            )
        values[row] = held
    return pd.DataFrame(values, prices.index, NAMES)


def weights(values, decimals=4):
    return values.div(values.sum(axis=1), axis=0).round(decimals)


@pytest.mark.parametrize("decimals", [3, 4, 12])
@pytest.mark.parametrize("seed", range(2))
def test_a_trade_of_one_point_shows_and_a_crash_does_not(decimals, seed):
    prices = market(seed=seed)
    prices.iloc[100:, 0] *= 0.7
    result = detect(weights(book(prices, [(200, "B", "C", 0.01)]), decimals), prices=prices[::-1][["D", "C", "B", "A"]])
    assert positions(result) == result.alarms["position"].tolist() == [200] and "follow their prices" in result.baseline
    np.testing.assert_allclose((result.after - result.before).iloc[0], [0, -0.01, 0.01, 0, 0], atol=0.0012)
    assert result.alarms["shift"][0] == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize("ratio", [2, 1.5, 7, 20, 1 / 10])
def test_a_stock_split_and_dividends_are_no_trades(ratio):
    prices = market()
    values = book(prices, [(250, "A", "D", 0.02)])
    values["Cash"] += 1500 * (np.arange(300) // 40)
    prices.iloc[120:, 1] /= ratio
    result = detect(weights(values), prices=prices)
    assert positions(result) == result.alarms["position"].tolist() == [250]


def test_a_holding_is_not_priced_while_it_is_not_held():
    prices = market()
    values = book(prices)
    values.iloc[:100, 3] = values.iloc[200:, 2] = 0
    result = detect(values, prices=prices.where(values > 0))
    assert positions(result) == [100, 200] and not result.notices
    assert "in: D" in result.changepoints["moved"][0] and "out: C" in result.changepoints["moved"][1]


def test_missing_prices_fall_back_to_the_walk():
    prices = market()
    values = book(prices, [(200, "B", "C", 0.01), (95, "A", "Cash", 0.15)])
    prices.iloc[80:120, 0] = np.nan
    with pytest.warns(DataWarning, match=r"missing prices.*row 50"):
        result = detect(values, prices=prices.drop(prices.index[50:53]))
    assert positions(result) == result.alarms["position"].tolist() == [95, 200]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda prices: prices.shift(5000, "D"), "none of the rows' times"),
        (lambda prices: prices.add_suffix(".L"), "as the parts are named"),
        (lambda prices: prices.to_numpy(), r"shape \(300, 4\)"),
        (lambda prices: -prices, "row 0 .*'A': the price is -"),
        (lambda prices: prices.astype(object).assign(B="soon"), "prices, row 0.*not a number"),
        (lambda prices: "prices.csv", "read_table"),
    ],
)
def test_prices_that_do_not_fit(spoil, message):
    with pytest.raises(ValueError, match=message):
        detect(book(market()), prices=spoil(market()))


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("every", [5, 21, 63])
def test_rebalances_are_listed_and_only_a_new_target_is_a_change(priced, every):
    prices, resets = market(500), range(every, 500, every)
    values = weights(book(prices, resets=resets, targets=[(315, [0.2, 0.25, 0.33, 0.17, 0.05])]))
    result = detect(values, prices=prices if priced else None)
    assert positions(result) == result.alarms["position"].tolist() == [315]
    listed, due = set(result.rebalances["position"]), set(resets) - {315}
    assert (
        len(listed - due) <= len(due) // 50
        and len(listed) >= 0.9 * len(due)
        and f"{len(listed)} {'rebalances' if priced else 'moves'} back" in str(result)
    )
    assert result.rebalances["time"].tolist() == values.index[sorted(listed)].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_rebalance_whose_own_row_is_absent_is_still_no_change(seed):
    prices, resets = market(500, seed), range(21, 500, 21)
    values = weights(book(prices, resets=resets, targets=[(315, [0.25, 0.25, 0.25, 0.2, 0.05])]))
    result = detect(values.drop(values.index[[84, 189, 420]]), prices=prices)
    assert result.changepoints["time"].tolist() == result.alarms["time"].tolist() == [values.index[315]]
    assert set(values.index[[85, 190, 421]]) <= set(result.rebalances["time"])


@pytest.mark.parametrize("seed", range(3))
def test_nor_is_one_that_a_wild_day_follows(seed):
    prices, resets = market(300, seed), range(21, 300, 21)
    prices.iloc[190:, :2] *= [1.12, 0.9]
    values = weights(book(prices, resets=resets))
    result = detect(values.drop(values.index[189]), prices=prices)
    assert result.changepoints.empty and values.index[190] in set(result.rebalances["time"])


@pytest.mark.parametrize("seed", range(3))
def test_a_new_target_during_a_long_gap_is_a_change(seed):
    prices = market(400, seed)
    values = weights(book(prices, targets=[(230, [0.25, 0.25, 0.25, 0.2, 0.05])]))
    result = detect(values.drop(values.index[200:260]), prices=prices)
    assert result.changepoints["time"].tolist() == [values.index[260]]


def test_rebalancing_at_a_band_from_a_start_that_is_off_target():
    prices, resets = market(900, volatility=0.015), []
    while len(
        late := np.flatnonzero(
            (weights(book(prices, resets=resets)) - TARGET).abs().max(axis=1)[max(resets, default=0) : -1] > 0.04
        )
    ):
        resets.append(max(resets, default=0) + int(late[0]) + 1)
    result = detect(weights(book(prices, resets=resets))[10:])
    listed, due = set(result.rebalances["position"] + 10), [row for row in resets if row > 10]
    assert result.changepoints.empty and set(due[1:]) <= listed <= set(due)  # the first only shows the target


def test_rounded_polls_that_repeat_themselves_are_not_rebalanced():
    rng = np.random.default_rng(0)
    votes = (rng.multinomial(1500, TARGET, 600) / 15).round()
    votes[::50] = rng.dirichlet(np.full(5, 3), 12)
    result = detect(votes)
    assert result.rebalances.empty and result.drift == 0


def test_a_portfolio_held_at_its_target_is_steady_even_with_prices():
    prices = market()
    result = detect(
        weights(book(prices, resets=range(300), targets=[(150, [0.28, 0.27, 0.2, 0.2, 0.05])])), prices=prices
    )
    assert positions(result) == [150] and result.drift == 0 and result.rebalances.empty


@pytest.mark.parametrize("seed", range(3))
def test_without_prices_a_shock_to_one_holding_is_no_reallocation(seed):
    prices = market(seed=seed)
    prices.iloc[150:, 3] *= 0.82
    assert positions(detect(book(prices, [(220, "A", "B", 0.12)]))) == [220]


@pytest.mark.parametrize("seed", range(3))
def test_one_reconstitution_of_many_names_is_one_change(seed):
    values = market(200, seed, 90) * np.random.default_rng(seed).lognormal(0, 0.6, 90)
    values.iloc[:120, 70:] = values.iloc[120:, :20] = 0
    result = detect(weights(values))
    assert positions(result) == result.alarms["position"].tolist() == [120]
    turnover = 50 * weights(values).diff().iloc[120].abs().sum()
    moved = result.changepoints["moved"][0]
    assert float(moved.partition("%")[0]) == pytest.approx(turnover, abs=1) and moved.count("and 17 more") == 2


def test_twenty_quarterly_filings():
    false = 0
    for seed in range(5):
        values = market(20, seed, 30, "QE", 0.06) * np.r_[45, 10, 8, 7, 5, np.ones(25)] / 100
        prices, false = values.copy(), false + len(positions(detect(values)))
        values.iloc[15:, 0] /= 2
        assert 15 in positions(detect(values)) and positions(detect(values, prices=prices)) == [15]
    assert false <= 1


def test_dust_is_zero_and_shorts_can_be_split_or_dropped():
    values = book(market())
    values.iloc[40, 4] = -50
    with pytest.warns(DataWarning, match="under 0.1%.*row 40"):
        assert detect(values).log_evidence == detect(values.clip(lower=0)).log_evidence
    values.iloc[150:, 1] *= -1
    with pytest.raises(ValueError, match=r"row 150.*'B'.*negatives='split'"):
        detect(values)
    split = detect(values, negatives="split", prices=market())
    assert positions(split) == [150] and list(split.level) == ["A", "B", "B short", "C", "D", "Cash"]
    assert "in: B short; out: B;" in split.changepoints["moved"][0]
    assert detect(values, negatives="zero").log_evidence == detect(values.clip(lower=0)).log_evidence


def test_a_holiday_row_that_is_partly_blank():
    values = market(200, parts=80)
    values.iloc[[60, 61, 130], :30] = np.nan
    result = detect(values)
    assert result.changepoints.empty and not result.outliers.any() and "taken as missing" in result.notices[0]


def test_a_renamed_ticker_is_pointed_out():
    values = book(market())
    values = values.assign(META=values["B"].iloc[150:], B=values["B"].iloc[:150])
    with pytest.warns(DataWarning, match="'B' ends and 'META' starts at the same weight, at row 150"):
        assert detect(values).changepoints["moved"][0].endswith("B may only have been renamed META")


def test_rows_batch_saved_state_and_many_series_agree(tmp_path):
    prices = market(120)
    values = book(prices, [(90, "A", "D", 0.02)], resets=[30, 60])
    values.iloc[105:, 2] *= -1
    options, live = {"negatives": "split"}, []
    detector, batch = Detector(**options), detect(values, prices=prices, **options)
    for day, row in values.iterrows():
        live.append(detector.update(row, prices=prices.loc[day].to_dict()))
        if len(live) % 11 == 0:
            detector.save(tmp_path / "state")
            detector = Detector.load(tmp_path / "state")
    np.testing.assert_allclose([step.live_probability for step in live], batch.live_probability, atol=1e-9)
    assert [step.alarm.moved for step in live if step.alarm] == batch.alarms["moved"].tolist()
    assert positions(batch) == batch.alarms["position"].tolist() == [90, 105]
    other = book(prices, [(40, "A", "B", 0.2), (80, "C", "D", 0.01)])
    many = detect_many(pd.concat([values.assign(fund="x"), other.assign(fund="y")]), "fund", prices=prices, **options)
    assert many.changepoints["position"].tolist() == [90, 105, 40, 80] and "C short" in many.regimes
    assert many.summary.set_index("fund").loc["y", ["position", "largest_position"]].tolist() == [80, 40]
    assert "Largest: 2023-02-27: B +20" in str(many).replace("A -20 points, B +20", "B +20")


@pytest.mark.parametrize(
    "flags",
    [
        ["--value", "value", "--price", "price"],
        ["--value", "value", "--quantity", "quantity"],
        ["--price", "price", "--quantity", "quantity"],
        ["--value", "value", "--prices", "prices.csv"],
    ],
)
def test_the_commands_take_prices(tmp_path, flags):
    prices = market(60)
    table = pd.DataFrame(
        {"value": book(prices, [(40, "B", "C", 0.01)]).stack(), "price": prices.assign(Cash=1).stack()}
    )
    table.assign(quantity=table["value"] / table["price"]).rename_axis(["date", "ticker"]).to_csv(tmp_path / "book.csv")
    prices.to_csv(tmp_path / "prices.csv")
    flags = ["book.csv", "--part", "ticker", *flags]
    (change,) = json.loads(command("detect", *flags, "--format", "json", cwd=tmp_path).stdout)["changepoints"]
    assert (
        change["position"]
        == json.loads(command("monitor", *flags, "--state", "s", cwd=tmp_path).stdout)["position"]
        == 40
    )
