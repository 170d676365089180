"""The findings on many series, as tables and words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._notices import counted, printable
from .text import percent, split_alarm, time_phrase

PRINTED_SERIES = 20
HEAD = ("Series", "Latest change", "Sure", "What moved", "Largest change")
_SAME = "the latest"


def _key(row: Sequence[Any], width: int) -> str:
    return ", ".join(printable(value) for value in row[:width])


class Tables(NamedTuple):
    """Each begins with the key's columns."""

    changepoints: pd.DataFrame | None
    alarms: pd.DataFrame | None
    regimes: pd.DataFrame | None
    series: pd.DataFrame | None
    errors: pd.DataFrame
    notices: pd.DataFrame


class ManyFindings:
    def __init__(self, pieces: list[Tables], width: int) -> None:
        self._width = width
        self.errors = self._merged(pieces, "errors")
        self.notices = self._merged(pieces, "notices")
        if all(piece.series is None for piece in pieces):
            first = self.errors.iloc[0].tolist()
            raise ValueError(f"no series could be used. The first, {_key(first, width)}: {first[-1]}")
        self.changepoints = self._merged(pieces, "changepoints")
        self.alarms = self._merged(pieces, "alarms")
        self.regimes = self._merged(pieces, "regimes")
        shares = self.regimes.columns[self.regimes.columns.get_loc("concentration") + 1 :]
        self.regimes[shares] = self.regimes[shares].fillna(0.0)
        self.summary = self._summarised(self._merged(pieces, "series"))

    def _merged(self, pieces: list[Tables], name: str) -> pd.DataFrame:
        tables = [table for piece in pieces if (table := getattr(piece, name)) is not None]
        merged = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        ranks = merged.groupby(list(merged.columns[: self._width]), dropna=False).ngroup()
        return merged.take(ranks.to_numpy().argsort(kind="stable")).reset_index(drop=True)

    def _summarised(self, series: pd.DataFrame) -> pd.DataFrame:
        """A line per series with its latest change, the most recent first and then the largest."""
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
        names = [f"{name} (key)" if name in summary.columns else name for name in names]
        return summary.set_axis([*names, *summary.columns[self._width :]], axis=1)

    def _problems(self) -> list[str]:
        """One line on the series that failed, and one on those with notices."""
        lines = []
        for table, what, attribute in (self.errors, "left out", "errors"), (self.notices, "with a notice", "notices"):
            if len(table):
                count, first = len(table.iloc[:, : self._width].drop_duplicates()), table.iloc[0].tolist()
                lines.append(
                    f"{count:,} series {what} (see {attribute}). The first, {_key(first, self._width)}: {first[-1]}"
                )
        return lines

    @property
    def _split_alarms(self) -> pd.DataFrame:
        return self.alarms[self.alarms["kind"] == "split"]

    def _split_remarks(self) -> list[str]:
        return [f"{_key(row, self._width)}: {split_alarm(row)}" for row in self._split_alarms.itertuples(index=False)]

    def _headline(self) -> str:
        off = f"; {len(self._split_alarms):,} off the expected split" * bool(len(self._split_alarms))
        changed = int((self.summary["changes"] > 0).sum())
        return f"{counted(len(self.changepoints), 'change')} in {changed:,} of {len(self.summary):,} series{off}"

    def _latest(self, most: int) -> list[tuple[str, ...]]:
        """The cells under HEAD, from the top of the summary."""
        rows: list[Any] = list(self.summary[self.summary["changes"] > 0].head(most).itertuples(index=False))
        return [
            (
                _key(row, self._width),
                time_phrase(row.time, row.position),
                percent(row.probability),
                printable(row.moved),
                _SAME
                if row.largest_position == row.position
                else f"{time_phrase(row.largest_time, row.largest_position)}: {printable(row.largest_moved)}",
            )
            for row in rows
        ]

    def __repr__(self) -> str:
        lines = [
            "{}: {} ({}): {}".format(*row) + f". Largest: {row[-1]}" * (row[-1] != _SAME)
            for row in self._latest(PRINTED_SERIES)
        ]
        if hidden := int((self.summary["changes"] > 0).sum()) - len(lines):
            lines.append(f"({hidden:,} more in .summary)")
        failed = self._problems()[:1] if len(self.errors) else []
        return "\n".join(
            [
                self._headline() + ("; the latest of each:" if lines else ""),
                *lines,
                *self._split_remarks()[:PRINTED_SERIES],
                *failed,
            ]
        )
