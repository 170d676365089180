"""Holdings rolled up into groups, such as sectors or asset classes, whose prices are chain-linked from theirs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .._preprocess.prices import growth, have_prices
from .negatives import short_name
from .table import Table

Grouping = tuple[tuple[Hashable, Hashable], ...]  # each part, and its group
NO_GROUP = "(no group)"


def checked_groups(groups: Any) -> Grouping | None:
    """Return pairs of a part and its group. A blank group is none."""
    if groups is None or isinstance(groups, tuple):
        return groups and tuple((part, group) for part, group in groups)
    pairs = list(groups.items()) if isinstance(groups, Mapping | pd.Series) else []
    if not pairs or not all(pd.api.types.is_scalar(group) for _, group in pairs):
        raise ValueError(f"groups must give a group by part, like {{'AAPL': 'Tech', 'XOM': 'Energy'}}, not {groups!r}")
    latest = dict(pairs)
    for part in [part for part, group in pairs if str(group) != str(latest[part])][:1]:
        raise ValueError(f"groups puts {quoted(part)} in two groups: keep one")
    return tuple({part: group for part, group in pairs if not (pd.isna(group) or group == "")}.items())


def groups_of(grouping: Grouping, names: Sequence[Hashable]) -> tuple[Array, list[Hashable]]:
    """Return each part's group by number, and the groups' names. A group's short sides are a group too."""
    known = dict(grouping)
    known = {short_name(part): short_name(group) for part, group in grouping} | known
    numbers, groups = pd.factorize(pd.Index([known.get(name, NO_GROUP) for name in names], object, tupleize_cols=False))
    return numbers, list(groups)


def about_groups(grouping: Grouping, table: Table) -> list[str]:
    """Return notices of holdings without a group and of groups without a holding. Raise a ValueError if none match."""
    known, names = dict(grouping), set(table.names)
    if names.isdisjoint(known):
        raise ValueError(f"groups names {listed(known)}, none of which is a part: name them as {listed(table.names)}")
    numbers, groups = groups_of(grouping, table.names)
    held = np.flatnonzero(np.nan_to_num(table.values).any(axis=0)).tolist()
    notices = []
    if lacking := [table.names[part] for part in held if groups[numbers[part]] == NO_GROUP]:
        notices.append(f"No group is given for {listed(lacking)}, which are taken together as {NO_GROUP!r}.")
    if empty := [group for group in dict.fromkeys(known.values()) if group not in groups]:
        notices.append(f"No part belongs to the group {listed(empty)}, so it is left out. Check its parts' names.")
    spellings = pd.Series(groups, dtype=object).astype(str).str.strip().str.casefold()
    if alike := [group for group, twice in zip(groups, spellings.duplicated(keep=False), strict=True) if twice]:
        notices.append(f"The groups {listed(alike)} are spelt nearly alike, and are kept apart.")
    return notices


def summed(cells: Array, numbers: Array) -> Array:
    """Return the sums of some numbers by part, over each group."""
    return cells @ (numbers[:, None] == np.arange(numbers.max() + 1))


def linked_prices(values: Array, prices: Array, numbers: Array) -> Array:
    """Return a price for each group that grows as its holdings of the row before would have, had nothing been traded.

    It is blank where a holding's is, and 1 throughout for a group that is all cash.
    """
    rows = np.flatnonzero(values.any(axis=1))
    held, quotes = np.abs(values[rows]), prices[rows]
    quoted = np.logical_or.accumulate(~np.isnan(quotes))
    is_cash = ~have_prices(quotes)
    logs = growth(held / held.sum(axis=1, keepdims=True), quotes, quoted).logs * ~is_cash
    # A holding that was sold has no last price in a long table, and is taken to have gone as the rest of its group did.
    earlier = held[:-1] * (is_cash | ~np.isnan(quotes[1:] + quotes[:-1]))
    before, after = summed(earlier, numbers), summed(earlier * np.exp(logs), numbers)
    factors = np.divide(after, before, out=np.ones(before.shape), where=before > 0)
    linked = np.full((len(values), numbers.max() + 1), np.nan)
    linked[rows] = np.vstack([np.ones(linked.shape[1]), factors.cumprod(axis=0)])
    linked[summed(1.0 * (np.isnan(prices) & (values != 0) & ~is_cash), numbers) > 0] = np.nan
    return linked


def rolled_up(table: Table, grouping: Grouping) -> Table:
    """Return a checked table as an unchecked one of its groups."""
    numbers, groups = groups_of(grouping, table.names)
    if len(groups) < 2:
        raise ValueError(f"every part is in the group {listed(groups)}: give two groups or more to compare them")
    values = summed(table.values, numbers)
    prices = None if table.prices is None else linked_prices(table.values, table.prices, numbers)
    if table.missing is not None:
        values[summed(1.0 * table.missing, numbers) > 0] = np.nan
    return Table(values, table.labels, groups, table.sizes, sources=table.sources, prices=prices)
