"""Outcomes among so many trials. The trials that had none of them are one more part."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._columns.names import is_stage_of, stages_in
from .._notices import quoted
from .._numerics.blocks import Array
from .table import Table

_RESTS = "rest", "all other", "all the rest"
_MOST_STAGES = 40  # columns, among which pairs are tried
_NESTED = 0.95  # of the rows; on the others, the export is wrong


def rest_beside(names: Sequence[Hashable]) -> str:
    return next(name for name in _RESTS if name not in names)


def rest_among(names: Sequence[Hashable]) -> Hashable | None:
    """Return the part that was added to outcomes or to a lone rate, if there is one."""
    return next((name for name in reversed(_RESTS) if name in names), None)


def with_rest(table: Table, trials: Array) -> Table:
    """Return the table with one more part, for the trials that had no outcome.

    A row whose outcomes are all blank is no observation, as when they have not come in yet.
    """
    if table.sizes is not None:
        raise ValueError("trials are the rows' sample sizes: give one of trials and sample_size")
    if not table.names:
        raise ValueError("trials need a column of outcomes beside them, such as conversions")
    outcomes, given = np.nansum(table.values, axis=1), ~np.isnan(table.values).all(axis=1)
    for row in np.flatnonzero(given & ~((trials >= 0) & (np.floor(trials) == trials) & np.isfinite(trials)))[:1]:
        found = "blank" if np.isnan(trials[row]) else f"{trials[row]:g}"
        raise ValueError(
            f"{table.place(row)}: the trials are {found}. Give a whole number, or leave the outcomes blank."
        )
    for row in np.flatnonzero(outcomes > trials)[:1]:
        several = " If they are stages of a funnel, give one at a time." * (len(table.names) > 1)
        raise ValueError(
            f"{table.place(row, np.nanargmax(table.values[row]))}: {outcomes[row]:,.12g} outcomes are more than the"
            f" {trials[row]:,.12g} trials. Correct the row, or name the right column of trials.{several}"
        )
    values = np.column_stack([table.values, np.where(given, trials - outcomes, np.nan)])
    return replace(table, values=values, names=[*table.names, rest_beside(table.names)], rates=True)


def nested(names: Sequence[Hashable], values: Array) -> list[tuple[int, int]]:
    """Return each pair of columns whose second counts some of its first, the largest first.

    A split of 90 to 10 has the values of a rate of 11%, so their names must say so too.
    """
    if len(names) > _MOST_STAGES or not any(map(stages_in, names)):
        return []
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    counted = np.flatnonzero((values % 1 == 0).all(axis=0) & values.any(axis=0))
    order = counted[np.argsort(-values.sum(axis=0)[counted], kind="stable")].tolist()
    return [
        (outer, inner)
        for outer, inner in combinations(order, 2)
        if is_stage_of(names[inner], names[outer]) and np.mean(values[:, inner] <= values[:, outer]) >= _NESTED
    ]


def nesting_in_words(names: Sequence[Hashable], pair: tuple[int, int]) -> str:
    return f"{quoted(names[pair[1]])} seem to be among {quoted(names[pair[0]])}, so the two are no parts of one whole"


def trials_of(data: Any, trials: Any, sample_size: Any) -> Any:
    """Return the trials that were given, or 1 for a Series of True and False, each of which is one outcome."""
    is_outcomes = isinstance(data, pd.Series) and data.dtype.kind == "b"
    return 1 if is_outcomes and trials is None and sample_size is None else trials
