"""A detector's state as a versioned JSON document. docs/state-format.md describes it."""

import hashlib
import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from .._boojum import Boojum
from .._filter.live import Filter
from .._input.negatives import with_shorts
from .._input.options import Options
from . import labels as label_codec
from .atomic import write_atomically
from .snapshot import restore, snapshot
from .version_1 import migrated

FORMAT = "bocpd-dirichlet state"
VERSION = 2
Document = dict[str, Any]


@dataclass
class Stream:
    """Everything a detector remembers."""

    options: Options
    filter: Filter | None = None
    names: list[Hashable] = field(default_factory=list)
    sized: bool = False
    whole: float | None = None
    labels: dict[int, Any] = field(default_factory=dict)
    monitor: Document | None = None  # where the monitor command stopped reading
    sources: list[Hashable] = field(default_factory=list)
    priced: bool = False

    @property
    def parts(self) -> list[Hashable]:
        """The names as the filter has them."""
        return with_shorts(self.names) if self.options.negatives == "split" else self.names


def to_document(stream: Stream, encode: Callable[[Any], Any]) -> Document:
    options = {option.name: getattr(stream.options, option.name) for option in fields(Options)}
    if prior := stream.options.prior:
        options["prior"] = {"nu": prior.nu, "chi": prior.chi.tolist()}
    if isinstance(split := stream.options.expected_shares, dict):
        options["expected_shares"] = {"names": [encode(name) for name in split], "shares": list(split.values())}
    return {
        "version": VERSION,
        "options": options,
        "names": [encode(name) for name in stream.names],
        "sources": [encode(name) for name in stream.sources],
        "priced": stream.priced,
        "sized": stream.sized,
        "whole": stream.whole,
        "labels": [[position, encode(label)] for position, label in sorted(stream.labels.items())],
        "filter": stream.filter and snapshot(stream.filter),
        "monitor": stream.monitor,
    }


def from_document(document: Document, decode: Callable[[Any], Any]) -> Stream:
    if not 1 <= document["version"] <= VERSION:
        raise ValueError(f"the state has format version {document['version']}. Upgrade bocpd-dirichlet to open it.")
    saved = dict(document["options"])
    if saved["prior"]:
        saved["prior"] = Boojum(**saved["prior"])
    if isinstance(split := saved["expected_shares"], dict):
        saved["expected_shares"] = dict(zip(map(decode, split["names"]), split["shares"], strict=True))
    options, names = Options(**saved), [decode(name) for name in document["names"]]
    sources = [decode(name) for name in document.get("sources", ())]
    labels = {position: decode(label) for position, label in document["labels"]}
    stream = Stream(options, None, names, document["sized"], document["whole"], labels, document["monitor"], sources)
    stream.priced, parts = bool(document.get("priced")), stream.parts
    if saved_filter := document["filter"]:
        # Parts that appeared later have no expected share.
        known = parts[: len(options.expected_shares)] if options.expected_shares else parts
        settings = options.settings(known, stream.sized, bool(sources))
        if document["version"] == 1:
            saved_filter = snapshot(migrated(saved_filter, settings, len(parts), labels))
        stream.filter = restore(saved_filter, settings, len(parts), stream.priced)
    return stream


def _canonical(document: Document) -> str:
    return json.dumps(
        document, sort_keys=True, separators=(",", ":"), allow_nan=False, default=lambda number: number.item()
    )


def _checksum(document: Document) -> str:
    return hashlib.sha256(_canonical(document).encode()).hexdigest()


def save(path: str | PathLike[str], stream: Stream) -> None:
    document = {"format": FORMAT, **to_document(stream, label_codec.encode)}
    write_atomically(path, _canonical({**document, "sha256": _checksum(document)}).encode())


def load(path: str | PathLike[str]) -> Stream:
    content = Path(path).read_bytes()
    try:
        document = json.loads(content)
        if document["format"] != FORMAT:
            raise ValueError("another format")
        version = document["version"]
        if version <= VERSION:
            if document.pop("sha256") != _checksum(document):
                raise ValueError("wrong checksum")
            return from_document(document, label_codec.decode)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(
            f"{fspath(path)} is cut short, damaged or not a saved detector."
            " Restore it from a backup, or start again with a new state file."
        ) from error
    raise ValueError(
        f"{fspath(path)} has format version {version}, newer than the {VERSION} that this release reads."
        " Upgrade bocpd-dirichlet."
    )
