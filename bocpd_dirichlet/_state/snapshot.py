"""A filter as plain lists and numbers, keyed by field name so that the layout in memory may change."""

from typing import Any

import numpy as np

from .._filter.filter import Filter
from .._filter.state import Settings
from .._filter.warm_up import WARM_UP_ROWS
from .._numerics.lanes import WIDTH
from .._numerics.layout import CELL_FIELDS, LEARNT, PART, RECENT, RUN_FIELDS


def _in_use(run_count: int) -> int:
    """Spare lanes are kept too: they take part in deciding when a block's solve has converged."""
    return -(-run_count // WIDTH) * WIDTH


def snapshot(run: Filter) -> dict[str, Any]:
    heads, parts, recent, runs, cells = run.state
    used = _in_use(int(heads["run_count"][0]))
    return {
        "position": run.position,
        "warming": run.warming,
        "held_rows": run.held_rows.tolist(),
        "held_positions": run.held_positions.tolist(),
        "split_totals": run.split_totals.tolist(),
        "split_p_value": run.split_p_value,
        "head": {name: heads[name][0].item() for name in LEARNT},
        "parts": {name: parts[name].tolist() for name in PART.names or ()},
        "recent": {name: recent[name].tolist() for name in RECENT.names or ()},
        "runs": {name: runs[k, :used].tolist() for k, name in enumerate(RUN_FIELDS)},
        "cells": {name: cells[k, :, :used].tolist() for k, name in enumerate(CELL_FIELDS)},
    }


def _check(run: Filter, width: int) -> None:
    """Kernels do not check bounds, so nothing that they index by may be out of range."""
    head = run.state.heads[0]
    sound = (
        head["run_count"] < head["max_runs"]
        and head["placeholder"] in (0, 1)
        and (2 if not run.warming else 0) <= head["active"] <= width
        and (not run.warming or head["active"] == head["observed"] == head["run_count"] == head["placeholder"] == 0)
        and sorted(run.state.parts["column"]) == list(range(width))
        and len(run.held_rows) == len(run.held_positions) < WARM_UP_ROWS
        and run.held_rows.any(axis=1).all()
    )
    if not sound:
        raise ValueError("inconsistent state")


def restore(saved: dict[str, Any], settings: Settings, width: int) -> Filter:
    run, used = Filter(settings, width), len(saved["runs"]["start"])
    if saved["head"]["run_count"] < 0 or used != _in_use(saved["head"]["run_count"]):
        raise ValueError("inconsistent state")
    run.state = run.state.resized(width, max(used, run.state.runs.shape[1]))
    heads, parts, recent, runs, cells = run.state
    run.position, run.warming = int(saved["position"]), bool(saved["warming"])
    run.held_rows = np.array(saved["held_rows"], float).reshape(-1, width)
    run.held_positions = np.array(saved["held_positions"], np.int64)
    run.split_totals, run.split_p_value = np.array(saved["split_totals"], float), float(saved["split_p_value"])
    for name in LEARNT:
        heads[name] = saved["head"][name]
    for records, values in (parts, saved["parts"]), (recent, saved["recent"]):
        for name in records.dtype.names or ():
            records[name] = values[name]
    for k, name in enumerate(RUN_FIELDS):
        runs[k, :used] = saved["runs"][name]
    for k, name in enumerate(CELL_FIELDS):
        cells[k, :, :used] = saved["cells"][name]
    _check(run, width)
    return run
