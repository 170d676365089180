"""Whether rows are successive times: they may be holdings, answers to polls, events, or several series."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._columns import sums
from .._columns.names import (
    ID,
    SAMPLE_SIZE,
    TOTAL,
    counts_trials,
    hints,
    likeness_to_a_part,
    names_a_source,
    roles,
    stages_in,
    unit_of,
    words_of,
)
from .._input.trials import nested
from .._notices import Unsettled, listed, quoted
from .._numerics.blocks import Array
from .arms import is_flag
from .keys import codes_of, joined, repeats
from .numbers import is_blank, looks_numeric, sample_of
from .questions import commonest_question
from .spec import Reading, Spec

Flags = dict[str, Any]
_REPEATED = 0.7  # the share of rows that share their time, in a table with a row per time and name
_SLIPS = 0.05  # the share of its rows that may repeat both
_FILLED = 0.5  # of the times have a row of each series; sources, which take turns, have fewer
_NAMES_TRIED = 12
_FEW_EVENTS, _LEAST_LOG = 10, 50  # rows; and those of a log, in which a column of 0 and 1 is an outcome
_BLOCK, _ONE_WAY = 5, 0.95  # the least rows of a series among others; the share of its steps that go its way
_HOURS = {"minute": 6, "hour": 12 * 24, "day": np.inf}  # the longest log that is counted by each


def _names_arms(name: Hashable) -> bool:
    return "arm" in hints(name) and "channel" not in words_of(name)  # a channel group is none


def _is_empty(cells: pd.Series) -> bool:
    return is_blank(cells.iloc[0]) and all(map(is_blank, cells.unique()))


class _Table:
    def __init__(self, reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> None:
        self.reading, self.spec, self.times, self.frame = reading, spec, times, reading.frame
        self.roles = by_name = {name: role for name, role in roles(list(self.frame.columns)).items() if name in free}
        self.numeric = [name for name in free if name not in by_name and looks_numeric(self.frame[name])]
        taken = {*by_name, *self.numeric}
        self.numeric = [name for name in self.numeric if not _is_empty(self.frame[name])] or self.numeric
        self.text = [name for name in free if name not in taken]
        if len(self.numeric) > 1 and not self.text and times is not None:
            self.text = [name for name in self.numeric[:1] if self._numbers_name_rows(name)]
            self.numeric = self.numeric[len(self.text) :]
        if len(self.numeric) > 1:  # in a long table, Total Value is the row's own
            self.numeric += [name for name in free if by_name.get(name) == TOTAL and unit_of(name) == "value"]
        self.source = next(filter(names_a_source, self.text), None) if spec.source is None else spec.source
        self.amounts_given = spec.value is not None or spec.price is not None

    def _numbers_name_rows(self, name: Hashable) -> bool:
        """Return whether each time has a row for each of a column's few values, as it would for versions."""
        if self.times is None or self.times.is_unique:
            return False
        codes = codes_of(self.frame[name])
        cells = (codes.max() + 1) * (self.moments.max() + 1)
        is_long = len(codes) >= 2 * (self.moments.max() + 1) > _FEW_EVENTS
        return bool(is_long and len(codes) > _FILLED * cells and not repeats(self.moments, codes))

    @cached_property
    def labels(self) -> dict[Hashable, Array]:
        """The columns that could name parts or series, the likeliest parts first, and their values as numbers."""
        names = [*self.text, *(name for name, role in self.roles.items() if role == ID)]
        names = sorted((name for name in names if name != self.source), key=lambda name: "part" not in hints(name))
        codes = {name: codes_of(self.frame[name]) for name in names[:_NAMES_TRIED]}
        return {name: found for name, found in codes.items() if 0 < found.max() < len(found) / 2}

    @cached_property
    def kinds(self) -> list[Array]:
        """Share classes and options, which tell apart the holdings of one name."""
        titled = any(hints(name) & {"title", "code"} for name in self.labels)
        return [codes for name, codes in self.labels.items() if titled and hints(name) & {"class", "option"}]

    @cached_property
    def moments(self) -> Array:
        """A number for each time of each series."""
        return joined(pd.factorize(self.times)[0], *(codes_of(self.frame[key]) for key in self.spec.by))

    @cached_property
    def sample(self) -> Array:
        return np.nan_to_num(sample_of(self.reading, self.numeric, self.spec).to_numpy(float), posinf=0, neginf=0)

    @cached_property
    def breaks_down(self) -> bool:
        """Whether it gives several measures of traffic for each device, channel or the like, as analytics tools do."""
        tried = [name for name in self.numeric if counts_trials(name)]
        return len(tried) > 1 and bool(self.labels) and not any(map(_names_arms, self.labels))

    @cached_property
    def is_wide(self) -> bool:
        """Whether the numbers in a row belong together: they make 100%, or are trials and their outcomes."""
        if self.spec.value is not None or (len(self.numeric) < 2 and self.spec.trials is None):
            return False
        together = self.spec.trials is not None or nested(self.numeric, self.sample)
        if self.spec.trials is None and self.breaks_down:
            return False
        return bool(together or sums.nearly_whole(self.sample) or sums.wholes_among(self.sample, self.numeric))

    @cached_property
    def parts(self) -> list[Hashable]:
        """The columns that may name the part of each row, if the numbers are measures of one thing."""
        if self.is_wide:
            return []
        measures = (
            len(self.numeric) < 2
            or self.breaks_down
            or self.spec.value is not None
            or sums.mixed_units(self.numeric, self.sample)
        )
        return [name for name in self.labels if measures or ("part" in hints(name) and name in self.text)]

    def amounts(self, moments: Array) -> list[Flags]:
        """Return the flags that may say what a long table's amounts are. If there is one choice, that is plain."""
        if self.spec.value is not None or None not in (self.spec.price, self.spec.quantity):
            return [{}]
        if len(self.numeric) == 1:
            return [{"value": self.numeric[0]}]
        totals = sample_of(self.reading, self.numeric, self.spec, most=None).groupby(moments).sum()
        wholes = [name for name in self.numeric if sums.nearly_whole(totals[[name]].to_numpy())]
        named = {
            unit: [name for name in self.numeric if unit_of(name) == unit]
            for unit in ("value", "weight", "price", "quantity")
        }
        products = [self.numeric[found[0]] for found in sums.products(self.sample)]
        products = [name for name in products if unit_of(name) != "cost"]
        values = [name for name in named["value"] if name in products] or named["value"]
        for found in [name for name in wholes if name in named["weight"]], wholes, values, named["weight"], products:
            if found:
                return [{"value": name} for name in found]
        priced = [{"price": price, "quantity": name} for price in named["price"][-1:] for name in named["quantity"][:1]]
        return priced + [{"value": name} for name in sorted(self.numeric, key=lambda name: not counts_trials(name))]

    def questions(self, columns: list[Hashable], part: Hashable | None = None) -> Flags:
        """Return the flag that keeps to one question, if these `columns` answer several."""
        assert self.times is not None
        names = [name for name in self.text if name not in (part, self.source)][:_NAMES_TRIED]
        sources = pd.Series(0, self.frame.index) if self.source is None else self.frame[self.source]
        answers, parts = (
            sample_of(self.reading, columns, self.spec, most=None),
            None if part is None else codes_of(self.frame[part]),
        )
        where = commonest_question(self.frame[names], answers, self.times, sources, parts)
        return {"where": (*self.spec.where, *where)} if where else {}

    def period(self) -> Flags:
        if self.times is None or self.times.dtype.kind != "M":
            return {}
        hours = (self.times.max() - self.times.min()) / pd.Timedelta(hours=1)
        return {"period": self.spec.period or next(period for period, most in _HOURS.items() if hours < most)}


def _long(table: _Table, part: Hashable, moments: Array, *further: Flags) -> Spec:
    """Return the spec of a long table whose parts are named in this column.

    `further` are ways to tell its repeated rows apart, which only the user can confirm.
    """
    amounts = table.amounts(moments)
    if len(amounts) == 1 and not further:
        return replace(table.spec, part=part, **amounts[0])
    doubt = (
        "more than one row for each" if further else f"which of {listed(table.numeric)} holds the amounts is not plain"
    )
    raise Unsettled(
        f"the table has a row per time and {quoted(part)}, and {doubt}."
        f" Say how to read it with --part and --value{', and --by, --source or --where' * bool(further)}.",
        *({"part": part} | amount | more for more in further or [{}] for amount in amounts),
    )


def _events(table: _Table, part: Hashable) -> Unsettled:
    message = f"this looks like a log with a row per event. Count each {quoted(part)} with --part and --period."
    return Unsettled(message, *[{"part": part} | table.period()] * bool(table.period()))


def _several_series(table: _Table, *keys: Hashable) -> Unsettled:
    return Unsettled(
        f"the times start again for each {quoted(keys[-1])}, so these rows are not one series."
        " Pass --by for a series of each, --where for one of them, or --source if they measure the same thing.",
        {"by": (*table.spec.by, *keys)},
    )


def _log_of_trials(table: _Table) -> None:
    if table.amounts_given or table.spec.trials is not None or len(table.frame) < _LEAST_LOG or not table.period():
        return
    if len(table.numeric) > _NAMES_TRIED:
        return
    flags = [name for name in (*table.numeric, *table.text[:_NAMES_TRIED]) if is_flag(table.frame[name])]
    others = [name for name in table.numeric if name not in flags]
    if (
        outcomes := [name for name in flags if (name in table.numeric and not others) or "outcome" in hints(name)]
    ) and (len(outcomes) < 2 or not sums.whole_of(table.sample)):
        outcomes.sort(key=lambda name: "outcome" not in hints(name))
        arms = [] if table.spec.by else [name for name in table.labels if name not in flags and name in table.text]
        arms.sort(key=lambda name: ("arm" not in hints(name), table.labels[name].max()))
        counted = {"trials": "1", "columns": (outcomes[0],)} | table.period()
        raise Unsettled(
            f"this looks like a log with a row per trial, whose outcome is {quoted(outcomes[0])}."
            " Add them up with --trials 1, --columns and --period, and name any arms with --by.",
            *[{"by": (name,)} | counted for name in arms[:1]],
            counted,
        )


def _one_column_of_text(table: _Table) -> Spec | None:
    spec, numeric = table.spec, table.numeric
    if (
        len(table.text) != 1
        or table.text == [table.source]
        or not (table.amounts_given or len(numeric) == 1 or (spec.period and not numeric))
    ):
        return None
    if table.is_wide:
        return None
    unrepeated = table.times is not None and len(table.frame) > _FEW_EVENTS and repeats(table.moments) < _SLIPS
    if unrepeated and not (table.amounts_given or spec.period):
        if "rate" in hints(numeric[0]) or table.frame[table.text[0]].nunique() < 2:
            return spec
        raise _events(table, table.text[0])
    value = numeric[0] if len(numeric) == 1 and spec.value is None and not spec.period else spec.value
    return replace(spec, part=table.text[0], value=value)


def _pairwise_votes(table: _Table) -> None:
    """Ask about a log in which one column says which of two others won, by the name of that column."""
    for name in table.text[:_NAMES_TRIED] if table.period() and not table.amounts_given else ():
        winners = set(table.frame[name].iloc[: _LEAST_LOG**2])
        if len(pair := tuple(other for other in table.text if other != name and other in winners)) == 2:
            raise Unsettled(
                f"this looks like a log of votes between {listed(pair)}. Count each {quoted(name)} by pair.",
                {"by": pair, "part": name} | table.period(),
            )


def _no_numbers(table: _Table) -> None:
    if table.text and not (table.numeric or table.amounts_given):
        raise _events(table, min(table.text, key=lambda name: ("part" not in hints(name), table.frame[name].nunique())))


def _a_row_per_name(table: _Table) -> Spec | None:
    for name, codes in table.labels.items():
        if repeats(table.moments, codes, *table.kinds) >= _SLIPS:
            continue
        if name in table.parts:
            return _long(table, name, table.moments)
        if not table.is_wide or len(codes) > _FILLED * (codes.max() + 1) * (table.moments.max() + 1):
            raise _several_series(table, name)
    return None


def _names_stages(cells: pd.Series) -> bool:
    """Return whether the cells name stages of a funnel, such as visitors and conversions."""
    return all(map(stages_in, cells.unique()))


def _wholes_within_a_key(table: _Table) -> Spec | None:
    """Ask about a table whose amounts make 100% for each time and key, as the answers to each question do."""
    if table.source is not None or len(table.labels) < 2 or table.is_wide:
        return None
    amounts = sample_of(table.reading, table.numeric[:_NAMES_TRIED], table.spec, most=None)
    for key, codes in table.labels.items():
        totals = amounts.groupby(wholes := joined(table.moments, codes)).sum()
        if any(sums.whole_of(totals[[name]].to_numpy()) for name in totals):
            for part, own in table.labels.items():
                if part != key and repeats(wholes, own) < _SLIPS:
                    return _long(table, part, wholes, {"by": (*table.spec.by, key)})
    return None


def _several_rows_per_name(table: _Table) -> Spec | None:
    if not table.parts:
        return None
    moments, labels = table.moments, table.labels
    part = min(
        table.parts,
        key=lambda name: (not _names_stages(table.frame[name]), -likeness_to_a_part(name), -labels[name].max()),
    )
    value = table.spec.value or table.amounts(moments)[0].get("value", table.numeric[0])
    if table.source is not None:  # polls
        polls = {"value": value, "source": table.source} | table.questions([value], part)
        sizes = [{"sample_size": name} for name, role in table.roles.items() if role == SAMPLE_SIZE][:1]
        return _long(table, part, moments, *(polls | size for size in [*sizes, {}]))
    keys = sorted(labels.keys() - {part}, key=lambda key: (labels[key].max(), str(key)))
    if keys := [key for key in keys if repeats(moments, labels[part], labels[key]) < _SLIPS]:
        return _long(table, part, joined(moments, labels[keys[0]]), *({"by": (*table.spec.by, key)} for key in keys))
    if apart := [key for key in labels if key != part and hints(key) & {"place", "measure"}]:
        return _long(table, part, moments, {"by": (*table.spec.by, *apart)}, {"part": part})
    return _long(table, part, moments, {"part": part} | table.questions([value], part))


def _polls_of_several_questions(table: _Table) -> None:
    """Ask which question is meant, if the table holds polls of several.

    Where the user has named the source, the table is taken as it is.
    """
    percentages = [name for name, top in zip(table.numeric, table.sample.max(axis=0), strict=True) if top <= 100]
    if percentages and (flags := table.questions(percentages)):
        name = flags["where"][len(table.spec.where)][0]
        doubt = f"the polls differ widely by {quoted(name)}, so they seem to answer several questions."
        if table.spec.finds_source and table.spec.source is None and not table.spec.streaming:
            raise Unsettled(f"{doubt} Keep one with --where, or name the --source to take them all.", flags)
        table.reading.notices.append(f"Take care: {doubt} --where keeps one.")


def _a_row_per_two_names(table: _Table) -> None:
    for (first, one), (second, two) in permutations(table.labels.items(), 2):
        size = (one.max() + 1) * (two.max() + 1) * (table.moments.max() + 1)
        if len(one) > _FILLED * size and repeats(table.moments, one, two) < _SLIPS:
            raise _several_series(table, *sorted([second, first], key=lambda name: "arm" in hints(name)))


def _series_in_blocks(table: _Table) -> None:
    """Ask about the key, if the table holds several series one under another.

    Each name's rows then stand together and run one way, while the table as a whole does not.
    """
    steps = np.diff(pd.factorize(table.times, sort=True)[0])
    series = joined(np.zeros(len(table.frame), int), *(codes_of(table.frame[key]) for key in table.spec.by))
    for name, codes in table.labels.items():
        blocks = joined(series, codes)
        within, edges = np.diff(blocks) == 0, (np.diff(codes) != 0) & (np.diff(series) == 0)
        if edges.any() and (~within).sum() == blocks.max() < len(codes) / _BLOCK:
            way = np.sign(np.sign(steps[within]).sum())
            if np.mean(steps[within] * way >= 0) > _ONE_WAY and np.mean(steps[edges] * way < 0) >= 0.5:
                raise _several_series(table, name)


def _layouts(table: _Table) -> Iterator[Callable[[_Table], Spec | None]]:
    """Yield the layouts in the order in which they are tried.

    Each gives its reading, asks, or returns None for a table of another kind.
    """
    yield from (_pairwise_votes, _log_of_trials, _one_column_of_text, _no_numbers)
    if table.times is None or table.spec.period or not table.labels:
        return
    if table.spec.source is None or table.parts:
        if np.mean(np.bincount(table.moments)[table.moments] > 1) > _REPEATED:
            yield from (_wholes_within_a_key, _a_row_per_name, _several_rows_per_name, _a_row_per_two_names)
        yield _series_in_blocks
    if table.source is not None and table.numeric and not table.spec.by:
        yield _polls_of_several_questions


def with_layout(reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> Spec:
    """Return the spec with `part` and `value` filled in, where the table leaves no other reading."""
    if spec.part is not None and (spec.value is not None or spec.period):
        return spec
    if spec.part is None and spec.columns and spec.value is None and spec.trials is None:
        return spec
    table = _Table(reading, spec, times, [*free, *spec.columns] if spec.part is None and spec.value is None else free)
    if spec.part is not None:
        if len(table.numeric) > 1 and times is not None:
            return _long(table, spec.part, table.moments)
        return replace(spec, value=next(iter(table.numeric), None))
    spec = next(filter(None, (layout(table) for layout in _layouts(table))), spec)
    if spec.part is None and spec.value is not None:
        raise ValueError(f"--value needs --part: say which of {listed(free)} names the parts")
    return spec
