"""The one driver: rows go through the stages and the recursion once, in order, however they arrive."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._decide.tuning import Tuning
from .._filter.bank_state import STEP, Trace
from .._filter.options import Settings
from .._filter.posterior import NO_TRACE, Posterior
from .._numerics.arrays import copied
from .._numerics.blocks import Array
from .._preprocess.effects import Effects
from .._preprocess.observations import Observations
from .._preprocess.rows import Rows
from .._preprocess.seasons import spacing, terms_for
from .._preprocess.stages import NoiseStage, Reader, Rebalances, Regression, Stage, rows_at_once

_STAGES = ("reader", "regression", "noise", "rebalances", "tuning")
Progress = Callable[[int], object]


class Filter:
    """With `learning`, seasons and house effects are learnt as rows arrive. Otherwise they are the `effects` given."""

    def __init__(self, settings: Settings, width: int, learning: bool = True, effects: Effects | None = None) -> None:
        self.settings, self.learning, self.effects = settings, learning, effects
        self.reader = Reader(width, settings.counts, settings.prior is not None)
        self.regression: Regression | None = None
        self.tuning = Tuning(width) if learning else None
        self.noise, self.posterior = NoiseStage(width, settings.counts, settings.polled), Posterior(settings, width)
        self.rebalances = Rebalances(width) if settings.moving and not settings.counts else None

    def stages(self) -> dict[str, Stage]:
        """Return the stages that this series has, by name."""
        return {name: stage for name in _STAGES if (stage := getattr(self, name)) is not None}

    def copy(self) -> "Filter":
        """Return a filter that can take rows without altering this one."""
        other = copied(self)
        other.posterior = self.posterior.copy()
        vars(other).update({name: stage.copy() for name, stage in self.stages().items()})
        return other

    def hold(self, places: Array) -> None:
        """Keep the parts at these places. A place of -1 is a part that was zero until now."""
        width = self.posterior.width
        self.posterior.hold(places, width)
        for stage in self.stages().values():
            stage.hold(places, width)

    def add_regression(self, step: float, priced: bool) -> None:
        """Add the regression on any seasons and sources that are to be learnt, for rows `step` days apart."""
        terms = [] if priced else terms_for(self.settings.seasons, step)
        if self.learning and (terms or self.settings.sourced):
            self.regression = Regression(self.posterior.width, terms, step, self.settings.sourced)

    def observed(self, rows: Rows, first_rows: int) -> Iterator[Observations]:
        """Yield the rows as observations, some at a time.

        If the series opens here, its `first_rows` are read together.
        """
        size = rows_at_once(rows.shares.shape[1])
        for first in range(0, len(rows.totals), size):
            opens = not self.reader.state["rows"].item()
            some = rows.take(slice(first, first + size)) if len(rows.totals) > size else rows
            read, kept = self.reader.read(some)
            if not len(kept):
                continue
            some = some if len(kept) == len(some.totals) else some.take(kept)
            if opens:
                self.add_regression(step := spacing(some.days[:first_rows]), bool(some.prices.shape[1]))
                length, total = None if self.learning else len(rows.totals), np.fmax.reduce(some.totals[:first_rows])
                self.posterior.set_hazard(self.settings.hazard_for(length, step, total))
            if effects := self.regression or self.effects:
                effects.take(some, read)
            self.noise.take(read, min(first_rows, len(kept)) if opens else 0)
            if self.rebalances and not some.prices.shape[1]:  # with prices, the ledger knows them
                self.rebalances.take(read)
            yield read

    def advance(
        self,
        read: Observations,
        threshold: float = math.inf,
        levels: bool = False,
        trace: Trace = NO_TRACE,
        line: int = 0,
    ) -> tuple[Array, float]:
        """Return the steps up to one at which an unalarmed change is this probable, and its probability."""
        steps = np.empty(len(read.facts), STEP)
        done, unalarmed = self.posterior.advance(read, steps, threshold, levels, trace, line)
        if done < len(steps):
            read, steps = read.take(slice(done)), steps[:done]
        if self.tuning:
            self.tuning.take(read)
        return steps, unalarmed
