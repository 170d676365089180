"""Carrying on from a filter saved in format version 1."""

from typing import Any

import numpy as np

from .._baseline.rows import closed
from .._filter import layout as at
from .._filter.evidence import surveyed
from .._filter.layout import ROOM
from .._filter.live import Filter
from .._filter.runs import Runs
from .._filter.settings import Settings
from .._filter.share_runs import gap_for
from .._filter.split import SplitTest
from .._filter.window import Window
from .._input.clock import day_of
from .._numerics.layout import WARM_RATIO, Array
from .arrays import floats, require

Document = dict[str, Any]
_RING = 32


def _recent_rows(saved: Document, counts: bool) -> tuple[Array, Array]:
    """The rows that version 1 kept, by input column, and their positions."""
    if saved["warming"]:
        rows = np.array(saved["held_rows"], float).reshape(-1, len(saved["split_totals"]))
        return rows, np.array(saved["held_positions"], np.int64)
    head, parts = saved["head"], saved["parts"]
    slots = np.arange(max(head["observed"] - _RING, 0), head["observed"]) % _RING
    shares = np.array(saved["recent"]["share"], float)[slots]
    shares[shares <= np.array(parts["stand_in"]) * (1 + 1e-9)] = 0.0
    totals = np.array(saved["recent"]["total"], float)[slots, :1] if counts else 1.0
    return (shares * totals)[:, np.argsort(parts["column"])], np.arange(
        saved["position"] - len(slots), saved["position"]
    )


def _carry_runs(saved: Document, runs: Runs, counts: bool) -> None:
    """A steady run's Boojum is its level, its variance and its weight."""
    head, survey = saved["head"], runs.baseline.survey
    count, parts = head["run_count"], np.argsort(saved["parts"]["column"])[survey.columns]
    old = {name: np.array(values, float)[:count] for name, values in saved["runs"].items()}
    cells = {name: np.array(values, float)[parts, :count] for name, values in saved["cells"].items()}
    if counts:
        variance = 1 / cells["alpha"].sum(axis=0)
        level, doubt = np.log(cells["alpha"] * variance), 1 / (old["level_weight"] * (variance + survey.sampling))
    else:
        gap = -np.logaddexp.reduce(cells["chi"] / old["nu"], axis=0)
        level, doubt = cells["chi"] / old["nu"] + gap, 1 / old["nu"]
        variance = gap / gap_for.py_func(1.0, old["nu"], len(parts))
    runs.reserve(count + ROOM)
    runs.tally[0] = count, head["origin"], head["claimed"], head["log_evidence"]
    for name in "start", "log_weight", "best_offset", "nu":
        runs.runs[at.RUN_FIELDS[name], :count] = old[name]
    runs.runs[at.PROBABILITY, :count] = np.exp(old["log_weight"])
    runs.runs[at.ONSET, :count], runs.runs[at.UNCLAIMED, :count] = old["start"], old["start"] > head["claimed"]
    runs.runs[at.VARIANCE, :count], runs.runs[at.LEVEL_LEVEL, :count] = variance, doubt
    runs.runs[at.VARIANCE_BEFORE, :count] = np.where(old["variance_before"] > 0, old["variance_before"], variance)
    runs.cells[at.LEVEL, :, :count], runs.cells[WARM_RATIO, :, :count] = level, 1.0
    runs.cells[at.BEFORE, :, :count] = np.log(np.maximum(cells["before"], survey.stand_in))


def migrated(saved: Document, settings: Settings, width: int, labels: dict[int, Any]) -> Filter:
    run, head = Filter(settings, width), saved["head"]
    # No kernel may run on impossible values. Only the logarithms, and the row for quiet, could be negative.
    floats([value for name, value in head.items() if name not in ("log_best", "log_evidence", "quiet_row")], -1, low=0)
    require(sorted(saved["parts"]["column"]) == list(range(width)) and head["run_count"] <= len(saved["runs"]["start"]))
    require(isinstance(saved["position"], int) and 0 <= saved["position"] < 2**53)
    values, positions = _recent_rows(saved, settings.counts)
    floats(values, len(positions), width, low=0, high=1e308)
    require((np.diff(positions, prepend=-1, append=saved["position"]) > 0).all())
    rows = closed(
        np.ascontiguousarray(values), np.array([day_of(labels.get(row)) for row in positions.tolist()], float)
    )
    run.window = Window(rows._replace(positions=positions[rows.positions]))
    run.position, run.seen = saved["position"], max(head["observed"], len(rows.totals))
    run.split = SplitTest(np.array(saved["split_totals"], float), saved["split_p_value"])
    run.latest[0] = head["live_probability"], head["run_start"], False
    if not head["run_count"]:
        return run
    require(len(rows.totals) and not (settings.counts and (rows.totals < 0.5).any()))
    if head["gain"] or head["placeholder"]:
        run.review(head["claimed"])  # drifting runs remembered no more than these rows do
    else:
        run.runs = Runs(settings, surveyed(run.window.last(), settings), settings.max_runs)
        run.reviewed = run.seen
        _carry_runs(saved, run.runs, settings.counts)
    return run
