"""A whole series, from its rows to its changes. Its effects are learnt first, and then it is filtered once."""

from typing import NamedTuple

import numpy as np

from .._changes.changes import Found, find_changes
from .._changes.trellis import Trellis
from .._infer.layout import History, empty_history
from .._infer.smoothing import smooth
from .._model.settings import Settings
from .._numerics.layout import Array
from .._prepare.effects import Effects, learn_effects
from .._prepare.observations import HINDSIGHT_FACTS, OFFSET, POSITION
from .._prepare.rows import Rows
from .._prepare.stages import FIRST_ROWS
from .filter import Filter, Progress


class Hindsight(NamedTuple):
    trellis: Trellis
    effects: Effects | None
    found: Found
    log_evidence: float
    shaped: tuple[bool, bool]  # whether parts differ in noise, and whether they share a factor


def _filtered(written: Rows, run: Filter, progress: Progress | None) -> tuple[History, Array, Array | None]:
    """The history, each observation's facts, and with prices its growth."""
    (count, width), done = written.shares.shape, 0
    history, facts = empty_history(count, run.settings.max_runs), np.empty((count, HINDSIGHT_FACTS))
    growth = np.empty((count, width)) if written.prices.shape[1] else None
    for read in run.observed(written, FIRST_ROWS if run.settings.prior is None else 1):
        run.advance(read, history=history)
        some, done = slice(done, done + len(read.facts)), done + len(read.facts)
        facts[some] = read.facts[:, :HINDSIGHT_FACTS]
        if growth is not None:
            growth[some] = read.cells[:, OFFSET]
        if progress:
            progress(int(read.facts[-1, POSITION]))
    return history._replace(traces=history.traces[:done]), facts[:done], None if growth is None else growth[:done]


def history_of(written: Rows, settings: Settings, effects: Effects | None) -> History:
    """What `look_back` smoothed. It is larger than all else together, so it is made again when it is wanted."""
    return _filtered(written, Filter(settings, written.shares.shape[1], False, effects), None)[0]


def look_back(written: Rows, settings: Settings, progress: Progress | None) -> Hindsight:
    priced = written.prices.shape[1]
    effects = None if priced else learn_effects(written, settings.counts, settings.seasons, settings.sourced)
    run = Filter(settings, written.shares.shape[1], False, effects)
    history, facts, growth = _filtered(written, run, progress)
    smoothed = smooth(run.posterior, history)
    del history
    rows = written.at(facts[:, POSITION].astype(np.int64))
    rows = rows._replace(shares=rows.evened(effects.offsets(rows) if effects else None))
    trellis = Trellis(rows, facts, growth, smoothed, effects.terms if effects else ())
    log_evidence = float(run.posterior.tally["log_evidence"][0])
    return Hindsight(trellis, effects, find_changes(trellis, settings), log_evidence, run.shape.findings())
