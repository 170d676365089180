"""Prices that do not describe the values. Where they do, a holding's value over its price is mostly constant."""

import numpy as np

from .._notices import listed
from .._numerics.blocks import Array
from .._preprocess.prices import untraded
from .._preprocess.rows import MOST_PERCENT
from .._preprocess.seasons import spacing
from .._times.clock import days_of
from .table import Table

_LEAST_ROWS, _MOST_ROWS, _MOST_DECIMALS = 12, 2000, 7
_OFF, _FAR_BETTER = 0.1, 0.4  # of a price's usual move: a quantity's that is no rounding; of that, under a better fit
_DAILY = 8.0  # days between rows, beyond which a manager may well trade everything on each
_MOVING = 0.002  # in logs: a usual daily move that is too large for cash
_ROUNDINGS = 4.0  # a smaller change of quantity is no step
_DIVIDEND = 0.0005, 0.04  # of a holding
_LEAST_DIVIDENDS, _MOSTLY = 3, 0.5
_UNTIL = "Until then, the difference may be reported as trades."


def _usual(moves: Array) -> Array:
    """Return each part's median absolute move, among those that are known."""
    ordered, known = np.sort(np.abs(moves), axis=0), (~np.isnan(moves)).sum(axis=0)
    return np.where(known >= _LEAST_ROWS - 2, ordered[np.maximum(known - 1, 0) // 2, np.arange(len(known))], np.nan)


def _rounding(numbers: Array) -> Array:
    """Return, by part, about the error that rounding gives to a log."""
    given = np.where(numbers > 0, numbers, np.nan)[-_MOST_ROWS:]
    errors = (np.nan_to_num(np.abs(given - given.round(decimals)) / given).max() for decimals in range(_MOST_DECIMALS))
    return 0.3 * 10.0 ** -next((decimals for decimals, error in enumerate(errors) if error < 1e-9), 15) / _usual(given)


def _quantity_moves(gains: Array, returns: Array) -> Array:
    return gains - returns - np.nan_to_num(untraded(gains - returns))


def mismatches(table: Table, values: Array, prices: Array) -> list[str]:
    """Return a notice of what seems wrong, if anything does."""
    if len(values) < _LEAST_ROWS:
        return []
    gains, returns = (
        np.diff(np.log(np.where(each > 0, each, np.nan)[-_MOST_ROWS:]), axis=0) for each in (values, prices)
    )
    moves, market = _quantity_moves(gains, returns), _usual(returns)
    off = (usual := _usual(moves)) > _OFF * market + 1e-9
    if (off := off & (market > 0)).any():
        for lag, word in (1, "late"), (-1, "early"):
            if (
                np.nanmean(_usual(_quantity_moves(gains, np.roll(returns, -lag, axis=0)))[off] / usual[off])
                < _FAR_BETTER
            ):
                return [
                    f"The prices seem to be dated one row too {word}: they fit the values when moved."
                    f" Shift them. {_UNTIL}"
                ]
    held_still = np.nansum(_usual(gains - np.nan_to_num(untraded(gains)))) < np.nansum(usual)  # at its target every day
    rounding = _rounding(values) + _rounding(prices)
    steps = np.abs(moves) > np.maximum(_ROUNDINGS * np.fmax(usual, 2 * rounding), _DIVIDEND[0])  # a move has two ends
    off &= usual > _ROUNDINGS * rounding
    if off.any() and not held_still and spacing(days_of(table.labels)) < _DAILY:
        names = listed(name for name, wrong in zip(table.names, np.asarray(off), strict=True) if wrong)
        return [
            f"The prices do not describe the values of {names} on most rows. Some may be in another currency, or those"
            f" of another listing. Convert them, or give the quantities. {_UNTIL}"
        ]
    lacking = np.isnan(prices).all(axis=0) & (_usual(_quantity_moves(gains, np.nan_to_num(returns))) > _MOVING)
    if lacking.any() and not held_still and spacing(days_of(table.labels)) < _DAILY:
        names = listed(name for name, lacks in zip(table.names, np.asarray(lacking), strict=True) if lacks)
        return [f"There are no prices for {names}, whose values move on most rows. Add them by those names. {_UNTIL}"]
    payouts = steps & (moves < 0) & (moves > -_DIVIDEND[1]) & (market > 0)  # cash pays fees
    if values[-1].sum() > MOST_PERCENT:
        payouts &= gains < returns  # and a deposit adds to some holdings less than to others
    if payouts.sum() >= max(_LEAST_DIVIDENDS, _MOSTLY * steps.sum()) and payouts.sum(axis=0).max() > 1:
        names = listed(name for name, some in zip(table.names, np.asarray(payouts.any(axis=0)), strict=True) if some)
        return [
            f"The values of {names} keep slipping a little behind their prices, as they do if those are adjusted for"
            f" dividends. Give the closing prices as they were, or the quantities. {_UNTIL}"
        ]
    return []
