"""What an alarm says."""

from typing import NamedTuple

import numpy as np

from .._baseline.shape import unshaped
from .._numerics.layout import Array
from .._numerics.normalizer import mode_and_log_z
from .kinds import FOLLOWS, GRADUAL, OF_LEVEL, classify
from .layout import BEFORE, JUMP, LEVEL, LEVEL_LEVEL, LOG_WEIGHT, ONSET, ROWS, UNCLAIMED, VARIANCE, VARIANCE_BEFORE, WAY
from .runs import Runs
from .share_runs import gap_for

_SETTLED_NU = 100.0  # a Boojum this heavy has its mode where its rows have their mean


class Raised(NamedTuple):
    raised_position: int
    position: int
    probability: float
    kind: int
    spread_ratio: float
    before: Array
    after: Array

    @property
    def shift(self) -> float:
        return 0.5 * float(np.abs(self.after - self.before).sum())


def _mean_shares(runs: Runs, logs: Array, variance: float) -> Array:
    """A run's level is the mean of the log shares. Where the noise is wide, that is far from the mean share."""
    logs = logs - np.logaddexp.reduce(logs)
    if runs.model["counts"][0]:
        return np.exp(logs)
    gap = gap_for.py_func(max(variance, 1e-9), _SETTLED_NU, len(logs))
    mode = mode_and_log_z(_SETTLED_NU, _SETTLED_NU * (logs - gap))[0]
    return mode / mode.sum()


def describe_alarm(runs: Runs, position: int, probability: float, width: int) -> Raised:
    """The likeliest change that has had no alarm."""
    baseline, sampling = runs.baseline, float(runs.model["sampling"][0])
    slot = np.argmax(np.exp(runs.runs[LOG_WEIGHT, : runs.count]) * runs.runs[UNCLAIMED, : runs.count])
    run, columns = runs.runs[:, slot], baseline.survey.columns
    sides = [
        _mean_shares(runs, runs.cells[cell, :, slot], run[field])
        for cell, field in ((BEFORE, VARIANCE_BEFORE), (LEVEL, VARIANCE))
    ]
    ratio = (run[VARIANCE] + sampling) / (run[VARIANCE_BEFORE] + sampling)
    kind: Array | int = OF_LEVEL if run[WAY] == JUMP else GRADUAL
    if kind == OF_LEVEL and baseline.gain < FOLLOWS:
        distance = 4 * (np.diff(np.sqrt(sides), axis=0) ** 2).sum()
        kind = classify(distance, run[LEVEL_LEVEL] * (run[VARIANCE] + sampling), ratio, run[ROWS], len(sides[0]) - 1)
    before, after = np.zeros((2, width))
    before[columns], after[columns] = (unshaped(baseline.shape, side)[: len(columns)] for side in sides)
    return Raised(position, int(run[ONSET]), probability, int(kind), float(ratio), before, after)
