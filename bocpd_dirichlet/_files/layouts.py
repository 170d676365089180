"""Whether rows are successive times: they may be holdings, events, or several series one after another."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._input.column_names import ID, TOTAL, hints, names_a_source, roles, unit_of
from .._notices import Unsettled, listed, quoted
from .._numerics.layout import Array
from . import sums
from .numbers import looks_numeric, sample_of
from .parts import mixed_units
from .spec import Reading, Spec

_REPEATED = 0.7  # the share of rows that share their time, in a table with a row per time and name
_SLIPS = 0.05  # the share of its rows that may repeat both
_NAMES_TRIED = 12


def _joined(*codes: Array) -> Array:
    joined = codes[0]
    for more in codes[1:]:
        joined = pd.factorize(joined * (more.max() + 1) + more)[0]
    return joined


def _repeats(*codes: Array) -> float:
    joined = _joined(*codes)
    return 1 - len(pd.unique(joined)) / len(joined)


class _Table:
    def __init__(self, reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> None:
        self.reading, self.spec, self.times, frame = reading, spec, times, reading.frame
        by_name = roles(list(frame.columns))
        self.numeric = [name for name in free if name not in by_name and looks_numeric(frame[name])]
        if len(self.numeric) > 1:  # in a long table, Total Value is the row's own
            self.numeric += [name for name in free if by_name.get(name) == TOTAL and unit_of(name) == "value"]
        self.text = [name for name in free if name not in by_name and not looks_numeric(frame[name])]
        self.labels = [*self.text, *(name for name in free if by_name.get(name) == ID)][:_NAMES_TRIED]
        self.labels.sort(key=lambda name: "part" not in hints(name))

    def codes(self, name: Hashable) -> Array:
        return pd.factorize(self.reading.frame[name], use_na_sentinel=False)[0]

    def moments(self) -> Array:
        """A number for each time of each series."""
        return _joined(pd.factorize(self.times)[0], *map(self.codes, self.spec.by))

    def sample(self) -> Array:
        return np.nan_to_num(sample_of(self.reading, self.numeric, self.spec).to_numpy(float), posinf=0, neginf=0)

    def amounts(self, moments: Array) -> tuple[dict[str, Any], bool]:
        """The flags that say what a long table's amounts are, and whether that is plain."""
        if len(self.numeric) == 1:
            return {"value": self.numeric[0]}, True
        numbers = sample_of(self.reading, self.numeric, self.spec, most=None)
        totals = numbers.groupby(moments).sum()
        wholes = [name for name in self.numeric if sums.nearly_whole(totals[[name]].to_numpy())]
        named = {unit: [name for name in self.numeric if unit_of(name) == unit] for unit in ("value", "weight")}
        products = [self.numeric[found[0]] for found in sums.products(self.sample())]
        products = [name for name in products if unit_of(name) != "cost"]
        values = [name for name in named["value"] if name in products] or named["value"]
        for found in [name for name in wholes if name in named["weight"]], wholes, values, named["weight"], products:
            if found:
                return {"value": found[0]}, len(found) == 1
        prices, quantities = (
            [name for name in self.numeric if unit_of(name) == unit] for unit in ("price", "quantity")
        )
        if prices and quantities:
            return {"price": prices[-1], "quantity": quantities[0]}, False
        return {"value": self.numeric[0]}, False

    def selection(self, part: Hashable, value: Hashable) -> dict[str, Any]:
        """A column that tells different questions apart, like the rounds of an election, and its commonest value."""
        frame, amounts = self.reading.frame, sample_of(self.reading, [value], self.spec, most=None)[value]

        def scatter(*names: Hashable) -> float:
            return float((amounts - amounts.groupby(_joined(*map(self.codes, names))).transform("mean")).var())

        few = [name for name in self.text if name != part and 1 < frame[name].nunique() <= 6]
        best = min(few, key=lambda name: scatter(part, name), default=None)
        if best is None or scatter(part, best) > 0.7 * scatter(part):
            return {}
        return {"where": ((best, str(frame[best].mode().iloc[0])),)}


def _events(table: _Table, part: Hashable) -> Unsettled:
    dated = table.times is not None and table.times.dtype.kind == "M"
    hours = (
        np.ptp(table.times.dt.tz_localize(None).to_numpy()) / np.timedelta64(1, "h")
        if dated and table.times is not None
        else 0
    )
    period = table.spec.period or ("minute" if hours < 6 else "hour" if hours < 21 * 24 else "day")
    return Unsettled(
        f"this looks like a log with a row per event. Count each {quoted(part)} with --part and --period.",
        {"part": part, "period": period} if dated else {},
    )


def _long(table: _Table, part: Hashable, moments: Array, flags: dict[str, Any]) -> Spec:
    """`flags` are what else is needed, which only the user can confirm."""
    stated = table.spec.value is not None or None not in (table.spec.price, table.spec.quantity)
    amounts, plain = ({}, True) if stated else table.amounts(moments)
    if plain and not flags:
        return replace(table.spec, part=part, **amounts)
    doubt = (
        "more than one row for each" if flags else f"which of {listed(table.numeric)} holds the amounts is not plain"
    )
    raise Unsettled(
        f"the table has a row per time and {quoted(part)}, and {doubt}."
        f" Say how to read it with --part and --value{', and --by or --where' * bool(flags)}.",
        {"part": part} | amounts | flags,
    )


def _several_series(name: Hashable, spec: Spec) -> Unsettled:
    return Unsettled(
        f"the times start again for each {quoted(name)}, so these rows are not one series."
        " Pass --by for a series of each, --where for one of them, or --source if they measure the same thing.",
        {"by": (*spec.by, name)},
    )


def _in_blocks(table: _Table, name: Hashable) -> bool:
    """Whether each name's rows stand together and run one way, while the table as a whole does not."""
    codes, steps = table.codes(name), np.diff(pd.factorize(table.times, sort=True)[0])
    series = _joined(np.zeros_like(codes), *map(table.codes, table.spec.by))
    blocks = _joined(series, codes)
    within, edges = np.diff(blocks) == 0, (np.diff(codes) != 0) & (np.diff(series) == 0)
    if not edges.any() or not (~within).sum() == blocks.max() < len(codes) / 5:
        return False
    way = np.sign(np.sign(steps[within]).sum())
    return bool(np.mean(steps[within] * way >= 0) > 0.95 and np.mean(steps[edges] * way < 0) >= 0.5)


def _with_names(table: _Table) -> Spec:
    """For a table of several numeric columns, or several of text."""
    spec, moments = table.spec, table.moments()
    codes = {name: table.codes(name) for name in table.labels if not names_a_source(name)}
    codes = {name: found for name, found in codes.items() if 0 < found.max() < len(found) / 2}
    if not codes:
        return spec
    sample = table.sample()
    wide = (
        len(table.numeric) > 1
        and spec.value is None
        and bool(sums.nearly_whole(sample) or sums.wholes_among(sample, table.numeric))
    )
    if np.mean(np.bincount(moments)[moments] > 1) > _REPEATED:
        measures = len(table.numeric) < 2 or spec.value is not None or mixed_units(table.numeric, sample)
        for name, found in codes.items():
            if _repeats(moments, found) < _SLIPS:
                if not wide and (measures or ("part" in hints(name) and name in table.text)):
                    return _long(table, name, moments, {})
                if not wide or 2 * len(found) > (found.max() + 1) * (moments.max() + 1):  # pollsters take turns
                    raise _several_series(name, spec)
        parts = (
            [name for name in codes if measures or ("part" in hints(name) and name in table.text)] if not wide else []
        )
        parts.sort(key=lambda name: ("part" not in hints(name), -codes[name].max()))
        for name in parts[:1]:
            for key in sorted(codes.keys() - {name}, key=lambda key: (codes[key].max(), str(key))):
                if _repeats(moments, codes[name], codes[key]) < _SLIPS:
                    return _long(table, name, _joined(moments, codes[key]), {"by": (*spec.by, key)})
            value = spec.value or table.amounts(moments)[0].get("value", table.numeric[0])
            return _long(table, name, moments, {"part": name} | table.selection(name, value))
        for first, second in permutations(codes, 2):
            size = (codes[first].max() + 1) * (codes[second].max() + 1) * (moments.max() + 1)
            if 2 * len(moments) > size and _repeats(moments, codes[first], codes[second]) < _SLIPS:
                raise _several_series(first, replace(spec, by=(*spec.by, second)))
    for name in codes:
        if _in_blocks(table, name):
            raise _several_series(name, spec)
    return spec


def with_layout(reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> Spec:
    """The spec with `part` and `value` filled in, where the table leaves no other reading."""
    if spec.part is not None and (spec.value is not None or spec.period):
        return spec
    if spec.part is None and spec.columns and spec.value is None:
        return spec
    table = _Table(reading, spec, times, free)
    numeric, text, amounts = table.numeric, table.text, spec.value is not None or spec.price is not None
    if spec.part is not None:
        if len(numeric) > 1 and times is not None:
            return _long(table, spec.part, table.moments(), {})
        return replace(spec, value=numeric[0] if numeric else None)
    if len(text) == 1 and (amounts or len(numeric) <= 1) and (amounts or numeric or spec.period):
        if times is not None and not (amounts or spec.period) and _repeats(table.moments()) < _SLIPS < len(times) / 200:
            raise _events(table, text[0])
        value = numeric[0] if len(numeric) == 1 and spec.value is None and not spec.period else spec.value
        return replace(spec, part=text[0], value=value)
    if not numeric and not amounts and text:
        raise _events(table, min(text, key=lambda name: ("part" not in hints(name), reading.frame[name].nunique())))
    if times is not None and not spec.period and spec.source is None and (numeric or amounts):
        spec = _with_names(table)
    if spec.part is None and spec.value is not None:
        raise ValueError(f"--value needs --part: say which of {listed(free)} names the parts")
    return spec
