"""The findings on many series, as tables."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._notices import printable
from .._numerics.blocks import Array
from .analysis import Analysis
from .common import Timeline
from .frames import with_state

Opened = tuple[Analysis, list[str]]  # one series, and its notices
CONTROL_NAME = "control name"  # a column of the stretches that `lifts` leaves out
_STATES = object()  # stands for their column, and is no part's name
_LIFT_NUMBERS = "rate", "control_rate", "lift", "lower", "upper", "anytime_lower", "anytime_upper"


def key_of(row: Sequence[Any], width: int) -> str:
    return ", ".join(printable(value) for value in row[:width])


class Tables(NamedTuple):
    """Each begins with the key's columns."""

    errors: pd.DataFrame
    notices: pd.DataFrame
    changepoints: pd.DataFrame | None = None
    regimes: pd.DataFrame | None = None
    series: pd.DataFrame | None = None
    split_alarms: pd.DataFrame | None = None
    alarms: Callable[[], pd.DataFrame] | None = None  # they need a pass of their own
    moves: pd.DataFrame | None = None  # by part, for each of a series' own changes; it has no keys
    opener: Callable[[tuple[Any, ...]], Opened] | None = None
    own_changes: pd.DataFrame | None = None  # those that begin regimes, if the changepoints have changes of lift too
    lifts: pd.DataFrame | None = None  # with positions, and the name of the control
    lift_points: pd.DataFrame | None = None  # for figures
    test_notices: pd.DataFrame | None = None
    episodes: pd.DataFrame | None = None  # in which a series was off its target
    model_changes: pd.DataFrame | None = None


def _stacked(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    given = [table for table in tables if table is not None]
    return pd.concat([table for table in given if len(table)] or given[:1], ignore_index=True)


class ManyFindings:
    # Series that are no arms of a test have none of these, and nor has a result that an earlier release pickled.
    _arm_place: int | None = None
    _own_changes = _stretches = _lift_points = _test_notices = _episodes = _model_changes = None

    def __init__(self, pieces: list[Tables], width: int, arm_place: int | None) -> None:
        self._width, self._arm_place = width, arm_place
        self.errors = self._merged(pieces, "errors")
        self.notices = self._sorted([table for piece in pieces for table in (piece.notices, piece.test_notices)])
        if all(piece.series is None for piece in pieces):
            first = self.errors.iloc[0].tolist()
            raise ValueError(f"no series could be used. The first, {key_of(first, width)}: {first[-1]}")
        own = _stacked([piece.changepoints if piece.own_changes is None else piece.own_changes for piece in pieces])
        self.changepoints = own = own.take(order := self._order(own)).reset_index(drop=True)
        self._moves = _stacked([piece.moves for piece in pieces]).fillna(0.0).take(order)
        if any(piece.lifts is not None for piece in pieces):
            self._own_changes, self.changepoints = own, self._merged(pieces, "changepoints")
            self._stretches, self._lift_points = self._merged(pieces, "lifts"), self._merged(pieces, "lift_points")
        if any(piece.test_notices is not None for piece in pieces):
            self._test_notices = self._merged(pieces, "test_notices")
        if any(piece.episodes is not None for piece in pieces):
            self._episodes, self._model_changes = (
                self._merged(pieces, "episodes"),
                self._merged(pieces, "model_changes"),
            )
        self._opener = next(piece.opener for piece in pieces if piece.opener)
        tested = any(piece.split_alarms is not None for piece in pieces)
        self._alarms = [piece.alarms for piece in pieces if piece.alarms]
        self._split_alarms = self._merged(pieces, "split_alarms") if tested else pd.DataFrame()
        self.regimes = self._regimes([piece.regimes for piece in pieces if piece.regimes is not None])
        self.summary = self._summarised(self._merged(pieces, "series"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take on a pickled state. Its waves are found again, since earlier releases kept them in another form."""
        vars(self).update({name: value for name, value in state.items() if name not in ("_timeline", "common")})

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The alarms that a `Detector` for each series would have raised, and those of lifts.

        They are worked out on first use, except on Dask.
        """
        alarms, self._alarms = self._sorted([table() for table in self._alarms]), []
        return alarms

    @cached_property
    def lifts(self) -> pd.DataFrame:
        """A line for each arm, `outcome` and stretch of steady lift against the control. It is empty without one.

        Each has its `start_time`, `end_time`, `rate`, `control_rate` and `lift`, where -0.5 is half the control's rate.
        `lower` and `upper` are a 95% interval for one look, at a time that was fixed beforehand. `anytime_lower` and
        `anytime_upper` are one that stays valid however often you look.
        """
        if self._stretches is not None:
            return self._stretches.drop(columns=["start", "end", CONTROL_NAME])
        empty = self.regimes.iloc[:0]
        keys_and_times = pd.concat([empty.iloc[:, : self._width], empty[["start_time", "end_time"]]], axis=1)
        return keys_and_times.assign(**dict.fromkeys(_LIFT_NUMBERS, np.nan), outcome="")

    @cached_property
    def common(self) -> pd.DataFrame:
        """A line for each wave of changes that are close in time and alike in direction, the largest first.

        It has the `time` and `end_time`, the number of `series`, their `share` of those then running, what `moved`, and
        their `keys`.
        """
        return self._timeline.table()

    @cached_property
    def _timeline(self) -> Timeline:
        if (moves := getattr(self, "_moves", None)) is None:  # it was pickled by a release that kept only the regimes
            means = self.regimes.iloc[:, self.regimes.columns.get_loc("concentration") + 1 :]
            moves = means.diff()[self.regimes["start"] > 0]
        return Timeline(
            self.changepoints if self._own_changes is None else self._own_changes, moves, self.regimes, self._width
        )

    def _regimes(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Return the tables as one, with the states last. A part that a table lacks has a share of zero there."""
        regimes = self._sorted([table.rename(columns={table.columns[-1]: _STATES}) for table in tables])
        states = regimes.pop(_STATES).to_numpy()
        regimes.columns = regimes.columns.infer_objects()
        shares = regimes.columns[regimes.columns.get_loc("concentration") + 1 :]
        regimes[shares] = regimes[shares].fillna(0.0)
        return with_state(regimes, states)

    def _merged(self, pieces: list[Tables], name: str) -> pd.DataFrame:
        return self._sorted([getattr(piece, name) for piece in pieces])

    def _order(self, table: pd.DataFrame) -> Array:
        return np.argsort(
            table.groupby(list(table.columns[: self._width]), dropna=False).ngroup().to_numpy(), kind="stable"
        )

    def _sorted(self, tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
        return (merged := _stacked(tables)).take(self._order(merged)).reset_index(drop=True)

    def _summarised(self, series: pd.DataFrame) -> pd.DataFrame:
        """Return a line per series with its latest change, the most recent first and then the largest.

        With a target, those that are furthest from it come first.
        """
        keys = [f"key {number}" for number in range(self._width)]
        names = list(series.columns[: self._width])
        changes = self.changepoints.set_axis([*keys, *self.changepoints.columns[self._width :]], axis=1)
        grouped = changes.groupby(keys)["shift"]
        latest = changes.assign(changes=grouped.transform("size"), largest_shift=grouped.transform("max"))
        shown = ["changes", "position", "time", "probability", "shift", "moved", "largest_shift"]
        latest = latest.drop_duplicates(keys, keep="last")[keys + shown]
        latest = latest.astype({name: "Int64" for name in ("position", "time") if latest[name].dtype.kind == "i"})
        summary = series.set_axis([*keys, *series.columns[self._width :]], axis=1).merge(latest, how="left", on=keys)
        largest = changes.loc[grouped.idxmax(), [*keys, "position", "time", "moved"]]
        largest = largest.astype({name: "Int64" for name in ("position", "time") if largest[name].dtype.kind == "i"})
        largest = largest.rename(columns=lambda name: name if name in keys else f"largest_{name}")
        summary["changes"] = summary["changes"].fillna(0).astype(int)
        summary["rows_since"] = summary["rows"] - 1 - summary["position"]
        summary = summary.merge(largest, how="left", on=keys)
        recency, ascending = ("time", False) if summary["time"].dtype.kind == "M" else ("rows_since", True)
        summary = summary.sort_values([recency, "shift"], ascending=[ascending, False], ignore_index=True)
        if "off_target" in summary:
            summary = summary.sort_values("off_target", ascending=False, kind="stable", ignore_index=True)
        names = [f"{name} (key)" if name in summary.columns else name for name in names]
        return summary.set_axis([*names, *summary.columns[self._width :]], axis=1)
