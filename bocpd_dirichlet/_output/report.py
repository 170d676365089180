"""One series as HTML: a summary for notebooks, and the report."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from .._notices import counted
from .._preprocess.rows import MOST_PERCENT
from .._trades.flows import LEAST_FLOW
from .close_up import close_ups
from .effects import cycles
from .leads import STRETCH_HEAD, draw_lead, latest_lead, poll_parts, race_of, stretches
from .other_moves import HEADING, other_move_in_words, verdict
from .page import bullets, figure, folded, page, settings, table, text
from .plot import View, draw, drawn_parts
from .plot_details import draw_cycles, draw_details
from .plot_target import draw_off_target
from .story import Story
from .text import finding, moves_in_words, percent, span, time_phrase
from .trades import money, securities, verb_for

_MOST_CHANGES, _OPEN_CHANGES, _MOST_SOURCES, _MOST_TRADES = 200, 12, 25, 15
_MOST_RANKED = 30
_LEAST_HOUSE_EFFECT = 0.001


def _largest(story: Story, most: int, skipped: int = 0) -> list[Any]:
    """Return the largest changes, in time order. Each one's Index is its number from 0."""
    return list(story.result.changepoints.nlargest(most, "shift")[skipped:].sort_index().itertuples())


def _changes_table(story: Story) -> str:
    changes = _largest(story, _MOST_CHANGES)
    if not changes:
        return ""
    rows = [(c.Index + 1, span(c), percent(c.probability), c.moved) for c in changes]
    cut = f"<p>These are the {_MOST_CHANGES} largest.</p>" if len(story.result.changepoints) > len(changes) else ""
    return table(("#", "When", "How sure", "What moved"), rows) + cut


def _other_moves(story: Story) -> str:
    lines = bullets(f"{other_move_in_words(move)}." for move in story.other_moves)
    return lines and f"<p>{HEADING}:</p>{lines}"


def _ranking(story: Story) -> str:
    """Return the candidates as a folded table, unless they are only the changes."""
    moves = story.result.candidates.head(_MOST_RANKED)
    if story.too_short or not any(moves["reason"]):
        return ""
    rows = [(span(m), verdict(m), m.moved) for m in moves.itertuples()]
    body = f"<div class=ranking>{table(('When', 'A change?', 'What moved'), rows)}</div>"
    return folded(f"The {len(rows)} most prominent moves, whether changes or not", body)


def _race(story: Story, parts: tuple[Hashable, Hashable] | None) -> str:
    """Return the section on the lead of one part over another."""
    if parts is None or story.too_short:
        return ""
    race = race_of(story, parts)
    caption = (
        "The line is the difference of the two levels, in its 90% band. It allows for no error that all rows share."
    )
    body = f"<h2>The lead of {text(race.first)} over {text(race.second)}</h2><p>{text(latest_lead(race))}</p>"
    body += figure(partial(draw_lead, race, story.analysis.changes.starts), "The lead over time", caption)
    return body + folded("Who led when", table(STRETCH_HEAD, stretches(race)))


def summary(story: Story) -> str:
    leading = [f"Among the largest: {finding(change)}" for change in story.leading()]
    body = bullets(leading) + _changes_table(story) + _other_moves(story) + bullets(story.remarks())
    return f"<p><b>{text(story.headline())}</b></p>{body}"


def _opening(story: Story) -> str:
    labels, changes, splits = story.table.labels, story.result.changepoints, story.split_remarks()
    period = f"From {time_phrase(labels[0], 0)} to {time_phrase(labels[-1], len(labels) - 1)}"
    wrong = f"<p class=lead>The split is not the intended one.</p>{bullets(f'{line}.' for line in splits)}" * bool(
        splits
    )
    if story.too_short:
        return f"{wrong}<p class=lead>These rows are too few to tell whether the mix changed.</p>"
    if changes.empty and story.other_moves:
        return f"{wrong}<p class=lead>{text(period)}, the mix moved, though in no way that counts as a change.</p>"
    if changes.empty:
        return f"{wrong}<p class=lead>{text(period)}, the mix did not change by more than its usual variation.</p>"
    times = {1: "once", 2: "twice"}.get(len(changes), f"{len(changes):,} times")
    latest, largest = next(changes.tail(1).itertuples()), story.leading() or _largest(story, 1)
    largest = [change for change in largest if change.kind != "spread" and (len(largest) > 1 or change != latest)]
    points = [f"{'Next largest' if place else 'Largest'}: {finding(change)}." for place, change in enumerate(largest)]
    points.append(f"{'Latest: ' * (len(changes) > 1)}{finding(latest)}.")
    return f"{wrong}<p class=lead>{text(period)}, the mix changed {times}.</p>{bullets(points)}"


def _figure(story: Story) -> str:
    caption = "Each part has its own scale. The rows are faint, and the line is the level under them, in its 90% band."
    if story.analysis.split is not None:
        caption = f"A fair split keeps its running total within the green band; dots are single rows. {caption}"
    return figure(partial(draw, story, View()), "The shares over time, with the changes marked", caption)


def _changes(story: Story) -> str:
    if not (count := len(story.result.changepoints)):
        return ""
    colours, many = drawn_parts(story), count > _OPEN_CHANGES
    body = f"<h2>The {f'{_OPEN_CHANGES} largest ' * many}change{'s' * (count > 1)}, close up</h2>"
    body += (
        "<p class=faint>A point is one percent of the whole, and &plusmn; gives a 90% interval for the move."
        " p is the probability that the change happened, however vague its date.</p>"
    )
    body += close_ups(story, _largest(story, _OPEN_CHANGES), colours)
    if smaller := _largest(story, _MOST_CHANGES, _OPEN_CHANGES):
        body += folded(f"Smaller changes, close up ({len(smaller)})", close_ups(story, smaller, colours))
    return body + folded("The changes as a table", _changes_table(story))


def _trades(story: Story) -> str:
    """Return whether or not they made a change."""
    book, ledger = story.table, story.table.ledger
    if ledger is None or not story.analysis.priced or book.values[-1].sum() <= MOST_PERCENT:
        return ""
    traded, totals = ledger.traded * securities(book), book.values.sum(axis=1)
    shares = np.abs(traded) / np.maximum(totals, 1e-300)[:, None]
    largest = np.sort(np.argsort(-shares, axis=None, kind="stable")[:_MOST_TRADES])
    lines = [
        (
            time_phrase(book.labels[row], row),
            book.names[k],
            f"{verb_for(traded[row, k], story.analysis.is_short[k])} {money(traded[row, k])}",
            f"{shares[row, k]:.1%}",
        )
        for row, k in zip(*np.unravel_index(largest, shares.shape), strict=True)
        if shares[row, k] >= LEAST_FLOW
    ]
    note = "<p class=faint>In the values' own unit, at the prices of the row that first shows them.</p>"
    return f"<h2>The largest trades</h2>{note}{table(('When', 'Holding', 'Trade', 'Of the whole'), lines)}" * bool(
        lines
    )


def _target(story: Story) -> str:
    """Return the section on the distance from the target."""
    if not story.standing:
        return ""
    caption = "The share of the whole that would have to move to meet the target. The dashed line is the limit."
    drawing = figure(partial(draw_off_target, story), "The distance from the target over time", caption)
    return f"<h2>Against the target</h2>{drawing}{folded('Each part against its weight now', _weights(story))}"


def _weights(story: Story) -> str:
    assert story.table.targets is not None
    shares, names = story.shares(), story.table.names
    last = np.flatnonzero(~np.isnan(shares + story.table.targets).any(axis=1))[-1]
    held, due = shares[last], story.table.targets[last]
    parts = [k for k in np.argsort(-np.abs(held - due), kind="stable")[:_MOST_RANKED] if held[k] or due[k]]
    rows = [(names[k], f"{held[k]:.1%}", f"{due[k]:.1%}", f"{100 * (held[k] - due[k]):+.1f}") for k in parts]
    return table(("Part", "Held", "Target", "Points over"), rows)


def _groups(story: Story) -> str:
    """Return the section on the groups."""
    if (groups := story.by_group) is None:
        return ""
    count = len(groups.result.changepoints)
    found = counted(count, "change") if count else "no change"
    body = f"<h2>By group</h2><p>The groups' shares had {found}.</p>"
    caption = "Each group's share of the whole, on its own scale."
    drawing = figure(partial(draw, groups, View()), "The groups' shares over time", caption)
    return body + _changes_table(groups) + _other_moves(groups) + drawing + bullets(groups.standing)


def _house_effect(house_effect: Any) -> str:
    moves = np.nan_to_num(house_effect.to_numpy())
    return (
        moves_in_words(house_effect.index, moves) if np.abs(moves).max() >= _LEAST_HOUSE_EFFECT else "none to speak of"
    )


def _known(story: Story) -> str:
    """Return the report's sections on the seasons and the sources."""
    body = ""
    if cycles(story.analysis):
        caption = "How far each part usually lies from its level, in the colours above."
        body += "<h2>Seasons</h2>"
        body += figure(partial(draw_cycles, story, drawn_parts(story)), "One turn of each season", caption)
    if (house_effects := story.result.source_effects) is not None:
        rows = np.bincount(np.asarray(story.analysis.source_numbers))
        lines = [
            (house_effects.index[source], f"{rows[source]:,}", _house_effect(house_effects.iloc[source]))
            for source in np.argsort(-rows, kind="stable")[:_MOST_SOURCES]
        ]
        body += f"<h2>Sources</h2>{table(('Source', 'Rows', 'Its lean from the level'), lines)}"
        body += f"<p class=faint>These are the {_MOST_SOURCES} with most rows.</p>" * (
            len(house_effects) > _MOST_SOURCES
        )
    return body


def report(story: Story, title: str | None = None, lead: tuple[Hashable, Hashable] | None = None) -> str:
    """Return the page. It shows the lead of one part over another if those are given, or if the rows are polls."""
    result, splits = story.result, story.split_remarks()
    remarks = [line for line in story.remarks() if line not in splits + story.standing and line not in result.baseline]
    caption = "What was believed on each day, and what hindsight makes of it."
    details = f"<p>{text(result.baseline)}</p>"
    details += figure(partial(draw_details, story), "Probabilities and run lengths", caption)
    body = (
        _opening(story)
        + bullets(story.standing + story.overall())
        + _other_moves(story)
        + _figure(story)
        + bullets(remarks)
    )
    body += _target(story) + _groups(story)
    body += _race(story, lead or poll_parts(story)) + _changes(story) + _ranking(story) + _trades(story) + _known(story)
    body += f"<h2>Data notices</h2>{bullets(result.notices)}" * bool(result.notices)
    body += folded("Details: the method, probabilities and settings", details + settings(story.analysis.options))
    return page(title, story.headline(), body)
