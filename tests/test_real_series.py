"""Real series, where they are at hand. Their events are model-labelled, except Upworthy's, which its archive dated."""

import json

import pandas as pd
import pytest

from benchmarks.scoring import match
from bocpd_dirichlet import detect, read_table

from .support import positions, real

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")


def found_in(name, **options):
    return detect(read_table(real(f"{name}.csv")), **options)


@pytest.mark.parametrize(
    ("name", "least", "most", "required"),
    [
        ("uk_polls_2017_2019", 6, 14, [258]),
        ("de_forsa", 6, 14, []),
        ("fed_soma", 7, 18, [679]),
        ("ark_prnt", 0, 6, [92]),
        ("nyc_covid_variants", 1, 16, [48]),
    ],
)
def test_events_are_found(name, least, most, required):
    events = [event["row"] for event in json.loads(real("catalog.json").read_text())[name]["events"]]
    found = positions(found_in(name))
    assert len(match(found, events, 6, 6)) >= least and len(found) <= most
    assert len(match(found, required, 6, 6)) == len(required)


def test_the_feds_long_swing_is_reported_and_few_of_its_trifles_are():
    found = found_in("fed_soma").changepoints
    assert found[found["position"].between(170, 233)]["shift"].sum() >= 0.15
    assert (found["shift"] < 0.005).sum() <= 5


@pytest.mark.parametrize(
    ("name", "least", "most"), [("sweden_polls", 6, 18), ("trump_approval", 5, 25), ("france_2022_polls", 1, 6)]
)
def test_polls_with_their_pollsters(name, least, most):
    given = {"source": "pollster", "sample_size": "sample_size"}
    found = detect(read_table(real(f"{name}.csv"), **given), **given).changepoints["time"]
    events = json.loads(real("catalog.json").read_text())[name]["events"]
    days = [[pd.Timestamp(day).toordinal() for day in days] for days in (found, [event["date"] for event in events])]
    assert len(match(*days, 7, 30)) >= least and len(found) <= most


def test_traffic_with_seasons_and_holidays():
    assert len(positions(found_in("bikeshare_hourly", counts=True))) <= 12
    assert len(positions(found_in("usagov_devices", counts=True))) <= 1


def test_a_real_accounts_trading_days():
    prices = read_table(real("microcap_prices.csv"))
    found = found_in("microcap", prices=prices).changepoints
    trades = [event["row"] for event in json.loads(real("catalog.json").read_text())["microcap"]["events"]]
    assert sum(((found["position"] <= row) & (row <= found["end_position"])).any() for row in trades) >= 32
    assert (~found["position"].isin(trades)).sum() <= 1


def test_experiments():
    found = positions(found_in("upworthy_4arm_impressions", counts=True))
    assert len(match(found, [233, 1086], 20, 20)) == 2 and len(found) <= 6
    assert positions(found_in("zozo_random_hourly", counts=True)) == []
    assert (found_in("asos_2c8a04", counts=True).alarms["raised_position"] < 240).all()


def test_tables_as_published():
    assert positions(found_in("long_ark_arkk")) == positions(found_in("ark_arkk"))
    assert positions(found_in("fed_soma_as_published")) == positions(found_in("fed_soma")) != []
    assert list(read_table(real("biden_approval_2021_by_pollster.csv"))) == ["approve", "disapprove", "neither"]


def test_daily_traffic_seldom_wakes_anyone():
    alarms = found_in("mta_daily", counts=True, holidays="US").alarms
    assert len(alarms) <= 15 and len(match(alarms["position"], [21, 183], 6, 6)) == 2  # the collapse, and bus fares
