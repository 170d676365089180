"""The findings on many series, in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._notices import counted, printable
from .many_findings import ManyFindings, key_of
from .text import percent, split_alarm, time_phrase

PRINTED_SERIES = 20
HEAD = ("Series", "Latest change", "Sure", "What moved", "Largest change")
_SAME = "the latest"


@dataclass(frozen=True)
class ManyStory:
    result: ManyFindings
    width: int  # of the key
    split_alarms: pd.DataFrame

    def problems(self) -> list[str]:
        """One line on the series that failed, and one on those with notices."""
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

    def split_remarks(self) -> list[str]:
        return [f"{key_of(row, self.width)}: {split_alarm(row)}" for row in self.split_alarms.itertuples(index=False)]

    def headline(self) -> str:
        mismatched = len(self.split_alarms.iloc[:, : self.width].drop_duplicates())
        off = f"; {mismatched:,} off the expected split" * bool(mismatched)
        changed = int((self.result.summary["changes"] > 0).sum())
        found = counted(len(self.result.changepoints), "change")
        return f"{found} in {changed:,} of {len(self.result.summary):,} series{off}"

    def latest(self, most: int) -> list[tuple[str, ...]]:
        """The cells under HEAD, from the top of the summary."""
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
                self.headline() + ("; the latest of each:" if lines else ""),
                *lines,
                *self.split_remarks()[:PRINTED_SERIES],
                *failed,
            ]
        )
