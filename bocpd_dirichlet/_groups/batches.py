"""One piece of work for every series, in batches, on as many cores as it is worth."""

import gc
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from typing import Any, Protocol, Self

import numpy as np

from .._engine.filter import Progress
from .._numerics.blocks import Array
from .._output.outline import Columns

SERIES = "_series"  # the column that numbers them
Lines = dict[str, Columns]  # by table
Work = Callable[[Any], Iterable[Lines]]
_TRIED, _QUICK = 8, 0.003  # batches that are done here, and timed; they double while they take under this many seconds
_BATCHES = 3  # what is left is enough for this many for each worker
_SHORTEST_BATCH, _LARGEST_BATCH = 0.04, 32_000  # in seconds; and in rows, as all of a batch is in memory at once
_WORTH_A_PROCESS = 1.5  # seconds of work; about what it takes one to start
_WATCH_EVERY = 1.0  # seconds between a worker's looks for its parent
_LONG = 2000  # rows; such a series spends its time in kernels, which threads can share


class Groups(Protocol):
    """Series, or whole tests, whose rows lie one after another."""

    @property
    def edges(self) -> Array:
        """The first row of each, and the end."""

    def __len__(self) -> int: ...

    def part(self, first: int, end: int) -> Self:
        """Return some of them."""


def lines_of(series: int, /, **tables: Columns) -> Lines:
    """Return these tables as lines of one series."""
    return {name: {**own, SERIES: np.full(len(next(iter(own.values()))), series)} for name, own in tables.items()}


def _stacked(pieces: Iterable[Lines]) -> Lines:
    lists: dict[str, list[Columns]] = {}
    for piece in pieces:
        for name, columns in piece.items():
            lists.setdefault(name, []).append(columns)
    return {
        name: {key: np.concatenate([one[key] for one in parts]) for key in parts[0]} for name, parts in lists.items()
    }


def _batch(work: Work, groups: Groups, first: int) -> Lines:
    return {name: own | {SERIES: first + own[SERIES]} for name, own in _stacked(work(groups)).items()}


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_EVERY)
    os._exit(1)


@cache
def _become_a_worker() -> None:
    """Make this process end with its parent, which joblib's workers would outlive."""
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    gc.freeze()  # without psutil, joblib has all the libraries' objects searched once a second


def _batch_for(caller: int, work: Work, groups: Groups, first: int) -> Lines:
    if os.getpid() != caller:  # joblib runs it in a caller that may not have children
        _become_a_worker()
    return _batch(work, groups, first)


def _cuts(groups: Groups, first: int, workers: int, seconds: float) -> list[int]:
    """Return the places at which the series are cut into batches.

    Batches shrink toward the end, so that the workers finish together.
    """
    count, cuts = len(groups), [first]
    least = math.ceil(count * _SHORTEST_BATCH / seconds) if seconds else 1
    most = math.ceil(count * _LARGEST_BATCH / groups.edges[-1])
    while left := count - cuts[-1]:
        cuts.append(cuts[-1] + min(max(left // (_BATCHES * workers), least), most, left))
    return cuts


def _shared_out(work: Work, groups: Groups, first: int, workers: int, seconds: float) -> Iterable[Lines]:
    """Return the batches from series `first` on, which should take one core this long."""
    count, processes = len(groups), min(workers, int(seconds / _WORTH_A_PROCESS))
    batches = ((work, groups.part(low, high), low) for low, high in pairwise(_cuts(groups, first, workers, seconds)))
    # Python's lock lets only one thread at a time do the many small steps of a short series.
    threads = workers if groups.edges[-1] >= _LONG * count else 1
    if max(processes, threads) == 1:
        return (_batch(*batch) for batch in batches)
    from joblib import Parallel, delayed

    jobs, backend = (processes, "loky") if processes > 1 else (threads, "threading")
    parallel = Parallel(jobs, backend=backend, return_as="generator", batch_size=1, max_nbytes=None)
    return parallel(delayed(_batch_for)(os.getpid(), *batch) for batch in batches)


def for_each(work: Work, groups: Groups, workers: int, progress: Progress | None = None) -> Lines:
    """Return the lines of all series, table by table. Those of one series keep their order."""
    pieces, paces, tried, size = [], list[float](), 0, 1
    while tried < len(groups) and len(paces) < _TRIED and groups.edges[-1] < _LONG * len(groups):
        began, part = time.perf_counter(), groups.part(tried, min(tried + size, len(groups)))
        pieces.append(_batch(work, part, tried))
        paces.append((taken := time.perf_counter() - began) / part.edges[-1])
        tried, size = tried + len(part), size * (2 if taken < _QUICK else 1)
        if progress:
            progress(int(groups.edges[tried]))
    if tried < len(groups):
        seconds = float(np.median(paces or [0.0]) * groups.edges[-1])  # the median, as some may wait for a compilation
        for piece in _shared_out(work, groups, tried, workers, seconds):
            pieces.append(piece)
            if progress:
                progress(int(groups.edges[1 + int(max(max(columns[SERIES], default=0) for columns in piece.values()))]))
    return _stacked(pieces)
