"""A portfolio's last row and the aims of its trades, as plain text and numbers, and back."""

from typing import Any

import numpy as np

from .._numerics.blocks import Array
from .._trades.aims import REMEMBERED, Aims, Trades, first_aims
from .._trades.ledger import Book
from .arrays import LAST_POSITION, floats, number, packed, require

Document = dict[str, Any]
_PROBABILITY_3 = 4  # of the fields of a run in version 3
_QUARTER = 91.0  # days


def saved_book(book: Book) -> Document:
    """Return the book as a document."""
    aims = book.aims
    return {
        "parts": packed(np.array(book[:3])),
        "numbers": packed(np.append(book.waiting, book.day)),
        "aims": {"shares": packed(aims.shares), "trades": packed(np.column_stack(aims.trades)), "count": aims.total},
    }


def _aims(saved: Document, width: int, position: int) -> Aims:
    shares = floats(saved["shares"], 2, 2, width, low=0, high=1)
    lines = floats(saved["trades"], -1, 4 + 3 * width, blanks=True)
    trades = Trades(*[*lines[:, :4].T, *np.split(lines[:, 4:], 3, axis=1)])
    count = int(number(saved["count"], len(lines), LAST_POSITION))
    require(shares.any(axis=2).all() and np.isfinite(lines[:, 1:]).all() and len(lines) == min(count, REMEMBERED))
    require((np.diff(trades.positions, append=position) > 0).all() and (trades.sizes >= 0).all())
    return Aims(shares, trades, count)


def _aims_of_version_3(largest: Array, values: Array, day: float, live: Document) -> Aims:
    """Return the aims that version 3 implies. It kept its likeliest run's target, and each filing's largest trade."""
    aim = values
    if running := live["running"]:
        count, parts = int(running["tally"]["count"]), running["roster"]["parts"]
        leader = floats(running["runs"], -1, count)[_PROBABILITY_3].argmax()
        aim = np.zeros(len(values))
        aim[parts] = floats(running["cells"], -1, len(parts), count)[-1, :, leader] ** 2
    aim = aim if aim.any() else values
    aims = first_aims(aim / aim.sum())
    # Which holdings were traded is not known, so each filing is given two of its own.
    back = np.arange(len(largest := largest[-REMEMBERED:]))[::-1]
    moves = largest[:, None] * (np.eye(len(aim))[2 * back % len(aim)] - np.eye(len(aim))[(2 * back + 1) % len(aim)])
    trades = Trades(
        day - _QUARTER * back,
        live["position"] - 1.0 - back,
        0.0 * back,
        largest,
        moves,
        np.abs(moves),
        1.0 * (moves != 0),
    )
    return aims._replace(trades=trades, total=len(largest))


def restored_book(saved: Document, width: int, live: Document) -> Book:
    """Return the book that was saved beside this filter. Raise a ValueError if it is impossible."""
    values, prices, quoted = floats(saved["parts"], 3, width, low=0, high=1e308)
    numbers = floats(saved["numbers"], 4, low=-1e308, high=1e308, blanks=True)
    require(values.any() and np.isfinite(numbers[:3]).all())
    if "aims" in saved:
        aims = _aims(saved["aims"], width, live["position"])
    else:
        aims = _aims_of_version_3(floats(saved["largest"], -1, low=0), values, numbers[3], live)
    return Book(values, prices, quoted, numbers[:3], float(numbers[3]), aims)
