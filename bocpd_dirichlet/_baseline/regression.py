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

    def _system(self, priors: Array) -> tuple[Array, Array, Array, Array]:
        """The columns in use, their priors' roots, and their precision and cross products in those units."""
        used = priors[self._blocks].nonzero()[0]
        roots = np.sqrt(priors[self._blocks[used]])[:, None]
        precision = self._gram.take(used, 0).take(used, 1) * (roots * roots.T)
        precision.flat[:: len(used) + 1] += 1.0
        return used, roots, precision, self._cross[used] * roots

    def _left(self, cross: Array, scaled: Array) -> Array:
        return np.maximum(self._squares - np.einsum("ij,ij->j", cross, scaled), 0.0) + self._floors

    def _suggested(self, priors: Array) -> Array:
        """MacKay's update: a block's squared weights, over how many of them the rows determine."""
        used, roots, precision, cross = self._system(priors)
        scaled, blocks = (covariance := np.linalg.inv(precision)) @ cross, self._blocks[used]
        sizes = (scaled * roots) ** 2 @ (self._rows / len(self._squares) / self._left(cross, scaled))
        determined = np.bincount(blocks, 1 - covariance.diagonal(), len(priors)) + 1e-9
        return (np.bincount(blocks, sizes, len(priors)) / determined).clip(_LEAST_PRIOR, _MOST_PRIOR) * (priors > 0)

    def fit(self, priors: Array, rounds: int = _ROUNDS) -> Fit:
        for _ in range(rounds):
            priors = self._suggested(priors)
        used, roots, precision, cross = self._system(priors)
        scaled, weights = np.linalg.solve(precision, cross), np.zeros(self._cross.shape)
        weights[used] = scaled * roots
        misfit = np.linalg.slogdet(precision)[1] + self._log_det + self._rows * np.log(self._left(cross, scaled)).mean()
        return Fit(-0.5 * self.dimensions * float(misfit), weights, priors)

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
