"""The findings on many series, in words."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input.limits import LEAST_JUDGED_ROWS
from .._notices import counted, printable
from .._numerics.blocks import Array
from .arms import VALIDITY, lifts_in_sentences, rates_without_a_control
from .common import Timeline, Wave
from .lifts import Lifts
from .many_findings import ManyFindings, key_of
from .models import ModelChange, Models
from .text import percent, period, split_alarm, time_phrase

PRINTED_SERIES, _PRINTED_WAVES, _PRINTED_NAMES = 20, 5, 8
_NOUNS = (
    "account",
    "client",
    "customer",
    "experiment",
    "fund",
    "market",
    "portfolio",
    "region",
    "site",
    "store",
    "test",
)
HEAD = ("Series", "Latest change", "Sure", "What moved", "Largest change")
_SAME = "the latest"


@dataclass(frozen=True)
class ManyStory:
    result: ManyFindings
    width: int  # of the key
    split_alarms: pd.DataFrame
    timeline: Timeline
    arm_place: int | None = None  # in the key, if the series are the arms of tests
    lifts: Lifts | None = None
    test_notices: pd.DataFrame | None = None
    models: Models | None = None

    @property
    def noun(self) -> str:
        """What the series are, going by the name of their key."""
        words = re.findall("[a-z]+", str(self.result.summary.columns[0]).lower())
        return next((f"{word}s" for word in words if word in _NOUNS and self.width == 1), "series")

    def names(self, series: Array) -> list[str]:
        return [key_of(key if self.width > 1 else [key], self.width) for key in self.timeline.keys(series)]

    def left_behind(self, wave: Wave) -> Array:
        """Return the series that were running and did not follow. Any model of theirs is that of one that did."""
        others = np.setdiff1d(wave.running, wave.series)
        return others if self.models is None else self.models.of_the_same_models(others, wave.series)

    def _did_not_follow(self, series: Array) -> list[str]:
        more = f" and {len(series) - _PRINTED_NAMES:,} more" * (len(series) > _PRINTED_NAMES)
        return [f"  Did not follow: {'; '.join(self.names(series[:_PRINTED_NAMES]))}{more}"] * bool(len(series))

    def model_changes(self) -> list[tuple[str, ModelChange]]:
        """Return each change of a model in words, beginning with those that left most series behind."""
        changes = sorted(self.models.changes() if self.models else (), key=lambda change: -len(change.left_behind))
        words = "The model{} of {:,} {} changed at {}: {}".format
        return [
            (words(change.name, len(change.running), self.noun, change.time, change.moved), change)
            for change in changes
        ]

    def standing(self) -> list[str]:
        """Return lines on the series that are furthest from their targets, and on the changes of their models."""
        if self.models is None:
            return []
        off = self.models.off()
        lines = [
            self.models.headline(self.noun),
            *("  {}: {} off, since {} ({})".format(*row) for row in off[:_PRINTED_NAMES]),
        ]
        lines += [f"  ({len(off) - _PRINTED_NAMES:,} more in .summary)"] * (len(off) > _PRINTED_NAMES)
        for words, change in self.model_changes()[:_PRINTED_WAVES]:
            lines += [words, *self._did_not_follow(change.left_behind)]
        return lines

    def waves(self) -> list[str]:
        rows = "rows " * (self.timeline.column == "position")
        lines = []
        for line, wave in zip(self.result.common.itertuples(), self.timeline.waves, strict=True):
            among = f"{len(wave.series):,} of {len(wave.series) + len(self.left_behind(wave)):,} {self.noun}"
            lines.append(f"{among}, {rows}{period(line.time, line.end_time)}: {printable(line.moved)}")
        return lines

    def arms(self, most: int = PRINTED_SERIES) -> list[str]:
        """Return how any arms stand. A wrong split comes first, since it casts doubt on the lifts."""
        splits = self._splits()[:most] if self.arm_place is not None else []
        notices = () if self.test_notices is None else self.test_notices.head(most).itertuples(index=False)
        untested = [f"{key_of(row, self.width)}: {printable(row[-1])}" for row in notices]
        is_tested = self.arm_place is not None and "split_p_value" in self.result.summary and not untested
        fair = ["The trials are split as expected."] * (is_tested and not splits)
        if self.lifts is None:
            rates = rates_without_a_control(self.result, self.width, self.timeline)
            return splits + untested + rates[bool(untested) :] + fair
        return [*splits, *lifts_in_sentences(self.lifts, self.timeline, most, untested), VALIDITY, *fair]

    def opening(self) -> list[str]:
        """Return lines on any targets and arms, and on the largest waves with some series that did not follow."""
        lines = self.standing()
        for words, wave in zip(self.waves()[:_PRINTED_WAVES], self.timeline.waves, strict=False):
            lines += [words, *self._did_not_follow(self.left_behind(wave))]
        hidden = len(self.timeline.waves) - _PRINTED_WAVES
        more = [f"({counted(hidden, 'smaller wave')} in .common)"] * (hidden > 0)
        return self.arms() + lines + more if self.arm_place is not None else lines + more + self.arms()

    def problems(self) -> list[str]:
        """Return one line on the series that failed, and one on those with notices."""
        lines = []
        for table, what, attribute in (
            (self.result.errors, "left out", "errors"),
            (self.result.notices, "with a notice", "notices"),
        ):
            if len(table):
                count, first = len(table.iloc[:, : self.width].drop_duplicates()), table.iloc[0].tolist()
                lines.append(
                    f"{count:,} series {what} (see {attribute}). The first, {key_of(first, self.width)}: {first[-1]}"
                )
        return lines

    def _splits(self) -> list[str]:
        """Return a line for each alarm about a split. One among arms is the whole test's, and names no arm."""
        lines = []
        for row in self.split_alarms.itertuples(index=False):
            key = [name for place, name in enumerate(row[: self.width]) if place != self.arm_place]
            lines.append(f"{key_of(key, len(key))}: " * bool(key) + split_alarm(row))
        return lines

    def split_remarks(self) -> list[str]:
        """Return the lines on splits that the opening does not have."""
        return self._splits() if self.arm_place is None else self._splits()[PRINTED_SERIES:]

    def headline(self) -> str:
        mismatched = len(self.split_alarms.iloc[:, : self.width].drop_duplicates())
        off = f"; {mismatched:,} off the expected split" * bool(mismatched)
        changed = int((self.result.summary["changes"] > 0).sum())
        found = counted(len(self.result.changepoints), "change")
        summary = self.result.summary
        if (short := int(((summary["rows"] < LEAST_JUDGED_ROWS) & (summary["changes"] == 0)).sum())) == len(summary):
            return f"Too short to judge: all {short:,} series have fewer than {LEAST_JUDGED_ROWS} rows{off}"
        return (
            f"{found} in {changed:,} of {len(summary) - short:,} series{off}"
            + f"; {short:,} more are too short to judge" * bool(short)
        )

    def latest(self, most: int) -> list[tuple[str, ...]]:
        """Return the cells under HEAD, from the top of the summary."""
        rows: list[Any] = list(
            self.result.summary[self.result.summary["changes"] > 0].head(most).itertuples(index=False)
        )
        return [
            (
                key_of(row, self.width),
                time_phrase(row.time, row.position),
                percent(row.probability),
                printable(row.moved),
                _SAME
                if row.largest_position == row.position
                else f"{time_phrase(row.largest_time, row.largest_position)}: {printable(row.largest_moved)}",
            )
            for row in rows
        ]

    def __str__(self) -> str:
        lines = [
            "{}: {} ({}): {}".format(*row) + f". Largest: {row[-1]}" * (row[-1] != _SAME)
            for row in self.latest(PRINTED_SERIES)
        ]
        if hidden := int((self.result.summary["changes"] > 0).sum()) - len(lines):
            lines.append(f"({hidden:,} more in .summary)")
        failed = self.problems()[:1] if len(self.result.errors) else []
        return "\n".join(
            [
                *self.opening(),
                self.headline() + ("; the latest of each:" if lines else ""),
                *lines,
                *self.split_remarks()[:PRINTED_SERIES],
                *failed,
            ]
        )
