"""One series as a figure: its changes by size, and then each part on a scale of its own."""

from collections.abc import Hashable
from itertools import cycle
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .bands import COVERAGE
from .drawing import ALARM, COLOURS, GREY, INK, POINTS, label_time, name_panel, stack, time_axis
from .plot_details import DETAIL_HEIGHTS, add_details
from .plot_strips import MOVE_HEIGHT, draw_changes, draw_other_moves
from .story import Story

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARMS, _DOTTED = 3, 300  # arms; rows
_SPIKES = 0.005  # of the rows, at either end, may fall outside a panel
_VISIBLE = 0.06  # of a panel's height; a smaller move is not marked in it
_TRAVEL, _GIANT = 0.2, 0.25  # what a part's range counts beside its largest move; a share that is always drawn
_LEAST_HEIGHT = 0.002  # of a panel, in shares
_BY_CHANCE = 2.576  # standard errors, which hold 99%


class View(NamedTuple):
    start: Any = None
    end: Any = None
    parts: Any = None
    title: str | None = None
    details: bool = False


def _span(labels: pd.Index, start: Any, end: Any) -> slice:
    """Return the rows from `start` to `end`, both included.

    Among labels that are no numbers, a whole number is a position.
    """
    bounds = []
    for label, side in (start, "left"), (end, "right"):
        try:
            if isinstance(label, Integral) and labels.dtype.kind not in "fiu":
                bounds.append(int(label) % len(labels) + (side == "right") if label < len(labels) else len(labels))
            else:
                bounds.append(labels.slice_locs(*((label, None) if side == "left" else (None, label)))[side == "right"])
        except (KeyError, TypeError, ValueError):
            bounds.append(-1)
    if min(bounds) < 0 or bounds[0] >= bounds[1]:
        raise ValueError(
            f"there are no rows from {quoted(start)} to {quoted(end)}:"
            f" give times from {quoted(labels[0])} to {quoted(labels[-1])}"
        )
    return slice(*bounds)


def drawn_parts(story: Story, rows: slice = slice(0, None), asked: Any = None) -> dict[int, str]:
    """Return the colour of each part that is drawn.

    They are those asked for, or all if they have a colour each, or else those that moved most.
    """
    names, level, changes = story.table.names, story.analysis.level[rows], story.analysis.changes
    if asked is not None:
        wanted: list[Hashable] = [asked] if isinstance(asked, str) or not np.iterable(asked) else list(asked)
        if not wanted or (unknown := [name for name in wanted if name not in names]):
            raise ValueError(f"parts: {listed(unknown) if wanted else 'none'} given. Choose from {listed(names)}.")
        return dict(zip(map(names.index, wanted), cycle(COLOURS)))
    if len(held := np.flatnonzero(level.any(axis=0))) > len(COLOURS):
        inside = (rows.start <= changes.starts) & (changes.starts < rows.start + len(level))
        moves = np.abs(changes.after - changes.before)[inside].max(axis=0, initial=0)
        ranks = moves + _TRAVEL * np.ptp(level, axis=0) if moves.any() else level.mean(axis=0)
        ranks[level.sum(axis=0).argmax()] += 2 * (level.mean(axis=0).max() > _GIANT)
        held = np.argsort(-ranks, kind="stable")[: len(COLOURS) - 1]
    return dict(zip(held.tolist(), COLOURS, strict=False))


def _draw_rows(axes: Any, x: Array, values: Array, colour: str, dots: bool) -> None:
    x, values = x[seen := ~np.isnan(values)], values[seen]
    if len(x) > 3 * POINTS:
        starts = np.linspace(0, len(x), POINTS, endpoint=False).astype(int)
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        axes.fill_between(x[starts], low, high, color=colour, alpha=0.13, linewidth=0)
    elif dots or len(x) <= _DOTTED:
        axes.plot(x, values, ".", color=colour, alpha=0.4, markersize=4, markeredgewidth=0, rasterized=len(x) > POINTS)
    else:
        axes.plot(x, values, color=colour, alpha=0.25, linewidth=0.5)


def _fit_height(axes: Any, rows: Array, whole: Array) -> float:
    """Fit the axes' height to most of the `rows` and all of the `whole`, and return that height."""
    ends = np.append(np.quantile(seen, [_SPIKES, 1 - _SPIKES]) if len(seen := rows[~np.isnan(rows)]) else [], whole)
    height = max(float(np.ptp(ends)), _LEAST_HEIGHT)
    axes.set_ylim((middle := (ends.min() + ends.max()) / 2) - 0.57 * height, middle + 0.57 * height)
    axes.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
    axes.grid(axis="y", color="#eeeeee", linewidth=0.6)
    axes.set_axisbelow(True)
    return height


def _draw_part(axes: Any, story: Story, x: Array, rows: slice, shares: Array, parts: list[int], colour: str) -> None:
    """Draw one part's shares and band. Several parts are drawn as their sum, with no band."""
    changes, band, values = story.analysis.changes, story.analysis.level_band, shares[rows][:, parts].sum(axis=1)
    at = np.unique(
        np.r_[np.linspace(rows.start, rows.stop - 1, POINTS).astype(int), changes.starts - 1, changes.starts]
    )
    at = at[(rows.start <= at) & (at < rows.stop)]
    _draw_rows(axes, x[rows], values, colour, story.table.sources is not None)
    axes.plot(x[at], level := band.means[at][:, parts].sum(axis=1), color=colour, linewidth=1.4, zorder=3)
    if len(parts) == 1:
        edges = band.take(np.s_[at, parts[0]]).edges(COVERAGE)
        axes.fill_between(x[at], *edges, color=colour, alpha=0.3, linewidth=0, zorder=2.5)
    sizes = np.abs((changes.after - changes.before)[:, parts].sum(axis=1)) / _fit_height(axes, values, level)
    marked = sizes > _VISIBLE
    colours = [(0.13, 0.13, 0.13, min(0.1 + size, 0.7)) for size in sizes[marked]]
    axes.vlines(x[changes.starts[marked]], 0, 1, colours, transform=axes.get_xaxis_transform(), linewidth=0.7)
    axes.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%" * bool(0 <= round(share, 9) <= 1))


def _tested_arms(story: Story) -> list[int]:
    if (mismatch := story.result.split_mismatch) is None:
        return []
    return [1] if len(mismatch) == 2 else np.argsort(-mismatch.abs().to_numpy(), kind="stable")[:_MOST_ARMS].tolist()


def _draw_split(axes: Any, story: Story, x: Array, rows: slice, arm: int) -> None:
    plan, totals = story.analysis.settings.expected_shares, story.table.values.sum(axis=1)
    assert plan is not None
    intended, so_far = plan[story.analysis.stages, arm], np.maximum(totals.cumsum(), 1.0)
    excess = story.table.values[:, arm] - intended * totals
    running = excess.cumsum() / so_far
    chance = _BY_CHANCE * np.sqrt(np.cumsum(totals * intended * (1 - intended))) / so_far
    at = np.unique(np.linspace(rows.start, rows.stop - 1, POINTS).astype(int))
    _draw_rows(axes, x[rows], each := (excess / np.where(totals > 0, totals, np.nan))[rows], GREY, True)
    axes.fill_between(x[at], -chance[at], chance[at], color=COLOURS[2], alpha=0.25, linewidth=0, label="chance (99%)")
    axes.axhline(0, color=COLOURS[2], linewidth=0.8)
    axes.plot(x[at], running[at], color=INK, linewidth=1.5, label="all so far")
    raised = story.split_alarms["raised_position"].to_numpy()
    axes.plot(x[raised], running[raised], "o", color=ALARM, label="alarm" if len(raised) else None)
    _fit_height(
        axes,
        np.clip(each, *np.nanquantile(np.append(each, 0), [0.05, 0.95])),
        np.append(running[at[len(at) // 10 :]], 0),
    )
    axes.set_ylim(axes.get_ylim()[0], axes.get_ylim()[1] + 0.2 * np.ptp(axes.get_ylim()))  # room for the legend
    axes.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):+g}" if round(share, 9) else "0")
    axes.legend(loc="upper right", ncols=3, fontsize=8, borderaxespad=0, edgecolor="none", handlelength=1.2)
    due = f"{100 * intended[0]:.3g}%" if len(plan) == 1 else "share"
    name_panel(axes, f"{story.table.names[arm]}: points off its intended {due}")


def draw(story: Story, view: View, figure: "Figure") -> None:
    rows, (x, name) = _span(story.table.labels, view.start, view.end), time_axis(story.table.labels)
    shares, drawn, arms = story.shares(), drawn_parts(story, rows, view.parts), _tested_arms(story)
    rest = [
        k
        for k in np.flatnonzero(story.analysis.level[rows].any(axis=0)).tolist()
        if k not in drawn and view.parts is None
    ]
    count, changed = len(drawn) + bool(rest), len(story.analysis.changes.starts) > 0
    moves = [move for move in story.other_moves if move.position < rows.stop and move.end_position >= rows.start]
    heights = [1.7] * len(arms) + [0.7] * changed + [MOVE_HEIGHT * len(moves)] * bool(moves)
    heights += [float(np.clip(5.0 / count, 0.8, 1.6 if count > 1 else 3))] * count
    panels = stack(figure, heights + DETAIL_HEIGHTS * view.details, view.title)
    free = iter(panels)
    for arm in arms:
        _draw_split(next(free), story, x, rows, arm)
    if changed:
        draw_changes(next(free), story, x, rows)
    if moves:
        draw_other_moves(next(free), moves, x, rows)
    for k, colour in drawn.items():
        _draw_part(axes := next(free), story, x, rows, shares, [k], colour)
        name_panel(axes, story.table.names[k], colour)
    if rest:
        given = np.where(np.isnan(shares).all(axis=1, keepdims=True), np.nan, np.nan_to_num(shares))
        _draw_part(axes := next(free), story, x, rows, given, rest, GREY)
        name_panel(axes, f"other ({len(rest)} parts)")
    if view.details:
        add_details(list(free), story, x)
    label_time(panels[-1], x[rows], name)
