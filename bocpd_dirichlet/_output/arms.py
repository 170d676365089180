"""The arms of a test in words. What is said of which arm moved rests on the lifts alone."""

from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._input.trials import rest_among
from .._notices import counted, printable
from .common import Timeline
from .lifts import Lift, Lifts
from .many_findings import ManyFindings, key_of
from .text import in_percent, lift_in_words, time_phrase

VALIDITY = "The intervals are 95% ones that stay valid however often you look."
NOT_COMPARED = "These rates are not compared with each other. For that, name one with control (--control)."
MOST_ARMS = 24  # in all tests; more are series like any others
_MOST_REPORTED = 3  # changes of one lift
_TOGETHER, _APART = 5.0, 30.0  # usual gaps between rows: for changes that are one event, and for those that cannot be
_MISLEADING = 0.02  # by which the ratio of the rates may differ from the lift's, before that needs a word


def bounds_in_words(lower: float, upper: float) -> str:
    """Return an interval of a lift."""
    return f"{lift_in_words(lower)} to {lift_in_words(upper)}"


def rates_of(stretch: Any) -> list[str]:
    """Return the arm's rate over a stretch, and the control's."""
    rates = [stretch.rate, stretch.control_rate]
    return ["no traffic"] * 2 if np.isnan(rates).any() else in_percent(rates, max(rates) / 30)


def lift_sentence(lift: Lift) -> str:
    """Return how an arm stands against its control, and when that changed."""
    stretches: list[Any] = list(lift.stretches.itertuples())
    last = stretches[-1]
    size = f"{lift_in_words(last.lift)} ({bounds_in_words(last.anytime_lower, last.anytime_upper)})"
    size += ", at {} against {}".format(*rates_of(last))
    if abs(last.rate - (1 + last.lift) * last.control_rate) > _MISLEADING * last.rate:
        size += " in totals that the changing split distorts"
    if len(stretches) == 1:
        stands = ("is below" if last.lift < 0 else "is above") if lift.differs else "is not clearly different from"
        sentence = f"{lift.name} {stands} {lift.control}: the lift in {lift.outcome} is {size}."
        if not lift.differs and (last.lower > 0 or last.upper < 0):
            sentence += f" If this is the one look that was planned, it is: {bounds_in_words(last.lower, last.upper)}."
        return sentence
    earlier, stretches = max(len(stretches) - 1 - _MOST_REPORTED, 0), stretches[-_MOST_REPORTED - 1 :]
    moves = [
        f"{'rose' if after.lift > before.lift else 'fell'} at {time_phrase(after.start_time, after.start)}"
        for before, after in pairwise(stretches)
    ]
    moves[0] = moves[0].replace(" at ", f" against {lift.control} at ", 1)
    lifts = ", then to ".join([*(lift_in_words(each.lift) for each in stretches[1:-1]), size])
    more = f" It had changed {counted(earlier, 'time')} before." * bool(earlier)
    went = f"the lift in {lift.outcome} went from {lift_in_words(stretches[0].lift)} to {lifts}"
    return f"{lift.name} {', and '.join(moves)}: {went}.{more}"


def _moves_without_a_lift(line: Timeline, arms: dict[int, str], lifts: list[Lift]) -> list[str]:
    """Return a sentence for each time at which some of a test's arms, by number, changed and no lift did."""
    stretches = pd.concat([lift.stretches.assign(is_change=np.arange(len(lift.stretches)) > 0) for lift in lifts])
    lift_times = line.clock(stretches["start_time"], stretches["start"])[stretches["is_change"]]
    is_compared = line.times <= line.clock(stretches["end_time"], stretches["end"]).max()
    changes = np.flatnonzero(np.isin(line.series, list(arms)) & (line.changes["kind"] != "spread") & is_compared)
    changes = changes[np.argsort(line.times[changes], kind="stable")]
    moves, sentences = line.moves.iloc[:, :-1].sum(axis=1).to_numpy(), []
    for some in np.split(changes, np.flatnonzero(np.diff(line.times[changes]) > _TOGETHER * line.gap) + 1):
        if not len(some) or (np.abs(lift_times[:, None] - line.times[some]) <= _APART * line.gap).any():
            continue
        moved, first = dict.fromkeys(line.series[some].tolist()), line.changes.iloc[some[0]]
        when, ways = time_phrase(first["time"], first["position"]), set(np.sign(moves[some]).tolist())
        if len(moved) == len(arms) and len(ways) == 1:
            way = "rose" if ways == {1} else "fell"
            sentences.append(f"All arms {way} at {when} and no lift changed, so look for a cause outside the test.")
        else:
            names = ", ".join(arms[number] for number in moved)
            sentences.append(
                f"The rate moved in {names} at {when}. No lift changed clearly, so all arms may have moved."
            )
    return sentences


def _shared_moves(lifts: Lifts, line: Timeline) -> list[str]:
    """Return what there is to say of changes in the arms' own rates. Tests of which the same is said share a line."""
    if len(line.starts) > MOST_ARMS:
        return []
    arms: dict[str, dict[int, str]] = {}
    for number, key in enumerate(line.keys(np.arange(len(line.starts)))):
        names = list(key) if lifts.width > 1 else [key]
        arm = printable(names.pop(lifts.place))
        arms.setdefault(key_of(names, len(names)), {})[number] = arm
    tests_by_sentence: dict[str, list[str]] = {}
    every_lift = list(lifts)
    for test, own in arms.items():
        if compared := [lift for lift in every_lift if lift.test == test]:
            for sentence in _moves_without_a_lift(line, own, compared)[-_MOST_REPORTED:]:
                tests_by_sentence.setdefault(sentence, []).append(test)
    return [f"{'; '.join(tests)}: " * any(tests) + sentence for sentence, tests in tests_by_sentence.items()]


def lifts_in_sentences(lifts: Lifts, line: Timeline, most: int, doubts: list[str]) -> list[str]:
    """Return a sentence on each of the `most` worst lifts. Any `doubts` and shared moves come before the quiet ones."""
    worst = list(islice(lifts, most))
    findings = [lift_sentence(lift) for lift in worst if lift.is_finding]
    quiet = [lift_sentence(lift) for lift in worst if not lift.is_finding]
    more = [f"({counted(len(lifts) - most, 'more lift')} in .lifts)"] * (len(lifts) > most)
    return [*findings, *doubts, *_shared_moves(lifts, line), *quiet, *more]


def rates_without_a_control(result: ManyFindings, width: int, line: Timeline) -> list[str]:
    """Return each series' rates, if the series are a few rates, and how to have them compared."""
    parts = list(line.moves.columns)
    if rest_among(parts) != parts[-1] or not 1 < len(line.starts) <= MOST_ARMS:
        return []
    regimes = result.regimes.iloc[:, result.regimes.columns.get_loc("concentration") + 1 :].iloc[:, : len(parts) - 1]
    numbers = (result.regimes["start"] == 0).cumsum() - 1
    sentences = [NOT_COMPARED]
    for number, key in enumerate(line.keys(np.arange(len(line.starts)))):
        rates = (
            f"{printable(name)} {', then '.join(in_percent(own.tolist(), own.min() / 10))}"
            for name, own in zip(parts, (column for _, column in regimes[numbers == number].items()), strict=False)
        )
        sentences.append(f"  {key_of(key if width > 1 else (key,), width)}: {'; '.join(rates)}")
    return sentences
