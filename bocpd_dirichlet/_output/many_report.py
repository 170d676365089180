"""Many series as HTML: a summary for notebooks, and the report."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec

from .._input.options import Options
from .._notices import counted
from .arms import arms_in_words
from .many_plot import draw_many
from .many_story import HEAD, ManyStory
from .page import bullets, figure, folded, page, settings, table, text

_MOST_LINES, _OPEN_LINES, _MOST_WAVES = 5000, 20, 50


def _latest(story: ManyStory, most: int) -> str:
    rows = story.latest(most)
    cut = f"<p>Only the first {counted(most, 'line')} are shown.</p>" if len(rows) == most else ""
    return f"<div class=wide>{table(HEAD, rows)}</div>{cut}" if rows else ""


def many_summary(story: ManyStory, most: int) -> str:
    return bullets([*story.opening()[:most], *story.split_remarks()[:most]]) + _latest(story, most)


def _names(summary: str, names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LINES:,} more" * (len(names) > _MOST_LINES)
    return folded(f"{summary} ({len(names):,})", f"<p class=faint>{text('; '.join(names[:_MOST_LINES]))}{more}</p>")


def many_report(story: ManyStory, options: Options, notices: Sequence[str], title: str | None = None) -> str:
    waves, changed = story.waves()[:_MOST_WAVES], int((story.result.summary["changes"] > 0).sum())
    if waves:
        body = f"<p class=lead>Many {text(story.noun)} changed together.</p>"
        body += f"<ol class=lead>{''.join(f'<li>{text(wave)}.</li>' for wave in waves)}</ol>"
    elif arms := arms_in_words(story.result, story.width, story.timeline):
        body = f"<p class=lead>{text(arms[0])}</p>{bullets(arms[1:])}"
    else:
        body = f"<p class=lead>No change was shared by more {text(story.noun)} than chance allows.</p>"
    body += bullets(story.split_remarks()[:_MOST_LINES])
    if find_spec("matplotlib"):
        caption = "Colours mark the shared changes. " * bool(waves) + "A larger dot is a larger change."
        body += figure(partial(draw_many, story, None), "The changes of all series over time", caption)
    for number, (words, wave) in enumerate(zip(waves, story.timeline.waves, strict=False), 1):
        body += "<h2>Who followed</h2>" * (number == 1) + f"<h3>{number}. {text(words)}</h3>"
        body += _names("Did not follow", story.left_behind(wave))
        body += _names("Followed", story.names(wave.series))
    if changed:
        latest = _latest(story, _MOST_LINES)
        body += "<h2>The latest change of each</h2>"
        body += folded(f"Show {changed:,} {story.noun}", latest) if changed > _OPEN_LINES else latest
    if told := [*notices, *story.problems()]:
        body += f"<h2>Data notices</h2>{bullets(told)}"
    return page(title, story.headline(), body + folded("Details", settings(options)))
