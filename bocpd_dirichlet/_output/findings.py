"""The findings on one series, as tables and words."""

from functools import cached_property

import numpy as np
import pandas as pd

from .._boojum import Boojum
from .._filter.hindsight import History, sample_posterior
from .._input.options import Options
from .._input.rows import Table
from .._notices import counted, printable
from .._numerics.layout import Array
from .analysis import Analysis, alarm_columns
from .frames import joined, labelled
from .text import finding, time_phrase

_PRINTED_CHANGES = 30
_PICTURED_ROWS = 700


class Findings:
    def __init__(self, table: Table, options: Options, analysis: Analysis, history: History, notices: list[str]):
        self._table, self._options, self._analysis = table, options, analysis
        self._posterior = sample_posterior(history, _PICTURED_ROWS)
        self.notices = tuple(notices)
        self.log_evidence = float(analysis.filter.state.heads["log_evidence"][0])

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self._table.labels, name=name, copy=True)

    def _per_change(self, shares: Array) -> pd.DataFrame:
        positions = pd.Index(self._analysis.boundaries[1:-1], name="position")
        return pd.DataFrame(shares[self._analysis.reported], index=positions, columns=self._table.names)

    @cached_property
    def changepoints(self) -> pd.DataFrame:
        """The changes seen in hindsight. `probability` is that of a change within five rows of `position`."""
        return labelled(self._analysis.changepoint_columns(), self._table.labels)

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The alarms that a `Detector` would have raised, given these rows one at a time."""
        return labelled(alarm_columns(self._analysis.live.alarms, self._table.names), self._table.labels)

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """The stretches between changepoints, ends included, with each part's mean share."""
        table = labelled(self._analysis.regime_columns(), self._table.labels)
        return joined(table, self._analysis.regimes.means, self._table.names)

    @cached_property
    def before(self) -> pd.DataFrame:
        """Each part's share before each changepoint."""
        return self._per_change(self._analysis.changes.before)

    @cached_property
    def after(self) -> pd.DataFrame:
        """Each part's share after each changepoint."""
        return self._per_change(self._analysis.changes.after)

    @cached_property
    def probability(self) -> pd.Series:
        """P(a regime starts at this row | all rows)."""
        return self._series(self._analysis.hindsight.probability, "probability")

    @cached_property
    def live_probability(self) -> pd.Series:
        """P(a regime began within the last ten rows | rows so far)."""
        return self._series(self._analysis.live.steps["live_probability"], "live_probability")

    @cached_property
    def outliers(self) -> pd.Series:
        """True for each stray row, which is neither a change nor part of its regime."""
        return self._series(self._analysis.hindsight.stray, "outlier")

    @cached_property
    def split_p_value(self) -> pd.Series | None:
        """With `expected_shares`, the p-value of that split. It is valid however often you look."""
        values = self._analysis.live.split_p_values
        return None if values is None else self._series(values, "split_p_value")

    @cached_property
    def split_mismatch(self) -> pd.Series | None:
        """With `expected_shares`, each part's share of all the counts, less its expected share."""
        totals, expected = self._analysis.filter.split_totals, self._analysis.filter.settings.expected_shares
        if expected is None:
            return None
        return pd.Series(totals / totals.sum() - expected, index=self._table.names, name="split_mismatch")

    @property
    def drift(self) -> float:
        """The drift learnt by the last row: how far the level follows each new row. 0 is no drift."""
        return float(self._analysis.filter.state.heads["gain"][0])

    @cached_property
    def prior(self) -> Boojum:
        """The prior you gave, or the one learnt by the last row for a regime that would start next."""
        return self._options.prior or Boojum(*self._analysis.filter.state.learnt_prior())

    def _shares(self) -> Array:
        """The rows as fractions, NaN where there was no observation."""
        with np.errstate(invalid="ignore"):
            relative = self._table.values / self._table.values.max(axis=1, keepdims=True)
        return relative / relative.sum(axis=1, keepdims=True)

    def _headline(self) -> str:
        rows, parts = self._table.values.shape
        found = counted(len(self.changepoints), "change") if len(self.changepoints) else "No change"
        return f"{found} in {counted(rows, 'row')} of {parts} parts"

    def _remarks(self) -> list[str]:
        remarks = [
            f"Alarm at {time_phrase(alarm.raised_time, alarm.raised_position)}: {printable(alarm.moved)}"
            f" (split p-value now {self._analysis.filter.split_p_value:.1g})"
            for alarm in self.alarms[self.alarms["kind"] == "split"].itertuples()
        ]
        if np.median(self._analysis.live.steps["gain"]) > 0.05:
            remarks.append("The mix also drifts; its ordinary wander is not counted as change.")
        if strays := int(self.outliers.sum()):
            remarks.append(f"{counted(strays, 'stray row')} set aside.")
        return remarks

    def __repr__(self) -> str:
        lines = [finding(change) for change in self.changepoints.tail(_PRINTED_CHANGES).itertuples()]
        if hidden := len(self.changepoints) - len(lines):
            lines.insert(0, f"({counted(hidden, 'earlier change')} in .changepoints)")
        return "\n".join([self._headline(), *lines, *self._remarks()])
