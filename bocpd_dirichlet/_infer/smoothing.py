"""The backward pass over the trellis that the recursion wrote. Rows here count observations, not positions."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .._model import layout as at
from .._model.beginning import carries_on, is_ramp
from .._model.dynamics import ENDING
from .._model.layout import JUMP, REST, SLOW_RAMP, SWITCH
from .._numerics.layout import Array
from .._numerics.pipeline import kernel
from .layout import History
from .posterior import Posterior
from .recording import first_entry

_CHANGED, _SLOWLY, _RESTED, _MASS, _ENDING = range(5)
_NOTED = 0.1  # of the least probability that the history records; a hundred lesser successions hardly add up


# The probability that a change begins on `row`, after a level that has been still `since` an earlier one.
SUCCESSION = np.dtype([("row", "i4"), ("since", "i4"), ("probability", "f4")])


class Smoothed(NamedTuple):
    """All that is known given every row. The path is the most probable one."""

    probability: Array  # by row: that a change begins
    ramping: Array  # by row: that the level was on a ramp, and does not come to rest here
    successions: Array  # in order of their rows
    starts: Array  # of the runs on the path
    ways: Array
    dynamics: Array
    outliers: Array  # by row
    variance: Array  # by row: that of the filter's likeliest run
    rebalances: Array  # rows

    def any_change(self, first: int, last: int) -> float:
        """P(the mix changes somewhere in rows first to last), summed over the row on which that is first so."""
        rows = self.successions["row"]
        some = self.successions[bisect_left(rows, first) : bisect_left(rows, last + 1)]
        return min(float(self.ramping[first] + some["probability"][some["since"] < first].sum(dtype=float)), 1.0)


@kernel
def _smooth(
    history: History,
    table: Array,
    models: Array,
    groups: Array,
    born: Array,
    probability: Array,
    ramping: Array,
    successions: Array,
) -> int:
    """Each run's probability is shared among the runs that it may have followed, in proportion to theirs.

    `born` is, by name, the probability that the run is on the path. Returns where the `successions` begin.
    """
    traces, births, names, probabilities = history
    last, under_way, free, brief = len(traces) - 1, 0.0, len(successions), models[0].brief
    for row in range(last, -1, -1):
        trace, resting = traces[row], 0.0
        for dynamics in range(len(groups)):
            for field in range(groups.shape[1]):
                groups[dynamics, field] = 1e-300 if field >= _MASS else 0.0
        for name in range(trace.named, traces[min(row + 1, last)].named):
            birth = births[name]
            under_way -= born[name] * is_ramp(birth.way)
            if birth.way == SWITCH:
                born[birth.parent] += born[name]
                under_way += born[name] * is_ramp(births[birth.parent].way)
            else:
                field = _RESTED if birth.way == REST else _SLOWLY if birth.way == SLOW_RAMP else _CHANGED
                groups[birth.dynamics, field] += born[name]
                resting += born[name] * (birth.way == REST)
        for guest in range(trace.end + 2 * trace.merges - 2, trace.end - 2, -2):
            # What later rows gave to a run that took in another here belongs to both.
            returned = probabilities[guest] * born[names[guest + 1]]
            born[names[guest + 1]] -= returned
            born[names[guest]] += returned
        whole = 1e-300
        for entry in range(first_entry(traces, row), trace.end):
            birth, mass = births[names[entry]], abs(probabilities[entry])
            groups[birth.dynamics, _MASS] += mass
            groups[birth.dynamics, _ENDING] += mass * table[birth.dynamics, birth.way, ENDING]
            whole += mass
        for entry in range(first_entry(traces, row), trace.end):
            name, mass = names[entry], abs(probabilities[entry])
            way, group, rows = births[name].way, births[name].dynamics, row + 1 - births[name].row
            quickly = mass * groups[group, _CHANGED] / groups[group, _MASS]
            slowly = mass * groups[group, _SLOWLY] / groups[group, _MASS]
            rested = mass * table[group, way, ENDING] * groups[group, _RESTED] / groups[group, _ENDING]
            ends = mass / whole if row == last else quickly + slowly + rested
            born[name], under_way = born[name] + ends, under_way + ends * is_ramp(way)
            if row < last:
                new = quickly * (not carries_on(brief, way, rows, JUMP))
                new += slowly * (not carries_on(brief, way, rows, SLOW_RAMP))
                probability[row + 1] = min(probability[row + 1] + new, 1.0)
            if quickly + slowly > _NOTED * models[0].recorded and not is_ramp(way):
                free -= 1
                successions[free].row, successions[free].since = row + 1, births[name].changed - (way == REST)
                successions[free].probability = quickly + slowly
        if row < last:
            ramping[row + 1] = max(under_way - resting, 0.0)
    return free


@kernel
def _trace_back(history: History, name: int, on_path: Array, outliers: Array) -> None:
    """By row, note the runs on the path that ends in this one, and the rows that it took for outliers."""
    traces, births, names, probabilities = history
    for row in range(len(traces) - 1, -1, -1):
        for entry in range(first_entry(traces, row), traces[row].end):
            outliers[row] |= probabilities[entry] < 0.0 and names[entry] == name
        if births[name].row == row:
            on_path[row], name = name, births[name].parent


def smooth(posterior: Posterior, history: History) -> Smoothed:
    """`posterior` is that after the last row of the history. The history is large, so none of it is kept."""
    traces, table = history.traces, posterior.table
    found = np.zeros(len(traces)), np.zeros(len(traces)), np.empty(traces["end"][-1], SUCCESSION)
    first = _smooth(history, table, posterior.model, np.empty((len(table), 5)), np.zeros(traces["named"][-1]), *found)
    on_path, outliers = np.full(len(traces), -1, np.int32), np.zeros(len(traces), bool)
    best = np.argmax(posterior.field(at.LOG_WEIGHT) + posterior.field(at.BEST_PATH))
    _trace_back(history, int(posterior.field(at.NAME)[best]), on_path, outliers)
    starts = np.flatnonzero(on_path >= 0)
    births = history.births[on_path[starts]]
    path = starts, births["way"].astype(np.int64), births["dynamics"].astype(np.int64), outliers
    return Smoothed(*found[:2], found[2][first:], *path, traces["variance"].copy(), traces["rebalanced"].nonzero()[0])


def run_lengths(history: History, positions: Array, rows: Array) -> tuple[Array, Array, Array]:
    """The filter's posterior at these rows, as (position, run length, probability). A switch begins no regime."""
    traces, count = history.traces, len(positions)
    ends = traces["end"][rows]
    sizes = ends - np.append(0, traces["end"] + 2 * traces["merges"])[rows]
    entries = np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    pairs = np.repeat(rows, sizes) * count + history.births["changed"][history.names[entries]]
    pairs, which = np.unique(pairs, return_inverse=True)
    now, began = positions[pairs // count], positions[pairs % count]
    return now, now - began, np.minimum(np.bincount(which, np.abs(history.probabilities[entries])), 1.0)
