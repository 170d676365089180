"""Series whose newest row that is not empty has grown too old."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._output.text import when
from .._state import labels
from .._step import Alarm
from .delivery import MICROSECONDS, Batch, labels_of, times_of

Key = tuple[Any, ...]
_AHEAD = 86_400 * MICROSECONDS  # a row from further in the future was mistyped; a time zone explains less


class Heard(NamedTuple):
    time: float  # of the newest row that was not empty, in microseconds
    total: float  # of that row; with running totals, a row with the same is empty
    reported: bool  # whether the outage since then has had its alarm


def _now(like: pd.Timestamp) -> tuple[pd.Timestamp, float]:
    """Return the present time as a label of this kind, and as a number.

    Times without a zone are taken for this machine's.
    """
    now = pd.Timestamp.now(like.tz)
    return now.replace(microsecond=0), float(times_of(pd.Index([now]))[0])


class Silence:
    def __init__(self, seconds: float, saved: list[Any]) -> None:
        self.seconds = seconds
        self._heard = {
            labels.decode(key): Heard(float(time), float(total), bool(reported)) for key, time, total, reported in saved
        }
        self.caught_up = False  # whether the last delivery reached the present

    def saved(self) -> dict[str, Any]:
        return {"seconds": self.seconds, "heard": [[labels.encode(key), *heard] for key, heard in self._heard.items()]}

    def hear(self, key: Key, rows: Batch, cumulative: bool, like: pd.Timestamp) -> None:
        """Take note of a delivery, oldest row first."""
        now = _now(like)[1]
        if not len((rows := rows.take(rows.times < now + _AHEAD)).times):
            return
        heard = self._heard.setdefault(key, Heard(float(rows.times[0]), 0.0, False))
        self.caught_up, rows = now - rows.times[-1] < self.seconds * MICROSECONDS, rows.take(rows.times >= heard.time)
        totals = np.nansum(rows.values, axis=1)
        filled = (totals != 0) & (np.diff(totals, prepend=heard.total) != 0 if cumulative else True)
        for row in np.flatnonzero(filled)[-1:]:
            # A late row that is itself too old does not end an outage.
            reported = heard.reported and now - rows.times[row] > self.seconds * MICROSECONDS
            self._heard[key] = Heard(float(rows.times[row]), float(totals[row]), bool(reported))

    def outages(self, like: pd.Timestamp) -> Iterator[tuple[Key, float]]:
        """Yield each series that has newly fallen silent, and the time of its last row.

        Its silence then counts as reported.
        """
        now = _now(like)[1]
        for key, heard in self._heard.items():
            if not heard.reported and now - heard.time > self.seconds * MICROSECONDS:
                self._heard[key] = heard._replace(reported=True)
                yield key, heard.time


def silence_alarm(position: int, time: float, like: pd.Timestamp) -> Alarm:
    """Return the alarm for a series that has fallen silent.

    `position` is that of the first row after the last that was not empty, which came at `time`.
    """
    last = labels_of(np.array([time]), like)[0]
    return Alarm(position, _now(like)[0], position, last, 1.0, 0.0, "silence", f"nothing has come since {when(last)}")
