"""The distance of a mix from its target, as a figure."""

from typing import TYPE_CHECKING

import numpy as np

from .drawing import ALARM, INK, POINTS, label_time, name_panel, stack, time_axis
from .story import Story
from .targets import distances_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_off_target(story: Story, figure: "Figure") -> None:
    """Draw the distance by row, in colour where it is beyond the limit. Of many rows, it is the largest of a few."""
    (x, name), limit = time_axis(story.table.labels), 100 * story.analysis.settings.most_off_target
    rows = np.unique(np.linspace(0, len(x), 3 * POINTS, endpoint=False).astype(int))
    distances = 100 * np.fmax.reduceat(distances_of(story.table), rows)
    (axes,) = stack(figure, [1.8], None)
    axes.plot(x[rows], distances, color=INK, linewidth=1.2)
    axes.fill_between(x[rows], limit, np.maximum(distances, limit), color=ALARM, alpha=0.3, linewidth=0)
    axes.axhline(limit, color=ALARM, linewidth=0.8, linestyle="--")
    axes.set_ylim(0, 1.1 * max(np.nanmax(distances), limit))
    name_panel(axes, "Points off target")
    label_time(axes, x, name)
