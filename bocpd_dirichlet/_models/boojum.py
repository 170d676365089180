"""The conjugate model for shares: within a regime, rows are drawn from one Dirichlet whose alpha has a Boojum prior.

The Boojum is p(alpha) = B(alpha)**-nu exp(alpha . chi) / Z(nu, chi). A row x adds 1 to nu and log x to chi, and its
predictive density is

    Z(nu + 1, chi + log x) / Z(nu, chi) / prod(x).

The Laplace predictive approximates each Z at its mode. A run keeps the Z of its last row, so a row needs one Newton
solve. The MAP predictive is instead the Dirichlet density at the mode of (nu, chi). Rows are given here as log x.
"""

from typing import NamedTuple

import numpy as np

from .._numerics import newton, normalizer
from .._numerics.blocks import WIDTH, Array
from .._numerics.jit import implements, section
from . import interface

TOLERANCE = 1e-3  # of a relative Newton step, which leaves an error of about 1e-6 in a score
MAX_CONCENTRATION = 1e9  # identical rows would take the sum of alpha to infinity
# Beyond this nu times the sum of alpha, rounding spoils a difference of two log Z. The two predictives agree there.
_MAX_EXACT = 1e12


class BoojumModel(NamedTuple):
    """A Boojum for each slot. The prior follows them, as if in one slot more."""

    nu: Array  # (slots + 1,)
    chi: Array  # (parts, slots + 1)
    log_z: Array  # (2, slots + 1), before and after the row that was last scored
    solver_runs: Array
    solver_parts: Array
    laplace: bool  # or else the predictive is the MAP

    def resized(self, slots: int) -> "BoojumModel":
        """Return the model with so many slots, of which the new ones hold the prior."""
        columns = np.minimum(np.arange(slots + 1), len(self.nu) - 1)
        return self._replace(nu=self.nu[columns], chi=self.chi.take(columns, 1), log_z=self.log_z.take(columns, 1))

    def belief(self, slot: int) -> tuple[float, Array]:
        """Return the nu and chi in a slot."""
        return float(self.nu[slot]), self.chi[:, slot].copy()

    def saved(self) -> dict[str, Array]:
        """Return copies of the arrays that are carried from row to row."""
        return {"nu": self.nu.copy(), "chi": self.chi.copy(), "log_z": self.log_z.copy()}


def boojum_model(nu: float, chi: Array, laplace: bool) -> BoojumModel:
    """Return a model with this prior, and as yet no slots."""
    log_z = np.full((2, 1), normalizer.laplace(nu, chi))
    return BoojumModel(np.array([nu]), chi[:, None], log_z, *newton.solver_for(len(chi)), laplace)


@implements(interface.predict, BoojumModel)
def predict(model: BoojumModel, new: int) -> None:
    """Put the prior in the new slot. The other runs stay as they are, since alpha is constant within a regime."""
    model.nu[new] = model.nu[-1]
    model.log_z[0, new] = model.log_z[0, -1]
    for chi in model.chi:
        chi[new] = chi[-1]


@section
def _solve(model: BoojumModel, row: Array, first: int, count: int) -> None:
    """Solve for the modes of so many slots: those after the row for Laplace, and those before it for MAP."""
    added = 1.0 if model.laplace else 0.0
    solved, nu = model.solver_runs[0], model.nu[first:]
    for r in range(count):
        solved.nu[r] = nu[r] + added
    for k, log_share in enumerate(row):
        part, chi = model.solver_parts[k], model.chi[k, first:]
        for r in range(count):
            part.chi[r] = chi[r] + added * log_share
    solver = newton.Solver(model.solver_runs, model.solver_parts[: len(row)])
    newton.solve(solver, count, TOLERANCE, MAX_CONCENTRATION, model.laplace)


@section
def _score_at_mode(model: BoojumModel, row: Array, log_jacobian: float, r: int) -> float:
    """Return the Dirichlet's log density at a solved mode. It is the height, with log x in the place of chi / nu."""
    density = model.solver_runs[0].height[r] + log_jacobian
    for k, log_share in enumerate(row):
        part = model.solver_parts[k]
        density += part.alpha[r] * (log_share - part.mean_log[r])
    return density


@implements(interface.score, BoojumModel)
def score(model: BoojumModel, row: Array, scores: Array) -> None:
    """Set each slot's score to the log predictive density of the shares."""
    solved, log_jacobian = model.solver_runs[0], 0.0
    for log_share in row:
        log_jacobian -= log_share
    for first in range(0, len(scores), WIDTH):
        block = scores[first : first + WIDTH]
        _solve(model, row, first, len(block))
        by_laplace = 0
        if model.laplace:
            before, after = model.log_z[0, first:], model.log_z[1, first:]
            for r in range(len(block)):
                after[r] = solved.log_z[r]
                block[r] = after[r] - before[r] + log_jacobian
                by_laplace += solved.nu[r] * solved.total[r] < _MAX_EXACT
        if by_laplace < len(block):
            for r in range(len(block)):
                if not (model.laplace and solved.nu[r] * solved.total[r] < _MAX_EXACT):
                    block[r] = _score_at_mode(model, row, log_jacobian, r)


@implements(interface.update, BoojumModel)
def update(model: BoojumModel, row: Array, taken: Array | None) -> None:
    """Add 1 to each nu and the row's log shares to each chi."""
    slots = len(model.nu) - 1
    for r in range(slots):
        is_taken = True if taken is None else taken[r] > 0.0
        model.nu[r] += is_taken
        model.log_z[0, r] = model.log_z[1, r] if is_taken else model.log_z[0, r]
    for k, log_share in enumerate(row):
        for r in range(slots):
            model.chi[k, r] += log_share if taken is None else log_share * taken[r]
