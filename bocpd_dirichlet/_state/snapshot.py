"""A live filter as plain text and numbers, and back, with nothing impossible let in."""

from typing import Any

import numpy as np

from .._changes import precedent
from .._changes.drift import Mark
from .._changes.split import SPLIT_FIELDS, TEST, SplitTest
from .._engine.filter import Filter
from .._engine.live import Live
from .._engine.opening import WARM_UP_ROWS
from .._engine.roster import Roster
from .._infer.layout import TALLY
from .._infer.posterior import BELIEFS, Posterior
from .._model import layout as at
from .._model.settings import Settings
from .._numerics.layout import NU, Array
from .._prepare import reading, regression, shape, tuning
from .._prepare.rows import LARGEST_TOTAL, Rows
from .._prepare.stages import MOST_SOURCES, Stage
from .arrays import LARGEST, floats, packed, require

Document = dict[str, Any]
LAST_POSITION, _MOST_NAMES = 2**53, 2**22
_LOGS = 1e4  # beyond any log weight that matters
_NEVER_NEGATIVE: dict[str, dict[str, Any]] = {  # by stage and array, the fields of its first axis
    "reader": {"parts": slice(None), "holdings": slice(3), "volatility": slice(None)},
    "tuning": {"parts": [tuning.LAST, tuning.SHORT_MEAN]},
    "regression": {"parts": [regression.MEAN], "columns": [regression.PRIOR]},
    "shape": {
        "parts": [
            shape.LAST_ROOT,
            shape.MEAN,
            shape.LONG_MEAN,
            shape.VARIANCE,
            shape.BLOCK_VARIANCE,
            shape.OWN,
            shape.NOISE,
            shape.WALK,
        ],
        "sizes": slice(None),
    },
}
_MAY_BE_NEGATIVE = ("day", "lagged")  # among the stages' single numbers


def _flat(array: Array) -> Array:
    """A view of a record of floats as an array of them."""
    return array.view(float) if array.dtype.names else array


def _record(array: Array) -> Document:
    return dict(zip(array.dtype.names or (), array[0].item(), strict=True))


def _running(live: Live) -> Document:
    (tally, runs, cells), fit = live.filter.posterior.beliefs(), live.filter.regression
    stages = live.filter.stages().items()
    return {
        "roster": {"parts": live.roster.parts.tolist(), "sources": list(live.roster.sources)},
        "design": fit and {"step": fit.step, "sources": len(fit.sources)},
        "stages": {
            name: {key: packed(_flat(array)) for key, array in stage.arrays().items()} for name, stage in stages
        },
        "tally": _record(tally),
        "runs": packed(runs),
        "cells": packed(cells),
        "recent": {"rows": packed(live.recent.rows), "told": live.recent.told},
        "mark": live.mark and {"position": live.mark.position, "shares": packed(np.array(live.mark[1:]))},
    }


def snapshot(live: Live) -> Document:
    return {
        "position": live.position,
        "held": {name: packed(values) for name, values in live.held._asdict().items()},
        "days": packed(live.days),
        "latest": _record(live.latest),
        "split": _record(live.split.state) | {"cells": packed(live.split.cells)},
        "running": _running(live) if live.filter.posterior.count else None,
    }


def number(value: Any, low: float, high: float) -> float:
    require(not isinstance(value, str) and low <= value <= high)
    return float(value)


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
        (np.abs(np.nansum(rows.shares, axis=1) - 1) < 1e-6).all()
        and not (live.settings.counts and (totals < 0.5).any())
    )
    return rows


def _restore_stage(name: str, stage: Stage, saved: Document) -> None:
    for key, array in stage.arrays().items():
        values = floats(
            saved[key],
            *_flat(array).shape,
            low=-1e308 if key == "holdings" else -LARGEST,
            high=1e308 if key == "holdings" else LARGEST,
        )
        require((values[_NEVER_NEGATIVE[name].get(key, [])] >= 0).all())
        # Kernels index by the columns' description, which follows from the design.
        require(key != "columns" or (values[: regression.PRIOR] == array[: regression.PRIOR]).all())
        _flat(array)[:] = values
    state = _record(stage.arrays()["state"])
    require(all(value >= 0 or field in _MAY_BE_NEGATIVE for field, value in state.items()))
    require(state["rows"] % 1 == 0 and state["rows"] < LAST_POSITION and state.get("unit", 0) <= reading.COARSEST_UNIT)


def restore_runs(posterior: Posterior, tally: Array, runs: Array, cells: Array, position: int) -> None:
    def held(*fields: int, low: float = -LARGEST, high: float = LARGEST) -> Array:
        return floats(runs[[BELIEFS.index(field) for field in fields]], len(fields), -1, low=low, high=high)

    require(np.isin(held(at.WAY, at.KIND), range(at.WAYS)).all() and np.isin(held(at.OUTLIER), (0, 1)).all())
    require(np.isin(held(at.DYNAMICS), range(len(posterior.table))).all())
    held(at.START, at.ONSET, low=0, high=position - 1)
    held(at.VARIANCE, at.VARIANCE_BEFORE, low=1e-300)
    held(NU, low=-1 if posterior.model["textbook"][0] else 1e-300)
    held(at.UNCLAIMED, low=0, high=1 + 1e-6)
    require(held(at.PROBABILITY, low=0, high=1 + 1e-6).sum() > 0.1 and -_LOGS < held(at.LOG_WEIGHT).max() < 1e-6)
    floats(cells[np.subtract([at.LEVEL_LEVEL, at.SLOPE_SLOPE, at.AR_AR], at.BELIEVED_CHI)], -1, low=0)
    posterior.believe(tally, runs, cells)


def opened(saved: Document, settings: Settings, width: int) -> Live:
    """A filter with no runs yet, and with what formats 2 and 3 both hold."""
    live, latest = Live(settings, width), saved["latest"]
    require(width > 1)
    live.position = position = int(number(saved["position"], 0, LAST_POSITION))
    live.latest[0] = (
        number(latest["live_probability"], 0, 1),
        number(latest["run_start"], 0, position),
        bool(latest["outlier"]),
    )
    return live


def split_test(saved: Document, live: Live) -> SplitTest:
    stages = 0 if live.settings.expected_shares is None else len(live.settings.expected_shares)
    bounds: dict[str, tuple[float, float]] = {"p_value": (0, 1), "stage": (-1, stages - 1), "recovery": (0, LARGEST)}
    bounds |= dict.fromkeys(("earlier", "watched"), (-LARGEST, LARGEST))
    state = tuple(number(saved[name], *bounds.get(name, (0, live.position))) for name in TEST.names or ())
    return SplitTest(np.array([state], TEST), floats(saved["cells"], SPLIT_FIELDS, live.width, low=0))


def _restore_watch(live: Live, recent: Document, mark: Document | None) -> None:
    rows = floats(recent["rows"], -1, precedent.SHARES + len(live.roster.parts), low=0)
    require(len(rows) <= precedent.MOST_ROWS and rows[:, precedent.WEIGHT].all())
    require((np.diff(rows[:, precedent.POSITION], append=live.position) > 0).all())
    live.recent = precedent.Recent(rows, int(number(recent["told"], 0, live.position)))
    if mark:
        live.mark = Mark(
            int(number(mark["position"], 0, live.position)), *floats(mark["shares"], 2, len(live.roster.parts), low=0)
        )


def _roster(saved: Document, width: int) -> Roster:
    parts, sources = _whole(saved["parts"], -1, width - 1), _whole(saved["sources"], -1, _MOST_NAMES).tolist()
    require(len(parts) > 1 and (np.diff(parts) > 0).all() and len(set(sources)) == len(sources))
    return Roster(width, parts, tuple(sources))


def restore(saved: Document, settings: Settings, width: int, priced: bool) -> Live:
    live = opened(saved, settings, width)
    live.split = split_test(saved["split"], live)
    live.held = rows_from(saved["held"], live, priced and bool(saved["held"]["totals"]))
    live.days = floats(saved["days"], -1, low=-1e9, high=1e9, blanks=True)
    require(len(live.held.totals) < WARM_UP_ROWS)
    if not (running := saved["running"]):
        return live
    design, tally = running["design"], running["tally"]
    live.roster = roster = _roster(running["roster"], width)
    live.filter = Filter(settings, width := len(roster.parts))
    require(settings.prior is None or width == roster.width)
    if design:
        live.filter.add_regression(number(design["step"], 0, 1e9), priced)
    require(bool(design) == bool(fit := live.filter.regression) and (fit or not settings.sourced))
    if fit:
        fit.add_sources(int(number(design["sources"], settings.sourced, (MOST_SOURCES + 1) * settings.sourced)))
        require(len(fit.sources) <= len(roster.sources))
    for name, stage in live.filter.stages().items():
        _restore_stage(name, stage, running["stages"][name])
    require(live.filter.reader.state["rows"][0] and bool(live.filter.shape.state["sampling"][0]) == settings.counts)
    count = int(number(tally["count"], 1, settings.max_runs or LAST_POSITION))
    counted = (
        count,
        *(number(tally[name], 0, live.position) for name in ("rows", "claimed", "origin")),
        *(number(tally[name], 0, LARGEST) for name in ("routine", "unseen", "largest")),
        0.0,
    )
    runs, cells = (
        floats(running["runs"], len(BELIEFS), count),
        floats(running["cells"], at.TARGET + 1 - at.BELIEVED_CHI, width, count),
    )
    restore_runs(live.filter.posterior, np.array([counted], TALLY), runs, cells, live.position)
    _restore_watch(live, running["recent"], running["mark"])
    return live
