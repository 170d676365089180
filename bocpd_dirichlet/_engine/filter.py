"""The one driver: rows go through the stages and the recursion once, in order, however they arrive."""

from collections.abc import Callable, Iterator

import numpy as np

from .._infer.layout import STEP, History
from .._infer.posterior import NO_HISTORY, Posterior
from .._model.settings import Settings
from .._numerics.arrays import copied
from .._numerics.layout import Array
from .._prepare.effects import Effects
from .._prepare.observations import Observations
from .._prepare.regression import PRIOR, SHORT
from .._prepare.rows import Rows
from .._prepare.seasons import spacing, terms_for
from .._prepare.stages import Reader, Regression, Shape, Stage, Tuning, rows_at_once

Progress = Callable[[int], object]


class Filter:
    """With `learning`, seasons and house effects are learnt as rows arrive. Otherwise they are the `effects` given."""

    def __init__(self, settings: Settings, width: int, learning: bool = True, effects: Effects | None = None) -> None:
        self.settings, self.learning, self.effects = settings, learning, effects
        self.reader = Reader(width, settings.counts, settings.prior is not None)
        self.regression: Regression | None = None
        self.tuning = Tuning(width, settings.counts) if learning else None
        self.shape, self.posterior = Shape(width, settings.counts, settings.polled), Posterior(settings, width)

    def stages(self) -> dict[str, Stage]:
        stages = {"reader": self.reader, "regression": self.regression, "shape": self.shape, "tuning": self.tuning}
        return {name: stage for name, stage in stages.items() if stage is not None}

    def copy(self) -> "Filter":
        other = copied(self)
        other.reader, other.shape, other.posterior = self.reader.copy(), self.shape.copy(), self.posterior.copy()
        other.regression, other.tuning = self.regression and self.regression.copy(), self.tuning and self.tuning.copy()
        return other

    def hold(self, places: Array) -> None:
        """Keep the parts at these places. A place of -1 is a part that was zero until now."""
        width = self.shape.parts.shape[1]
        self.posterior.hold(places, width)
        for stage in self.stages().values():
            stage.hold(places, width)

    def add_regression(self, step: float, priced: bool) -> None:
        """For rows that are this many days apart."""
        terms = [] if priced else terms_for(self.settings.seasons, step)
        if self.learning and (terms or self.settings.sourced):
            self.regression = Regression(self.shape.parts.shape[1], terms, step, self.settings.sourced)

    def has_week(self) -> bool:
        """Whether a daily or weekly season is taken out."""
        return self.regression is not None and bool(self.regression.columns[PRIOR] @ self.regression.columns[SHORT])

    def observed(self, rows: Rows, first_rows: int) -> Iterator[Observations]:
        """The rows as observations, some at a time. If the series opens here, its `first_rows` are read together."""
        size = rows_at_once(rows.shares.shape[1])
        for first in range(0, len(rows.totals), size):
            opens = not self.reader.state["rows"][0]
            some = rows.take(slice(first, first + size)) if len(rows.totals) > size else rows
            read, kept = self.reader.read(some)
            if not len(kept):
                continue
            some = some if len(kept) == len(some.totals) else some.take(kept)
            if opens:
                self.add_regression(spacing(some.days[:first_rows]), bool(some.prices.shape[1]))
            if effects := self.regression or self.effects:
                effects.take(some, read)
            self.shape.take(read, min(first_rows, len(kept)) * opens)
            yield read

    def advance(
        self, read: Observations, threshold: float = 2.0, levels: bool = False, history: History = NO_HISTORY
    ) -> tuple[Array, float]:
        """The steps up to the first row at which a change without an alarm is this probable, and that probability."""
        steps = np.empty(len(read.facts), STEP)
        done, unclaimed = self.posterior.advance(read, steps, threshold, levels, history)
        if done < len(steps):
            read, steps = read.take(slice(done)), steps[:done]
        if self.tuning:
            self.tuning.take(read)
        return steps, unclaimed
