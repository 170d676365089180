"""The conjugate model itself, for shares under a given prior: a row adds 1 to nu and its logs to chi."""

import math

from .._numerics.layout import ALPHA, CHI, LOG_Z, NU, TOTAL, Array, Record
from .._numerics.newton import TIGHT, Solver
from .._numerics.pipeline import routine
from .._prepare import observations as seen
from . import layout as at
from .modes import solve


@routine
def score(solver: Solver, model: Record, runs: Array, cells: Array, count: int, row: Array) -> bool:
    """The ratio of the normalisers after and before the row, or the Dirichlet at the mode. False if unconverged."""
    size, converged, total = cells.shape[1], True, 0.0
    for k in range(size):
        total += math.exp(row[seen.LOG_SHARE, k] - row[seen.OFFSET, k])
    for added in range(2):
        for slot in range(runs.shape[1]):
            runs[NU, slot] += added
            for k in range(size):
                logarithm = row[seen.LOG_SHARE, k] - row[seen.OFFSET, k] - math.log(total)
                cells[at.LOG_FORECAST, k, slot] = logarithm
                cells[CHI, k, slot] = cells[at.BELIEVED_CHI, k, slot] + added * logarithm
        converged &= solve(solver, runs, cells, size, count, TIGHT)
        for slot in range(count):
            if not model.plug_in:
                before = model.prior_offset * (runs[NU, slot] == model.prior_nu) - runs[LOG_Z, slot]
                runs[at.SCORE, slot] = runs[at.SCORE, slot] + runs[LOG_Z, slot] if added else before
            elif not added:
                runs[at.SCORE, slot] = math.lgamma(runs[TOTAL, slot])
                for k in range(size):
                    alpha = cells[ALPHA, k, slot]
                    runs[at.SCORE, slot] += alpha * cells[at.LOG_FORECAST, k, slot] - math.lgamma(alpha)
    return converged


@routine
def update(runs: Array, cells: Array, count: int) -> None:
    """Keep the Boojum that `score` left, but for the runs that take the row for an outlier."""
    for slot in range(count):
        if runs[at.OUTLIER, slot]:
            runs[NU, slot] -= 1.0
            continue
        runs[at.VARIANCE, slot] = 1.0 / (runs[TOTAL, slot] + 1.0)
        for k in range(cells.shape[1]):
            cells[at.BELIEVED_CHI, k, slot] = cells[CHI, k, slot]
            cells[at.LEVEL_LEVEL, k, slot] = runs[at.VARIANCE, slot] / runs[NU, slot]
