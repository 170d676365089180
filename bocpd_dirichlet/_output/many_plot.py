"""Many series as one figure: a line for each, against time, with a dot for each change."""

from typing import TYPE_CHECKING

import numpy as np

from .._numerics.blocks import Array
from .drawing import COLOURS, GREY, as_written, label_time, name_panel, stack
from .many_story import ManyStory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED, _BARS, _MOST_VECTORS = 40, 150, 3000  # series; bars; dots


def draw_many(story: ManyStory, title: str | None, figure: "Figure") -> None:
    line, shifts = story.timeline, story.timeline.changes["shift"].to_numpy()
    waves, count = line.waves[: len(COLOURS)], len(line.starts)

    def at(times: Array) -> Array:
        return np.rint(times * 86_400e3).astype("datetime64[ms]") if line.dated else times

    # The series of each wave stand together, and the others by their first change.
    groups, first = np.full(count, len(waves)), np.full(count, np.inf)
    np.minimum.at(first, line.series, line.times)
    colours = np.full(len(shifts), GREY, object)
    for number, wave in reversed(list(enumerate(waves))):
        groups[wave.series], first[line.series[wave.changes]] = number, line.times[wave.changes]
        colours[wave.changes] = COLOURS[number]
    order = np.lexsort((np.where(groups < len(waves), first, np.isinf(first)), groups))
    totals, each = stack(figure, [1.1, float(np.clip(0.14 * count, 1.5, 5.6))], title)
    steps = max(round((line.ends.max() - line.starts.min()) / line.gap / _BARS), 1)
    width = round(steps * line.gap) if line.dated and line.gap >= 1 else steps * line.gap
    edges = np.arange(line.starts.min() - width / 2, line.ends.max() + 2 * width, width)
    below = np.zeros(len(edges) - 1, int)
    sizes = (4 if count > 300 else 12) + (14 if count > 300 else 40) * shifts / max(shifts.max(initial=0), 1e-9)
    for colour in GREY, *COLOURS[: len(waves)]:
        own = colours == colour
        heights = np.histogram(line.times[own], edges)[0]
        some = heights > 0
        totals.bar(
            at(edges[:-1])[some], heights[some], np.diff(at(edges))[some], below[some], align="edge", color=colour
        )
        below += heights
        rows = np.argsort(order)[line.series[own]] + 1
        each.scatter(
            at(line.times[own]), rows, sizes[own], colour, alpha=0.7, linewidths=0, rasterized=own.sum() > _MOST_VECTORS
        )
    for number, wave in enumerate(waves):
        top = below[np.searchsorted(edges, line.times[wave.changes], "right") - 1].max()
        place = totals.convert_xunits(at(np.median(line.times[wave.changes], keepdims=True))[0]), top
        totals.annotate(
            number + 1, place, (0, 2), textcoords="offset points", ha="center", color=COLOURS[number], fontsize=9
        )
    totals.set_ylim(0, 1.25 * max(np.max(below), 1))
    totals.locator_params("y", nbins=3, integer=True)
    each.set_ylim(count + 0.5 + count / 80, 0.5 - count / 80)
    if count <= _NAMED:
        names = [as_written(name, figure.get_figwidth() / 4, 7.5, 1) for name in story.names(order)]
        each.set_yticks(np.arange(1, count + 1), [name["text"] for name in names], parse_math=False)
        for label, name in zip(each.get_yticklabels(), names, strict=True):
            label.set(**name)
        each.grid(axis="y", color="#f0f0f0", linewidth=0.6)
        each.set_axisbelow(True)
    name_panel(totals, "Changes")
    name_panel(each, f"All {count:,} {story.noun}: a line for each, and a dot for each change")
    label_time(each, at(np.array([line.starts.min(), line.ends.max()])), "" if line.dated else line.column)
