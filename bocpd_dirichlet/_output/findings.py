"""The findings on one series, as tables."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._boojum import Boojum
from .._decide.band import reach
from .._numerics.blocks import Array
from .._times.future import LAST_LABELS
from .analysis import Analysis
from .bands import COVERAGE, band_table, forecast_table
from .candidates import candidate_columns
from .contrasts import difference_table, lead_table
from .effects import source_table
from .frames import joined, labelled
from .ordinary import baseline_in_words
from .roll_up import analysis_by_group
from .targets import distances_of


class Findings:
    def __init__(self, analysis: Analysis, notices: list[str], title: str | None = None):
        self._table, self._analysis, self._title = analysis.table, analysis, title
        self.notices = tuple(notices)
        self.log_evidence = analysis.log_evidence

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self._table.labels, name=name, copy=True)

    def _per_change(self, shares: Array) -> pd.DataFrame:
        positions = pd.Index(self._analysis.changes.starts, name="position")
        return pd.DataFrame(shares, index=positions, columns=self._table.names, copy=True)

    @cached_property
    def changepoints(self) -> pd.DataFrame:
        """The changes that are seen in hindsight.

        Each has the `position` and `time` of its first row, and the `end_position` and `end_time` of its last. Its
        `probability` is that it happened, however vague its date, which lies from `earliest_position` to
        `latest_position`. `shift` is the share of the whole that moved, `kind` the sort of change, and `moved` says
        which parts moved, in words.
        """
        return labelled(self._analysis.changepoint_columns, self._table.labels)

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """The changepoints and the other notable moves, the most prominent first.

        The columns are `position`, `time`, `end_position`, `end_time`, `shift`, `moved`, `probability` and `reason`.
        The last is empty for a changepoint, and otherwise says why the move is none.
        """
        return labelled(candidate_columns(self._analysis), self._table.labels)

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The alarms that a `Detector` would have raised, with the fields of `Alarm` but `id`, `before` and `after`."""
        return labelled(self._analysis.alarm_columns(), self._table.labels)

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """The stretches between changepoints.

        Each has its `start` and `end`, both included, its `rows`, its Dirichlet `concentration`, each part's mean
        share, and its `state`. The concentration is at most 1e12, and for counts is that of the noise beyond sampling.
        If a part is named "state", the last column is `state (regime)`.
        """
        table = labelled(self._analysis.regime_columns(), self._table.labels)
        return joined(table, self._analysis.outline.means, self._table.names)

    @cached_property
    def states(self) -> pd.Series:
        """The state of each row's regime. Regimes of the same mix share one, counted from 0 as they first appear.

        States are found in hindsight, from later rows too, so a backtest that used them would know the future.
        """
        rows = np.diff(self._analysis.changes.starts, prepend=0, append=len(self._table.labels))
        return self._series(np.repeat(self._analysis.states, rows), "state")

    @cached_property
    def rebalances(self) -> pd.DataFrame:
        """The `position`, `time` and `shift` of each rebalance and, with prices, of all other routine trading."""
        positions, shifts = self._analysis.rebalances
        return labelled({"position": positions, "shift": shifts}, self._table.labels)

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        """With prices and amounts, the `position`, `time` and `amount` of money that arrived or, if negative, left."""
        flows = np.empty(0) if self._table.ledger is None else self._table.ledger.flows
        return labelled({"position": np.flatnonzero(flows), "amount": flows[flows != 0]}, self._table.labels)

    @cached_property
    def off_target(self) -> pd.Series | None:
        """With `target`, the share of the whole that would have to move on each row to meet it."""
        return None if self._table.targets is None else self._series(distances_of(self._table), "off_target")

    @cached_property
    def by_group(self) -> Self | None:
        """With `groups`, the result for the groups, whose prices are chain-linked from those of their parts."""
        if self._analysis.options.groups is None:
            return None
        return type(self)(analysis_by_group(self._analysis), [], self._title)

    @cached_property
    def before(self) -> pd.DataFrame:
        """Each part's level just before each changepoint."""
        return self._per_change(self._analysis.changes.before)

    @cached_property
    def after(self) -> pd.DataFrame:
        """Each part's level just after each changepoint has ended."""
        return self._per_change(self._analysis.changes.after)

    @cached_property
    def probability(self) -> pd.Series:
        """The posterior probability that a regime starts at each row, given all the rows."""
        return self._series(self._analysis.probability, "probability")

    @cached_property
    def live_probability(self) -> pd.Series:
        """The posterior probability that a regime began within the last ten rows, given the rows so far."""
        return self._series(self._analysis.live.steps["live_probability"], "live_probability")

    @cached_property
    def run_lengths(self) -> pd.DataFrame:
        """The `probability` of each `run_length` at each `position`, given the rows up to it, unless negligible.

        Starts that are near each other are merged into the likeliest. The hazard, the seasons and the size of the noise
        are those of hindsight, so this can differ from `live_probability`.
        """
        return pd.DataFrame(
            dict(zip(("position", "run_length", "probability"), self._analysis.run_lengths(), strict=True))
        )

    @cached_property
    def outliers(self) -> pd.Series:
        """True for each outlier, which is neither a change nor part of its regime."""
        return self._series(self._analysis.is_outlier, "outlier")

    @cached_property
    def split_p_value(self) -> pd.Series | None:
        """With `expected_shares`, the p-value of that split. It is valid however often you look."""
        split = self._analysis.split
        return None if split is None else self._series(split[1], "split_p_value")

    @cached_property
    def split_mismatch(self) -> pd.Series | None:
        """With `expected_shares`, each part's share of all the counts, less its expected share."""
        if (plan := self._analysis.settings.expected_shares) is None:
            return None
        totals = self._table.values.sum(axis=0)
        expected = self._table.values.sum(axis=1) @ plan[self._analysis.stages] / totals.sum()
        return pd.Series(totals / totals.sum() - expected, index=self._table.names, name="split_mismatch")

    @property
    def drift(self) -> float:
        """How far the level follows each new row, under the dynamics that held for most rows. 0 is a steady level."""
        return self._analysis.dynamics.gain

    @cached_property
    def level(self) -> pd.DataFrame:
        """The estimated shares under the noise, at each row."""
        return pd.DataFrame(self._analysis.level, index=self._table.labels, columns=self._table.names, copy=True)

    def level_interval(self, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return a band around `level`.

        Parameters
        ----------
        coverage : float, default 0.9
            The probability that the band holds the truth.

        Returns
        -------
        pandas.DataFrame
            A line for each row. Its columns are `mean`, `lower` or `upper`, and then the part.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> result.level_interval()["mean"].iloc[-1].round(2).tolist()
        [0.7, 0.3]
        """
        return band_table(self._analysis.level_band, coverage, self._table.labels, self._table.names)

    def difference(self, start: Any, end: Any, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return how far each part's level moved between two times.

        Parameters
        ----------
        start, end
            Labels of the index. A date or number that lies between two rows stands for the earlier one.
        coverage
            The probability that each interval holds the true difference.

        Returns
        -------
        pandas.DataFrame
            A line for each part: its level `before` and `after`, and `lower` and `upper` of after less before.

        Raises
        ------
        ValueError
            If a time is outside the series, or `coverage` is not between 0 and 1.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> result.difference(0, 39)["after"].round(2).tolist()
        [0.7, 0.3]
        """
        return difference_table(self._analysis, start, end, coverage)

    def lead(self, first: Hashable, second: Hashable, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return the lead of one part's level over another's, at each row.

        Parameters
        ----------
        first, second
            The names of two parts.
        coverage
            The probability that each interval holds the true lead.

        Returns
        -------
        pandas.DataFrame
            The `mean`, `lower` and `upper` of the first less the second, and the `probability` that it is positive.

        Raises
        ------
        ValueError
            If a part is unknown or is named twice, or `coverage` is not between 0 and 1.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> result.lead(0, 1)["mean"].round(2).tolist()[-1]
        0.4
        """
        return lead_table(self._analysis, first, second, coverage)

    def expected(self, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return a band for each row's shares, from the rows before it and its own season, source and prices.

        Parameters
        ----------
        coverage : float, default 0.9
            The probability that the band holds the truth.

        Returns
        -------
        pandas.DataFrame
            A line for each row. Its columns are `mean`, `lower` or `upper`, and then the part.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> result.expected()["mean"].iloc[20].round(2).tolist()
        [0.6, 0.4]
        """
        return band_table(self._analysis.expected, coverage, self._table.labels, self._table.names)

    def forecast(self, steps: int = 1, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return a band for the shares of the next rows, if nothing changes.

        Parameters
        ----------
        steps : int, default 1
            The number of rows. Their times follow the series' own calendar.
        coverage : float, default 0.9
            The probability that the band holds the truth.

        Returns
        -------
        pandas.DataFrame
            A line for each row. Its columns are `mean`, `lower` or `upper`, and then the part.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> result.forecast(2)["mean"].round(2).to_numpy().tolist()
        [[0.7, 0.3], [0.7, 0.3]]
        """
        last = self._table.labels[-LAST_LABELS:]
        return forecast_table(self._analysis.filter, last, self._table.names, steps, coverage)

    @cached_property
    def moves(self) -> pd.DataFrame:
        """A line for each change and `part`, with its level `before` and `after`.

        `lower` and `upper` are a 90% interval for their difference. With prices, `traded` is in the values' own unit.
        """
        changes, names = self._analysis.changes, pd.Index(self._table.names, tupleize_cols=False)
        moves, widths = (changes.after - changes.before).ravel(), reach(COVERAGE) * self._analysis.move_errors().ravel()
        return labelled({"position": np.repeat(changes.starts, len(names))}, self._table.labels).assign(
            part=names.take(np.arange(len(moves)) % len(names)),
            before=changes.before.flatten(),
            after=changes.after.flatten(),
            lower=np.maximum(moves - widths, -1.0),
            upper=np.minimum(moves + widths, 1.0),
            **({} if (traded := self._analysis.traded) is None else {"traded": traded.flatten()}),
        )

    @cached_property
    def baseline(self) -> str:
        """What was taken as ordinary movement, in words."""
        return baseline_in_words(self._analysis)

    @cached_property
    def source_effects(self) -> pd.DataFrame | None:
        """With `source`, how far each source's shares lie from the level."""
        return source_table(self._analysis)

    @cached_property
    def prior(self) -> Boojum:
        """The prior you gave, or the one learnt by the last row for a regime that would start next."""
        return self._analysis.options.prior or Boojum(*self._analysis.next_prior())
