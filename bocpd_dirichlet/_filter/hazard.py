"""The hazard: the prior probability that a regime ends before the next row, given how long it has lasted."""

import math
from typing import Any

import numpy as np

from .._numerics.blocks import Array, Record
from .._numerics.jit import helper
from .runs import NEVER, NOT_GIVEN

LONGEST_TABULATED = 100_000  # a function is evaluated for lengths up to this, and then its last value goes on

_HAZARD = np.dtype([("hazard", float), ("log_hazard", float), ("log_survival", float)], align=True)
_REMEDY = "A hazard is a probability: give a number from 0 to 1, such as 1 / 250 for a change in about 250 rows."


def _as_numbers(hazard: Any) -> Array:
    """Return the hazard as floats, in which None is NaN."""
    try:
        if np.asarray(hazard).dtype.kind not in "SUcMm":
            return np.asarray(hazard, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"the hazard is not made of numbers. {_REMEDY}")


def tabulated(hazard: Any) -> Array:
    """Return the table of hazards by run length from 1, for a number, a sequence or a function of the lengths."""
    if callable(hazard):
        lengths = np.arange(1, LONGEST_TABULATED + 1)
        with np.errstate(all="ignore"):  # a ratio of two tails may be 0 / 0 at lengths that no run can reach
            try:
                values = hazard(lengths)
            except (TypeError, ValueError):  # it takes one length at a time
                values = [hazard(length) for length in lengths.tolist()]
        values = _as_numbers(values)
        if values.shape not in ((), lengths.shape):
            raise ValueError("the hazard function must take an array of run lengths, and return a hazard for each")
    else:
        values = _as_numbers(hazard)
    if values.ndim > 1 or values.size == 0:
        raise ValueError("the hazard must be a number, a flat sequence by run length, or a function of the lengths")
    by_length = np.atleast_1d(values)
    certain = np.flatnonzero(by_length == 1)
    longest = certain[0] + 1 if len(certain) else len(by_length)  # no run outlives a hazard of 1
    if callable(hazard):
        by_length = by_length[:longest]
    for place in np.flatnonzero(~((by_length >= 0) & (by_length <= 1)))[:1]:
        where = f" for a run of length {place + 1}" if values.ndim else ""
        raise ValueError(f"the hazard{where} is {by_length[place]:g}. {_REMEDY}")

    # Equal values at the end are the same as one that goes on.
    by_length = by_length[:longest]
    by_length = by_length[: np.flatnonzero(by_length != by_length[-1]).max(initial=-1) + 2]
    table = np.empty(len(by_length), _HAZARD)
    table["hazard"] = by_length
    with np.errstate(divide="ignore"):
        table["log_hazard"] = np.maximum(np.log(by_length), NEVER)
        table["log_survival"] = np.maximum(np.log1p(-by_length), NEVER)
    return table


def by_row(hazard: Any, rows: int, first_position: int) -> Array:
    """Return the hazard that was given for each row, or NOT_GIVEN where it is None or blank."""
    values = _as_numbers(hazard)
    if values.shape not in ((), (rows,)):
        raise ValueError(f"there are {values.size} hazards for {rows} rows: give one for each row, or one number")
    values = np.broadcast_to(values, rows)
    for row in np.flatnonzero((values < 0) | (values > 1))[:1]:
        raise ValueError(f"row {first_position + row}: the hazard is {values[row]:g}. {_REMEDY}")
    return np.where(np.isnan(values), NOT_GIVEN, values)


@helper
def hazard_at(table: Array, length: int) -> Record:
    """Return the table's line for a run that has lasted so many rows."""
    return table[min(length, len(table)) - 1]


@helper
def log_or_never(probability: float) -> float:
    """Return the logarithm of a probability that may be zero."""
    return math.log(probability) if probability > 0.0 else NEVER
