"""Alarms: what one says, and the recent rows against which the policy holds it."""

import math
from typing import NamedTuple

import numpy as np

from .._filter.bank import PATIENCE
from .._filter.options import Settings
from .._filter.posterior import Run
from .._models.state_space import RAMP
from .._numerics.blocks import Array, Record
from .._numerics.jit import call, kernel
from .._preprocess.observations import LEAST_VARIANCE, Observations
from .._preprocess.prices import carried
from . import policy
from .kinds import GRADUAL, LEAST_GRADUAL, OF_LEVEL, OF_SPREAD, classify
from .policy import Move, Reason

# The columns of a recent row. KEPT is the share of a step that its dynamics keep, and MOVED is the size of a lasting
# move that began there. Its shares, less effects, come last.
POSITION, PRECISION, ODD, STRIDE, KEPT, MOVED, EFFECT_SIZE, SHARES = range(8)
LEAST_ROWS, _WEEKS = 400, 12  # remembered: among days, last year's holidays; among hours, a few long weekends
LONGEST_WEEK = 168  # rows
MOST_ROWS = _WEEKS * LONGEST_WEEK
_UNSETTLED = 0.01  # of the noise's variance; seasons and sources whose own is more are still being learnt


class Raised(NamedTuple):
    """An alarm."""

    raised_position: int
    position: int
    probability: float
    kind: int
    spread_ratio: float
    before: Array
    after: Array
    beside: tuple[Array, Array] | None = None  # the row that was expected and the one that came, if not those two
    standard_error: float = math.inf  # of a part's move, in the units of `Move.vector`

    @property
    def move(self) -> Move:
        """The move that the alarm tells of. Unless it is gradual, it took one row."""
        last = self.raised_position if self.kind == GRADUAL else self.position
        return Move(self.position, last, self.before, self.after)


def alarm_for(run: Run, origin: int, row: Array, fact: Record, probability: float) -> Raised:
    """Return the alarm for a run's change, as of this row. `origin` is the series' first position."""
    position, sampling, anchor = int(fact["position"]), fact["usual_sampling"], row["anchor"]
    before, after = carried(run.before + 1e-300, anchor), carried(run.level + 1e-300, anchor - row["offset"])
    before, after = (np.where(shares > 1e-200, shares, 0.0) for shares in (before, after))
    rows, ratio = position - run.onset + 1, (run.variance + sampling) / (run.variance_before + sampling)
    # The first variance is a guess, and learning an effect leaves less noise.
    if run.onset - origin < PATIENCE or (ratio < 1 and fact["effect_variance"] > _UNSETTLED * fact["scale"]):
        ratio = 1.0
    if run.change_type == RAMP and rows >= LEAST_GRADUAL:
        kind = GRADUAL
    elif run.dynamics.lasting > policy.HALF or fact["market"]:
        kind = OF_LEVEL
    else:
        size = Move(0, 0, before, after).size(row["weight"])
        kind = classify(size**2 * rows / (run.variance + sampling), ratio, rows, fact["dimensions"])
    came, absent = np.nan_to_num(row["share"]), np.isnan(row["share"])
    expected = carried(before, row["offset"] - anchor) * ~absent
    beside = expected * (came.sum() / max(expected.sum(), 1e-300)), came
    standard_error = math.sqrt((run.variance + sampling) / rows)
    return Raised(position, run.onset, probability, kind, float(ratio), before, after, beside, standard_error)


@kernel
def _note(cells: Array, facts: Array, steps: Array, lines: Array) -> None:
    """Write the last lines of the recent rows, one for each observation."""
    for t, fact in enumerate(facts):
        line, step, total = lines[len(lines) - len(facts) + t], steps[t], 1e-300
        for earlier in range(len(lines) - len(facts) + t if fact.renewed else 0):  # those moves were the season
            lines[earlier, PRECISION:KEPT] = lines[earlier, MOVED] = 0.0
        line[POSITION], line[PRECISION] = fact.position, 1.0 / max(fact.scale, LEAST_VARIANCE)
        line[ODD] = step.outlier or step.run_start == fact.position
        line[STRIDE], line[KEPT], line[MOVED] = fact.stride, step.lasting, 0.0
        line[EFFECT_SIZE] = fact.effect_size
        for k, cell in enumerate(cells[t]):
            line[SHARES + k] = cell.share * math.exp(cell.anchor - cell.offset) if cell.share > 0.0 else 0.0
            total += line[SHARES + k]
        for k in range(cells.shape[1]):
            line[SHARES + k] /= total


class Recent(NamedTuple):
    """The recent rows, the last move that had an alarm, and the last that was left waiting to see if it would pass."""

    rows: Array
    reported: Move | None = None
    waiting: Move | None = None
    faded: int = 0  # the last position at which the move that was told was seen fading

    def with_rows(self, read: Observations, steps: Array, week: int) -> "Recent":
        """Return the memory with these rows added. `week` is the number of rows in one, or 0 without dates."""
        earlier, reported, waiting, faded = self
        rows = np.empty((len(earlier) + len(steps), earlier.shape[1]))
        rows[: len(earlier)] = earlier
        call(_note, *read, steps, rows)
        return Recent(rows[-max(_WEEKS * week, LEAST_ROWS) :], reported, waiting, faded)

    def judged(
        self, alarm: Raised, run: Run, weights: Array, settings: Settings, priced: bool, week: int
    ) -> tuple["Recent", Reason | None, bool]:
        """Return the memory once the alarm is judged, any reason to set it aside, and whether that is final.

        `week` is the number of rows in one under a daily or weekly season, and otherwise 0.
        """
        move, rows, age = alarm.move, self.rows, alarm.raised_position - alarm.position + 1
        first = min(int(rows[:, POSITION].searchsorted(alarm.position)), len(rows) - 1)
        if run.dynamics.lasting > policy.HALF and move.rows == 1 and 0 < first < len(rows) - 2 and not priced:
            # The level has walked on since, so the jump is read from the rows on either side of it.
            move = move._replace(before=rows[first - 1, SHARES:], after=rows[first + 1, SHARES:])
        if policy.is_slight(move, alarm.kind, settings.min_shift, priced, week > PATIENCE):
            return self, Reason.SLIGHT, age > PATIENCE and not run.is_on_ramp
        if alarm.kind == OF_SPREAD or settings.exact:
            return self, None, True
        rows[first, ODD], rows[first, MOVED] = 1.0, move.size(weights) / move.rows
        earlier = rows[max(first - policy.PRECEDENT_ROWS, 0) : first]
        lasting = policy.lasting_sizes(earlier[:, STRIDE], earlier[:, MOVED], earlier[:, KEPT])
        if settings.moving and not priced and policy.is_routine(move, weights, lasting):
            return self, Reason.ROUTINE, not run.is_on_ramp
        if priced or not settings.brief:
            return self, None, True

        so_far = move._replace(last=alarm.raised_position)
        if reported := self.reported:
            if policy.is_fading(reported, move, self.faded):
                return self._replace(faded=so_far.last), Reason.JOINED, True
            if policy.carries_on(reported, so_far, settings.brief):
                longer = reported._replace(last=so_far.last, after=move.after)
                return self._replace(reported=longer), Reason.JOINED, True
        size, rows[first, MOVED] = rows[first, MOVED], 0.0  # until it is known to last
        if self.waiting and self.waiting.first < move.first and policy.undoes(self.waiting, move):
            return self._replace(waiting=None), Reason.EXCURSION, True
        if policy.is_like_bursts(move, len(rows) - first, rows[:first, SHARES:], rows[:first, ODD] > 0):
            return self._replace(waiting=move), Reason.EXCURSION, False
        known = max(week + 1 - int(rows[0, POSITION]), 0)  # the first week's swings are the unknown season
        earlier = rows[known:first]
        precisions = earlier[:, PRECISION] * (1 - earlier[:, ODD])
        is_seasonal = week and policy.is_of_the_seasons_size(move, rows[max(first - week, 0) :, EFFECT_SIZE])
        if is_seasonal and policy.is_like_excursions(so_far, weights, earlier[:, SHARES:], precisions, week):
            return self._replace(waiting=move), Reason.SEASONAL, False
        rows[first, MOVED] = size
        return Recent(rows, so_far), None, True
