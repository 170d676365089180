"""Each part's own scale of noise, and the factors that parts share, from the steps between rows.

Steps serve whether the level is steady or walks, and a change spoils only one of them.
"""

import numpy as np

from .._numerics.layout import Array
from .model import Shape, Survey
from .reading import observe
from .rows import Rows
from .survey import median_to_mean, middle

_ROUNDS = 6
_WILD = 5.0  # times the typical squared step, beyond chance; such a step is a jump or a stray, and is left out
_PRIOR_ROWS = 4.0  # what the Dirichlet's own shape is worth
_QUIETEST = 30.0  # no part weighs more than this many times its share, or one that stands still would take over
_GREATEST_GAIN = 4.0  # the same for a direction, in standard deviations
_MOST_FACTORS = 16
_ROWS_PER_PART = 3  # for factors; with fewer, the covariance is mostly chance
_PRESENT = 0.02  # of its usual share; a part that falls lower has logs too wild to mix into other parts'
_LEAST_COUNT, _THIN = 10, 0.3  # if a larger share of the counts is under it, they are too far from normal to reshape


def _tame(misses: Array, weights: Array) -> Array:
    """The rows that are no wilder than noise can be."""
    lengths, dimensions = misses**2 @ weights, len(weights) - 1
    typical = middle(lengths) * median_to_mean(dimensions)
    return lengths <= (_WILD + 2 * _WILD / dimensions) * typical


def _centred(steps: Array, known: Array, weights: Array) -> Array:
    return known * (steps - (steps @ weights / np.maximum(known @ weights, 1e-300))[:, None])


def _scales(steps: Array, known: Array, usual: Array, floor: float) -> tuple[Array, Array]:
    """Weights under which every part is as noisy as the Dirichlet expects, and the ordinary steps under them."""
    weights, known = usual, known.astype(float)
    for _ in range(_ROUNDS):
        misses = _centred(steps, known, weights)
        tame = _tame(misses, weights)
        number = tame @ known
        squares = tame @ misses**2 / np.maximum(1 - weights, 1e-6) + 2 * floor / usual * number
        dirichlet = middle((squares * usual / np.maximum(number, 1))[number == number.max()] + floor) / usual
        variances = (squares + _PRIOR_ROWS * dirichlet) / (number + _PRIOR_ROWS)
        weights = 1 / np.maximum(variances, dirichlet / _QUIETEST)
        weights /= weights.sum()
    misses = _centred(steps, known, weights)
    return weights, misses[_tame(misses, weights)]


def _factors(misses: Array, weights: Array, present: Array, noise: Array) -> tuple[Array, Array]:
    """The directions in which the steps vary more or less than chance allows, and the gains that even them out."""
    roots = np.sqrt(weights[present] / weights[present].sum())
    scaled = misses[:, present] * roots
    basis = np.linalg.svd(roots[None, :])[2][1:]  # of the directions in which a mix can move
    covariance = basis @ (scaled.T @ scaled / len(scaled) + np.diag(noise[present] * roots**2)) @ basis.T
    variances, directions = np.linalg.eigh(covariance)
    excess = np.log(variances / middle(variances))
    chance = 2 * np.log1p(np.sqrt(2 * len(variances) / len(scaled)))  # Marchenko and Pastur's edge; steps overlap
    chosen = [k for k in np.argsort(-np.abs(excess))[:_MOST_FACTORS] if abs(excess[k]) > chance]
    axes = np.zeros((len(chosen), len(weights)))
    axes[:, present] = directions.T[chosen] @ basis / np.sqrt(weights[present])
    return axes, np.minimum(np.exp(-0.5 * excess[chosen]), _GREATEST_GAIN)


def parameters(shape: Shape | None) -> int:
    """How many numbers were fitted."""
    if shape is None:
        return 0
    dimensions, factors = len(shape.weights) - 1, len(shape.gains)
    return min(dimensions * (1 + factors), dimensions * (dimensions + 1) // 2)


def shapes_of(rows: Rows, survey: Survey) -> list[Shape]:
    """Own scales, then own scales with factors; fewer where the rows cannot show them."""
    size = len(survey.columns)
    counts = rows.shares[:, survey.columns] * rows.totals[:, None]
    if size < 3 or (survey.sampling and (counts < _LEAST_COUNT).sum(where=counts > 0) > _THIN * (counts > 0).sum()):
        return []
    logs = observe(rows, survey._replace(sampling=0.0), None).values
    if len(logs) - 1 <= _PRIOR_ROWS:
        return []
    steps, shares = np.diff(logs, axis=0), np.nan_to_num(np.exp(logs[1:]))
    known = ~np.isnan(steps)
    steps, usual = np.where(known, steps, 0.0), shares.sum(axis=0) / np.maximum(np.count_nonzero(shares, axis=0), 1)
    usual = np.maximum(usual, survey.stand_in)
    usual /= usual.sum()
    weights, misses = _scales(steps, known, usual, survey.floor)
    plain = _centred(steps, known, usual) ** 2 @ usual

    def shape(axes: Array, gains: Array) -> Shape:
        centred = _centred(steps, known, weights)
        lengths = centred**2 @ weights + (centred @ (axes * weights).T) ** 2 @ (gains**2 - 1)
        scale = (middle(lengths) + survey.floor) / (middle(plain) + survey.floor)
        return Shape(np.log(usual), weights, np.ascontiguousarray(axes), gains, float(scale))

    shapes = [shape(np.empty((0, size)), np.empty(0))]
    present = known.all(axis=0) & (np.quantile(shares, _PRESENT, axis=0) > _PRESENT * usual)
    if present.sum() > 2 and len(misses) >= _ROWS_PER_PART * present.sum():
        axes, gains = _factors(misses, weights, present, 2 * survey.floor / usual)
        shapes += [shape(axes, gains)] if len(gains) else []
    return shapes


def unshaped(shape: Shape | None, shares: Array) -> Array:
    """The shares that the map sends to these."""
    if shape is None:
        return shares
    logs = np.log(shares / shape.weights)
    logs = logs + ((shape.axes * shape.weights) @ logs * (1 / shape.gains - 1)) @ shape.axes + shape.centre
    return (shares := np.exp(logs - logs.max())) / shares.sum()
