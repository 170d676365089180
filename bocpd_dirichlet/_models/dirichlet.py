"""The conjugate model for counts: within a regime, rows are multinomial, and their shares have a Dirichlet prior.

A row of counts x, with sum n, adds x to alpha. With A for the sum of alpha, its predictive probability is exactly

    n! / prod(x!) * prod(gamma(alpha + x) / gamma(alpha)) / (gamma(A + n) / gamma(A)),

which is the Dirichlet-multinomial. It holds for rows of any size, down to a single event.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import implements
from .._numerics.special import log_gamma, log_rising
from . import interface


class DirichletModel(NamedTuple):
    """A Dirichlet for each slot. The prior follows them, as if in one slot more."""

    alpha: Array  # (parts, slots + 1)
    total: Array  # (slots + 1,), the sum of alpha

    def resized(self, slots: int) -> "DirichletModel":
        """Return the model with so many slots, of which the new ones hold the prior."""
        columns = np.minimum(np.arange(slots + 1), len(self.total) - 1)
        return DirichletModel(self.alpha.take(columns, 1), self.total[columns])

    def belief(self, slot: int) -> Array:
        """Return the alpha in a slot."""
        return self.alpha[:, slot].copy()

    def saved(self) -> dict[str, Array]:
        """Return copies of the arrays that are carried from row to row."""
        return {"alpha": self.alpha.copy(), "total": self.total.copy()}


def dirichlet_model(alpha: Array) -> DirichletModel:
    """Return a model with this prior, and as yet no slots."""
    return DirichletModel(alpha[:, None], np.array([alpha.sum()]))


@implements(interface.predict, DirichletModel)
def predict(model: DirichletModel, new: int) -> None:
    """Put the prior in the new slot. The other runs stay as they are, since the shares are constant within a regime."""
    model.total[new] = model.total[-1]
    for alpha in model.alpha:
        alpha[new] = alpha[-1]


@implements(interface.score, DirichletModel)
def score(model: DirichletModel, row: Array, scores: Array) -> None:
    """Set each slot's score to the log predictive probability of the counts."""
    size = log_arrangements = 0.0
    for count in row:
        size += count
        log_arrangements -= log_gamma(count + 1.0)
    log_arrangements += log_gamma(size + 1.0)
    for r in range(len(scores)):
        scores[r] = log_arrangements - log_rising(model.total[r], size)
    for k, count in enumerate(row):
        if count > 0.0:
            for r in range(len(scores)):
                scores[r] += log_rising(model.alpha[k, r], count)


@implements(interface.update, DirichletModel)
def update(model: DirichletModel, row: Array, taken: Array | None) -> None:
    """Add the row's counts to each alpha."""
    for k, count in enumerate(row):
        for r in range(len(model.total) - 1):
            added = count if taken is None else count * taken[r]
            model.alpha[k, r] += added
            model.total[r] += added
