"""A model portfolio or benchmark: one mix for all rows, one for each stretch of time, or one for each account."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .._times.clock import days_of
from .._times.dates import looks_like_dates, parse_dates, with_time_index
from .negatives import with_shorts
from .other_frames import as_pandas
from .splits import Schedule, Schedules, times_on
from .table import Table

Target = Schedule | Schedules  # one without starts always applies, and one without names goes by position
USUAL_LIMIT = 0.1  # of the whole, where `max_drift` is not given; a book that is rebalanced seldom drifts so far
BEFORE_THE_TARGET = "Rows before the target's first date"
_ROUNDED = 0.011  # a total that misses 1 or 100 by more may be a slip


def _weights(weights: Array, names: Sequence[Hashable], when: str = "") -> tuple[float, ...]:
    weights = np.nan_to_num(weights, nan=0.0, posinf=-1.0)
    for part in np.flatnonzero(weights < 0)[:1].tolist():
        name = quoted(names[part]) if names else f"part {part}"
        raise ValueError(f"target{when}, {name}: a weight must be finite, and not negative. Correct it.")
    if not weights.any():
        raise ValueError(f"target{when} has no weight above zero: give each part's share of the model")
    return tuple(weights.tolist())


class _Lines(NamedTuple):
    """The lines of a table of targets."""

    names: tuple[Hashable, ...]
    labels: Array
    starts: Array  # NaN where the label is neither a date nor a number
    dated: bool
    weights: Array

    def schedule(self, lines: Array) -> Schedule:
        """Return the target that some of the lines make. A lone line needs no time."""
        if len(lines) == 1 and not self.dated:
            return Schedule(self.names, (), False, (_weights(self.weights[lines[0]], self.names),))
        lines = lines[np.argsort(self.starts[lines])]
        if not (len(lines) and (np.diff(self.starts[lines]) > 0).all()):
            raise ValueError(
                "target needs a row for each time from which a model applies, once each, with that time as its index."
                " For a model of each account, name the key's columns as they are named in by."
            )
        shares = tuple(_weights(self.weights[line], self.names, f" at {quoted(self.labels[line])}") for line in lines)
        return Schedule(self.names, tuple(self.starts[lines].tolist()), self.dated, shares)


def _lines_of(table: pd.DataFrame) -> _Lines:
    table = with_time_index(table)
    if table.index.dtype.kind in "OU" and len(table) and looks_like_dates(cells := pd.Series(table.index)):
        table = table.set_axis(pd.Index(parse_dates(cells, "target, row")[0]))
    if not table.columns.is_unique:
        raise ValueError(f"target names {listed(table.columns[table.columns.duplicated()])} twice: add them up")
    numbers = table.apply(pd.to_numeric, errors="coerce")
    for name in table.columns[numbers.count() < table.count()][:1]:
        raise ValueError(
            f"target: column {quoted(name)} holds text. Give a column of weights for each part, beside any of by."
        )
    starts = days_of(table.index)
    dated = bool(len(starts) and np.isfinite(starts).all())
    if not dated:
        starts = table.index.to_numpy(float) if table.index.dtype.kind in "fiu" else np.full(len(table), np.nan)
    weights = numbers.to_numpy(float, na_value=np.nan)
    return _Lines(tuple(table.columns), table.index.to_numpy(object), starts, dated, weights)


def _one_mix(target: Any) -> Schedule:
    names = tuple(target.keys()) if isinstance(target, Mapping | pd.Series) else ()
    if len(set(names)) < len(names):
        raise ValueError(f"target names {listed(target.index[target.index.duplicated()])} twice: keep one")
    try:
        weights = np.array([target[name] for name in names] if names else target, float)
    except (TypeError, ValueError):
        weights = np.empty(())
    if weights.ndim != 1:
        raise ValueError(f"target must hold a number for each part, like {{'Stocks': 60, 'Bonds': 40}}, not {target!r}")
    return Schedule(names, (), False, (_weights(weights, names),))


def checked_target(target: Any, by: Sequence[Hashable] = ()) -> Target | None:
    """Return the target in one form. A table that has some of the columns `by` gives one for each of their values."""
    if target is None or isinstance(target, Schedule | Schedules):
        return target
    if not isinstance(target := as_pandas(target), pd.DataFrame):
        return _one_mix(target)
    table = target.reset_index(levels) if (levels := [name for name in by if name in target.index.names]) else target
    keys = [name for name in by if name in table.columns]
    lines = _lines_of(table.drop(columns=keys))
    if not keys or table.empty:
        return lines.schedule(np.arange(len(table)))
    places: dict[tuple[str, ...], list[int]] = {}
    for line, key in enumerate(table[keys].itertuples(index=False, name=None)):
        places.setdefault(tuple(map(str, key)), []).append(line)
    plans = {}
    for key, own in places.items():
        try:
            plans[key] = lines.schedule(np.array(own))
        except ValueError as error:
            raise ValueError(f"{listed(key)}: {error}") from None
    return Schedules(tuple(by.index(name) for name in keys), plans)


def named_parts(target: Target | None) -> tuple[Hashable, ...]:
    """Return the parts that a target names. Those of many series come from one table, and all name the same."""
    if isinstance(target, Schedules):
        return next(iter(target.plans.values())).names
    return () if target is None else target.names


def own_target(target: Target | None, key: Sequence[Any]) -> tuple[Schedule | None, list[str]]:
    """Return the target of one series among many, and a notice if it has none though others do."""
    if not isinstance(target, Schedules):
        return target, []
    own = tuple(str(key[place]) for place in target.places)
    if own in target.plans:
        return target.plans[own], []
    return None, [f"The target has no row for {listed(own)}, so this series is compared with none. Add one."]


def _absent(table: Table, target: Target, has_shorts: bool) -> list[Hashable]:
    known = set(with_shorts(table.names) if has_shorts else table.names)
    return [name for name in named_parts(target) if name not in known]


def with_every_part(table: Table, target: Target, has_shorts: bool) -> Table:
    """Return an unchecked table with a column of zeros for each part that the target names and the rows lack."""
    return table.with_parts(_absent(table, target, has_shorts))


def with_its_parts(table: Table, target: Target | None, has_shorts: bool) -> Table:
    """Return what `with_every_part` does, with a notice. Raise a ValueError if the rows lack all of the parts."""
    if not isinstance(target, Schedule) or not (absent := _absent(table, target, has_shorts)):
        return table
    if len(absent) == len(target.names):
        raise ValueError(f"target names {listed(absent)}, none of which is held: name them as {listed(table.names)}")
    weights = dict(zip(target.names, np.max(target.shares, axis=0), strict=True))
    notices = list(table.notices)
    if wanted := [name for name in absent if weights[name]]:
        notices.append(
            f"The target names {listed(wanted)}, which the rows lack. It counts as not held: check the name."
        )
    return replace(table.with_parts(absent), notices=notices)


def lines_of_target(table: Table, target: Schedule) -> Array:
    """Return which of the target's lines applies to each row, or -1 for a row that comes before them all."""
    if not target.starts:
        return np.zeros(len(table.values), np.int64)
    times = times_on(table, target)
    for row in np.flatnonzero(np.isnan(times))[:1]:
        raise ValueError(f"target goes by date, and {table.place(row)} has none. Make the dates the index (--time).")
    return np.searchsorted(target.starts, times, "right") - 1


def _shares(target: Schedule, names: Sequence[Hashable]) -> Array:
    """Return the shares by line and part. A part that the target does not name has none."""
    shares = np.array(target.shares) / np.sum(target.shares, axis=1, keepdims=True)
    if not target.names:
        if shares.shape[1] != len(names):
            raise ValueError(
                f"target has {shares.shape[1]} numbers: give one for each of {listed(names)}, or name them"
            )
        return shares
    places = {name: place for place, name in enumerate(target.names)}
    return np.column_stack([shares, np.zeros(len(shares))])[:, [places.get(name, -1) for name in names]]


def with_targets(table: Table, target: Target | None) -> Table:
    """Return the table with the target's shares for each row, and notices of anything doubtful about them."""
    if target is None:
        return table
    if isinstance(target, Schedules):
        raise ValueError("target has a model for each of many series: use detect_many, or give this series' own")
    lines, notices = lines_of_target(table, target), list(table.notices)
    if (lines < 0).any():
        notices.append(f"{BEFORE_THE_TARGET}, from {table.place((lines < 0).argmax())}, are compared with none.")
    totals = np.sum(target.shares, axis=1)
    misses = np.abs(totals / np.where(totals > 2, 100, 1) - 1)
    for total in totals[misses > _ROUNDED][:1]:
        notices.append(f"The target's weights add up to {total:g}, and were scaled to the whole. Check each of them.")
    shares = np.vstack([_shares(target, table.names), np.full(len(table.names), np.nan)])
    return replace(table, targets=shares[lines], notices=notices)
