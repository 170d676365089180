"""Which numeric columns are parts of the mix."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._input.column_names import ID, SAMPLE_SIZE, TOTAL, roles
from .._notices import listed, quoted
from .._numerics.layout import Array
from .numbers import check_percent_signs, looks_numeric, parse_numbers
from .spec import Reading, Spec

_ENOUGH_ROWS = 5  # to believe a pattern in the values


def _make_a_whole(totals: Array) -> float | None:
    return next((whole for whole in (1.0, 100.0) if np.mean(np.abs(totals / whole - 1) < 0.035) > 0.95), None)


def _equal(left: Array, right: Array, terms: int) -> bool:
    """Equal but for rounding. Whole numbers must match exactly, since a 50/25/25 split comes close."""
    decimals = next((places for places in range(7) if np.allclose(left, left.round(places), rtol=0, atol=1e-9)), 7)
    slack = (
        0.0 if decimals == 0 and (right % 1 == 0).all() else min(terms * 0.5 * 10.0**-decimals, 0.01 * np.median(left))
    )
    return bool(np.mean(np.abs(left - right) <= slack + 1e-9 * left) > 0.98)


def _by_values(values: Array, stated_total: Array | None) -> tuple[int, str] | None:
    """A column whose values show that it is no part, and what it is instead."""
    totals, width = values.sum(axis=1), values.shape[1]
    if _make_a_whole(totals):
        return None
    for k in range(width):
        column, others = values[:, k], totals - values[:, k]
        if not column.any():
            continue
        if column[0] % 1 == 0 and (np.diff(column) == 1).all() and (k == 0 or column[0] <= 1):
            return k, ID
        if _equal(column, others, width) and (
            np.ptp(values, axis=0).any() or (k in (0, width - 1) and column[0] in (1, 100))
        ):
            return k, TOTAL
        if stated_total is not None and _equal(stated_total, others, width) and not _equal(stated_total, totals, width):
            return k, "outside the total"
        if (whole := _make_a_whole(others)) and np.median(column) > 0.5 * whole:
            return k, "outside the 100%"
    return None


def choose_parts(reading: Reading, spec: Spec, free: list[Hashable]) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """The parts as numbers, and what each of the other `free` columns is."""
    if spec.columns:
        numbers = parse_numbers(reading, list(spec.columns), spec)
        check_percent_signs(reading, numbers)
        return numbers, {name: "not chosen" for name in free if name not in spec.columns}
    frame, by_name = reading.frame, roles(list(reading.frame.columns))
    left_out = {
        name: by_name.get(name, "text") if looks_numeric(frame[name]) else "text"
        for name in free
        if name not in spec.known_parts and (name in by_name or not looks_numeric(frame[name]))
    }
    numbers = parse_numbers(reading, [name for name in free if name not in left_out], spec)
    stated_total = None
    for name in [name for name, role in left_out.items() if role == TOTAL][:1]:
        stated_total = pd.to_numeric(frame[name], errors="coerce").fillna(0).to_numpy(float)
    while numbers.shape[1] > 2 and len(numbers) >= _ENOUGH_ROWS and not spec.known_parts:
        values = numbers.head(2000).apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy(float)
        found = (
            _by_values(values, None if stated_total is None else stated_total[:2000])
            if np.isfinite(values).all()
            else None
        )
        if found is None:
            break
        name = numbers.columns[found[0]]
        left_out[name], numbers = found[1], numbers.drop(columns=name)
    check_percent_signs(reading, numbers)
    return numbers, left_out


def explain(left_out: dict[Hashable, str], frame: pd.DataFrame) -> list[str]:
    """A notice of the columns left out, with the flag that would put each to use."""
    reasons = {name: role for name, role in left_out.items() if role != "not chosen"}
    if not reasons:
        return []
    groups = {role: [name for name in reasons if reasons[name] == role] for role in reasons.values()}
    told = "; ".join(f"{listed(names)} ({role})" for role, names in groups.items())
    hints = [f"--sample-size {quoted(name)} weighs the rows" for name in groups.get(SAMPLE_SIZE, [])[:1]]
    keys = [
        name for name in groups.get("text", []) + groups.get(ID, []) if 1 < frame[name].nunique() <= len(frame) / 10
    ]
    hints += [f"--by {quoted(name)} makes a series of each" for name in keys[:1]]
    return [f"Left out: {told}. " + "; ".join(["--columns chooses the parts", *hints]) + "."]
