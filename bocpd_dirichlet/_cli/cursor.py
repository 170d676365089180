"""Which rows the monitor has already seen."""

import hashlib
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._notices import counted
from .._numerics.layout import Array
from .._output.text import when
from .._state import labels


def _fingerprints(frame: pd.DataFrame) -> list[str]:
    """Of each row's positive cells by name, so that column order and new columns do not matter."""
    frame = frame.select_dtypes("number")
    names = [str(name) for name in frame.columns]
    rows = (
        sorted((name, cell) for name, cell in zip(names, row, strict=True) if cell > 0)
        for row in frame.to_numpy(float).tolist()
    )
    return [hashlib.sha256(repr(row).encode()).hexdigest()[:16] for row in rows]


class TimeCursor:
    """Rows before the last time are old. Those at it are old if they match a row seen there."""

    def __init__(self, saved: dict[str, Any] | None) -> None:
        self._last = labels.decode(saved["time"]) if saved else None
        self._at_last: Counter[str] = Counter(saved["rows"] if saved else {})
        self._awaited = self._at_last.copy()  # seen in earlier runs, and not yet again in this one
        self._newest: Any = None  # in this run's input
        self._old = 0

    def fresh(self, frame: pd.DataFrame, notices: list[str]) -> Array:
        times = pd.Series(frame.index)
        try:
            newest = times.cummax() if self._newest is None else times.cummax().clip(lower=self._newest)
            old = (times < self._last).to_numpy() if self._last is not None else np.zeros(len(times), bool)
        except TypeError:
            raise ValueError(
                f"the time {when(times.iloc[0])} cannot be compared with those before it."
                " Write all times one way, all with a time zone or all without."
            ) from None
        late = (times < newest).to_numpy()
        keep = ~old & ~late
        tied = np.flatnonzero(keep & (times == self._last).to_numpy())
        for row, fingerprint in zip(tied, _fingerprints(frame.iloc[tied]), strict=True):
            keep[row] = self._awaited[fingerprint] <= 0
            self._awaited[fingerprint] -= 1
        if late.any():
            notices.append(
                f"Skipped {counted(late.sum(), 'late row')}, the first dated {when(times[late].iloc[0])}:"
                " rows must come oldest first."
            )
        self._old += int((~keep & ~late).sum())
        self._newest = newest.iloc[-1]
        return keep

    def advance(self, frame: pd.DataFrame) -> None:
        if frame.index[-1] != self._last:
            self._last, self._at_last, self._awaited = frame.index[-1], Counter(), Counter()
        self._at_last.update(_fingerprints(frame[frame.index == self._last]))

    def saved(self) -> dict[str, Any]:
        return {"time": labels.encode(self._last), "rows": dict(self._at_last)}

    def finish(self) -> list[str]:
        return (
            [f"Skipped {counted(self._old, 'row')} already seen, or dated before the last one seen."]
            if self._old
            else []
        )


class CountCursor:
    """Without times, an input that starts with the same row is the same input, grown."""

    def __init__(self, saved: dict[str, Any] | None, piped: bool) -> None:
        saved = saved or {"first": "", "count": 0, "digest": ""}
        self._first: str = saved["first"]
        self._count: int = saved["count"]
        self._digest: str = saved["digest"]
        self._piped, self._to_skip, self._skipped, self._replayed = piped, self._count, 0, ""

    @staticmethod
    def _chained(digest: str, fingerprints: list[str]) -> str:
        for fingerprint in fingerprints:
            digest = hashlib.sha256((digest + fingerprint).encode()).hexdigest()[:16]
        return digest

    def fresh(self, frame: pd.DataFrame, notices: list[str]) -> Array:
        fingerprints = _fingerprints(frame.iloc[: self._to_skip - self._skipped])
        if fingerprints and not self._skipped and fingerprints[0] != self._first:
            if not self._piped:
                raise self._changed()
            notices.append("There is no time column and the input starts with another row, so all of it counts as new.")
            self._to_skip, self._count, self._digest, fingerprints = 0, 0, "", []
        self._skipped += len(fingerprints)
        self._replayed = self._chained(self._replayed, fingerprints)
        if fingerprints and self._skipped == self._to_skip and self._replayed != self._digest:
            raise self._changed()
        return np.arange(len(frame)) >= len(fingerprints)

    @staticmethod
    def _changed() -> ValueError:
        return ValueError(
            "the rows already seen have changed, and without a time column new rows cannot be told from old."
            " Add a time column, or start again with a new state file."
        )

    def advance(self, frame: pd.DataFrame) -> None:
        fingerprints = _fingerprints(frame)
        self._first = self._first if self._count else fingerprints[0]
        self._count, self._digest = self._count + len(frame), self._chained(self._digest, fingerprints)

    def saved(self) -> dict[str, Any]:
        return {"first": self._first, "count": self._count, "digest": self._digest}

    def finish(self) -> list[str]:
        if self._skipped < self._to_skip:
            return [
                f"The input has only {self._skipped:,} of the {self._to_skip:,} rows already seen, so nothing was read."
            ]
        return [f"Skipped {counted(self._skipped, 'row')} already seen."] if self._skipped else []
