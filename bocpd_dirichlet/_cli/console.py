"""What the commands say on the terminal, and how their flags become options."""

import io
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd

from .._engine.filter import Progress
from .._files import load
from .._files.decoding import decode
from .._files.formats import open_source
from .._files.spec import Spec
from .._input.dates import is_date, parse_dates
from .._input.options import Options
from .._input.splits import by_key
from .._notices import DataWarning, printable
from .._numerics.compiling import announcing

_LONG_RUN = 500_000  # cells


def is_input(path: Path, source: str | tuple[str, ...]) -> bool:
    if not isinstance(source, str):
        return any(is_input(path, name) for name in source)
    if source != "-" and Path(source).resolve() in (path.resolve(), *path.resolve().parents):
        return True
    if source != "-" and not os.path.exists(source):
        return fnmatch(os.path.abspath(path), os.path.abspath(source))
    return path.is_file() and os.path.samestat(path.stat(), os.fstat(0) if source == "-" else os.stat(source))


def given(flags: dict[str, Any], kind: Any) -> dict[str, Any]:
    """The flags that the user set, among the fields of a dataclass."""
    chosen = {field.name: flags[field.name] for field in fields(kind) if flags.get(field.name) not in (None, ())}
    return chosen | ({"drift": 0} if chosen.get("drift") == "0" else {})


def _dates_in(path: str, day_first: bool | None) -> list[Any]:
    """The first cell of each line. A first line that holds no date is a header."""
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
    """It may have some of the columns of --by, and is then one for each key."""
    columns = open_source(path, spec := Spec(day_first=flags["day_first"])).frame.columns
    return by_key(
        load(path, replace(spec, by=tuple(name for name in flags["by"] if name in columns))).frame, flags["by"]
    )


def chosen_options(flags: dict[str, Any]) -> dict[str, Any]:
    chosen = given(flags, Options)
    if (holidays := flags["holidays"]) is not None:
        is_file = os.path.isfile(holidays) or "." in holidays or os.sep in holidays
        chosen["holidays"] = _dates_in(holidays, flags["day_first"]) if is_file else holidays.split(",")
    if flags["schedule"] is None:
        return chosen
    if "expected_shares" in chosen:
        raise ValueError("give the intended split one way: with --expected, or with --schedule")
    return chosen | {"expected_shares": _schedule_in(flags["schedule"], flags)}


def say(notice: object) -> None:
    print(printable(notice), file=sys.stderr, flush=True)


@contextmanager
def notices_on_stderr() -> Iterator[None]:
    with warnings.catch_warnings(), announcing():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = lambda message, *_, **__: say(message)
        yield


@contextmanager
def progress_bar(rows: int, parts: int, many: bool) -> Iterator[Progress | None]:
    if (rows * parts < _LONG_RUN and not many) or not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Filtering", total=rows)
        yield lambda done: bar.update(task, completed=done)


def table(
    headline: str, head: Sequence[str], rows: Sequence[Sequence[str]], remarks: Iterable[str], styled: bool
) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    text = io.StringIO()
    console = Console(file=text, force_terminal=styled, width=None if styled else 10_000)
    console.print(Text(headline, style="bold"))
    if rows:
        plain_box = box.SIMPLE_HEAD if (sys.stdout.encoding or "").lower().startswith("utf") else None
        grid = Table(*(Column(Text(name)) for name in head), box=plain_box, show_edge=False, pad_edge=False)
        for column in grid.columns:
            column.overflow = "fold"
        for row in rows:
            grid.add_row(*(Text(printable(cell)) for cell in row))  # as Text, so that [red] is no markup
        console.print(grid)
    for remark in remarks:
        console.print(Text(printable(remark)))
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())
