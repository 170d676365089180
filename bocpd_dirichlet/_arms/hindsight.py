"""One arm against its control over a whole series: the changes of lift, and the stretches between them."""

from itertools import pairwise

import numpy as np

from .._decide.kinds import OF_SPREAD
from .._engine.hindsight import look_back
from .._numerics.blocks import Array
from .._output.many_findings import CONTROL_NAME
from .._output.outline import Columns, outline_of
from .._output.text import lifts_in_words, rates_in_words
from .._preprocess.rows import closed
from .._step import LIFT
from .._times.clock import days_of
from .comparison import PARTS
from .lift import Sums, as_counts, expected_rate, interval, terms_of
from .pairs import Paired

_FEWEST_POINTS, _MOST_POINTS = 14, 84  # of a figure
_OUTCOMES_A_POINT = 30  # in the arm that has fewer, so that a point shows more than noise
_POSITIONS = "position", "earliest_position", "latest_position", "end_position"


def _between(terms: Array, starts: Array) -> Sums:
    """Return the sums over each stretch of rows, which runs from its start to the next."""
    return Sums(*np.add.reduceat(terms, starts).T)


def _shifts(stretches: Sums) -> Array:
    """Return how far each stretch's rate is from the one that the lift before it would have given."""
    lifts, rates = stretches.lift[:-1].tolist(), stretches.control_rate[1:].tolist()
    return np.abs(stretches.rate[1:] - np.array(list(map(expected_rate, lifts, rates))))


def _changes(pair: Paired, terms: Array) -> Columns:
    """Return the changes that the filter finds in the lift. Positions count the paired rows."""
    pairing = pair.pairing
    settings = pairing.filter_options.settings(PARTS, False)
    rows = settings.without_holidays(closed(as_counts(terms, pairing.counts), days_of(pair.times)))
    if not len(rows.totals):
        return {"probability": np.empty(0)} | dict.fromkeys(_POSITIONS, np.empty(0, np.int64))
    found = outline_of(look_back(rows, settings, None), settings).changes
    kept = np.flatnonzero(found.kinds != OF_SPREAD)
    kept = kept[_shifts(_between(terms, np.append(0, found.starts[kept]))) >= pairing.options.min_shift]
    positions = found.starts[kept], *found.intervals[kept].T, found.ends[kept]
    return {"probability": found.confidence[kept]} | dict(zip(_POSITIONS, positions, strict=True))


def _points(pair: Paired, terms: Array, starts: Array) -> Columns:
    """Return what a figure shows: the rates over a few rows at a time, and each stretch's lift as it builds up."""
    whole, count = Sums(*terms.sum(axis=0)), len(terms)
    outcomes = min(whole.outcomes, whole.control_outcomes) if pair.pairing.counts else np.inf
    width = int(np.ceil(count / np.clip(outcomes / _OUTCOMES_A_POINT, _FEWEST_POINTS, _MOST_POINTS)))
    stretches = list(pairwise([*starts, count]))
    firsts = np.concatenate([np.arange(start, end, width) for start, end in stretches])
    lasts = np.append(firsts[1:], count) - 1
    running = Sums(*np.vstack([terms[start:end].cumsum(axis=0) for start, end in stretches])[lasts].T)
    own, (lower, upper) = _between(terms, firsts), interval(running, pair.pairing.counts, True)
    columns = {"position": pair.positions[(firsts + lasts) // 2], "end": pair.positions[lasts]}
    columns |= {"stretch": np.searchsorted(starts, firsts, "right"), "rate": own.rate, "control_rate": own.control_rate}
    return columns | {"lift": own.lift, "running_lift": running.lift, "lower": lower, "upper": upper}


def compared(pair: Paired) -> dict[str, Columns]:
    """Return the `lift_changes`, the `lifts` and the `lift_points`. Positions count the arm's own rows."""
    pairing, terms = pair.pairing, terms_of(pair.rows, pair.pairing.counts)
    changes = _changes(pair, terms)
    starts = np.append(0, changes["position"])
    sums = _between(terms, starts)
    rates, lifts = [[rate, 1 - rate] for rate in sums.rate.tolist()], sums.lift.tolist()
    moved = [
        f"{rates_in_words([pairing.outcome, pairing.rest], *rate)}; {lifts_in_words(pairing.control, *lift)}"
        for rate, lift in zip(pairwise(rates), pairwise(lifts), strict=True)
    ]
    changes |= {name: pair.positions[changes[name]] for name in _POSITIONS}
    changes |= {"shift": _shifts(sums), "kind": np.full(len(moved), LIFT, object), "moved": np.array(moved, object)}

    last = np.flatnonzero(Sums(*terms.T).trials)[-1]  # at which both arms had traffic
    stretches = {"start": pair.positions[starts], "end": pair.positions[np.append(starts[1:] - 1, last)]}
    stretches |= {"rate": sums.rate, "control_rate": sums.control_rate, "lift": sums.lift}
    stretches["lower"], stretches["upper"] = interval(sums, pairing.counts, False)
    stretches["anytime_lower"], stretches["anytime_upper"] = interval(sums, pairing.counts, True)
    points = _points(pair, terms, starts)
    for table in stretches, points:
        table["outcome"] = np.full(len(table["lift"]), str(pairing.outcome), object)
    stretches[CONTROL_NAME] = np.full(len(starts), pairing.control, object)
    return {"lift_changes": changes, "lifts": stretches, "lift_points": points}
