"""Matching the columns of later rows to the parts that a stream already knows."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._notices import listed
from .._numerics.blocks import Array
from .limits import check_size
from .table import Table


def with_same_parts(table: Table, known: list[Hashable], named: bool) -> Table:
    """Return the table with the known parts in their order. They are matched by name if both have names."""
    if table.names == known:
        return table
    if len(table.names) != len(known):
        absent = [name for name in known if name not in table.names]
        lacks = f", and none for {listed(absent)}" if named and len(absent) < len(known) and absent else ""
        raise ValueError(f"{table.place(0)} has {len(table.names)} values{lacks}: give one for each of {listed(known)}")
    if set(table.names) == set(known) and named:
        places = [table.names.index(name) for name in known]
        return replace(table, values=table.values[:, places], names=known)
    if named and known != list(range(len(known))):
        unknown = [name for name in table.names if name not in known]
        raise ValueError(f"{table.place(0)} has unknown parts {listed(unknown)}: name them as before, {listed(known)}")
    return table if named else replace(table, names=known)


def with_known_parts(table: Table, known: list[Hashable], named: bool, may_grow: bool) -> Table:
    """Return the table with the known parts first, in their order. One that is missing is blank.

    Parts are matched by name if the rows are `named`. If the series `may_grow`, new ones follow the known.
    """
    if table.names == known or not known:
        return table
    if not named or known == list(range(len(known))):
        if len(table.names) != len(known):
            raise ValueError(f"{table.place(0)} has {len(table.names)} values: give one for each of {listed(known)}")
        if not named or set(table.names) != set(known):
            return replace(table, names=table.names if named else known)
    seen = set(known)
    fresh = [name for name in table.names if name not in seen]
    if len(fresh) == len(table.names) or (fresh and not may_grow):
        raise ValueError(f"{table.place(0)} has unknown parts {listed(fresh)}: name them as before, {listed(known)}")
    names: list[Hashable] = [*known, *fresh]
    check_size(len(table.values), len(names))
    places = pd.Index(names, tupleize_cols=False).get_indexer(pd.Index(table.names, tupleize_cols=False))

    def spread(cells: Array) -> Array:
        wide = np.full((len(cells), len(names)), np.nan)
        wide[:, places] = cells
        return wide

    return replace(
        table,
        values=spread(table.values),
        names=names,
        prices=None if table.prices is None else spread(table.prices),
    )
