"""Adams and MacKay's filter with the conjugate model, and nothing added."""

import numbers
from collections.abc import Callable, Hashable
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._boojum import Boojum
from ._filter.conjugate import Prior, Settings, Stream, filter_whole
from ._filter.filter import new_steps
from ._filter.hazard import by_row, tabulated
from ._filter.runs import NOT_GIVEN
from ._input.plain_rows import plain_table
from ._input.rows import one_row
from ._input.table import Table
from ._notices import quoted, warn
from ._numerics.blocks import Array
from ._numerics.reductions import MAX_PLACES
from ._preprocess.log_shares import observe
from ._smoothed import Smoothed

MAX_RUNS = 32  # on steady regimes, pruning to so many moves a live probability by about 0.02 at most
_MAX_POSTERIORS = 200_000_000  # rows times runs that `smooth` keeps, at 12 bytes each
_MAX_ALPHA = 1e30  # the gamma functions overflow not far above
_PICKLE_VERSION = 1


class RunLengthFilter:
    """Bayesian online changepoint detection with one Boojum, the Dirichlet's conjugate prior, for each run length.

    Within a regime, rows are independent draws from one Dirichlet, or with `counts` from one multinomial. Whatever
    else moves a series, such as drift, seasons or outliers, counts as a change. For such series, use `detect`.

    Parameters
    ----------
    prior : Boojum or array_like, optional
        What each regime believes before its first row: a Boojum, or with `counts` a Dirichlet's parameters. Without
        one, it is learnt from the first twelve rows, and the live probability is 0 until the twelfth.
    hazard : float, array_like or callable, default 1/250
        The prior probability that a regime ends before the next row. It is a number; a sequence by the run's length so
        far, from 1, whose last value goes on; or a function of an array of such lengths.
    counts : bool, default False
        Whether rows are counts, so that those with small totals weigh less. Otherwise each is scaled to sum to one.
    predictive : {"laplace", "map"}, default "laplace"
        For shares, whether a row is scored by Laplace's approximation to its predictive density, or by the Dirichlet
        at the Boojum's mode. The predictive for counts is exact.
    max_runs : int or None, default 32
        The most runs that are kept. With None nothing is pruned, and the time for a row grows with the series.

    Raises
    ------
    ValueError
        If the prior is improper, a hazard is not a probability, or another option is out of range.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows = np.vstack([rng.dirichlet([60, 40], 50), rng.dirichlet([30, 70], 50)])
    >>> RunLengthFilter().smooth(rows).changepoints["position"].tolist()
    [50]
    >>> live = RunLengthFilter()
    >>> next(position for position, row in enumerate(rows) if live.update(row) > 0.95)
    50
    """

    def __init__(
        self,
        prior: Boojum | ArrayLike | None = None,
        *,
        hazard: ArrayLike | Callable[[Array], ArrayLike] = 1 / 250,
        counts: bool = False,
        predictive: Literal["laplace", "map"] = "laplace",
        max_runs: int | None = MAX_RUNS,
    ) -> None:
        if not isinstance(counts, bool | np.bool_):
            raise ValueError(f"counts must be True or False, not {quoted(counts)}")
        if not isinstance(predictive, str) or predictive not in ("laplace", "map"):
            raise ValueError(f"predictive must be 'laplace' or 'map', not {quoted(predictive)}")
        if max_runs is not None and not (isinstance(max_runs, numbers.Integral) and max_runs >= 2):
            raise ValueError(
                f"max_runs must be a whole number from 2 up, or None (--max-runs 0), not {quoted(max_runs)}"
            )
        checked = None if prior is None else _checked_alpha(prior) if counts else _checked_boojum(prior)
        most = MAX_PLACES if max_runs is None else min(int(max_runs), MAX_PLACES)
        self._set_up(Settings(checked, tabulated(hazard), bool(counts), predictive == "laplace", most))

    def _set_up(self, settings: Settings) -> None:
        self._settings = settings
        self._stream: Stream | None = None  # until the first row shows the parts
        self._names: list[Hashable] | None = None
        self._whole: float | None = None  # what a lone column is a share of
        self._warned: set[str] = set()

    def _open(self, parts: int) -> Stream:
        """Begin the stream, with the arrays that `update` uses again for each row."""
        self._stream = Stream(self._settings, parts)
        self._log_smallest = np.full(parts, np.inf)
        self._row, self._observation = np.empty((1, parts)), np.empty((1, parts))
        self._step = new_steps(np.array([NOT_GIVEN]))
        self._step_hazard = self._step["hazard"]
        return self._stream

    @property
    def prior(self) -> Boojum | Array | None:
        """The prior that was given or has been learnt so far, or None before there is a row to learn it from."""
        if self._settings.prior is not None:
            return self._public(self._settings.prior)
        if self._stream is None or not len(self._stream.held_rows):
            return None
        return self._public(self._stream.filter.model.belief(-1))

    def update(self, row: Any, hazard: float | None = None) -> float:
        """Take in one row.

        Parameters
        ----------
        row : array_like, dict or pandas.Series
            A value for each part, in order or by name. A row of blanks or zeros is no observation.
        hazard : float, optional
            The prior probability that a regime begins at this row, in place of the usual hazard.

        Returns
        -------
        float
            The probability that a regime began within the last ten rows, given the rows so far.

        Raises
        ------
        ValueError
            If a value is negative or not a number, the row has other parts than before, or the hazard is not a
            probability. The filter is then as it was.

        Examples
        --------
        >>> RunLengthFilter().update([0.6, 0.4])
        0.0
        """
        # The usual row is a plain list of valid numbers, and needs no table to be made of it.
        if (
            self._stream is not None
            and (hazard is None or (isinstance(hazard, float) and 0 <= hazard <= 1))
            and self._holds(row)
            and observe(self._row, self._settings.counts, self._log_smallest, self._observation)
        ):
            self._step_hazard[0] = NOT_GIVEN if hazard is None else hazard
            return self._stream.feed(self._observation, self._step)
        position = self._position
        steps, _ = self._feed(one_row(row, [position], position), hazard)
        return float(steps["live_probability"][0])

    def update_many(self, data: Any, hazard: ArrayLike | None = None) -> pd.DataFrame:
        """Take in several rows, all or none. The result is the same as if they came one at a time.

        Parameters
        ----------
        data : pandas.DataFrame or array_like
            A row for each time, oldest first, and a column for each part.
        hazard : array_like, optional
            For each row, the prior probability that a regime begins there. Where it is None or NaN, the usual hazard
            holds. A Series that has some of the data's labels gives the hazards of those rows. Any dates outside
            theirs are passed over, so one calendar serves every chunk.

        Returns
        -------
        pandas.DataFrame
            For each row: `live_probability`, as `update` returns it; `run_length`, the rows since the likeliest start
            of the present regime; and `log_predictive`, the row's log density given those before it.

        Raises
        ------
        ValueError
            As `update` does, naming the row and the column. No row is then taken in.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> rows = np.vstack([rng.dirichlet([60, 40], 50), rng.dirichlet([30, 70], 50)])
        >>> RunLengthFilter().update_many(rows)["run_length"].tolist()[-1]
        49
        """
        if isinstance(data, pd.DataFrame | np.ndarray | list) and len(data) == 0:  # a service may poll and get no rows
            steps, labels = new_steps(np.empty(0)), data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(0)
        else:
            steps, labels = self._feed(data, hazard)
        columns = {name: steps[name].copy() for name in ("live_probability", "run_length", "log_predictive")}
        return pd.DataFrame(columns, index=labels, copy=False)

    def smooth(self, data: Any, hazard: ArrayLike | None = None) -> Smoothed:
        """Filter a whole series afresh, and look back over it. What `update` has taken in is neither used nor changed.

        Parameters
        ----------
        data : pandas.DataFrame or array_like
            A row for each time, oldest first, and a column for each part.
        hazard : array_like, optional
            The hazard of each row, as in `update_many`.

        Returns
        -------
        Smoothed
            It has `probability` by row, `changepoints`, `run_lengths`, `log_evidence` and `plot()`.

        Raises
        ------
        ValueError
            As `update_many` does, or if the series is too long to keep so many runs for every row.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> rows = np.vstack([rng.dirichlet([60, 40], 50), rng.dirichlet([30, 70], 50)])
        >>> RunLengthFilter().smooth(rows).changepoints["position"].tolist()
        [50]
        """
        table = self._checked(plain_table(data, self._settings.counts, None))
        rows, parts = table.values.shape
        if rows * min(rows, self._settings.max_runs) > _MAX_POSTERIORS:
            raise ValueError(
                f"{rows:,} rows times max_runs is over the limit of {_MAX_POSTERIORS:,} that `smooth` can keep."
                " Lower max_runs, smooth the series in pieces, or use update_many."
            )
        steps = new_steps(_hazards_of(table, hazard))
        warn(table.notices)
        observe(table.values, self._settings.counts, np.full(parts, np.inf), observations := np.empty((rows, parts)))
        posteriors = filter_whole(self._settings, observations, steps)
        return Smoothed(table, steps, posteriors, self._settings.hazards)

    def runs(self) -> pd.DataFrame:
        """Return the posterior over run lengths after the last row.

        Returns
        -------
        pandas.DataFrame
            A line for each run, likeliest first: its `run_length`, which is 0 if it began at the last row, its
            `probability`, and its `boojum`, or with `counts` its Dirichlet's `alpha`.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> rows = np.vstack([rng.dirichlet([60, 40], 50), rng.dirichlet([30, 70], 50)])
        >>> live = RunLengthFilter()
        >>> steps = live.update_many(rows)
        >>> live.runs()["run_length"].tolist()[0]
        49
        """
        none: tuple[Array, Array, list[Prior]] = np.empty(0, np.int64), np.empty(0), []
        lengths, probability, beliefs = none if self._stream is None else self._stream.filter.runs()
        runs = pd.DataFrame({"run_length": lengths, "probability": probability})
        name = "alpha" if self._settings.counts else "boojum"
        runs[name] = pd.Series([self._public(belief) for belief in beliefs], dtype=object)
        return runs.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    def __getstate__(self) -> dict[str, Any]:
        settings = self._settings._asdict() | {"hazards": self._settings.hazards["hazard"].copy()}
        state = {"version": _PICKLE_VERSION, "settings": settings, "names": self._names, "whole": self._whole}
        state["warned"] = sorted(self._warned)
        if self._stream is not None:
            state |= {"stream": self._stream.saved(), "log_smallest": self._log_smallest.copy()}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise ValueError("this filter was pickled by a later release of bocpd-dirichlet: upgrade to open it")
        self._set_up(Settings(**state["settings"] | {"hazards": tabulated(state["settings"]["hazards"])}))
        self._names, self._whole, self._warned = state["names"], state["whole"], set(state["warned"])
        if "stream" in state:
            self._open(len(state["names"])).restore(state["stream"])
            self._log_smallest[:] = state["log_smallest"]

    @property
    def _position(self) -> int:
        return 0 if self._stream is None else self._stream.filter.position

    def _public(self, belief: Prior) -> Boojum | Array:
        return belief.copy() if self._settings.counts else Boojum(*belief)

    def _holds(self, row: Any) -> bool:
        """Copy the row into `_row` if it is plainly a number for each part, and return whether it was."""
        try:
            if isinstance(row, np.ndarray):
                is_plain = row.ndim == 1 and row.dtype.kind in "fiu"
            elif isinstance(row, dict | pd.Series) and len(row) == len(self._names or ()):
                by_name = dict(row.items())
                is_plain, row = True, [by_name[name] for name in self._names or ()]
            else:
                is_plain = isinstance(row, list | tuple)
            if is_plain and len(row) == self._row.size:
                self._row[0] = row
                return True
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        return False

    def _checked(self, table: Table) -> Table:
        """Return the table, if it has as many parts as the prior."""
        if (prior := self._settings.prior) is not None:
            parts = len(prior if self._settings.counts else prior[1])
            if parts != len(table.names):
                raise ValueError(
                    f"{table.place(0)} has {len(table.names)} values, but the prior has {parts} parts:"
                    " give a value for each part of the prior"
                )
        return table

    def _feed(self, data: Any, hazard: ArrayLike | None) -> tuple[Array, pd.Index]:
        """Check the rows, and only then take them in. Return their steps and their labels."""
        table = self._checked(plain_table(data, self._settings.counts, self._names, self._position, self._whole))
        steps = new_steps(_hazards_of(table, hazard))
        topics = {notice.partition(":")[0]: notice for notice in table.notices}  # the figures follow the colon
        warn([notice for topic, notice in topics.items() if topic not in self._warned])
        self._warned |= topics.keys()

        stream = self._stream or self._open(len(table.names))
        self._names, self._whole = table.names, table.whole or self._whole
        observe(table.values, self._settings.counts, self._log_smallest, observations := np.empty(table.values.shape))
        stream.feed(observations, steps)
        return steps, table.labels


def _hazards_of(table: Table, hazard: Any) -> Array:
    """Return the hazard that was given for each row of the table."""
    if isinstance(hazard, pd.Series) and not hazard.index.equals(table.labels):
        is_by_position = isinstance(hazard.index, pd.RangeIndex) or isinstance(table.labels, pd.RangeIndex)
        if not (is_by_position and len(hazard) == len(table.labels)):
            if isinstance(table.labels, pd.DatetimeIndex) and hazard.index.inferred_type in ("string", "date"):
                hazard = hazard.set_axis(pd.DatetimeIndex(hazard.index, tz=table.labels.tz))
            if isinstance(table.labels, pd.DatetimeIndex) and hazard.index.dtype.kind == "M":
                hazard = hazard[(hazard.index >= table.labels.min()) & (hazard.index <= table.labels.max())]
            for label in hazard.index[~hazard.index.isin(table.labels) | hazard.index.duplicated()][:1]:
                raise ValueError(
                    f"the hazard at {quoted(label)} is for no row, or is given twice: use the rows' labels"
                )
            hazard = hazard.reindex(table.labels)
    return by_row(hazard, len(table.values), table.first_position)


def _checked_boojum(prior: Any) -> Prior:
    """Return the nu and chi of a Boojum that can be a prior."""
    if not isinstance(prior, Boojum):
        raise ValueError(
            "the prior for shares must be a Boojum, such as Boojum.from_observations(typical_rows)."
            " A Dirichlet's parameters need counts=True, and a hazard is given as hazard=."
        )
    prior.mode()  # it raises an error that gives the remedy, if the Boojum is improper or has no mode
    return prior.nu, prior.chi.copy()


def _checked_alpha(prior: Any) -> Prior:
    """Return the parameters of a proper Dirichlet."""
    remedy = "With counts, the prior is a Dirichlet's parameters: give a positive number for each of two or more parts."
    if isinstance(prior, dict | pd.Series):
        raise ValueError("the prior's labels would be ignored: give its values alone, in the order of the parts")
    try:
        alpha = np.array(prior, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"the prior is not a list of numbers. {remedy}") from None
    if alpha.ndim != 1 or len(alpha) < 2:
        raise ValueError(f"the prior has the shape {alpha.shape}. {remedy}")
    for part in np.flatnonzero(~((alpha >= 1 / _MAX_ALPHA) & (alpha <= _MAX_ALPHA)))[:1]:
        raise ValueError(f"the prior is improper, or beyond floating point: part {part} is {alpha[part]:g}. {remedy}")
    return alpha
