"""The level under the noise, given where runs start: a Kalman smoother on the shares themselves.

Working on shares makes a steady regime's level its plain mean, which a reader can check.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._filter.bank_smoothing import Path
from .._filter.options import Settings
from .._models.dynamics import Dynamics
from .._models.state_space import RAMP
from .._numerics.blocks import Array, float_record
from .._numerics.jit import kernel
from .regimes import lengths_of, moments
from .trellis import Trellis

_UNKNOWN_LEVEL, _UNKNOWN_SLOPE = 1e7, 1e4  # variances, in the noise's
_RAMP_BEND = 1e-3  # lets the drawn level follow a ramp that is not quite straight
MOTION = float_record(  # by row; the variances are in its unit
    "unit",
    "noise",  # the long-run variance of the noise, or infinity for an outlier
    "scatter",  # the variance of the row alone
    "stride",  # the time since the last row
    "walk",  # the variance of the level's step,
    "bend",  # and of the slope's
    "has_slope",  # 1 if a run that begins here has an unknown slope
    kind=np.float32,  # a result keeps a line for every row
)
FORECAST = float_record("level_level", "level_slope")  # by row, the covariances before the row is in
_STATE = float_record("level", "slope", "level_pull", "slope_pull")  # by part; the pulls are those of later rows


class Smoother(NamedTuple):
    """What the level is made from."""

    shares: Array
    motion: Array
    starts: Array
    wanderers: Array  # marks the parts that wander among steady ones
    wander: Array  # by row, what those add to the walk

    def of_wanderers(self) -> "Smoother":
        """Return the smoother for the parts that wander alone."""
        motion = self.motion.copy()
        motion["walk"] += self.wander
        return self._replace(shares=self.shares.compress(self.wanderers, axis=1), motion=motion)


@kernel
def _smooth(shares: Array, motion: Array, starts: Array, forecasts: Array, state: Array, level: Array) -> None:
    """Apply Durbin and Koopman's state smoother to each run."""
    for run, start in enumerate(starts):
        end = starts[run + 1] if run + 1 < len(starts) else len(shares)
        level_level, level_slope, slope_slope = _UNKNOWN_LEVEL, 0.0, _UNKNOWN_SLOPE * motion[start].has_slope
        for k, part in enumerate(state):
            part.level, part.slope, part.level_pull, part.slope_pull = shares[start, k], 0.0, 0.0, 0.0
        for row in range(start, end):
            moved, forecast = motion[row], forecasts[row]
            stride = moved.stride * (row > start)
            level_level += stride * (2.0 * level_slope + stride * slope_slope) + moved.walk
            level_slope, slope_slope = level_slope + stride * slope_slope, slope_slope + moved.bend
            precision = 1.0 / (level_level + moved.noise)
            forecast.level_level, forecast.level_slope = level_level, level_slope
            for k, part in enumerate(state):
                level[row, k] = value = part.level + stride * part.slope
                pull = (shares[row, k] - value) * precision
                part.level, part.slope = value + level_level * pull, part.slope + level_slope * pull
            slope_slope -= level_slope * level_slope * precision
            unlearnt = 1.0 / (1.0 + level_level / moved.noise)
            level_level, level_slope = level_level * unlearnt, level_slope * unlearnt
        for row in range(end - 1, start - 1, -1):
            forecast = forecasts[row]
            precision = 1.0 / (forecast.level_level + motion[row].noise)
            for k, part in enumerate(state):
                later = forecast.level_level * part.level_pull + forecast.level_slope * part.slope_pull
                part.level_pull += (shares[row, k] - level[row, k] - later) * precision
                level[row, k] += forecast.level_level * part.level_pull + forecast.level_slope * part.slope_pull
                part.slope_pull += motion[row].stride * part.level_pull


def _wanderers(path: Path, trellis: Trellis) -> Array:
    """Return the parts that wander alone. Frequent jumps can pass for that, so it must show within the runs."""
    wanderers, count = trellis.wanderers.copy(), len(path.members)
    if wanderers.any():
        shares, regular = trellis.rows.shares.compress(wanderers, axis=1), ~path.outliers
        means = moments(shares, 1.0 * regular, path.starts, spread=False).means
        shares -= np.repeat(means, lengths_of(path.starts, count), axis=0)
        shares *= regular[:, None]
        lagged, squares = np.einsum("tk,tk->k", shares[1:], shares[:-1]), np.einsum("tk,tk->k", shares, shares)
        wanderers[wanderers] = lagged > 2 / np.sqrt(count) * squares
    return wanderers


@lru_cache
def _usual_motion(dynamics: tuple[Dynamics, ...]) -> Array:
    """Return a line of MOTION for each kind of dynamics, at the usual gap between rows."""
    lines = np.ones(len(dynamics), MOTION)
    lines[["noise", "scatter", "walk", "bend"]] = [
        (each.long_run_variance, each.variance, 2 * each.walk, each.slope_variance) for each in dynamics
    ]
    return lines


def smoother_for(path: Path, trellis: Trellis, settings: Settings) -> Smoother:
    """Return how the level may move at each row, under the dynamics that the path has there."""
    facts, count, variance = trellis.facts, len(trellis.facts), trellis.variance
    wanderers = _wanderers(path, trellis)
    motion, unit = _usual_motion(settings.dynamics).take(path.members), variance + facts["usual_sampling"]
    ramp = np.repeat(path.change_types == RAMP, lengths_of(path.starts, count))
    if trellis.totals is not None:
        motion["unit"] = unit
        for name in "noise", "scatter":
            motion[name] = (motion[name] * variance + 1 / trellis.totals) / unit
    motion["noise"][path.outliers] = np.inf
    motion["walk"] = motion["walk"] * facts["elapsed"] + facts["slack"] / unit
    motion["walk"] += _UNKNOWN_LEVEL * (facts["market"] > 0)  # with prices, the level is the row itself
    motion["stride"], motion["has_slope"] = np.where(ramp, 1.0, facts["elapsed"]), ramp | (motion["bend"] > 0)
    motion["bend"] = motion["bend"] * facts["elapsed"] + _RAMP_BEND * ramp
    wander = facts["wander"] ** 2 / (1 - facts["wander"]) * facts["elapsed"]
    return Smoother(np.ascontiguousarray(trellis.rows.shares), motion, path.starts, wanderers, wander)


def smoothed(smoother: Smoother) -> tuple[Array, Array]:
    """Return the smoothed level, and a FORECAST for each row."""
    forecasts, level = np.empty(len(smoother.shares), FORECAST), np.empty_like(smoother.shares)
    _smooth(smoother.shares, smoother.motion, smoother.starts, forecasts, np.empty(level.shape[1], _STATE), level)
    return level, forecasts


def level_of(smoother: Smoother) -> Array:
    """Return the level at each row, under the path's dynamics. No run is smoothed with another's rows."""
    shares, motion, starts, wanderers, _ = smoother
    if not (motion["walk"].any() or motion["bend"].any() or wanderers.any()):
        means = moments(shares, 1 / (motion["noise"] * motion["unit"]), starts, spread=False).means
        return np.repeat(means, lengths_of(starts, len(shares)), axis=0)
    # The wanderers go first, so that their copy of the motion is freed before the whole level is made.
    own = np.clip(smoothed(smoother.of_wanderers())[0], 0.0, 1.0) if wanderers.any() else None
    level = smoothed(smoother)[0]
    np.maximum(level, 0.0, out=level)
    if own is not None:  # the other parts share what the wanderers leave
        level *= (np.maximum(1 - own.sum(axis=1), 0.0) / (level @ ~wanderers + 1e-300))[:, None]
        level[:, wanderers] = own
    # A level that is free to move is its row. What the smoother leaves over would pass for noise.
    is_free = np.concatenate([[True], motion["walk"][1:] >= _UNKNOWN_LEVEL, [True]])  # on the way to each row
    np.copyto(level, shares, where=(is_free[:-1] & is_free[1:] & np.isfinite(motion["noise"]))[:, None])
    return np.divide(level, (level @ np.ones(level.shape[1]))[:, None], out=level)
