"""The candidates as columns, with the reason for each in plain words."""

import numpy as np

from .._decide.kinds import OF_LEVEL
from .._decide.policy import Reason
from .._review.candidates import Other, Unjudged
from .analysis import Analysis
from .outline import Columns, movement
from .text import RATES

_COLUMNS = ("position", "end_position", "shift", "moved", "probability", "reason")


def _reason(analysis: Analysis, other: Other) -> str:
    if other.reason is Reason.SLIGHT and other.move.shift < analysis.settings.min_shift:
        return "below min_shift"
    if other.reason is Unjudged.ORDINARY and analysis.priced:
        return "the work of prices, cash flows and routine trades"
    if other.reason is Unjudged.ORDINARY and analysis.dynamics.slope_variance:
        return "within this series' ordinary trend"
    return str(other.reason)


def _other_columns(analysis: Analysis) -> Columns:
    """Return the moves that are no changepoints, in the order in which they were found."""
    others, names = analysis.candidates.others, analysis.table.names
    moves = [other.move for other in others]
    before, after = (np.reshape([move[field] for move in moves], (-1, len(names))) for field in (2, 3))
    style = RATES if analysis.style == RATES else ""
    return movement(names, before, after, np.full(len(moves), OF_LEVEL), np.ones(len(moves)), style) | {
        "position": analysis.positions[[move.first for move in moves]],
        "end_position": analysis.positions[[move.last for move in moves]],
        "probability": np.array([other.probability for other in others], float),
        "reason": np.array([_reason(analysis, other) for other in others], object),
    }


def candidate_columns(analysis: Analysis) -> Columns:
    """Return the changepoints and the other moves, the most prominent first."""
    changes = analysis.changepoint_columns | {"reason": np.full(len(analysis.changes.starts), "", object)}
    others = _other_columns(analysis)
    return {name: np.concatenate([changes[name], others[name]])[analysis.candidates.order] for name in _COLUMNS}
