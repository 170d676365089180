"""The rows around one change, as inline SVG. A report may have hundreds, which Matplotlib would take a minute over."""

from typing import Any

import numpy as np

from .._decide.band import Band, reach
from .._numerics.blocks import Array
from .bands import COVERAGE
from .drawing import GREY
from .page import text
from .story import Story
from .text import chance, in_percent, interval, span, time_phrase

_WIDTH, _HEIGHT, _MARGIN = 280, 56, 4  # of a picture, in its own units
_AROUND, _MOST_ROWS = 25, 150  # on either side of a change, at the least; in all
_MOST_PARTS, _NOTABLE = 3, 0.2  # the second is of the largest move


def _points(x: Array, y: Array) -> str:
    return " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True))


def _picture(x: Array, shares: Array, band: Band, changing: tuple[float, float], colour: str) -> str:
    """Return a small picture of one part's shares and band around a change.

    `x` and the `changing` span run from 0 to 1.
    """
    seen = ~np.isnan(shares)
    bottom, top = (extreme(np.append(shares[seen], band.means)) for extreme in (np.min, np.max))

    def down(values: Array) -> Array:
        return _HEIGHT - _MARGIN - (values - bottom) / max(top - bottom, 1e-12) * (_HEIGHT - 2 * _MARGIN)

    across, first, last = (_MARGIN + np.asarray(each) * (_WIDTH - 2 * _MARGIN) for each in (x, *changing))
    lower, upper = map(down, band.edges(COVERAGE))
    dots = "".join(f"M{point}h0" for point in _points(across[seen], down(shares[seen])).split())
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role=img aria-label="The rows around the change" color="{colour}">'
        f'<rect x="{first:.1f}" width="{max(last - first, 1):.1f}" height="{_HEIGHT}"/>'
        f'<polygon points="{_points(across, lower)} {_points(across[::-1], upper[::-1])}"/>'
        f'<path d="{dots}"/><polyline points="{_points(across, down(band.means))}"/></svg>'
    )


def close_ups(story: Story, changes: list[Any], colours: dict[int, str]) -> str:
    """Return a card for each of these changepoints, with the parts that moved most. `colours` are by part."""
    analysis, labels, shares, cards = story.analysis, story.table.labels, story.shares(), []
    widths = reach(COVERAGE) * analysis.move_errors()
    for change in changes:
        before, after = analysis.changes.before[change.Index], analysis.changes.after[change.Index]
        around = max(_AROUND, change.end_position - change.position)
        first, last = max(change.position - around, 0), min(change.end_position + around, len(labels) - 1)
        rows = np.unique(np.r_[np.linspace(first, last, _MOST_ROWS).astype(int), change.position - 1, change.position])
        x, band, sizes = (
            (rows - first) / (last - first),
            analysis.level_band.take(rows),
            np.abs(after - before).round(9),
        )
        changing = (change.position - 1 - first) / (last - first), (change.end_position - first) / (last - first)
        card = f"<h3>{change.Index + 1}. {text(span(change))}</h3>"
        card += f"<p>{';<br>'.join(map(text, change.moved.split('; ')))}</p>"
        card += f"<p class=faint>{text(chance(change.probability))}; likely start: {text(interval(change))}</p>"
        for k in np.argsort(-sizes, kind="stable")[: min(_MOST_PARTS, int((sizes >= _NOTABLE * sizes.max()).sum()))]:
            old, new, error = in_percent([before[k], after[k], widths[change.Index, k]], sizes[k])
            card += f"<p class=part><span>{text(story.table.names[k])}</span><span class=value>{old} &rarr; {new}"
            card += f" <span class=faint>&plusmn;{error[:-1]}</span>" * (float(error[:-1]) > 0) + "</span></p>"
            card += _picture(x, shares[rows, k], band.take(np.s_[:, k]), changing, colours.get(int(k), GREY))
        ends = "".join(f"<span>{text(time_phrase(labels[row], row))}</span>" for row in (first, last))
        cards.append(f"<section>{card}<p class='part faint'>{ends}</p></section>")
    return f"<div class=cards>{''.join(cards)}</div>"
