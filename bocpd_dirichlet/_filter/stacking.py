"""Many short series at once. Most are calm, and those are done end to end, as if they were one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._baseline.reading import observe
from .._baseline.rows import Rows
from .._numerics.layout import Array
from .calm import SAMPLED, calm_among, checked_stretches
from .evidence import surveyed
from .layout import USUAL_RUNS
from .look import Reading, Stack
from .runs import Unscorable
from .settings import Settings

_MOST_CELLS = 80_000  # of a stack, so that its arrays stay in the processor's cache


def may_stack(count: int, settings: Settings) -> bool:
    """Whether it is worth surveying a series of this many rows for a stack."""
    few_runs = settings.max_runs is not None and settings.max_runs <= USUAL_RUNS  # each row has room for that many
    return count <= SAMPLED and few_runs and not (settings.prior or settings.wanted.by_name)


def _reading(written: Rows, settings: Settings) -> Reading | None:
    """Unless the series must be examined alone."""
    steady = replace(surveyed(written, settings), slides=False)
    if checked_stretches(written, settings, steady) != [slice(0, len(written.totals))]:
        return None
    read = observe(written, steady.survey, None)
    return Reading(written, steady, read) if len(read.positions) else None


def _alike(series: dict[int, Rows], settings: Settings) -> Iterator[dict[int, Reading]]:
    """Readings by series, in sets that differ only in their noise."""
    sets: dict[tuple[object, ...], dict[int, Reading]] = {}
    cells: dict[tuple[object, ...], int] = {}
    for number, written in series.items():
        if reading := _reading(written, settings):
            survey = reading.baseline.survey
            shapes = survey.columns.tobytes(), reading.read.factors.shape[1], written.prices.shape[1]
            kind = *shapes, survey.step > 0, settings.solves(reading.baseline)
            sets.setdefault(kind, {})[number], cells[kind] = reading, cells.get(kind, 0) + written.shares.size
            if cells[kind] >= _MOST_CELLS:
                del cells[kind]
                yield sets.pop(kind)
    yield from sets.values()


def stacks_of(series: dict[int, Rows], settings: Settings) -> Iterator[tuple[Array, Stack, Array]]:
    """Each stack's series, the stack, and which of them are calm. All others are still to be examined."""
    for readings in _alike(series, settings):
        try:
            stack = Stack(list(readings.values()), settings)
        except Unscorable:  # alone, the series at fault will name its row
            continue
        yield np.array(list(readings)), stack, calm_among(stack, settings)
