"""The values of flags, as people type them. Each function is a callback for Click."""

import re
from typing import Any

import click

_UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}


def split(_context: Any, _parameter: Any, text: str | None) -> Any:
    """Return an intended split as a list or a dict, or "equal"."""
    if text in (None, "equal"):
        return text
    try:
        if "=" in text:
            items = [item.rsplit("=", 1) for item in text.split(",")]
            return {name.strip(): float(share) for name, share in items}
        return [float(share) for share in text.replace("/", ",").split(",")]
    except ValueError:
        raise click.BadParameter("write it like 90,10 or control=90,treatment=10, or write equal") from None


def fraction(_context: Any, _parameter: Any, text: str | None) -> float | None:
    """Return a fraction that may be written as a percentage."""
    try:
        return None if text is None else float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise click.BadParameter("write it like 0.05 or 5%") from None


def seconds(_context: Any, _parameter: Any, text: str | None) -> float | None:
    """Return a length of time in seconds."""
    if text is None or text == "0":
        return None if text is None else 0.0
    if found := re.fullmatch(r"(\d+\.?\d*) ?([a-z]+)", text.strip().lower()):
        for unit, length in _UNITS.items():
            if unit.startswith(found[2]) or found[2] in (unit + "s", unit[:3] + "s"):
                return float(found[1]) * length
    raise click.BadParameter("write it like 90s, 30min, 6h or 2d")


def auto_or_number(_context: Any, _parameter: Any, text: str | None) -> str | float | None:
    """Return "auto" or a number."""
    try:
        return text if text in (None, "auto") else float(text or "")
    except ValueError:
        raise click.BadParameter("write auto, or a number") from None


def numbers(_context: Any, _parameter: Any, text: str | None) -> list[float] | None:
    """Return a list of numbers, which may be written as fractions."""
    from fractions import Fraction

    try:
        return None if text is None else [float(Fraction(number.strip())) for number in text.split(",")]
    except (ValueError, ZeroDivisionError, OverflowError):
        raise click.BadParameter("write numbers such as 0.004 or 1/250, with commas between them") from None


def seasons(_context: Any, _parameter: Any, text: str | None) -> Any:
    """Return "auto", or a list of cycles and numbers of rows."""
    if text is None or text == "auto":
        return text
    words = [word.strip().lower() for word in text.split(",")]
    return [float(word) if word.replace(".", "", 1).isdecimal() else word for word in words if word != "none"]


def names(_context: Any, _parameter: Any, texts: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names in lists that are written as lines of CSV."""
    import csv

    return tuple(name.strip() for row in csv.reader(texts, skipinitialspace=True) for name in row)


def pairs(_context: Any, _parameter: Any, texts: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    """Return each column with the value that it must have."""
    if not all("=" in text for text in texts):
        raise click.BadParameter("write it like country=France")
    return tuple(tuple(word.strip() for word in text.split("=", 1)) for text in texts)


def ways(context: Any, parameter: Any, texts: tuple[str, ...]) -> dict[str, str] | None:
    """Return the direction that is given for each part."""
    items = [text.rpartition("=") for text in names(context, parameter, texts)]
    if not all(name and way.strip() in ("up", "down") for name, _, way in items):
        raise click.BadParameter("write it like conversions=down or errors=up")
    return {name.strip(): way.strip() for name, _, way in items} or None
