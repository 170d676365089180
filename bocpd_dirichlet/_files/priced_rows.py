"""The prices and the groups that a long table of holdings gives beside its values."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.limits import check_size
from .._input.sectors import linked_prices
from .._notices import counted, listed, quoted
from .._numerics.blocks import Array
from .holdings import exchanged
from .keys import codes_of, joined, repeats
from .numbers import is_blank, looks_numeric, parse_numbers
from .spec import Reading, Spec

_SAME_PRICE = 0.001  # relative; lots of one holding differ by no more than this, through rounding


def _holdings(reading: Reading, cells: Array, free: list[Hashable]) -> Array:
    """Return a number that tells apart the rows which share a series, time and part: by a name, or else by order."""
    names = sorted(free, key=lambda name: looks_numeric(reading.frame[name]))
    for codes in (codes_of(reading.frame[name]) for name in names):
        if codes.max() < len(codes) / 2 and not repeats(cells, codes):
            return codes
    codes = joined(
        0 * cells, *(codes_of(reading.frame[name]) for name in free if not looks_numeric(reading.frame[name]))
    )
    return joined(codes, pd.Series(cells).groupby(joined(cells, codes)).cumcount().to_numpy())


def _linked(lines: pd.DataFrame) -> pd.DataFrame:
    """Return one series' prices by time and part, chain-linked from those of the holdings in each part."""
    rows, times = pd.factorize(lines["time"], sort=True)
    parts, names = pd.factorize(lines["part"])
    columns = joined(parts, lines["holding"].to_numpy())
    check_size(len(times), int(columns.max()) + 1)
    values, prices = np.zeros((len(times), columns.max() + 1)), np.full((len(times), columns.max() + 1), np.nan)
    values[rows, columns], prices[rows, columns] = lines["value"].fillna(0.0), lines["price"]
    numbers = np.zeros(values.shape[1], np.int64)
    numbers[columns] = parts
    return pd.DataFrame(linked_prices(values, prices, numbers), times, names)


def prices_in(reading: Reading, spec: Spec, times: pd.Series, values: pd.Series, free: list[Hashable]) -> pd.DataFrame:
    """Return a price per time and part, from the price column or else as value over quantity.

    Where rows of different prices are added into one part, its price is chain-linked from theirs in each series.
    """
    name = spec.quantity if spec.price is None else spec.price
    numbers = parse_numbers(reading, [name], replace(spec, by=()))[name]
    prices = (values / numbers if spec.price is None else numbers).abs().replace([0, np.inf], np.nan)
    prices = prices if spec.price is None else exchanged(reading, spec, times, values, prices, free)
    parts, keys = reading.frame[spec.part].astype(str), [reading.frame[key] for key in spec.by]
    cells = joined(pd.factorize(times)[0], codes_of(parts), *map(codes_of, keys))
    first = prices.groupby(cells).transform("first") if cells.max() + 1 < len(cells) else prices
    if spec.linked_from is None and not ((prices / first - 1).abs() > _SAME_PRICE).any():
        return prices.groupby([times, parts]).first().unstack()
    if spec.linked_from not in (None, str(times.min())):
        raise ValueError(
            f"the prices of each {quoted(spec.part)} are chain-linked from {spec.linked_from}, and the rows no"
            " longer begin there. Keep the earlier rows, or start a new state with the holdings as --part and"
            f" {quoted(spec.part)} as --group."
        )
    reading.findings["linked_from"] = str(times.min())
    reading.notices.append(f"The price of each {quoted(spec.part)} is chain-linked from those of its rows.")
    holdings = _holdings(reading, cells, [other for other in free if other not in (spec.part, spec.value, name)])
    lines = pd.DataFrame({"time": times, "part": parts, "holding": holdings, "value": values, "price": prices})
    if not keys:
        return _linked(lines)
    series = lines.groupby(keys, sort=False, observed=True)
    return pd.concat({key: _linked(own) for key, own in series}, names=list(spec.by)).reset_index(list(spec.by))


def groups_in(reading: Reading, spec: Spec, times: pd.Series) -> dict[str, str]:
    """Return each part's latest group. A name that stands in several groups at once becomes a part in each."""
    frame = reading.frame
    cells = frame[spec.group].astype(object)
    groups = cells.map({cell: None if is_blank(cell) else str(cell) for cell in cells.dropna().unique()})
    parts = frame[spec.part].astype(str)
    at_once = groups.groupby([times, parts]).transform("nunique").groupby(parts).transform("max") > 1
    if at_once.any():
        reading.notices.append(
            f"Names that are in several groups, such as {quoted(parts[at_once].iloc[0])}, are a part in each."
        )
        parts = parts.mask(at_once, parts + " (" + groups.fillna("").astype(str) + ")")
        reading.frame = frame.assign(**{str(spec.part): parts})
    by_part = groups.iloc[np.argsort(times.to_numpy(), kind="stable")].groupby(parts)
    if len(moved := by_part.nunique().loc[lambda counts: counts > 1].index):
        reading.notices.append(
            f"{counted(len(moved), 'part')} changed group, and only the latest counts: {listed(moved)}."
        )
    if not (found := by_part.last().dropna().to_dict()):
        raise ValueError(f"--group: column {quoted(spec.group)} is blank. Fill it in, or leave the option out.")
    return {str(part): group for part, group in found.items()}
