"""Columns that tell apart the questions in a table of polls, like an election's rounds, its states or its scope."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .keys import codes_of, joined

_SPAN = 10  # times, within which the polls of one question agree
_APART = 2.0  # the other questions' distance from the commonest, over its own scatter
_LEAST_ROWS, _LEAST_KEPT = 5, 1 / 3  # of other questions; of the rows and of the sources, in the commonest
_MOST_COLUMNS = 2


def _distance(answers: pd.DataFrame, cells: Array, polls: Array | None, usual: Array, others: Array) -> float:
    """Return how far apart the answers are that should agree.

    `cells` number the rows that should agree. What all parts of one of the `polls` miss by is only its undecided.
    """
    misses = answers - answers.where(np.broadcast_to(usual[:, None], answers.shape)).groupby(cells).transform("mean")
    misses = misses.where(np.broadcast_to((usual | others)[:, None], answers.shape))
    if misses[others].notna().any(axis=1).mean() < _LEAST_KEPT:  # a label that took over is a later method
        return 0.0
    raw, closed = misses, misses if polls is None else misses - misses.groupby(polls).transform("mean")
    ratios = [[each[rows].abs().mean(axis=1).mean() for rows in (others, usual)] for each in (raw, closed)]
    return max((float(other / own) for other, own in ratios if own > 0 and other > 0), default=0.0)


def commonest_question(
    labels: pd.DataFrame, answers: pd.DataFrame, times: pd.Series, sources: pd.Series, parts: Array | None = None
) -> tuple[tuple[Hashable, Any], ...]:
    """Return each column of `labels` that tells questions apart, and its commonest value. A long table has `parts`."""
    spans, firms, where = pd.factorize(times, sort=True)[0] // _SPAN, codes_of(sources), []
    polls = None if parts is None else joined(codes_of(times), firms)
    parts = np.zeros(len(labels), int) if parts is None else parts
    # Only the two parts that are asked about most can be compared across all the polls.
    cells, main, kept = (
        joined(spans, parts),
        np.isin(parts, np.argsort(-np.bincount(parts))[:2]),
        np.ones(len(parts), bool),
    )
    for _ in range(_MOST_COLUMNS):
        found = {}
        for name, codes in ((name, codes_of(column)) for name, column in labels.items()):
            usual = kept & (codes == np.bincount(codes[kept]).argmax())
            wide = min(usual.sum() / kept.sum(), len(set(firms[usual])) / len(set(firms[kept]))) > _LEAST_KEPT
            # A label that only some sources have may be their method, and that is their house effect.
            if (
                wide
                and set(parts[usual & main]) == set(parts[main])
                and (kept & ~usual & np.isin(firms, firms[usual])).sum() >= _LEAST_ROWS
            ):
                found[name] = (
                    _distance(
                        answers,
                        cells,
                        polls if polls is None else joined(polls, codes),
                        usual & main,
                        kept & ~usual & main,
                    ),
                    usual,
                )
        if not found or found[best := max(found, key=lambda name: found[name][0])][0] < _APART:
            break
        kept = found[best][1]
        where.append((best, "" if pd.isna(cell := labels[best][kept].iloc[0]) else str(cell)))
    return tuple(where)
