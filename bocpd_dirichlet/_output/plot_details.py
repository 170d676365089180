"""Panels for those who ask how the answer came about: probabilities, run lengths and seasons."""

import calendar
from typing import TYPE_CHECKING, Any

import numpy as np

from .._numerics.blocks import Array
from .drawing import ALARM, COLOURS, GREY, INK, POINTS, label_time, name_panel, stack, time_axis
from .effects import cycles
from .story import Story

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DETAIL_HEIGHTS = [1.0, 1.5]


def _draw_probabilities(axes: Any, story: Story, x: Array) -> None:
    starts = np.arange(0, len(x), max(1, len(x) // POINTS))
    live, later = (
        np.maximum.reduceat(values.to_numpy(), starts)
        for values in (story.result.live_probability, story.result.probability)
    )
    axes.fill_between(x[starts], live, color=COLOURS[5], alpha=0.5, linewidth=0, label="live")
    axes.plot(x[starts], later, color=INK, linewidth=0.8, label="hindsight")
    raised = x[story.result.alarms["raised_position"].to_numpy()]
    axes.plot(raised, np.full(len(raised), 1.1), "v", color=ALARM, markersize=5, label="alarm")
    axes.set(ylim=(0, 1.5), yticks=[0, 0.5, 1])
    axes.legend(loc="upper right", ncols=3, frameon=False, fontsize=8, borderaxespad=0, borderpad=0)
    name_panel(axes, "Probability of a change")


def _draw_run_lengths(axes: Any, story: Story, x: Array) -> None:
    from matplotlib.colors import PowerNorm

    at, lengths, probabilities = story.analysis.pictured_run_lengths
    rows, columns = np.unique(at, return_inverse=True)
    top = max(int(lengths[probabilities > 0.01].max(initial=0)) + 2, 10)
    edges = np.linspace(0, top, min(top, 70) + 1)
    heat = np.histogram2d(lengths, columns, [edges, np.arange(len(rows) + 1)], weights=probabilities)[0]
    axes.pcolormesh(np.append(x[rows], x[-1]), edges, heat, cmap="Blues", norm=PowerNorm(0.4, 0, 1), rasterized=True)
    name_panel(axes, "Rows since the last change: darker is likelier")


def add_details(panels: list[Any], story: Story, x: Array) -> None:
    _draw_probabilities(panels[0], story, x)
    _draw_run_lengths(panels[1], story, x)


def draw_details(story: Story, figure: "Figure") -> None:
    x, name = time_axis(story.table.labels)
    add_details(panels := stack(figure, DETAIL_HEIGHTS), story, x)
    label_time(panels[-1], x, name)


def draw_cycles(story: Story, colours: dict[int, str], figure: "Figure") -> None:
    """Draw the series' cycles, with `colours` by part."""
    found = cycles(story.analysis)
    figure.set_figheight(2.4 * len(found))
    for axes, cycle in zip(figure.subplots(len(found), squeeze=False)[:, 0], found, strict=True):
        for k, colour in colours.items():
            axes.plot(cycle.times, 100 * cycle.moves[:, k], color=colour, linewidth=1.4)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(xlabel=cycle.unit, ylabel="points from the level")
        axes.spines[["top", "right"]].set_visible(False)
        if cycle.name == "week":
            axes.set(xlabel="", xticks=range(7), xticklabels=calendar.day_abbr[:])
