"""What long tables of holdings carry beside their values: codes, classes, quantities and exchange rates."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns.names import hints, unit_of
from .._notices import counted, listed, quoted
from .numbers import is_blank, looks_numeric, sample_of
from .spec import Reading, Spec

_DEALS = re.compile(
    r"\b(buy|sell|bought|sold|purchase|sale|reinvest|dividend|deposit|withdraw|transfer|fee|interest|(ver)?kauf|achat|vente)",
    re.IGNORECASE,
)
_SAMPLED_ROWS = 500
_REFILED, _LEAST_FILING = 0.45, 4  # of a time's rows repeat another exactly, where all were filed twice; rows
_UNTRADED = 0.25  # of a book's quantities, at least, are as they were the time before
_STEADIER = 0.5  # of the quantities' moves, what an exchange rate must leave
_UNITS, _WITHIN = np.array([1e-6, 1e-3, 1e3, 1e6]), 3.0  # by which all values may jump, give or take this factor


def _named(free: list[Hashable], hint: str) -> list[Hashable]:
    return [name for name in free if hint in hints(name)]


def _quantities(reading: Reading, free: list[Hashable]) -> list[Hashable]:
    return [name for name in free if unit_of(name) == "quantity" and looks_numeric(reading.frame[name])]


def _filled(cells: pd.Series) -> pd.Series:
    """Return the cells as text, with "" for a blank."""
    return (
        cells.astype(object)
        .map({cell: "" if is_blank(cell) else str(cell) for cell in cells.dropna().unique()})
        .fillna("")
    )


def refuse_transactions(reading: Reading, spec: Spec, free: list[Hashable]) -> None:
    if spec.part is not None or spec.columns or spec.known_parts or not (_named(free, "part") or _named(free, "code")):
        return
    for name in _named(free, "action"):
        cells = reading.frame[name].iloc[:_SAMPLED_ROWS]
        if len(deals := [cell for cell in cells if isinstance(cell, str) and _DEALS.search(cell)]) > len(cells) / 2:
            raise ValueError(
                f"this is a list of transactions, not of holdings: column {quoted(name)} has"
                f" {listed(dict.fromkeys(deals), 3)}."
                " Trades alone do not say what was held. Bring the positions: a row for each date and holding, with"
                " its value and quantity."
            )


def without_refilings(reading: Reading, times: pd.Series, free: list[Hashable]) -> pd.Series:
    """Drop any filing that stands twice in the table, and return the times of the rows that are kept."""
    if not (_named(free, "code") or _quantities(reading, free)):
        return times
    again = (repeated := reading.frame.duplicated()).groupby(times)
    again = repeated & (again.transform("mean") >= _REFILED) & (again.transform("size") >= _LEAST_FILING)
    if again.any():
        reading.notices.append(
            f"Set aside {counted(again.sum(), 'row')} that repeat a whole filing;"
            f" the first is {reading.unit} {again.idxmax()}."
        )
        reading.frame = reading.frame[~again]
    return times[~again]


def _shown(
    reading: Reading, spec: Spec, times: pd.Series, keys: pd.Series, names: pd.Series, kinds: pd.Series
) -> dict[str, str]:
    """Return each key's latest name, with its class or else the key where that does not tell it from another."""
    lines = pd.DataFrame({"key": keys, "name": names.mask(names == "", keys), "kind": kinds})
    latest = (
        lines.iloc[np.argsort(times.to_numpy(), kind="stable")].drop_duplicates("key", keep="last").set_index("key")
    )
    known = dict(spec.holdings)  # a monitor keeps the names that it began with
    shown = latest["name"].drop(list(known), errors="ignore")
    for detail in latest["kind"], latest.index.to_series():
        clash = shown.duplicated(keep=False) | shown.isin(known.values())
        shown = shown.mask(clash, (shown + " " + detail[shown.index]).str.strip())
    return known | shown.to_dict()


def identify(reading: Reading, spec: Spec, times: pd.Series, free: list[Hashable]) -> list[Hashable]:
    """Name each row's part after the holding that it is. Returns the other columns that went into the names."""
    frame, columns = reading.frame, [spec.part, *(name for name in free if name != spec.part)]
    codes, classes, options = (_named(columns, hint)[:1] for hint in ("code", "class", "option"))
    classes, options = ([name for name in some if name != spec.part] for some in (classes, options))
    titles = [
        name for name in _named(columns, "title") if name not in (*codes, *classes) and not looks_numeric(frame[name])
    ]
    title = next(iter(titles), spec.part) if spec.part in codes else spec.part
    if not (codes or classes or options) or (codes and "title" not in hints(title) and title not in codes):
        return []
    names, blank = _filled(frame[title]), pd.Series("", frame.index)
    code, kinds, rights = (_filled(frame[some[0]]) if some else blank for some in (codes, classes, options))
    rights = (" " + rights).where(rights.str.contains("^(?:put|call|p$|c$)", case=False), "")
    several = kinds.groupby([times, names]).transform("nunique").groupby(names).transform("max") > 1
    keys = code.mask(code == "", names + (" " + kinds).where(several, "")) + rights
    shown = _shown(reading, spec, times, keys, names + rights, kinds)
    if (parts := keys.map(shown)).equals(_filled(frame[spec.part])) and not codes:
        return []
    reading.frame, reading.findings["holdings"] = frame.assign(**{str(spec.part): parts}), tuple(shown.items())
    used = [name for name in dict.fromkeys([*codes, title, *classes, *options]) if name != spec.part]
    how = f"are followed by {quoted(codes[0])}, and shown by their latest names" if codes else "are told apart"
    reading.notices += [f"Holdings {how}. Share classes and options are parts of their own."] * bool(used)
    return used


def _moves(reading: Reading, spec: Spec, times: pd.Series, numbers: np.ndarray) -> pd.DataFrame:
    """Return, by time and part, the log of each number over the one before."""
    keys = [*(reading.frame[key] for key in spec.by), reading.frame[spec.part].astype(str)]
    logs = pd.Series(np.log(np.where(np.abs(numbers) > 0, np.abs(numbers), np.nan)), times.index)
    return logs.groupby([times, *keys], observed=True).first().unstack(list(range(1, len(keys) + 1))).diff()


def with_quantities(reading: Reading, spec: Spec, times: pd.Series, free: list[Hashable]) -> Spec:
    """Return the spec with a column of quantities held, if the commands should take one unasked.

    So should a price that is not the value over the quantity.
    """
    if spec.quantity is not None or spec.value is None or spec.period or spec.known_parts:
        return spec
    if spec.price is None and not (spec.finds_prices and unit_of(spec.value) == "value"):
        return spec
    for name in _quantities(reading, [name for name in free if name != spec.value])[:1]:
        held, values = sample_of(reading, [name, spec.value], spec, most=None).to_numpy().T
        if spec.price is None:
            moves = _moves(reading, spec, times, held).to_numpy()
            if (moves == 0).sum() > _UNTRADED * np.isfinite(moves).sum():
                reading.notices.append(
                    f"Column {quoted(name)} has the quantities held, so only trades show (--quantity)."
                )
                return replace(spec, quantity=name)
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = values / held / sample_of(reading, [spec.price], spec, most=None).to_numpy()[:, 0]
        if (_moves(reading, spec, times, np.nan_to_num(rates, posinf=0, neginf=0)).abs() > 1e-3).any(axis=None):
            reading.notices.append(
                f"The values are not {quoted(spec.price)} times {quoted(name)}, as when prices are in another currency."
                " So the prices are taken from the values and quantities."
            )
            return replace(spec, price=None, quantity=name)
    return spec


def exchanged(
    reading: Reading, spec: Spec, times: pd.Series, values: pd.Series, prices: pd.Series, free: list[Hashable]
) -> pd.Series:
    """Return the prices in the values' currency, if a column of exchange rates makes them fit."""
    for name in [name for name in _named(free, "exchange") if looks_numeric(reading.frame[name])][:1]:
        rates = (
            sample_of(reading, [name], spec, most=None).iloc[:, 0].set_axis(prices.index).replace(0, np.nan).fillna(1.0)
        )
        choices = prices, prices * rates, prices / rates
        moves = [_moves(reading, spec, times, (values / each).to_numpy()).abs().median().sum() for each in choices]
        if min(moves[1:]) < _STEADIER * moves[0]:
            reading.notices.append(f"The prices are converted to the values' currency by {quoted(name)}.")
            return choices[int(np.argmin(moves))]
    return prices


def in_one_unit(reading: Reading, frame: pd.DataFrame, parts: list[Hashable]) -> pd.DataFrame:
    """Return the holdings with their values in one unit throughout.

    Filings once gave values in thousands. Where all prices jump so far, earlier ones get the later unit.
    """
    assert reading.prices is not None
    jumps = (reading.prices / reading.prices.shift()).median(axis=1).to_numpy()[:, None] / _UNITS
    for row, unit in np.argwhere((jumps < _WITHIN) & (jumps > 1 / _WITHIN)):
        time = reading.prices.index[row]
        reading.prices.iloc[:row] *= _UNITS[unit]
        frame.loc[frame.index < time, parts] *= _UNITS[unit]
        reading.notices.append(
            f"All prices jump {_UNITS[unit]:,g}-fold at {quoted(time)}, so the values' unit changed."
            " Earlier ones were converted."
        )
    return frame
