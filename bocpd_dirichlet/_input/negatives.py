"""Negative values: dust, and short positions."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._notices import Unsettled, counted, quoted
from .._numerics.blocks import Array
from .table import Table

_DUST = 0.001  # of the row's absolute total
_CANCELLED, _MOST_GROSS = 0.01, 200.0  # of that total; and in percent, as active weights' is at most
ZERO_SUM = "The rows sum to zero, as active weights or changes do, so they are no parts of a whole."


def short_name(name: Hashable) -> str:
    """Return the name of the short side of a part, or of a group."""
    return f"{name} short"


def with_shorts(names: Sequence[Hashable]) -> list[Hashable]:
    """Return each part, then its short side."""
    both = [side for name in names for side in (name, short_name(name))]
    if len(set(both)) < len(both):
        clash = next(name for name in names if short_name(name) in names)
        raise ValueError(f"negatives='split' needs the name {quoted(short_name(clash))}, which a column has: rename it")
    return both


def short_sides(names: Sequence[Hashable]) -> Array:
    """Return which parts of a split table are short sides."""
    return np.array([False, *(name == short_name(long) for long, name in pairwise(names))])


def sums_to_zero(values: Array) -> bool:
    """Return whether the rows are weights that cancel.

    A market-neutral book in money does so too, but never exactly.
    """
    gross = np.nansum(np.abs(values), axis=1)
    cancel = np.abs(np.nansum(values, axis=1)) <= _CANCELLED * gross
    return bool(len(values) > 2 and gross.max() < _MOST_GROSS and cancel.mean() > 0.9)


def without_negatives(table: Table, policy: str, counts: bool) -> Table:
    """Return the table with its negative values treated as the policy says.

    Under "split" every part gets a short side, held or not, so that the parts never depend on the rows.
    """
    values, notices = table.values, list(table.notices)
    if any_negative := (negative := values < 0).any():
        if not counts and sums_to_zero(values):
            if policy == "error":
                raise ValueError(f"{ZERO_SUM} Bring the portfolio's own weights, or add the benchmark's back.")
            notices.append(f"{ZERO_SUM} The shares are of their gross size, so a move reads far larger than it is.")
        dust = negative & (-values < _DUST * np.nansum(np.abs(values), axis=1, keepdims=True)) & (not counts)
        if (rest := negative & ~dust).any() and (counts or policy == "error"):
            row, column = np.argwhere(rest)[0]
            advice = "Pass negatives='split' (--negatives) for a long and a short part, or 'zero' to drop it."
            raise Unsettled(
                f"{table.place(row, column)}: {values[row, column]:g} is negative."
                f" {'Correct it, or blank the row.' if counts else advice}",
                {} if counts else {"negatives": "split"},
            )
        if (zeroed := negative if policy == "zero" else dust).any():
            small = "" if policy == "zero" else " under 0.1% of the row"
            notices.append(
                f"{counted(zeroed.sum(), 'negative value')}{small} counted as zero;"
                f" the first at {table.place(*np.argwhere(zeroed)[0])}."
            )
            values = np.where(zeroed, 0.0, values)
    if policy != "split":
        return replace(table, values=values, notices=notices) if any_negative else table
    sides = np.stack([np.maximum(values, 0.0), np.where(values < 0, -values, 0.0)], axis=2).reshape(len(values), -1)
    prices = None if table.prices is None else np.repeat(table.prices, 2, axis=1)
    return replace(table, values=sides, names=with_shorts(table.names), prices=prices, notices=notices)


def shorts_in_use(values: Array) -> Array:
    """Return which columns of a split table to keep: every long side, and the short sides that are ever held."""
    return (np.arange(values.shape[1]) % 2 == 0) | (values > 0).any(axis=0)
