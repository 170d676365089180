"""The lifts of all arms, ranked so that the worst finding comes first."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._input.direction import Direction
from .._notices import printable
from .._numerics.blocks import Array
from .many_findings import CONTROL_NAME, key_of


class Lift(NamedTuple):
    """One outcome of one arm against its control."""

    name: str  # the whole key
    arm: str
    test: str  # the rest of the key
    outcome: str
    control: str
    stretches: pd.DataFrame
    points: pd.DataFrame

    @property
    def differs(self) -> bool:
        """Whether the latest lift is clearly not zero."""
        latest = self.stretches.iloc[-1]
        return bool(latest["anytime_lower"] > 0 or latest["anytime_upper"] < 0)

    @property
    def is_finding(self) -> bool:
        """Whether the lift changed, or is clearly not zero."""
        return len(self.stretches) > 1 or self.differs


class Lifts:
    """The tables of all lifts, which begin with the `width` columns of the key. The arm's is at `place`."""

    def __init__(
        self, stretches: pd.DataFrame, points: pd.DataFrame, width: int, place: int, direction: Direction | None
    ) -> None:
        self.stretches, self.width, self.place = stretches, width, place
        self._points, self._direction = points, direction
        self._edges, self._point_edges = self._edges_of(stretches), self._edges_of(points)

    def __len__(self) -> int:
        return len(self._edges) - 1

    def _edges_of(self, table: pd.DataFrame) -> Array:
        """Return the first line of each lift, and the end."""
        names = table[[*table.columns[: self.width], "outcome"]]
        return np.append(np.flatnonzero(~names.duplicated()), len(table))

    @cached_property
    def _order(self) -> Array:
        """First the arms that are surely doing harm now, then those whose lift got worse, then the other findings.

        A fall is harm, unless `direction` asks for alarms on a rise.
        """
        table, firsts, lasts = self.stretches, self._edges[:-1], self._edges[1:] - 1
        rising = [str(name) for name, way in self._direction or () if way == "up"]
        sign = np.where(table["outcome"].isin(rising), -1.0, 1.0)
        lift, *bounds = (
            sign * np.log1p(table[name].fillna(0).clip(-0.999, 999).to_numpy())
            for name in ("lift", "anytime_lower", "anytime_upper")
        )
        steps = np.diff(lift, prepend=0.0)
        steps[firsts] = 0.0
        harm, gain = np.maximum(*bounds)[lasts].clip(max=0), np.minimum(*bounds)[lasts].clip(min=0)
        return np.lexsort((lift[lasts], -gain, firsts - lasts, np.minimum.reduceat(steps, firsts), harm))

    def __iter__(self) -> Iterator[Lift]:
        for number in self._order.tolist():
            stretches = self.stretches.iloc[slice(*self._edges[number : number + 2])]
            key = list(next(stretches.itertuples(index=False, name=None))[: self.width])
            name, arm = key_of(key, self.width), printable(key.pop(self.place))
            outcome, control = (printable(stretches[column].iloc[0]) for column in ("outcome", CONTROL_NAME))
            name, control = (f"arm {each}" if each.isdecimal() else each for each in (name, control))
            points = self._points.iloc[slice(*self._point_edges[number : number + 2])]
            yield Lift(name, arm, key_of(key, len(key)), outcome, control, stretches, points)
