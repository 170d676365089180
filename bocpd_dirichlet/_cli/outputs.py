"""Where a command's result goes, and in what format."""

import sys
from pathlib import Path
from typing import Any

from .._notices import optional
from .._state.atomic import write_atomically
from .console import is_input

Flags = dict[str, Any]
_OUTPUTS = ("output", "report", "plot", "probabilities")


def check_outputs(source: str | tuple[str, ...] | None, flags: Flags) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    paths = {flag: Path(flags[flag]) for flag in _OUTPUTS if flags.get(flag)}
    for flag, path in paths.items():
        if any(
            is_input(path, name)
            for name in (source, *map(flags.get, ("prices", "schedule", "holidays", "target", "group")))
            if name is not None
        ):
            raise ValueError(f"--{flag} {path} would overwrite the input: choose another name")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ValueError(f"--{flag} {path}: name a file in a folder that exists")
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError("two outputs have the same file: give each its own")
    if flags["plot"] and paths["plot"].suffix.lower() not in (".png", ".svg"):
        raise ValueError(f"--plot {flags['plot']}: end the name with .png or .svg")
    if flags.get("by") and (flags["forecast"] or flags["probabilities"]):
        raise ValueError("--forecast and --probabilities are for one series: leave them out, or pick one with --where")
    asked = [f"--{flag}" for flag in ("top", "difference", "lead") if flags.get(flag)]
    if asked and flags.get("by"):
        raise ValueError(f"{asked[0]} is for one series: leave it out, or pick one with --where")
    if asked[1:] and format_of(flags) == "csv":
        raise ValueError(f"CSV holds one table: give {' or '.join(asked)} alone, or use --format table or json")
    if flags.get("forecast") and format_of(flags) == "csv":
        raise ValueError("CSV holds the changes alone: give --forecast with --format table or json")
    if flags["plot"] or (flags.get("report") and not flags.get("by")):
        optional("matplotlib", "plot")


def format_of(flags: Flags) -> str:
    """Return the format that was asked for, or else the one that the output file's name implies."""
    return flags["format"] or {".csv": "csv", ".json": "json"}.get(Path(flags["output"] or "").suffix.lower(), "table")


def emit(text: str, flags: Flags) -> None:
    """Write the result to the output file, or else to standard output."""
    if flags["output"]:
        write_atomically(flags["output"], text.encode())
    elif format_of(flags) != "table" and hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(text.encode())  # whatever the terminal's encoding
    else:
        sys.stdout.write(text)


def is_styled(flags: Flags) -> bool:
    """Return whether the result goes to a terminal, which can show bold text."""
    return sys.stdout.isatty() and not flags["output"]
