"""What was taken as ordinary, in plain words."""

import numpy as np

from .._input.rows import doubts
from .._notices import UNSETTLED, Settled, quoted
from .._times.clock_changes import clock_changes
from .analysis import Analysis, Online
from .effects import changes_of_method, cycles
from .text import time_phrase

_MOSTLY_WALK, _SLOW_WALK = 0.5, 0.02  # of a step's variance
_SHORT_MEMORY = 50  # rows, of the variance


def known_in_words(analysis: Analysis, briefly: bool = False) -> list[str]:
    effects, phrases = analysis.effects, []
    for cycle in cycles(analysis):
        swings = np.ptp(cycle.moves, axis=0)
        part = int(swings.round(9).argmax())
        phrases.append(f"over the {cycle.name}, {analysis.table.names[part]} swings by {100 * swings[part]:.2g} points")
    sentences = [f"Seasons are taken out: {'; '.join(phrases)}."] if phrases else []
    if effects and len(effects.eras):
        changed = [
            f"{name} from {time_phrase(analysis.table.labels[row], row)}" for name, row in changes_of_method(analysis)
        ]
        sentences.append(f"The lean and noise of each source ({len(analysis.source_names):,} in all) are taken out.")
        sentences += [f"These changed their method: {', '.join(changed)}."] * (bool(changed) and not briefly)
    return sentences


def baseline_in_words(analysis: Analysis) -> str:
    return " ".join([_motion_in_words(analysis), *known_in_words(analysis)])


def _motion_in_words(analysis: Analysis) -> str:
    """Return a description of the dynamics that held for most rows."""
    if analysis.priced:
        return "Between trades the holdings follow their prices."
    dynamics, (uneven, together) = analysis.dynamics, analysis.shaped
    motions = ["follows a trend"] * bool(dynamics.slope_variance)
    if dynamics.walk >= _MOSTLY_WALK:
        motions.append("moves on from each row to the next")
    elif dynamics.walk:
        motions.append("wanders slowly" if dynamics.walk < _SLOW_WALK else "wanders")
    noise = [f"lingers ({dynamics.ar:.0%} is left a row later)"] * bool(dynamics.ar)
    noise += ["has calm and wild spells"] * (dynamics.memory < _SHORT_MEMORY)
    noise += ["has its own size in each part"] * uneven + ["moves parts together"] * together
    phrases = " and ".join(filter(None, [", ".join(noise[:-1]), *noise[-1:]])) or "is independent from row to row"
    return f"Between changes the level {' and '.join(motions) or 'is steady'}. The noise {phrases}."


def _renamings(analysis: Online) -> list[str]:
    """Return a notice for each change in which one name may only have become another."""
    table = analysis.table
    return [
        f"{quoted(table.names[old])} ends and {quoted(table.names[new])} starts at the same weight, at"
        f" {table.place(row)}. If it was only renamed, give both one name."
        for row, old, new in analysis.renamed
    ]


def _long_seasons(analysis: Online) -> list[str]:
    """Return a notice of each season, given in rows, that the series does not go round even once."""
    rows = len(analysis.table.values)
    return [
        f"The season of {season:,g} rows is longer than these {rows:,}, and cannot be learnt. Is it in rows?"
        for season in analysis.settings.seasons
        if not isinstance(season, str) and season > rows
    ]


def notices_of(analysis: Online, settled: Settled = UNSETTLED) -> list[str]:
    """Return the notices of all that was doubted or assumed of a series."""
    table = analysis.table
    found = clock_changes(table.labels, table.values) + _renamings(analysis) + _long_seasons(analysis)
    return doubts(table, settled) + table.notices + found
