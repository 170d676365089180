"""The mathematics written slowly and plainly with SciPy, sharing no code with the package."""

import itertools
from functools import cache

import numpy as np
from scipy import optimize, special, stats


def mode(nu, chi):
    def slope(logs):
        return chi / nu + special.digamma(np.exp(logs).sum()) - special.digamma(np.exp(logs))

    geometric = np.exp(chi / nu)
    start = np.log(0.5 + geometric * (len(chi) - 1) / (2 - 2 * geometric.sum()))
    return np.exp(optimize.root(slope, start, method="lm", tol=1e-15).x)


def laplace_log_z(nu, chi):
    alpha, size = mode(nu, chi), len(chi)
    height = alpha @ chi + nu * (special.gammaln(alpha.sum()) - special.gammaln(alpha).sum())
    hessian = np.diag(special.polygamma(1, alpha)) - special.polygamma(1, alpha.sum())
    a = nu * (size - 1) / 2
    shape = a + (size + 1) / 2
    correction = special.gammaln(shape) - ((shape - 1) * np.log(a) - a + np.log(2 * np.pi * a) / 2)
    return height + size / 2 * np.log(2 * np.pi / nu) - np.linalg.slogdet(hessian)[1] / 2 + correction


def log_marginal(rows, nu, chi, predictive):
    logs = np.log(rows)
    if predictive == "laplace":
        return laplace_log_z(nu + len(rows), chi + logs.sum(axis=0)) - laplace_log_z(nu, chi) - logs.sum()
    return sum(stats.dirichlet.logpdf(row, mode(nu + n, chi + logs[:n].sum(axis=0))) for n, row in enumerate(rows))


def segmentations(rows, nu, chi, hazard, predictive):
    """Every way to cut the rows, as a matrix of where regimes start, with its posterior and the log evidence."""
    return enumerated(
        len(rows), lambda start, end: log_marginal(rows[start:end], nu, chi, predictive), lambda row, length: hazard
    )


def log_marginal_of_counts(rows, alpha):
    seen = np.cumsum(rows, axis=0) - rows
    return sum(
        stats.dirichlet_multinomial.logpmf(row, alpha + before, row.sum())
        for row, before in zip(rows, seen, strict=True)
    )


def enumerated(count, segment, hazard):
    """As `segmentations`, for any score of a segment, and any hazard of a row and the run's length before it."""
    segment = cache(segment)
    cuts = np.array([(0, *flags) for flags in itertools.product([0, 1], repeat=count - 1)], dtype=bool)
    scores = []
    for flags in cuts:
        edges, prior, start = [0, *np.flatnonzero(flags), count], 1.0, 0
        for row in range(1, count):
            prior *= hazard(row, row - start) if flags[row] else 1 - hazard(row, row - start)
            start = row if flags[row] else start
        scores.append(np.log(prior) + sum(itertools.starmap(segment, itertools.pairwise(edges))) if prior else -np.inf)
    return cuts, special.softmax(scores), special.logsumexp(scores)
