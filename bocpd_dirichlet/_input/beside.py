"""Data beside the rows: sample sizes, trials, sources. pandas objects are matched by label, and others by position."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .._preprocess.seasons import spacing
from .._times.clock import days_of
from .table import Table

UNNAMED = "(no source)"
_SHORTEST_WAIT = {"day": 0.5, "week": 4.0, "month": 4.0}  # days between rows, beyond which the cycle cannot be seen
_ROWS_TO_TELL = 12  # how far apart rows usually are


class Beside(NamedTuple):
    """As the user gave them."""

    sample_size: Any = None
    source: Any = None
    prices: Any = None
    trials: Any = None


def _by_label(given: pd.Series, labels: Sequence[pd.Index], what: str) -> pd.Series | None:
    """Return the values lined up with the labels, or None if they have no label in common.

    That is so for a plain list that was made into a Series.
    """
    if any(given.index.equals(index) for index in labels):
        return given
    for index in labels:
        if (found := index.isin(given.index)).any():
            if not found.all():
                raise ValueError(f"{what} has nothing for {quoted(index[~found][0])}: give one for each row's label")
            if not given.index.is_unique:
                raise ValueError(f"{what} repeats labels in another order than the rows: pass it as a column or a list")
            return given.reindex(index)
    return None


def split_off(
    frame: pd.DataFrame, given: Any, what: str, first_labels: pd.Index
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return the frame without that column, and a value for each row.

    `first_labels` are the rows' before any became dates.
    """
    if given is None:
        return frame, None
    if isinstance(given, str):
        if given not in frame.columns:
            raise ValueError(f"{what}: there is no column {quoted(given)}. Choose from {listed(frame.columns)}.")
        return frame.drop(columns=given), frame[given]
    if isinstance(given, pd.Series) and (matched := _by_label(given, [frame.index, first_labels], what)) is not None:
        given = matched
    elif isinstance(given, pd.Series) and not any(isinstance(i, pd.RangeIndex) for i in (given.index, first_labels)):
        raise ValueError(f"{what} has none of the rows' labels: give it the same index, or pass its values as a list")
    values = np.asarray(given, dtype=object if what == "source" else None)
    if values.shape not in ((), (len(frame),)):
        each = "label" if what == "source" else "number"
        raise ValueError(f"{what} has shape {values.shape}: give one {each} for each of the {len(frame)} rows")
    return frame, pd.Series(
        np.broadcast_to(values, len(frame)), frame.index, values.dtype if what == "source" else None, what
    )


def source_labels(sources: pd.Series) -> Array:
    labels = sources.to_numpy(object, copy=True)
    codes, distinct = pd.factorize(labels)  # a missing one is -1, which finds the last
    labels[np.array([*(not str(label).strip() for label in distinct), True])[codes]] = UNNAMED
    return labels


def numbered(sources: Array | None, known: list[Hashable]) -> tuple[Array | None, list[Hashable]]:
    """Return each row's source as a number, in order of first appearance, and all the sources known by now."""
    if sources is None:
        return None, known
    numbers = {name: number for number, name in enumerate(known)}
    codes, distinct = pd.factorize(sources)  # `source_labels` has named the blank ones
    return np.array([numbers.setdefault(name, len(numbers)) for name in distinct], np.int64)[codes], list(numbers)


def check_dates(table: Table, seasons: Sequence[str | float], holidays: tuple[str, ...] | None) -> None:
    if holidays and np.isnan(days := days_of(table.labels)).all():
        raise ValueError(
            f"holidays need dates, and {table.place(0)} has none. Make the dates the index (--time), or leave them out."
        )
    is_set_aside = holidays and table.prices is None
    if (
        holidays
        and is_set_aside
        and holidays[-1][0].isalpha()
        and len(days) >= _ROWS_TO_TELL
        and spacing(days) > _SHORTEST_WAIT["week"]
    ):
        raise ValueError(
            f"holidays {quoted(holidays[-1])} are single days, and the rows are {spacing(days):.3g} days apart."
            " Give the dates of the odd rows instead, or leave holidays out."
        )
    for season in seasons:
        if isinstance(season, str) and season != "auto" and np.isnan(days_of(table.labels)).all():
            raise ValueError(
                f"season {season!r} needs dates, and {table.place(0)} has none."
                " Make the dates the index (--time), or give the season as a number of rows."
            )


def check_spacing(table: Table, seasons: Sequence[str | float]) -> None:
    for season, shortest in _SHORTEST_WAIT.items():
        if season in seasons and (apart := spacing(days_of(table.labels))) > shortest:
            raise ValueError(
                f"season {season!r} cannot be seen in rows that are {apart:.3g} days apart."
                " Name a longer season, or leave it at 'auto'."
            )
