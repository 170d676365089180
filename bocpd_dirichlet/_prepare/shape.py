"""The last stage: how the parts differ in noise, what moves them together, and which lumps are routine.

All of it is read from the recent steps of the root shares, so it is the same for every run.
"""

import math

from .._numerics.layout import Array, Record, float_record
from .._numerics.pipeline import helper, kernel, routine
from .observations import (
    ASKED,
    CENTRE,
    DITHER,
    EFFECT_VARIANCE,
    ELAPSED,
    ENTRY_VARIANCE,
    FACTOR_LIMIT,
    FACTOR_LOADING,
    FACTOR_WEIGHT,
    LEAST_VARIANCE,
    LOG_JACOBIAN,
    LUMP,
    NOISE_SHAPE,
    OFFSET,
    RENEWED,
    ROOT,
    ROUNDING,
    SAMPLING,
    SCALE,
    SHARE,
    STEP_LENGTH,
    STILL,
    TOTAL,
    UNTOUCHED,
    WALK_SHAPE,
)
from .regression import LARGEST_POLL

SHAPE = float_record("rows", "due", "sampling", "scale", "reference", "routine", "still", "rounding", "factor", "limit")
(
    LAST_ROOT,
    LAST_OFFSET,
    MEAN,  # share, over the recent rows
    LONG_MEAN,
    PATH,  # where the steps have led since the last block's mean,
    BLOCK_SUM,  # and the sum of that over this block
    VARIANCE,  # of a step, as fitted
    BLOCK_VARIANCE,  # of the step from one block's mean to the next
    FACTOR,  # a unit vector among the whitened steps
    OWN,  # half the variance of a step, shrunk toward that of all parts
    NOISE,
    WALK,
    WEIGHT,
    LOADING,
    LOG_CENTRE,
    PART_FIELDS,
) = range(16)
STEPS, BLOCK, BLOCKS = 128, 8, 48  # how many steps are remembered; rows in a block; blocks remembered
STEP, DIRECTION, RING_FIELDS = range(3)  # the direction is that of a move of the total, which says nothing
LENGTH, SHIFT, LASTING, SIZE_FIELDS = range(4)  # squared in Hellinger units; and in shares of the whole
WORK_FIELDS = 4
_LONGEST_WAIT = 16  # rows between fits
_CAP = 3.0  # times the median; a longer step counts as if it were this long
_QUIETEST = 1 / 100  # no part is believed to have less of the series' variance than this
_CLEAR_DIFFERENCE = 2.5  # times what chance gives, before parts are taken to differ
_CLEAR_WALK, _LEAST_WALK = 4.0, 0.05  # the same for a part that wanders, in roots of its steps; what the others keep
_MEDIANS = 6.0  # of its squared block steps, the most that a part's walk is believed to be; a normal one has 2.2
_CLEAR_FACTOR = 1.6  # the same for a shared factor
_LARGEST_LUMP = 0.012  # of the whole; however often larger moves come, a reader wants to hear of the largest
_RECENT = 64  # rows, among whose steps lumps are looked for
_ROUTINE, _FEWEST_LUMPS = 0.08, 3  # a lump that comes on this share of the rows, and this often, is no change
_SPARSE = 0.15  # variance times parts, from which root shares no longer tell a part's noise
_MEAN_RATE, _LONG_RATE = 0.1, 0.002


@routine
def _ranked(values: Array, count: int, rank: int) -> float:
    """The value at this place, were the first `count` sorted. It reorders them."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@routine
def _fit(ring: Array, count: int, parts: Array, field: int, kept: float, work: Array, lengths: Array) -> float:
    """One round of factor analysis on the steps in the ring. It returns the variance along the factor, whitened.

    `kept` is the share of a step along the factor that counts as the parts' own. `work[0]` is left with how many steps
    each part's variance rests on, and `work[1]` with the factor's next direction.
    """
    width, moved = parts.shape[1], 0
    for k in range(width):
        work[0, k] = work[1, k] = work[2, k] = 0.0
        work[3, k] = 1.0 / math.sqrt(parts[field, k]) if parts[field, k] else 1.0
    for row in range(count):
        along = norm = square = 0.0
        for k in range(width):
            step, direction = ring[STEP, row, k] * work[3, k], ring[DIRECTION, row, k] * work[3, k]
            along, norm, square = along + step * direction, norm + direction * direction, square + step * step
        lengths[1, row] = norm = 1.0 / (norm + 1e-300)
        lengths[2, row], lengths[3, row] = along * norm, max(square - along * along * norm, 0.0)
        lengths[0, moved], moved = lengths[3, row], moved + (square > 0.0)
    cap, factor, whole = _CAP * _ranked(lengths[0], moved, moved // 2) if moved else 0.0, 0.0, 1e-300
    for row in range(count):
        weight, score = min(1.0, cap / (lengths[3, row] + 1e-300)), 0.0
        for k in range(width):
            score += (ring[STEP, row, k] - lengths[2, row] * ring[DIRECTION, row, k]) * work[3, k] * parts[FACTOR, k]
        for k in range(width):
            direction = ring[DIRECTION, row, k] * work[3, k]
            step = ring[STEP, row, k] * work[3, k] - lengths[2, row] * direction
            own = step - (1.0 - kept) * score * parts[FACTOR, k] * (direction > 0.0)
            work[0, k] += (direction > 0.0) - direction * direction * lengths[1, row]
            work[1, k] += weight * score * step
            work[2, k] += weight * own * own
        factor, whole = factor + weight * score * score, whole + weight * lengths[3, row]
    mean = 0.0
    for k in range(width):
        parts[field, k] = work[2, k] / (work[3, k] * work[3, k] * work[0, k]) if work[0, k] > 1e-6 else 0.0
        mean += parts[MEAN, k] * parts[field, k]
    for k in range(width):  # a variance of nearly none would leave the others' unknowable
        least = max(0.1 * _QUIETEST * mean, 1e-6 * LEAST_VARIANCE)
        parts[field, k] = max(parts[field, k], least) if work[0, k] > 1.0 else max(mean, least)
    return factor / whole


@routine
def _shrink(logs: Array, steps: Array, most: int, parts: Array, trust: float) -> None:
    """Turn logs into variances, drawn toward their mean as far as chance explains their scatter (James-Stein)."""
    mean = weight = scatter = 1e-300
    size = 0
    for k in range(len(logs)):
        # A part that holds most is hard to tell from the total.
        steps[k] = steps[k] * steps[k] / most * (steps[k] > 1.0)
        mean, weight, size = mean + steps[k] * logs[k], weight + steps[k], size + (steps[k] > 0.0)
    mean /= weight
    for k in range(len(logs)):
        scatter += steps[k] * (logs[k] - mean) ** 2
    between = max(scatter / 3.0 - _CLEAR_DIFFERENCE * (size + 1), 0.0) / weight * (size > 2)
    for k in range(len(logs)):
        logs[k] = math.exp(mean + trust * (logs[k] - mean) * between * steps[k] / (between * steps[k] + 1.0))


@helper
def _normalise(parts: Array, field: int) -> None:
    mean = whole = 1e-300
    for k in range(parts.shape[1]):
        mean, whole = mean + parts[MEAN, k] * parts[field, k], whole + parts[MEAN, k]
    for k in range(parts.shape[1]):
        parts[field, k] *= whole / mean


@routine
def _refit(
    state: Array, parts: Array, ring: Array, blocks: Array, sizes: Array, opening: bool, work: Array, lengths: Array
) -> None:
    shape, width, size = state[0], parts.shape[1], 0
    count, block_count = int(min(shape.rows, STEPS)), int(min(shape.rows // BLOCK - 1, BLOCKS))
    for k in range(width):
        size, parts[LOG_CENTRE, k] = size + (parts[LAST_ROOT, k] > 0.0), math.log(parts[LONG_MEAN, k] + 1e-300)
    dimensions = max(size - 1.0, 1.0)
    recent = count if opening else min(count, _RECENT)
    for row in range(count):
        for field in range(SIZE_FIELDS):
            lengths[field, row] = sizes[field, int(shape.rows - 1 - row) % STEPS]
    median = _ranked(lengths[LENGTH], count, count // 2) / (1.0 - 2.0 / (9.0 * dimensions)) ** 3
    shape.scale, lumps = max(0.5 * median / dimensions, LEAST_VARIANCE), max(int(_ROUTINE * recent), _FEWEST_LUMPS)
    shape.routine = _ranked(lengths[LASTING], recent, recent - lumps) if recent >= 2 * lumps else 0.0
    shape.still = max(_ranked(lengths[SHIFT], recent, recent // 4), 0.5 * math.sqrt(shape.sampling), shape.rounding)
    trust = min(max(2.0 - shape.scale * size / _SPARSE, 0.0), 1.0)

    by_chance = _CLEAR_FACTOR * (1.0 + math.sqrt(2.0 * dimensions / count)) ** 2
    for _ in range(8 if opening else 2):
        along = _fit(ring, count, parts, VARIANCE, 1.0 / math.sqrt(1.0 + shape.factor), work, lengths)
        strength, norm = along * (dimensions - 1.0) / max(1.0 - along, 1e-3), 0.0
        clear, possible = min(max(2.0 * (strength / by_chance - 1.0), 0.0), 1.0), shape.scale > 4.0 * shape.sampling
        shape.factor = trust * clear * max(strength - 1.0, 0.0) if possible and size > 3 else 0.0
        for k in range(width):
            work[1, k] /= work[3, k] * math.sqrt(parts[VARIANCE, k])
            norm += work[1, k] * work[1, k]
        for k in range(width):
            parts[FACTOR, k] = work[1, k] / math.sqrt(norm) if norm > 1e-200 else parts[MEAN, k]
    shape.reference = 0.0
    for k in range(width):
        work[1, k] = math.log(0.5 * parts[VARIANCE, k])
        shape.reference += 0.5 * parts[MEAN, k] * parts[VARIANCE, k]
    _shrink(work[1], work[0], count, parts, trust)
    for k in range(width):
        parts[OWN, k] = work[1, k]
        beyond = max(work[1, k] - shape.sampling, 0.0) + shape.sampling * 0.5
        parts[NOISE, k] = parts[WALK, k] = max(beyond, _QUIETEST * shape.reference * (shape.sampling > 0.0))
    _normalise(parts, NOISE)

    if block_count >= BLOCK // 2:
        for _ in range(4 if opening else 1):
            _fit(blocks, block_count, parts, BLOCK_VARIANCE, 1.0 / math.sqrt(1.0 + shape.factor), work, lengths)
        known = 0
        for k in range(width):  # white noise alone would make each of these ratios 1
            work[1, k] = work[2, known] = parts[BLOCK_VARIANCE, k] / parts[VARIANCE, k] * BLOCK
            known += work[0, k] > 1.0
        usual = _ranked(work[2], known, (known - 1) // 2) if known > 2 else math.inf
        for k in range(width if known > 2 else 0):
            for block in range(block_count):  # one jump is no walk
                lengths[0, block] = blocks[STEP, block, k] ** 2 / parts[VARIANCE, k] * BLOCK
            work[1, k] = min(work[1, k], _MEDIANS * _ranked(lengths[0], block_count, block_count // 2))
            chance = 1.0 + _CLEAR_WALK / math.sqrt(max(work[0, k], 1.0))
            parts[WALK, k] *= max(usual - 1.5, _LEAST_WALK) + trust * max(work[1, k] - max(usual, 1.0) * chance, 0.0)
    _normalise(parts, WALK)

    total = spread = whole = 1e-300
    for k in range(width):
        precision = parts[MEAN, k] / parts[VARIANCE, k] * (parts[LAST_ROOT, k] > 0.0)
        parts[WEIGHT, k], work[0, k] = parts[FACTOR, k] * math.sqrt(precision), precision
        total, whole = total + parts[WEIGHT, k], whole + precision
    for k in range(width):
        parts[WEIGHT, k] -= total * work[0, k] / whole
        spread += parts[WEIGHT, k] ** 2 / work[0, k] if work[0, k] else 0.0
    for k in range(width):
        taken = 1.0 - 1.0 / math.sqrt(1.0 + shape.factor)
        parts[LOADING, k] = taken * parts[WEIGHT, k] / (work[0, k] * spread) if work[0, k] else 0.0
    for k in range(width):  # so that a part which is named late is as one that was always zero
        for field in range(VARIANCE, LOG_CENTRE if not parts[LONG_MEAN, k] else 0):
            parts[field, k] = 0.0
    shape.limit = 6.0 * math.sqrt((1.0 + shape.factor) * 0.5 * spread)


@helper
def _add_step(
    shape: Record, parts: Array, ring: Array, blocks: Array, sizes: Array, cells: Array, row: int, weight: float
) -> None:
    """Put the step from the last row into the ring, and into the block that is being summed."""
    width, place = parts.shape[1], int(shape.rows % STEPS)
    earlier, earliest = (place - 1) % STEPS, (place - 2) % STEPS
    before = now = 1e-300
    for k in range(width):
        given = not math.isnan(cells[row, SHARE, k])
        growth = min(cells[row, OFFSET, k] - parts[LAST_OFFSET, k], 100.0)
        root = parts[LAST_ROOT, k] * (math.exp(0.5 * growth) if growth else 1.0) * given
        cells[row, UNTOUCHED, k], before = root, before + root * root
        now += cells[row, ROOT, k] ** 2 * (root > 0.0)
    rescale, length, shift, onward, back = math.sqrt(now / before), 0.0, 0.0, 0.0, 0.0
    for k in range(width):
        root, untouched = cells[row, ROOT, k], cells[row, UNTOUCHED, k] * rescale
        ring[STEP, place, k] = step = 2.0 * (root - untouched) * weight * (untouched > 0.0)
        ring[DIRECTION, place, k], cells[row, UNTOUCHED, k] = 0.5 * (root + untouched) * (untouched > 0.0), untouched
        move, last = 0.5 * step * ring[DIRECTION, place, k], 0.5 * ring[STEP, earlier, k] * ring[DIRECTION, earlier, k]
        length, shift, onward = length + step * step, shift + abs(move), onward + abs(last + move)
        back += abs(last + 0.5 * ring[STEP, earliest, k] * ring[DIRECTION, earliest, k])
        parts[PATH, k] += step
        parts[BLOCK_SUM, k] += parts[PATH, k]
    # The step before this one lasted unless it led to an outlier, or back from one.
    # Of steps that follow each other, as on a ramp, only the longest counts.
    peak = sizes[SHIFT, earlier] >= max(shift, sizes[SHIFT, earliest])
    sizes[LASTING, place] = min(sizes[SHIFT, earlier], onward, back) * peak
    sizes[LENGTH, place], sizes[SHIFT, place] = length, shift
    shape.rows += 1.0
    for k in range(width if shape.rows % BLOCK == 0 else 0):
        block = int(max(shape.rows // BLOCK - 2, 0) % BLOCKS)
        blocks[STEP, block, k], blocks[DIRECTION, block, k] = parts[BLOCK_SUM, k] / BLOCK, ring[DIRECTION, place, k]
        parts[PATH, k], parts[BLOCK_SUM, k] = parts[PATH, k] - parts[BLOCK_SUM, k] / BLOCK, 0.0


@helper
def _describe(shape: Record, parts: Array, counts: bool, polled: bool, cells: Array, facts: Array, row: int) -> None:
    facts[row, SCALE], facts[row, LUMP] = shape.scale, shape.routine * math.sqrt(facts[row, ELAPSED])
    facts[row, STILL] = shape.still * math.sqrt(facts[row, ELAPSED])
    # Polls that differ by far less than sampling overlap, so their noise is for the runs to learn.
    if polled and shape.rows and not facts[row, ASKED] >= LARGEST_POLL:
        kept = min(max(2.5 * shape.scale / shape.sampling, 0.03), 1.0)
        facts[row, STILL] *= max(math.sqrt(kept), 0.3)
        kept *= max(kept, 0.25) ** 2
        facts[row, TOTAL], facts[row, SAMPLING] = facts[row, TOTAL] / kept, facts[row, SAMPLING] * kept
    whole_factor, least = shape.factor > 0.0, max(_QUIETEST * shape.reference, LEAST_VARIANCE)
    for k in range(parts.shape[1]):
        whole_factor &= not (math.isnan(cells[row, SHARE, k]) and parts[WEIGHT, k] != 0.0)
    for k in range(parts.shape[1]):
        cells[row, NOISE_SHAPE, k], cells[row, WALK_SHAPE, k] = parts[NOISE, k] or 1.0, parts[WALK, k] or 1.0
        rounding = facts[row, ROUNDING] ** 2 / (4.0 * max(cells[row, SHARE, k], facts[row, ROUNDING], 1e-300))
        cells[row, DITHER, k] = 0.0 if counts else max(max(least, rounding) - parts[OWN, k], 0.0)
        if 0.0 < cells[row, ENTRY_VARIANCE, k] < 1.0:  # it has been zero, and so has had no noise at all
            cells[row, NOISE_SHAPE, k] = cells[row, WALK_SHAPE, k] = _QUIETEST
        cells[row, FACTOR_WEIGHT, k], cells[row, CENTRE, k] = parts[WEIGHT, k] * whole_factor, parts[LOG_CENTRE, k]
        cells[row, FACTOR_LOADING, k] = parts[LOADING, k] * whole_factor
    facts[row, FACTOR_LIMIT] = shape.limit * whole_factor
    facts[row, LOG_JACOBIAN] = -0.5 * math.log1p(shape.factor) if whole_factor else 0.0


@kernel
def learn_shape(
    state: Array,
    parts: Array,
    ring: Array,
    blocks: Array,
    sizes: Array,
    counts: bool,
    polled: bool,
    first_rows: int,
    cells: Array,
    facts: Array,
    work: Array,
    lengths: Array,
) -> None:
    """Describe each row's noise from the rows before it. The `first_rows` of a series are described together."""
    shape = state[0]
    for row in range(len(facts)):
        opening = row == 0 and first_rows > 0
        if counts:
            sampling = 1.0 / facts[row, TOTAL]
            shape.sampling = sampling if opening else shape.sampling * (sampling / shape.sampling) ** _MEAN_RATE
            facts[row, SAMPLING] = shape.sampling
        if row >= first_rows:
            _describe(shape, parts, counts, polled, cells, facts, row)
        if not opening:
            usual = max(shape.scale, shape.sampling)
            weight = 1.0 / (facts[row, ELAPSED] + (facts[row, EFFECT_VARIANCE] / usual if usual else 0.0))
            _add_step(shape, parts, ring, blocks, sizes, cells, row, math.sqrt(weight))
            facts[row, STEP_LENGTH] = sizes[SHIFT, int((shape.rows - 1) % STEPS)] / math.sqrt(weight)
        for place in range(STEPS if facts[row, RENEWED] else 0):  # those lumps were the season
            sizes[LASTING, place] = 0.0
        shape.rounding = facts[row, ROUNDING]
        for k in range(parts.shape[1]):
            share = cells[row, ROOT, k] ** 2
            if not math.isnan(cells[row, SHARE, k]):
                parts[LAST_OFFSET, k] = cells[row, OFFSET, k]
            parts[LAST_ROOT, k] = 0.0 if math.isnan(cells[row, SHARE, k]) else max(cells[row, ROOT, k], 1e-50)
            parts[MEAN, k] += max(_MEAN_RATE, 1.0 / (shape.rows + 1.0)) * (share - parts[MEAN, k])
            parts[LONG_MEAN, k] += max(_LONG_RATE, 1.0 / (shape.rows + 1.0)) * (share - parts[LONG_MEAN, k])
        if shape.rows and row >= first_rows - 1 and shape.rows >= shape.due:
            _refit(state, parts, ring, blocks, sizes, row < first_rows, work, lengths)
            shape.due = shape.rows + min(shape.rows // 4, _LONGEST_WAIT)
        for early in range(first_rows if row == first_rows - 1 else 0):
            _describe(shape, parts, counts, polled, cells, facts, early)
