"""A whole series, from its rows to its changes. Its effects are learnt first, and then it is filtered once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._decide.changes import Found, find_changes
from .._decide.trellis import KEPT_FACT, KEPT_SLOT, NO_PLAN, Plan, Trellis
from .._filter.bank_smoothing import LINK, SMOOTHED, likeliest_members, likeliest_path, links_of, smooth
from .._filter.bank_state import Trace
from .._filter.options import Settings
from .._filter.posterior import empty_trace, log_priors
from .._numerics.blocks import Array
from .._preprocess.effects import Effects, learn_effects
from .._preprocess.observations import Observations
from .._preprocess.rows import Rows
from .._preprocess.stages import FIRST_ROWS
from .filter import Filter, Progress

_LAG = 8192  # rows; a longer series is smoothed in stretches, each with at least so many later rows in view


class Hindsight(NamedTuple):
    """All that is known of a series once its last row is in."""

    trellis: Trellis
    effects: Effects | None
    found: Found
    member_lines: Array | None  # of the bank's trace, by row and member; none if it was smoothed in stretches
    hazard: float
    log_evidence: float
    shaped: tuple[bool, bool]  # whether parts differ in noise, and whether they share a factor


class _Smoother:
    """It holds the trace of the latest rows alone, since that is larger than all else together."""

    def __init__(self, rows: int, settings: Settings) -> None:
        self.first, self.rows = 0, 0  # the row of the trace's first line, and the number that have been filtered
        self.log_priors, slots = log_priors(settings.dynamics), min(settings.slots, rows)
        self.window = empty_trace(min(rows, 3 * _LAG), slots, len(settings.dynamics))
        self.by_row, self.slots = np.zeros(rows, SMOOTHED), np.zeros((rows, slots), KEPT_SLOT)
        self.members, self.links = np.zeros(rows, np.int8), np.zeros(rows, LINK)

    def trace(self) -> Trace:
        """Return the lines of the trace that have been written."""
        return Trace(*(each[: self.rows - self.first] for each in self.window))

    def smooth(self) -> None:
        """Smooth the rows in the trace, and keep what hindsight needs of them."""
        trace = self.trace()
        scratch = np.zeros(trace.probabilities.shape[1:]), np.zeros(trace.members.shape[1])
        smooth(trace, self.first, *scratch, self.by_row[self.first :])
        members = likeliest_members(trace.members, self.log_priors, self.members[self.first] if self.first else None)
        settled = int(self.first > 0)  # the first line was kept with the stretch before
        some = slice(self.first + settled, self.rows)
        self.members[some], self.links[some] = members[settled:], links_of(trace.members, members)[settled:]
        for name in "start", "smoothed":
            self.slots[name][some] = trace.slots[name][settled:]

    def make_room(self, rows: int) -> None:
        """If so many more rows do not fit, smooth the trace and let go of all but its latest lines."""
        if (lines := self.rows - self.first) + rows > len(self.window.merges):
            self.smooth()
            for each in self.window:
                each[:_LAG] = each[lines - _LAG : lines]
            self.first = self.rows - _LAG


def _observed(rows: Rows, driver: Filter) -> Iterator[Observations]:
    """Yield the rows as hindsight observes them, which lets it learn their noise from the first few hundred."""
    return driver.observed(rows, FIRST_ROWS if driver.settings.prior is None or driver.settings.moving else 1)


def _trellis(rows: Rows, driver: Filter, plan: Plan, progress: Progress | None) -> tuple[Trellis, Array | None]:
    """Return the trellis, whose rows still hold their effects, and the members' lines if the trace has them all."""
    (count, width), effects = rows.shares.shape, driver.effects
    smoother, positions = _Smoother(count, driver.settings), np.empty(count, np.int64)
    facts, weights = np.empty(count, KEPT_FACT), np.empty((count, width), np.float32)
    totals: Array | None = np.empty(count) if driver.settings.counts else None
    growth: Array | None = np.empty((count, width), np.float32) if rows.prices.shape[1] else None
    wanderers, grown = np.zeros(width, bool), np.zeros((1, width))
    for read in _observed(rows, driver):
        smoother.make_room(len(read.facts))
        driver.advance(read, trace=smoother.window, line=smoother.rows - smoother.first)
        some = slice(smoother.rows, smoother.rows + len(read.facts))
        positions[some], weights[some], smoother.rows = read.facts["position"], read.cells["weight"], some.stop
        for name in KEPT_FACT.names or ():
            facts[name][some] = read.facts[name]
        if (wander := read.facts["wander"][:, None]).any():
            wanderers |= ((read.cells["least_gain"] == wander) & (wander > 0)).any(axis=0)
        if totals is not None:
            totals[some] = read.facts["total"]
        if growth is not None:
            growth[some], grown = np.diff(read.cells["offset"], axis=0, prepend=grown), read.cells["offset"][-1:]
        if progress:
            progress(int(read.facts["position"][-1]))
    smoother.smooth()

    kept = slice(smoother.rows)
    by_row, links = smoother.by_row[kept], smoother.links[kept]
    trellis = Trellis(
        rows.at(positions[kept]),
        facts[kept],
        None if totals is None else totals[kept],
        weights[kept],
        wanderers,
        None if growth is None else growth[kept],
        effects.terms if effects else (),
        likeliest_path(links, smoother.members[kept], by_row["outlier"] > 0.5),
        np.clip(by_row["change"], 0.0, 1.0, dtype=float),
        by_row["switch"].copy(),
        smoother.slots[kept],
        links["variance"].copy(),
        plan,
    )
    return trellis, None if smoother.first else smoother.trace().members


def filtered_slots(rows: Rows, settings: Settings, effects: Effects | None, every: int) -> Array:
    """Filter the rows again, and return the trace's slots at the first observation and at every so many after it."""
    driver, kept, done = Filter(settings, rows.shares.shape[1], False, effects), [], 0
    for read in _observed(rows, driver):
        trace = empty_trace(len(read.facts), min(settings.slots, len(rows.totals)), len(settings.dynamics))
        driver.advance(read, trace=trace)
        kept.append(trace.slots[-done % every :: every].copy())
        done += len(read.facts)
    return np.concatenate(kept)


def look_back(rows: Rows, settings: Settings, progress: Progress | None, plan: Plan = NO_PLAN) -> Hindsight:
    """Return the changes in these rows, with all that they were found from."""
    priced = rows.prices.shape[1]
    effects = None if priced else learn_effects(rows, settings.counts, settings.seasons, settings.sourced)
    driver = Filter(settings, rows.shares.shape[1], False, effects)
    trellis, lines = _trellis(rows, driver, plan, progress)
    rows = trellis.rows  # the name is reused, so that no other copy of a long series stays in memory
    rows = rows._replace(shares=rows.evened(effects.offsets(rows) if effects else None))
    trellis = trellis._replace(rows=rows)
    log_evidence = float(driver.posterior.bank.clock["log_evidence"][0])
    found, hazard = find_changes(trellis, settings), driver.posterior.hazard
    return Hindsight(trellis, effects, found, lines, hazard, log_evidence, driver.noise.findings())
