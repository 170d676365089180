"""The backward pass over the trellis that the recursion wrote. Rows here count observations, not positions."""

from typing import NamedTuple

import numpy as np

from .._model import layout as at
from .._model.beginning import carries_on, is_ramp
from .._model.dynamics import ENDING
from .._model.layout import JUMP, REST, SLOW_RAMP, SWITCH
from .._numerics.jit import helper, kernel
from .._numerics.layout import Array
from .layout import History
from .posterior import Posterior

_CHANGED, _SLOWLY, _RESTED, _MASS, _ENDING = range(5)


class Smoothed(NamedTuple):
    """All that is known given every row. The path is the most probable one."""

    history: History
    born: Array  # by name: the probability that the run is on the path
    ramping: Array  # by row: that the level is on a ramp
    probability: Array  # by row: that a change begins
    starts: Array  # of the runs on the path
    ways: Array
    dynamics: Array
    outliers: Array  # by row


@helper
def _first_entry(traces: Array, row: int) -> int:
    return traces[row - 1].end + 2 * traces[row - 1].merges if row else 0


@kernel
def _smooth(
    history: History, table: Array, brief: float, groups: Array, born: Array, ramping: Array, probability: Array
) -> None:
    """Each run's probability is shared among the runs that it may have followed, in proportion to theirs."""
    traces, births, names, probabilities = history
    last, under_way = len(traces) - 1, 0.0
    for row in range(last, -1, -1):
        trace = traces[row]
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
                groups[
                    birth.dynamics, _RESTED if birth.way == REST else _SLOWLY if birth.way == SLOW_RAMP else _CHANGED
                ] += born[name]
        for guest in range(trace.end + 2 * trace.merges - 2, trace.end - 2, -2):
            # What later rows gave to a run that took in another here belongs to both.
            returned = probabilities[guest] * born[names[guest + 1]]
            born[names[guest + 1]] -= returned
            born[names[guest]] += returned
        whole = 1e-300
        for entry in range(_first_entry(traces, row), trace.end):
            birth, mass = births[names[entry]], abs(probabilities[entry])
            groups[birth.dynamics, _MASS] += mass
            groups[birth.dynamics, _ENDING] += mass * table[birth.dynamics, birth.way, ENDING]
            whole += mass
        for entry in range(_first_entry(traces, row), trace.end):
            name, mass = names[entry], abs(probabilities[entry])
            way, group, rows = births[name].way, births[name].dynamics, row + 1 - births[name].row
            quickly, slowly = (
                mass * groups[group, _CHANGED] / groups[group, _MASS],
                mass * groups[group, _SLOWLY] / groups[group, _MASS],
            )
            rested = mass * table[group, way, ENDING] * groups[group, _RESTED] / groups[group, _ENDING]
            ends = mass / whole if row == last else quickly + slowly + rested
            born[name], under_way = born[name] + ends, under_way + ends * is_ramp(way)
            if row < last:
                new = quickly * (not carries_on(brief, way, rows, JUMP)) + slowly * (
                    not carries_on(brief, way, rows, SLOW_RAMP)
                )
                probability[row + 1] = min(probability[row + 1] + new, 1.0)
        ramping[row] = max(under_way, 0.0)


@kernel
def _trace_back(history: History, name: int, on_path: Array, outliers: Array) -> None:
    """By row, note the runs on the path that ends in this one, and the rows that it took for outliers."""
    traces, births, names, probabilities = history
    for row in range(len(traces) - 1, -1, -1):
        for entry in range(_first_entry(traces, row), traces[row].end):
            outliers[row] |= probabilities[entry] < 0.0 and names[entry] == name
        if births[name].row == row:
            on_path[row], name = name, births[name].parent


def smooth(posterior: Posterior, history: History) -> Smoothed:
    """`posterior` is that after the last row of the history."""
    count, table = len(history.traces), posterior.table
    born, ramping, probability = np.zeros(history.traces["named"][-1]), np.zeros(count), np.zeros(count)
    _smooth(history, table, float(posterior.model["brief"][0]), np.empty((len(table), 5)), born, ramping, probability)
    on_path, outliers = np.full(count, -1), np.zeros(count, bool)
    best = np.argmax(posterior.field(at.LOG_WEIGHT) + posterior.field(at.BEST_PATH))
    _trace_back(history, int(posterior.field(at.NAME)[best]), on_path, outliers)
    starts = np.flatnonzero(on_path >= 0)
    path = history.births[on_path[starts]]
    ways, dynamics = path["way"].astype(np.int64), path["dynamics"].astype(np.int64)
    return Smoothed(history, born, ramping, probability, starts, ways, dynamics, outliers)


@kernel
def any_change(history: History, born: Array, ramping: Array, first: int, last: int) -> float:
    """P(the mix changes somewhere in rows first to last), summed over the row on which that is first so."""
    traces, births, names, probabilities = history
    total = ramping[first - 1]
    for row in range(first, last + 1):
        for name in range(traces[row - 1].named, traces[row].named):
            total -= born[name] * (births[name].way == REST and row == first)
            settled, whole = 0.0, 1e-300
            for entry in range(
                _first_entry(traces, row - 1),
                traces[row - 1].end if births[name].way < REST and born[name] > 1e-12 else 0,
            ):
                parent = births[names[entry]]
                mass = abs(probabilities[entry]) * (parent.dynamics == births[name].dynamics)
                whole += mass
                settled += mass * (parent.changed < first + (parent.way == REST) and not is_ramp(parent.way))
            total += born[name] * settled / whole
    return min(max(total, 0.0), 1.0)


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
