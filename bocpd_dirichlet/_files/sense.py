"""Whether a table, as it was read, is a mix over time. The reader's own guess and its advice are both held to this."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import sums
from .._columns.names import UNITS, hints, stages_in, unit_of
from .._input.limits import LEAST_JUDGED_ROWS
from .._input.negatives import ZERO_SUM, sums_to_zero
from .._input.trials import nested, nesting_in_words
from .._notices import Unsettled, listed, quoted
from .._numerics.blocks import Array
from .arms import ARM
from .spec import Reading, Spec

_SAMPLED_ROWS = 2000
_FEW_RATES, _FAR_SHORT, _FAR_OVER = 4, 0.5, 1.2  # columns; and of a whole, totals that are none
_POLLS_AT_A_TIME = 20
_LASTING = 0.5  # of a short position's rows are followed by another


def _parts(reading: Reading, spec: Spec) -> pd.DataFrame:
    """Return some rows of the parts, without the rest that the reader may have added."""
    frame = reading.frame.iloc[:: max(1, len(reading.frame) // _SAMPLED_ROWS)]
    parts = frame.drop(columns=spec.beside, errors="ignore") if spec.beside else frame
    return parts if all(dtype.kind == "f" for dtype in parts.dtypes) else parts.apply(pd.to_numeric, errors="coerce")


def _likeliest(names: list[Hashable], values: Array) -> list[dict[str, Any]]:
    """Return columns of one unit, or failing that of one kind of number."""
    whole_numbers = (values % 1 == 0).all(axis=0) & (values >= 0).all(axis=0)
    groups = [[name for name in names if unit_of(name) == unit] for unit in UNITS]
    groups.append(
        [name for name, whole in zip(names, whole_numbers, strict=True) if whole and unit_of(name) != "price"]
    )
    return [{"columns": tuple(group)} for group in groups if len(group) > 1]


def _funnel(names: list[Hashable], values: Array, spec: Spec) -> Iterator[Unsettled]:
    if not (pairs := nested(names, values)):
        return
    outer, inner = (names[k] for k in pairs[0])
    message = f"{nesting_in_words(names, pairs[0])}. Name the trials with --trials, and their outcome with --columns."
    if spec.part is not None:
        yield Unsettled(message, {"part": spec.part, "trials": outer, "columns": (inner,)})
    elif sum(stages_in(name) == stages_in(outer) for name in names) > 1 and not spec.by:
        yield Unsettled(message, {"by": (ARM,), "trials": stages_in(outer)})
    else:  # the last stage is what a funnel is for
        last = names[[pair for pair in pairs if pair[0] == pairs[0][0]][-1][1]]
        yield Unsettled(message, {"trials": outer} | ({"columns": (last,)} if len(names) > 2 else {}))


def _are_rates(names: Sequence[Hashable], values: Array, value: Hashable) -> bool:
    if sums.nearly_whole(values) or values.min() < 0 or values.max() > 100 or not (values % 1).any():
        return False
    if "rate" in hints(value) or sum("rate" in hints(name) for name in names) > 1:
        return True
    total = np.median(values.sum(axis=1))
    of_arms = all("arm" in hints(name) for name in names)
    return of_arms or (len(names) <= _FEW_RATES and values.max() <= 1 and not _FAR_SHORT < total < _FAR_OVER)


def _rivals(parts: pd.DataFrame) -> Iterator[Unsettled]:
    """Yield a question if the polls ask about different fields of candidates, each of which makes the whole."""
    given = parts.notna()
    together = parts.groupby(np.arange(len(parts)) // _POLLS_AT_A_TIME).mean().sum(axis=1)
    if together.quantile(0.75) > _FAR_OVER * parts.sum(axis=1).quantile(0.75):
        usual = given.value_counts().index[0] if len(parts.columns) > 1 else ()
        yield Unsettled(
            "the polls ask about different fields, whose parts are together far more than the whole."
            " Choose those of one field with --columns.",
            {"columns": tuple(parts.columns[list(usual)])},
        )


def faults(reading: Reading, spec: Spec, settled: set[str]) -> Iterator[Unsettled]:
    """Yield each fault of a reading, with the flags that may mend it. `settled` are the flags that came from advice."""
    spec = replace(spec, **reading.findings)
    parts = _parts(reading, spec)
    names, values = list(parts.columns), np.nan_to_num(parts.to_numpy(float), posinf=0, neginf=0)
    if settled and not spec.streaming:
        rows = reading.frame.groupby(list(spec.by), observed=True).size().median() if spec.by else len(reading.frame)
        if (
            not rows >= (LEAST_JUDGED_ROWS if settled & {"by", "where"} else 1)
            or len(names) + (spec.trials is not None) < 2
        ):
            yield Unsettled(
                f"a series has {rows:.0f} row{'s' * bool(rows != 1)} of {listed(names)}, which is too little to judge."
            )
    if reading.units is not None:
        name, units = reading.units
        yield Unsettled(
            f"column {quoted(name)} gives the units {listed(units)}, which make no one whole. Keep one with --where.",
            {"where": (*spec.where, (name, str(units[0])))},
        )
    if spec.whole or not values.any():
        return
    if settled and values.min() < 0 and sums_to_zero(values):
        yield Unsettled(ZERO_SUM)
    if not sums.whole_of(values):
        yield from _funnel(names, values, spec)
    if spec.trials is not None:
        return
    if len(names) > 1 and _are_rates(names, values, spec.value):
        by = {"by": (*spec.by, spec.part), "columns": (spec.value,)} if spec.part is not None else {"by": (ARM,)}
        yield Unsettled(
            f"{listed(names)} look like rates, which are no parts of one whole. Give each a series of its own with"
            " --by, or name them with --columns if they are parts.",
            by,
        )
    elif not sums.nearly_whole(values) and (problem := sums.mixed_units(names, values, spec.part is None)):
        yield Unsettled(
            f"{problem}, so these are not parts of one whole. Choose the parts with --columns.",
            *([] if sums.rate_beside_an_amount(names, values) else _likeliest(names, values)),
        )
    elif spec.part is not None and spec.source is not None:
        yield from _rivals(parts)


def needs_shorts(reading: Reading, spec: Spec) -> bool:
    """Return whether some parts are held short. Values that are negative only now and then are no parts at all."""
    frame = reading.frame.drop(columns=list(replace(spec, **reading.findings).beside), errors="ignore")
    negative = frame.select_dtypes("float") < 0
    for name, rows in negative.loc[:, negative.any()].items():
        if sums.nearly_whole(np.nan_to_num(frame.select_dtypes("float").to_numpy())) and (
            (rows & rows.shift(fill_value=False)).sum() < _LASTING * (rows.sum() - 1)
        ):
            raise ValueError(f"column {quoted(name)} is negative now and then, so it is no share.")
    return bool(negative.any(axis=None))
