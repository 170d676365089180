"""The split that was intended: one for all rows, or a schedule of them."""

import math
from collections.abc import Hashable, Sequence
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .._times.clock import days_of
from .table import Table


class Schedule(NamedTuple):
    names: tuple[Hashable, ...]
    starts: tuple[float, ...]  # in days since 1970 if `dated`, and otherwise as the rows are labelled
    dated: bool
    shares: tuple[tuple[float, ...], ...]

    def __str__(self) -> str:
        return (
            f"a schedule of {len(self.starts)} lines" if self.starts else ",".join(map("{:g}".format, self.shares[0]))
        )

    def extends(self, other: object) -> bool:
        """Return whether it is the other with more steps at the end."""
        steps = len(other.shares) if isinstance(other, Schedule) else 0
        return other == self._replace(starts=self.starts[:steps], shares=self.shares[:steps])


class Schedules(NamedTuple):
    """One for each of many series. Keys are compared as text, since two files may type them differently."""

    places: tuple[int, ...]  # in a series' key, of the columns that the schedule has
    plans: dict[tuple[str, ...], Schedule]

    def __str__(self) -> str:
        return f"a schedule for each of {len(self.plans)} keys"

    def extends(self, other: object) -> bool:
        """Return whether it is the other with more steps, or more keys."""
        if not isinstance(other, Schedules) or other.places != self.places:
            return False
        return all(key in self.plans and self.plans[key].extends(plan) for key, plan in other.plans.items())

    def of(self, key: Sequence[Any]) -> Schedule:
        if (own := tuple(str(key[place]) for place in self.places)) not in self.plans:
            raise ValueError(f"expected_shares has no split for {listed(own)}: add a row for it to the schedule")
        return self.plans[own]


EQUAL = "equal"
Split = tuple[float, ...] | dict[Hashable, float] | Schedule | Schedules | str


def _numbers(values: Any, whole: Any) -> tuple[float, ...]:
    try:
        shares = tuple(float(share) for share in values)
    except (TypeError, ValueError):
        shares = ()
    if isinstance(values, str) or len(shares) < 2 or min(shares) < 0 or not 0 < sum(shares) < math.inf:
        raise ValueError(
            f"expected_shares must be a non-negative number per part, like [90, 10], or 'equal', not {whole!r}"
        )
    return shares


def _schedule(table: pd.DataFrame) -> Schedule:
    days = days_of(table.index)
    if not (dated := bool(len(days)) and bool(np.isfinite(days).all())) and table.index.dtype.kind not in "fiu":
        raise ValueError(
            "expected_shares: a schedule's index must hold the dates, or the rows, from which splits apply"
        )
    starts = days if dated else table.index.to_numpy(float)
    rows = tuple(
        tuple(np.nan_to_num(row, nan=0.0)) for row in table.apply(pd.to_numeric).to_numpy(float)[np.argsort(starts)]
    )
    return Schedule(tuple(table.columns), tuple(np.sort(starts).tolist()), dated, rows)


def by_key(split: Any, by: Sequence[Hashable]) -> Any:
    """Return a table that has some of the key's columns as a schedule for each key, and anything else as it is."""
    if not isinstance(split, pd.DataFrame):
        return split
    table = split.reset_index(levels) if (levels := [name for name in by if name in split.index.names]) else split
    if not (keys := [name for name in by if name in table.columns]):
        return split
    groups = table.groupby(keys, sort=False, dropna=False, observed=True)
    plans = {tuple(map(str, key)): _schedule(rows.drop(columns=keys).dropna(axis=1, how="all")) for key, rows in groups}
    return Schedules(tuple(by.index(name) for name in keys), plans)


def own_arms(values: Array, split: Split | None) -> Array:
    """Return which columns are the arms of one series among many, under a list of shares or an equal split."""
    given, size = ~np.isnan(values).all(axis=0), len(split) if isinstance(split, tuple) else None
    if size == values.shape[1]:
        return np.ones(values.shape[1], bool)
    blanks_tell = size == given.sum() or not (size or given.all())
    return np.asarray(given if blanks_tell else np.nan_to_num(values).any(axis=0))


def own_split(split: Split | None, key: Sequence[Any], names: Sequence[Hashable], values: Array) -> Split | None:
    """Return the split of one series among many, over all the table's columns.

    Those that are not its arms are due nothing.
    """
    if isinstance(split, Schedules):
        plan = split.of(key)
        others = [name for name in dict.fromkeys([*names, *arms_of(split)]) if name not in plan.names]
        return plan._replace(
            names=(*plan.names, *others), shares=tuple(row + (0.0,) * len(others) for row in plan.shares)
        )
    if split is None or arms_of(split):
        return split
    shares, own = np.zeros(len(names)), own_arms(values, split)
    shares[own] = by_stage(split, list(compress(names, own)))[0]
    return tuple(shares.tolist())


def checked_split(split: Any) -> Split:
    if isinstance(split, Schedules):
        return split._replace(plans={key: cast(Schedule, checked_split(plan)) for key, plan in split.plans.items()})
    if isinstance(split, str) and split == EQUAL:
        return split
    split = _schedule(split) if isinstance(split, pd.DataFrame) else split
    if isinstance(split, Schedule):
        if not (len(split.starts) == len(split.shares) > 0 and (np.diff(split.starts) > 0).all()):
            raise ValueError(
                "expected_shares: a schedule needs a row for each time from which a split applies, once each"
            )
        return split._replace(shares=tuple(_numbers(row, list(map(float, row))) for row in split.shares))
    if hasattr(split, "keys"):
        names = list(split.keys())
        return dict(zip(names, _numbers((split[name] for name in names), split), strict=True))
    return _numbers(split, split)


def arms_of(split: Split | None) -> list[Hashable]:
    if isinstance(split, Schedules):
        return list(dict.fromkeys(name for plan in split.plans.values() for name in plan.names))
    return list(split.names if isinstance(split, Schedule) else split if isinstance(split, dict) else ())


def by_stage(split: Split, names: Sequence[Hashable]) -> Array:
    """Return the intended shares of these parts, by stage and part."""
    split = (1.0,) * len(names) if split == EQUAL else split
    shares = np.array(
        split.shares if isinstance(split, Schedule) else [list(split.values()) if isinstance(split, dict) else split]
    )
    if arms := arms_of(split):
        if set(arms) != set(names):
            raise ValueError(f"expected_shares names {listed(arms)}: give one for each of {listed(names)}")
        shares = shares[:, [arms.index(name) for name in names]]
    if shares.shape[1] != len(names):
        raise ValueError(f"expected_shares has {shares.shape[1]} numbers: give one for each of {listed(names)}")
    return shares / shares.sum(axis=1, keepdims=True)


def with_every_arm(table: Table, split: Split | None) -> Table:
    """Return the table with a column of zeros for each arm that is expected and has none."""
    absent = [arm for arm in arms_of(split) if arm not in table.names]
    if not absent or len(absent) == len(arms_of(split)):
        return table
    return table.with_parts(absent)


def times_on(table: Table, schedule: Schedule) -> Array:
    """Return the rows' times in the unit of the schedule's starts."""
    if schedule.dated:
        return days_of(table.labels)
    is_numbered = table.labels.dtype.kind in "fiu"
    return table.labels.to_numpy(float) if is_numbered else table.first_position + np.arange(len(table.labels))


def stages_of(table: Table, schedule: Schedule) -> Array:
    times = times_on(table, schedule)
    stages = np.searchsorted(schedule.starts, times, "right") - 1
    for row in np.flatnonzero((stages < 0) | np.isnan(times))[:1]:
        problem = "has no date" if np.isnan(times[row]) else f"comes before it begins, at {quoted(_start(schedule))}"
        raise ValueError(
            f"expected_shares is a schedule, and {table.place(row)} {problem}. Give a split for every row's time."
        )
    return stages


def _start(schedule: Schedule) -> Any:
    return pd.Timestamp(round(schedule.starts[0] * 86_400), unit="s") if schedule.dated else schedule.starts[0]
