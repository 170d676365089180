"""How one series stands against its target: the distance by row, the episodes of being too far, and words for them."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._decide.policy import HALF
from .._decide.target import off_target, turns_of
from .._input.table import Table
from .._input.targets import lines_of_target
from .._notices import counted, printable
from .._numerics.blocks import Array
from .analysis import Online
from .outline import Columns
from .text import moves_in_words, time_phrase

_NAMED_EPISODES = 3


class Standing(NamedTuple):
    """How a series stands against its target at its last whole row, and has stood before."""

    distance: float  # NaN if it has no target
    moved: str  # which parts are over and under their weights
    episodes: Columns  # the `start` and `end` of each, its `largest` distance, and whether it `is_open`


def _shares(table: Table) -> Array:
    with np.errstate(invalid="ignore"):
        shares = table.values / table.values.sum(axis=1, keepdims=True)
    return shares if table.missing is None else np.where(table.missing, np.nan, shares)


def distances_of(table: Table) -> Array:
    """Return each row's distance from its target. It is NaN for a row with blanks, or without a target."""
    return np.full(len(table.values), np.nan) if table.targets is None else off_target(_shares(table), table.targets)


def standing_of(online: Online) -> Standing:
    """Return how the series stands."""
    table, distances = online.table, distances_of(online.table)
    turns = turns_of(np.where(online.days_off, np.nan, distances), online.settings.most_off_target, False)
    starts, ends = turns[::2], np.append(turns, len(distances))[1::2] - 1
    largest = [np.nanmax(distances[start : end + 1]) for start, end in zip(starts, ends, strict=True)]
    episodes = {"start": starts, "end": ends, "largest": np.array(largest), "is_open": ends == len(distances) - 1}
    if table.targets is None or not len(known := np.flatnonzero(~np.isnan(distances))):
        return Standing(np.nan, "", episodes)
    gaps = _shares(table)[known[-1]] - table.targets[known[-1]]
    return Standing(float(distances[known[-1]]), moves_in_words(table.names, gaps.tolist()), episodes)


def model_changes_of(online: Online) -> Columns:
    """Return each `line` of the target that the series lived to see, and whether it `followed`.

    It did if its last row under that line is nearer to it than to the line before.
    """
    table, lines, followed = online.table, [], []
    if table.targets is not None:
        shares, own = _shares(table), lines_of_target(table, online.options.target)
        rows = np.flatnonzero(~np.isnan(distances_of(table)))
        lasts = rows[np.diff(own[rows], append=-1) != 0]
        for earlier, last in pairwise(lasts.tolist()):
            old, new = off_target(shares[last], table.targets[[earlier, last]])
            lines.append(own[last])
            followed.append(new <= old)
    return {"line": np.array(lines, np.int64), "followed": np.array(followed, bool)}


def points(distance: float) -> str:
    """Return a share of the whole in points, such as "12.5 points"."""
    return f"{100 * distance:.1f} points"


def standing_in_words(online: Online) -> list[str]:
    """Return sentences on how far the series is from any target, and on when it has been too far."""
    distance, moved, episodes = standing_of(online) if online.table.targets is not None else (np.nan, "", {})
    if np.isnan(distance):
        return []
    limit, labels = online.settings.most_off_target, online.table.labels
    now = f"The mix is now {points(distance)} from its target" + f": {printable(moved)}" * (distance > HALF * limit)
    lines: list[Any] = list(zip(*episodes.values(), strict=True))
    if not lines:
        return [f"{now}. It has never been more than {100 * limit:g} points away."]
    spans = [
        f"since {time_phrase(labels[start], start)}" * bool(is_open)
        + f"from {time_phrase(labels[start], start)} to {time_phrase(labels[end], end)}" * (not is_open)
        + f" (up to {points(largest)})"
        for start, end, largest, is_open in lines[-_NAMED_EPISODES:]
    ]
    if earlier := len(lines) - len(spans):
        spans.insert(0, f"in {counted(earlier, 'earlier episode')}")
    return [
        f"{now}.",
        f"Episodes that begin over {100 * limit:g} points off and end within {50 * limit:g}: {'; '.join(spans)}.",
    ]
