"""Many series as HTML: a summary for notebooks, and the report."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import Any

import pandas as pd

from .._input.options import Options
from .._notices import counted
from .arms import bounds_in_words, rates_of
from .arms_plot import draw_tests, worst_tests
from .lifts import Lifts
from .many_plot import draw_many
from .many_story import HEAD, ManyStory
from .models import OFF_HEAD
from .page import bullets, figure, folded, page, settings, table, text
from .text import lift_in_words, time_phrase

_MOST_LINES, _OPEN_LINES, _MOST_WAVES = 5000, 20, 50
_MOST_LIFTS = 500
_LIFT_HEAD = "Arm", "Outcome", "From", "Lift", "Valid at any look", "Valid at one look", "Rate", "Control's"
_LIFT_CAPTION = (
    "Dots are the lift over a few rows. The line is the lift from the start, or from the last change, which is dashed."
    " Its band is a 95% interval that stays valid however often you look."
)
_LOOKS = (
    "Both intervals are 95% ones. Go by the first if you watch the test and may stop it early. The second is narrower,"
    " and holds only if you look once, at a time that was fixed beforehand."
)


def _latest(story: ManyStory, most: int) -> str:
    rows = story.latest(most)
    cut = f"<p>Only the first {counted(most, 'line')} are shown.</p>" if len(rows) == most else ""
    return f"<div class=wide>{table(HEAD, rows)}</div>{cut}" if rows else ""


def many_summary(story: ManyStory, most: int) -> str:
    return bullets([*story.opening()[:most], *story.split_remarks()[:most]]) + _latest(story, most)


def _names(summary: str, names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LINES:,} more" * (len(names) > _MOST_LINES)
    return folded(f"{summary} ({len(names):,})", f"<p class=faint>{text('; '.join(names[:_MOST_LINES]))}{more}</p>")


def _tests(lifts: Lifts, is_timed: bool) -> str:
    """Return the figures of the tests with the worst findings, and a table of the lifts."""
    body = ""
    for test in worst_tests(lifts) if find_spec("matplotlib") else ():
        alt = f"Each arm's rate of {test[0].outcome} over time, and its lift"
        body += figure(partial(draw_tests, [test], is_timed, None), alt, _LIFT_CAPTION * (not body))
    rows = [
        (
            *(lift.name, lift.outcome, time_phrase(line.start_time, line.start), lift_in_words(line.lift)),
            *(bounds_in_words(line.anytime_lower, line.anytime_upper), bounds_in_words(line.lower, line.upper)),
            *rates_of(line),
        )
        for lift in islice(lifts, _MOST_LIFTS)
        for line in _lines(lift.stretches)
    ]
    cut = f" Only the first {_MOST_LIFTS} arms are shown." * (len(lifts) > _MOST_LIFTS)
    return (
        f"{body}<h2>Lifts</h2><div class='wide lifts'>{table(_LIFT_HEAD, rows)}</div><p class=faint>{_LOOKS}{cut}</p>"
    )


def _lines(frame: pd.DataFrame) -> list[Any]:
    return list(frame.itertuples())


def _standing(story: ManyStory) -> str:
    """Return the opening on the series that are off target, and on the changes of their models."""
    if story.models is None:
        return ""
    body, off = f"<p class=lead>{text(story.models.headline(story.noun))}</p>", story.models.off()
    if off:
        body += f"<div class=wide>{table(OFF_HEAD, off[:_OPEN_LINES])}</div>"
    if rest := off[_OPEN_LINES:_MOST_LINES]:
        body += folded(f"The next {len(rest):,}", f"<div class=wide>{table(OFF_HEAD, rest)}</div>")
    for number, (words, change) in enumerate(story.model_changes()[:_MOST_WAVES]):
        body += "<h2>Changes of model</h2>" * (not number) + f"<h3>{text(words)}</h3>"
        body += (
            _names("Did not follow", story.names(change.left_behind))
            if len(change.left_behind)
            else "<p>All followed.</p>"
        )
    return f"{body}<h2>Changes apart from the models</h2>"


def many_report(story: ManyStory, options: Options, notices: Sequence[str], title: str | None = None) -> str:
    waves, changed = story.waves()[:_MOST_WAVES], int((story.result.summary["changes"] > 0).sum())
    arms = story.arms()
    if waves and story.arm_place is None:
        body = f"<p class=lead>Many {text(story.noun)} changed together.</p>"
        body += f"<ol class=lead>{''.join(f'<li>{text(wave)}.</li>' for wave in waves)}</ol>"
    elif arms:
        body = f"<p class=lead>{text(arms[0])}</p>{bullets(arms[1:])}"
    else:
        body = f"<p class=lead>No change was shared by more {text(story.noun)} than chance allows.</p>"
    body += bullets(story.split_remarks()[:_MOST_LINES])
    if story.lifts:
        body += _tests(story.lifts, story.timeline.column == "time")
    if find_spec("matplotlib") and (waves or not story.lifts):
        caption = "Colours mark the shared changes. " * bool(waves) + "A larger dot is a larger change."
        body += figure(partial(draw_many, story, None), "The changes of all series over time", caption)
    for number, (words, wave) in enumerate(zip(waves, story.timeline.waves, strict=False), 1):
        body += "<h2>Who followed</h2>" * (number == 1) + f"<h3>{number}. {text(words)}</h3>"
        body += _names("Did not follow", story.names(story.left_behind(wave)))
        body += _names("Followed", story.names(wave.series))
    if changed:
        latest = _latest(story, _MOST_LINES)
        body += "<h2>The latest change of each</h2>"
        body += folded(f"Show {changed:,} {story.noun}", latest) if changed > _OPEN_LINES else latest
    if listed_notices := [*notices, *story.problems()]:
        body += f"<h2>Data notices</h2>{bullets(listed_notices)}"
    return page(title, story.headline(), _standing(story) + body + folded("Details", settings(options)))
