"""How the commands' flags become options."""

import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import load_keyed
from .._files.decoding import decode
from .._files.side_tables import read_groups, read_target
from .._files.spec import Spec
from .._input.options import Options
from .._input.splits import by_key
from .._input.targets import checked_target
from .._times.dates import is_date, parse_dates


def given(flags: dict[str, Any], kind: Any) -> dict[str, Any]:
    """Return the flags that the user set, among the fields of a dataclass."""
    chosen = {field.name: flags[field.name] for field in fields(kind) if flags.get(field.name) not in (None, ())}
    return chosen | ({"drift": 0} if chosen.get("drift") == "0" else {})


def _dates_in(path: str, day_first: bool | None) -> list[Any]:
    """Return the dates in the first cell of each of a file's lines. A first line that holds no date is a header."""
    lines = decode(Path(path).read_bytes(), None, []).splitlines()
    cells = pd.Series(
        [re.split(r"[,;\t]", line)[0].strip('\ufeff" ') for line in lines], range(1, len(lines) + 1), object
    )
    cells = cells[cells != ""]
    if (cells := cells[1:] if len(cells) and not is_date(cells.iloc[0]) else cells).empty:
        raise ValueError(f"--holidays {path} has no dates: write one on each line, like 2025-12-24")
    try:
        dates = parse_dates(cells.rename("date"), "line", day_first)[0]
    except ValueError as error:
        raise ValueError(f"--holidays {path}: {error}") from None
    return list(dates if dates.dtype.kind == "M" else cells)


def _schedule_in(path: str, flags: dict[str, Any]) -> Any:
    """Return the schedule of splits in a file. If it has some of the columns of --by, there is one for each key."""
    return by_key(load_keyed(path, Spec(by=flags["by"], day_first=flags["day_first"])).frame, flags["by"])


def _is_file(text: str | None) -> bool:
    return text is not None and os.path.isfile(text)


def _target(text: str, flags: dict[str, Any]) -> Any:
    """Return the target that the flag spells out, or that is in the file which it names."""
    if not _is_file(text) and ("=" in text or re.fullmatch(r"[\d.,% ]+", text)):
        names, _, weights = zip(*(item.rpartition("=") for item in text.split(",")), strict=True)
        try:
            numbers = [float(weight.rstrip("% ")) for weight in weights]
        except ValueError:
            raise ValueError("--target: write it like Stocks=60,Bonds=40, or name a file") from None
        return checked_target(pd.Series(numbers, [name.strip() for name in names]) if any(names) else numbers)
    try:
        table = read_target(text, Spec(by=flags["by"], day_first=flags["day_first"], decimal=flags["decimal"]))
    except ValueError as error:
        raise ValueError(f"--target {text}: {error}") from None
    return checked_target(table, flags["by"])


def reading_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of Spec that the user set."""
    return given(flags | ({"group": None} if _is_file(flags["group"]) else {}), Spec)


def chosen_options(flags: dict[str, Any]) -> dict[str, Any]:
    chosen = given(flags, Options)
    if (holidays := flags["holidays"]) is not None:
        is_file = os.path.isfile(holidays) or "." in holidays or os.sep in holidays
        chosen["holidays"] = _dates_in(holidays, flags["day_first"]) if is_file else holidays.split(",")
    if flags["target"] is not None:
        chosen["target"] = _target(flags["target"], flags)
    if _is_file(flags["group"]):
        chosen["groups"] = read_groups(flags["group"])
    if flags["schedule"] is None:
        return chosen
    if "expected_shares" in chosen:
        raise ValueError("give the intended split one way: with --expected, or with --schedule")
    return chosen | {"expected_shares": _schedule_in(flags["schedule"], flags)}
