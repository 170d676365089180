"""A whole series, from its rows to its changes. Its effects are learnt first, and then it is filtered once."""

from typing import NamedTuple

import numpy as np

from .._decide.changes import Found, find_changes
from .._decide.trellis import NO_PLAN, Plan, Trellis
from .._filter.bank_smoothing import SMOOTHED, likeliest_path, smooth
from .._filter.bank_state import TRACED_MEMBER, TRACED_SLOT, Trace
from .._filter.options import Settings
from .._filter.posterior import empty_trace, log_priors
from .._numerics.blocks import Array
from .._preprocess.effects import Effects, learn_effects
from .._preprocess.observations import FACT
from .._preprocess.rows import Rows
from .._preprocess.stages import FIRST_ROWS
from .filter import Filter, Progress

_LAG = 8192  # rows; a longer series is smoothed in stretches, each with at least so many later rows in view


class Hindsight(NamedTuple):
    """All that is known of a series once its last row is in."""

    trellis: Trellis
    effects: Effects | None
    found: Found
    member_lines: Array  # of the bank's trace, by row and member
    hazard: float
    log_evidence: float
    shaped: tuple[bool, bool]  # whether parts differ in noise, and whether they share a factor


class _Smoother:
    """It holds the runs' probabilities for the latest rows alone, since they are larger than all else together."""

    def __init__(self, rows: int, slots: int, members: int) -> None:
        self.first, self.rows = 0, 0  # the row of the trace's first line, and the number that have been filtered
        self.window = empty_trace(min(rows, 3 * _LAG), slots, members)[:2]
        self.members, self.slots = np.zeros((rows, members), TRACED_MEMBER), np.zeros((rows, slots), TRACED_SLOT)
        self.by_row = np.zeros(rows, SMOOTHED)

    def trace(self, end: int | None = None) -> Trace:
        """Return the trace from its first line up to this row."""
        lines = slice(None if end is None else end - self.first)
        return Trace(*(each[lines] for each in (*self.window, self.members[self.first :], self.slots[self.first :])))

    def smooth(self) -> None:
        """Smooth the rows in the trace."""
        trace = self.trace(self.rows)
        scratch = np.zeros(trace.probabilities.shape[1:]), np.zeros(trace.members.shape[1])
        smooth(trace, self.first, *scratch, self.by_row[self.first :])

    def make_room(self, rows: int) -> None:
        """If so many more rows do not fit, smooth the trace and let go of all but its latest lines."""
        if (lines := self.rows - self.first) + rows > len(self.window[0]):
            self.smooth()
            for each in self.window:
                each[:_LAG] = each[lines - _LAG : lines]
            self.first = self.rows - _LAG


def _trellis(written: Rows, run: Filter, plan: Plan, progress: Progress | None) -> tuple[Trellis, Array]:
    """Filter and smooth the rows. Also return the members' lines of the trace."""
    (count, width), settings, effects = written.shares.shape, run.settings, run.effects
    smoother = _Smoother(count, min(settings.slots, count), len(settings.dynamics))
    facts, weights = np.empty(count, FACT), np.empty((count, width), np.float32)
    growth: Array | None = np.empty((count, width)) if written.prices.shape[1] else None
    wanderers = np.zeros(width, bool)
    for read in run.observed(written, FIRST_ROWS if settings.prior is None or settings.moving else 1):
        smoother.make_room(len(read.facts))
        run.advance(read, trace=smoother.trace(), line=smoother.rows - smoother.first)
        some = slice(smoother.rows, smoother.rows + len(read.facts))
        facts[some], weights[some], smoother.rows = read.facts, read.cells["weight"], some.stop
        if (wander := read.facts["wander"][:, None]).any():
            wanderers |= ((read.cells["least_gain"] == wander) & (wander > 0)).any(axis=0)
        if growth is not None:
            growth[some] = read.cells["offset"]
        if progress:
            progress(int(read.facts["position"][-1]))
    smoother.smooth()

    kept = slice(smoother.rows)
    path = likeliest_path(smoother.members[kept], log_priors(settings.dynamics), smoother.by_row["outlier"][kept])
    rows = written.at(facts["position"][kept].astype(np.int64))
    trellis = Trellis(
        rows._replace(shares=rows.evened(effects.offsets(rows) if effects else None)),
        facts[kept],
        weights[kept],
        wanderers,
        None if growth is None else growth[kept],
        effects.terms if effects else (),
        path,
        np.clip(smoother.by_row["change"][kept], 0.0, 1.0),
        smoother.by_row["switch"][kept],
        smoother.slots[kept],
        smoother.members["variance"][np.arange(smoother.rows), path.members].astype(float),
        plan,
    )
    return trellis, smoother.members[kept]


def look_back(written: Rows, settings: Settings, progress: Progress | None, plan: Plan = NO_PLAN) -> Hindsight:
    """Return the changes in these rows, with all that they were found from."""
    priced = written.prices.shape[1]
    effects = None if priced else learn_effects(written, settings.counts, settings.seasons, settings.sourced)
    run = Filter(settings, written.shares.shape[1], False, effects)
    trellis, lines = _trellis(written, run, plan, progress)
    log_evidence = float(run.posterior.bank.clock["log_evidence"][0])
    found, hazard = find_changes(trellis, settings), run.posterior.hazard
    return Hindsight(trellis, effects, found, lines, hazard, log_evidence, run.noise.findings())
