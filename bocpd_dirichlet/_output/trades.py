"""Trades and cash flows in money, and in words."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from .._decide.changes import Changes
from .._input.table import Table
from .._notices import counted
from .._numerics.blocks import Array
from .._preprocess.prices import have_prices
from .._preprocess.rows import MOST_PERCENT
from .text import what_moved

_NAMED, _NOTABLE = 3, 0.1  # holdings on each side; of the largest trade or move
_WORTH_A_WORD = 0.25  # of the largest move
_DUST = 1e-4  # of the whole
_SCALES = (1e12, "tn"), (1e9, "bn"), (1e6, "m")


def money(amount: float) -> str:
    """Return an amount as text with three figures, in the values' own unit.

    >>> money(-19_924_000_000), money(5012.4), money(12.34)
    ('19.9bn', '5,010', '12.3')
    """
    size = float(f"{abs(amount):.3g}")
    for scale, suffix in _SCALES:
        if size >= scale:
            return f"{size / scale:,.3g}{suffix}"
    return f"{size:,.{max(2 - math.floor(math.log10(size or 1)), 0)}f}"


def _side(names: Sequence[Hashable], amounts: Array, least: float) -> str:
    chosen = [k for k in np.argsort(-amounts, kind="stable") if amounts[k] > least]
    more = f" and {len(chosen) - _NAMED} more" * (len(chosen) > _NAMED)
    return ", ".join(f"{money(amounts[k])} of {names[k]}" for k in chosen[:_NAMED]) + more


def verb_for(traded: float, is_short: bool) -> str:
    """Return the word for a trade that added so much to a part. A short side grows by selling."""
    if is_short:
        return "sold" if traded > 0 else "covered"
    return "bought" if traded > 0 else "sold"


def trades_in_words(names: Sequence[Hashable], traded: Array, whole: float, is_short: Array) -> str:
    """Return the notable trades in money, by their verbs, with the largest first."""
    least = max(_NOTABLE * np.abs(traded).max(), _DUST * whole)
    verbs = np.array(list(map(verb_for, traded, is_short)))
    sides = [(word, np.abs(traded) * (verbs == word)) for word in ("bought", "sold", "covered")]
    sides.sort(key=lambda side: -side[1].max())
    return "; ".join(f"{word} {words}" for word, amounts in sides if (words := _side(names, amounts, least)))


def passive(moves: Array, traded: Array, whole: float) -> Array:
    """Return the parts whose share moved notably, but mostly because others were traded."""
    return (np.abs(moves) > _NOTABLE * np.abs(moves).max()) & (traded * np.sign(moves) < 0.25 * np.abs(moves) * whole)


def passive_in_words(names: Sequence[Hashable], moves: Array, chosen: Array) -> str:
    words, large = [], _WORTH_A_WORD * np.abs(moves).max()
    for word, side in ("diluted", moves < 0), ("lifted", moves > 0):
        if len(
            some := [
                k for k in np.argsort(-np.abs(moves), kind="stable") if chosen[k] and side[k] and abs(moves[k]) > large
            ]
        ):
            more = f" and {len(some) - _NAMED} more" * (len(some) > _NAMED)
            words.append(f"{', '.join(str(names[k]) for k in some[:_NAMED])}{more} only {word}")
    return "; ".join(words)


def securities(table: Table) -> Array:
    """Return the parts that have prices of their own, as cash has not."""
    assert table.prices is not None
    return have_prices(table.prices)


def with_trades(table: Table, changes: Changes, traded: Array, is_short: Array) -> list[str]:
    """Return a phrase per change, in which only the parts that were traded are said to have moved."""
    assert table.ledger is not None
    names, priced, phrases = table.names, securities(table), []
    for change, own in enumerate(traded):
        (first,), (last,), _, _, (before,), (after,), kinds, ratios = changes.take(slice(change, change + 1))
        whole, moves = table.values[last].sum(), after - before
        born = [(parent, child) for row, parent, child in table.ledger.spin_offs if first <= row <= last]
        idle = passive(moves, own, whole) & priced & ~np.isin(np.arange(len(names)), [child for _, child in born])
        idle &= (np.abs(moves[~idle]).max(initial=0.0) > 0) & (not born)
        words = what_moved(names, before[None], after[None], kinds, ratios, "turnover", idle)
        words += [
            trades_in_words(names, own * priced, whole, is_short) * bool(whole > MOST_PERCENT),
            passive_in_words(names, moves, idle),
        ]
        words += [f"{names[child]} seems to be a spin-off of {names[parent]}" for parent, child in born]
        phrases.append("; ".join(filter(None, words)))
    return phrases


def flows_in_words(table: Table, flows: Array) -> str:
    sides = [
        (counted(len(some), word), money(some.sum()))
        for word, some in (("inflow", flows[flows > 0]), ("outflow", flows[flows < 0]))
        if len(some)
    ]
    words = " and ".join(f"{count} of {amount}" for count, amount in sides)
    if securities(table)[table.values.any(axis=0)].all():
        return f"{words} in all. No part is cash, so these are the net purchases and sales."
    return f"{words} in all. Money that arrives or leaves is no change in itself."
