"""A whole series, from its rows to its changes. Its effects are learnt first, and then it is filtered once."""

from typing import NamedTuple

import numpy as np

from .._changes.changes import Found, find_changes
from .._changes.trellis import Trellis
from .._infer.layout import empty_history
from .._infer.smoothing import smooth
from .._model.settings import Settings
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


def look_back(written: Rows, settings: Settings, progress: Progress | None) -> Hindsight:
    (count, width), priced = written.shares.shape, bool(written.prices.shape[1])
    effects = None if priced else learn_effects(written, settings.counts, settings.seasons, settings.sourced)
    run, history = Filter(settings, width, False, effects), empty_history(count, settings.max_runs)
    facts, done = np.empty((count, HINDSIGHT_FACTS)), 0
    offsets = np.empty((count, width)) if effects or priced else None
    for read in run.observed(written, FIRST_ROWS if settings.prior is None else 1):
        run.advance(read, history=history)
        some, done = slice(done, done + len(read.facts)), done + len(read.facts)
        facts[some] = read.facts[:, :HINDSIGHT_FACTS]
        if offsets is not None:
            offsets[some] = read.cells[:, OFFSET]
        if progress:
            progress(int(read.facts[-1, POSITION]))
    rows, offsets = written.at(facts[:done, POSITION].astype(np.int64)), None if offsets is None else offsets[:done]
    smoothed = smooth(run.posterior, history._replace(traces=history.traces[:done]))
    rows = rows._replace(shares=rows.evened(None if priced else offsets))
    trellis = Trellis(rows, facts[:done], offsets if priced else None, smoothed, effects.terms if effects else ())
    return Hindsight(
        trellis,
        effects,
        find_changes(trellis, settings),
        float(run.posterior.tally["log_evidence"][0]),
        run.shape.findings(),
    )
