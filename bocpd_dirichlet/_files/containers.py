"""Opening files, unpacking them, and holding text to the size limits before any of it is kept."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from .._input.limits import MAX_LINE_BYTES, MAX_UNPACKED_BYTES, check_size
from .._notices import listed, optional
from .databases import is_database
from .decoding import check_line_lengths, is_json, wide_encoding
from .delimited import usual_width

ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_GZIP, _XZ, _ZSTD, _BZIP = b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh"
_BLOCK, _IN_MEMORY = 4 * MAX_LINE_BYTES, 32 << 20
_DEEPEST = 2  # a compressed file in an archive


def is_packed(start: bytes) -> bool:
    return start.startswith((_GZIP, _XZ, _ZSTD)) or (start.startswith(_BZIP) and start[4:10] == b"1AY&SY")


def is_text(start: bytes) -> bool:
    return not start.startswith((ZIP, OLD_EXCEL, PARQUET)) and not is_packed(start) and not is_database(start)


def beginning(file: IO[bytes], size: int = 16) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def _too_large() -> ValueError:
    return ValueError(
        f"the file holds over the limit of {MAX_UNPACKED_BYTES:,} bytes for compressed files, workbooks and JSON."
        " Save it as plain CSV or Parquet."
    )


def _checked(stream: Any, packed: bool) -> Iterator[bytes]:
    """Yield the stream in blocks, until one of them goes past a limit."""
    block, size, lines, rest = stream.read(_BLOCK), 0, 0, b""
    text = is_text(block[:16]) if isinstance(block, bytes) else True
    start = block[:_BLOCK] if isinstance(block, bytes) else block.encode()
    sample = start.decode(wide_encoding(start) or "latin-1", "replace") if text else ""
    document = is_json(sample.lstrip("\xef\xbb\xbf\ufeff"))
    width, newline = usual_width(sample) if text and not document else 1, 10 if b"\n" in start else 13
    while block:
        block = block if isinstance(block, bytes) else block.encode()
        size += len(block)
        if size > MAX_UNPACKED_BYTES and (packed or (document and not lines)):
            raise _too_large()
        if text and not (document and (not lines or sample.lstrip().startswith("["))):
            check_line_lengths(rest + block, lines)
            rest = block[max(block.rfind(b"\n"), block.rfind(b"\r")) + 1 :]
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == newline)) * text
        check_size(lines - 1, width - 1, more=True)
        yield block
        block = stream.read(_BLOCK)


def _spooled(stream: Any, stack: ExitStack, packed: bool) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    for block in _checked(stream, packed):
        copy.write(block)
    return copy


def _member(file: IO[bytes], stack: ExitStack) -> IO[bytes] | None:
    """Return the one file in an archive, or None if the archive is a workbook."""
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
    except zipfile.BadZipFile:
        raise ValueError("the file is not a readable Excel workbook or zip archive. Save it again.") from None
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise _too_large()
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return None
    tables = [name for name in names if not name.lower().endswith((".md", ".pdf", ".html", "readme.txt", ".ds_store"))]
    tables = [name for name in tables if not name.startswith("Metadata_")] or tables  # as the World Bank adds
    tables = [name for name in tables if not name.endswith(".metadata.json")] or tables  # and Our World in Data
    if len(tables) != 1:
        raise ValueError(f"the archive holds {listed(names) or 'nothing'}. Unpack it, and name one file or the folder.")
    return archive.open(tables[0])


def _unpacked(file: IO[bytes], stack: ExitStack) -> Any:
    start = beginning(file)
    if start.startswith(ZIP):
        return _member(file, stack)
    if start.startswith(_ZSTD):
        return _Zstd(file)
    if is_packed(start):
        return (gzip if start.startswith(_GZIP) else lzma if start.startswith(_XZ) else bz2).open(file)
    return None


class _Zstd:
    """The library's own reader takes a file that is cut short for a whole one."""

    _STEP = 1024  # bytes, which unpack to at most 32 MB

    def __init__(self, file: IO[bytes]) -> None:
        self._library, self._file, self._rest = optional("zstandard", "zstd"), file, b""
        self._frame: Any = None

    def read(self, size: int) -> bytes:
        out = bytearray()
        while len(out) < size and (packed := self._rest or self._file.read(self._STEP)):
            self._frame = self._frame or self._library.ZstdDecompressor().decompressobj()
            try:
                out += self._frame.decompress(packed)
            except self._library.ZstdError as error:
                raise EOFError(str(error)) from None
            self._rest, self._frame = (self._frame.unused_data, None) if self._frame.eof else (b"", self._frame)
        if not out and self._frame:
            raise EOFError("it ends early")
        return bytes(out)


@contextmanager
def opened(source: Any) -> Iterator[IO[bytes]]:
    """Open a path or a stream as a file that can be read again, unpacked, and within the limits."""
    with ExitStack() as stack:
        file = source if hasattr(source, "read") else stack.enter_context(open(source, "rb"))
        if file is source or not file.seekable():
            file = _spooled(file, stack, packed=False)
        elif is_text(beginning(file)):
            for _ in _checked(file, packed=False):
                pass
        for _ in range(_DEEPEST):
            try:
                if inner := _unpacked(file, stack):
                    file = _spooled(inner, stack, packed=True)
            except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
                raise ValueError(f"the file cannot be unpacked ({error}). Export or download it again.") from None
        file.seek(0)
        yield file
