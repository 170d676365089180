"""A detector's state as a versioned JSON document. docs/state-format.md describes it."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from .._boojum import Boojum
from .._engine.live import Live
from .._input.departures import NO_LISTING, Listing
from .._input.negatives import with_shorts
from .._input.options import Options
from .._input.splits import Schedule, Schedules, arms_of
from .._input.unread import MEMORY_FIELDS
from .._numerics.blocks import Array
from .._trades.ledger import Book
from . import labels as label_codec
from .arrays import floats, packed, require
from .atomic import write_atomically
from .migration import from_version_1, from_version_2, from_version_3
from .saved_book import restored_book, saved_book
from .snapshot import restore, snapshot

FORMAT = "bocpd-dirichlet state"
VERSION = 4
Document = dict[str, Any]
Coder = Callable[[Any], Any]


@dataclass
class Stream:
    """Everything a detector remembers."""

    options: Options
    filter: Live | None = None
    names: list[Hashable] = field(default_factory=list)
    sized: bool = False
    whole: float | None = None
    labels: dict[int, Any] = field(default_factory=dict)
    monitor: Document | None = None  # where the monitor command stopped reading
    sources: list[Hashable] = field(default_factory=list)
    priced: bool = False
    running_totals: Array | None = None
    rates: bool = False
    listing: Listing = NO_LISTING
    book: Book | None = None
    gaps: Array | None = None

    @property
    def parts(self) -> list[Hashable]:
        """The names as the filter has them."""
        return with_shorts(self.names) if self.options.negatives == "split" else self.names


def _schedule_document(plan: Schedule | Schedules, encode: Coder) -> Document:
    if isinstance(plan, Schedules):
        plans = [[key, _schedule_document(own, encode)] for key, own in plan.plans.items()]
        return {"places": plan.places, "plans": plans}
    return plan._asdict() | {"names": [encode(name) for name in plan.names]}


def _schedule(saved: Document, decode: Coder) -> Any:
    if "plans" in saved:
        plans = {tuple(key): _schedule(plan, decode) for key, plan in saved["plans"]}
        return Schedules(tuple(map(int, saved["places"])), plans)
    names, starts = tuple(map(decode, saved["names"])), tuple(map(float, saved["starts"]))
    return Schedule(names, starts, bool(saved["dated"]), tuple(tuple(map(float, row)) for row in saved["shares"]))


def _options_document(options: Options, encode: Coder) -> Document:
    saved = options.as_keywords()
    if prior := options.prior:
        saved["prior"] = {"nu": prior.nu, "chi": prior.chi.tolist()}
    if options.direction:
        saved["direction"] = [[encode(name), way] for name, way in options.direction]
    if isinstance(split := options.expected_shares, dict):
        saved["expected_shares"] = {"names": [encode(name) for name in split], "shares": list(split.values())}
    elif isinstance(split, Schedule | Schedules):
        saved["expected_shares"] = _schedule_document(split, encode)
    if options.target is not None:
        saved["target"] = _schedule_document(options.target, encode)
    if options.groups is not None:
        saved["groups"] = [[encode(part), encode(group)] for part, group in options.groups]
    return saved


def _options(document: Document, decode: Coder) -> Options:
    saved = dict(document)
    if saved["prior"]:
        saved["prior"] = Boojum(**saved["prior"])
    if saved.get("direction"):
        saved["direction"] = {decode(name): way for name, way in saved["direction"]}
    if isinstance(split := saved["expected_shares"], dict):
        if "plans" in split or "starts" in split:
            saved["expected_shares"] = _schedule(split, decode)
        else:
            saved["expected_shares"] = dict(zip(map(decode, split["names"]), split["shares"], strict=True))
    if saved.get("target"):
        saved["target"] = _schedule(saved["target"], decode)
    if saved.get("groups"):
        saved["groups"] = {decode(part): decode(group) for part, group in saved["groups"]}
    return Options(**saved)


def _stream_document(stream: Stream, encode: Coder) -> Document:
    plan = stream.filter.settings.expected_shares if stream.filter else None
    return {
        "version": VERSION,
        "names": [encode(name) for name in stream.names],
        "sources": [encode(name) for name in stream.sources],
        "arms": None if plan is None else plan.shape[1],
        "priced": stream.priced,
        "sized": stream.sized,
        "rates": stream.rates,
        "book": stream.book and saved_book(stream.book),
        "listing": {"last": packed(stream.listing.last), "gone": stream.listing.gone.tolist()},
        "gaps": None if stream.gaps is None else packed(stream.gaps),
        "whole": stream.whole,
        "running_totals": None if stream.running_totals is None else stream.running_totals.tolist(),
        "labels": [[position, encode(label)] for position, label in sorted(stream.labels.items())],
        "filter": stream.filter and snapshot(stream.filter),
    }


def _stream(document: Document, options: Options, decode: Coder, decode_label: Coder) -> Stream:
    names, sources = ([decode(name) for name in document.get(key, ())] for key in ("names", "sources"))
    labels = {int(position): decode_label(label) for position, label in document["labels"]}
    stream = Stream(options, None, names, bool(document["sized"]), document["whole"], labels, None, sources)
    stream.rates, listing = bool(document.get("rates")), document.get("listing")
    if listing and (gone := np.array(listing["gone"], bool)).size:
        require(gone.shape == (len(stream.parts),))
        stream.listing = Listing(
            floats(listing["last"], len(sources), len(gone), low=-1, high=1e308, blanks=True), gone
        )
    stream.priced, parts = bool(document.get("priced")), stream.parts
    require(len(set(names)) == len(names) and stream.whole in (None, 1, 100))
    if document.get("running_totals") is not None:
        stream.running_totals = floats(document["running_totals"], len(parts))
    if document.get("gaps"):
        stream.gaps = floats(document["gaps"], MEMORY_FIELDS, -1, low=0)
        require(stream.gaps.shape[1] <= len(parts))
    if document.get("book"):
        stream.book = restored_book(document["book"], len(parts), document["filter"])
    if saved_filter := document["filter"]:
        # Parts that appeared later have no expected share.
        split = options.expected_shares
        arms = document.get("arms") or len(arms_of(split) or split or parts)
        settings = options.settings(parts[:arms], stream.sized, bool(sources))
        if document["version"] == 1:
            saved_filter = snapshot(from_version_1(saved_filter, settings, len(parts), labels))
        elif document["version"] == 2:
            saved_filter = snapshot(from_version_2(saved_filter, settings, len(parts), stream.priced))
        elif document["version"] == 3:
            saved_filter = snapshot(from_version_3(saved_filter, settings, len(parts), stream.priced))
        stream.filter = restore(saved_filter, settings, len(parts), stream.priced)
    return stream


def to_document(stream: Stream, encode: Coder) -> Document:
    options = _options_document(stream.options, encode)
    return _stream_document(stream, encode) | {"options": options, "monitor": stream.monitor}


def from_document(document: Document, decode: Coder) -> Stream:
    if not 1 <= document["version"] <= VERSION:
        raise ValueError(f"the state has format version {document['version']}. Upgrade bocpd-dirichlet to open it.")
    stream = _stream(document, _options(document["options"], decode), decode, decode)
    stream.monitor = document["monitor"]
    return stream


def frozen(stream: Stream) -> str:
    """Return the stream without its options, as text that costs nothing to carry until it is thawed."""
    return _canonical(_stream_document(stream, label_codec.encode))


def thawed(text: str, options: Options) -> Stream:
    with refusing_damage("the state"):
        return _stream(json.loads(text), options, label_codec.decode, label_codec.Sealed)


def _canonical(document: Document) -> str:
    return json.dumps(
        document, sort_keys=True, separators=(",", ":"), allow_nan=False, default=lambda number: number.item()
    )


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def save(path: str | PathLike[str], stream: Stream) -> None:
    text = _canonical({"format": FORMAT, **to_document(stream, label_codec.encode)})
    write_atomically(path, f'{{"sha256":"{_checksum(text)}",{text[1:]}'.encode())


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # impossible values are refused once they are worked out
            yield
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(
            f"{name} is cut short, damaged or not a saved detector."
            " Restore it from a backup, or start again with a new state file."
        ) from error


def load(path: str | PathLike[str]) -> Stream:
    content = Path(path).read_bytes()
    with refusing_damage(fspath(path)):
        document = json.loads(content)
        require(document["format"] == FORMAT)
        if (version := document["version"]) <= VERSION:
            require(document.pop("sha256") == _checksum(_canonical(document)))
            return from_document(document, label_codec.decode)
    raise ValueError(
        f"{fspath(path)} has format version {version}, newer than the {VERSION} that this release reads."
        " Upgrade bocpd-dirichlet."
    )
