"""The strips above a figure's parts: the changes, the states that recur, and the other large moves."""

from collections import Counter
from typing import Any

import numpy as np

from .._numerics.blocks import Array
from .drawing import GREY, INK, NARROW, as_written, name_panel
from .other_moves import HEADING, returns
from .story import Story
from .text import span

MOVE_HEIGHT = 0.3  # inches, for each other move
_NUMBERED = 12  # changes
# From Paul Tol's light palette, so that a state is not mistaken for a part.
_STATE_COLOURS = ("#99DDFF", "#EEDD88", "#FFAABB", "#44BB99", "#BBCC33", "#EE8866")
_LEAST_BAR = 0.004  # of the figure's width


def _shade_states(axes: Any, story: Story, x: Array) -> bool:
    """Give the regimes of each of the states that recur most often one colour. Return whether there are any."""
    states, starts = story.analysis.states, story.analysis.changes.starts
    recurring = Counter(int(states[regime]) for regime, _ in returns(states.tolist()))
    edges = np.asarray(axes.convert_xunits(x[np.r_[0, starts, len(x) - 1]]), float)
    for (state, _), colour in zip(recurring.most_common(), _STATE_COLOURS, strict=False):
        bars = np.column_stack([edges[:-1], np.diff(edges)])[states == state]
        axes.broken_barh(
            bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.6, linewidth=0, zorder=0
        )
    return bool(recurring)


def draw_changes(axes: Any, story: Story, x: Array, rows: slice) -> None:
    """Draw a stem for each change, as high as its shift. The largest bear their numbers in the report."""
    changes = story.result.changepoints.query(f"{rows.start} <= position < {rows.stop}")
    at, points = x[changes["position"].to_numpy()], 100 * changes["shift"].to_numpy()
    top = max(points.max(initial=0.0), 1e-9)
    axes.vlines(at, 0, points, color=INK, linewidth=0.5 + points / top)
    axes.scatter(at, points, 5 + 18 * points / top, INK, linewidths=0, clip_on=False)
    taken: list[tuple[float, float]] = []
    for place in np.argsort(-points, kind="stable")[:_NUMBERED]:
        spot = (at[place] - x[rows][0]) / (np.ptp(x[rows]) or 1) * axes.figure.get_figwidth(), points[place] / top
        if all(abs(spot[0] - other[0]) > 0.22 or abs(spot[1] - other[1]) > 0.25 for other in taken):
            taken.append(spot)
            where = axes.convert_xunits(at[place]), points[place]
            axes.annotate(changes.index[place] + 1, where, (0, 4), textcoords="offset points", ha="center", fontsize=8)
    axes.set_ylim(0, 1.4 * top if top > 1e-3 else 1)
    axes.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
    coloured = _shade_states(axes, story, x)
    name_panel(axes, "Changes, by the points that moved" + "; regimes of the same mix share a colour" * coloured)


def draw_other_moves(axes: Any, moves: list[Any], x: Array, rows: slice) -> None:
    """Draw a bar over the rows of each move, under its dates and what moved."""
    axes.xaxis.update_units(x)
    x = np.asarray(axes.convert_xunits(x), float)
    left, width, inches = x[rows][0], np.ptp(x[rows]) or 1.0, axes.figure.get_figwidth()
    for line, move in enumerate(moves):
        first, last = np.clip(x[[move.position - 1, move.end_position]], left, left + width)
        axes.broken_barh([(first, max(last - first, _LEAST_BAR * width))], (line + 0.62, 0.22), color=GREY, linewidth=0)
        start, end = (first - left) / width, (last - left) / width
        anchor, side, room = (start, "left", 1 - start) if start + end <= 1 else (end, "right", end)
        if inches <= NARROW:
            anchor, side, room = 0.0, "left", 1.0
        label = axes.text(max(anchor, 0.005), line + 0.55, "", transform=axes.get_yaxis_transform(), ha=side, color=INK)
        label.set(in_layout=False, **as_written(f"{span(move)}: {move.moved}", room * inches, 8, lines=1))
    axes.set(ylim=(len(moves), 0), yticks=[])
    name_panel(axes, HEADING)
