"""The second stage: seasons and house effects, by recursive regression of the log shares on a design.

A local level is filtered out of the rows and of the design alike, which is generalised least squares under that
level. Each block of columns has a prior variance, which is learnt, and is zero while the rows show no such effect.
"""

import math

from .._numerics.lanes import WIDTH, load, store
from .._numerics.layout import Array, Record, float_record
from .._numerics.pipeline import helper, kernel, routine
from .observations import (
    ANCHOR,
    EFFECT_VARIANCE,
    LEAST_VARIANCE,
    LOG_SHARE,
    OFFSET,
    RENEWED,
    ROOT,
    SHARE,
    TOTAL,
    WEEKLY,
)

REGRESSION = float_record("rows", "due", "fitted", "fitted_variance", "variance", "gain", "squares", "lagged")
LEVEL, CARRIED, RESIDUAL, MEAN, PLACED, SCATTER, PART_FIELDS = range(7)
(
    BLOCK,  # the number of the block's first column
    PROFILE,  # the column's prior variance, over its block's
    LEAST,  # the block's least prior variance, over the noise's
    LIKE,  # a block whose variance this one expects to have before it is seen, or -1
    READY,  # the rows before which the block is not used
    MEMORY,  # rows
    SLOW,  # 1 if a level that wanders could pass for the block
    SHORT,  # 1 if it is a daily or weekly season
    PRIOR,
    FILTERED,  # the column's own local level
    COLUMN_FIELDS,
) = range(11)
SQUARES, PRODUCTS, ROWS, SIZE, SOURCE_FIELDS = range(5)  # then the source's last residual, by part
_TAILS = 5.0  # a row weighs less from this many variances of residual on
_BREAK = 12.0  # and from this many, the level restarts at it
_LEAST_GAIN, _GAIN_RATE = 0.03, 0.02
_CLEAR = 3.7  # standard deviations above chance, from which a block gets any variance
_EXPECTED, _SEEN = 10.0, 20.0  # the least variance of a block that is expected; the rows from which it is seen instead
_NOISE_RATE = 0.02
_FRINGE = 0.004  # twice a share whose log is mostly rounding and zeros, and so says little of a source's lean
_RENEWING = 0.2  # of the variance; a season that explains this much leaves another kind of noise
_LONGEST_WAIT = 256  # rows between fits of the prior variances
_SOURCE_ROWS, _MOST_KEPT = 8.0, 0.9  # what all sources' noise is worth to one; a tracker's error that is left next time
LARGEST_POLL = 10_000.0  # errors other than sampling's rule beyond it


@helper
def _add_line(to: Array, line: int, factor: float, source: Array, other: int, first: int, end: int) -> None:
    """Add a multiple of one matrix's line to another's, from the vector that holds `first` up to `end`.

    Lines are padded with zeros to whole vectors.
    """
    for j in range(first - first % WIDTH, end, WIDTH):
        store(to, (line, j), load(to, (line, j)) + factor * load(source, (other, j)))


@helper
def _absorbed(columns: Array, column: int) -> float:
    """How much of the column the runs' level holds. A short season averages out, whatever its phase is now."""
    return columns[FILTERED, column] * (1.0 - columns[SHORT, column])


@routine
def _invert(matrix: Array, size: int) -> None:
    """Invert a positive definite matrix in place, by the sweep operator."""
    for pivot in range(size):
        inverse = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for j in range(size):
            matrix[pivot, j] *= inverse
        for i in range(size):
            if i != pivot and matrix[i, pivot]:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                _add_line(matrix, i, -factor, matrix, pivot, 0, size)


@routine
def _learn_priors(
    fit: Record, parts: Array, columns: Array, squares: Array, products: Array, weights: Array, work: Array
) -> None:
    """Give each block the variance that its columns' scores show beyond chance."""
    size, width, dimensions, scatter, squared = columns.shape[1], parts.shape[1], -1.0, 0.0, 1e-300
    for k in range(width):
        dimensions += parts[MEAN, k] / (parts[MEAN, k] + fit.variance)
        scatter, squared = scatter + parts[SCATTER, k], squared + parts[SCATTER, k] ** 2
    # Chance has fewer dimensions where a few parts have most of the noise.
    dimensions, effective, first = max(dimensions, 1.0), max(scatter * scatter / squared - 1.0, 1.0), 0
    while first < size:
        end, statistic, information, freedom = first, 0.0, 0.0, 0.0
        while end < size and columns[BLOCK, end] == first:
            mean = square = whole = 0.0
            for k in range(width):
                score = products[end, k]
                for j in range(size):
                    score -= squares[end, j] * weights[j, k] * (j != end)
                mean += parts[MEAN, k] * score
                square += parts[MEAN, k] * score**2
                whole += parts[MEAN, k]
            if squares[end, end] > 1e-6:
                statistic += (square - mean * mean / whole) / (squares[end, end] * fit.variance * dimensions)
                information, freedom = information + squares[end, end] * columns[PROFILE, end], freedom + 1.0
            end += 1
        doubt = math.sqrt(2.0 / (max(freedom, 1.0) * effective) + 2.0 / (fit.rows * effective))
        chance = freedom * (1.0 + (_CLEAR + columns[SLOW, first]) * doubt / 3.0) ** 3
        if not columns[PRIOR, first]:  # the variance then holds the block's own effect
            chance *= max(1.0 - statistic / fit.rows, 0.1)
        kept = min(max(fit.lagged / (fit.squares + 1e-300), 0.0), _MOST_KEPT) * columns[SLOW, first]
        excess = max(statistic - chance * (1.0 + kept) / (1.0 - kept), 0.0)
        expected = _EXPECTED * (end == first + 1)  # weekends may differ where hours do not, but not by the hour
        like = max(columns[PRIOR, int(columns[LIKE, first])], expected) if columns[LIKE, first] >= 0 else 0.0
        variance = max(excess / (information + 1e-9), columns[LEAST, first], like / (1.0 + information / _SEEN) ** 2)
        for column in range(first, end):
            columns[PRIOR, column] = min(variance, 1e8) * columns[PROFILE, column] * (fit.rows >= columns[READY, first])
        first = end


@routine
def refit(
    state: Array,
    parts: Array,
    columns: Array,
    squares: Array,
    products: Array,
    weights: Array,
    covariance: Array,
    work: Array,
) -> float:
    """Forget a little, learn the prior variances, and solve for the weights and their covariance.

    Returns how much variance is explained by columns that had no weight until now.
    """
    fit, size, width, explained = state[0], columns.shape[1], parts.shape[1], 0.0
    calmer = math.sqrt(fit.variance / fit.fitted_variance) if fit.fitted_variance else 1.0
    for i in range(size):  # rows weigh by the noise of their own time, or one wild year would pass for a season
        work[0, i] = math.exp(-0.5 * (fit.rows - fit.fitted) / columns[MEMORY, i]) * calmer ** columns[SLOW, i]
    for i in range(size):
        for j in range(size):
            squares[i, j] = squares[j, i] if j < i else squares[i, j]
    for i in range(size):
        for k in range(width):  # so that what is forgotten of one column does not pass to another
            shift = 0.0
            for j in range(size):
                shift += squares[i, j] * (work[0, j] - work[0, i]) * weights[j, k]
            products[i, k] = work[0, i] * (work[0, i] * products[i, k] + shift)
    for i in range(size):
        for j in range(size):
            squares[i, j] *= work[0, i] * work[0, j]
    _learn_priors(fit, parts, columns, squares, products, weights, work)
    for i in range(size):
        work[0, i] = math.sqrt(columns[PRIOR, i])
    for i in range(size):
        for j in range(size):
            covariance[i, j] = work[0, i] * squares[i, j] * work[0, j] + (i == j)
    _invert(covariance, size)
    for i in range(size):
        for j in range(size):
            covariance[i, j] *= work[0, i] * work[0, j]
        for k in range(width):
            weight = 0.0
            for j in range(size if work[0, i] else 0):
                weight += covariance[i, j] * products[j, k]
            parts[CARRIED, k] += _absorbed(columns, i) * (weights[i, k] - weight)
            explained += parts[MEAN, k] * squares[i, i] * weight * weight * (not weights[i, k])
            weights[i, k] = weight
    fit.fitted, fit.due = fit.rows, fit.rows + min(max(fit.rows // 6, 2.0), _LONGEST_WAIT)
    fit.fitted_variance = fit.variance
    return explained / (fit.rows * max(width - 1, 1))


@helper
def source_noise(sources: Array, source: int, all_rows: float) -> float:
    """A source's long-run variance over that of all sources. A mean of k days is worth one row in k.

    The overlap of a source that gives nearly all the rows is left to the runs, as AR noise.
    """
    rows = sources[source, ROWS] + _SOURCE_ROWS
    variance = (sources[source, SQUARES] + _SOURCE_ROWS) / rows
    kept = sources[source, PRODUCTS] / (variance * rows) - 1.0 / math.sqrt(rows)
    among_others = min(3.0 * (1.0 - sources[source, ROWS] / max(all_rows - 1.0, 1.0)), 1.0)
    return variance / (1.0 - min(max(kept * among_others, 0.0), _MOST_KEPT))


@kernel
def regress(
    state: Array,
    parts: Array,
    columns: Array,
    squares: Array,
    products: Array,
    weights: Array,
    covariance: Array,
    sources: Array,
    design: Array,
    numbers: Array,
    learning: bool,
    cells: Array,
    facts: Array,
    residuals: Array,
    work: Array,
) -> None:
    """Give each row the offset that the rows before it imply, and that offset's variance; then learn from it.

    `numbers` are the rows' sources, if there are any.
    Unless `learning`, the weights stay as they are, and the sums are only gathered.
    """
    fit, size, width = state[0], columns.shape[1], parts.shape[1]
    for row in range(len(design)):
        if learning and fit.rows >= fit.due and fit.rows > 1:
            explained = refit(state, parts, columns, squares, products, weights, covariance, work)
            facts[row, RENEWED] = explained > _RENEWING * fit.variance
        noise, source, leverage = 1.0, numbers[row] if len(sources) else 0, 0.0
        if len(sources):
            noise, given = source_noise(sources, source, fit.rows), facts[row, TOTAL]
            sources[source, SIZE] = given if given >= 1.0 else sources[source, SIZE]
            asked = sources[source, SIZE] or (2.0 / fit.variance if fit.rows > 2 else 0.1 * LARGEST_POLL)
            facts[row, TOTAL] = min(max(min(asked, LARGEST_POLL) / noise, 1.0), LARGEST_POLL)
        for k in range(width):
            work[2, k], cells[row, OFFSET, k], cells[row, ANCHOR, k] = 0.0, parts[CARRIED, k], parts[CARRIED, k]
        for i in range(size):
            work[0, i], work[1, i] = design[row, i] - columns[FILTERED, i], 0.0
        for i in range(size):
            if columns[PRIOR, i]:
                facts[row, WEEKLY] = max(facts[row, WEEKLY], columns[SHORT, i])
                _add_line(work, 1, work[0, i], covariance, i, 0, size * learning)
                for k in range(width):
                    cells[row, OFFSET, k] += design[row, i] * weights[i, k]
                    work[2, k] += work[0, i] * weights[i, k]
        for i in range(size):
            leverage += work[1, i] * work[0, i]
        leverage = max(leverage, 0.0)
        # The weights are no surer than the rows that taught them, which may have been noisier than these.
        facts[row, EFFECT_VARIANCE] = leverage * max(fit.variance, fit.squares / max(fit.rows, 1.0))

        mean = whole = square = lagged = repeated = 1e-300
        dimensions, guard = -1.0, fit.variance
        for k in range(width):  # work[3] is the residual, and work[4] how much each part's counts
            work[3, k] = work[4, k] = 0.0
            if not math.isnan(cells[row, SHARE, k]):
                logarithm = cells[row, LOG_SHARE, k]
                if parts[PLACED, k]:
                    work[3, k] = logarithm - parts[LEVEL, k] - work[2, k]
                    work[4, k] = min(cells[row, ROOT, k] ** 2, 2.0 * parts[MEAN, k]) + parts[MEAN, k]
                    mean, whole = mean + work[4, k] * work[3, k], whole + work[4, k]
                    dimensions += parts[MEAN, k] / (parts[MEAN, k] + guard)
                else:
                    parts[LEVEL, k], parts[PLACED, k] = logarithm - work[2, k], 1.0
                parts[MEAN, k] += max(_NOISE_RATE, 1.0 / (fit.rows + 1.0)) * (cells[row, ROOT, k] ** 2 - parts[MEAN, k])
        for k in range(width):
            work[3, k] = min(max(work[3, k] - mean / whole, -5.0), 5.0) * (work[4, k] > 0.0)
            work[3, k] *= work[4, k] ** 2 / (work[4, k] ** 2 + _FRINGE**2) if len(sources) else 1.0
            weighed = work[4, k] / whole * work[3, k] / max(dimensions, 1.0)
            square, lagged = square + weighed * work[3, k], lagged + weighed * parts[RESIDUAL, k]
            repeated += weighed * sources[source, SOURCE_FIELDS + k] if len(sources) else 0.0
        square /= 1.0 + leverage / noise
        surprise = square / fit.variance if fit.rows > 1 else 1.0
        heavy = 1.0 + (_TAILS - 1.0) / max(dimensions, 1.0) + 1.0
        calm = min(1.0, heavy / surprise)
        weight = calm / noise * fit.rows / (fit.rows + 1.0)
        if fit.rows:
            rate = max(_NOISE_RATE, 1.0 / fit.rows)
            fit.variance = max(fit.variance + rate * (calm * square - fit.variance), LEAST_VARIANCE)
            fit.squares, fit.lagged = fit.squares + calm * square, fit.lagged + math.sqrt(calm) * lagged
            correlation = min(max(calm * lagged / fit.variance, -3.0), 3.0)
            step = max(_GAIN_RATE, 0.3 * rate) * (fit.gain + 0.1) * correlation
            fit.gain = min(max(fit.gain + step, _LEAST_GAIN), 1.0)
            if len(sources):
                sources[source, SQUARES] += calm * square / fit.variance
                sources[source, PRODUCTS] += calm * repeated / fit.variance
                sources[source, ROWS] += 1.0
        # A row far from the level that the next bears out is a jump, so the level follows such rows further.
        gain = max(fit.gain / max(noise, 1.0), 1.0 / (fit.rows + 1.0), 1.0 - _BREAK / surprise)
        shared = weight / (1.0 + weight * leverage) * learning
        for k in range(width):
            residuals[row, k] = work[3, k] * math.sqrt(weight * parts[MEAN, k] / fit.variance) if weight else 0.0
            parts[RESIDUAL, k] = work[3, k] * math.sqrt(calm)
            if len(sources):
                sources[source, SOURCE_FIELDS + k] = parts[RESIDUAL, k]
            parts[SCATTER, k] += parts[MEAN, k] * parts[RESIDUAL, k] ** 2
            work[2, k] += work[3, k]
            parts[LEVEL, k] += gain * work[2, k]
        for i in range(size):
            absorbed = _absorbed(columns, i)
            columns[FILTERED, i] += gain * work[0, i]
            scaled = weight * work[0, i]
            _add_line(squares, i, scaled, work, 0, i, size)
            for k in range(width):
                products[i, k] += scaled * work[2, k]
            if work[1, i] and shared:
                scaled = shared * work[1, i]
                _add_line(covariance, i, -scaled, work, 1, 0, size)
                for k in range(width):
                    weights[i, k] += scaled * work[3, k]
                    parts[CARRIED, k] -= absorbed * scaled * work[3, k]
        fit.rows += 1.0


@kernel
def settle(
    state: Array,
    parts: Array,
    columns: Array,
    squares: Array,
    products: Array,
    weights: Array,
    covariance: Array,
    work: Array,
) -> None:
    """Fit the weights and the prior variances to the sums as they stand, each in turn until they agree."""
    state[0].variance = max(state[0].squares / max(state[0].rows - 1.0, 1.0), LEAST_VARIANCE)
    for _ in range(4):
        refit(state, parts, columns, squares, products, weights, covariance, work)
