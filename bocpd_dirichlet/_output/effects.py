"""Seasons and house effects as a reader sees them: in shares, at the series' mean level."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .._preprocess.reading import weekday_of
from .._preprocess.seasons import YEAR, design
from .analysis import Analysis

_MOST_POINTS = 500  # a longer season is shown at every few rows


class Cycle(NamedTuple):
    name: str
    unit: str
    times: Array
    moves: Array  # [time, part], from the level


def _moves(analysis: Analysis, logs: Array) -> Array:
    usual = analysis.level.mean(axis=0)
    moved = usual * np.exp(logs)
    return moved / moved.sum(axis=1, keepdims=True) - usual


def source_table(analysis: Analysis) -> pd.DataFrame | None:
    """Return each source's house effect, by part.

    One that changed its method shows its latest effect, and a part that it never gave is blank.
    """
    effects, table = analysis.effects, analysis.table
    if effects is None or not len(effects.eras) or analysis.source_numbers is None:
        return None
    logs = np.zeros((len(analysis.source_names), len(table.names)))
    logs[effects.eras[:, 0]] = effects.houses
    house_effects = _moves(analysis, logs)
    if table.missing is not None:
        house_effects[pd.DataFrame(table.missing).groupby(analysis.source_numbers).all().to_numpy()] = np.nan
    return pd.DataFrame(house_effects, pd.Index(analysis.source_names, name="source", tupleize_cols=False), table.names)


def changes_of_method(analysis: Analysis) -> list[tuple[Hashable, int]]:
    """Return each source that changed its method, and the row at which it did."""
    effects = analysis.effects
    eras = effects.eras.tolist() if effects else []
    return [(analysis.source_names[source], position) for source, position in eras if position]


def cycles(analysis: Analysis) -> list[Cycle]:
    """Return one turn of each season, as it stood at the last row."""
    effects, found = analysis.effects, []
    if effects is None:
        return []
    day, row = analysis.last_day, analysis.last_observed
    names = {term.cycle for term in effects.terms}
    weekly = "week" in names or any(term.weekend for term in effects.terms)
    turns: dict[tuple[str, str], tuple[Array, Array, tuple[str | float, ...]]] = {}
    if weekly:
        times = np.arange(168) / 24 if "day" in names else np.arange(7.0)
        turns["week", "days from Monday"] = times, day - weekday_of(day) + times, ("day", "week")
    elif "day" in names:
        turns["day", "hour"] = np.arange(24.0), np.floor(day) + np.arange(24) / 24, ("day",)
    if "month" in names:  # a month of 31 days, as January 1970 was
        turns["month", "day of the month"] = np.arange(1.0, 32), np.arange(31.0), ("month",)
    if "year" in names:
        turns["year", "day of the year"] = np.arange(365.0), day - day % YEAR + np.arange(365), ("year",)
    for period in {term.period for term in effects.terms if term.cycle == "rows"}:
        rows = np.arange(0, int(period), max(int(period) // _MOST_POINTS, 1))
        turns[f"{period:.4g} rows", "row"] = rows, row - row % period + rows, (period,)
    owners = np.repeat(np.arange(len(effects.terms)), [term.width for term in effects.terms])
    for (name, unit), (times, clock, of) in turns.items():
        chosen = [
            place
            for place, term in enumerate(effects.terms)
            if (term.period if term.cycle == "rows" else term.cycle) in of
        ]
        logs = (
            design([effects.terms[place] for place in chosen], clock, clock) @ effects.weights[np.isin(owners, chosen)]
        )
        found.append(Cycle(name, unit, times, _moves(analysis, logs)))
    return found
