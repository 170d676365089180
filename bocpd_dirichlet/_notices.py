"""Telling users about their data and their set-up."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Iterable
from io import IOBase
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

_PACKAGE = str(Path(__file__).parent)
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class DataWarning(UserWarning):
    """The data was usable, but something was assumed about it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)  # in here, any assumption is an error
    """


class Unsettled(ValueError):
    """The data can be read in more than one way. Each proposal has the options of one, and `flags` the likeliest's."""

    def __init__(self, message: str, *proposals: dict[str, Any]) -> None:
        super().__init__(message)
        self.proposals = [flags for flags in proposals if flags]
        self.flags = next(iter(self.proposals), {})


class Settled(NamedTuple):
    """What the reader has decided of a table, so that it is not doubted again."""

    columns: bool
    order: bool


SETTLED, UNSETTLED = Settled(True, True), Settled(False, False)


def _some_labels(data: Any) -> tuple[str, ...]:
    return tuple(map(str, data.index[:: max(len(data.index) // 4, 1)])) if hasattr(data, "index") else ()


def warn(notices: Iterable[str]) -> None:
    """Issue each notice as a warning that points at the caller's own line."""
    for notice in notices:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
            level, frame = level + 1, frame.f_back
        warnings.warn(notice, DataWarning, stacklevel=level)


def attach_account(frame: Any, account: Iterable[str], file: Any) -> None:
    """Attach the reader's account to a table.

    `read_table` returns a plain DataFrame, so its notices have no other way into `Result.notices`.
    """
    frame.attrs = {"bocpd_notices": tuple(account), "bocpd_columns": tuple(map(str, frame.columns))}
    frame.attrs |= {"bocpd_title": file_title(file), "bocpd_rows": _some_labels(frame)}


def file_title(file: Any) -> str | None:
    """Return the name of a file, an open one or a folder, without the way to it."""
    name = (
        file
        if isinstance(file, str | PathLike)
        else file.name
        if isinstance(file, IOBase) and hasattr(file, "name")
        else None
    )
    return (
        Path(os.path.abspath(name)).name if isinstance(name, str | PathLike) and name not in ("-", "<stdin>") else None
    )


def title_of(data: Any) -> str | None:
    """Return the name of the file that `read_table` read the data from."""
    title: str | None = getattr(data, "attrs", {}).get("bocpd_title")
    return title


def account_of(data: Any) -> tuple[tuple[str, ...], Settled]:
    """Return what `read_table` said of the data, and whether its columns and order are still the settled ones."""
    attached = getattr(data, "attrs", {})
    read_notices = tuple(attached.get("bocpd_notices", ()))
    if not read_notices:
        return read_notices, UNSETTLED
    columns = attached.get("bocpd_columns") == tuple(map(str, getattr(data, "columns", ())))
    return read_notices, Settled(columns, attached.get("bocpd_rows") == _some_labels(data))


def printable(text: object) -> str:
    """Return the text with control characters spelled out, so that it cannot steer a terminal."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], str(text))


def quoted(value: object) -> str:
    text = printable(value)
    text = text if isinstance(value, str) else text.removesuffix(" 00:00:00")
    text = text if len(text) <= 60 else text[:57] + "..."
    return f"'{text}'" if isinstance(value, str) else text


def listed(names: Iterable[object], most: int = 12) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs {module.split(".")[0]}. Install it with: pip install "bocpd-dirichlet[{extra}]"'
        ) from error
