"""The second stage: seasons and house effects, by recursive regression of the log shares on a design.

A local level is filtered out of the rows and of the design alike, which is generalised least squares under that
level. Each block of columns has a prior variance, which is learnt, and is zero while the rows show no such effect.
"""

import math

from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import helper, kernel, routine
from .observations import LEAST_VARIANCE, RATE

REGRESSION = float_record(
    "rows", "due", "fitted", "fitted_variance", "variance", "gain", "squares", "lagged", "renewed"
)
LEVEL, CARRIED, RESIDUAL, MEAN, PLACED, SCATTER, PART_FIELDS = range(7)
(
    BLOCK,  # the number of the block's first column
    LEAST,  # the block's least prior variance, over the noise's
    LIKE,  # a block whose variance this one expects to have before it is seen, or -1
    READY,  # the rows before which the block is not used
    MEMORY,  # rows
    SLOW,  # 1 if a level that wanders could pass for the block
    SHORT,  # 1 if it is a daily or weekly season
    PRIOR,
    FILTERED,  # the column's own local level
    COLUMN_FIELDS,
) = range(10)
SQUARES, PRODUCTS, ROWS, SIZE, SOURCE_FIELDS = range(5)  # then the source's last residual, by part
_TAILS = 5.0  # a row weighs less from this many variances of residual on
_BREAK = 12.0  # and from this many, the level restarts at it
FIRST_GAIN, _LEAST_GAIN = 0.2, 0.03  # of the local level
_CLEAR = 3.7  # standard deviations above chance, from which a block gets any variance
_SEEN = 6.0  # the information in each column, from which a block that was expected is seen instead
_LEAST_LEFT = 0.1  # of the variance, once a block is taken out
_LASTING_ERROR = 0.05  # of the variance of an effect that is not a short season, whose error the level may take on
_FRINGE = 0.004  # twice a share whose log is mostly rounding and zeros, and so says little of a house effect
_RENEWING = 0.1  # of the variance; a season that explains this much leaves another kind of noise
_LONGEST_WAIT = 256  # rows between fits of the prior variances
_SOURCE_ROWS, _MOST_KEPT = 8.0, 0.9  # what all sources' noise is worth to one; a tracker's error that is left next time
LARGEST_POLL = 10_000.0  # errors other than sampling's rule beyond it


@helper
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    """Add a multiple of one vector to another."""
    for j in range(len(target)):
        target[j] += factor * source[j]


@helper
def _absorbed(columns: Array, column: int) -> float:
    """Return how much of the column the runs' level holds. A short season averages out, whatever its phase is now."""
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
                _add_multiple(matrix[i], -factor, matrix[pivot])


@helper
def _chi_squared(parts: Array, squares: Array, products: Array, weights: Array, column: int) -> float:
    """Return the squared score of one column, given the others' weights, summed over the parts and not yet scaled."""
    mean = square = whole = 0.0
    for k in range(parts.shape[1]):
        score = products[column, k]
        for j in range(len(weights)):
            score -= squares[column, j] * weights[j, k] * (j != column)
        mean, square, whole = mean + parts[MEAN, k] * score, square + parts[MEAN, k] * score**2, whole + parts[MEAN, k]
    return (square - mean * mean / whole) / squares[column, column]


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
    noise = max(fit.variance, fit.squares / max(fit.rows - fit.renewed, 1.0))  # earlier rows may have been noisier
    dimensions, effective, first = max(dimensions, 1.0), max(scatter * scatter / squared - 1.0, 1.0), 0
    while first < size:
        end, statistic, information, expected, spread = first, 0.0, 1e-9, 1e-9, 1e-18
        while end < size and columns[BLOCK, end] == first:
            if squares[end, end] > 1e-6:  # a column that is better known counts for more
                emphasis = math.sqrt(squares[end, end])
                statistic += emphasis * _chi_squared(parts, squares, products, weights, end) / (noise * dimensions)
                information += emphasis * squares[end, end]
                expected, spread = expected + emphasis, spread + emphasis**2
            end += 1
        freedom, is_used = expected**2 / spread, columns[PRIOR, first] > 0.0
        standard_error = math.sqrt(2.0 / (freedom * effective) + 2.0 / (fit.rows * effective))
        clear = (_CLEAR + columns[SLOW, first]) * (0.5 if is_used else 1.0)
        chance = expected * (1.0 + clear * standard_error / 3.0) ** 3  # Wilson and Hilferty's approximation
        if not is_used:  # the variance then holds the block's own effect
            chance *= min(max(1.0 - (statistic / expected - 1.0) * freedom / fit.rows, _LEAST_LEFT), 1.0)
        kept = min(max(fit.lagged / (fit.squares + 1e-300), 0.0), _MOST_KEPT) * columns[SLOW, first]
        lingering = (1.0 + kept) / (1.0 - kept)
        variance = (statistic - expected * lingering) / information if statistic > chance * lingering else 0.0
        if columns[LIKE, first] >= 0 and spread < _SEEN * (end - first):
            variance = columns[PRIOR, int(columns[LIKE, first])] or variance * (end == first + 1)
        for column in range(first, end):
            columns[PRIOR, column] = min(max(variance, columns[LEAST, first]), 1e8) * (
                fit.rows >= columns[READY, first]
            )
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
    fit.fitted_variance, dimensions = fit.variance, -1.0
    for k in range(width):
        dimensions += parts[PLACED, k]
    return explained / (fit.rows * max(dimensions, 1.0))


@helper
def source_noise(sources: Array, source: int, all_rows: float) -> float:
    """Return a source's long-run variance over that of all sources. A mean of k days is worth one row in k.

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
    # By column: the design less its own level, and that times the covariance.
    contrast, lever = work[0], work[1]
    # By part: the effect that is expected, the residual, and how much that counts.
    effect, residual, emphasis = work[2], work[-2], work[-1]
    for row in range(len(design)):
        if learning and fit.rows >= fit.due and fit.rows > 1:
            explained = refit(state, parts, columns, squares, products, weights, covariance, work)
            if explained > _RENEWING * fit.variance:
                facts[row].renewed, fit.renewed, fit.squares, fit.lagged = 1.0, fit.rows - 1.0, fit.variance, 0.0
                fit.gain = min(fit.gain, FIRST_GAIN)
        noise, source, leverage = 1.0, numbers[row] if len(sources) else 0, 0.0
        if len(sources):
            noise, given = source_noise(sources, source, fit.rows), facts[row].total
            sources[source, SIZE] = given if given >= 1.0 else sources[source, SIZE]
            asked = sources[source, SIZE] or (2.0 / fit.variance if fit.rows > 2 else 0.1 * LARGEST_POLL)
            facts[row].total = min(max(min(asked, LARGEST_POLL) / noise, 1.0), LARGEST_POLL)
        for k in range(width):
            effect[k], cells[row, k].offset, cells[row, k].anchor = 0.0, parts[CARRIED, k], parts[CARRIED, k]
        for i in range(size):
            contrast[i], lever[i] = design[row, i] - columns[FILTERED, i], 0.0
        for i in range(size):
            if columns[PRIOR, i]:
                facts[row].weekly = max(facts[row].weekly, columns[SHORT, i])
                if learning:
                    _add_multiple(lever[:size], contrast[i], covariance[i])
                for k in range(width):
                    cells[row, k].offset += design[row, i] * weights[i, k]
                    effect[k] += contrast[i] * weights[i, k]
        lasting = 0.0
        for i in range(size):
            leverage += lever[i] * contrast[i]
            lasting += lever[i] * contrast[i] * (1.0 - columns[SHORT, i])
        leverage = max(leverage, 0.0)
        # The weights are no surer than the rows that taught them, which may have been noisier than these.
        variance = max(fit.variance, fit.squares / max(fit.rows - fit.renewed, 1.0))
        facts[row].effect_variance = leverage * variance
        facts[row].slack += (_LASTING_ERROR * max(lasting, 0.0) + facts[row].renewed * _BREAK) * variance

        mean = whole = square = lagged = repeated = 1e-300
        dimensions, guard = -1.0, fit.variance
        for k in range(width):
            residual[k] = emphasis[k] = 0.0
            if math.isnan(cells[row, k].log_share):
                if cells[row, k].is_held:  # it has left the mix, so its return will tell nothing of any effect
                    parts[PLACED, k] = 0.0
            else:
                logarithm = cells[row, k].log_share
                if parts[PLACED, k]:
                    residual[k] = logarithm - parts[LEVEL, k] - effect[k]
                    emphasis[k] = parts[MEAN, k] + (parts[MEAN, k] or cells[row, k].share)
                    mean, whole = mean + emphasis[k] * residual[k], whole + emphasis[k]
                    dimensions += parts[MEAN, k] / (parts[MEAN, k] + guard)
                parts[MEAN, k] += max(RATE, 1.0 / (fit.rows + 1.0)) * (cells[row, k].share - parts[MEAN, k])
        for k in range(width):
            if not (parts[PLACED, k] or math.isnan(cells[row, k].log_share)):  # it starts level with the others
                parts[LEVEL, k], parts[PLACED, k] = cells[row, k].log_share - effect[k] - mean / whole, 1.0
            residual[k] = min(
                max(residual[k] - mean / whole, -_TAILS), _TAILS if facts[row].zero_value else math.inf
            ) * (emphasis[k] > 0.0)
            residual[k] *= emphasis[k] ** 2 / (emphasis[k] ** 2 + _FRINGE**2) if len(sources) else 1.0
            weighed = emphasis[k] / whole * residual[k] / max(dimensions, 1.0)
            square, lagged = square + weighed * residual[k], lagged + weighed * parts[RESIDUAL, k]
            repeated += weighed * sources[source, SOURCE_FIELDS + k] if len(sources) else 0.0
        square /= 1.0 + leverage / noise
        # Thin counts may open with steps of nothing, which would make those rows seem all but exact.
        least = LEAST_VARIANCE if facts[row].zero_value or len(sources) else _LEAST_LEFT / facts[row].total
        fit.variance = max(fit.variance, least)
        squared_innovation = square / fit.variance if fit.rows > 1 else 1.0
        heavy = 1.0 + (_TAILS - 1.0) / max(dimensions, 1.0) + 1.0
        calm = min(1.0, heavy / squared_innovation)
        weight = calm / noise * fit.rows / (fit.rows + 1.0)
        if fit.rows:
            rate = max(RATE, 1.0 / (fit.rows - fit.renewed))
            fit.variance = max(fit.variance + rate * (calm * square - fit.variance), least)
            fit.squares, fit.lagged = fit.squares + calm * square, fit.lagged + math.sqrt(calm) * lagged
            correlation = min(max(calm * lagged / fit.variance, -3.0), 3.0)
            step = max(RATE, 0.3 * rate) * (fit.gain + 0.1) * correlation
            fit.gain = min(max(fit.gain + step, _LEAST_GAIN), 1.0)
            if len(sources):
                sources[source, SQUARES] += calm * square / fit.variance
                sources[source, PRODUCTS] += calm * repeated / fit.variance
                sources[source, ROWS] += 1.0
        # A row far from the level that the next bears out is a jump, so the level follows such rows further.
        gain = max(fit.gain / max(noise, 1.0), 1.0 / (fit.rows + 1.0), 1.0 - _BREAK / squared_innovation)
        shared = weight / (1.0 + weight * leverage) * learning
        for k in range(width):
            residuals[row, k] = residual[k] * math.sqrt(weight * parts[MEAN, k] / fit.variance) if weight else 0.0
            parts[RESIDUAL, k] = residual[k] * math.sqrt(calm)
            if len(sources):
                sources[source, SOURCE_FIELDS + k] = parts[RESIDUAL, k]
            parts[SCATTER, k] += parts[MEAN, k] * parts[RESIDUAL, k] ** 2
            effect[k] += residual[k]
            parts[LEVEL, k] += gain * effect[k]
        for i in range(size):
            absorbed = _absorbed(columns, i)
            columns[FILTERED, i] += gain * contrast[i]
            scaled = weight * contrast[i]
            _add_multiple(squares[i, i:size], scaled, contrast[i:])
            for k in range(width):
                products[i, k] += scaled * effect[k]
            if lever[i] and shared:
                scaled = shared * lever[i]
                _add_multiple(covariance[i, :size], -scaled, lever)
                for k in range(width):
                    weights[i, k] += scaled * residual[k]
                    parts[CARRIED, k] -= absorbed * scaled * residual[k]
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
