"""A filter as plain lists and numbers, and back, with nothing impossible let in."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.effects import Effects, Sources
from .._baseline.model import Prior, Shape, Survey
from .._baseline.reading import model_size
from .._baseline.rows import LARGEST_TOTAL, empty_rows
from .._baseline.seasons import Term
from .._filter import layout as at
from .._filter.layout import ROOM
from .._filter.live import Filter
from .._filter.runs import Runs
from .._filter.settings import Settings
from .._filter.split import SplitTest
from .._filter.window import Window
from .._numerics.layout import WARM_RATIO, Array
from .arrays import LARGEST, floats, packed, require

Document = dict[str, Any]
_RUNS, _CELLS = list(at.RUN_FIELDS.values()), list(at.CELL_FIELDS.values())
_LAST_POSITION = 2**53
_LOGS = 1e4  # beyond any log share or log weight that matters


def plain(value: Any) -> Any:
    """JSON has no infinity: null stands for it."""
    if hasattr(value, "_asdict"):
        return {name: plain(field) for name, field in value._asdict().items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return packed(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _record(array: Array) -> Document:
    return dict(zip(array.dtype.names or (), array[0].item(), strict=True))


def _posterior(runs: Runs) -> Document:
    return {
        "baseline": {field.name: plain(getattr(runs.baseline, field.name)) for field in fields(Baseline)},
        "tally": _record(runs.tally),
        "runs": packed(runs.runs[_RUNS, : runs.count]),
        "cells": packed(runs.cells[_CELLS, :, : runs.count]),
    }


def snapshot(run: Filter) -> Document:
    return {
        "position": run.position,
        "seen": run.seen,
        "reviewed": run.reviewed,
        "window": {name: values for name, values in plain(run.window.last()).items() if name != "factors"},
        "latest": _record(run.latest),
        "split": plain(run.split),
        "target": plain(run.target),
        "posterior": run.runs and _posterior(run.runs),
    }


def _number(value: Any, low: float, high: float) -> float:
    require(not isinstance(value, str) and low <= value <= high)
    return float(value)


def _whole(values: Any, *shape: int, high: float = _LAST_POSITION) -> Array:
    return floats(values, *shape, low=0, high=high).astype(np.int64)


def _effects(saved: Document, width: int) -> Effects:
    terms = []
    for term in saved["terms"]:
        knots, waves = tuple(floats(term["knots"], -1).tolist()), int(_number(term["waves"], 0, 100))
        terms.append(Term(str(term["cycle"]), _number(term["period"], 1, 1e9), waves, bool(term["weekend"]), knots))
    columns, sources = sum(term.width for term in terms), saved["sources"]
    weights = floats(saved["weights"], columns, -1 if columns else 0, low=-100, high=100)
    if sources:
        eras = _whole(sources["eras"], -1, 2, high=2**40)
        leans = floats(sources["leans"], len(eras) + 1, -1, low=-100, high=100)
        sizes, noise = (floats(sources[name], len(eras) + 1, low=1e-30) for name in ("sizes", "noise"))
        sources = Sources(
            eras, leans, sizes, noise, _number(sources["extra"], 0, 1e3), _number(sources["most"], 1, 1e12)
        )
        require(len(eras) and leans.shape[1] <= width)
    require(weights.shape[1] <= width)
    return Effects(tuple(terms), weights, sources or None)


def _survey(saved: Document, width: int) -> Survey:
    columns, quoted = (_whole(saved[name], -1, high=width - 1) for name in ("columns", "quoted"))
    require(len(columns) and (np.diff(columns) > 0).all())
    values: Document = {name: bool(saved[name]) for name, kind in Survey.__annotations__.items() if kind is bool}
    values |= {name: _number(saved[name], 1e-300, 1e3) for name in ("least", "stand_in", "scale", "market")}
    values |= {name: _number(saved[name], 0, 1e3) for name in ("floor", "sampling")}
    values |= {name: _number(saved[name], 1, LARGEST) for name in ("dimensions", "overlap")}
    opening = floats(saved["opening"], max(len(columns), 2), low=-_LOGS, high=1)
    return Survey(columns=columns, quoted=quoted, opening=opening, step=_number(saved["step"], 0, LARGEST), **values)


def _baseline(saved: Document, settings: Settings, width: int) -> Baseline:
    survey = _survey(saved["survey"], width)
    size, shape, prior = model_size(survey), saved["shape"], saved["prior"]
    if shape:
        gains = floats(shape["gains"], -1, low=1e-30, high=100)
        vectors = floats(shape["centre"], size, low=-_LOGS, high=1), floats(shape["weights"], size, low=1e-300, high=1)
        shape = Shape(*vectors, floats(shape["axes"], len(gains), size), gains, _number(shape["scale"], 1e-30, 1e30))
    prior = settings.prior or (
        prior and Prior(_number(prior["nu"], 0.1, 1e3), floats(prior["chi"], size, low=-1e7, high=0))
    )
    require((survey.sampling > 0) == settings.counts and (not prior or (len(prior.chi) == size and prior.gap > 0)))
    values: Document = {name: _number(saved[name], 0, 0.999) for name in ("walk", "linger")}
    values |= {name: _number(saved[name], 0, 1e3) for name in ("trend", "reach", "allowance")}
    values["slides"] = bool(saved["slides"])
    tails = math.inf if saved["tails"] is None else _number(saved["tails"], 1, LARGEST)
    effects = _effects(saved["effects"], width) if saved["effects"] else None
    require(bool(effects and effects.sources) == settings.wanted.sourced)
    hazard = _number(saved["hazard"], 1e-16, 1 - 1e-10)
    return Baseline(survey, hazard, shape or None, effects, tails=tails, prior=prior or None, **values)


def _runs(saved: Document, settings: Settings, width: int, position: int) -> Runs:
    runs, tally = Runs(settings, _baseline(saved["baseline"], settings, width), settings.max_runs), saved["tally"]
    count = int(_number(tally["run_count"], 1, settings.max_runs or _LAST_POSITION))
    fields = floats(saved["runs"], len(at.RUN_FIELDS), count)
    runs.tally[0] = (
        count,
        *(_number(tally[name], 0, position) for name in ("origin", "claimed")),
        _number(tally["log_evidence"], -LARGEST, LARGEST),
    )
    runs.reserve(count + ROOM)
    runs.runs[_RUNS, :count] = fields
    runs.cells[_CELLS, :, :count] = floats(saved["cells"], len(at.CELL_FIELDS), runs.cells.shape[1], count)
    values = runs.runs[:, :count]
    require(np.isin(values[at.WAY], range(at.WAYS)).all() and (runs.cells[WARM_RATIO, :, :count] > 0).all())
    floats(values[[at.START, at.ONSET]], 2, count, low=0, high=position - 1)
    floats(values[[at.ROWS, at.VARIANCE, at.VARIANCE_BEFORE]], 3, count, low=1e-300)
    floats(values[at.PROBABILITY], count, low=0, high=1 + 1e-6)
    floats(values[[at.UNCLAIMED, at.SLOPE_SLOPE]], 2, count, low=0)
    require(values[at.PROBABILITY].sum() > 0.5)
    require(-_LOGS < values[at.LOG_WEIGHT].max() < 1e-6 and values[at.UNCLAIMED].max() < 1 + 1e-6)
    return runs


def restore(saved: Document, settings: Settings, width: int, priced: bool) -> Filter:
    run, window, split, latest = Filter(settings, width), saved["window"], saved["split"], saved["latest"]
    run.position = position = int(_number(saved["position"], 0, _LAST_POSITION))
    totals = floats(window["totals"], -1, low=0, high=LARGEST_TOTAL, blanks=settings.wanted.sourced)
    run.seen = int(_number(saved["seen"], count := len(totals), position))
    run.reviewed = int(_number(saved["reviewed"], 0, run.seen))
    rows = empty_rows(count, width, priced)._replace(
        shares=floats(window["shares"], count, width, low=0, high=1, blanks=True),
        totals=totals,
        days=floats(window["days"], count, low=-1e9, high=1e9, blanks=True),
        positions=_whole(window["positions"], count),
        sources=_whole(window["sources"], count, high=2**22),
        prices=floats(window["prices"], count, width * priced, low=1e-300, high=1e308, blanks=True),
        slack=floats(window["slack"], count, low=0, high=100),
    )
    require((np.diff(rows.positions, append=position) > 0).all() and width > 1)
    require(
        (np.abs(np.nansum(rows.shares, axis=1) - 1) < 1e-6).all() and not (settings.counts and (totals < 0.5).any())
    )
    run.window = Window(rows)
    run.latest[0] = (
        _number(latest["live_probability"], 0, 1),
        _number(latest["run_start"], 0, position),
        bool(latest["outlier"]),
    )
    stages = 0 if settings.expected_shares is None else len(settings.expected_shares)
    stage, began = int(_number(split["stage"], -1, stages - 1)), int(_number(split["began"], 0, position))
    p_value, earlier = _number(split["p_value"], 0, 1), _number(split["earlier"], -LARGEST, LARGEST)
    run.split = SplitTest(floats(split["totals"], width, low=0), p_value, stage, began, earlier)
    run.target = None if saved["target"] is None else floats(saved["target"], width, low=0, high=1)
    run.runs = _runs(saved["posterior"], settings, width, position) if saved["posterior"] else None
    require(count or not run.runs)
    return run
