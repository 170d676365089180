"""A filter as plain lists and numbers, keyed by field name so that the layout in memory may change."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.effects import Effects, Sources
from .._baseline.model import Prior, Shape, Survey
from .._baseline.reading import model_size
from .._baseline.rows import empty_rows
from .._baseline.seasons import Term
from .._filter.layout import CELL_FIELDS, RUN_FIELDS, STEP, TALLY, WAYS
from .._filter.live import Filter
from .._filter.runs import Runs
from .._filter.settings import Settings
from .._filter.split import SplitTest
from .._filter.window import Window

Document = dict[str, Any]


def plain(value: Any) -> Any:
    """JSON has no NaN or infinity: null stands for both."""
    if hasattr(value, "_asdict"):
        return {name: plain(field) for name, field in value._asdict().items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.ma.masked_invalid(value).tolist()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _record(array: np.ndarray) -> Document:
    return dict(zip(array.dtype.names or (), array[0].item(), strict=True))


def _posterior(runs: Runs) -> Document:
    return {
        "baseline": {field.name: plain(getattr(runs.baseline, field.name)) for field in fields(Baseline)},
        "tally": _record(runs.tally),
        "runs": {name: runs.runs[field, : runs.count].tolist() for name, field in RUN_FIELDS.items()},
        "cells": {name: runs.cells[field, :, : runs.count].tolist() for name, field in CELL_FIELDS.items()},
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


def _require(sound: Any) -> None:
    if not sound:
        raise ValueError("inconsistent state")


def _floats(values: Any, *shape: int) -> np.ndarray:
    """Kernels do not check bounds, so every array is held to its shape."""
    array = np.array(values, float).reshape(shape)
    _require(np.isfinite(array).all())
    return array


def _effects(saved: Document) -> Effects:
    terms = tuple(Term(**(term | {"knots": tuple(term["knots"])})) for term in saved["terms"])
    columns, sources = sum(term.width for term in terms), saved["sources"]
    if sources:
        eras = np.array(sources["eras"], np.int64).reshape(-1, 2)
        lines = [
            _floats(sources[name], len(eras) + 1, *rest) for name, *rest in (("leans", -1), ("sizes",), ("noise",))
        ]
        sources = Sources(eras, lines[0], lines[1], lines[2], float(sources["extra"]), float(sources["most"]))
    return Effects(terms, _floats(saved["weights"], columns, -1 if columns else 0), sources)


def _baseline(saved: Document, settings: Settings, width: int) -> Baseline:
    columns = np.array(saved["survey"]["columns"], np.int64).reshape(-1)
    numbers = {
        name: kind(saved["survey"][name]) for name, kind in Survey.__annotations__.items() if kind in (float, bool)
    }
    survey = Survey(
        columns=columns,
        quoted=np.array(saved["survey"]["quoted"], np.int64),
        opening=_floats(saved["survey"]["opening"], max(len(columns), 2)),
        **numbers,
    )
    _require(len(columns) and columns[0] >= 0 and columns[-1] < width and (np.diff(columns) > 0).all())
    _require((survey.sampling > 0) == settings.counts and survey.scale > 0 and survey.least > 0)
    size, shape, prior = model_size(survey), saved["shape"], saved["prior"]
    if shape:
        vectors = _floats(shape["centre"], size), _floats(shape["weights"], size)
        factors = _floats(shape["axes"], len(shape["gains"]), size), _floats(shape["gains"], len(shape["gains"]))
        shape = Shape(*vectors, *factors, float(shape["scale"]))
    prior = settings.prior or (prior and Prior(float(prior["nu"]), _floats(prior["chi"], size)))
    _require(prior is None or len(prior.chi) == size)
    values = {name: float(_floats(saved[name])) for name in ("hazard", "walk", "linger", "trend", "reach", "allowance")}
    _require(min(values.values()) >= 0 and max(values["walk"], values["linger"], values["hazard"]) < 1)
    effects = saved["effects"] and _effects(saved["effects"])
    _require(not effects or effects.weights.shape[1] <= width)
    return Baseline(
        survey, effects=effects, shape=shape, tails=float(saved["tails"] or math.inf), prior=prior, **values
    )


def _runs(saved: Document, settings: Settings, width: int) -> Runs:
    runs = Runs(settings, _baseline(saved["baseline"], settings, width), settings.max_runs)
    runs.tally[0] = tuple(saved["tally"][name] for name in TALLY.names or ())
    count = runs.count
    _require(0 < count == len(saved["runs"]["way"]) <= (settings.max_runs or count))
    _require(set(saved["runs"]["way"]) <= set(range(WAYS)))
    runs.reserve(count + WAYS)
    for name, field in RUN_FIELDS.items():
        runs.runs[field, :count] = _floats(saved["runs"][name], count)
    for name, field in CELL_FIELDS.items():
        runs.cells[field, :, :count] = _floats(saved["cells"][name], runs.cells.shape[1], count)
    return runs


def restore(saved: Document, settings: Settings, width: int, priced: bool) -> Filter:
    run, window = Filter(settings, width), saved["window"]
    run.position, run.seen, run.reviewed = int(saved["position"]), int(saved["seen"]), int(saved["reviewed"])
    count = len(window["totals"])
    rows = empty_rows(count, width, priced)
    for name in "shares", "totals", "days", "positions", "sources", "prices", "slack":
        getattr(rows, name)[:] = np.array(window[name], float).reshape(getattr(rows, name).shape)
    _require(count <= run.seen <= run.position and (np.diff(rows.positions, append=run.position) > 0).all())
    _require(not (rows.shares < 0).any() and (rows.shares > 0).any(axis=1).all() and not (rows.totals <= 0).any())
    run.window = Window(rows)
    run.latest[0] = tuple(saved["latest"][name] for name in STEP.names or ())
    run.split = SplitTest(_floats(saved["split"]["totals"], width), float(saved["split"]["p_value"]))
    run.target = None if saved["target"] is None else _floats(saved["target"], width)
    run.runs = saved["posterior"] and _runs(saved["posterior"], settings, width)
    return run
