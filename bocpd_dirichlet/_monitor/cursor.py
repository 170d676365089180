"""Which rows are new in input that has no times."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from .._notices import counted
from .._numerics.blocks import Array


def fingerprints(frame: pd.DataFrame) -> list[str]:
    """Return a hash of each row's positive cells by name, so that column order and new columns do not matter."""
    frame = frame.select_dtypes("number")
    names = [str(name) for name in frame.columns]
    rows = (
        sorted((name, cell) for name, cell in zip(names, row, strict=True) if cell > 0)
        for row in frame.to_numpy(float).tolist()
    )
    return [hashlib.sha256(repr(row).encode()).hexdigest()[:16] for row in rows]


class CountCursor:
    """Without times, an input that starts with the same row is the same input, grown."""

    def __init__(self, saved: dict[str, Any] | None, piped: bool) -> None:
        saved = saved or {"first": "", "count": 0, "digest": ""}
        self._first: str = saved["first"]
        self._count: int = saved["count"]
        self._digest: str = saved["digest"]
        self._piped, self._to_skip, self._skipped, self._replayed = piped, self._count, 0, ""

    @staticmethod
    def _chained(digest: str, marks: list[str]) -> str:
        for fingerprint in marks:
            digest = hashlib.sha256((digest + fingerprint).encode()).hexdigest()[:16]
        return digest

    def fresh(self, frame: pd.DataFrame, notices: list[str]) -> Array:
        marks = fingerprints(frame.iloc[: self._to_skip - self._skipped])
        if marks and not self._skipped and marks[0] != self._first:
            if not self._piped:
                raise self._changed()
            notices.append("There is no time column and the input starts with another row, so all of it counts as new.")
            self._to_skip, self._count, self._digest, marks = 0, 0, "", []
        self._skipped += len(marks)
        self._replayed = self._chained(self._replayed, marks)
        if marks and self._skipped == self._to_skip and self._replayed != self._digest:
            raise self._changed()
        return np.arange(len(frame)) >= len(marks)

    @staticmethod
    def _changed() -> ValueError:
        return ValueError(
            "the rows already seen have changed, and without a time column new rows cannot be told from old."
            " Add a time column, or start again with a new state file."
        )

    def advance(self, frame: pd.DataFrame) -> None:
        marks = fingerprints(frame)
        self._first = self._first if self._count else marks[0]
        self._count, self._digest = self._count + len(frame), self._chained(self._digest, marks)

    def saved(self) -> dict[str, Any]:
        return {"first": self._first, "count": self._count, "digest": self._digest}

    def finish(self) -> list[str]:
        if self._skipped < self._to_skip:
            return [
                f"The input has only {self._skipped:,} of the {self._to_skip:,} rows already seen, so nothing was read."
            ]
        return [f"Skipped {counted(self._skipped, 'row')} already seen."] if self._skipped else []
