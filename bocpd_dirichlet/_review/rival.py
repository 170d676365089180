"""The rival reading of a series, in which the level wanders more than on the likeliest path.

A slow wander and a few small steps can look alike. The bank's priors favour steps, so that none is missed, and the
level is drawn that way. An interval has to allow for both readings, so it weighs them by their evidence,
less the favour that a short series' high hazard does each step.
"""

from typing import NamedTuple

import numpy as np

from .._decide.level import Smoother, smoother_for
from .._decide.trellis import Trellis
from .._filter.bank_smoothing import likeliest_path, links_of
from .._filter.options import USUAL_HAZARD, Settings
from .._numerics.blocks import Array

_NEGLIGIBLE = -9.0  # log odds; the rows of one part may yet favour the rival by about as much


class Rival(NamedTuple):
    """The smoother of the rival reading, and that reading's probability."""

    smoother: Smoother
    probability: float


def rival_of(trellis: Trellis, lines: Array | None, hazard: float, settings: Settings) -> Rival | None:
    """Return the best such reading, unless it is improbable. `lines` are the members' in the bank's trace."""
    if lines is None:  # they are not kept for tens of thousands of rows, which tell a wander from steps
        return None
    path, gains = trellis.path, np.array([each.gain for each in settings.dynamics])
    own = lines["evidence"][np.arange(len(lines)), path.members].sum(dtype=float)
    evidence = np.where(gains > gains[path.members].max(), lines["evidence"].sum(axis=0, dtype=float), -np.inf)
    member, favour = int(evidence.argmax()), np.log(max(hazard / USUAL_HAZARD, 1.0))
    log_odds = evidence[member] - own + favour * len(path.starts)
    if log_odds < _NEGLIGIBLE:
        return None
    members = np.full(len(lines), member)
    other = likeliest_path(links_of(lines, members), members, path.outliers)
    probability = float(np.exp(-np.logaddexp(0.0, favour * len(other.starts) - log_odds)))
    return Rival(smoother_for(other, trellis, settings), probability)
