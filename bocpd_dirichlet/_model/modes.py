"""The Newton solve, for Boojums that are kept in the filter's arrays."""

from .._numerics import blocks, newton
from .._numerics.lanes import WIDTH
from .._numerics.layout import ALPHA, CHI, LOG_Z, NU, TOTAL, Array
from .._numerics.pipeline import routine


@routine
def solve(solver: newton.Solver, runs: Array, cells: Array, size: int, count: int, tolerance: float) -> bool:
    """From NU and the first `size` parts' CHI, find ALPHA, TOTAL and, if tight, LOG_Z. Return whether all converged."""
    solved, converged, end = solver.runs[0], True, count + -count % WIDTH
    present = newton.Solver(solver.runs, solver.parts[:size])
    for first in range(0, end, blocks.WIDTH):
        width = min(blocks.WIDTH, end - first)
        for r in range(width):
            solved.nu[r] = runs[NU, first + r]
        for k in range(size):
            chi = solver.parts[k].chi
            for r in range(width):
                chi[r] = cells[CHI, k, first + r]
        converged &= newton.solve(present, width, tolerance, newton.MAX_TOTAL, tolerance <= newton.TIGHT)
        for r in range(width):
            runs[TOTAL, first + r], runs[LOG_Z, first + r] = solved.total[r], solved.log_z[r]
        for k in range(size):
            alpha = solver.parts[k].alpha
            for r in range(width):
                cells[ALPHA, k, first + r] = alpha[r]
    return converged
