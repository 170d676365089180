"""From bytes to text."""

import codecs
import re

from .._input.limits import MAX_LINE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from where the zero bytes fall."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:400]
    for zeros, name in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return name
    return None


def _legacy_encoding(content: bytes) -> str:
    # Western text has lone accented letters, too few for a detector to judge. Other scripts have runs of them.
    if not re.search(rb"[\x80-\xff]{3}", content) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", content[:100_000]))
    best = from_bytes(words).best()
    return best.encoding if best else "cp1252"


def decode(content: bytes, encoding: str | None, notices: list[str]) -> str:
    chosen = encoding or wide_encoding(content)
    if chosen is None and b"\0" in content[:10_000]:
        raise ValueError("the file is not a table. Give CSV, TSV, JSON Lines, Excel or Parquet, uncompressed.")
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


def check_line_lengths(content: bytes) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = max(content.rfind(newline, start, start + MAX_LINE_BYTES + 1) for newline in (b"\n", b"\r"))
        if end < 0:
            raise too_long(content.count(b"\n", 0, start) + 1)
        start = end + 1
