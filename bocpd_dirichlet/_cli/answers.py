"""What --top, --difference and --lead add to the result of the detect command."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import pandas as pd

from .._output.contrasts import row_at
from .._output.leads import STRETCH_HEAD, latest_lead, points_between, race_of, stretches
from .._output.other_moves import verdict
from .._output.story import Story
from .._output.text import in_percent, percent, span, time_phrase
from .._times.dates import is_date, parse_dates
from .console import table
from .outputs import Flags, is_styled

_MOST_PARTS = 12  # in a terminal's table of differences


def _label(labels: pd.Index, text: str, day_first: bool | None) -> Any:
    """Return the label that was typed: a number among numbers, and among dates one that is read as the file's are."""
    if labels.dtype.kind in "fiu":
        for number in int, float:
            with suppress(ValueError):
                return number(text)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and is_date(text) and not text[:4].isdigit():
        try:
            return str(parse_dates(pd.Series([text], [1], name="--difference"), "time", day_first)[0].iloc[0])
        except ValueError as error:
            raise ValueError(f"--difference: {error}") from None
    return text


def _times(story: Story, flags: Flags) -> list[Any]:
    return [_label(story.table.labels, text, flags.get("day_first")) for text in flags["difference"]]


def lead_parts(story: Story, flags: Flags) -> tuple[Hashable, Hashable] | None:
    """Return the parts that --lead names, or None without it."""
    if not flags["lead"]:
        return None
    first, second = ({str(name): name for name in story.table.names}.get(text, text) for text in flags["lead"])
    return first, second


def answers(story: Story, flags: Flags) -> dict[str, pd.DataFrame]:
    """Return the tables that were asked for, by their names in JSON."""
    result, tables = story.result, {}
    if flags["top"]:
        tables["candidates"] = result.candidates.head(flags["top"])
    if flags["difference"]:
        tables["difference"] = result.difference(*_times(story, flags)).reset_index()
    if parts := lead_parts(story, flags):
        lead = result.lead(*parts)
        tables["lead"] = lead.reset_index(drop=True).reset_index(names="position")
        tables["lead"].insert(1, "time", lead.index)
    return tables


def ranked(story: Story, flags: Flags) -> str:
    """Return the most prominent moves as a table for the terminal."""
    rows = [
        (span(move), str(move.position), percent(move.probability), move.moved, verdict(move))
        for move in story.result.candidates.head(flags["top"]).itertuples()
    ]
    head = ("When", "Row", "Sure", "What moved", "A change?")
    opening = "The most prominent moves:" if rows else "No move stands out from the noise."
    return table(f"{story.headline()}\n{opening}", head, rows, story.remarks(), is_styled(flags))


def _difference(story: Story, flags: Flags) -> str:
    times, labels = _times(story, flags), story.table.labels
    lines = story.result.difference(*times).reset_index()
    start, end = (time_phrase(labels[row], row) for row in (row_at(labels, time) for time in times))
    moves = lines["after"] - lines["before"]
    rows = [
        (
            str(line.part),
            *in_percent([line.before, line.after], moves.abs().max()),
            *points_between(moves[line.Index], line.lower, line.upper),
        )
        for line in lines.loc[moves.abs().nlargest(_MOST_PARTS).index].sort_index().itertuples()
    ]
    others = ["These parts moved most: --format json has them all."] * (len(lines) > len(rows))
    head = ("Part", "Before", "After", "Points", "90% interval")
    return table(f"\nThe level from {start} to {end}:", head, rows, others, is_styled(flags))


def contrasts_as_text(story: Story, flags: Flags) -> str:
    """Return the difference and the lead for the terminal, as far as they were asked for."""
    text = _difference(story, flags) if flags["difference"] else ""
    if parts := lead_parts(story, flags):
        race = race_of(story, parts)
        text += table(f"\n{latest_lead(race)}", STRETCH_HEAD, stretches(race), [], is_styled(flags))
    return text
