"""The third stage: how the parts differ in noise, and what moves them together.

It is read from the recent steps between rows, by factor analysis with one factor, so it is the same for every run.
Each estimate is shrunk toward plain Dirichlet noise, which it equals unless the steps clearly show otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array, Record, float_record
from .._numerics.jit import kernel, routine, section
from .observations import LEAST_VARIANCE, ROUNDING_VARIANCE
from .reading import SAME
from .regression import LARGEST_POLL

NOISE = float_record(
    "rows",
    "steps",  # that have been put into the ring
    "due",  # the number of steps at which the next fit is made
    "sampling",  # for counts, the usual variance of sampling
    "scale",  # the typical part's variance
    "factor",  # the variance along the factor, over that of other directions, less one
    "persistence",
)
NOISE_PART = float_record(
    "last",  # share
    "offset",  # at the last row
    "mean",  # of the recent shares
    "given",  # the rows in which the part was not missing
    "motion",  # positive if it has been moving; a part that holds one value for long is still
    "fitted",  # the variance of its step, with the factor taken out
    "variance",  # half of that, shrunk toward the other parts'
    "loading",  # on the factor, as a unit vector among the standardised steps
    "wander",  # the gain with which its level must follow the rows, if it wanders more than the others do
)
STEP = float_record("step", "root")  # the root of the share is the direction in which a row's scale moves it

STEPS = 256  # that are remembered
_LONGEST_WAIT = 32  # rows between fits
_CAP = 3.0  # times the median; a longer step counts as if it were this long
_QUIETEST = 0.01  # no part is believed to have less of the series' variance than this
_CLEAR_DIFFERENCE, _CLEAR_FACTOR = 2.5, 1.6  # times what chance gives, before parts differ in noise or share a factor
_STILL_ROWS = 12.0  # unchanged rows after which a part is still. It is in motion again after two moves.
STILLEST = -_STILL_ROWS
_MEAN_RATE = 0.1
_THIN = 0.15  # a part whose mean is this many variances varies half as much as a normal one would
_FIRST_STEPS = 8  # the fewest that are fitted, and the rounds of that first fit
_BLOCK = 24  # rows whose mean shows a wander that single steps do not, and in which a daily season cancels
_CLEAR_WANDER = 110.0  # over the root of the rows, how much more than the typical part's such means must move
_ALL_WANDER = 8.0  # if the typical part's means move so much more than white noise, the bank's walks take over


class Noise(NamedTuple):
    """The stage's state, and its scratch memory."""

    state: Array  # (1,) of NOISE
    parts: Array  # (parts,) of NOISE_PART
    ring: Array  # (STEPS, parts) of STEP
    by_part: Array  # (parts,) of PART_SUMS
    by_step: Array  # (STEPS,) of STEP_SUMS
    ranked: Array  # (STEPS + parts,)


PART_SUMS = float_record("inverse", "steps", "along", "squares")
STEP_SUMS = float_record("inverse", "rescaling", "length")


@routine
def _median(values: Array) -> float:
    """Return the median by Hoare's selection, which reorders the values."""
    low, high, middle = 0, len(values) - 1, len(values) // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    return values[middle] if len(values) else 0.0


@section
def _measure_steps(noise: Noise, count: int) -> float:
    """Find each standardised step's length, apart from a rescaling of the row. Return the cap on that length."""
    moved = 0
    for t in range(count):
        along = norm = square = 0.0
        for k, sums in enumerate(noise.by_part):
            step, root = noise.ring[t, k].step * sums.inverse, noise.ring[t, k].root * sums.inverse
            along, norm, square = along + step * root, norm + root * root, square + step * step
        line = noise.by_step[t]
        line.inverse = 1.0 / (norm + 1e-300)
        line.rescaling, line.length = along * line.inverse, max(square - along * along * line.inverse, 0.0)
        noise.ranked[moved], moved = line.length, moved + (square > 0.0)
    return _CAP * _median(noise.ranked[:moved])


@section
def _fit(noise: Noise, count: int) -> float:
    """Make one round of factor analysis on the steps. Return the share of their variance that is along the factor."""
    state, parts, on_factor, whole, lagged = noise.state[0], noise.parts, 0.0, 1e-300, 0.0
    for k, sums in enumerate(noise.by_part):
        sums.inverse = 1.0 / math.sqrt(parts[k].fitted) if parts[k].fitted else 1.0
        sums.steps = sums.along = sums.squares = 0.0
    cap, taken, last_weight = _measure_steps(noise, count), 1.0 - 1.0 / math.sqrt(1.0 + state.factor), 0.0
    for t in range(count):
        line, score = noise.by_step[t], 0.0
        weight = min(1.0, cap / (line.length + 1e-300))
        for k, sums in enumerate(noise.by_part):
            score += (noise.ring[t, k].step - line.rescaling * noise.ring[t, k].root) * sums.inverse * parts[k].loading
        both = math.sqrt(weight * last_weight)
        for k, sums in enumerate(noise.by_part):
            root = noise.ring[t, k].root * sums.inverse
            step = noise.ring[t, k].step * sums.inverse - line.rescaling * root
            sums.steps += (root > 0.0) - root * root * line.inverse
            sums.along += weight * score * step
            sums.squares += weight * (step - taken * score * parts[k].loading * (root > 0.0)) ** 2
            lagged += both * step * noise.ring[t - 1, k].step * sums.inverse
        on_factor, whole, last_weight = on_factor + weight * score * score, whole + weight * line.length, weight
    state.persistence, mean = lagged / whole, 0.0
    for k, sums in enumerate(noise.by_part):
        parts[k].fitted = sums.squares / (sums.inverse**2 * sums.steps) if sums.steps > 1e-9 else 0.0
        mean += parts[k].mean * parts[k].fitted
    for k, sums in enumerate(noise.by_part):  # a variance of nearly none would leave the others' unknowable
        parts[k].fitted = max(parts[k].fitted if sums.steps > 1.0 else mean, _QUIETEST**2 * mean, 1e-16)
    return on_factor / whole


@section
def _shrink(noise: Noise, count: int, size: int) -> None:
    """Draw the parts' log variances toward their mean, as far as chance explains their scatter (James and Stein)."""
    mean, whole, scatter = 0.0, 1e-300, 0.0
    for k, sums in enumerate(noise.by_part):
        sums.steps = sums.steps**2 / count * (sums.steps > 1.0)  # a part that holds most is hard to tell from the total
        sums.squares = math.log(0.5 * noise.parts[k].fitted)
        mean, whole = mean + sums.steps * sums.squares, whole + sums.steps
    mean = mean / whole if size else math.log(LEAST_VARIANCE)
    for sums in noise.by_part:
        scatter += sums.steps * (sums.squares - mean) ** 2
    between = max(scatter / _CAP - _CLEAR_DIFFERENCE * (size + 1), 0.0) / whole * (size > 2)
    uncapped = 1.0 + 0.6 / max(size - 1, 1) ** 2  # what the cap takes from normal steps
    for k, sums in enumerate(noise.by_part):
        own = between * sums.steps / (between * sums.steps + 1.0)
        noise.parts[k].variance = uncapped * math.exp(mean + own * (sums.squares - mean))
    noise.state[0].scale = max(uncapped * math.exp(mean), LEAST_VARIANCE)


@section
def _block_ratio(noise: Noise, k: int, count: int) -> float:
    """Return how much more a part's mean moves from one block of rows to the next than white noise would.

    It rests on a median, since one jump is no wander.
    """
    oldest, blocks, part = int(noise.state[0].steps) - count, 0, noise.parts[k]
    for first in range(oldest, oldest + count - 2 * _BLOCK, _BLOCK // 2):
        moved = 0.0
        for lag in range(1, 2 * _BLOCK):
            t = (first + lag) % STEPS
            step = noise.ring[t, k].step - noise.by_step[t].rescaling * noise.ring[t, k].root
            moved += min(lag, 2 * _BLOCK - lag) * step
        noise.ranked[blocks], blocks = moved * moved, blocks + 1
    return (
        2.0 * _median(noise.ranked[:blocks]) / (_BLOCK * part.fitted * (1.0 + noise.state[0].factor * part.loading**2))
    )


@section
def _find_wanderers(noise: Noise, count: int, size: int) -> None:
    """Give a gain to each part that clearly wanders among steady ones. It keeps one until it is clearly steady."""
    known = 0
    for k, sums in enumerate(noise.by_part):
        sums.along = _block_ratio(noise, k, count) if sums.steps > 0.0 and size > 2 and count > STEPS // 2 else 0.0
    for sums in noise.by_part:
        noise.ranked[known], known = -sums.along, known + (sums.steps > 0.0)
    usual = max(-_median(noise.ranked[:known]), 1.0)
    for k, part in enumerate(noise.parts):
        excess = noise.by_part[k].along - usual
        is_clear = excess > usual * _CLEAR_WANDER / math.sqrt(count) and usual < _ALL_WANDER
        gain = min(2.0 * math.sqrt(max(excess, 0.0)) / _BLOCK, 0.5)
        part.wander = max(gain, (1.0 - _MEAN_RATE) * part.wander) if is_clear or part.wander > _MEAN_RATE else 0.0


@routine
def _refit(noise: Noise, rounds: int) -> None:
    """Fit the parts' variances and the factor to the steps in the ring."""
    state, size = noise.state[0], 0
    count = int(min(state.steps, STEPS))
    for _ in range(rounds):
        on_factor, size, norm = _fit(noise, count), 0, 0.0
        for k, sums in enumerate(noise.by_part):
            sums.along /= sums.inverse * math.sqrt(noise.parts[k].fitted)
            size, norm = size + (sums.steps > 1.0), norm + sums.along**2
        for k, part in enumerate(noise.parts):
            part.loading = noise.by_part[k].along / math.sqrt(norm) if norm > 1e-200 else part.mean
        strength = on_factor * (size - 2.0) / max(1.0 - on_factor, _QUIETEST**2)
        by_chance = _CLEAR_FACTOR * (1.0 + math.sqrt(2.0 * max(size - 1.0, 1.0) / count)) ** 2
        clarity = min(max(2.0 * (strength / by_chance - 1.0), 0.0), 1.0)
        state.factor = clarity * max(strength - 1.0, 0.0) if size - 1 > 2 else 0.0
    _shrink(noise, count, size)
    _find_wanderers(noise, count, size)
    for part in noise.parts:
        if not part.mean:  # so that a part which is named late is as one that was always zero
            part.fitted = part.variance = part.loading = 0.0
    state.due = state.steps + min(2 * state.steps // _FIRST_STEPS, _LONGEST_WAIT)


@section
def _carry(noise: Noise, row: Array, fact: Record) -> None:
    """Carry the last row on by the growth of the offsets, and measure this row's distance from it."""
    earlier = now = distance = 0.0
    for k, part in enumerate(noise.parts):
        cell = row[k]
        cell.growth = math.exp(min(cell.offset - part.offset, 100.0)) if cell.offset != part.offset else 1.0
        cell.deflator = math.exp(-max(cell.offset, -300.0)) if cell.offset else 1.0
        cell.carried = part.last * cell.growth
        if part.given and not math.isnan(cell.share):
            earlier, now = earlier + cell.carried, now + cell.share
    for k, part in enumerate(noise.parts):
        cell = row[k]
        cell.carried *= now / earlier if earlier > 1e-200 and now else 1.0
        if part.given and not math.isnan(cell.share):
            distance += (math.sqrt(cell.share) - math.sqrt(cell.carried)) ** 2
    fact.step = 2.0 * math.sqrt(distance)


@section
def _add_step(noise: Noise, counts: bool, row: Array, fact: Record) -> None:
    """Put the step from the last row into the ring. A part that is missing or still tells nothing."""
    state = noise.state[0]
    weight = 1.0 / math.sqrt(fact.elapsed + fact.effect_variance / max(state.scale, state.sampling, LEAST_VARIANCE))
    for k, part in enumerate(noise.parts):
        entry, cell = noise.ring[int(state.steps) % STEPS, k], row[k]
        tells = part.given > 0.0 and cell.share + cell.carried > 1e-200 and (counts or part.motion > 0.0)
        entry.root = math.sqrt(0.5 * (cell.share + cell.carried)) if tells else 0.0
        entry.step = weight * (cell.share - cell.carried) / entry.root if tells else 0.0
    state.steps += 1.0


@section
def _follow(noise: Noise, row: Array) -> None:
    """Make the row the last one."""
    state = noise.state[0]
    for k, part in enumerate(noise.parts):
        cell, part.offset = row[k], row[k].offset
        if math.isnan(cell.share):
            part.last = cell.carried
            continue
        if not part.given:
            part.motion = 1.0
        elif abs(cell.share - part.last) > SAME * cell.share:
            part.motion = min(part.motion + 2.0 * _STILL_ROWS / _CAP, _STILL_ROWS)
        else:
            part.motion = max(part.motion - 1.0, STILLEST)
        part.last, part.given = cell.share, part.given + 1.0
        part.mean += max(_MEAN_RATE, 1.0 / part.given) * (cell.share - part.mean)
    state.rows += 1.0


@section
def _sample(state: Record, polled: bool, fact: Record) -> None:
    """Set the variance of sampling. Polls that differ by far less than it overlap, so the runs must learn theirs."""
    own = 1.0 / fact.total
    state.sampling = state.sampling * (own / state.sampling) ** _MEAN_RATE if state.sampling else own
    kept = 1.0
    if polled and state.scale and not fact.asked >= LARGEST_POLL:
        # The cube gives up on sampling soon after it fails.
        kept = min(max(2.0 * state.scale / state.sampling, _MEAN_RATE), 1.0) ** 3
    fact.total /= kept
    fact.sampling, fact.usual_sampling = own * kept, state.sampling * kept


@section
def _effect_size(noise: Noise, row: Array) -> float:
    """Return the standard deviation of the parts' effects, in which each part weighs by its recent share."""
    whole, mean, square = 1e-300, 0.0, 0.0
    for k, part in enumerate(noise.parts):
        effect = row[k].offset - row[k].anchor
        whole, mean, square = whole + part.mean, mean + part.mean * effect, square + part.mean * effect**2
    return math.sqrt(max(square / whole - (mean / whole) ** 2, 0.0))


@section
def _describe(noise: Noise, counts: bool, row: Array, fact: Record) -> None:
    """Give the row its parts' weights and loadings, and the terms of its density that follow from them."""
    state, log_typical, whole, seen = noise.state[0], 0.0, 0.0, 0
    least = max(_QUIETEST * state.scale, LEAST_VARIANCE)
    fact.is_plain, fact.dimensions = 1.0, -1.0
    for k, part in enumerate(noise.parts):  # for now, each weight is the part's variance
        cell, sums = row[k], noise.by_part[k]
        if not cell.is_held:
            fact.is_plain *= not (math.isnan(cell.share) and part.mean > 0.0)
            continue
        mean, is_still = max(part.mean, _MEAN_RATE * cell.share), not counts and part.motion <= 0.0 < part.given
        mean = mean if part.given else cell.share
        own = (part.variance or state.scale) * (not is_still)
        if counts:
            sums.squares = fact.sampling
            cell.weight = max(own - 2.0 * fact.usual_sampling, 0.0) + min(
                max(own - state.sampling, 0.0), state.sampling
            )
            cell.weight = max(cell.weight + fact.sampling, least)
        else:
            sums.squares = ROUNDING_VARIANCE * fact.rounding**2 / max(mean, fact.rounding, 1e-300)
            cell.weight = max(own, sums.squares, least)
            fact.is_plain *= (
                not (is_still and cell.share > 0.0) and cell.share < 1.0 and sums.squares < 0.5 * cell.weight
            )
        sums.steps = (
            mean / (mean + _THIN * cell.weight) * (1.0 + counts * 2.0 * _THIN * cell.weight / (mean + cell.weight))
        )
        counted = sums.steps * (1e-9 if is_still else 1.0) + 1e-200
        log_typical, whole, seen = log_typical + counted * math.log(cell.weight), whole + counted, seen + 1
        sums.steps *= not is_still
        if not counts:  # the first term of Stirling's series, which the saddlepoint density leaves out
            fact.log_volume -= sums.steps * cell.weight / (12.0 * (mean + _THIN * cell.weight))
        fact.dimensions += sums.steps
    typical, weighted, rounding = math.exp(log_typical / whole), 0.0, math.inf
    fact.dimensions, fact.scale, fact.persistence = max(fact.dimensions, 1.0), typical, state.persistence
    fact.factor = state.factor / (1.0 + state.factor) * (state.scale > 2.0 * state.sampling)
    for k, part in enumerate(noise.parts):
        cell, sums = row[k], noise.by_part[k]
        if not cell.is_held:
            fact.factor *= not part.loading
            cell.weight = 0.0 if math.isnan(cell.share) else 1.0
            continue
        cell.weight = typical / cell.weight
        rounding = min(rounding, cell.weight * sums.squares)
        fact.log_volume += 0.5 * math.log(cell.weight) * (sums.steps if counts else 1.0)
        # A part that was missing in many rows has a level that is less well known than the run's covariance says.
        cell.least_gain = max(part.wander, 1.0 / (part.given + 1.0) - 1.0 / (state.rows + 1.0) * (part.given > 0.0))
        cell.weight *= 1.0 - cell.least_gain * (state.rows > 0.0)
        if not counts and 0.0 < part.motion <= 2.0 and part.given > _STILL_ROWS:  # it is about to be watched closely
            cell.least_gain = 1.0 if abs(cell.share - part.last) <= SAME * cell.share else cell.least_gain
        cell.precision = cell.weight / max(part.mean, cell.share * _MEAN_RATE, 1e-100)
        cell.loading = part.loading * math.sqrt(cell.precision)
        weighted, fact.wander = weighted + cell.weight * cell.share, max(fact.wander, part.wander)
        fact.stride += cell.weight * (math.sqrt(cell.share) - math.sqrt(cell.carried)) ** 2
    fact.stride = 2.0 * math.sqrt(fact.stride / fact.elapsed) * (state.rows > 0.0)
    if counts:
        fact.log_volume += 0.5 * fact.dimensions * math.log(fact.sampling)
    else:
        fact.sampling = fact.usual_sampling = rounding
        fact.log_volume -= 0.5 * (seen - 1.0 - fact.dimensions) * math.log(typical)
    fact.log_volume += 0.5 * math.log((1.0 - fact.factor) / max(weighted, 1e-300))


@kernel
def learn_noise(noise: Noise, counts: bool, polled: bool, first_rows: int, cells: Array, facts: Array) -> None:
    """Describe each row's noise from the rows before it.

    If a series opens here, its `first_rows` are gone through twice: once to learn from, and then to be described.
    """
    state = noise.state[0]
    for t in range(-first_rows, len(facts)):
        is_rehearsal = t < 0
        row, fact = cells[t + first_rows * is_rehearsal], facts[t + first_rows * is_rehearsal]
        if t == 0 and first_rows:
            state.rows = state.sampling = 0.0
            for part in noise.parts:
                part.last = part.offset = part.mean = part.given = 0.0
        _carry(noise, row, fact)
        if is_rehearsal:  # a first row may be round by design, as a portfolio's target is
            facts[0].rounding = min(facts[0].rounding, fact.rounding)
        else:
            if counts:
                _sample(state, polled, fact)
            _describe(noise, counts, row, fact)
            fact.effect_size = _effect_size(noise, row)
        is_learning = state.rows > 0.0 and (is_rehearsal or t >= first_rows)
        if fact.renewed and t >= first_rows:  # the steps until now were the season
            state.steps, state.due = 0.0, _FIRST_STEPS
        elif is_learning:
            _add_step(noise, counts, row, fact)
        _follow(noise, row)
        if is_learning and t >= -1 and state.steps >= state.due:
            _refit(noise, _FIRST_STEPS if is_rehearsal else 2)


def scratch_for(width: int) -> tuple[Array, Array, Array]:
    """Return the scratch memory of `Noise` for so many parts."""
    return np.zeros(width, PART_SUMS), np.zeros(STEPS, STEP_SUMS), np.zeros(STEPS + width)
