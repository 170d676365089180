"""Writing the trellis down as the recursion makes it, for smoothing to read."""

from .._model import layout as at
from .._model.layout import REST
from .._numerics.layout import Array, Record
from .._numerics.pipeline import helper


@helper
def first_entry(traces: Array, row: int) -> int:
    return traces[row - 1].end + 2 * traces[row - 1].merges if row else 0


@helper
def record_births(runs: Array, old: int, count: int, parents: Array, row: int, traces: Array, births: Array) -> None:
    """Name the runs from `old` on."""
    name = traces[row - 1].named if row else 0
    for slot in range(old, count):
        birth, parent = births[name], int(parents[slot - old]) if row else -1
        birth.way, birth.dynamics, birth.parent, birth.row = runs[at.WAY, slot], runs[at.DYNAMICS, slot], parent, row
        birth.changed = row if runs[at.WAY, slot] <= REST or not row else births[parent].changed
        runs[at.NAME, slot], name = name, name + 1
    traces[row].named = name


@helper
def record_posterior(
    model: Record, runs: Array, count: int, row: int, traces: Array, names: Array, probabilities: Array
) -> None:
    end = first_entry(traces, row)
    for slot in range(count):
        if runs[at.PROBABILITY, slot] > model.recorded:
            names[end] = runs[at.NAME, slot]
            probabilities[end], end = runs[at.PROBABILITY, slot] * (1.0 - 2.0 * runs[at.OUTLIER, slot]), end + 1
    traces[row].end = end


@helper
def record_merges(merges: Array, count: int, trace: Record, names: Array, probabilities: Array) -> None:
    trace.merges = count
    for merge in range(count):
        entry = trace.end + 2 * merge
        names[entry], names[entry + 1], probabilities[entry] = merges[merge, 0], merges[merge, 1], merges[merge, 2]
