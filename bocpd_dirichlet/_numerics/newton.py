"""The Boojum's mode by Newton's method, and Laplace's approximation to its normaliser, for a block of runs at once.

With D parts and m = chi / nu, the mode is the alpha that maximises

    height(alpha) = alpha . m - log B(alpha),

and so solves digamma(alpha_k) - digamma(A) = m_k, where A is the sum of alpha. The negative Hessian is
H = diag(trigamma(alpha)) - trigamma(A), which Sherman and Morrison's formula inverts in time linear in D (Minka, 2000).

A block is one record, `runs`, and an array of records, `parts`. Each field has a value per run, and every inner loop
goes over the runs, so LLVM vectorises it. A caller sets `nu` and `chi`, and reads `alpha` and `height`.
"""

from typing import NamedTuple

from .blocks import Array, Record, block_type, zeros
from .jit import Function, helper, kernel, section
from .special import LOG_TWO_PI, exp, gamma_functions, gamma_series, log, stirling_remainder

_RUN_FIELDS = (
    "nu",
    "inverse_nu",
    "height",
    "log_z",
    "total",  # A
    "gap",  # 1 - sum(exp(m)), which is small where the shares are concentrated
    "scale",  # A, less a half for each part
    "excess",
    "digamma",  # of A
    "flexibility",  # 1 / trigamma(A)
    "slack",  # the flexibility of A, less those of the parts
    "pull",  # what the parts' coupling adds to each gradient
    "tolerance",
    "total_step",
    "longest_step",
    "volume",  # a product whose logarithm is still to be added to log Z, halved
)
_PART_FIELDS = ("chi", "mean_log", "alpha", "gradient", "flexibility")
_RUNS, _PARTS = block_type(_RUN_FIELDS), block_type(_PART_FIELDS)

MAX_STEPS = 50  # ten have sufficed for alphas from 1e-3 to 1e9
TIGHT = 1e-9  # the tolerance for a result that is exact to rounding
MAX_TOTAL = 1e16  # a larger A leaves no trace in chi
_ROUNDING = 2e-14  # of a digamma, which limits how well a huge A can be placed
_LARGE = 4.0  # from here up, Stirling's series errs by under 2e-9
_PARTS_PER_LOG = 8  # a product of so many flexibilities cannot overflow


class Solver(NamedTuple):
    """The memory in which a block of Boojums is solved."""

    runs: Array  # (1,)
    parts: Array  # (parts,)


def solver_for(parts: int) -> Solver:
    """Return a solver for Boojums of so many parts."""
    return Solver(zeros((1,), _RUNS), zeros((parts,), _PARTS))


@helper
def _excess(y: float) -> float:
    """Return about y + 1/2 - alpha, where digamma(alpha) = log y."""
    return y / (24.0 * y * y + 2.7)


@section
def _start(runs: Record, parts: Array, count: int, max_total: float) -> None:
    """Set alpha to a closed form that is exact for concentrated shares, with A no more than about `max_total`.

    As exp(digamma(alpha)) is nearly alpha - 1/2, alpha is nearly 1/2 + exp(m) (D - 1) / (2 gap).
    """
    half = 0.5 * (len(parts) - 1)
    for r in range(count):
        runs.gap[r] = 1.0
        runs.inverse_nu[r] = 1.0 / runs.nu[r]
    for part in parts:
        for r in range(count):
            part.mean_log[r] = part.chi[r] * runs.inverse_nu[r]
            part.alpha[r] = exp(part.mean_log[r])
            runs.gap[r] -= part.alpha[r]
    for r in range(count):
        runs.scale[r] = half / max(runs.gap[r], half / max_total)
        runs.excess[r] = -_excess(runs.scale[r])
        runs.total[r] = 0.0
    for part in parts:
        for r in range(count):
            part.mean_log[r] -= max(half / max_total - runs.gap[r], 0.0)  # this widens a gap that is too narrow
            runs.excess[r] += _excess(part.alpha[r] * runs.scale[r])
    for r in range(count):
        error = runs.excess[r] / half  # the relative error of the scale, which is large only if some alphas are small
        runs.scale[r] *= 1.0 - error * (1.0 - error) / (1.0 - 2.0 * error)
    for part in parts:
        for r in range(count):
            y = part.alpha[r] * runs.scale[r]
            part.alpha[r] = y + 0.5 - _excess(y)
            runs.total[r] += part.alpha[r]


@section
def _evaluate_total(runs: Record, count: int, functions: Function) -> None:
    """Begin the height and the slack with the terms of A. `functions` gives log-gamma, digamma and trigamma."""
    for r in range(count):
        runs.height[r], runs.digamma[r], trigamma = functions(runs.total[r])
        runs.flexibility[r] = runs.slack[r] = 1.0 / trigamma
        runs.pull[r] = 0.0


@section
def _evaluate_part(runs: Record, part: Record, count: int, functions: Function) -> None:
    """Work out one part's gradient and flexibility, and add its terms to those of its runs."""
    for r in range(count):
        log_gamma, digamma, trigamma = functions(part.alpha[r])
        part.gradient[r] = part.mean_log[r] + (runs.digamma[r] - digamma)
        part.flexibility[r] = 1.0 / trigamma
        runs.height[r] += part.alpha[r] * part.mean_log[r] - log_gamma
        runs.slack[r] -= part.flexibility[r]
        runs.pull[r] += part.gradient[r] * part.flexibility[r]


@helper
def _all_large(values: Array, count: int) -> bool:
    """Return whether Stirling's series alone will do for these values, which halves the work."""
    small = 0
    for r in range(count):
        small += values[r] < _LARGE
    return small == 0


@section
def _evaluate(runs: Record, parts: Array, count: int) -> None:
    """Work out the height, its gradient and the pieces of its Hessian, at the present alpha."""
    if _all_large(runs.total, count):
        _evaluate_total(runs, count, gamma_series)
    else:
        _evaluate_total(runs, count, gamma_functions)
    for part in parts:
        if _all_large(part.alpha, count):
            _evaluate_part(runs, part, count, gamma_series)
        else:
            _evaluate_part(runs, part, count, gamma_functions)


@helper
def _flexibility_slope(ratio: float) -> float:
    """Return the derivative of 1 / trigamma(alpha) to 0.3%, from the ratio of that function to alpha."""
    v = 1.0 - ratio
    return 1.0 - v * v * (1.0 - ratio * (0.623 - v * (0.353 + v * 0.268)))  # a least-squares fit


@section
def _step(runs: Record, parts: Array, count: int, tolerance: float) -> bool:
    """Take one Newton step, and return whether it was within the relative tolerance for every run.

    The step is taken in 1 / alpha, so that it cannot cross zero. The height and the flexibilities are carried to its
    end by Taylor's formula, which saves evaluating them again.
    """
    for r in range(count):
        inverse = 1.0 / max(runs.slack[r], 1e-16 * runs.total[r])
        runs.pull[r] *= inverse
        runs.tolerance[r] = max(tolerance, _ROUNDING * runs.total[r] * inverse)
        runs.longest_step[r] = runs.total_step[r] = 0.0
    for part in parts:
        for r in range(count):
            ratio = part.flexibility[r] / part.alpha[r]
            relative = min((part.gradient[r] + runs.pull[r]) * ratio, 0.5)
            step = part.alpha[r] * relative / (1.0 - relative)
            part.alpha[r] += step
            part.flexibility[r] += step * _flexibility_slope(ratio)
            runs.height[r] += 0.5 * step * part.gradient[r]
            runs.total_step[r] += step
            runs.longest_step[r] = max(runs.longest_step[r], abs(relative))
    unconverged = 0
    for r in range(count):
        runs.flexibility[r] += runs.total_step[r] * _flexibility_slope(runs.flexibility[r] / runs.total[r])
        runs.total[r] += runs.total_step[r]
        unconverged += not ((runs.longest_step[r] < runs.tolerance[r]) & (runs.total[r] > 0.0))  # NaN fails too
    return unconverged == 0


@section
def _log_normalizer(runs: Record, parts: Array, count: int) -> None:
    """Set `log_z` to Laplace's approximation for Boojums of weight `nu`.

    The usual formula is nu height + (D / 2) log(2 pi / nu) - log det(H) / 2. But A is skewed, and nearly a gamma
    variable of shape a + (D + 1) / 2, where a = nu (D - 1) / 2. So the formula is multiplied by that shape's gamma
    function, over sqrt(2 pi a) a**(shape - 1) exp(-a).
    """
    half = 0.5 * (len(parts) - 1)
    for r in range(count):
        # Stirling's series is taken at shape + 1, where it is accurate enough. The step back is left to the volume.
        a = runs.nu[r] * half
        above = a + half + 2.0
        skew = (above - 0.5) * log(above / a) - (half + 2.0) + stirling_remainder(1.0 / above)
        runs.log_z[r] = runs.nu[r] * runs.height[r] + (half + 0.5) * LOG_TWO_PI + skew
        runs.slack[r] = runs.flexibility[r]
        runs.volume[r] = runs.flexibility[r] * a * a
    for k, part in enumerate(parts):
        for r in range(count):
            runs.slack[r] -= part.flexibility[r]
            runs.volume[r] *= part.flexibility[r] * runs.inverse_nu[r]
        if k % _PARTS_PER_LOG == _PARTS_PER_LOG - 1:
            for r in range(count):
                runs.log_z[r] += 0.5 * log(runs.volume[r])
                runs.volume[r] = 1.0
    for r in range(count):
        shape, slack = runs.nu[r] * half + half + 1.0, max(runs.slack[r], 1e-16 * runs.total[r])
        runs.log_z[r] += 0.5 * log(runs.volume[r] / (slack * shape * shape))


@kernel
def solve(solver: Solver, count: int, tolerance: float, max_total: float, with_log_z: bool) -> bool:
    """Find each run's mode, and if asked its log Z. Return whether every run converged.

    Convergence is quadratic, so the relative error that is left is about the square of the tolerance.
    """
    runs, parts = solver.runs[0], solver.parts
    _start(runs, parts, count, max_total)
    converged, steps = False, 0
    while not converged and steps < MAX_STEPS:
        _evaluate(runs, parts, count)
        converged = _step(runs, parts, count, tolerance)
        steps += 1
    if with_log_z:
        _log_normalizer(runs, parts, count)
    return converged
