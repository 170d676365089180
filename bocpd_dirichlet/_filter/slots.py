"""Finding, naming and copying runs in their slots."""

from .._numerics.jit import helper, inlined
from .._numerics.lanes import WIDTH, Lanes, count_from, lane_max, lane_min, load, store, where
from .._numerics.layout import WARM_RATIO, Array
from .layout import JUMP, LINGER, LINGER_LINGER, PROBABILITY, QUICK, REST, SLOW, START, WAY, WAYS


@inlined
def at_peak(values: Lanes, labels: Lanes) -> tuple[float, int]:
    peak = lane_max(values)
    return peak, int(lane_min(where(values == peak, labels, 1e18)))


@inlined
def by_way(table: Array, way: Lanes) -> Lanes:
    return where(
        way == JUMP, table[JUMP], where(way == QUICK, table[QUICK], where(way == SLOW, table[SLOW], table[REST]))
    )


@inlined
def is_sliding(way: Lanes) -> Lanes:
    return (way == QUICK) | (way == SLOW)


@inlined
def name_of(runs: Array, slot: int) -> int:
    return int(WAYS * runs[START, slot] + runs[WAY, slot])


@helper
def copy_run(runs: Array, cells: Array, source: int, target: int) -> None:
    for field in range(START, PROBABILITY + 1):
        runs[field, target] = runs[field, source]
    for field in range(WARM_RATIO, LINGER + 1):
        for k in range(cells.shape[1]):
            cells[field, k, target] = cells[field, k, source]


@helper
def fill_spare_lanes(runs: Array, cells: Array, count: int) -> None:
    """Copy the last run through its vector, so that every lane that is solved holds a sound Boojum."""
    block = (count - 1) - (count - 1) % WIDTH
    used = count_from(block) < count
    for field in range(START, LINGER_LINGER + 1):
        store(runs, (field, block), where(used, load(runs, (field, block)), runs[field, count - 1]))
    for field in range(WARM_RATIO, LINGER + 1):
        for k in range(cells.shape[1]):
            store(cells, (field, k, block), where(used, load(cells, (field, k, block)), cells[field, k, count - 1]))
