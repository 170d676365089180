"""A live filter as plain text and numbers, and back, with nothing impossible let in."""

from typing import Any

import numpy as np

from .._decide import alarms, tuning
from .._decide.drift import Mark
from .._decide.policy import Move
from .._decide.split import SPLIT_FIELDS, TEST, SplitTest
from .._engine.active_set import ActiveSet
from .._engine.filter import Filter
from .._engine.live import Live
from .._filter.options import WARM_UP_ROWS, Settings
from .._numerics.blocks import Array
from .._preprocess import reading, regression
from .._preprocess.rows import LARGEST_TOTAL, Rows
from .._preprocess.stages import MOST_SOURCES, Stage
from .arrays import LARGEST, LAST_POSITION, floats, number, packed, require
from .saved_bank import restore_bank, saved_bank

Document = dict[str, Any]
_MOST_NAMES = 2**22
_NEVER_NEGATIVE: dict[str, dict[str, Any]] = {  # by stage and plain array, the lines of its first axis
    "reader": {"holdings": slice(3), "volatility": slice(None)},
    "tuning": {"parts": [tuning.LAST, tuning.SHORT_MEAN]},
    "regression": {"parts": [regression.MEAN], "columns": [regression.PRIOR]},
    "rebalances": {"roots": slice(None)},
}
_MAY_BE_NEGATIVE = ("day", "lagged", "persistence", "offset", "motion", "loading", "step")  # of the stages' records


def _flat(array: Array) -> Array:
    """Return a view of a record of floats as an array of them."""
    return array.view(float) if array.dtype.names else array


def _record(array: Array) -> Document:
    return dict(zip(array.dtype.names or (), array[0].item(), strict=True))


def _saved_move(move: Move | None) -> Document | None:
    return move and {"first": move.first, "last": move.last, "shares": packed(np.array(move[2:]))}


def _running(live: Live) -> Document:
    fit, stages, recent = live.filter.regression, live.filter.stages().items(), live.recent
    moves = {"told": _saved_move(recent.reported), "waiting": _saved_move(recent.waiting), "faded": recent.faded}
    return {
        "roster": {"parts": live.active_set.parts.tolist(), "sources": list(live.active_set.sources)},
        "design": fit and {"step": fit.step, "sources": len(fit.sources)},
        "stages": {
            name: {key: packed(_flat(array)) for key, array in stage.arrays().items()} for name, stage in stages
        },
        **saved_bank(live.filter.posterior),
        "recent": {"rows": packed(recent.rows), **moves},
        "mark": live.mark and {"position": live.mark.position, "shares": packed(np.array(live.mark[1:]))},
    }


def snapshot(live: Live) -> Document:
    return {
        "position": live.position,
        "held": {name: packed(values) for name, values in live.held._asdict().items()},
        "days": packed(live.days),
        "off_target": live.is_off_target,
        "latest": _record(live.latest[["live_probability", "run_start", "outlier"]]),
        "split": _record(live.split.state) | {"cells": packed(live.split.cells)},
        "running": _running(live) if live.filter.posterior.count else None,
    }


def _whole(values: Any, count: int, high: float) -> Array:
    return floats(values, count, low=0, high=high).astype(np.int64)


def rows_from(saved: Document, live: Live, priced: bool) -> Rows:
    totals = floats(saved["totals"], -1, low=0, high=LARGEST_TOTAL, blanks=live.settings.sourced)
    rows = Rows(
        floats(saved["shares"], count := len(totals), live.width, low=0, high=1, blanks=True),
        totals,
        floats(saved["days"], count, low=-1e9, high=1e9, blanks=True),
        _whole(saved["positions"], count, LAST_POSITION),
        _whole(saved["sources"], count, _MOST_NAMES),
        floats(saved["prices"], count, live.width * priced, low=1e-300, high=1e308, blanks=True),
        floats(saved["slack"], count, low=0, high=100),
    )
    require((np.diff(rows.positions, append=live.position) > 0).all())
    require(
        (np.abs(np.nansum(rows.shares, axis=1) - 1) < 1e-6).all() and not (live.settings.counts and (totals <= 0).any())
    )
    return rows


def restore_stage(name: str, stage: Stage, saved: Document) -> None:
    """Give a stage its saved arrays, if they are possible."""
    for key, array in stage.arrays().items():
        largest = 1e308 if key == "holdings" else LARGEST
        values = floats(saved[key], *_flat(array).shape, low=-largest, high=largest)
        require((values[_NEVER_NEGATIVE.get(name, {}).get(key, [])] >= 0).all())
        # Kernels index by the columns' description, which follows from the design.
        require(key != "columns" or (values[: regression.PRIOR] == array[: regression.PRIOR]).all())
        _flat(array)[:] = values
        for field in array.dtype.names or ():
            require(field in _MAY_BE_NEGATIVE or (array[field] >= 0).all())
            require(field not in ("rows", "steps") or (array[field] % 1 == 0 and array[field] < LAST_POSITION))
            require(field != "unit" or array[field] <= reading.COARSEST_UNIT)
            require(
                field not in ("last", "mean", "wander") or (array[field] <= 1 + (field != "wander") * LARGEST).all()
            )


def opened(saved: Document, settings: Settings, width: int) -> Live:
    """Return a filter with no runs yet, and with what every format from 2 on holds."""
    live, latest = Live(settings, width), saved["latest"]
    require(width > 1)
    live.position = position = int(number(saved["position"], 0, LAST_POSITION))
    live.latest[0] = (
        number(latest["live_probability"], 0, 1),
        number(latest["run_start"], 0, position),
        bool(latest["outlier"]),
        0.0,
    )
    return live


def split_test(saved: Document, live: Live) -> SplitTest:
    if live.settings.expected_shares is None:  # release 0.3 tested the split of a test's trials on each arm's outcomes
        return SplitTest.begun(live.width)
    stages = len(live.settings.expected_shares)
    bounds: dict[str, tuple[float, float]] = {"p_value": (0, 1), "stage": (-1, stages - 1), "recovery": (0, LARGEST)}
    bounds |= dict.fromkeys(("earlier", "watched"), (-LARGEST, LARGEST))
    state = tuple(number(saved[name], *bounds.get(name, (0, live.position))) for name in TEST.names or ())
    return SplitTest(np.array([state], TEST), floats(saved["cells"], SPLIT_FIELDS, live.width, low=0))


def restored_mark(saved: Document | None, live: Live) -> Mark | None:
    """Return the level that drift is measured from."""
    if not saved:
        return None
    shares = floats(saved["shares"], 2, len(live.active_set.parts), low=0)
    return Mark(int(number(saved["position"], 0, live.position)), *shares)


def _move(saved: Document | None, live: Live) -> Move | None:
    if not saved:
        return None
    first = int(number(saved["first"], 0, live.position))
    shares = floats(saved["shares"], 2, len(live.active_set.parts), low=0, high=2)
    return Move(first, int(number(saved["last"], first, live.position)), *shares)


def _recent(saved: Document, live: Live) -> alarms.Recent:
    rows = floats(saved["rows"], -1, alarms.SHARES + len(live.active_set.parts), low=0)
    require(0 < len(rows) <= alarms.MOST_ROWS)
    require((np.diff(rows[:, alarms.POSITION], append=live.position) > 0).all())
    moves = _move(saved["told"], live), _move(saved["waiting"], live)
    return alarms.Recent(rows, *moves, int(number(saved["faded"], 0, live.position)))


def _active_set(saved: Document, width: int) -> ActiveSet:
    parts, sources = _whole(saved["parts"], -1, width - 1), _whole(saved["sources"], -1, _MOST_NAMES).tolist()
    require(len(parts) > 1 and (np.diff(parts) > 0).all() and len(set(sources)) == len(sources))
    return ActiveSet(width, parts, tuple(sources))


def without_runs(saved: Document, settings: Settings, width: int, priced: bool) -> Live:
    """Return a filter with what formats 3 and 4 save alike: the held rows, split test, parts and design."""
    live = opened(saved, settings, width)
    live.split, live.is_off_target = split_test(saved["split"], live), bool(saved.get("off_target"))
    live.held = rows_from(saved["held"], live, priced and bool(saved["held"]["totals"]))
    live.days = floats(saved["days"], -1, low=-1e9, high=1e9, blanks=True)
    require(len(live.held.totals) < WARM_UP_ROWS)
    if not (running := saved["running"]):
        return live
    live.active_set = active_set = _active_set(running["roster"], width)
    live.filter = Filter(settings, len(active_set.parts))
    live.recent = alarms.Recent(np.empty((0, alarms.SHARES + len(active_set.parts))))
    require(settings.prior is None or len(active_set.parts) == active_set.width)
    if design := running["design"]:
        live.filter.add_regression(number(design["step"], 0, 1e9), priced)
    require(bool(design) == bool(fit := live.filter.regression) and (fit or not settings.sourced))
    if fit:
        fit.add_sources(int(number(design["sources"], settings.sourced, (MOST_SOURCES + 1) * settings.sourced)))
        require(len(fit.sources) <= len(active_set.sources))
    live.mark = restored_mark(running["mark"], live)
    return live


def restore(saved: Document, settings: Settings, width: int, priced: bool) -> Live:
    """Return the filter that `snapshot` saved. Raise a ValueError if it is impossible."""
    live = without_runs(saved, settings, width, priced)
    if running := saved["running"]:
        for name, stage in live.filter.stages().items():
            restore_stage(name, stage, running["stages"][name])
        require(live.filter.reader.state["rows"][0] and bool(live.filter.noise.state["sampling"][0]) == settings.counts)
        restore_bank(live.filter.posterior, running, live.position)
        live.recent = _recent(running["recent"], live)
    return live
