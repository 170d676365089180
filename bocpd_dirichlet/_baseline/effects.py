"""What is known of a row before it is seen: a factor per part for its season and source, and that source's noise."""

from typing import NamedTuple

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array
from .rows import Rows
from .seasons import Term, design

_AT_ONCE = 4096  # rows, as each may have hundreds of columns
_NOT_ASKED = -1.0  # in logs; a zero from a source that leans this far from a part says nothing of it


@kernel
def _add_product(columns: Array, weights: Array, out: Array) -> None:
    """A matrix product whose rounding does not depend on how many rows come at once."""
    for row in range(len(columns)):
        for column in range(columns.shape[1]):
            for k in range(weights.shape[1] if columns[row, column] else 0):
                out[row, k] += columns[row, column] * weights[column, k]


def era_of(eras: Array, rows: Rows) -> Array:
    """Each row's place among the eras, or -1 if its source has none."""
    numbers = np.arange(rows.sources.max(initial=0) + 1)
    firsts = np.searchsorted(eras[:, 0], numbers) % len(eras)
    found = np.where(eras[firsts, 0] == numbers, firsts, -1).take(rows.sources)
    for place in eras[:, 1].nonzero()[0]:
        found[(rows.sources == eras[place, 0]) & (rows.positions >= eras[place, 1])] = place
    return found


class Sources(NamedTuple):
    """Arrays have a line per era and, but for `eras`, a last one for a source that is new."""

    eras: Array  # sorted (source, first position): a source that changes its method begins another
    leans: Array  # [era, part], in logs
    sizes: Array  # its usual sample size
    noise: Array  # its variance, overlap between its rows included, over that of sampling and `extra`
    extra: float  # the variance beyond sampling that all sources have
    most: float  # no row is worth more counts than this


class Effects(NamedTuple):
    terms: tuple[Term, ...]
    weights: Array  # [column of the terms, part], in logs
    sources: Sources | None

    def applied(self, rows: Rows) -> Rows:
        """The rows with their factors, and with the totals that they are worth."""
        logs, shares, totals = np.zeros(rows.shares.shape), rows.shares, rows.totals
        for first in range(0, len(logs) * bool(self.terms), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            _add_product(design(self.terms, rows.days[some], rows.positions[some]), self.weights, logs[some])
        if sources := self.sources:
            era = era_of(sources.eras, rows)
            leans = np.zeros((len(sources.leans), shares.shape[1]))
            leans[:, : sources.leans.shape[1]] = sources.leans
            logs += leans.take(era, axis=0)
            if (not_asked := leans < _NOT_ASKED).any():
                shares = np.where((shares == 0) & not_asked.take(era, axis=0), np.nan, shares)
            sizes = np.where(np.isnan(totals), sources.sizes[era], totals)
            totals = np.clip(1 / (sources.noise[era] * (1 / sizes + sources.extra)), 1.0, sources.most)
        return rows._replace(shares=shares, totals=totals, factors=np.exp(logs, out=logs))


def known(rows: Rows, effects: Effects | None) -> Rows:
    return effects.applied(rows) if effects else rows
