"""Tables as strict JSON and as CSV that is safe to open in a spreadsheet."""

import datetime
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from .._notices import printable


def plain(value: Any) -> Any:
    """Return the value as JSON has it: ISO times, null for what is missing."""
    if isinstance(value, list):
        return [plain(list(each) if isinstance(each, tuple) else each) for each in value]
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, np.generic):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else value.item()
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if isinstance(value, str | int | float) else str(value)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    names = [str(name) for name in table.columns]
    return [dict(zip(names, map(plain, row), strict=True)) for row in table.itertuples(index=False, name=None)]


def band_records(band: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a record for each row with its `time`, and `mean`, `lower` and `upper` by part."""
    sides = {side: band[side].astype(object).where(band[side].notna(), None) for side in band.columns.unique(0)}
    names, lines = [str(name) for name in band["mean"].columns], [{"time": plain(time)} for time in band.index]
    for side, table in sides.items():
        for line, row in zip(lines, table.to_numpy().tolist(), strict=True):
            line[side] = dict(zip(names, row, strict=True))
    return lines


def to_json_by_lines(document: dict[str, Any]) -> str:
    """Return the document as JSON with a record on each line.

    Indenting them all would take minutes on a long series.
    """
    encode = json.JSONEncoder(allow_nan=False).encode

    def written(value: Any) -> str:
        records = isinstance(value, list) and value and isinstance(value[0], dict)
        return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]" if records else encode(value)

    return "{\n" + ",\n".join(f"  {encode(name)}: {written(value)}" for name, value in document.items()) + "\n}\n"


def to_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False) + "\n"


def _inert(cell: Any) -> Any:
    """Return the cell so that a spreadsheet shows it as text.

    Text that starts like a formula is run, unless an apostrophe comes first.
    """
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def to_csv(table: pd.DataFrame) -> str:
    columns = [column if column.dtype.kind in "Mfiub" else column.map(_inert) for _, column in table.items()]
    return pd.concat(columns, axis=1).to_csv(
        index=False, header=[_inert(str(name)) for name in table.columns], lineterminator="\n"
    )
