"""From bytes to text."""

import codecs
import re

from .._input.limits import MAX_LINE_BYTES
from .._notices import Unsettled, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_COMMON = {
    "cp932": rb"[\x81-\x98][\x40-\xfc]",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
    "euc_jp": rb"[\xa4\xa5][\xa1-\xfe]",
}


def wide_encoding(content: bytes) -> str | None:
    """Return the name of UTF-16 or UTF-32 if a byte-order mark or the zero bytes show it, or else None."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:400]
    for zeros, name in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return name
    return None


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[-\d{\[n])', text) is not None


def _decoded(cells: list[bytes], encoding: str) -> str:
    try:
        return b" ".join(cells).decode(encoding)
    except UnicodeDecodeError:
        return ""


def _which_of(encodings: list[str], cells: list[bytes]) -> Unsettled:
    readings = " or ".join(f"{quoted(cells[0].decode(name))} in {name}" for name in encodings)
    return Unsettled(f"the file is not UTF-8, and reads {readings}. Pass --encoding.", {"encoding": encodings[0]})


def _is_everyday(cells: list[bytes], encoding: str) -> bool:
    """Return whether the bytes decode to common characters that stand apart from Latin letters, unlike accents."""
    if not (text := _decoded(cells, encoding)):
        return False
    letters = [letter.encode(encoding, "replace") for letter in text if not letter.isascii()]
    common = sum(re.fullmatch(_COMMON[encoding], letter) is not None for letter in letters)
    runs = re.findall(r"([A-Za-z]?)[^\0-\x7f]+([A-Za-z]?)", text)
    return common >= 0.85 * len(letters) and 2 * runs.count(("", "")) >= len(runs)


def _legacy_encoding(content: bytes) -> str:
    start = max(re.search(rb"[\x80-\xff]|$", content).start() - 200, 0)  # type: ignore[union-attr]
    cells = re.split(rb'[,;"\t\r\n]', content[start : start + 200_000])
    cells = [
        cell for cell in dict.fromkeys(cells[: -1 if start + 200_000 < len(content) else None]) if not cell.isascii()
    ]
    as_utf_8 = content[start : start + 200_000].decode(errors="replace")
    if 4 * as_utf_8.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", as_utf_8)):
        return "utf-8"  # with a few stray bytes, which are then refused
    eastern = [encoding for encoding in _COMMON if _is_everyday(cells, encoding)]
    if len(eastern) > 1:
        raise _which_of(eastern, cells)
    if eastern:
        return eastern[0]
    # Western text has lone accented letters, too few for a detector to judge. Other scripts have runs of them.
    if not re.search(rb"[\x80-\xff]{3}", content) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(cells)).best()
    if best and best.multi_byte_usage and (possible := [name for name in _COMMON if _decoded(cells, name)]):
        raise _which_of(sorted(possible, key=lambda name: name != "gb18030"), cells)  # rare characters tell little
    return best.encoding if best else "cp1252"


def decode(content: bytes, encoding: str | None, notices: list[str]) -> str:
    chosen = encoding or wide_encoding(content)
    if chosen is None and b"\0" in content[:10_000]:
        raise ValueError("the file is not a table. Give CSV, TSV, JSON Lines, Excel or Parquet.")
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            chosen = _legacy_encoding(content)
            text = content.decode(chosen)
            notices.append(f"The file is not UTF-8 and was read as {chosen}. If names look wrong, pass --encoding.")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {chosen} text. Pass --encoding, or save the file as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a")


def too_long(line: int) -> ValueError:
    return ValueError(
        f"line {line} is over the limit of {MAX_LINE_BYTES:,} bytes."
        " Check that the file is a table with a line per row."
    )


def check_line_lengths(content: bytes, lines_before: int = 0) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = max(content.rfind(newline, start, start + MAX_LINE_BYTES + 1) for newline in (b"\n", b"\r"))
        if end < 0:
            raise too_long(lines_before + content.count(b"\n", 0, start) + 1)
        start = end + 1
