"""Results as HTML: a summary for notebooks, and a page that stands alone."""

import base64
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from .. import __version__
from .._input.options import Options
from .._notices import counted, printable
from .effects import cycles
from .many_story import HEAD, ManyStory
from .plot import NARROW, WIDE, draw, draw_cycles, picture
from .story import Story
from .text import chance, finding, interval, moves_in_words, percent, span, time_phrase

_MOST_LINES, _MOST_CARDS, _MOST_BARS, _MOST_SOURCES = 200, 40, 8, 25
_LEAST_LEAN = 0.001


def _text(value: object) -> str:
    return html.escape(printable(value))


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    names = "".join(f"<th>{_text(name)}</th>" for name in head)
    return f"<table><thead><tr>{names}</tr></thead><tbody>{body}</tbody></table>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{_text(item)}</li>" for item in items) + "</ul>"


def _largest(story: Story, most: int) -> list[Any]:
    """The largest changes, in time order. Each one's Index is its number from 0."""
    return list(story.result.changepoints.nlargest(most, "shift").sort_index().itertuples())


def _changes_table(story: Story) -> str:
    changes = _largest(story, _MOST_LINES)
    if not changes:
        return ""
    rows = [(c.Index + 1, span(c), percent(c.probability), c.moved) for c in changes]
    cut = f"<p>These are the {_MOST_LINES} largest.</p>" if len(story.result.changepoints) > len(changes) else ""
    return _table(("#", "When", "How sure", "What moved"), rows) + cut


def summary(story: Story) -> str:
    leading = [f"Among the largest: {finding(change)}" for change in story.leading()]
    return f"<p><b>{_text(story.headline())}</b></p>{_list(leading)}{_changes_table(story)}{_list(story.remarks())}"


def _lead(story: Story) -> str:
    labels, changes = story.table.labels, story.result.changepoints
    period = f"From {time_phrase(labels[0], 0)} to {time_phrase(labels[-1], len(labels) - 1)}"
    if changes.empty:
        return f"<p class=lead>{_text(period)}, the mix did not change by more than its usual variation.</p>"
    times = {1: "once", 2: "twice"}.get(len(changes), f"{len(changes):,} times")
    latest, largest = next(changes.tail(1).itertuples()), story.leading() or _largest(story, 1)
    largest = [change for change in largest if change.kind != "spread" and (len(largest) > 1 or change != latest)]
    points = [f"{'Next largest' if place else 'Largest'}: {finding(change)}." for place, change in enumerate(largest)]
    points.append(f"Latest: {finding(latest)}.")
    return f"<p class=lead>{_text(period)}, the mix changed {times}.</p>{_list(points)}"


def _picture(story: Story, alt: str, height: float | None = None, drawing: Any = draw) -> str:
    wide, narrow = (
        "data:image/svg+xml;base64,"
        + base64.b64encode(picture(story, "svg", (width, height or usual), drawing)).decode()
        for width, usual in (WIDE, NARROW)
    )
    return f'<picture><source media="(max-width: 600px)" srcset="{narrow}"><img src="{wide}" alt="{alt}"></picture>'


def _lean(lean: Any) -> str:
    moves = np.nan_to_num(lean.to_numpy())
    return moves_in_words(lean.index, moves) if np.abs(moves).max() >= _LEAST_LEAN else "none to speak of"


def _known(story: Story) -> str:
    """Sections on the seasons and the sources."""
    body = ""
    if found := cycles(story.analysis):
        body += (
            f"<h2>Seasons</h2><figure>{_picture(story, 'One turn of each season', 2.4 * len(found), draw_cycles)}"
            "<figcaption>How far each part usually lies from its level, in the colours above.</figcaption></figure>"
        )
    if (leans := story.result.source_effects) is not None:
        rows = np.bincount(np.asarray(story.analysis.source_numbers))
        lines = [
            (
                leans.index[source],
                f"{rows[source]:,}",
                _lean(leans.iloc[source]),
            )
            for source in np.argsort(-rows, kind="stable")[:_MOST_SOURCES]
        ]
        body += f"<h2>Sources</h2>{_table(('Source', 'Rows', 'Its lean from the level'), lines)}"
        body += f"<p class=faint>These are the {_MOST_SOURCES} with most rows.</p>" * (len(leans) > _MOST_SOURCES)
    return body


def _figure(story: Story) -> str:
    return (
        f"<figure>{_picture(story, 'The shares over time, with the changes marked')}"
        "<figcaption>Top: each part's share, and in bold the level under its noise. Dashed lines are the changes, and"
        " grey bands run from where each may have begun to where it ended. Middle: the probability of a change, as seen"
        " live and in hindsight. Bottom: how long the regime of the day was believed to have lasted."
        "</figcaption></figure>"
    )


def _card(story: Story, change: Any) -> str:
    before, after = story.result.before.iloc[change.Index].to_numpy(), story.result.after.iloc[change.Index].to_numpy()
    shown = [k for k in np.argsort(-np.abs(after - before), kind="stable")[:_MOST_BARS] if before[k] or after[k]]
    longest = max(before[shown].max(), after[shown].max())
    bars = "".join(
        f"<span class=name>{_text(story.table.names[k])}</span><span>"
        f"<i class=before style='width:{before[k] / longest:.1%}'></i>"
        f"<i class=after style='width:{after[k] / longest:.1%}'></i></span>"
        f"<span class=value>{before[k]:.1%} &rarr; {after[k]:.1%}</span>"
        for k in shown
    )
    title = f"{change.Index + 1}. {span(change)}"
    where = f"{chance(change.probability)}; likely start: {interval(change)}"
    words = f"<h3>{_text(title)}</h3><p>{_text(change.moved)}</p><p class=faint>{_text(where)}</p>"
    return f"<section>{words}<div class=bars>{bars}</div></section>"


def _settings(options: Options) -> list[str]:
    shown = options.as_keywords()
    shown["prior"] = "learnt from the rows" if options.prior is None else f"given (nu = {options.prior.nu:g})"
    return [", ".join(f"{name} = {value}" for name, value in shown.items())]


def _page(title: str, body: str) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy"'
        " content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f'<link rel="icon" href="data:,"><title>{_text(title)}</title><style>{style}</style></head>\n'
        f"<body><main><h1>{_text(title)}</h1>{body}"
        f"<p class=faint>Made with bocpd-dirichlet {__version__}.</p></main></body></html>\n"
    )


def report(story: Story) -> str:
    splits = story.split_remarks()
    ordinary = [
        *(line for line in story.remarks() if line not in splits and line not in story.result.baseline),
        story.result.baseline,
    ]
    body = (
        "".join(f"<p class=lead>{_text(line)}.</p>" for line in splits)
        + _lead(story)
        + f"<p class=faint>{_text(' '.join(ordinary))}</p>"
        + _figure(story)
    )
    if cards := [_card(story, change) for change in _largest(story, _MOST_CARDS)]:
        which = "each change" if len(cards) == len(story.result.changepoints) else f"the {len(cards)} largest changes"
        body += (
            f"<h2>The changes</h2>{_changes_table(story)}"
            "<p class=faint>How sure: the probability of a change within five"
            " rows of that time or span. A point is one percent of the whole.</p><h2>Before and after</h2>"
            f"<p class=faint>The parts that moved most in {which}:"
            " <i class='key before'></i> before, <i class='key after'></i> after.</p>"
            f"<div class=cards>{''.join(cards)}</div>"
        )
    body += f"{_known(story)}<h2>Settings</h2>{_list(_settings(story.analysis.options))}"
    body += f"<h2>Data notices</h2>{_list(story.result.notices or ['None.'])}"
    return _page(story.headline(), body)


def many_summary(story: ManyStory, most: int = _MOST_LINES) -> str:
    rows = story.latest(most)
    cut = f"<p>Only the first {counted(most, 'line')} are shown.</p>" if len(rows) == most else ""
    splits = story.split_remarks()[:most]
    return (_list(splits) if splits else "") + (_table(HEAD, rows) + cut if rows else "")


def many_report(story: ManyStory, options: Options, notices: Sequence[str]) -> str:
    body = f"{many_summary(story, 5000)}<h2>Settings</h2>{_list(_settings(options))}"
    return _page(story.headline(), f"{body}<h2>Data notices</h2>{_list([*notices, *story.problems()])}")
