"""One checked series through the filter and back: all that the results are made from, as arrays."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from .._decide.alarms import Raised
from .._decide.band import Band
from .._decide.changes import traded
from .._decide.level import level_of
from .._decide.level_error import level_band, with_unsure_dates
from .._decide.split import SplitTest, allow_steps
from .._decide.trellis import Plan
from .._engine.filter import Progress
from .._engine.forecast import expect_first_rows
from .._engine.hindsight import filtered_slots, look_back
from .._engine.live import Live, Output
from .._filter.options import WARM_UP_ROWS, Prior
from .._input.beside import check_spacing, numbered
from .._input.direction import is_wanted
from .._input.limits import LEAST_JUDGED_ROWS, MAX_TRACED_RUNS
from .._input.negatives import short_sides
from .._input.options import Options
from .._input.sectors import Grouping
from .._input.table import Table
from .._models.dynamics import TREND, Dynamics
from .._models.state_space import RAMP
from .._numerics.blocks import Array
from .._preprocess.holidays import on_holiday
from .._preprocess.rows import Rows
from .._review.candidates import Candidates, find_candidates
from .._review.contrasts import Contrast, difference, lead
from .._review.rival import rival_of
from .._review.states import states_of
from .._review.wander import Reading
from .._times.clock import days_of
from .outline import Columns, movement, outline_of
from .sectors import among_groups
from .text import beside_expected, style_for
from .trades import with_trades

_LEAST_SHARE = 1e-12
_NEGLIGIBLE = 1e-9  # the probability of a run length
_ROUNDING_ERROR = 1e-12  # of the whole, in an amount that was traded
_PICTURED_ROWS = 700  # of the posterior
_SAME_WEIGHT = 0.06  # relative: a day's move


def _evidence(alarm: Raised, names: Sequence[Hashable]) -> str:
    return beside_expected(names, *(alarm.beside or (alarm.before, alarm.after)), alarm.after - alarm.before)


def alarm_columns(
    alarms: list[Raised], names: Sequence[Hashable], style: str, groups: Grouping | None = None
) -> Columns:
    def column(name: str, kind: type) -> Array:
        return np.array([getattr(alarm, name) for alarm in alarms], kind)

    before, after = (column(name, float).reshape(-1, len(names)) for name in ("before", "after"))
    columns = {
        "raised_position": column("raised_position", np.int64),
        "position": column("position", np.int64),
        "probability": column("probability", float),
        **movement(names, before, after, column("kind", np.int64), column("spread_ratio", float), style),
        "evidence": np.array([_evidence(alarm, names) for alarm in alarms], object),
    }
    columns["moved"] += among_groups(groups, names, after - before)
    return columns


class Online:
    """What a `Detector` would have made of the rows. It is worked out when it is first asked for."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.settings = options.settings(table.names, table.sizes is not None, table.sources is not None)
        self.source_numbers, self.source_names = numbered(table.sources, [])
        self.style = style_for(self.settings.counts, table.prices is not None, table.rates)

    @cached_property
    def _watched(self) -> tuple[Live, Output]:
        run, table = Live(self.settings, len(self.table.names)), self.table
        return run, run.feed(
            table.values, table.rows(self.source_numbers, live=True), table.stages, table.targets, expecting=True
        )

    @property
    def filter(self) -> Live:
        return self._watched[0]

    @property
    def live(self) -> Output:
        return self._watched[1]

    @cached_property
    def days_off(self) -> Array:
        """Marks the rows that are set aside as holidays. With prices, none is."""
        if not self.settings.holidays or self.table.prices is not None:
            return np.zeros(len(self.table.values), bool)
        return on_holiday(self.settings.holidays, days_of(self.table.labels))

    @cached_property
    def expected(self) -> Band:
        """A row that tells nothing, being blank or a repeat, has the band of the next. A holiday has none."""
        band, table = self.live.expected, self.table
        assert band is not None
        rows = self.settings.without_holidays(table.rows(self.source_numbers, live=True))
        expect_first_rows(band, rows.take(slice(WARM_UP_ROWS)), self.settings)
        if not len(known := np.flatnonzero(~np.isnan(band.means).all(axis=1))):
            return band
        positions = np.arange(len(table.values))
        chosen = known[np.minimum(np.searchsorted(known, positions), len(known) - 1)]
        unknown = (positions < known[0]) | self.days_off
        return band.take(np.where(unknown, positions, chosen))

    @cached_property
    def split(self) -> tuple[SplitTest, Array, list[Raised]] | None:
        """The split test at the end, its p-value by row, and its alarm."""
        if self.settings.expected_shares is None:
            return None
        return SplitTest.begun(len(self.table.names)).after(
            self.table.values, self.settings.expected_shares, self.stages, 0, self.settings.split_level
        )

    @property
    def stages(self) -> Array:
        return np.zeros(len(self.table.values), np.int64) if self.table.stages is None else self.table.stages

    @cached_property
    def renamed(self) -> list[tuple[int, int, int]]:
        """Each row on which one part ends for good and a new one starts at its weight, and those two parts."""
        if self.settings.counts or self.table.values.all():
            return []
        held = self.table.values > 0
        first, after_last = held.argmax(axis=0), len(held) - held[::-1].argmax(axis=0)
        found = []
        for row in np.intersect1d(first, after_last[held.any(axis=0)]).tolist():
            (new,), (old,) = np.nonzero(first == row), np.nonzero((after_last == row) & held.any(axis=0))
            before, after = (self.table.values[place] / self.table.values[place].sum() for place in (row - 1, row))
            if len(new) == len(old) == 1 and abs(after[new[0]] / before[old[0]] - 1) < _SAME_WEIGHT:
                found.append((row, int(old[0]), int(new[0])))
        return found

    def rows_in_hindsight(self) -> Rows:
        table, count = self.table, len(self.table.values)
        if not table.values.any():
            raise ValueError("every row is blank or zero: give at least one row with a positive value")
        if min(self.settings.slots, count) ** 2 * len(self.settings.dynamics) > MAX_TRACED_RUNS:
            raise ValueError(f"keeping every run of {count:,} rows takes too much memory: set max_runs, say to 1000")
        check_spacing(table, self.settings.seasons)
        written = self.settings.without_holidays(table.rows(self.source_numbers, live=False))
        if not len(written.totals):
            raise ValueError("every row falls on a holiday: give other rows too, or leave out holidays")
        if table.stages is not None:
            allow_steps(written, table.stages[written.positions])
        return written

    def alarm_columns(self) -> Columns:
        names, direction = self.table.names, self.options.direction
        wanted = [alarm for alarm in self.live.alarms if is_wanted(alarm, direction, names)]
        return alarm_columns(wanted, names, self.style, self.options.groups)

    def split_alarm_columns(self) -> Columns:
        """Return the alarms about the split, which need no live filter."""
        return alarm_columns(self.split[2] if self.split else [], self.table.names, "")


class Analysis(Online):
    """And hindsight, which is worked out at once. Arrays have a line per input row."""

    def __init__(self, table: Table, options: Options, progress: Progress | None = None) -> None:
        super().__init__(table, options)
        plan = Plan(table.targets, table.ledger.transitions if table.ledger else ())
        seen = look_back(self.rows_in_hindsight(), self.settings, progress, plan)
        path, level, rebalances, rows = seen.found.path, seen.found.level, seen.found.rebalances, seen.trellis.rows
        self._found, self._probability, self.effects = seen.found, seen.trellis.probability, seen.effects
        self._rival = rival_of(seen.trellis, seen.member_lines, seen.hazard, self.settings)
        self.positions = at = rows.positions
        self.log_evidence, self._variance = seen.log_evidence, float(seen.trellis.variance[-1])
        self.priced, self.shaped = bool(seen.trellis.facts["market"].any()), seen.shaped
        self.dynamics: Dynamics = self.settings.dynamics[np.bincount(path.members).argmax()]
        if path.change_types[0] == RAMP and not self.dynamics.gain:  # a ramp with no start and no end is a trend
            self.dynamics = TREND
        self.rebalances = at[rebalances], traded(seen.trellis, rebalances)
        if table.ledger is not None:
            lines = np.reshape(table.ledger.rebalances, (-1, 3))
            self.rebalances = lines[:, 0].astype(np.int64), lines[:, 1]
        self.outline = outline_of(seen, self.settings)
        self.changes = self.outline.changes
        self.probability, self.is_outlier, self.level = self._probability, path.outliers, level
        if len(at) < (count := len(table.values)):
            self.probability, self.is_outlier = np.zeros(count), np.zeros(count, bool)
            self.probability[at], self.is_outlier[at] = self._probability, path.outliers
            self.level = level[self._latest_observed()]
        self.last_shares = rows.shares[-1].copy()
        self.last_observed, self.last_day = int(at[-1]), float(np.fmax.reduce(rows.days))

    def _latest_observed(self) -> Array:
        """Return, for each input row, the place of the latest observation up to it."""
        return np.maximum(np.searchsorted(self.positions, np.arange(len(self.table.values)), "right") - 1, 0)

    @cached_property
    def _level_given_dates(self) -> Band:
        return level_band(self._found.smoother, self._found.level)

    def _observed_band(self) -> Band:
        """Return the level's band at the observations, which allows for the unsure dates of changes."""
        changes, shares = self._found.changes, self._found.smoother.shares
        return with_unsure_dates(self._level_given_dates, shares, changes.starts, changes.intervals, self._probability)

    @cached_property
    def level_band(self) -> Band:
        return self._observed_band().take(self._latest_observed())

    @cached_property
    def _readings(self) -> list[Reading]:
        """The reading of the series that is drawn, and its rival if there is one."""
        drawn = Reading(self._found.smoother, self._observed_band(), 1.0)
        if self._rival is None:
            return [drawn]
        smoother, probability = self._rival
        rival = Reading(smoother, level_band(smoother, level_of(smoother)), probability)
        return [drawn._replace(probability=1 - probability), rival]

    def _if_judged(self, contrast: Contrast) -> Contrast:
        """Return the contrast, but with no bounds if the rows are too few to show how large the noise is."""
        if len(self.positions) >= LEAST_JUDGED_ROWS:
            return contrast
        return Contrast(contrast.means, *np.full((2, len(contrast.means)), np.inf))

    def difference(self, rows: tuple[int, int]) -> Contrast:
        """Return each part's level at the second of these input rows, less that at the first."""
        start, end = self._latest_observed()[list(rows)].tolist()
        return self._if_judged(difference(self._readings, (start, end), self.settings.moving))

    def lead(self, first: int, second: int) -> Contrast:
        """Return the first part's level less the second's, at each input row."""
        observed = lead(self._readings, first, second, self.settings.moving)
        return self._if_judged(Contrast(*np.array(observed)[:, self._latest_observed()]))

    @cached_property
    def candidates(self) -> Candidates:
        """The notable moves beside the changes. Their rows are numbered as observations."""
        ar = np.array([0.0 if each.gain else each.ar for each in self.settings.dynamics])[self._found.path.members]
        return find_candidates(self._found, self._probability, ar)

    @cached_property
    def states(self) -> Array:
        """The state of each regime."""
        return states_of(self._found, self._level_given_dates) if len(self.changes.starts) else np.zeros(1, np.int64)

    def move_errors(self) -> Array:
        """Return the standard error of `after` less `before`, by change and part."""
        changes, band = self._found.changes, self._level_given_dates
        return np.sqrt(band.take(changes.starts - 1).variances() + band.take(changes.ends).variances())

    def run_lengths(self, most_rows: int | None = None) -> tuple[Array, Array, Array]:
        """Return the posterior as (position, run length, probability), at all rows or at evenly spaced ones."""
        every = -(-len(self.positions) // (most_rows or len(self.positions)))
        slots = filtered_slots(self.rows_in_hindsight(), self.settings, self.effects, every)
        positions = self.positions[::every]
        rows, places = np.nonzero(slots["probability"] > _NEGLIGIBLE)
        onsets, probabilities, end = slots["onset"][rows, places], slots["probability"][rows, places], positions[-1] + 1
        pairs, line = np.unique(rows * end + onsets, return_inverse=True)  # several slots may share an onset
        return positions[pairs // end], positions[pairs // end] - pairs % end, np.bincount(line, probabilities)

    @cached_property
    def pictured_run_lengths(self) -> tuple[Array, Array, Array]:
        """The run lengths at as many rows as a figure can show."""
        return self.run_lengths(_PICTURED_ROWS)

    def next_prior(self) -> Prior:
        """Return the Boojum of a regime that would start after the last row."""
        centre = np.maximum(self.level[-1], _LEAST_SHARE)
        return Prior(1.0, np.log(centre / centre.sum()) - self._variance * len(centre))

    @cached_property
    def traded(self) -> Array | None:
        """With prices, by change and part."""
        if (ledger := self.table.ledger) is None:
            return None
        traded = np.zeros(self.changes.after.shape)
        for change, rows in enumerate(map(slice, self.changes.starts, self.changes.ends + 1)):
            traded[change] = ledger.traded[rows].sum(axis=0, where=~ledger.ordinary_later[rows, None])
        wholes = self.table.values[self.changes.ends].sum(axis=1, keepdims=True)
        return np.where(np.abs(traded) > _ROUNDING_ERROR * wholes, traded, 0.0)

    @property
    def is_short(self) -> Array:
        """Marks the parts that are the short side of another."""
        return short_sides(self.table.names) & (self.options.negatives == "split")

    @cached_property
    def changepoint_columns(self) -> Columns:
        columns, changes = self.outline.changepoint_columns(names := self.table.names, self.style), self.changes
        if self.priced and self.traded is not None:
            columns["moved"][:] = with_trades(self.table, changes, self.traded, self.is_short)
        columns["moved"] += among_groups(self.options.groups, names, changes.after - changes.before)
        for row, old, new in self.renamed:
            columns["moved"][changes.starts == row] += f"; {names[old]} may only have been renamed {names[new]}"
        return columns

    def regime_columns(self) -> Columns:
        return self.outline.regime_columns(len(self.table.values), self.states)
