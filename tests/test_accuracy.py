"""A small sample of the benchmarks, so that a loss of accuracy cannot pass unseen. benchmarks/ has the full figures."""

import numpy as np
import pytest

from benchmarks import field, field_scenarios, methods, scenarios, scoring
from bocpd_dirichlet import detect

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
SEEDS = range(2)
FIELD = [
    "wandering_opinion",
    "rolling_tracker",
    "steady_trend",
    "slides",
    "lingering_noise",
    "uneven_noise",
]


def test_plain_scenarios():
    assert scoring.accuracy(methods.product, SEEDS)["f1"].mean() >= 0.95
    assert scoring.false_reports(methods.product, SEEDS).mean() <= 2
    assert scoring.false_reports(methods.product_alarms, SEEDS).mean() <= 5
    few = {name: scenario for name, scenario in scenarios.WITH_CHANGES.items() if "30 parts" not in name}
    live = scoring.accuracy(methods.product_alarms, range(4), live=True, suite=few).mean()
    assert live["f1"] >= 0.95 and live["lag"] <= 8


def test_field_scenarios_with_wild_rows():
    hindsight, live, changes, alarms = np.mean(
        [field.score(field.product, SEEDS, name, wild=0.01) for name in FIELD], 0
    )
    assert hindsight >= 0.95 and live >= 0.85 and changes <= 6 and alarms <= 10


def test_field_scenarios_with_sources_and_seasons_and_absent_rows():
    names = "pollsters", "hourly_traffic", "daily_seasons", "monthly_seasons"
    hindsight, live, changes, alarms = np.mean(
        [field.score(field.product, SEEDS, name, absent=0.1) for name in names], 0
    )
    assert hindsight >= 0.95 and live >= 0.8 and changes <= 6
    assert alarms <= 20  # one alarm among the monthly rows adds 8


def test_few_rows_are_seldom_given_a_false_change():
    quiet = (field_scenarios.few_rows(np.random.default_rng(seed), changing=False) for seed in range(80))
    assert sum(len(field.product(case)[0]) > 0 for case in quiet) <= 10


def test_quiet_sparse_series():
    rng = np.random.default_rng(0)
    assert sum(len(detect(rng.dirichlet(rng.uniform(0, 0.2, 20), 150)).changepoints) for _ in range(30)) <= 1
