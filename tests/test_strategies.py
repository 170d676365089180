"""Routine trading against changes of strategy, and books as they are kept. All books are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.scoring import match
from benchmarks.strategy_designs import STRATEGIES
from benchmarks.strategy_designs import book as strategy
from bocpd_dirichlet import Detector, detect

from .support import positions
from .test_portfolios import NAMES, TARGET, book, market, weights

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
SAFE = [0.1, 0.1, 0.1, 0.1, 0.6]


def by_formula(prices, tilt_from=None):
    """Traded every 21 rows to the inverse of the recent volatility. A tilt trebles the first stock's weight."""
    aims = (1 / prices.pct_change().rolling(63).std().bfill()).to_numpy().copy()
    aims[tilt_from or len(aims) :, 0] *= 3
    aims = np.column_stack([0.95 * aims / aims.sum(axis=1, keepdims=True), np.full(len(aims), 0.05)])
    return book(prices, targets=[(row, aims[row]) for row in range(0, len(prices), 21)])


@pytest.mark.parametrize("seed", range(3))
def test_a_formulas_turnover_is_listed_and_only_its_tilt_is_a_change(seed):
    prices = market(1000, seed)
    still, tilted = (detect(by_formula(prices, row), prices=prices) for row in (None, 504))
    assert positions(still) == [] and positions(tilted) == [504]
    assert still.rebalances["position"].tolist() == list(range(21, 1000, 21))
    assert "Routine trading on" in str(still)
    assert 504 in tilted.alarms["position"].tolist() and len(still.alarms) <= 4


def test_every_switch_to_safety_and_back_is_a_change():
    prices, switches = market(900), [105, 126, 315, 420, 588, 651]
    targets = [(row, TARGET if number % 2 else SAFE) for number, row in enumerate(switches)]
    result = detect(book(prices, resets=range(21, 900, 21), targets=targets), prices=prices)
    assert positions(result) == result.alarms["position"].tolist() == switches
    assert set(result.rebalances["position"]) == set(range(21, 900, 21)) - set(switches)


def test_a_point_of_new_weight_shows_in_a_book_that_rebalances_exactly():
    prices = market(500)
    values = book(prices, resets=range(63, 500, 63), targets=[(315, np.add(TARGET, [0.01, -0.01, 0, 0, 0]))])
    assert positions(detect(values, prices=prices)) == [315]


@pytest.mark.parametrize("every", [5, 21])
def test_many_small_trades_one_way_are_one_gradual_change(every):
    prices, rows = market(700), range(200, 200 + 12 * every, every)
    (change,) = detect(
        book(prices, [(row, "A", "Cash", 0.01) for row in rows]), prices=prices
    ).changepoints.itertuples()
    assert (change.position, change.end_position, change.kind) == (rows[0], rows[-1], "gradual")
    assert change.shift == pytest.approx(0.12, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_glide_path_among_monthly_rebalances_is_one_gradual_change(seed):
    prices = market(750, seed)
    targets = [(row, TARGET + (SAFE - TARGET) * row / 1500) for row in range(21, 750, 21)]
    (change,) = detect(book(prices, targets=targets), prices=prices).changepoints.itertuples()
    assert change.kind == "gradual" and change.position < 200 and change.end_position > 650


def test_a_switch_and_its_return_on_neighbouring_statements_are_two_changes():
    prices = market(750)
    statements = book(prices, targets=[(300, SAFE), (340, TARGET)])[::21]
    assert positions(detect(statements, prices=prices)) == [15, 17]


@pytest.mark.parametrize("seed", range(3))
def test_rebalances_between_statements_are_neither_changes_nor_flows(seed):
    prices = market(750, seed)
    result = detect(book(prices, resets=range(1, 750, 63))[::21], prices=prices)
    assert result.changepoints.empty and result.cash_flows.empty


def test_deposits_that_top_up_the_light_holdings_are_no_change():
    prices, values = market(500), [1e5 * TARGET]
    for row, growth in enumerate((prices / prices.shift()).assign(Cash=1.0).to_numpy()[1:], 1):
        held = values[-1] * growth
        short = np.maximum(TARGET * (held.sum() + 2000) - held, 0)
        values.append(held + 2000 * short / short.sum() * (row % 21 == 0))
    result = detect(pd.DataFrame(values, prices.index, NAMES), prices=prices)
    assert len(result.changepoints) <= 1 and len(result.cash_flows) == 23 and not result.notices


def test_holdings_that_move_and_have_no_prices_are_named():
    values = book(prices := market())
    assert "no prices for 'A'" in detect(values, prices=prices.drop(columns="A")).notices[0]
    with pytest.raises(ValueError, match="pass groups"):
        detect(values.rename(columns=str.lower).rename(columns={"cash": "Cash"}), prices=prices.assign(Cash=1.0))


@pytest.mark.parametrize("name", STRATEGIES)
def test_strategies_with_whole_shares_and_late_orders(name):
    right = total = 0
    for seed in range(4):
        case = strategy(np.random.default_rng(seed), name, "monthly")
        found = positions(detect(case.frame, **case.given))
        right, total = right + len(match(found, case.changes, 0, 0)), total + len(found) + len(case.changes)
    assert 2 * right / total >= (0.7 if name == "momentum" else 0.85)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 1599), max_size=4, unique=True))
def test_routine_is_judged_alike_however_the_rows_arrive(tmp_path_factory, cuts):
    prices, path = market(1600), tmp_path_factory.mktemp("state") / "book.json"
    values, detector, raised = by_formula(prices, 1407), Detector(), []
    for first, end in zip([0, *sorted(cuts)], [*sorted(cuts), 1600], strict=True):
        raised += detector.update_many(values[first:end], prices=prices)["alarm"].dropna().tolist()
        detector.save(path)
        detector = Detector.load(path)
    whole = detect(values, prices=prices).alarms
    assert [alarm.raised_position for alarm in raised] == whole["raised_position"].tolist()
    assert 1407 in whole["position"].tolist()


def test_statements_on_weekends_use_the_last_close():
    prices = market(900)
    statements = book(prices, [(400, "A", "B", 0.03)]).resample("ME").last()[:-1]
    assert (statements.index.day_of_week > 4).sum() > 5
    result = detect(statements, prices=prices)
    assert result.changepoints["time"].tolist() == [prices.index[400] + pd.offsets.MonthEnd(0)]
    assert result.cash_flows.empty and not result.notices


def test_a_close_that_is_too_old_is_a_missing_price():
    prices = market(300)
    statements = book(prices).resample("W-SAT").last()
    result = detect(statements, prices=prices.drop(prices.index[100:115]))
    assert "12 missing prices" in " ".join(result.notices)


@pytest.mark.parametrize("is_quoted", [True, False])
def test_a_holiday_keeps_its_trades_and_its_flows(is_quoted):
    prices = market()
    prices.iloc[[100, 200]] = prices.iloc[[99, 199]].to_numpy()
    values, days = book(prices, [(200, "A", "B", 0.03)]), prices.index[[100, 200]]
    values.iloc[100:, -1] += 50_000
    result = detect(values, prices=prices if is_quoted else prices.drop(days), holidays=list(days))
    assert positions(result) == result.alarms["position"].tolist() == [200] and "set aside" not in str(result)
    assert result.cash_flows["position"].tolist() == [100]


@pytest.mark.parametrize("columns", [[4], [0, 1, 2, 3, 4]])
def test_a_fee_is_a_cash_flow(columns):
    values, rows, fees = book(prices := market(500)), range(30, 500, 63), []
    for row in rows:
        fees.append(0.001 * values.iloc[row].sum())
        values.iloc[row:, columns] *= 1 - fees[-1] / values.iloc[row, columns].sum()
    result = detect(values, prices=prices)
    assert result.changepoints.empty and not result.notices and result.cash_flows["position"].tolist() == list(rows)
    np.testing.assert_allclose(-result.cash_flows["amount"], fees, rtol=1e-6)


@pytest.mark.parametrize("form", [lambda values: values, lambda values: weights(values, 6)])
@pytest.mark.parametrize(("ratio", "words"), [(4, "multiplied by 4"), (0.1, "divided by 10")])
def test_a_round_multiple_of_a_quantity_beside_adjusted_prices_has_a_notice(form, ratio, words):
    values = book(prices := market())
    values.iloc[150:, 1] *= ratio
    (notice,) = detect(form(values), prices=prices).notices
    assert f"'B' is {words} at row 150" in notice and "split" in notice


def test_a_holding_that_is_doubled_out_of_another_is_no_split():
    values = book(prices := market())
    gain = values.iloc[150, 2]
    values.iloc[150:, 0] *= 1 - gain / values.iloc[150, 0]
    values.iloc[150:, 2] *= 2
    result = detect(values, prices=prices)
    assert positions(result) == [150] and not result.notices


def in_whole_shares(prices, money, every, moved_from=None):
    """A small account that returns to its weights as nearly as whole shares allow. A move is 8 points from A to B."""
    quantities, cash, values = np.zeros(4), money, []
    for row, price in enumerate(prices.to_numpy()):
        if row % every == 0:
            whole, has_moved = quantities @ price + cash, moved_from is not None and row >= moved_from
            quantities = np.floor(whole * (TARGET[:4] + has_moved * np.array([-0.08, 0.08, 0, 0])) / price)
            cash = whole - quantities @ price
        values.append([*(quantities * price), cash])
    return pd.DataFrame(values, prices.index, NAMES).round(2)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_to_whole_shares_in_a_small_account_is_no_change(seed):
    prices = market(750, seed, volatility=0.008)
    assert positions(detect(in_whole_shares(prices, 10_000, 21), prices=prices)) == []
    assert positions(detect(in_whole_shares(prices, 10_000, 21, 378), prices=prices)) == [378]


@pytest.mark.parametrize(
    "resets",
    [
        range(600),
        [*range(200), *range(200, 600, 21)],
        [*range(0, 200, 21), *range(200, 600)],
        [*range(0, 600, 21), *range(1, 600, 63)],
    ],
    ids=["always", "at first", "later", "now and then"],
)
def test_a_book_that_is_at_its_weights_on_successive_rows_has_only_rebalanced(resets):
    prices = market(600)
    values = book(prices, resets=resets, targets=[(420, np.add(TARGET, [0.01, -0.01, 0, 0, 0]))])
    result = detect(values.round(2), prices=prices)
    assert positions(result) == result.alarms["position"].tolist() == [420]


@pytest.mark.parametrize(
    "form",
    [lambda values: values, weights, lambda values: weights(values * [1.013, 0.97, 1.0, 1.041, 1.0])],
    ids=["amounts", "round weights", "weights"],
)
@pytest.mark.parametrize(("frequency", "volatility"), [("B", 0.035), ("W-FRI", 0.03), ("ME", 0.06)])
@pytest.mark.parametrize("seed", range(3))
def test_a_new_target_shows_in_a_book_that_is_at_its_target_on_every_row(form, frequency, volatility, seed):
    prices = market(120, seed, frequency=frequency, volatility=volatility)
    values = book(prices, resets=range(120), targets=[(70, np.add(TARGET, [0.02, -0.02, 0, 0, 0]))])
    result = detect(form(values), prices=prices)
    assert positions(result) == result.alarms["position"].tolist() == [70]
