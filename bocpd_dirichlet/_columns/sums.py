"""What the values of some columns say about each other: which make 100%, and which are worked out from others."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from .._notices import listed, quoted
from .._numerics.blocks import Array
from .names import hints, unit_of, words_of

_WHOLES = 1.0, 100.0
_ROUNDED, _UNDECIDED = 0.035, 0.15  # how far a whole may be missed: either way, and downwards for parts not listed
_CANCELS = 0.4  # parts of one whole move against each other, so their total moves at most this share as much
ENOUGH_ROWS = 5  # to believe a pattern in the values
_EXACT = 0.0015  # of the whole, which rows of one decimal seldom miss by more
_OFTEN = 0.3  # of its rows make the whole exactly without a column that is outside it,
_FAR_OFTENER = 3.0  # and this many times as many as with it
_FAR_OVER = 100.0  # times the largest percentage: an amount that no rate stands beside as a part
_SEARCHED, _TRIPLES = 60, 12  # columns, among which groups are looked for; and products


def whole_of(values: Array, short_by: float = _ROUNDED) -> float | None:
    """Return 1 or 100 if nearly every row that is not empty adds up to that, or else None."""
    totals = values.sum(axis=1)[values.any(axis=1)]
    for whole in _WHOLES if len(totals) else ():
        if np.mean((totals > whole * (1 - short_by)) & (totals < whole * (1 + _ROUNDED))) > 0.98 - short_by:
            return whole
    return None


def nearly_whole(values: Array) -> float | None:
    return whole_of(values, _UNDECIDED)


def miss(values: Array) -> float:
    """Return how far rows are from a whole, on average."""
    totals = values.sum(axis=1)[values.any(axis=1)]
    return min(float(np.abs(totals / whole - 1).mean()) for whole in _WHOLES) if len(totals) else np.inf


def movement(values: Array) -> tuple[float, float]:
    """Return the usual step of the total, and what it would be if the columns moved independently."""
    steps = np.diff(values[values.any(axis=1)], axis=0)
    if len(steps) < 4:
        return 0.0, 0.0
    return float(np.median(np.abs(steps.sum(axis=1)))), float(np.median(np.sqrt((steps**2).sum(axis=1))))


def equal(left: Array, right: Array, terms: int) -> bool:
    """Return whether two columns are equal but for rounding.

    Whole numbers must match exactly, since a 50/25/25 split comes close.
    """
    if not left.any() or np.median(np.abs(left - right) - 0.011 * np.abs(left)) > 0:
        return False
    decimals = next((places for places in range(7) if np.allclose(left, left.round(places), rtol=0, atol=1e-9)), 7)
    whole_numbers = decimals == 0 and (right % 1 == 0).all()
    slack = 0.0 if whole_numbers else min(terms * 0.5 * 10.0**-decimals, 0.01 * np.median(np.abs(left)))
    return bool(np.mean(np.abs(left - right) <= slack + 1e-9 * np.abs(left)) > 0.98)


def families(values: Array, names: Sequence[Hashable]) -> Iterator[tuple[int, ...]]:
    """Yield columns that may belong together: neighbours, every second or third, by size, or by a shared word."""
    width = len(names)
    groups = [tuple(np.flatnonzero(np.quantile(values, 0.99, axis=0) <= 1.001 * whole).tolist()) for whole in _WHOLES]
    groups.append(tuple(range(width)))
    if width <= _SEARCHED:
        groups += [tuple(range(first, end)) for first, end in combinations(range(width + 1), 2)]
        groups += [tuple(range(first, width, step)) for step in (2, 3) for first in range(step)]
        groups += [(*range(k), *range(k + 1, width)) for k in range(width)]
        words = [words_of(name) for name in names]
        for word in dict.fromkeys(word for some in words for word in some):
            groups.append(tuple(k for k in range(width) if word in words[k]))
    return (group for group in dict.fromkeys(groups) if len(group) > 1)


def wholes_among(values: Array, names: Sequence[Hashable]) -> list[tuple[int, ...]]:
    """Return separate groups that each make 100% by no accident, the one with most rows first."""
    found: list[tuple[int, ...]] = []
    near = [group for group in families(values, names) if nearly_whole(values[:, group])]
    for group in sorted(near, key=lambda group: (round(miss(values[:, group]), 6), -len(group))):
        total, parts = movement(values[:, group])
        if total < _CANCELS * parts and not any(set(group) & set(other) for other in found):
            found.append(group)
    return sorted(found, key=lambda group: (-values[:, group].any(axis=1).sum(), group))


def is_a_lead(column: Array, others: Array) -> bool:
    """Return whether a column is the gap between the two largest on each row, or between two of the largest columns."""
    ranked, largest = np.sort(others, axis=1), others[:, np.argsort(-others.sum(axis=0))[:4]]
    gaps = [ranked[:, -1] - ranked[:, -2], *(first - second for first, second in combinations(largest.T, 2))]
    rounding = 0.011 * np.median(ranked[:, -1]) + (ranked[:, -1].max() > 10)
    return np.ptp(column) > 0 and any(np.mean(np.abs(np.abs(column) - np.abs(gap)) <= rounding) > 0.9 for gap in gaps)


def products(values: Array) -> list[tuple[int, int, int]]:
    """Return each column that is the product of two others, as value is of price and quantity, with those two."""
    values = values[:200]
    varied = np.flatnonzero(np.ptp(values, axis=0) > 0.1 * np.abs(values).mean(axis=0))[:_TRIPLES].tolist()
    found = []
    for product, first, second in permutations(varied, 3):
        if first < second and (held := values[:, product] != 0).sum() > 4:
            ratios = values[held, first] * values[held, second] / values[held, product]
            if any(np.mean(np.abs(ratios / scale - 1) < 0.002) > 0.9 for scale in (1, 100)):
                found.append((product, first, second))
    return found


def rate_beside_an_amount(names: Sequence[Hashable], values: Array) -> str | None:
    """Return words for a part that is named like a rate, if another is not and cannot be one."""
    per_head, others = ([name for name in names if ("capita" in words_of(name)) == side] for side in (True, False))
    if per_head and others:
        return f"{quoted(per_head[0])} is a rate, and {quoted(others[0])} an amount"
    usual = np.median(values[values.any(axis=1)], axis=0) if values.any() else values[0]
    is_rate = (
        np.array(["rate" in hints(name) or "%" in str(name) for name in names])
        & (np.abs(usual) > 0)
        & (usual <= _WHOLES[1])
    )
    if is_rate.any() and usual.max() > _FAR_OVER * _WHOLES[1]:
        return f"{quoted(names[int(is_rate.argmax())])} is a rate, and {quoted(names[int(usual.argmax())])} an amount"
    return None


def mixed_units(names: Sequence[Hashable], values: Array, are_headers: bool = True) -> str | None:
    """Return what shows that these columns measure different things. Only headers are taken to name a unit."""
    units = {unit_of(name): name for name in reversed(names) if are_headers}
    if problem := rate_beside_an_amount(names, values):
        return problem
    if len(units.keys() - {None}) > 1 and ("price" in units or None not in units):
        return f"{listed(name for unit, name in reversed(units.items()) if unit)} are in different units"
    for product, first, second in products(values)[:1] if are_headers else ():
        return f"{quoted(names[product])} is {quoted(names[first])} times {quoted(names[second])}"
    rates = (np.abs(values).max(axis=0) <= 1) & (np.mean(values % 1 > 0, axis=0) > 0.5)
    counts = (values % 1 == 0).all(axis=0) & (np.median(values, axis=0) > _WHOLES[1]) & (np.ptp(values, axis=0) > 0)
    if rates.any() and counts.any() and len(values) >= ENOUGH_ROWS:
        return f"{quoted(names[rates.argmax()])} holds fractions, and {quoted(names[counts.argmax()])} counts"
    return None


def outside(values: Array, rest: Array) -> int | None:
    """Return a column without which the rows that have it make the whole, and with which they do not.

    Columns for the `rest` are never one, as they are often only a bound.
    """
    if values.shape[1] > _SEARCHED or values.min() < 0:
        return None
    whole = min(_WHOLES, key=lambda whole: abs(np.log(np.median(values.sum(axis=1)) / whole + 1e-9)))
    totals, given = values.sum(axis=1, keepdims=True) / whole, values > 0
    with_it, without = ((np.abs(each - 1) < _EXACT) & given for each in (totals, totals - values / whole))
    rows, with_it, without = given.sum(axis=0), with_it.sum(axis=0), without.sum(axis=0)
    spoils = (without >= np.maximum(_OFTEN * rows, ENOUGH_ROWS)) & (without > _FAR_OFTENER * with_it)
    left = totals - values / whole
    is_whole = (left < 1 + _ROUNDED) & (left > 1 - _UNDECIDED)
    # Amounts may pass near 100 by chance, so the other columns must make the whole on most rows.
    overflows = (totals > 1 + _UNDECIDED) & is_whole & (is_whole.mean(axis=0) > 0.5)
    usual = np.median(totals) < 1 + _ROUNDED  # so the column is given only now and then
    merits = np.where((rows > 0) & (overflows | ~given).all(axis=0), np.inf, spoils * ~rest * (without - with_it))
    return int(merits.argmax()) if usual and merits.any() else None
