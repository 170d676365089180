"""One checked series through the filter and back: all that the results are made from, as arrays."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._filter.filter import Filter, Output, Progress
from .._filter.hindsight import Hindsight, History, look_back
from .._filter.regimes import Regimes, describe
from .._input.limits import MAX_UNPRUNED_ROWS
from .._input.options import Options
from .._input.rows import Table
from .._numerics.layout import ALARM_FIELDS, CONFIDENCE, GRADUAL, KIND, KINDS, LEVEL, ONSET, RAISED, SPREAD_RATIO, Array
from .text import what_moved

Columns = dict[str, Any]
_KIND_NAMES = np.array(KINDS, dtype=object)


def _movement(names: Sequence[Hashable], moves: Array, kinds: Array, spread_ratios: Array) -> Columns:
    return {
        "shift": 0.5 * np.abs(moves).sum(axis=1),
        "kind": _KIND_NAMES[kinds],
        "moved": np.array(what_moved(names, moves, kinds, spread_ratios), dtype=object),
    }


def alarm_columns(alarms: Array, names: Sequence[Hashable]) -> Columns:
    shares = alarms[:, len(ALARM_FIELDS) :]
    moves = shares[:, len(names) :] - shares[:, : len(names)]
    return {
        "raised_position": alarms[:, RAISED].astype(np.int64),
        "position": alarms[:, ONSET].astype(np.int64),
        "probability": alarms[:, CONFIDENCE],
        **_movement(names, moves, alarms[:, KIND].astype(np.int64), alarms[:, SPREAD_RATIO]),
    }


@dataclass(frozen=True)
class Analysis:
    names: list[Hashable]
    filter: Filter
    live: Output
    hindsight: Hindsight
    changes: Regimes  # of the best segmentation
    reported: Array  # which of its changes pass min_shift
    boundaries: Array  # between the reported changes
    regimes: Regimes

    def changepoint_columns(self) -> Columns:
        changes, keep = self.changes, self.reported
        moves = changes.after[keep] - changes.before[keep]
        return {
            "position": self.boundaries[1:-1],
            "probability": self.hindsight.confidence[keep],
            "earliest_position": self.hindsight.intervals[keep, 0],
            "latest_position": self.hindsight.intervals[keep, 1],
            **_movement(self.names, moves, changes.kinds[keep], changes.spread_ratios[keep]),
        }

    def regime_columns(self) -> Columns:
        starts = np.concatenate([[0], self.boundaries[1:-1]]).astype(np.int64)
        ends = self.boundaries[1:]
        return {"start": starts, "end": ends - 1, "rows": ends - starts, "concentration": self.regimes.concentrations}


def analyse(
    table: Table, options: Options, progress: Progress | None = None, turn: AbstractContextManager[object] | None = None
) -> tuple[Analysis, History]:
    rows = table.values
    if not rows.any():
        raise ValueError("every row is blank or zero: give at least one row with a positive value")
    if min(options.max_runs or len(rows), len(rows)) > MAX_UNPRUNED_ROWS:
        raise ValueError(f"keeping every run of {len(rows):,} rows takes too much memory: set max_runs, say to 1000")
    run = Filter(options.settings(table.names, table.sizes is not None), rows.shape[1])
    run.around_kernel = turn or run.around_kernel
    live, history = run.run_series(rows, progress)
    hindsight = look_back(history, tidy=options.outliers > 0)
    boundaries = hindsight.boundaries
    changes = regimes = describe(rows, history.steps, hindsight, run.settings.counts, boundaries)
    shifts = 0.5 * np.abs(changes.after - changes.before).sum(axis=1)
    reported = (shifts >= options.min_shift) | ((changes.kinds != LEVEL) & (changes.kinds != GRADUAL))
    if not reported.all():
        boundaries = boundaries[np.concatenate([[True], reported, [True]])]
        regimes = describe(rows, history.steps, hindsight, run.settings.counts, boundaries)
    return Analysis(table.names, run, live, hindsight, changes, reported, boundaries, regimes), history
