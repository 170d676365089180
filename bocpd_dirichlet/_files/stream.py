"""Reading a table that is still being written: a file that grows, or an endless pipe."""

import codecs
import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from .._input.limits import MAX_LINE_BYTES
from . import advice
from .containers import is_text
from .decoding import check_line_lengths, decode, is_json, too_long, wide_encoding
from .formats import from_text, open_source
from .spec import Reading, Spec

_UNFINISHED = "The last line has no line break, so it may be half-written. It will be read once it has one."
_LONGEST_HEAD = 60  # lines of title and header


def _finished(text: str) -> tuple[str, str]:
    """Return the whole lines, and what follows them."""
    end = max(text.rfind("\n"), text.rfind("\r")) + 1
    return text[:end], text[end:]


def _is_whole_record(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict | list)
    except (ValueError, RecursionError):
        return False


class TableStream:
    """Tables of the rows delivered so far. The caller updates `spec` as columns are settled."""

    def __init__(self, spec: Spec, tell: Callable[[str], None]) -> None:
        self.spec, self._tell = replace(spec, streaming=True, piecewise=True), tell
        self._head = ""  # title and header, put before each later piece
        self._lines_done = 0

    def from_files(self, source: Any) -> Iterator[Reading]:
        yield advice.read(open_source(source, self.spec), self.spec)

    def from_file(self, content: bytes) -> Iterator[Reading]:
        if not is_text(content) or self.spec.query is not None:
            yield from self.from_files(io.BytesIO(content))
            return
        check_line_lengths(content)
        pieces = iter([content])
        text = "".join(self._texts(lambda: next(pieces, b"")))
        if not (reading := from_text(text, self.spec, [])).frame.empty:
            yield advice.read(reading, self.spec)

    def from_pipe(self, read: Callable[[], bytes]) -> Iterator[Reading]:
        for text in self._texts(read):
            lines = text.splitlines(keepends=True) if "\n" not in text else re.findall(r".*\n", text)
            try:
                readings = self._piece(lines)
            except ValueError:
                # A pipe cannot be read again: hand over every row before the bad one.
                for line in lines:
                    yield from self._piece([line])
            else:
                yield from readings

    def _piece(self, lines: list[str]) -> list[Reading]:
        text = "".join(lines)
        head_lines = len(re.findall(r"\r\n|\r|\n", self._head))
        reading = from_text(self._head + text, self.spec, [], self._lines_done - head_lines)
        started = self._lines_done > head_lines
        head = self._head
        if not started and not is_json(self._head + text):
            first = len(lines) if reading.frame.empty else reading.frame.index[0] - 1 - head_lines
            head += "".join(lines[:first])
            if reading.frame.empty and head_lines + len(lines) > _LONGEST_HEAD:
                raise ValueError(
                    f"there is no row of numbers in the first {_LONGEST_HEAD} lines: give CSV or JSON Lines"
                )
        readings = [] if reading.frame.empty else [advice.read(reading, self.spec)]
        self._head, self._lines_done = head, self._lines_done + len(lines)
        return readings

    def _texts(self, read: Callable[[], bytes]) -> Iterator[str]:
        """Yield the text in whole lines, as they arrive."""
        content = read()
        wide = self.spec.encoding or wide_encoding(content)
        # One-byte encodings pass through Latin-1 unharmed, so that they are judged on whole lines.
        decoder, rest = codecs.getincrementaldecoder(wide or "latin-1")(), ""

        def decoded(text: str) -> str:
            notices: list[str] = []
            text = text.lstrip("\ufeff") if wide else decode(text.encode("latin-1"), None, notices)
            for notice in notices:
                self._tell(notice)
            return re.sub(r"(?m)^\ufeff", "", text)  # each file that is sent down a pipe may bring its own mark

        while content:
            whole, rest = _finished(rest + decoder.decode(content))
            if whole:
                yield decoded(whole)
            if len(rest) > MAX_LINE_BYTES:
                raise too_long(self._lines_done + 1)
            content = read()
        if _is_whole_record(rest):
            yield decoded(rest + "\n")
        elif rest.strip():
            self._tell(_UNFINISHED)
