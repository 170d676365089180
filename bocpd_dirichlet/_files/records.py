"""JSON: a record on each line, an array of them, or an object keyed by time or by column."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from .._columns.names import roles
from .._input.limits import check_size
from .._notices import quoted
from .._times.dates import is_date
from .prometheus import from_prometheus, is_from_prometheus
from .spec import Reading, Spec


def _are_times(keys: Any) -> bool:
    return all(is_date(key) or key.isdecimal() for key in list(keys)[:20])


def _records_in(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    values = list(document.values())
    if {"columns", "data"} <= document.keys():
        index = document.get("index") or range(len(document["data"]))
        rows = [dict(zip(document["columns"], row, strict=False)) for row in document["data"]]
        return _records_in(dict(zip(map(str, index), rows, strict=False)))
    if values and all(isinstance(value, dict) for value in values) and len(values) + _are_times(document) > 1:
        if _are_times(document) or not _are_times(values[0]):
            return [{"time": key, **value} for key, value in document.items()]
        times = dict.fromkeys(time for value in values for time in value)
        return [{"time": time} | {name: value.get(time) for name, value in document.items()} for time in times]
    nested = [value for value in values if value and isinstance(value, list | dict)]
    tables = [
        one for one in nested if all(isinstance(row, dict) for row in (one.values() if isinstance(one, dict) else one))
    ]
    if len(tables) == 1:
        return _records_in(tables[0])
    if nested and all(isinstance(value, list) and len(value) == len(nested[0]) for value in values):
        if _are_times(document):
            return [
                {"time": key} | {f"column {k}": cell for k, cell in enumerate(row, 1)} for key, row in document.items()
            ]
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    return [document]


def _numbered(text: str, lines_before: int) -> tuple[dict[int, Any], str] | Reading:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        first = text.lstrip().partition("\n")[0].strip()
        if first in ("{", "[") or first.startswith(("[{", "[[")):
            raise ValueError(f"the file is not valid JSON ({error}). Write one object per line.") from None
    else:
        if is_from_prometheus(document):
            return from_prometheus(document)
        found = _records_in(document)
        if found != [document] and all(isinstance(record, dict | list) for record in found):
            return dict(enumerate(found, 1)), "record"
        return {lines_before + 1: document}, "line"
    records = {}
    for number, line in enumerate(text.split("\n"), lines_before + 1):
        try:
            if line.strip():
                records[number] = json.loads(line)
        except (ValueError, RecursionError):
            raise ValueError(f"line {number}: {quoted(line.strip())} is not JSON. Write one object per line.") from None
    return records, "line"


def from_json(text: str, spec: Spec, notices: list[str], lines_before: int = 0) -> Reading:
    if isinstance(found := _numbered(text, lines_before), Reading):
        return replace(found, notices=notices + found.notices)
    records, unit = found
    for number, record in records.items():
        if isinstance(record, list):
            records[number] = {f"column {k}": cell for k, cell in enumerate(record, 1)}
        elif isinstance(record, dict):  # lists of words, like tags, are text; numbers in there could be parts
            for name, cell in record.items():
                if isinstance(cell, dict | list):
                    inner = cell.values() if isinstance(cell, dict) else cell
                    record[name] = json.dumps(cell) if all(isinstance(item, str) for item in inner) else cell
        if not isinstance(record := records[number], dict) or any(
            isinstance(cell, dict | list) for cell in record.values()
        ):
            raise ValueError(f'{unit} {number} is not a flat object. Write each row like {{"a": 60, "b": 40}}.')
    first_seen = {name: number for number in reversed(records) for name in records[number]}
    check_size(len(records), len(first_seen) - 1)
    frame = pd.DataFrame(list(records.values()), index=list(records))
    for name in frame.columns.intersection(spec.keys):
        if frame[name].dtype.kind == "f":  # integers with a null, which floats would merge if they are long
            frame[name] = pd.array([record.get(name) for record in records.values()])
    settled = {*spec.named, *spec.known_parts, *roles(list(first_seen))} - set(spec.columns)
    for name, number in first_seen.items():
        if number > frame.index[0] and name not in settled and frame[name].dtype.kind == "f":
            frame.loc[frame.index < number, name] = 0.0  # a part that appears later was zero, not blank
    return Reading(frame, unit, None, notices)
