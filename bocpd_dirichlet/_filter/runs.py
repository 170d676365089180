"""The runs that a filter keeps, and the records that it makes of each row."""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array, zeros
from .._numerics.jit import helper

NEVER = -1e30  # the logarithm of no chance, which unlike minus infinity can be subtracted from itself
NOT_GIVEN = -1.0  # the hazard of a row that has none of its own


class Runs(NamedTuple):
    """The runs from the oldest to the youngest, followed by free places that have no probability.

    Kernels are given these as the lines of one table, since each argument adds to the cost of a call from Python.
    """

    start: Array  # the position of the run's first row
    slot: Array  # where the model keeps what the run believes
    log_probability: Array
    probability: Array
    score: Array  # the log predictive density of the row, by slot
    merging_gain: Array  # minus the cost of merging the run with the next


# What else a filter carries from row to row.
CLOCK = np.dtype(
    [
        ("position", np.int64),  # of the next row
        ("first_position", np.int64),  # of the first row that was not blank
        ("count", np.int64),  # of the runs
        ("likeliest_start", np.int64),  # after the last row that was not blank
        ("pending_hazard", float),  # the greatest that was given for the blank rows just before
    ],
    align=True,
)

# The caller sets a row's hazard, and the recursion writes the rest.
STEP = np.dtype(
    [
        ("hazard", float),
        ("live_probability", float),
        ("run_length", np.int64),
        ("log_predictive", float),
        ("count", np.int32),  # of the runs after this row, or 0 if it is blank
        ("kept", np.int32),  # the places of the two runs that were merged to make room, which are equal if none were
        ("dropped", np.int32),
    ],
    align=True,
)

# One run after one row, kept for hindsight. Single precision halves the memory.
POSTERIOR = np.dtype([("start", np.int32), ("log_probability", np.float32), ("smoothed", np.float32)], align=True)


def empty_table(places: int) -> Array:
    """Return the table of `Runs` with so many places, all free."""
    table = zeros((len(Runs._fields), places), np.dtype(float))
    runs = Runs(*table)
    runs.slot[:] = np.arange(places)
    runs.log_probability[:] = NEVER
    runs.merging_gain[:] = NEVER
    return table


@helper
def runs_of(table: Array) -> Runs:
    """Return the lines of a table under their names."""
    return Runs(table[0], table[1], table[2], table[3], table[4], table[5])
