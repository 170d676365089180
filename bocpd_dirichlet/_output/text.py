"""Findings in plain words."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._decide.kinds import DRIFT, GRADUAL, OF_BOTH, OF_SPREAD, OFF_TARGET, SPLIT
from .._input.trials import rest_among
from .._notices import printable
from .._numerics.blocks import Array

_OPENINGS = {GRADUAL: "gradually, ", SPLIT: "off the expected split: ", DRIFT: "drifted: ", OFF_TARGET: "off target: "}
_NAMED_PARTS = 3
RATES = "rates"
# A name is in or out if it is over the first of these on one side, and has so little of that on the other.
_HELD, _GONE = 0.001, 0.05
_TELLING = 3.0  # times every other part's move, in root shares
_MOST, _NOTABLE = 0.6, 0.02  # of the movement; a turnover worth a mention


def _points(move: float) -> str:
    points = 100 * move
    if abs(points) >= 2.95:
        return f"{points:+.0f}"
    return f"{points:+.1f}" if abs(points) >= 0.1 else f"{points:+.1g}"


def _telling_part(before: list[float], after: list[float]) -> int | None:
    """Return the rare part that moved by far the most for its size, if there is one."""
    sizes = [abs(math.sqrt(new) - math.sqrt(old)) for old, new in zip(before, after, strict=True)]
    second, largest = sorted(sizes)[-2:]
    return sizes.index(largest) if largest > _TELLING * second else None


def moves_in_words(names: Sequence[Hashable], moves: Sequence[float], first: int | None = None) -> str:
    """Return the largest moves in points, after that of the part that is to come `first`."""
    # Rounded, so that two parts that mirror each other are always named in the same order.
    sizes = [-int(abs(move) * 1e9 + 0.5) for move in moves]
    order = sorted(range(len(moves)), key=sizes.__getitem__)[:_NAMED_PARTS]
    order = [k for k in order if sizes[k] <= 0.2 * sizes[order[0]]]
    if first is not None and moves[first]:
        order = [first, *(k for k in order if k != first)][:_NAMED_PARTS]
    named = [f"{names[k]} {_points(moves[k])}" for k in order]
    return ", ".join([named[0] + " points", *named[1:]])


def in_percent(shares: Sequence[float], difference: float) -> list[str]:
    """Return the shares in percent, with the decimals that it takes to show this difference."""
    decimals = 1 if abs(difference) >= 0.003 or not difference else min(-math.floor(math.log10(abs(difference))) - 1, 5)
    return [f"{share:.{decimals}%}" for share in shares]


def beside_expected(names: Sequence[Hashable], expected: Array, came: Array, moves: Array) -> str:
    """Return words that set the part that moved most beside what was expected of it.

    Only parts that were given count.
    """
    k = int(np.argmax(np.abs(moves).round(9) * (expected + came > 0)))
    return "{} was {}, expected {}".format(names[k], *in_percent([came[k], expected[k]], came[k] - expected[k]))


def _some(names: Sequence[Hashable], chosen: list[int], sizes: Sequence[float]) -> str:
    more = f" and {len(chosen) - _NAMED_PARTS} more" * (len(chosen) > _NAMED_PARTS)
    return ", ".join(str(names[k]) for k in sorted(chosen, key=lambda k: -sizes[k])[:_NAMED_PARTS]) + more


def _newly_held(before: list[float], after: list[float]) -> list[int]:
    return [k for k, share in enumerate(after) if share > _HELD and before[k] < _GONE * share]


def _as_a_book(
    names: Sequence[Hashable], before: list[float], after: list[float], moves: list[float], word: str
) -> str:
    """Return the turnover and the names in and out, where the largest moves alone would mislead."""
    total = sum(sizes := list(map(abs, moves)))
    scattered = total > 2 * _NOTABLE and sum(sorted(sizes)[-_NAMED_PARTS:]) < _MOST * total
    sides = ("in", _newly_held(before, after)), ("out", _newly_held(after, before))
    named = [f"{side}: {_some(names, chosen, sizes)}; " for side, chosen in sides if chosen]
    return f"{_points(total / 2)[1:]}% {word}; {''.join(named)}" if named or scattered else ""


def style_for(counts: bool, priced: bool, rates: bool) -> str:
    """Return RATES, or the words for the share of the whole that moved.

    Only prices show that a series is a portfolio.
    """
    return RATES if rates else "" if counts else "turnover" if priced else "of the whole moved"


def rates_in_words(names: Sequence[Hashable], before: Sequence[float], after: Sequence[float]) -> str:
    """Return the rates before and after in words, for the outcomes that moved most."""
    sizes = {k: abs(after[k] - before[k]) for k, name in enumerate(names) if name != rest_among(names)}
    largest = sorted(sizes, key=lambda k: -sizes[k])[:_NAMED_PARTS]
    named = [k for k in largest if sizes[k] >= 0.2 * sizes[largest[0]]]
    return ", ".join("{} {} to {}".format(names[k], *in_percent([before[k], after[k]], sizes[k])) for k in named)


def lift_in_words(lift: float) -> str:
    """Return a lift as a signed percentage. It is infinite if only the arm had outcomes, and NaN if neither did."""
    if not math.isfinite(lift):
        return "unknown" if math.isnan(lift) else "unbounded"
    return f"{lift:+,.0%}" if abs(lift) >= 0.0995 else f"{lift:+.1%}" if abs(lift) >= 0.00995 else f"{lift:+.2%}"


def lifts_in_words(control: str, before: float, after: float) -> str:
    """Return a change of lift as a phrase."""
    return f"lift against {control} {lift_in_words(before)} to {lift_in_words(after)}"


def what_moved(
    names: Sequence[Hashable],
    before: Array,
    after: Array,
    kinds: Array,
    ratios: Array,
    style: str,
    unnamed: Any = False,
) -> list[str]:
    """Return a phrase per change. `ratios` are of variances, after to before. The `style` is from `style_for`.

    The moves of the `unnamed` parts are left out.

    >>> shares = np.array([[0.5, 0.5, 0]]), np.array([[0.4, 0.46, 0.14]])
    >>> what_moved(["A", "B", "C"], *shares, np.array([0]), np.array([1.0]), "turnover")
    ['14% turnover; in: C; C +14 points, A -10, B -4']
    """
    phrases = []
    lists = (array.tolist() for array in (before, after, after - before, kinds, ratios))
    for old, new, moves, kind, ratio in zip(*lists, strict=True):
        if style == RATES:
            phrase = rates_in_words(names, old, new)
        else:
            phrase = _as_a_book(names, old, new, moves, style) if style and kind != OFF_TARGET else ""
            first = None if phrase else _telling_part(old, new)
            phrase += moves_in_words(names, np.where(unnamed, 0.0, moves).tolist(), first)
        if kind == SPLIT and (closed := [k for k, share in enumerate(new) if share > 0 and old[k] == 0]):
            phrase = f"{_some(names, closed, new)} should have no rows, and has some"
        if kind in (OF_SPREAD, OF_BOTH):
            fold = max(ratio, 1 / ratio) ** 0.5
            spread = (
                f"spread {'widened' if ratio > 1 else 'narrowed'} {f'{fold:.1f}' if fold < 100 else 'over 100'}-fold"
            )
            phrase = spread if kind == OF_SPREAD else f"{phrase}; {spread}"
        phrases.append(_OPENINGS.get(kind, "") + phrase)
    return phrases


def when(label: Any) -> str:
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d}" if label == label.normalize() else label.isoformat(" ", "seconds")
    return printable(label)


def time_phrase(label: Any, position: int) -> str:
    return f"row {position}" if isinstance(label, int | np.integer) and label == position else when(label)


def chance(probability: float) -> str:
    """Return a probability as text, never rounded up to certainty."""
    return "p > 0.99" if probability > 0.995 else f"p = {probability:.2f}"


def span(record: Any) -> str:
    """Return when a changepoint or alarm began and, if it took several rows, when it ended."""
    start = time_phrase(record.time, record.position)
    if getattr(record, "end_position", record.position) == record.position:
        return start
    return f"{start} to {time_phrase(record.end_time, record.end_position)}"


def finding(record: Any) -> str:
    """Return one changepoint or alarm as a line."""
    evidence = f" ({printable(text)})" if (text := getattr(record, "evidence", "")) else ""
    return f"{span(record)} ({chance(record.probability)}): {printable(record.moved)}{evidence}"


def split_alarm(alarm: Any) -> str:
    return f"Alarm at {time_phrase(alarm.raised_time, alarm.raised_position)}: {printable(alarm.moved)}"


def period(first: Any, last: Any) -> str:
    """Return the span from one label to another as text, with dates in words.

    >>> period(pd.Timestamp("2024-02-26"), pd.Timestamp("2024-03-01"))
    '26 February to 1 March 2024'
    """
    if not all(isinstance(time, pd.Timestamp) and time == time.normalize() for time in (first, last)):
        return when(first) if first == last else f"{when(first)} to {when(last)}"
    start, end = (f"{time.day} {time.month_name()} {time.year}" for time in (first, last))
    return end if first == last else f"{start.removesuffix(f' {last.year}')} to {end}"


def percent(probability: float) -> str:
    return ">99%" if probability > 0.995 else f"{probability:.0%}"


def interval(change: Any) -> str:
    first = time_phrase(change.earliest_time, change.earliest_position)
    last = time_phrase(change.latest_time, change.latest_position)
    return first if first == last else f"{first} to {last}"
