"""Model portfolios and groups, for one simulated account or many, in Python and in the commands."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector, detect, detect_many
from bocpd_dirichlet._input.sectors import linked_prices

from .support import command, positions
from .test_portfolios import NAMES, TARGET, book, market

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
LATER, RESETS = np.array([0.15, 0.25, 0.2, 0.35, 0.05]), range(21, 300, 21)
SECTORS = {"A": "Tech", "B": "Tech", "C": "Energy", "D": "Energy", "Cash": "Cash"}
PRICES = market(volatility=0.005)
MODEL = pd.DataFrame([TARGET, LATER], PRICES.index[[0, 150]], NAMES)


def account(follows):
    return book(PRICES, resets=RESETS, targets=[(150, LATER)] * follows)


@pytest.mark.parametrize("prices", [PRICES, None])
def test_following_a_model_is_no_change_and_missing_it_is_one_alarm(prices):
    good, bad = (detect(account(follows), prices=prices, target=MODEL) for follows in (True, False))
    assert good.changepoints.empty and good.alarms.empty and "toward the target" in str(good)
    assert bad.alarms[["kind", "raised_position"]].values.tolist() == [["off_target", 150]]
    shares = account(False).div(account(False).sum(axis=1), axis=0)
    expected = (shares - MODEL.reindex(shares.index).ffill()).abs().sum(axis=1) / 2
    np.testing.assert_allclose(bad.off_target, expected, atol=1e-12)
    assert f"since {PRICES.index[150]:%Y-%m-%d}" in str(bad) and "Against the target" in bad.to_html()


def test_a_trade_away_from_the_model_is_a_change_and_has_both_alarms():
    result = detect(account(True), prices=PRICES, target=dict(zip(NAMES, 100 * TARGET, strict=True)))
    assert positions(result) == [150] and result.alarms["kind"].tolist() == ["off_target", "level"]


def test_an_episode_ends_only_within_half_the_limit_also_across_a_saved_state(state):
    first = [0.5] * 15 + [0.56, 0.54, 0.57, 0.53, 0.56, 0.52, 0.5, 0.44, 0.56]
    detector, raised = Detector(target={"a": 1, "b": 1}, max_drift=0.05), []
    for share in first:
        if (alarm := detector.update({"a": share, "b": 1 - share}).alarm) and alarm.kind == "off_target":
            raised.append(alarm.raised_position)
        detector.save(state)
        detector = pickle.loads(pickle.dumps(Detector.load(state)))
    assert raised == [15, 22]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": {"X": 1, "Y": 2}}, "none of which is held"),
        ({"target": {"A": 1, "B": -1}}, "'B': a weight must be finite, and not negative"),
        ({"target": {"A": "much"}}, "a number for each part"),
        ({"target": [1, 2]}, "target has 2 numbers"),
        ({"target": MODEL.assign(owner="me")}, "column 'owner' holds text"),
        ({"target": pd.concat([MODEL, MODEL])}, "once each"),
        ({"groups": {"X": "Tech"}}, "none of which is a part"),
        ({"target": {"Tech": 95, "Cash": 5}, "groups": SECTORS}, "names the groups 'Tech'"),
        ({"target": pd.Series([1, 2], ["A", "A"])}, "'A' twice"),
        ({"groups": pd.Series(["Tech", "Oil"], ["A", "A"])}, "'A' in two groups"),
        ({"groups": ["Tech"]}, "a group by part"),
    ],
)
def test_targets_and_groups_that_cannot_be_used(options, message):
    with pytest.raises(ValueError, match=message):
        detect(account(True), **options)


@pytest.mark.parametrize(
    ("options", "notice"),
    [
        ({"target": {"A": 50, "Gold": 50}}, "The target names 'Gold'"),
        ({"target": {"A": 50, "B": 45}}, "add up to 95"),
        ({"target": MODEL[1:]}, "Rows before the target's first date"),
        ({"groups": {"A": "Tech", "B": "Oil"}}, "No group is given for 'C', 'D', 'Cash'"),
        ({"groups": SECTORS | {"B": "tech "}}, "spelt nearly alike"),
        ({"groups": SECTORS | {"Z": "Banks"}}, "No part belongs to the group 'Banks'"),
    ],
)
def test_doubts_about_targets_and_groups_are_told(options, notice):
    assert notice in " ".join(detect(account(True), **options).notices)


def accounts():
    """Two models of six accounts. The first changes, and two of its accounts stay as they were."""
    books = {(model, f"{model}{k}"): account(model == "x" and k > 1) for model in "xy" for k in range(6)}
    models = pd.concat([MODEL.assign(model="x"), MODEL[:1].assign(model="y")])
    return pd.concat(books, names=["model", "account"]).reset_index(["model", "account"]), models


@pytest.mark.parametrize("on_dask", [False, True])
def test_many_accounts_lead_with_those_off_their_own_model(on_dask):
    frame, models = accounts()
    if on_dask:
        frame = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3, sort=False)
    result = detect_many(frame, ["model", "account"], prices=PRICES, target=models)
    assert result.summary["account"][:2].tolist() == result.alarms["account"].tolist() == ["x0", "x1"]
    assert result.summary["off_target"][0] == result.result(("x", "x0")).off_target.iloc[-1]
    assert str(result).startswith("2 of 12 series are over 10 points off target")
    assert "Did not follow: x, x0; x, x1\n" in str(result) and "Did not follow (2)" in result.to_html()


def test_who_followed_is_judged_by_the_models_own_move_and_not_by_the_limit():
    frame, models = accounts()
    told = str(detect_many(frame, ["model", "account"], prices=PRICES, target=models, max_drift=0.5))
    assert "All 12 series are within" in told and "The model x of 6 series" in told and "follow: x, x0; x, x1\n" in told


def test_a_wave_leaves_behind_only_accounts_of_its_model_and_one_without_a_model_is_told():
    books = {(m, k): book(PRICES, [(200, "A", "B", 0.04)] * (m == "x" and k > 0)) for m in "xyz" for k in range(12)}
    frame = pd.concat(books, names=["model", "account"]).reset_index(["model", "account"])
    models = pd.DataFrame([TARGET, np.add(TARGET, [0, 0, 0.01, -0.01, 0])], columns=NAMES).assign(model=["x", "y"])
    result = detect_many(frame, ["model", "account"], prices=PRICES, target=models)
    assert "11 of 12 series" in str(result) and "Did not follow: x, 0\n" in str(result)
    assert set(result.notices["model"]) == {"z"} and result.summary["off_target"][24:].isna().all()


def test_the_commands_take_a_long_file_of_models_that_gains_a_date(tmp_path, state):
    frame, models = accounts()
    long = models.melt("model", var_name="fund", value_name="weight", ignore_index=False)
    PRICES.to_csv(tmp_path / "prices.csv")
    flags = ["--by", "model,account", "--prices", tmp_path / "prices.csv", "--target", tmp_path / "models.csv"]
    printed = []
    for end in PRICES.index[[100, -1]]:
        frame[frame.index <= end].to_csv(tmp_path / "accounts.csv")
        long[long.index <= end].to_csv(tmp_path / "models.csv")
        printed += command("monitor", tmp_path / "accounts.csv", "--state", state, *flags).stdout.splitlines()
    alarms = [json.loads(line) for line in printed]
    assert [(alarm["kind"], alarm["key"]["account"]) for alarm in alarms] == [
        ("off_target", "x0"),
        ("off_target", "x1"),
    ]
    assert command("detect", tmp_path / "accounts.csv", *flags).stdout.startswith("2 of 12 series are over")


def test_each_change_is_said_to_be_within_a_group_or_between_groups():
    values = book(PRICES, [(100, "A", "B", 0.04), (200, "B", "C", 0.04)])
    result = detect(values, prices=PRICES, groups=pd.Series(SECTORS), target=MODEL[:1])
    within, between = result.changepoints["moved"]
    assert within.endswith("; within Tech") and "; between groups: " in between
    assert result.alarms["moved"][0].endswith("; within Tech") and "By group" in result.to_html()
    assert positions(result.by_group) == [200] and result.by_group.cash_flows.empty
    np.testing.assert_allclose(
        result.by_group.moves["after"] - result.by_group.moves["before"], [-0.04, 0.04, 0], atol=1e-3
    )
    assert (result.by_group.off_target <= result.off_target + 1e-12).all()
    assert detect(values).by_group is None and detect(values).off_target is None


def test_linked_prices_grow_as_the_holdings_of_the_row_before_would():
    values = book(PRICES, [(100, "A", "B", 0.1), (200, "B", "C", 0.04)]).to_numpy()[:, :4]
    prices, expected = PRICES.to_numpy(), [np.ones(2)]
    for row in range(1, len(values)):
        carried = values[row - 1] / prices[row - 1] * prices[row]
        expected.append(expected[-1] * carried.reshape(2, 2).sum(axis=1) / values[row - 1].reshape(2, 2).sum(axis=1))
    np.testing.assert_allclose(linked_prices(values, prices, np.array([0, 0, 1, 1])), expected)


def holdings(trades):
    prices = market()
    values = book(prices, trades)
    table = pd.concat({"value": values.stack(), "quantity": (values / prices.assign(Cash=1.0)).stack()}, axis=1)
    table = table.rename_axis(["date", "ticker"]).reset_index()
    return table.assign(sector=table["ticker"].map(SECTORS))


def test_rows_that_are_added_into_a_sector_have_each_accounts_own_prices(tmp_path):
    one, two = holdings([(100, "A", "B", 0.2)]), holdings([(200, "B", "C", 0.04)])
    pd.concat([one.assign(account="one"), two.assign(account="two")]).sample(frac=1, random_state=0).to_csv(
        tmp_path / "holdings.csv", index=False
    )
    flags = ["--by", "account", "--part", "sector", "--value", "value", "--quantity", "quantity", "--format", "json"]
    found = json.loads(command("detect", tmp_path / "holdings.csv", *flags).stdout)["changepoints"]
    assert [(change["account"], change["position"]) for change in found] == [("two", 200)]


def test_a_monitor_of_sectors_needs_its_first_rows_and_one_of_groups_does_not(tmp_path):
    table, path = holdings([(200, "B", "C", 0.04)]), tmp_path / "holdings.csv"

    def run(rows, *flags):
        table[rows].to_csv(path, index=False)
        return command(
            "monitor", path, "--state", tmp_path / flags[1], "--value", "value", "--quantity", "quantity", *flags
        )

    by_sector, by_ticker = ("--part", "sector"), ("--part", "ticker", "--group", "sector")
    assert run(slice(750), *by_sector).stdout == run(slice(750), *by_ticker).stdout == ""
    assert "Keep the earlier rows" in run(slice(500, None), *by_sector).stderr
    assert json.loads(run(slice(None), *by_sector).stdout)["position"] == 200
    assert "between groups" in json.loads(run(slice(500, None), *by_ticker).stdout)["moved"]


def test_a_target_and_groups_beside_a_wide_file(tmp_path):
    account(True).to_csv(tmp_path / "values.csv")
    (tmp_path / "groups.csv").write_text("fund,class\nA,<b>\nB,<b>\nC,Bonds\nD,Bonds\nCash,Cash\n")
    flags = [
        "--target",
        "A=30,B=25,C=20,D=20,Cash=5",
        "--group",
        tmp_path / "groups.csv",
        "--report",
        tmp_path / "r.html",
    ]
    found = json.loads(command("detect", tmp_path / "values.csv", *flags, "--format", "json").stdout)
    assert found["off_target"][-1] > 0.1 and [change["position"] for change in found["by_group"]["changepoints"]] == [
        150
    ]
    assert "&lt;b&gt;" in (page := (tmp_path / "r.html").read_text()) and "<b> " not in page
