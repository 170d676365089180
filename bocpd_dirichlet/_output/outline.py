"""Changes and regimes as columns of arrays, for one series or a stack of them."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._filter.changes import Changes
from .._filter.kinds import GRADUAL, KINDS, OF_LEVEL
from .._filter.look import Look
from .._filter.regimes import describe
from .._filter.settings import Settings
from .._numerics.layout import Array
from .text import what_moved

Columns = dict[str, Any]
_KIND_NAMES = np.array(KINDS, dtype=object)


def movement(
    names: Sequence[Hashable], before: Array, after: Array, kinds: Array, ratios: Array, book: bool
) -> Columns:
    return {
        "shift": 0.5 * np.abs(after - before).sum(axis=1),
        "kind": _KIND_NAMES[kinds],
        "moved": np.array(what_moved(names, before, after, kinds, ratios, book), dtype=object),
    }


class Outline(NamedTuple):
    """Positions count the input rows of their own series."""

    changes: Changes
    series: Array  # of each regime
    means: Array
    concentrations: Array

    @property
    def begun(self) -> Array:
        """Which regimes begin with a change."""
        return np.append(False, self.series[1:] == self.series[:-1])

    def changepoint_columns(self, names: Sequence[Hashable], book: bool) -> Columns:
        changes = self.changes
        return {
            "position": changes.starts,
            "probability": changes.confidence,
            "earliest_position": changes.intervals[:, 0],
            "latest_position": changes.intervals[:, 1],
            **movement(names, changes.before, changes.after, changes.kinds, changes.spread_ratios, book),
            "end_position": changes.ends,
        }

    def regime_columns(self, lengths: Sequence[int]) -> Columns:
        """`lengths` are the input rows of each series."""
        starts, ends, begun = np.zeros(len(self.series), np.int64), np.take(lengths, self.series), self.begun
        starts[begun] = ends[:-1][begun[1:]] = self.changes.starts
        return {"start": starts, "end": ends - 1, "rows": ends - starts, "concentration": self.concentrations}


def outline_of(look: Look, changes: Changes, stray: Array, settings: Settings) -> Outline:
    if settings.min_shift:
        changes = changes.take((changes.shifts >= settings.min_shift) | ~np.isin(changes.kinds, (OF_LEVEL, GRADUAL)))
    rows, at, starts = look.rows, look.rows.positions, look.regimes(changes.starts)
    return Outline(
        changes._replace(starts=at[changes.starts], ends=at[changes.ends], intervals=at[changes.intervals]),
        look.series_of(starts),
        *describe(rows.shares, rows.totals if settings.counts else None, stray, starts),
    )
