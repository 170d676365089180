"""One Boojum's mode and normaliser, outside the filter."""

import numpy as np

from . import newton
from .blocks import Array

_WEAK = 0.1  # below this nu * alpha, the expansion around the mode in alpha fails
_MAX_STEPS = 200  # of the damped search in log(alpha)
_TAIL = 6  # degrees of freedom of the proposal
_UNCONVERGED = (
    "the Newton solve for the Boojum's mode did not converge: (nu, chi) is beyond floating-point precision."
    " Use pseudo-observations that differ more, and keep away from shares of exactly 0 or 1."
)


def mode_and_log_z(nu: float, chi: Array) -> tuple[Array, float]:
    """Return a Boojum's mode and Laplace's approximation to its log normaliser, by the filter's own solve."""
    solver = newton.solver_for(len(chi))
    solver.runs["nu"], solver.parts["chi"] = nu, chi[:, None]
    if not newton.solve(solver, 1, newton.TIGHT, newton.MAX_TOTAL, True):
        raise ValueError(_UNCONVERGED)
    return solver.parts["alpha"][:, 0].copy(), float(solver.runs["log_z"][0, 0])


def _log_density(alpha: Array, nu: float, chi: Array) -> Array:
    """Return the unnormalised density of log(alpha)."""
    from scipy.special import gammaln

    return alpha @ chi + nu * (gammaln(alpha.sum(axis=-1)) - gammaln(alpha).sum(axis=-1)) + np.log(alpha).sum(axis=-1)


def _peak_in_logs(nu: float, chi: Array) -> tuple[Array, Array, float]:
    """Return where the density of log(alpha) peaks, and its curvature as diag(shapes) - coupling * alpha alpha'."""
    from scipy.special import digamma, polygamma

    alpha = mode_and_log_z(nu, chi)[0] * (1 + 1 / nu)
    for _ in range(_MAX_STEPS):
        shapes, coupling = nu * alpha**2 * polygamma(1, alpha) + 1, nu * float(polygamma(1, alpha.sum()))
        gradient = alpha * (chi + nu * (digamma(alpha.sum()) - digamma(alpha))) + 1
        lever = alpha / shapes
        step = gradient / shapes + lever * (lever @ gradient) / (1 / coupling - lever @ alpha)
        if np.abs(step).max() < 1e-4:
            return alpha, shapes, coupling
        alpha = alpha * (1 + step / max(1.0, -2 * step.min()))
    raise ValueError(_UNCONVERGED)


def laplace(nu: float, chi: Array) -> float:
    mode, log_z = mode_and_log_z(nu, chi)
    if nu >= 1 or nu * mode.min() >= _WEAK:
        return log_z
    from scipy.special import gammaln

    # Each alpha is then close to a gamma variable, whose integral in logs is known.
    alpha, shapes, coupling = _peak_in_logs(nu, chi)
    widths = gammaln(shapes) + shapes - shapes * np.log(shapes)
    return float(_log_density(alpha, nu, chi) + widths.sum() - 0.5 * np.log1p(-coupling * (alpha**2 / shapes).sum()))


def _propose(nu: float, chi: Array, points: Array) -> tuple[Array, Array]:
    """Return draws of alpha made from uniform points, and the log density of log(alpha) that they follow."""
    from scipy import special, stats

    if nu <= 0:
        proposal = stats.gamma(1 + nu, scale=-1 / chi)
        alpha = np.maximum(proposal.ppf(points[:, 1:]), 1e-300)
        return alpha, (proposal.logpdf(alpha) + np.log(alpha)).sum(axis=1)
    # The sum of alpha gets heavy tails. Given the sum, the shares follow a Dirichlet as tight as it implies.
    peak, shapes, coupling = _peak_in_logs(nu, chi)
    leverage = (peak**2 / shapes).sum()
    log_scale = stats.t(_TAIL, scale=np.sqrt(leverage / (1 - coupling * leverage)) / peak.sum())
    log_scales = log_scale.ppf(points[:, :1])
    centres = peak * np.exp(log_scales)
    shapes = nu * centres**2 * special.polygamma(1, centres) + 1
    gammas = special.gammaincinv(shapes, points[:, 1:])
    alpha = gammas / shapes * centres
    alpha *= centres.sum(axis=1, keepdims=True) / alpha.sum(axis=1, keepdims=True)
    terms = shapes * np.log(gammas / gammas.sum(axis=1, keepdims=True)) - special.gammaln(shapes)
    return alpha, log_scale.logpdf(log_scales[:, 0]) + special.gammaln(shapes.sum(axis=1)) + terms.sum(axis=1)


def integrate(nu: float, chi: Array) -> float:
    """Return log Z, by importance sampling on fixed Sobol points."""
    from scipy import special, stats

    points = stats.qmc.Sobol(len(chi) + 1, seed=0).random_base2(13).clip(1e-9, 1 - 1e-9)
    alpha, log_proposal = _propose(nu, chi, points)
    weights = _log_density(alpha, nu, chi) - log_proposal
    total = special.logsumexp(weights)
    effective_points = np.exp(2 * total - special.logsumexp(2 * weights))
    if not effective_points > 100:
        raise ValueError(f"the exact integral is unreliable for this Boojum of {len(chi)} parts. Use method='laplace'.")
    return float(total - np.log(len(weights)))
