"""Many accounts against their models: which are furthest off, and which did not follow a change of model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._decide.target import off_target
from .._input.options import Options
from .._input.splits import Schedule, Schedules
from .._input.targets import USUAL_LIMIT, Target, own_target
from .._notices import printable
from .._numerics.blocks import Array
from .common import Timeline
from .many_findings import ManyFindings, key_of
from .targets import points
from .text import moves_in_words, time_phrase, when

OFF_HEAD = ("Series", "Off target", "Since", "Over and under its weights")
_LEAST_CHANGE = 0.02  # of the whole; the drift of prices hides whether an account followed a smaller one


class ModelChange(NamedTuple):
    """A change of one model, with the series that were running at the time and those of them that it left behind."""

    name: str  # after a space; or empty
    time: str
    moved: str
    running: Array
    left_behind: Array


@dataclass(frozen=True)
class Models:
    """The series are numbered as on the timeline."""

    result: ManyFindings
    episodes: pd.DataFrame
    model_changes: pd.DataFrame
    timeline: Timeline
    target: Target
    limit: float
    width: int  # of the key

    @cached_property
    def _keys(self) -> list[tuple[Any, ...]]:
        keys = self.timeline.keys(np.arange(len(self.timeline.starts)))
        return keys if self.width > 1 else [(key,) for key in keys]

    @cached_property
    def _numbered(self) -> tuple[Array, list[Schedule | None]]:
        """Each series' model by number, and the models. Series whose targets are equal share one."""
        numbers: dict[Schedule | None, int] = {}
        own = [numbers.setdefault(own_target(self.target, key)[0], len(numbers)) for key in self._keys]
        return np.array(own), list(numbers)

    def of_the_same_models(self, series: Array, others: Array) -> Array:
        """Return those of the series that have the model of one of the others."""
        numbers = self._numbered[0]
        return series[np.isin(numbers[series], numbers[others])]

    @cached_property
    def _since(self) -> dict[tuple[Any, ...], str]:
        """When each series that is now off target went off."""
        lines: list[Any] = list(self.episodes[self.episodes["is_open"]].itertuples(index=False))
        return {tuple(line[: self.width]): time_phrase(line.start_time, line.start) for line in lines}

    def off(self) -> list[tuple[str, ...]]:
        """Return the cells under OFF_HEAD for the series that are now beyond the limit, the furthest first."""
        summary = self.result.summary
        lines: list[Any] = list(summary[summary["off_target"] > self.limit].itertuples(index=False))
        return [
            (
                key_of(line, self.width),
                points(line.off_target),
                self._since.get(tuple(line[: self.width]), "its last row"),
                printable(line.off_target_moved),
            )
            for line in lines
        ]

    def headline(self, noun: str) -> str:
        """Return a sentence on how many series are off target."""
        distances, limit = self.result.summary["off_target"], f"{100 * self.limit:g} points"
        if lacking := int(distances.isna().sum()):
            noun = f"{noun} with a target ({lacking:,} have none)"
        if count := int((distances > self.limit).sum()):
            return f"{count:,} of {distances.count():,} {noun} {'are' if count > 1 else 'is'} over {limit} off target."
        if not distances.count():
            return "No series has a target at its last row."
        furthest = f"{key_of(self.result.summary.iloc[0].tolist(), self.width)}, is {points(distances.iloc[0])} away"
        return f"All {distances.count():,} {noun} are within {limit} of their target. The furthest, {furthest}."

    def _name(self, series: Array) -> str:
        """Return what the keys of these series have in common, such as the name of their model."""
        places = self.target.places if isinstance(self.target, Schedules) else ()
        shared = [self._keys[series[0]][k] for k in places if len({self._keys[one][k] for one in series}) == 1]
        return f" {key_of(shared, len(shared))}" if shared else ""

    def changes(self) -> Iterator[ModelChange]:
        """Yield each change of a model that is large enough to tell who followed it."""
        (numbers, models), places = self._numbered, {key: place for place, key in enumerate(self._keys)}
        keys = self.model_changes.iloc[:, : self.width].itertuples(index=False, name=None)
        series = np.array([places[key] for key in keys], int)
        lines, followed = self.model_changes.iloc[:, self.width :].to_numpy(int).T
        for number, line in sorted(set(zip(numbers[series].tolist(), lines.tolist(), strict=True))):
            model, own = cast(Schedule, models[number]), (numbers[series] == number) & (lines == line)
            before, after = (np.array(weights) / sum(weights) for weights in model.shares[line - 1 : line + 1])
            if off_target(before, after) >= _LEAST_CHANGE:
                time = model.starts[line]
                label = when(pd.Timestamp(round(time * 86_400), unit="s")) if model.dated else f"{time:g}"
                moved = printable(moves_in_words(model.names, (after - before).tolist()))
                yield ModelChange(self._name(series[own]), label, moved, series[own], series[own & (followed == 0)])


def models_of(result: ManyFindings, options: Options) -> Models | None:
    """Return how the series stand against their targets, if they have any."""
    if result._episodes is None or result._model_changes is None:
        return None
    limit = options.max_drift or USUAL_LIMIT
    return Models(
        result, result._episodes, result._model_changes, result._timeline, options.target, limit, result._width
    )
