"""Finding, naming and copying runs in their slots."""

from .._numerics.jit import helper
from .._numerics.lanes import WIDTH, Lanes, count_from, item, lane_max, lane_min, load, store, where
from .._numerics.layout import Array, Record
from .layout import JUMP, LEVEL, QUICK, REST, ROWS, SLOW, START, WAY, WAYS


@helper
def at_peak(values: Lanes, labels: Lanes) -> tuple[float, int]:
    peak = lane_max(values)
    return peak, int(lane_min(where(values == peak, labels, 1e18)))


@helper
def by_way(table: Array, way: Lanes) -> Lanes:
    return where(
        way == JUMP, table[JUMP], where(way == QUICK, table[QUICK], where(way == SLOW, table[SLOW], table[REST]))
    )


@helper
def is_sliding(way: Lanes) -> Lanes:
    return (way == QUICK) | (way == SLOW)


@helper
def name_of(runs: Array, slot: int) -> int:
    return int(WAYS * runs[START, slot] + runs[WAY, slot])


@helper
def pull_run(model: Record, runs: Array, cells: Array, source: int, target: int, share: float) -> None:
    """Move a run's beliefs this share of the way to another's. With a share of 1, it becomes a copy in all."""
    block = target - target % WIDTH
    shares = where(count_from(block) == target, share, 0.0)
    kept = 1.0 - shares
    for field in range(START if share == 1.0 else ROWS, model.end_field):
        store(runs, (field, block), kept * load(runs, (field, block)) + shares * item(runs, (field, source)))
    for field in range(model.first_cell if share == 1.0 else LEVEL, model.end_cell):
        for k in range(cells.shape[1]):
            pulled = kept * load(cells, (field, k, block)) + shares * item(cells, (field, k, source))
            store(cells, (field, k, block), pulled)


@helper
def spread_run(model: Record, runs: Array, cells: Array, source: int, first: int) -> None:
    """Copy a run into eight slots from `first` on. Those that stay spare then hold a sound run too."""
    for field in range(START, model.end_field):
        store(runs, (field, first), item(runs, (field, source)))
    for field in range(model.first_cell, model.end_cell):
        for k in range(cells.shape[1]):
            store(cells, (field, k, first), item(cells, (field, k, source)))
