"""Adams and MacKay's figure: the series, and under it the posterior of the run length at each row."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._input.table import Table
from .._numerics.blocks import Array
from .drawing import COLOURS, GREY, INK, POINTS, as_written, label_time, name_panel, stack, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEIGHTS = [2.8, 2.6, 0.8]  # inches
_LENGTH_BINS = 120
_WINDOWS = 40  # single events are averaged over the series' length divided by this
_FAINTEST = 1e-4  # the least probability that has a colour


def _draw_shares(axes: Any, table: Table, x: Array, changes: Array) -> None:
    """Draw the largest parts, the sum of any others, and a line at each changepoint."""
    observed = table.values.any(axis=1)
    relative = table.values[observed] / table.values[observed].max(axis=1, keepdims=True)
    shares, heading = 100 * relative / relative.sum(axis=1, keepdims=True), "Shares"
    if len(shares) and np.median(shares.max(axis=1)) == 100:  # single events would fill the panel
        window = max(len(shares) // _WINDOWS, 1)
        shares = pd.DataFrame(shares).rolling(window, 1, center=True).mean().to_numpy()
        heading = f"Mean shares of {window} rows" if window > 1 else heading
    by_size = np.argsort(-shares.sum(axis=0), kind="stable")
    series = [(table.names[k], shares[:, k], colour) for k, colour in zip(by_size, COLOURS, strict=False)]
    if len(others := by_size[len(COLOURS) :]):
        series.append(("other", shares[:, others].sum(axis=1), GREY))
    lines = [axes.plot(x[observed], values, color=colour, linewidth=0.9)[0] for _, values, colour in series]
    axes.vlines(x[changes], 0, 1, INK, transform=axes.get_xaxis_transform(), linewidth=0.6, alpha=0.6, zorder=1)
    axes.yaxis.set_major_formatter(lambda share, _: f"{share:g}%")
    legend = axes.legend(lines, ["part"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, (name, _, _) in zip(legend.get_texts(), series, strict=True):
        text.set(**as_written(name, 1.5, 8.5))
    name_panel(axes, f"{heading}, and the likeliest changepoints")


def _draw_posterior(axes: Any, x: Array, run_lengths: pd.DataFrame) -> None:
    """Shade each run length by its probability. A long series is drawn from evenly spaced rows."""
    from matplotlib.colors import LogNorm

    name_panel(axes, "Rows since the last change, given the rows so far")
    if run_lengths.empty:
        return
    rows = run_lengths["position"].unique()
    rows = rows[:: max(len(rows) // POINTS, 1)]
    drawn = run_lengths[run_lengths["position"].isin(rows)]
    lengths, probabilities = drawn["run_length"].to_numpy(), drawn["probability"].to_numpy()
    top = max(int(lengths[probabilities > 0.01].max(initial=0)) + 2, 10)
    edges = np.arange(0, top + (height := -(-top // _LENGTH_BINS)), height) - 0.5
    columns = np.searchsorted(rows, drawn["position"])
    heat = np.histogram2d(lengths, columns, [edges, np.arange(len(rows) + 1)], weights=probabilities)[0]
    heat = np.ma.masked_less(heat, _FAINTEST)
    sides = np.append(x[rows], x[-1])
    mesh = axes.pcolormesh(sides, edges, heat, cmap="Blues", norm=LogNorm(_FAINTEST, 1), rasterized=True)
    scale = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0.1, 0.015, 0.8)), label="probability")
    scale.ax.tick_params(labelsize=8)


def draw_run_lengths(
    figure: "Figure", table: Table, changes: Array, run_lengths: pd.DataFrame, probability: Array, title: str | None
) -> None:
    """Draw the shares, the run-length posterior and the hindsight probability of a change, over one time axis."""
    x, name = time_axis(table.labels)
    shares, posterior, hindsight = stack(figure, _HEIGHTS, title)
    _draw_shares(shares, table, x, changes)
    _draw_posterior(posterior, x, run_lengths)
    visible = np.flatnonzero(probability > 0.005)
    hindsight.vlines(x[visible], 0, probability[visible], INK, linewidth=1)
    hindsight.set_ylim(0, 1.05)
    name_panel(hindsight, "Probability that a regime begins at the row, given all rows")
    label_time(hindsight, x, name)
