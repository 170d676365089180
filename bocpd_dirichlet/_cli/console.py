"""What the commands say on the terminal."""

import io
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

from .._engine.filter import Progress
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
