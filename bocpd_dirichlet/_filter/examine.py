"""A whole series, from its rows to its changes: the baseline is learnt, and learnt again where the changes help."""

from typing import NamedTuple

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.learning import AMPLE_ROWS
from .._baseline.rebalancing import all_returns, may_rebalance, routine_returns, untouched
from .._baseline.rows import Rows
from .._numerics.layout import Array
from .calm import calm_look, searched_look
from .changes import Changes, find_changes
from .evidence import surveyed, with_effects
from .look import Look, Progress
from .settings import Settings

_NO_REBALANCES = np.empty(0, np.int64), np.empty(0)


class Examined(NamedTuple):
    look: Look
    found: tuple[Changes, Array, Array]
    rebalances: tuple[Array, Array] = _NO_REBALANCES  # their positions and shifts


def _under(written: Rows, settings: Settings, plain: Baseline, progress: Progress | None) -> Examined:
    look = plain.effects and calm_look(written, settings, plain, progress)
    look = look or searched_look(written, settings, plain, progress)
    return Examined(look, find_changes(look, settings))


def examine(written: Rows, settings: Settings, progress: Progress | None) -> Examined:
    bare = surveyed(written, settings)
    if look := calm_look(written, settings, bare, progress):
        return Examined(look, find_changes(look, settings))
    plain = with_effects(written, settings, bare)
    written, plain = routine_returns(written, plain) if settings.moving else (written, plain)
    look, found, _ = _under(written, settings, plain, progress)
    # Unless rows are ample, effects are seen best once the changes are known.
    if plain.effects and len(written.totals) <= AMPLE_ROWS and len((changes := found[0]).starts):
        moving = [
            look.rows.positions[first : last + 1] for first, last in zip(changes.starts, changes.ends, strict=True)
        ]
        plain = with_effects(written, settings, bare, np.concatenate(moving))
        look, found, _ = _under(written, settings, plain, progress)
    rows, baseline = look.rows, look.baseline
    if not may_rebalance(baseline):
        return Examined(look, found)
    expected = untouched(rows, baseline)
    slack = all_returns(rows, expected, baseline, found[0].starts, found[0].ends)
    moves = (rows.shares - expected)[slack > 0]
    rebalances = rows.positions[slack > 0], 0.5 * np.abs(moves).sum(axis=1)
    if (slack > rows.slack).any():
        written.slack[np.searchsorted(written.positions, rows.positions)] = np.maximum(slack, rows.slack)
        look, found, _ = _under(written, settings, plain, progress)
    return Examined(look, found, rebalances)
