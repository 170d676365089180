"""One cell that may be a date, taken apart. What only its column can settle is left open."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from .month_names import folded, is_month, is_weekday

FOOTNOTES = re.compile(
    r"(?:\s?(?:\[[^\[\]]{0,12}\]|[*\u2020\u2021\u00a7\u00b2\u00b3\u00b9\u2070-\u207f\u1d2c-\u1d61]))+$"
)
CLOCK = re.compile(
    r"(?:^|(?<=\d)t|[\s,_]+(?:at |um )?)(\d\d?)(?=:\d\d| ?[ap]\.?m\b)"
    r"(?::(\d\d))?(?::(\d\d(?:[.,]\d+)?))? ?([ap]\.?m\b\.?)?"
    r" ?(z\b|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?\b|utc|gmt|[a-z]{1,3}t\b|uhr)?(?: \(.*\))?"
)
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[t ](\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_YEAR_FIRST = re.compile(
    r"(\d{4}) ?[./\u5e74\ub144-] ?(\d\d?) ?[./\u6708\uc6d4-] ?(\d\d?)[.\u65e5\uc77c]?(?: ?\(\w\)| \w\uc694\uc77c)?"
)
_MONTHLY = re.compile(r"(\d{4})(?:[/-](?=\d\d)|[- ]?m|[\u5e74\ub144] ?)(\d\d?)[\u6708\uc6d4]?|(\d\d?)[/-](\d{4})")
_NUMERIC = re.compile(r"(\d\d?)([./-]) ?(\d\d?)(?:[./-] ?(\d{4}|\d\d)|(?<=\.\d)\.|(?<=\.\d\d)\.|(?<=/\d)|(?<=/\d\d))")
_YEARLESS = re.compile(r"(\d\d?)[\u6708\uc6d4] ?(\d\d?)[\u65e5\uc77c]")
_PART_OF_YEAR = re.compile(r"(\d{4})[- ]?([qkthw])(\d\d?)|([qkthw])(\d\d?)[- /']?(\d{4})|(\d)(q) ?(\d{4})")
_RANGE = re.compile(r" ?[\u2010-\u2015\u2212~\u301c/-] ?| (?:to|bis|au|al|a|till) ")
_OPENING = re.compile(r"(?:week (?:of|ending)|w/[ec]|as (?:of|at)) |([^\W\d_]+)(?:-feira)?\.?,? ")
_CLOSING = re.compile(r",? ([^\W\d_]{4,})$")
_YEAR_MARK = re.compile(r"(?<=\d) ?\u0433\.$|(?<=\. \d{4})\.$")  # as Bulgarian and Croatian end a date of numbers
_FILLERS = {"st", "nd", "rd", "th", "of", "er", "de", "del", "o", "r", "\u0433", "\u0440", "d", "m", "den", "gada"}
_LONGEST = 90  # characters


class Day(NamedTuple):
    year: str  # four digits, two, or none
    month: int | str  # or its folded name
    day: int
    doubt: str = ""  # the separator, in 03/04/2024 whose first two may swap and in Jan-24 whose day may be a year


def _with_month_name(text: str) -> Day | None:
    if not re.fullmatch(r"[\w\s,./'\u2019-]+", text) or re.fullmatch(r"\D+ \d\d?-\d\d?", text):
        return None
    words = [word for word in re.findall(r"\d+|[^\W\d_]+", text) if word not in _FILLERS]
    shape = "".join("M" if not word.isdecimal() else {1: "n", 2: "n", 4: "Y"}.get(len(word), "?") for word in words)
    order = {"nMY": "dmy", "nMn": "dmy", "MnY": "mdy", "Mnn": "mdy", "YMn": "ymd", "YnM": "ydm", "YM": "ym", "MY": "my"}
    fields = dict(zip((order | {"nM": "dm", "Mn": "md"}).get(shape, ""), words, strict=False))
    if not fields or len(fields.get("y", "00")) == 1 or not is_month(month := folded(fields["m"])):
        return None
    doubt = text[-3] if shape == "Mn" and text[-2:].isdecimal() else ""
    return Day(fields.get("y", ""), month, int(fields.get("d", 1)), doubt)


def _part_of_year(year: str, letter: str, number: int) -> Day | None:
    if letter != "w":
        return Day(year, (number - 1) * (6 if letter == "h" else 3) + 1, 1) if 1 <= number <= 4 else None
    try:
        monday = datetime.date.fromisocalendar(int(year), number, 1)
    except ValueError:
        return None
    return Day(str(monday.year), monday.month, monday.day)


def _single(text: str) -> Day | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return Day(found[1], int(found[2]), int(found[3]))
    if found := _MONTHLY.fullmatch(text):
        return Day(found[1] or found[4], int(found[2] or found[3]), 1)
    if found := _NUMERIC.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        possible = found[4] or (0 < min(first, second) <= 12 and max(first, second) <= 31)
        return Day(found[4] or "", first, second, found[2]) if possible else None
    if found := _YEARLESS.fullmatch(text):
        return Day("", int(found[1]), int(found[2]))
    if found := _PART_OF_YEAR.fullmatch(text):
        year, letter = found[1] or found[6] or found[9], found[2] or found[4] or found[8]
        return _part_of_year(year, letter, int(found[3] or found[5] or found[7]))
    return _with_month_name(text)


def _end_of_range(start: str, end: str) -> Day | None:
    """Return the last day of a range of dates, or None. Either end may leave out what it shares with the other."""
    first, last = _single(start), _single(end)
    if last and (first or re.fullmatch(r"\d\d?(?:\.|st|nd|rd|th|er)?", start)):
        last = last._replace(doubt="") if isinstance(last.month, str) else last
        if last.year or not first or len(first.year) < 4:
            return last
        same_kind = isinstance(last.month, int) and isinstance(first.month, int) and not first.doubt
        turned = same_kind and int(last.month) < int(first.month)
        return last._replace(year=str(int(first.year) + turned), doubt="" if same_kind else last.doubt)
    if first and (found := re.fullmatch(r"(\d\d?)(?:st|nd|rd|th|\u65e5|\uc77c)?(?:,? (\d{4}))?", end)):
        named = isinstance(first.month, str) or not first.doubt
        return Day(found[2] or first.year, first.month, int(found[1])) if named and first.day < int(found[1]) else None
    return None


@lru_cache(maxsize=1 << 14)
def _day(text: str) -> Day | None:
    if found := _single(_YEAR_MARK.sub("", text)):
        return found
    if (
        (closing := _CLOSING.search(text))
        and is_weekday(folded(closing[1]))
        and (found := _single(text[: closing.start()]))
    ):
        return found
    for mark in _RANGE.finditer(text):
        if found := _end_of_range(text[: mark.start()], text[mark.end() :]):
            return found
    opening = _OPENING.match(text)
    if opening and (found := _single(text[opening.end() :])) and (not opening[1] or is_weekday(folded(opening[1]))):
        return found
    return None


def _zone(text: str | None) -> str:
    """Return an offset from UTC as ISO has it.

    An abbreviation like EST says too little, and leaves the time on its own clock.
    """
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", text or ""):
        return f"{offset[1]}{offset[2]:0>2}:{offset[3] or '00'}"
    return "+00:00" if text in ("z", "utc", "gmt") else ""


def time_of_day(clock: re.Match[str]) -> str:
    hour = int(clock[1]) % 12 + 12 * (clock[4][0] == "p") if clock[4] and int(clock[1]) <= 12 else int(clock[1])
    return f"T{hour:02}:{clock[2] or '00'}:{(clock[3] or '00').replace(',', '.')}"


def taken_apart(cell: str) -> tuple[Day, str, str] | None:
    """Return the day, or the last of a range; and the time of day and the offset from UTC as ISO has them."""
    if len(cell) > _LONGEST or not re.search(r"\d", cell):
        return None
    if not cell.isascii() or cell.endswith(("]", "*")):
        cell = unicodedata.normalize("NFKC", FOOTNOTES.sub("", cell.strip()))
    text, time, zone = " ".join(cell.lower().split()), "", ""
    if found := _COMPACT.fullmatch(text):
        time = f"T{found[4]}:{found[5] or '00'}:{found[6] or '00'}"
        return Day(found[1], int(found[2]), int(found[3])), time, _zone(found[7])
    if clock := CLOCK.search(text):
        text, time, zone = f"{text[: clock.start()]} {text[clock.end() :].strip()}", time_of_day(clock), _zone(clock[5])
    day = _day(text.strip())
    return day and (day, time, zone)
