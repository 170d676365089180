"""What all figures share: colours, the time axis, users' text, and files."""

import io
import textwrap
import unicodedata
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._notices import optional, printable
from .._numerics.blocks import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B87800", "#3A9BD5", "#332288", "#882255")
GREY, INK, ALARM = "#8a8a8a", "#222222", "#D55E00"
POINTS = 1200  # the most that a line has
WIDE, NARROW = 10.0, 4.4  # inches
_LETTER = 0.0095  # inches across, for each point of a font's size; capitals fit too
Drawing = Callable[["Figure"], object]  # it sets the figure's height


def time_axis(labels: pd.Index) -> tuple[Array, str]:
    """Return where each row stands along the bottom of a plot, and that axis's title."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.dtype.kind in "Mfiu" and labels.is_monotonic_increasing and labels[0] != labels[-1]:
        if isinstance(labels, pd.DatetimeIndex):
            return labels.tz_localize(None).to_numpy(), ""
        return labels.to_numpy(float), printable(labels.name or "row")
    return np.arange(len(labels), dtype=float), "row"


@lru_cache(maxsize=1024)
def _family_with(letter: str) -> str | None:
    """Return an installed font that has the letter, if the usual one lacks it."""
    from matplotlib import font_manager

    def has(path: str) -> bool:
        try:
            return bool(font_manager.get_font(path).get_char_index(ord(letter)))
        except (OSError, RuntimeError):  # it was removed, or holds only bitmaps
            return False

    if has(font_manager.findfont(font_manager.FontProperties())):
        return None
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name))
    return next((font.name for font in fonts if "Last Resort" not in font.name and has(font.fname)), None)


def as_written(text: object, inches: float, size: float, lines: int = 2) -> dict[str, Any]:
    """Return properties that show a user's text as text, in fonts that have its script, wrapped to this width."""
    from matplotlib import rcParams

    text = printable(text)
    wide = 1 + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text) / max(len(text), 1)
    wrapped = textwrap.fill(text, int(inches / (_LETTER * size * wide)), max_lines=lines, placeholder="\u2026")
    others = dict.fromkeys(filter(None, (_family_with(letter) for letter in text if not letter.isascii())))
    family = [*rcParams["font.family"], *others]
    return {"text": wrapped, "fontsize": size, "fontfamily": family, "parse_math": False, "usetex": False}


def name_panel(axes: Any, name: object, colour: str = INK) -> None:
    axes.set_title("", loc="left", pad=3).set(color=colour, **as_written(name, axes.figure.get_figwidth() - 0.9, 9.5))


def stack(figure: "Figure", heights: list[float], title: str | None = None) -> list[Any]:
    """Return panels of these heights in inches, over one time axis."""
    figure.set_figheight(sum(heights) + 0.3 * len(heights) + 0.4 + 0.4 * bool(title))
    if title:
        figure.suptitle("", x=0.01, ha="left").set(**as_written(title, figure.get_figwidth() - 0.2, 12, 3))
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color("#bbbbbb")
        axes.tick_params(labelsize=8.5, color="#bbbbbb")
    return panels


def label_time(axes: Any, x: Array, name: str) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if x[0] < x[-1]:
        axes.set_xlim(x[0] - (x[-1] - x[0]) / 200, x[-1] + (x[-1] - x[0]) / 200)
    axes.xaxis.label.set(**as_written(name, axes.figure.get_figwidth(), 9))
    if x.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=14 if axes.figure.get_figwidth() > NARROW else 7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def shown(drawing: Drawing) -> "Figure":
    """Return the drawing as a figure made through pyplot, so that notebooks and `pyplot.show()` display it."""
    pyplot = optional("matplotlib.pyplot", "plot")
    figure: Figure = pyplot.figure(figsize=(WIDE, WIDE), layout="constrained")
    try:
        drawing(figure)
    except ValueError:
        pyplot.close(figure)
        raise
    return figure


def picture(drawing: Drawing, kind: str, width: float = WIDE) -> bytes:
    """Return the bytes of a PNG or SVG file."""
    figure, content = optional("matplotlib.figure", "plot").Figure((width, width), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(), optional("matplotlib", "plot").rc_context({"svg.fonttype": "none"}):
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph")  # the viewer's own fonts draw the text
        drawing(figure)
        figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()
