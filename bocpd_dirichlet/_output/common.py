"""The result tables of many series on one clock, and the waves in them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .._times.clock import days_of
from .text import moves_in_words
from .waves import Events, find_waves


class Wave(NamedTuple):
    changes: Array  # lines of the changepoints, in time order
    series: Array
    running: Array  # the series that had rows at the time, by number


class Timeline:
    """Series are numbered in the order of their keys. Times are days, numbers or, failing those, positions."""

    def __init__(self, changes: pd.DataFrame, moves: pd.DataFrame, regimes: pd.DataFrame, width: int) -> None:
        self.changes, self.moves = changes, moves
        firsts = np.flatnonzero(regimes["start"].to_numpy() == 0)
        lasts = np.append(firsts[1:], len(regimes)) - 1
        self._keys, last_rows = regimes.iloc[firsts, :width], regimes["end"].to_numpy(float)[lasts]
        self.series = np.repeat(np.arange(len(firsts)), lasts - firsts)  # of each change, as it begins a regime
        labels = regimes["start_time"].iloc[firsts], regimes["end_time"].iloc[lasts], changes["time"]
        clock = [days_of(pd.Index(each)) for each in labels]
        self.dated, self.column = bool(np.isfinite(np.concatenate(clock)).all()), "time"
        if not self.dated and labels[0].dtype.kind in "fiu":
            clock = [each.to_numpy(float) for each in labels]
        # Numbers are a clock only if series run side by side on it, which a table's row numbers may not.
        if not self.dated and not np.sum(clock[1] - clock[0]) > 1.5 * (clock[1].max() - clock[0].min()):
            clock, self.column = [0 * last_rows, last_rows, changes["position"].to_numpy(float)], "position"
        self.starts, self.ends, self.times = clock
        gaps = (self.ends - self.starts) / np.maximum(last_rows, 1)
        self.gap = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0

    def clock(self, times: pd.Series, positions: pd.Series) -> Array:
        """Return where some other rows lie on this clock."""
        return (
            days_of(pd.Index(times)) if self.dated else (times if self.column == "time" else positions).to_numpy(float)
        )

    def keys(self, series: Array) -> list[Any]:
        """Return the keys of these series, as tuples if the key has several columns."""
        rows = self._keys.iloc[series]
        return rows.iloc[:, 0].tolist() if rows.shape[1] == 1 else list(rows.itertuples(index=False, name=None))

    @cached_property
    def waves(self) -> list[Wave]:
        moves = self.moves.to_numpy(float)
        moved = np.flatnonzero(moves.any(axis=1) & (self.changes["kind"] != "spread").to_numpy())
        moved = moved[np.argsort(self.times[moved], kind="stable")]
        events, waves = Events(self.times[moved] / self.gap, self.series[moved], moves[moved]), []
        for found in find_waves(events, self.starts / self.gap, self.ends / self.gap):
            first, last = self.times[(changes := moved[found])[[0, -1]]]
            running = np.flatnonzero((self.starts < last) & (self.ends >= first))
            waves.append(Wave(changes, np.sort(self.series[changes]), np.union1d(running, self.series[changes])))
        return waves

    def _moved(self, wave: Wave) -> str:
        moves = self.moves.to_numpy(float)[wave.changes]
        typical = np.median(moves, axis=0)
        return moves_in_words(list(self.moves.columns), (typical if typical.any() else moves.mean(axis=0)).tolist())

    def table(self) -> pd.DataFrame:
        times: Any = self.changes[self.column].array
        return pd.DataFrame(
            {
                "time": times[[wave.changes[0] for wave in self.waves]],
                "end_time": times[[wave.changes[-1] for wave in self.waves]],
                "series": np.array([len(wave.series) for wave in self.waves], np.int64),
                "share": np.array([len(wave.series) / len(wave.running) for wave in self.waves]),
                "moved": pd.Series(map(self._moved, self.waves), dtype=str),
                "keys": pd.Series([self.keys(wave.series) for wave in self.waves], dtype=object),
            }
        )
