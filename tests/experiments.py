"""Simulated A/B tests, as they are exported."""

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect_many

HOURS = pd.date_range("2026-03-02", periods=336, freq="h", name="time")
BY_ARM = "--by", "variant", "--trials", "visitors"


def stepped(before, after, at=200):
    return np.where(np.arange(len(HOURS)) < at, before, after)


def export(seed=0, **arms):
    """Each arm is its rate and its traffic, as a number or by hour."""
    rng, tables = np.random.default_rng(seed), []
    for name, (rate, traffic) in arms.items():
        visitors = rng.poisson(traffic, len(HOURS))
        columns = {"variant": name, "visitors": visitors, "conversions": rng.binomial(visitors, rate)}
        tables.append(pd.DataFrame(columns, HOURS))
    return pd.concat(tables).sort_index(kind="stable")


def falling(seed=0):
    """The treatment loses three tenths of its conversions at hour 200."""
    return export(seed, control=(0.1, 2000), treatment=(stepped(0.1, 0.07), 2000))


def analysed(table, by="variant", **options):
    return detect_many(table, by, trials="visitors", workers=1, **options)


def of_kind(table, kind):
    return table[table["kind"] == kind]
