"""Columns of names as numbers, and how far they tell rows apart."""

import numpy as np
import pandas as pd

from .._numerics.blocks import Array


def codes_of(cells: pd.Series) -> Array:
    return pd.factorize(cells, use_na_sentinel=False)[0]


def joined(*codes: Array) -> Array:
    """Return a number for each combination, in order of first appearance."""
    both = codes[0]
    for more in codes[1:]:
        both = pd.factorize(both * (more.max() + 1) + more)[0]
    return both


def repeats(*codes: Array) -> float:
    """Return the share of rows whose combination has come before."""
    return 1 - len(pd.unique(both := joined(*codes))) / len(both)


def first_rows(codes: Array) -> Array:
    """Return the row at which each code first stands. The codes must be numbered as they appear."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
