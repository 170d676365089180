"""The rows of a test's arms, side by side in time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._filter.options import Settings
from .._input.options import Options
from .._input.table import Table
from .._input.trials import rest_among
from .._models.dynamics import BANK
from .._notices import counted, quoted
from .._numerics.blocks import Array
from .design import SHARE_OF_RISK
from .lift import CONTROL_TRIALS, TRIALS

_SHARE_OF_OUTLIERS = 0.3  # most odd rows are odd in both arms, and cancel
_WARM_UP_ROWS = 6
_OF_THE_MODEL = "expected_run_length", "predictive", "drift", "max_runs", "season", "false_alarm_every", "holidays"


class _LiftOptions(Options):
    """The options of the filter that watches a lift.

    What moves both arms has cancelled, so a lift that wanders or trends has changed. Its noise may still linger.
    Sampling explains most of that noise, so few rows are needed to learn it.
    """

    def settings(self, names: Sequence[Hashable], sized: bool, sourced: bool = False) -> Settings:
        """Return the filter's settings, with only the members of the bank whose level is steady."""
        steady = tuple(member for member in BANK if not member.gain)
        return replace(super().settings(names, sized, sourced), bank=steady, warm_up=_WARM_UP_ROWS)


@dataclass(frozen=True)
class Pairing:
    """What is compared: one outcome of an arm with the same of its control, under the user's options."""

    outcome: Hashable
    rest: Hashable
    control: str
    counts: bool  # whether the rates come with their trials
    options: Options

    @cached_property
    def filter_options(self) -> Options:
        """The options of the filter that watches the lift."""
        return _LiftOptions(
            counts=self.counts,
            threshold=1 - SHARE_OF_RISK * (1 - self.options.threshold),
            outliers=_SHARE_OF_OUTLIERS * self.options.outliers,
            **{name: getattr(self.options, name) for name in _OF_THE_MODEL},
        )


class Paired(NamedTuple):
    """A line for each time of the arm."""

    pairing: Pairing
    rows: Array  # the arm's outcomes and trials, and the control's, which are zero where it has no row
    times: pd.Index
    positions: Array  # of the arm's first row at each time

    def uncompared(self, chosen: Array | bool = True) -> list[str]:
        """Return a notice if the control had no traffic at some of the chosen times, though the arm did."""
        alone = np.flatnonzero((self.rows[:, TRIALS] > 0) & (self.rows[:, CONTROL_TRIALS] == 0) & chosen)
        if not len(alone):
            return []
        return [
            f"{quoted(self.pairing.control)} has no traffic at the time of {counted(len(alone), 'row')}, the first"
            f" {quoted(self.times[alone[0]])}, so the lift leaves them out. If the arms are recorded at different"
            " times, add them up with --period."
        ]


def clocks_of(labels: Sequence[pd.Index]) -> list[pd.Index]:
    """Return the times by which the arms' rows are matched. A table's row numbers are none, so positions serve."""
    if labels[0].dtype.kind not in "iu":
        return list(labels)
    are_times = all(own.is_unique for own in labels) and not labels[0].append(list(labels[1:])).is_unique
    return list(labels) if are_times else [pd.RangeIndex(len(own)) for own in labels]


def _by_time(table: Table, codes: Array, pairing: Pairing) -> Array:
    """Return the outcomes and the trials at each time, and then a line of zeros."""
    trials = table.values.sum(axis=1)
    outcomes = table.values[:, table.names.index(pairing.outcome)] if pairing.outcome in table.names else 0 * trials
    if not pairing.counts:
        outcomes, trials = outcomes / np.where(trials > 0, trials, 1.0), 1.0 * (trials > 0)
    return np.column_stack([np.bincount(codes, column, codes.max() + 2) for column in (outcomes, trials)])


def paired(arm: Table, control: Table, name: object, options: Options) -> list[Paired]:
    """Return the two arms' rows side by side, for each outcome that either has had. `name` is the control's."""
    clocks = clocks_of([arm.labels, control.labels])
    (codes, times), (control_codes, control_times) = (pd.factorize(each, use_na_sentinel=False) for each in clocks)
    partners, positions = control_times.get_indexer(times), np.unique(codes, return_index=True)[1]
    held = [table.names[part] for table in (control, arm) for part in np.flatnonzero(table.values.any(axis=0)).tolist()]
    rest, counts, found = rest_among(arm.names), bool(options.counts) or arm.sizes is not None, []
    for outcome in [part for part in dict.fromkeys(held) if part != rest] or arm.names[:1]:
        pairing = Pairing(outcome, rest, str(name), counts, options)
        rows = np.hstack([_by_time(arm, codes, pairing)[:-1], _by_time(control, control_codes, pairing)[partners]])
        found.append(Paired(pairing, rows, times, positions))
    return found


def trials_by_arm(trials: Sequence[pd.Series], names: Sequence[Hashable], cumulative: bool) -> pd.DataFrame:
    """Return the trials with a row for each time and a column for each arm. It is blank where an arm has no row.

    Running totals are left out at a time for which an arm has none, since its next would then hold two periods.
    """
    clocks = clocks_of([own.index for own in trials])
    by_time = [own.groupby(clock, sort=False) for own, clock in zip(trials, clocks, strict=True)]
    columns = [own.max() if cumulative else own.sum() for own in by_time]
    table = pd.concat(columns, axis=1, sort=clocks[0].dtype.kind in "Mfiu")
    if cumulative:
        table = table[(table.notna() == table.ffill().notna()).all(axis=1)]
    return table.set_axis(pd.Index(names, object, tupleize_cols=False), axis=1)
