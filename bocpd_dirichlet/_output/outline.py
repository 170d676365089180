"""Changes and regimes as columns of arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._decide.changes import Changes
from .._decide.kinds import KINDS
from .._decide.regimes import describe
from .._engine.hindsight import Hindsight
from .._filter.options import Settings
from .._numerics.blocks import Array
from .text import what_moved

Columns = dict[str, Any]
_KIND_NAMES = np.array(KINDS, dtype=object)


def movement(
    names: Sequence[Hashable], before: Array, after: Array, kinds: Array, ratios: Array, style: str
) -> Columns:
    return {
        "shift": 0.5 * np.abs(after - before).sum(axis=1),
        "kind": _KIND_NAMES[kinds],
        "moved": np.array(what_moved(names, before, after, kinds, ratios, style), dtype=object),
    }


@dataclass(frozen=True)
class Outline:
    """Positions count input rows."""

    changes: Changes
    means: Array
    concentrations: Array

    def changepoint_columns(self, names: Sequence[Hashable], style: str) -> Columns:
        changes = self.changes
        return {
            "position": changes.starts,
            "probability": changes.confidence,
            "earliest_position": changes.intervals[:, 0],
            "latest_position": changes.intervals[:, 1],
            **movement(names, changes.before, changes.after, changes.kinds, changes.spread_ratios, style),
            "end_position": changes.ends,
        }

    def regime_columns(self, rows: int, states: Array) -> Columns:
        starts, ends = np.append(0, self.changes.starts), np.append(self.changes.starts, rows)
        spans = {"start": starts, "end": ends - 1, "rows": ends - starts}
        return spans | {"concentration": self.concentrations, "state": states}


def outline_of(seen: Hindsight, settings: Settings) -> Outline:
    rows, changes, at = seen.trellis.rows, seen.found.changes, seen.trellis.rows.positions
    worth = seen.trellis.totals
    totals = None if worth is None else np.where(np.isnan(rows.totals), worth, rows.totals)
    intervals = at[changes.intervals]
    if settings.holidays:  # a change may have begun on one
        intervals[:, 0] = at[changes.intervals[:, 0] - 1] + 1
    return Outline(
        changes._replace(starts=at[changes.starts], ends=at[changes.ends], intervals=intervals),
        *describe(rows.shares, totals, seen.found.path.outliers, np.append(0, changes.starts)),
    )
