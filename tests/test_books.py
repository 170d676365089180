"""Holdings as books keep them: trades in money, cash flows, filings, and prices that do not fit."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.savers import saver
from bocpd_dirichlet import Detector, detect, detect_many, read_table

from .support import command, monitor, positions, real
from .test_portfolios import book, market, weights
from .test_reading import read

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


@pytest.mark.parametrize("row", [1, 150, 299])
def test_a_trade_needs_no_second_row_and_is_told_in_money(row):
    values = book(prices := market(), [(row, "B", "C", 0.02)])
    result, size = detect(values, prices=prices), 0.02 * values.iloc[row].sum()
    assert row == 1 or result.alarms["raised_position"].tolist() == [row]
    assert positions(result) == [row]
    np.testing.assert_allclose(result.moves["traded"], [0, -size, size, 0, 0], atol=1e-6)
    assert f"sold {float(f'{size:.3g}'):,.0f} of B" in str(result) and result.cash_flows.empty
    np.testing.assert_allclose(
        detect(weights(values, 12), prices=prices).moves["traded"], [0, -0.02, 0.02, 0, 0], atol=1e-9
    )


def test_new_money_in_one_holding_only_dilutes_the_others():
    values = book(prices := market())
    paid = 0.5 * values["D"].iloc[150]
    values.iloc[150:, 3] *= 1.5
    result = detect(values, prices=prices)
    (moved,) = result.changepoints["moved"]
    assert moved.startswith("D +") and "A -" not in moved and "only diluted" in moved
    assert result.cash_flows[["position", "amount"]].values.tolist() == [[150, pytest.approx(paid)]]


@pytest.mark.parametrize("seed", [0, 2, 3, 9, 20])
def test_a_savers_flows_are_listed_and_only_reallocations_are_changes(seed):
    case, flows = saver(np.random.default_rng(seed))
    result = detect(case.frame, **case.given)
    assert positions(result) == case.changes
    listed, totals = result.cash_flows.set_index("position")["amount"], case.frame.sum(axis=1).to_numpy()
    large = np.flatnonzero(np.abs(flows) > 0.01 * totals)
    assert len(large) and (np.abs(listed[large] - flows[large]) < 0.005 * totals[large]).all()


def test_a_deposit_in_equal_parts_is_no_change_however_far_the_weights_are_from_equal():
    values = book(prices := market()) * [30, 1, 1, 1, 1]
    paid = 0.005 * values.iloc[150].sum()
    values.iloc[150:, :4] *= 1 + paid / values.iloc[150, :4]
    result = detect(values, prices=prices)
    assert positions(result) == [] and result.cash_flows["amount"].tolist() == [pytest.approx(4 * paid)]


def test_selling_in_proportion_to_hold_cash_is_a_change():
    values = book(prices := market())
    values.iloc[150:, 4] += 0.1 * values.iloc[150, :4].sum()
    values.iloc[150:, :4] *= 0.9
    assert positions(detect(values, prices=prices)) == [150]


def test_rows_a_saved_state_and_many_series_agree_on_flows(state):
    case, _ = saver(np.random.default_rng(3), rows=300)
    prices, detector, live = case.given["prices"], Detector(), []
    for day, row in case.frame.iterrows():
        live.append(detector.update(row, prices=prices.loc[day]))
        if len(live) % 23 == 0:
            detector.save(state)
            detector = Detector.load(state)
    batch = detect(case.frame, prices=prices)
    np.testing.assert_allclose([step.live_probability for step in live], batch.live_probability, atol=1e-9)
    many = detect_many(case.frame.assign(client="x"), "client", prices=prices)
    assert many.changepoints["moved"].tolist() == batch.changepoints["moved"].tolist() != []


def filings(seed=0):
    """Twenty names, nineteen of which are traded each quarter. A fifth of the largest is sold in the last."""
    prices = market(16, seed, 20, "QE", 0.06)
    held = (1000 * np.exp(np.random.default_rng(seed).normal(0, 0.08, prices.shape).cumsum(axis=0))).round()
    held[:, 0] = [16_000] * 15 + [12_800]
    table = pd.DataFrame({"value": (prices * held).stack().round(), "shares": (prices * 0 + held).stack()})
    table = table.rename_axis(["date", "issuer"]).reset_index()
    return table.assign(cusip=table["issuer"].map(lambda name: f"{int(name[1:]):06}X01")), prices, held


@pytest.mark.parametrize("seed", range(3))
def test_a_large_trade_stands_out_from_a_busy_managers_routine(seed):
    _, prices, held = filings(seed)
    result = detect(prices * held, prices=prices)
    assert positions(result) == [15] == result.alarms["raised_position"].tolist()[-1:] and "sold" in str(result)


def test_a_holding_is_followed_by_its_code(state):
    table = filings()[0]
    table.loc[(table["issuer"] == "S3") & (table["date"] > "2025"), "issuer"] = "New name"
    table.loc[table["issuer"] == "S4", "issuer"] = "S5"
    table["class"] = np.where(table["cusip"] == "000004X01", "CL B", "COM")
    found = read(table.to_csv(index=False))
    assert list(found)[3:6] == ["New name", "S5 CL B", "S5 COM"] and found.shape == (16, 20) and found.all(axis=None)
    flags = "--part", "issuer", "--value", "value", "--quantity", "shares"
    early = monitor(state, table[table["date"] < "2025"].to_csv(index=False), *flags)
    assert early.returncode == 0 and monitor(state, table.to_csv(index=False)).returncode == 0
    assert len(Detector.load(state)._stream.names) == 20


def test_options_are_parts_of_their_own():
    table = filings()[0].assign(putCall="")
    table = pd.concat([table, table[table["issuer"] == "S1"].assign(putCall="Put")])
    for columns in table, table.drop(columns="cusip"):
        assert {"S1", "S1 Put"} <= set(read(columns.to_csv(index=False)))


def test_a_refiling_a_change_of_unit_and_a_split_are_no_trades(tmp_path):
    table = filings()[0]
    table.loc[table["date"] > "2025", "value"] *= 1000
    table.loc[(table["date"] > "2024") & (table["issuer"] == "S2"), "shares"] *= 4
    pd.concat([table, table[100:120]]).to_csv(tmp_path / "f.csv", index=False)
    done = command("detect", tmp_path / "f.csv", "--quantity", "shares", "--format", "json")
    found = json.loads(done.stdout)
    assert [change["position"] for change in found["changepoints"]] == [15] and "1,000-fold" in done.stderr
    assert found["moves"][0]["traded"] == pytest.approx(-table["value"].iloc[-20] / 4, rel=1e-3)


def test_a_spin_off_names_its_parent_and_a_purchase_does_not():
    prices = market()
    values, prices["E"] = book(prices), (prices["A"] / 4).where(np.arange(300) >= 150)
    values["E"] = (values["A"] / 4).where(np.arange(300) >= 150, 0)
    assert "spin-off" not in str(detect(values, prices=prices))
    for table in values, prices:
        table.iloc[150:, 0] *= 0.75
    result = detect(values, prices=prices)
    assert "E seems to be a spin-off of A" in str(result) and result.cash_flows.empty


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda prices: prices, None),
        (lambda prices: prices.shift(1).bfill(), "one row too late"),
        (lambda prices: prices.shift(-1).ffill(), "one row too early"),
        (
            lambda prices: prices.assign(B=prices["B"] * market(seed=1, volatility=0.005)["C"]),
            "values of 'B'.*currency",
        ),
        (lambda prices: prices.assign(C=prices["C"] * 1.01 ** (np.arange(300) // 63)), "'C'.*adjusted for dividends"),
    ],
)
@pytest.mark.parametrize("decimals", [None, 4])
def test_prices_that_do_not_describe_the_values_have_a_notice(spoil, told, decimals):
    values = book(market(), [(200, "A", "D", 0.02)]).round(2)
    notices = " ".join(detect(weights(values, decimals) if decimals else values, prices=spoil(market())).notices)
    assert pd.Series([notices]).str.contains(told).all() if told else not notices


@pytest.mark.parametrize("kept", ["quantity", "fx_rate", "inverse fx"])
def test_local_prices_give_way_to_quantities_or_exchange_rates(tmp_path, kept):
    prices, rates = market(120), pd.DataFrame(1.0, market(120).index, list("ABCD"))
    rates["B"] = market(120, 1, volatility=0.005)["C"] / 100 * np.where(np.arange(120) < 60, 1, 1.2)
    columns = {
        "value": 1000 * prices * rates,
        "price": prices,
        "quantity": 0 * prices + 1000,
        "fx_rate": rates,
        "inverse fx": 1 / rates,
    }
    table = pd.DataFrame({name: columns[name].stack().round(5) for name in ("value", "price", kept)})
    table.rename_axis(["date", "ticker"]).to_csv(tmp_path / "f.csv")
    done = command("detect", tmp_path / "f.csv", "--part", "ticker", "--value", "value", "--price", "price")
    assert done.stdout.startswith("No change") and "currency" in done.stderr


@pytest.mark.parametrize("header", ["date,A,B,C,D,Cash", "date,a,b,c,d,other"])
def test_stacked_tables_are_refused(header):
    first, second = (book(market(30, seed)).round().to_csv() for seed in (0, 1))
    with pytest.raises(ValueError, match="second table begins at line 34"):
        read(f"{first}\nBook values\n{header}\n{second.partition(chr(10))[2]}")


def test_weights_that_cancel_are_named():
    with pytest.raises(ValueError, match=r"sum to zero.*portfolio's own weights"):
        detect(weights(book(market())) - weights(book(market(seed=1))))


@pytest.mark.parametrize(("closed", "told"), [(True, "counted as zero"), (False, "taken as missing")])
def test_a_blank_in_a_row_that_makes_the_whole_is_not_held(closed, told):
    values = weights(book(market()))
    values.iloc[100, 2] = np.nan
    assert told in detect(weights(values) if closed else values).notices[0]


def test_berkshires_sale_of_apple_and_a_brokers_transactions():
    lines = command("detect", real("as_published/berkshire_13f.csv")).stdout.splitlines()
    assert [line for line in lines if line.startswith("2024-03-31") and "sold 19.9bn of APPLE INC" in line]
    assert not [line for line in lines if line.startswith("2022-03-31") and "APPLE INC -" in line]
    with pytest.raises(ValueError, match="list of transactions"):
        read_table(real("as_published/broker_transactions.csv"))


def test_a_deposit_is_a_flow_on_a_row_that_lacks_a_price():
    values = book(prices := market())
    values.iloc[150:, -1] += 200_000
    prices.iloc[150, 0] = np.nan
    result = detect(values, prices=prices)
    assert result.changepoints.empty and result.alarms.empty
    assert result.cash_flows[["position", "amount"]].values.tolist() == [[150, pytest.approx(200_000)]]


@pytest.mark.parametrize(("loss", "is_listed"), [(0.03, False), (0.4, True)])
def test_the_loss_on_a_holding_that_is_sold_out_without_a_price_does_not_pass_for_an_outflow(loss, is_listed):
    values = book(prices := market())
    values.iloc[150:, -1] += (1 - loss) * values["C"].iloc[149]
    values.iloc[150:, 2] = 0
    result = detect(values, prices=prices.where(values > 0))
    assert positions(result) == [150] and len(result.cash_flows) == is_listed
    assert any("may only be a loss" in notice and "'C'" in notice for notice in result.notices) == is_listed


def test_a_short_is_sold_and_covered():
    prices = market()
    quantities = pd.DataFrame({"A": 3000, "B": 2500, "C": 2000, "D": -500}, prices.index)
    quantities.iloc[100:200, 3] = -1500
    values = quantities * prices
    values["Cash"] = 3e5 - (quantities.diff() * prices).sum(axis=1).cumsum()
    result = detect(values, prices=prices, negatives="split")
    opened, closed = result.changepoints["moved"]
    assert "sold" in opened and "covered" in closed and "bought" not in opened + closed


def test_a_part_that_was_not_traded_shows_exactly_nothing():
    prices = market()
    for row in range(100, 108):
        moves = detect(book(prices, [(row, "B", "C", 0.02)]), prices=prices).moves
        assert moves["traded"].iloc[[0, 3, 4]].tolist() == [0, 0, 0]


def test_a_holding_that_came_in_late_is_known_as_exactly_as_the_others():
    values = book(prices := market())
    values.iloc[:150, 3] = 0
    result = detect(values, prices=prices.where(values > 0))
    lines = result.difference(values.index[152], values.index[180])
    truth = weights(values, 12).iloc[180] - weights(values, 12).iloc[152]
    np.testing.assert_allclose(lines["lower"], truth, atol=1e-9)
    np.testing.assert_allclose(lines["upper"], truth, atol=1e-9)
