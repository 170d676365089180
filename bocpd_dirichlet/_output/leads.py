"""The lead of one part over another, in words and as a figure."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._notices import printable
from .drawing import INK, POINTS, label_time, name_panel, stack, time_axis
from .story import Story
from .text import chance, time_phrase

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRETCH_HEAD = ("From", "To", "Who leads")
_SURE = 0.95  # so that a lead is called where its 90% interval leaves out zero
_MOST_STRETCHES = 10


class Race(NamedTuple):
    """Two parts, and `Result.lead` of the first over the second."""

    first: Hashable
    second: Hashable
    lead: pd.DataFrame


def race_of(story: Story, parts: tuple[Hashable, Hashable]) -> Race:
    """Return the race between two parts."""
    return Race(*parts, story.result.lead(*parts))


def poll_parts(story: Story) -> tuple[Hashable, Hashable] | None:
    """Return the first two parts, if sources or sample sizes show that the rows are polls."""
    table = story.table
    is_poll = (table.sources is not None or table.sizes is not None) and not table.rates
    return (table.names[0], table.names[1]) if is_poll else None


def points_between(mean: float, lower: float, upper: float) -> tuple[str, str]:
    """Return a difference and its interval in points, with the decimals that it takes to show them."""
    size = max(abs(mean), upper - lower) or 1.0
    decimals = int(np.clip(-1 - np.floor(np.log10(size)), 1, 6))
    mean_text, *ends = (f"{100 * value:+z.{decimals}f}" for value in (mean, lower, upper))
    return mean_text, " to ".join(ends)


def latest_lead(race: Race) -> str:
    """Return a sentence on who leads at the last row, by how much, and how surely."""
    last, time = race.lead.iloc[-1], time_phrase(race.lead.index[-1], len(race.lead) - 1)
    if last["mean"] == 0:
        return printable(f"At {time}, {race.first} and {race.second} are level.")
    ahead, behind, sign = (race.first, race.second, 1) if last["mean"] > 0 else (race.second, race.first, -1)
    lead, interval = points_between(sign * last["mean"], *sorted(sign * last[["lower", "upper"]]))
    probability = max(last["probability"], 1 - last["probability"])
    return printable(
        f"At {time}, {ahead} leads {behind} by {lead[1:]} points (90% interval {interval}; {chance(probability)})."
    )


def stretches(race: Race) -> list[tuple[str, str, str]]:
    """Return the latest stretches in which one part surely leads, or neither does."""
    probability, labels = race.lead["probability"].to_numpy(), race.lead.index
    calls = np.select([probability > _SURE, probability < 1 - _SURE], [0, 1], 2)
    firsts = np.flatnonzero(np.diff(calls, prepend=-1))[-_MOST_STRETCHES:].tolist()
    words = str(race.first), str(race.second), "too close to call"
    return [
        (time_phrase(labels[first], first), time_phrase(labels[end - 1], end - 1), words[calls[first]])
        for first, end in zip(firsts, [*firsts[1:], len(calls)], strict=True)
    ]


def draw_lead(race: Race, starts: np.ndarray, figure: "Figure") -> None:
    """Draw the lead in its band. The line steps at the `starts` of changes."""
    (axes,), (x, name) = stack(figure, [2.2]), time_axis(race.lead.index)
    at = np.unique(np.r_[np.linspace(0, len(x) - 1, POINTS).astype(int), starts - 1, starts])
    points = 100 * race.lead.iloc[at]
    axes.fill_between(x[at], points["lower"], points["upper"], color=INK, alpha=0.18, linewidth=0)
    axes.plot(x[at], points["mean"], color=INK, linewidth=1.4)
    axes.axhline(0, color=INK, linewidth=0.6, linestyle="dashed")
    axes.yaxis.set_major_formatter(lambda value, _: f"{round(value, 6):+g}" if round(value, 9) else "0")
    name_panel(axes, f"{race.first} less {race.second}, in points")
    label_time(axes, x, name)
