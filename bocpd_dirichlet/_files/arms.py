"""Tables of rates: trials beside their outcomes, a lone rate, and arms side by side."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._columns.names import hints, stages_in, unit_of, without_stages
from .._input.trials import rest_beside
from .._notices import Unsettled, listed, quoted
from .numbers import is_blank, looks_numeric
from .spec import Reading, Spec

ARM = "arm"  # as a key that is no column, it takes the arms from the columns' names
_FLAGS = {
    "1": 1.0,
    "1.0": 1.0,
    "true": 1.0,
    "yes": 1.0,
    "y": 1.0,
    "0": 0.0,
    "0.0": 0.0,
    "false": 0.0,
    "no": 0.0,
    "n": 0.0,
}
_TRIED_CELLS = 200


def is_flag(cells: pd.Series) -> bool:
    """Return whether it holds only yes and no, in some spelling."""
    return all(
        {str(cell).lower() for cell in some.unique() if not is_blank(cell)} <= _FLAGS.keys()
        for some in (cells.iloc[:_TRIED_CELLS], cells)
    ) and bool(cells.notna().any())


def with_trials(reading: Reading, spec: Spec) -> None:
    """Turn a number of trials for every row into a column, and outcomes of yes and no into counts."""
    if spec.trials is None:
        return
    frame = reading.frame
    flags = [name for name in spec.columns if name in frame.columns and frame[name].dtype.kind not in "fiu"]
    frame = frame.assign(
        **{str(name): frame[name].astype(str).str.lower().map(_FLAGS) for name in flags if is_flag(frame[name])}
    )
    if spec.trials != spec.trials_column:
        frame[spec.trials_column] = float(str(spec.trials))
    reading.frame = frame


def stacked(
    reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]
) -> tuple[pd.Series | None, list[Hashable]]:
    """Return columns like control_visitors and treatment_rate as a row per arm.

    Return the times and the free columns.
    """
    frame, arms = reading.frame, dict[str, dict[str, pd.Series]]()
    numeric = [name for name in free if looks_numeric(frame[name])]
    endings = {re.sub(r"^.*(?=[\W_][^\W_]+$)", "", str(name)) for name in numeric}
    ending = endings.pop() if len(endings) == 1 else ""  # a last word that they all have, such as rate
    for name in numeric:
        if spec.trials is None:
            arms[str(name).removesuffix(ending) or str(name)] = {
                "percent" if unit_of(name) == "weight" else "rate": frame[name]
            }
        elif stage := stages_in(name):
            arms.setdefault(without_stages(name), {})[stage] = frame[name]
    if len(arms) < 2 or len({frozenset(columns) for columns in arms.values()}) > 1:
        raise ValueError(
            f"--by {ARM}: there is no such column, and {listed(numeric)} are not the same measures for each of several"
            f" arms. Choose from {listed(frame.columns)}."
        )
    reading.frame = pd.concat(pd.DataFrame(columns).assign(**{ARM: arm}) for arm, columns in arms.items())
    reading.frame.index = pd.Index([f"{line} ({arm})" for arm in arms for line in frame.index])
    if spec.trials is not None and spec.trials not in reading.frame.columns:
        raise ValueError(f"--trials: there is no column {quoted(spec.trials)}. Choose from {listed(frame.columns)}.")
    times = None if times is None else pd.concat([times] * len(arms)).set_axis(reading.frame.index)
    return times, [name for name in reading.frame.columns if name not in spec.named]


def with_its_rest(reading: Reading, spec: Spec, rate: pd.Series, others: list[Hashable]) -> pd.DataFrame:
    """Return one share of two. `others` are the numeric columns that were left out."""
    numbers = pd.to_numeric(rate, errors="coerce")
    signed = reading.frame[rate.name].iloc[:_TRIED_CELLS].astype(str).str.contains("%").any()
    named = signed or unit_of(rate.name) == "weight" or "rate" in hints(rate.name)
    if not (whole := spec.whole):
        counted = not (numbers.fillna(0) % 1).any()
        if (
            (counted and not signed and (others or not named))
            or numbers.max() > 100
            or (numbers.max() > 1 and unit_of(rate.name) not in (None, "weight"))
        ):
            raise Unsettled(
                f"a mix needs two or more numeric columns, and there is only one in {listed(reading.frame.columns)}."
                " Choose parts with --columns; for outcomes, name their --trials; for a long table, pass --part and"
                " --value; for a log of events, --part and --period.",
                *(
                    {"trials": name}
                    for name in others
                    if counted and not (numbers > pd.to_numeric(reading.frame[name], errors="coerce")).any()
                ),
            )
        whole = reading.findings["whole"] = 100.0 if signed or numbers.max() > 1 else 1.0
        kind = "percentage" if whole > 1 else "fraction"
        reading.notices.append(f"{quoted(rate.name)} is read as a {kind}, and the rest as a second part.")
    for place in np.flatnonzero(numbers > whole)[:1]:
        raise ValueError(
            f"{reading.unit} {rate.index[place]}, column {quoted(rate.name)}: {numbers.iloc[place]:g} is more than the"
            f" whole ({whole:g}). Write all rates one way."
        )
    return pd.DataFrame({rate.name: rate, rest_beside([rate.name]): whole - numbers})
