"""One piece of work for every series, in batches, on as many cores as it is worth."""

import time
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from .._filter.look import Progress
from .._input.table import Table
from .._output.analysis import Columns
from .groups import Groups

SERIES = "_series"  # the column that numbers them
Work = Callable[[Table], dict[str, Columns]]  # a series' lines in each of several tables
_TRIED = 8  # series that are done here, and timed, before the rest are shared out
_BATCHES, _LARGEST_BATCH = 16, 250  # for each worker; in series
_WORTH_A_PROCESS = 1.5  # seconds of work; about what it takes one to start
_LONG = 2000  # rows; such a series spends its time in kernels, which threads can share


def _stacked(pieces: Iterable[dict[str, Columns]]) -> dict[str, Columns]:
    lists: dict[str, list[Columns]] = {}
    for piece in pieces:
        for name, columns in piece.items():
            lists.setdefault(name, []).append(columns)
    return {
        name: {key: np.concatenate([one[key] for one in parts]) for key in parts[0]} for name, parts in lists.items()
    }


def _batch(work: Work, groups: Groups, first: int) -> dict[str, Columns]:
    """A series that cannot be used gets a line in the table "errors" instead."""
    pieces = []
    for series in range(len(groups)):
        try:
            piece = work(groups.table(series))
        except ValueError as error:
            piece = {"errors": {"error": np.array([str(error)], object)}}
        for columns in piece.values():
            columns[SERIES] = [first + series] * len(next(iter(columns.values())))
        pieces.append(piece)
    return _stacked(pieces)


def _shared_out(work: Work, groups: Groups, first: int, workers: int, seconds: float) -> Iterable[dict[str, Columns]]:
    """The batches from series `first` on, which should take one core this long."""
    count, processes = len(groups), min(workers, int(seconds / _WORTH_A_PROCESS))
    size = min(-(-(count - first) // (_BATCHES * workers)), _LARGEST_BATCH)
    batches = ((work, groups.part(low, high), low) for low, high in pairwise([*range(first, count, size), count]))
    # Python's lock lets only one thread at a time do the many small steps of a short series.
    threads = workers if groups.edges[-1] >= _LONG * count else 1
    if max(processes, threads) == 1:
        return (_batch(*batch) for batch in batches)
    from joblib import Parallel, delayed

    jobs, backend = (processes, "loky") if processes > 1 else (threads, "threading")
    parallel = Parallel(jobs, backend=backend, return_as="generator", batch_size=1, max_nbytes=None)
    return parallel(delayed(_batch)(*batch) for batch in batches)


def for_each(work: Work, groups: Groups, workers: int, progress: Progress | None = None) -> dict[str, Columns]:
    """The lines of all series, table by table, in order."""
    pieces, paces = [], []
    tried = min(_TRIED, len(groups)) if groups.edges[-1] < _LONG * len(groups) else 0
    for series in range(tried):
        began = time.perf_counter()
        pieces.append(_batch(work, groups.part(series, series + 1), series))
        paces.append((time.perf_counter() - began) / (groups.edges[series + 1] - groups.edges[series]))
    if tried < len(groups):
        seconds = float(np.median(paces or [0.0]) * groups.edges[-1])  # the median, as some may wait for a compilation
        for piece in _shared_out(work, groups, tried, workers, seconds):
            pieces.append(piece)
            if progress:
                progress(int(groups.edges[1 + int(max(max(columns[SERIES], default=0) for columns in piece.values()))]))
    return _stacked(pieces)
