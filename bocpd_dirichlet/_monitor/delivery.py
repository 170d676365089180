"""Rows as they are delivered, with a fingerprint of each."""

import zlib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._files.spec import Spec
from .._input.beside import source_labels
from .._input.rows import numbers_of
from .._numerics.blocks import Array

MICROSECONDS = 1e6  # in a second
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # those of SplitMix64


class Batch(NamedTuple):
    times: Array  # numbers that sort as the times do: microseconds for dates
    marks: Array  # fingerprints
    values: Array  # [row, name]
    sources: Array
    names: list[Hashable]

    def take(self, chosen: Any) -> "Batch":
        return Batch(self.times[chosen], self.marks[chosen], self.values[chosen], self.sources[chosen], self.names)

    def over(self, names: list[Hashable]) -> "Batch":
        """Return the batch with these columns, of which those that it lacks are blank."""
        if names == self.names:
            return self
        place = {name: column for column, name in enumerate(self.names)}
        padded = np.column_stack([self.values, np.full(len(self.times), np.nan)])
        return self._replace(values=padded[:, [place.get(name, -1) for name in names]], names=names)

    def then(self, later: "Batch") -> "Batch":
        times, marks, values, sources = (np.concatenate([self[field], later[field]]) for field in range(4))
        return Batch(times, marks, values, sources, self.names)


NOTHING = Batch(np.empty(0), np.empty(0, np.uint64), np.empty((0, 0)), np.empty(0, object), [])


def _codes(labels: Any) -> Array:
    return np.array([zlib.crc32(str(label).encode(errors="replace")) for label in labels], np.uint64)


def _mixed(bits: Array) -> Array:
    for shift, mixer in zip((30, 27), _MIXERS, strict=True):
        bits = (bits ^ (bits >> np.uint64(shift))) * mixer
    return bits ^ (bits >> np.uint64(31))


def _marks(times: Array, values: Array, sources: Array, names: list[Hashable]) -> Array:
    """Return a hash of each row's time, source and cells.

    Cells count by name, and only if they hold something, so that column order and new columns do not matter.
    """
    cells = _mixed(np.ascontiguousarray(values).view(np.uint64) ^ _mixed(_codes(names)))
    marks = np.where(np.nan_to_num(values) != 0, cells, np.uint64(0)).sum(axis=1, dtype=np.uint64)
    numbers, distinct = pd.factorize(sources, use_na_sentinel=False)
    return _mixed(marks + _mixed(times.view(np.uint64)) + _codes(distinct)[numbers])


def is_ordered(frame: pd.DataFrame, spec: Spec) -> bool:
    return spec.time is not None and frame.index.dtype.kind in "Mfiu"


def times_of(labels: pd.Index) -> Array:
    if labels.dtype.kind != "M":
        return labels.to_numpy(float)
    return pd.DatetimeIndex(labels).as_unit("us").asi8.astype(float)  # in UTC, if they have a zone


def labels_of(times: Array, like: Any) -> pd.Index:
    """Return the labels for these numbers, as times of the kind of `like`. It is the reverse of `times_of`."""
    if not isinstance(like, pd.Timestamp):
        return pd.Index(times.astype(np.int64) if (times % 1 == 0).all() else times)
    dates = pd.DatetimeIndex(times.astype(np.int64).view("datetime64[us]"))
    return dates if like.tz is None else dates.tz_localize("UTC").tz_convert(like.tz)


def batch_of(frame: pd.DataFrame, spec: Spec) -> Batch:
    """Return all the rows of a frame as one batch."""
    parts = frame.drop(columns=[*spec.by, *[spec.source] * (spec.source is not None)])
    times = times_of(frame.index) if is_ordered(frame, spec) else np.zeros(len(frame))
    values, names = numbers_of(parts), list(parts.columns)
    sources = np.full(len(frame), "", object) if spec.source is None else source_labels(frame[spec.source])
    return Batch(times, _marks(times, values, sources, names), values, sources, names)


def batches(frame: pd.DataFrame, spec: Spec) -> Iterator[tuple[tuple[Any, ...], Array, Batch | ValueError]]:
    """Yield each series' key, the places of its rows in the frame, and those rows or what is wrong with them."""
    if not spec.by:
        yield (), np.arange(len(frame)), batch_of(frame, spec)
        return
    numbers = frame.groupby(list(spec.by), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    keys = frame[list(spec.by)].iloc[[rows[0] for rows in groups]].itertuples(index=False, name=None)
    try:
        whole = batch_of(frame, spec)
    except ValueError:
        whole = None  # text somewhere: convert series by series, so that only its own series fails
    for key, rows in zip(keys, groups, strict=True):
        try:
            if any(pd.isna(part) or part == "" for part in key):
                raise ValueError("these rows have a blank key: fill it in, or drop them")
            batch: Batch | ValueError = batch_of(frame.iloc[rows], spec) if whole is None else whole.take(rows)
        except ValueError as error:
            batch = error
        yield key, rows, batch
