"""The findings on one series in words, and all that a page, a plot or a terminal needs beside its tables."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._input.limits import LEAST_JUDGED_ROWS
from .._input.sectors import groups_of
from .._notices import counted, printable
from .._numerics.blocks import Array
from .analysis import Analysis
from .findings import Findings
from .frames import labelled
from .ordinary import known_in_words
from .other_moves import HEADING, named_moves, other_move_in_words, returns_in_words
from .targets import standing_in_words
from .text import finding, in_percent, moves_in_words, split_alarm, time_phrase
from .trades import flows_in_words

_PRINTED_CHANGES, _NAMED_OUTLIERS = 30, 2
_WORTH_TELLING = 0.04  # the sum of the parts' moves
_WEIGHTS = 0.5  # of a step that lasts; in a series that keeps less, one return to an earlier mix is chance
_MANY_CHANGES, _LEADING_CHANGES = 8, 3  # beyond the first, a summary leads with the largest few


class Story:
    def __init__(self, result: Findings, analysis: Analysis) -> None:
        self.result, self.analysis, self.table = result, analysis, analysis.table

    def shares(self) -> Array:
        """Return the rows as fractions, NaN where there was no observation."""
        with np.errstate(invalid="ignore"):
            relative = self.table.values / self.table.values.max(axis=1, keepdims=True)
        shares = relative / relative.sum(axis=1, keepdims=True)
        return shares if self.table.missing is None else np.where(self.table.missing, np.nan, shares)

    @property
    def too_short(self) -> bool:
        return self.result.changepoints.empty and int(self.table.values.any(axis=1).sum()) < LEAST_JUDGED_ROWS

    @cached_property
    def other_moves(self) -> list[Any]:
        """The lines of `candidates` for the largest few moves that are no changes."""
        return [] if self.too_short else named_moves(self.result, self.analysis)

    def other_moves_in_words(self) -> list[str]:
        """Return a heading and a line for each of the other moves, or nothing if there are none."""
        lines = [f"  {other_move_in_words(move)}" for move in self.other_moves]
        return [f"{HEADING}:", *lines] if lines else []

    def headline(self) -> str:
        rows, parts = self.table.values.shape
        if self.too_short:
            size = f"{counted(rows, 'row')} of {parts} parts"
            return f"Too short to judge: {size}, and it takes {LEAST_JUDGED_ROWS} that are not blank"
        found = counted(len(self.result.changepoints), "change") if len(self.result.changepoints) else "No change"
        moved = ", but the mix has moved" * (self.result.changepoints.empty and bool(self.other_moves))
        return f"{found} in {counted(rows, 'row')} of {parts} parts{moved}"

    @property
    def split_alarms(self) -> pd.DataFrame:
        return labelled(self.analysis.split_alarm_columns(), self.table.labels)

    def split_remarks(self) -> list[str]:
        if self.analysis.split is None:
            return []
        p_value = self.analysis.split[0].p_value
        return [f"{split_alarm(alarm)} (split p-value now {p_value:.1g})" for alarm in self.split_alarms.itertuples()]

    def _rebalances(self) -> list[str]:
        rebalances, ledger = self.result.rebalances, self.table.ledger
        if len(rebalances) <= (ledger is None and self.analysis.dynamics.walk < _WEIGHTS):
            return []
        latest = time_phrase(rebalances["time"].iloc[-1], rebalances["position"].iloc[-1])
        moves = counted(len(rebalances), "move" if ledger is None else "rebalance") + " back to the same mix"
        if ledger is not None and not all(is_return for _, _, is_return in ledger.rebalances):
            moves = f"Routine trading on {counted(len(rebalances), 'row')}"
        usual = rebalances["shift"].median()
        return [f"{moves}, which is no change: typically {usual:.1%} of the whole, the last at {latest}."]

    @cached_property
    def standing(self) -> list[str]:
        """Sentences on how the mix stands against any target."""
        return standing_in_words(self.analysis)

    @cached_property
    def by_group(self) -> "Story | None":
        """The story of the groups, if there are two or more."""
        grouping = self.analysis.options.groups
        if grouping is None or len(groups_of(grouping, self.table.names)[1]) < 2:
            return None
        assert self.result.by_group is not None
        return Story(self.result.by_group, self.result.by_group._analysis)

    def _outliers_in_words(self, count: int) -> str:
        """Return the time of each outlier and how it stood out, if they are few."""
        if count > _NAMED_OUTLIERS or self.analysis.effects:
            return ""
        rows = np.flatnonzero(self.analysis.is_outlier)[:count]
        moves = np.nan_to_num(self.shares()[rows] - self.analysis.level[rows]).tolist()
        return "".join(
            f" At {time_phrase(self.table.labels[row], row)}: {printable(moves_in_words(self.table.names, move))}."
            for row, move in zip(rows.tolist(), moves, strict=True)
        )

    def overall(self) -> list[str]:
        """Return a sentence on how far the level went from the first row to the last, unless the changes tell that."""
        first, last = self.analysis.level[[0, -1]]
        changes, moves = self.analysis.changes, last - first
        unreported = np.abs(moves - (changes.after - changes.before).sum(axis=0)).sum()
        if not self.other_moves or unreported < max(0.5 * np.abs(moves).sum(), _WORTH_TELLING):
            return []
        parts = [k for k in np.argsort(-np.abs(moves), kind="stable")[:3] if abs(moves[k]) > 0.2 * np.abs(moves).max()]
        phrases = (
            "{} from {} to {}".format(self.table.names[k], *in_percent([first[k], last[k]], moves[k])) for k in parts
        )
        return [printable(f"Over the whole period: {', '.join(phrases)}.")]

    def remarks(self) -> list[str]:
        analysis, names, remarks = self.analysis, self.table.names, self.split_remarks() + self.standing
        if self.table.rates:
            outcomes = zip(names[:-1], analysis.level[-1], strict=False)
            remarks.append(
                printable(f"Now: {', '.join(f'{name} {in_percent([share], share)[0]}' for name, share in outcomes)}.")
            )
        if unconfirmed := analysis.is_outlier[last := analysis.last_observed]:
            moved = moves_in_words(names, analysis.last_shares - analysis.level[last])
            remarks.append(
                f"The last row, {time_phrase(self.table.labels[last], last)}, jumped: {printable(moved)}."
                " The next will tell whether that is a change or a stray."
            )
        remarks += self._rebalances()
        if analysis.priced and len(flows := self.result.cash_flows["amount"].to_numpy()):
            remarks.append(flows_in_words(self.table, flows))
        remarks += returns_in_words(analysis)
        remarks += [printable(sentence) for sentence in known_in_words(analysis, briefly=True)]
        if days_off := int(analysis.days_off.sum()):
            remarks.append(f"{counted(days_off, 'row')} on holidays set aside.")
        if outlier_count := int(analysis.is_outlier.sum() - unconfirmed):
            remarks.append(f"{counted(outlier_count, 'stray row')} set aside.{self._outliers_in_words(outlier_count)}")
        return remarks

    def leading(self) -> list[Any]:
        """Return the largest changes, where there are too many to take in."""
        many = len(self.result.changepoints) > _MANY_CHANGES
        return list(self.result.changepoints.nlargest(_LEADING_CHANGES, "shift").itertuples()) if many else []

    def opening(self) -> list[str]:
        largest = [f"  {finding(change)}" for change in self.leading()]
        return [self.headline(), *(["The largest:", *largest, "In order:"] if largest else [])]

    def __str__(self) -> str:
        lines = [finding(change) for change in self.result.changepoints.tail(_PRINTED_CHANGES).itertuples()]
        if hidden := len(self.result.changepoints) - len(lines):
            lines.insert(0, f"({counted(hidden, 'earlier change')} in .changepoints)")
        return "\n".join([*self.opening(), *lines, *self.other_moves_in_words(), *self.remarks()])
