"""Changepoints row by row, in bounded memory."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ._boojum import Boojum
from ._engine.live import Live, Output
from ._filter.posterior import LEAST_LOG
from ._input.beside import Beside, numbered
from ._input.direction import is_wanted
from ._input.empty_rows import EMPTY_ROW
from ._input.known_parts import with_known_parts
from ._input.options import Keywords, Options, with_options
from ._input.rows import as_table, checked, doubts, is_records, one_row
from ._input.running_totals import CORRECTION
from ._input.splits import with_every_arm
from ._input.targets import BEFORE_THE_TARGET, with_its_parts
from ._input.trials import trials_of
from ._input.unread import is_in_a_gap
from ._notices import warn
from ._output.analysis import alarm_columns
from ._output.bands import COVERAGE, forecast_table
from ._output.text import style_for
from ._preprocess.rows import closed
from ._state import storage
from ._state.labels import opened
from ._step import Alarm, Step
from ._times.clock import day_of
from ._times.future import LAST_LABELS

_MOST_LABELS = 256  # then those that no alarm can name are dropped


class Detector:
    """The filter behind `detect`, fed as rows arrive. Its memory is bounded, and it can be saved or pickled.

    A call that is refused leaves it as it was. A part that is first named later counts as zero until then.

    Parameters
    ----------
    **options
        The options of `detect`.

    Examples
    --------
    >>> detector = Detector()
    >>> for row in [[60, 40]] * 20 + [[70, 30]] * 5:
    ...     if alarm := detector.update({"stocks": row[0], "bonds": row[1]}).alarm:
    ...         print(alarm.raised_position, alarm)
    21 row 20 (p > 0.99): stocks +10 points, bonds -10 (stocks was 70.0%, expected 60.0%)
    """

    @with_options
    def __init__(self, **options: Unpack[Keywords]) -> None:
        self._stream = storage.Stream(Options.from_keywords(options))
        self._warned: set[str] = set()

    _notify: Callable[[str], None] | None = None  # in place of a warning, for the monitor

    @property
    def rows_seen(self) -> int:
        """The number of rows that were taken in, which is the position of the next."""
        return self._stream.filter.position if self._stream.filter else 0

    def update(
        self,
        row: Any,
        *,
        time: Any = None,
        sample_size: float | None = None,
        source: Hashable = None,
        prices: Any = None,
        trials: float | None = None,
    ) -> Step:
        """Take in one row.

        Parameters
        ----------
        row : array_like, dict, pandas.Series, float or bool
            A value for each part, in order or by name; one share of two; or one outcome.
        time : optional
            The row's time. By default it is the name of a Series, or else the row's position.
        sample_size : float, optional
            The number of people or items behind the row.
        source : optional
            Who measured the row.
        prices : array_like, dict or pandas.Series, optional
            The price of each part.
        trials : int, optional
            The trials among which the row counts outcomes. Each of the last four comes with every row, or with none.

        Returns
        -------
        Step
            What is now known, with any alarm.

        Examples
        --------
        >>> Detector().update({"stocks": 60, "bonds": 40}).position
        0
        """
        position, run = self.rows_seen, self._stream.filter
        if time is None and isinstance(row, pd.Series):
            time = row.name
        labels = [position if time is None else time]
        if (
            run is not None
            and sample_size is None
            and source is None
            and prices is None
            and trials is None
            and (values := self._plain(row, day := math.nan if time is None else day_of(time))) is not None
        ):
            self._warned.discard(EMPTY_ROW)
            # A checked row can fail only in the Newton solve of a given prior, so only then is a copy fed.
            array, run = np.array([values], float), run if run.settings.prior is None else run.copy()
            output = run.feed(array, closed(array, day, position))
            self._stream.filter = run
        else:
            beside = Beside(
                sample_size,
                None if source is None else pd.Index([source], tupleize_cols=False),
                _one_price_row(prices, labels, position),
                trials,
            )
            output = self._feed(one_row(row, labels, position), beside, isinstance(row, Mapping | pd.Series))[0]
        live, start, outlier, _ = output.steps.item(0)
        alarms = self._alarms(output, position, labels) if time is not None or len(output.alarms) else []
        split = None if output.split_p_values is None else float(output.split_p_values[0])
        return Step(position, labels[0], live, position - start, outlier, alarms[0] if alarms else None, split)

    def update_many(
        self, data: Any, *, sample_size: Any = None, source: Any = None, prices: Any = None, trials: Any = None
    ) -> pd.DataFrame:
        """Take in several rows: all of them or, if one is refused, none.

        Parameters
        ----------
        data : pandas.DataFrame or array_like
            The rows, as `detect` takes them.
        sample_size, source, prices, trials : optional
            As for `detect`.

        Returns
        -------
        pandas.DataFrame
            A line for each row, indexed by its time, with the fields of `Step`.

        Examples
        --------
        >>> detector = Detector()
        >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
        >>> steps["alarm"].dropna().index.tolist()
        [21]
        """
        first = self.rows_seen
        named = is_records(data) or not isinstance(data, np.ndarray | list | tuple)
        output, labels = self._feed(data, Beside(sample_size, source, prices, trials), named)
        positions = np.arange(first, self.rows_seen)
        raised = np.full(len(positions), None)
        for alarm in self._alarms(output, first, labels):
            raised[alarm.raised_position - first] = alarm
        columns = {
            "position": positions,
            "live_probability": output.steps["live_probability"],
            "run_length": positions - output.steps["run_start"],
            "outlier": output.steps["outlier"],
            "alarm": raised,
        }
        if output.split_p_values is not None:
            columns["split_p_value"] = output.split_p_values
        return pd.DataFrame(columns, index=labels)

    def forecast(self, steps: int = 1, coverage: float = COVERAGE) -> pd.DataFrame:
        """Return a band for the shares of the next rows, if nothing changes. The detector stays as it is.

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
        >>> detector = Detector()
        >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
        >>> detector.forecast(2).index.tolist()
        [25, 26]
        """
        if (run := (stream := self._stream).filter) is None:
            raise ValueError("there is nothing to forecast from: give some rows first")
        rows = range(max(run.position - LAST_LABELS, 0), run.position)
        last = [opened(stream.labels[row]) for row in rows if row in stream.labels] or list(rows)
        return forecast_table(run, pd.Index(last, tupleize_cols=False), stream.parts, steps, coverage)

    def runs(self) -> pd.DataFrame:
        """Return the posterior over runs. There are none until the first twelve rows are in.

        Runs of one length belong to different members of the bank. Those of the conjugate member hold their own Boojum.
        For any other, and for counts, one is matched to the run's level and variance.

        Returns
        -------
        pandas.DataFrame
            The `run_length`, `probability` and `boojum` of each run, the likeliest first.

        Examples
        --------
        >>> detector = Detector()
        >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
        >>> detector.runs()["run_length"].tolist()[0]
        4
        """
        columns: dict[str, Any] = {"run_length": np.empty(0, np.int64), "probability": np.empty(0), "boojum": []}
        if (run := self._stream.filter) is not None and run.filter.posterior.count:
            onsets, probability, nu, chi = run.filter.posterior.boojums()
            chi = run.active_set.spread(chi, LEAST_LOG * nu[:, None])
            boojums = [Boojum(*pair) for pair in zip(nu.tolist(), chi, strict=True)]
            columns = {"run_length": run.position - 1 - onsets, "probability": probability, "boojum": boojums}
        return pd.DataFrame(columns).sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole state as JSON, which every later release can open.

        Parameters
        ----------
        path : str or path
            The file. It is replaced whole or not at all, and is flushed to disk.

        Examples
        --------
        >>> detector = Detector()
        >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     detector.save(path := pathlib.Path(folder, "state.json"))
        ...     Detector.load(path).rows_seen
        25
        """
        storage.save(path, self._stream)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Detector":
        """Resume from a saved state. No code in the file is run.

        Parameters
        ----------
        path : str or path
            A file that `save` or the monitor wrote.

        Returns
        -------
        Detector
            The detector, with the options that it had.

        Raises
        ------
        ValueError
            If the file is damaged, or comes from a later release.

        Examples
        --------
        >>> detector = Detector()
        >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     detector.save(path := pathlib.Path(folder, "state.json"))
        ...     Detector.load(path).rows_seen
        25
        """
        detector = cls()
        detector._stream = storage.load(path)
        return detector

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_document(self._stream, encode=lambda label: label)

    def __setstate__(self, document: dict[str, Any]) -> None:
        self._stream, self._warned = storage.from_document(document, decode=lambda label: label), set()

    def _plain(self, row: Any, day: float) -> Any:
        """Return the row as the filter takes it, if it needs no cleaning, matching or explaining."""
        stream = self._stream
        if isinstance(row, np.ndarray):
            row = row.tolist() if row.ndim == 1 else None
        elif isinstance(row, pd.Series) and row.index.is_unique:
            row = row.to_dict()
        if isinstance(row, dict) and len(row) == len(stream.names):
            row = [row.get(name) for name in stream.names]
        if not isinstance(row, (list, tuple)) or len(row) != len(stream.names) or stream.sized:
            return None
        if stream.sources or stream.priced or stream.rates or not stream.options.takes_rows_as_they_are:
            return None
        if (stream.options.holidays and math.isnan(day)) or is_in_a_gap(stream.gaps):
            return None
        try:
            if not (min(row) >= 0 and 0 < math.fsum(row) < 2**63):
                return None
        except (TypeError, ValueError, OverflowError):
            return None
        return None if stream.options.counts and any(value % 1 for value in row) else row

    def _feed(self, data: Any, beside: Beside, named: bool) -> tuple[Output, pd.Index]:
        stream, first = self._stream, self.rows_seen
        if stream.filter is None or stream.rates:
            beside = beside._replace(trials=trials_of(data, beside.trials, beside.sample_size))
        options = (
            stream.options if beside.trials is None or stream.options.counts else stream.options.changed(counts=True)
        )
        table = as_table(data, beside, options.counts, first, stream.whole, options.holidays)
        if isinstance(data, np.ndarray | list | tuple) and isinstance(table.labels, pd.RangeIndex):
            table = replace(table, labels=pd.RangeIndex(first, first + len(table.labels)))
        sized, sourced = table.sizes is not None, table.sources is not None
        given = {
            "a sample_size": sized != stream.sized,
            "a source": sourced != bool(stream.sources),
            "prices": (table.prices is not None) != stream.priced,
            "trials": table.rates != stream.rates,
        }
        for what in (what for what, differs in given.items() if differs and stream.filter is not None):
            raise ValueError(f"{table.place(0)}: give {what} with every row or with none")
        table = with_every_arm(table, options.expected_shares)
        table = with_known_parts(table, stream.names, named, may_grow=not options.prior)
        names = (table := with_its_parts(table, options.target, options.negatives == "split")).names
        traffic = stream.filter.traffic() if stream.filter else 0.0
        table = checked(
            replace(table, listing=stream.listing, book=stream.book, gaps=stream.gaps),
            options,
            True,
            stream.running_totals,
            traffic,
            stream.sources,
        )
        numbers, sources = numbered(table.sources, stream.sources)
        if stream.filter is None:
            run = Live(options.settings(table.names, sized, sourced), len(table.names))
        else:
            run = stream.filter.copy()
        if run.width < len(table.names):
            run.widen(len(table.names))
        # Notices that differ only in their figures are one notice.
        notices = {_topic(text): text for text in doubts(table) + table.notices}
        for text in (text for topic, text in notices.items() if topic not in self._warned):
            self._notify(text) if self._notify else warn([text])
        self._warned |= notices.keys()
        if table.values[-1].any():  # the next outage gets a notice of its own
            self._warned.discard(EMPTY_ROW)
        self._warned.discard(CORRECTION)  # each is told
        output = run.feed(table.values, table.rows(numbers, live=True), table.stages, table.targets)
        stream.options, stream.running_totals = options, table.running_totals
        stream.rates, stream.listing, stream.book = table.rates, table.listing, table.book
        stream.sources, stream.priced, stream.gaps = sources, table.prices is not None, table.gaps
        stream.filter, stream.names, stream.sized, stream.whole = run, names, sized, table.whole or stream.whole
        return output, table.labels

    def _label(self, position: int, first: int, labels: Any) -> Any:
        return labels[position - first] if position >= first else self._stream.labels.get(position, position)

    def _remember(self, first: int, labels: Any) -> None:
        """Keep the labels of the rows that a later alarm may name, and of the last few."""
        stream = self._stream
        assert stream.filter is not None
        if len(labels) == 1 and len(stream.labels) < _MOST_LABELS:
            stream.labels[first] = labels[0]
        else:
            rows = stream.filter.possible_onsets().union(range(max(self.rows_seen - LAST_LABELS, 0), self.rows_seen))
            stream.labels = {row: self._label(row, first, labels) for row in rows}

    def _alarms(self, output: Output, first: int, labels: Any) -> list[Alarm]:
        """Return the alarms with their times."""
        stream, alarms, label = self._stream, [], partial(self._label, first=first, labels=labels)
        assert stream.filter is not None
        if wanted := [alarm for alarm in output.alarms if is_wanted(alarm, stream.options.direction, stream.parts)]:
            style = style_for(stream.filter.settings.counts, stream.priced, stream.rates)
            described = alarm_columns(wanted, stream.parts, style, stream.options.groups)
            columns = {name: values.tolist() for name, values in described.items()}
            for number, raised in enumerate(wanted):
                alarms.append(
                    Alarm(
                        raised_time=label(raised.raised_position),
                        time=opened(label(raised.position)),
                        before=dict(zip(stream.parts, raised.before.tolist(), strict=True)),
                        after=dict(zip(stream.parts, raised.after.tolist(), strict=True)),
                        **{name: values[number] for name, values in columns.items()},
                    )
                )
        self._remember(first, labels)
        return alarms


def _topic(notice: str) -> str:
    return next(
        (
            topic
            for topic in (
                "blank cell",
                "blank sample size",
                "blank source",
                "missing price",
                "negative value",
                "starts to list the undecided",
                BEFORE_THE_TARGET,
                CORRECTION,
                EMPTY_ROW,
            )
            if topic in notice
        ),
        notice,
    )


def _one_price_row(prices: Any, labels: list[Any], position: int) -> Any:
    if isinstance(prices, Mapping | pd.Series):
        return one_row(prices, labels, position)
    return prices if prices is None or isinstance(prices, pd.DataFrame) else [prices]
