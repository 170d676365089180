"""The shape of the noise in plain NumPy, for rows that have no zeros, gaps, rounding or effects."""

from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    noise: np.ndarray
    walk: np.ndarray
    dither: np.ndarray
    weight: np.ndarray  # of the shared factor
    loading: np.ndarray
    limit: float
    log_jacobian: float
    scale: float
    lump: float
    still: float


def ranked(values, rank):
    return np.sort(values)[rank]


def factor_round(steps, directions, variance, factor, strength, mean):
    """One round of factor analysis: each part's variance, its degrees of freedom, and the factor's pull and share."""
    steps, directions = steps / np.sqrt(variance), directions / np.sqrt(variance)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    steps = steps - directions * (steps * directions).sum(axis=1, keepdims=True)
    lengths, scores = (steps**2).sum(axis=1), steps @ factor
    weights = np.minimum(1, 3 * ranked(lengths, len(lengths) // 2) / lengths)
    own, freedom = steps - (1 - 1 / np.sqrt(1 + strength)) * np.outer(scores, factor), (1 - directions**2).sum(axis=0)
    fitted = variance * (weights @ own**2) / freedom
    fitted = np.where(freedom > 1, np.maximum(fitted, 1e-3 * mean @ fitted), mean @ fitted)
    return fitted, freedom, (weights * scores) @ steps, weights @ scores**2 / (weights @ lengths)


def shrunk(variance, freedom, count):
    """James and Stein's estimate, in logs."""
    logs, precision = np.log(variance), freedom**2 / count * (freedom > 1)
    centre, size = np.average(logs, weights=precision), np.count_nonzero(precision)
    between = max(precision @ (logs - centre) ** 2 / 3 - 2.5 * (size + 1), 0) / precision.sum() * (size > 2)
    return np.exp(centre + (logs - centre) * between * precision / (between * precision + 1))


def shapes(shares, samplings, first_rows):
    """The shape for each row, from the rows before it; and each row's shift from the last."""
    roots, (count, size) = np.sqrt(shares), shares.shape
    steps, directions, moves = 2 * np.diff(roots, axis=0), (roots[1:] + roots[:-1]) / 2, np.diff(shares, axis=0) / 2
    shifts, padded = np.abs(moves).sum(axis=1), np.vstack([np.zeros((2, size)), moves])
    back, middle, onward = (np.abs(part).sum(axis=1) for part in (padded[:-2], padded[1:-1], padded[2:]))
    lasting = np.min([middle, *(np.abs(padded[1:-1] + side).sum(axis=1) for side in (padded[:-2], padded[2:]))], axis=0)
    lasting *= middle >= np.maximum(back, onward)
    blocks = np.diff(steps.cumsum(axis=0)[: len(steps) // 8 * 8].reshape(-1, 8, size).mean(axis=1), axis=0)
    mean, variance, block_variance, factor = shares[0], np.ones(size), np.ones(size), np.zeros(size)
    found, due, strength, d = [], first_rows - 1, 0.0, size - 1
    for row in range(1, count):
        mean = mean + max(0.1, 1 / (row + 1)) * (shares[row] - mean)
        if row == due:
            opening, ring, sampling = row < first_rows, slice(max(row - 128, 0), row), samplings[row]
            number, recent = min(row, 128), slice(max(row - (128 if opening else 64), 0), row)
            scale = ranked((steps[ring] ** 2).sum(axis=1), number // 2) / (1 - 2 / (9 * d)) ** 3 / (2 * d)
            lump = ranked(lasting[recent], -max(int(0.08 * len(lasting[recent])), 3))
            still = max(ranked(shifts[recent], len(shifts[recent]) // 4), np.sqrt(sampling) / 2)
            for _ in range(8 if opening else 2):
                fitted, freedom, pull, along = factor_round(
                    steps[ring], directions[ring], variance, factor, strength, mean
                )
                ratio, chance = along * (d - 1) / max(1 - along, 1e-3), 1.6 * (1 + np.sqrt(2 * d / number)) ** 2
                strength = (
                    np.clip(2 * (ratio / chance - 1), 0, 1) * (size > 3 and scale > 4 * sampling) * max(ratio - 1, 0)
                )
                pull, variance = pull * np.sqrt(variance / fitted), fitted
                factor = pull / np.linalg.norm(pull) if pull.any() else mean
            own, reference = shrunk(variance / 2, freedom, number), mean @ variance / 2
            noise = walk = np.maximum(np.maximum(own - sampling, 0) + sampling / 2, reference / 100 * (sampling > 0))
            if row // 8 > 4:
                some = slice(max(row // 8 - 49, 0), row // 8 - 1)
                for _ in range(4 if opening else 1):
                    given = blocks[some], directions[15::8][some], block_variance, factor, strength, mean
                    block_variance, freedom, _, _ = factor_round(*given)
                ratios = 8 * block_variance / variance
                if (known := (freedom > 1).sum()) > 2:
                    usual = ranked(ratios[freedom > 1], (known - 1) // 2)
                    medians = np.sort(8 * blocks[some] ** 2 / variance, axis=0)[len(blocks[some]) // 2]
                    beyond = np.minimum(ratios, 6 * medians) - max(usual, 1) * (1 + 4 / np.sqrt(np.maximum(freedom, 1)))
                    walk = noise * (max(usual - 1.5, 0.05) + np.maximum(beyond, 0))
            precision = mean / variance
            weight = factor * np.sqrt(precision)
            weight -= weight.sum() * precision / precision.sum()
            spread, dither = weight @ (weight / precision), np.maximum(reference / 100 - own, 0) * (not sampling)
            loading = (1 - 1 / np.sqrt(1 + strength)) * weight / (precision * spread)
            limit = 6 * np.sqrt((1 + strength) * spread / 2) * (strength > 0)
            shape = Shape(
                noise / (mean @ noise),
                walk / (mean @ walk),
                dither,
                weight,
                loading,
                limit,
                -np.log1p(strength) / 2,
                scale,
                lump,
                still,
            )
            found, due = found or [shape] * first_rows, row + max(min(row // 4, 16), 1)
        found += [shape] if row >= first_rows - 1 else []
    return found[:count], np.append(0.0, shifts)
