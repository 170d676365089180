"""A result as a Matplotlib figure."""

import calendar
import io
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._notices import optional, printable
from .._numerics.layout import Array
from .effects import cycles
from .story import Story

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_GREY, _INK, _ALARM = "#8a8a8a", "#222222", "#D55E00"
_POINTS = 1500
_PICTURED_ROWS = 700  # of the posterior
_NUMBERED = 30
WIDE, NARROW = (10.0, 7.0), (4.4, 6.6)


def _axis(labels: pd.Index) -> tuple[Array, str]:
    """Where each row stands along the bottom, and what that is called."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.dtype.kind in "Mfiu" and labels.is_monotonic_increasing and labels[0] != labels[-1]:
        if isinstance(labels, pd.DatetimeIndex):
            return labels.tz_localize(None).to_numpy(), ""
        return labels.to_numpy(float), printable(labels.name or "row")
    return np.arange(len(labels), dtype=float), "row"


def _short(name: object) -> str:
    text = printable(name)
    return text if len(text) <= 22 else text[:21] + "\u2026"


def _drawn_parts(story: Story, shares: Array) -> list[int]:
    """All parts if they have a colour each, else those that moved most."""
    held = np.flatnonzero(np.fmax.reduce(shares) > 0)
    if len(held) <= len(_COLOURS):
        return held.tolist()
    moves = np.abs(story.result.after.to_numpy() - story.result.before.to_numpy()).max(axis=0, initial=0)
    ranking = moves if moves.any() else np.nansum(shares, axis=0)
    return np.argsort(-ranking, kind="stable")[: len(_COLOURS) - 1].tolist()


def _line(axes: Any, x: Array, values: Array, colour: str) -> Any:
    seen = ~np.isnan(values)
    x, values = x[seen], values[seen]
    if len(x) <= 2 * _POINTS:
        return axes.plot(x, values, color=colour, linewidth=0.9 if len(x) < 1200 else 0.5, alpha=0.45)[0]
    starts = np.linspace(0, len(x), _POINTS, endpoint=False).astype(int)
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    axes.fill_between(x[starts], low, high, color=colour, alpha=0.15, linewidth=0)
    return axes.plot(
        x[starts], np.add.reduceat(values, starts) / np.diff(starts, append=len(x)), color=colour, linewidth=0.7
    )[0]


def _draw_shares(
    figure: "Figure", axes: Any, other_axes: Any, story: Story, x: Array, shares: Array, drawn: list[int]
) -> None:
    means = story.analysis.level
    series = [
        (_short(story.table.names[k]), axes, shares[:, k], means[:, k], colour)
        for k, colour in zip(drawn, _COLOURS, strict=False)
    ]
    if other_axes is not None:
        rest = 1 - shares[:, drawn].sum(axis=1), 1 - means[:, drawn].sum(axis=1)
        series.append((f"other ({shares.shape[1] - len(drawn)} parts)", other_axes, *rest, _GREY))
        other_axes.set_ylabel("other")
    edges = story.analysis.changes.starts
    drawn_rows = np.unique(np.r_[np.linspace(0, len(x) - 1, _POINTS).astype(int), edges - 1, edges])
    handles = []
    for _, target, values, levels, colour in series:
        handles.append(_line(target, x, values, colour))
        target.plot(x[drawn_rows], levels[drawn_rows], color=colour, linewidth=1.6, zorder=3)
        target.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")
    columns = 8 if figure.get_figwidth() > 6 else 3
    longest = max(len(name) for name, *_ in series)
    legend = figure.legend(
        handles,
        ["x"] * len(handles),
        loc="outside upper center",
        ncols=columns if longest < 12 else columns // 2 + 1,
        frameon=False,
        handlelength=1.2,
        columnspacing=1.2,
    )
    for text, handle, (name, *_) in zip(legend.get_texts(), legend.get_lines(), series, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
        handle.set(linewidth=3, alpha=1)
    axes.set_ylabel("share, and the level under it")


def _draw_changes(axes: Any, story: Story, x: Array) -> None:
    changes = story.result.changepoints
    at, across = x[changes["position"].to_numpy()], axes.get_xaxis_transform()
    if len(changes) < _POINTS // 5:
        axes.vlines(at, 0, 1, transform=across, color=_INK, linewidth=0.7, linestyle=(0, (4, 2)))
        for change in changes.itertuples():
            last = max(change.latest_position, change.end_position)
            axes.axvspan(x[change.earliest_position], x[last], color=_INK, alpha=0.08, linewidth=0)
    if len(changes) <= _NUMBERED:
        room, taken = 0.22 / axes.figure.get_figwidth(), [-1.0, -1.0, -1.0]
        for number, place in enumerate(at, 1):
            fraction = (place - x[0]) / (x[-1] - x[0])
            tier = next((tier for tier, last in enumerate(taken) if fraction - last > room), int(np.argmin(taken)))
            taken[tier] = fraction
            axes.annotate(
                str(number),
                (axes.convert_xunits(place), 1),
                (0, 3 + 8 * tier),
                xycoords=across,
                textcoords="offset points",
                ha="center",
                fontsize=7.5,
            )


def _draw_probabilities(axes: Any, story: Story, x: Array) -> None:
    starts = np.arange(0, len(x), max(1, len(x) // _POINTS))
    live = np.maximum.reduceat(story.result.live_probability.to_numpy(), starts)
    axes.fill_between(x[starts], live, color=_COLOURS[5], alpha=0.6, linewidth=0, label="live")
    axes.plot(
        x[starts],
        np.maximum.reduceat(story.result.probability.to_numpy(), starts),
        color=_INK,
        linewidth=0.8,
        label="hindsight",
    )
    raised = x[story.result.alarms["raised_position"].to_numpy()]
    axes.plot(raised, np.full(len(raised), 1.1), "v", color=_ALARM, markersize=5, label="alarm")
    axes.set(ylim=(0, 1.2), yticks=[0, 0.5, 1], ylabel="P(change)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=3, frameon=False, fontsize=8, borderaxespad=0)


def _draw_run_lengths(axes: Any, story: Story, x: Array) -> None:
    from matplotlib.colors import PowerNorm

    at, lengths, probabilities = story.analysis.run_lengths(_PICTURED_ROWS)
    rows, columns = np.unique(at, return_inverse=True)
    top = max(int(lengths[probabilities > 0.01].max(initial=0)) + 2, 10)
    edges = np.linspace(0, top, min(top, 70) + 1)
    heat = np.histogram2d(lengths, columns, [edges, np.arange(len(rows) + 1)], weights=probabilities)[0]
    mesh = axes.pcolormesh(
        np.append(x[rows], x[-1]), edges, heat, cmap="Blues", norm=PowerNorm(0.4, 0, 1), rasterized=True
    )
    axes.set_ylabel("regime age, rows")
    scale = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.01, 0, 0.012, 1)), ticks=[0, 0.1, 1], format="%g")
    scale.set_label("probability", fontsize=9)
    scale.ax.tick_params(labelsize=8)


def draw(figure: "Figure", story: Story) -> "Figure":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    shares, (x, name) = story.shares(), _axis(story.table.labels)
    drawn = _drawn_parts(story, shares)
    # The rest gets its own strip: beside single holdings it is so large that it would flatten them.
    has_other = bool(np.count_nonzero(np.fmax.reduce(shares)) > len(drawn))
    heights = [4, *[0.9] * has_other, 1.1, 1.5]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_shares(figure, panels[0], panels[1] if has_other else None, story, x, shares, drawn)
    _draw_changes(panels[0], story, x)
    _draw_probabilities(panels[-2], story, x)
    _draw_run_lengths(panels[-1], story, x)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8.5)
        axes.yaxis.label.set_fontsize(9)
    if len(x) > 1:
        panels[-1].set_xlim(x[0], x[-1])
    panels[-1].set_xlabel(name, parse_math=False)
    if x.dtype.kind == "M":
        locator = (
            AutoDateLocator(minticks=3, maxticks=14)
            if figure.get_figwidth() > 6
            else AutoDateLocator(minticks=2, maxticks=6)
        )
        panels[-1].xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    figure.align_ylabels(panels)
    return figure


def draw_cycles(figure: "Figure", story: Story) -> "Figure":
    found, drawn = cycles(story.analysis), _drawn_parts(story, story.shares())
    for axes, cycle in zip(figure.subplots(len(found), squeeze=False)[:, 0], found, strict=True):
        for k, colour in zip(drawn, _COLOURS, strict=False):
            axes.plot(cycle.times, 100 * cycle.moves[:, k], color=colour, linewidth=1.4)
        axes.axhline(0, color=_GREY, linewidth=0.6)
        axes.set(xlabel=cycle.unit, ylabel="points from the level")
        axes.spines[["top", "right"]].set_visible(False)
        if cycle.name == "week":
            axes.set(xlabel="", xticks=range(7), xticklabels=calendar.day_abbr[:])
    return figure


def notebook_figure(story: Story) -> "Figure":
    """Made through pyplot, so that notebooks and `pyplot.show()` display it."""
    return draw(optional("matplotlib.pyplot", "plot").figure(figsize=WIDE, layout="constrained"), story)


def picture(story: Story, kind: str, size: tuple[float, float] = WIDE, drawing: Any = draw) -> bytes:
    """The figure as the bytes of a PNG or SVG file."""
    figure, content = optional("matplotlib.figure", "plot").Figure(size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(), optional("matplotlib", "plot").rc_context({"svg.fonttype": "none"}):
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph")  # the viewer's own fonts draw the text
        drawing(figure, story).savefig(content, format=kind, dpi=130)
    return content.getvalue()
