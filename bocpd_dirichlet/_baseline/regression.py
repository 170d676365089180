"""Bayesian regression of log shares on blocks of columns, beside a level that walks and is free to jump."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.jit import kernel
from .._numerics.layout import Array

FREE = 1e6  # a step of this variance is a jump
_ROUNDS, _SAMPLE = 4, 256
_LEAST_PRIOR, _MOST_PRIOR = 1e-4, 1e6  # a block's variance, in the noise's


@kernel
def _whiten(values: Array, noise: Array, walk: Array, level: Array, out: Array, variances: Array) -> None:
    """Each column's standardised innovations about a walking level, and the variances that they had."""
    doubt = FREE
    for row in range(len(values)):
        doubt += walk[row]
        variance = doubt + noise[row]
        gain, scale = doubt / variance, 1.0 / math.sqrt(variance)
        for column in range(values.shape[1]):
            miss = values[row, column] - level[column]
            out[row, column], level[column] = miss * scale, level[column] + gain * miss
        doubt, variances[row] = gain * noise[row], variance


def whitened(values: Array, noise: Array, walk: Array) -> tuple[Array, Array]:
    values = np.ascontiguousarray(values)
    out, variances = np.empty_like(values), np.empty(len(values))
    _whiten(values, noise, walk, values[0].copy(), out, variances)
    return out, variances


def _independent(innovations: Array, floors: Array) -> float:
    """How many independent parts these are worth, by the participation ratio of their correlations."""
    sample = innovations[:: -(-len(innovations) // _SAMPLE)]
    sample = sample / np.sqrt((sample**2).mean(axis=0) + floors)
    gram = (sample.T @ sample if sample.shape[1] < len(sample) else sample @ sample.T) / len(sample)
    trace = np.trace(gram) + 1e-300
    return float(
        np.clip(trace**2 / max((gram**2).sum() - trace**2 / len(sample), 1e-300), 1, max(sample.shape[1] - 1, 1))
    )


class Fit(NamedTuple):
    evidence: float
    weights: Array  # [column, part]
    priors: Array  # each block's variance; 0 for one that is left out


class Regression:
    """Every part has its own noise, at least `floors`, and its weights are shrunk in proportion."""

    def __init__(self, logs: Array, columns: Array, blocks: Array, noise: Array, walk: Array, floors: Array) -> None:
        (y, variances), (x, _) = whitened(logs, noise, walk), whitened(columns, noise, walk)
        self._log_det = np.log(variances).sum()
        self._gram, self._cross, self._squares = x.T @ x, x.T @ y, np.einsum("ij,ij->j", y, y)
        self.dimensions, self._innovations = max(logs.shape[1] - 1.0, 1.0), y
        self._blocks, self._rows, self._floors = blocks, len(logs), floors * len(logs)

    def _solve(self, priors: Array) -> tuple[Fit, Array]:
        """The fit under these priors, and the priors that it suggests."""
        used = priors[self._blocks].nonzero()[0]
        blocks = self._blocks[used]
        roots = np.sqrt(priors[blocks])[:, None]
        precision = self._gram[used][:, used] * roots * roots.T + np.eye(len(used))
        covariance, cross = np.linalg.inv(precision), self._cross[used] * roots
        scaled = covariance @ cross
        left = np.maximum(self._squares - (cross * scaled).sum(axis=0), 0.0) + self._floors
        fit = np.linalg.slogdet(precision)[1] + self._log_det + self._rows * np.log(left).mean()
        weights = np.zeros(self._cross.shape)
        weights[used] = scaled * roots
        # MacKay's update: a block's squared weights, over how many of them the rows determine.
        sizes = np.bincount(self._blocks, (weights**2 * self._rows / left).mean(axis=1), len(priors))
        determined = np.bincount(blocks, 1 - covariance.diagonal(), len(priors))
        suggested = np.clip(sizes / (determined + 1e-9), _LEAST_PRIOR, _MOST_PRIOR) * (priors > 0)
        return Fit(-0.5 * self.dimensions * float(fit), weights, priors), suggested

    def fit(self, priors: Array, rounds: int = _ROUNDS) -> Fit:
        for _ in range(rounds):
            priors = self._solve(priors)[1]
        return self._solve(priors)[0]

    def pruned(self, priors: Array, optional: Array, lead: float) -> Fit:
        """The fit without those optional blocks that do not add `lead` nats, less that lead for each that stays."""
        self.dimensions = _independent(self._innovations, self._floors / self._rows)  # or one factor counts many times
        best, blocks = self.fit(priors), np.arange(len(priors))
        while len(kept := np.flatnonzero(optional & (best.priors > 0))):
            rival = max((self.fit(best.priors * (blocks != block), 1) for block in kept), key=lambda fit: fit.evidence)
            if rival.evidence + lead < best.evidence:
                break
            best = rival
        return best._replace(evidence=best.evidence - lead * len(kept))
