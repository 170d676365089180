"""What the series has shown so far: its level, its noise, its drift and how its parts move together.

Nothing here looks at the runs, so pruning cannot change what is learnt.
"""

import math

from .._numerics.jit import helper, inlined
from .._numerics.layout import LONGEST_LAG, MEMORY, Array, Record
from .judgement import STRUCTURE_MEMORY, directions, judge, least_variance, usual_variance

_NOISE_MEMORY = 30
_STREAK = 4  # large steps in a row that are a new scale, not strays
_CENTRE_GAIN = 0.15
_RECURRING = 20  # rows; jumps closer together than this are how the series moves


@inlined
def _slot(head: Record, lag: int) -> int:
    return (head.observed - 1 - lag) & (MEMORY - 1)


@inlined
def separation(head: Record, recent: Array, lag: int) -> tuple[float, float]:
    """Variance per dimension as the latest row and an earlier one show it, and sampling's part in it."""
    now, then = _slot(head, 0), _slot(head, lag)
    distance = 0.0
    if not head.counts:
        # The symmetric Kullback-Leibler distance has mean 2(D - 1)/s for any Dirichlet.
        for k in range(head.active):
            distance += (recent[now, k].share - recent[then, k].share) * (recent[now, k].log - recent[then, k].log)
        return distance / (2 * (head.active - 1)), 0.0
    total, earlier = recent[now, 0].total, recent[then, 0].total
    weight, seen = total / (total + earlier), 0
    for k in range(head.active):
        pooled = weight * recent[now, k].share + (1.0 - weight) * recent[then, k].share
        if pooled > 0.0:
            distance += (recent[now, k].share - recent[then, k].share) ** 2 / pooled
            seen += 1
    sampling = 0.5 * (1.0 / total + 1.0 / earlier)
    if seen < 2:
        return sampling, sampling
    return distance * max(1.0 - 1.0 / (total + earlier), 0.5) / (2 * (seen - 1)), sampling


@inlined
def _clip(head: Record) -> float:
    """How many times its mean a squared step may count for, so that jumps and strays teach little."""
    return 3.0 + 6.0 / directions(head)


@helper
def remember(head: Record, parts: Array, recent: Array) -> None:
    head.observed += 1
    now = _slot(head, 0)
    for k in range(head.active):
        recent[now, k].share, recent[now, k].log = parts[k].share, parts[k].log
    recent[now, 0].total = head.total


@inlined
def _learn_noise(head: Record, recent: Array, seen: float, sampling: float) -> None:
    expected = usual_variance(head) + sampling
    trust = min(((usual_variance(head) + head.typical_noise) / expected) ** 2, 3.0)
    rate = max(1.0 / _NOISE_MEMORY, 1.0 / (head.observed + 1))
    head.variance += min(rate * trust, 0.5) * (min(seen, _clip(head) * expected) - sampling - head.variance)
    # A clipped average is slow to follow a large change of scale: a streak of steps overrules it.
    recent[_slot(head, 0), 0].step = seen
    if head.observed > 8:
        lowest, highest = math.inf, 0.0
        for lag in range(8):
            past = recent[_slot(head, lag), 0]
            highest = max(highest, past.step)
            if lag < _STREAK:
                noise = 1.0 / min(past.total, recent[_slot(head, lag + 1), 0].total) if head.counts else 0.0
                lowest = min(lowest, past.step - 2.0 * noise)
        head.variance = min(max(head.variance, 0.4 * lowest), _clip(head) * highest)
    head.variance = max(head.variance, 0.0)


@inlined
def _learn_alignment(head: Record, parts: Array, recent: Array, rate: float) -> None:
    """The squared cosine between unrelated steps averages one over the number of directions."""
    a, b, c, d = _slot(head, 0), _slot(head, 1), _slot(head, 2), _slot(head, 3)
    both = new = old = 0.0
    for k in range(head.active):
        step, earlier = recent[a, k].share - recent[b, k].share, recent[c, k].share - recent[d, k].share
        metric = 1.0 / (parts[k].centre + recent[a, k].share + recent[c, k].share)
        both += step * earlier * metric
        new += step * step * metric
        old += earlier * earlier * metric
    if min(new, old) > 1e-20:
        head.alignment += rate * (both * both / (new * old) - head.alignment)


@inlined
def _blend_lag(head: Record, recent: Array, lag: int, average: float, rate: float) -> float:
    seen, sampling = separation(head, recent, lag)
    ratio = max(seen, least_variance(head)) / (usual_variance(head) + sampling)
    return average + rate * (min(ratio, _clip(head) * max(average, 1.0)) - average)


@inlined
def _learn_drift(head: Record, recent: Array, jumped: bool) -> None:
    """Compare rows 1, 4 and 16 apart. Pairs across a lone jump are left out: a step is not a walk."""
    head.calm_rows += 1
    if jumped:
        if not (head.last_jump and 2 < head.observed - head.last_jump < _RECURRING):
            head.calm_rows = 0
        head.last_jump = head.observed
    if head.calm_rows >= 4:
        head.short_pairs += 1
        rate = 1.0 / min(head.short_pairs + 1, STRUCTURE_MEMORY)
        head.lag_1 = _blend_lag(head, recent, 1, head.lag_1, rate)
        head.lag_4 = _blend_lag(head, recent, 4, head.lag_4, rate)
    if head.calm_rows >= LONGEST_LAG:
        head.long_pairs += 1
        head.lag_16 = _blend_lag(
            head, recent, LONGEST_LAG, head.lag_16, 1.0 / min(head.long_pairs + 4, STRUCTURE_MEMORY)
        )
    elif head.long_pairs == 0:
        head.lag_16 = head.lag_4 * head.lag_4 / head.lag_1


@inlined
def _follow_level(head: Record, parts: Array) -> None:
    """Move the centre toward the row. One far row is ignored; a second one takes the centre with it."""
    size = head.active
    noise = head.spread + (1.0 / head.total if head.counts else 0.0)
    far = distance_from_centre(head, parts) > (3.0 * size + 20.0) * noise
    head.far_rows = head.far_rows + 1 if far else 0
    if head.far_rows == 1:
        return
    gain = 1.0 if far else max(_CENTRE_GAIN, head.gain, 1.0 / head.observed)
    if head.counts and not far:
        weight = gain * (head.spread + head.typical_noise) / noise
        gain = weight / (weight + 1.0 - gain)
    least = 0.01 * head.typical_noise
    for k in range(size):
        parts[k].centre = max(parts[k].centre + gain * (parts[k].share - parts[k].centre), least)


@inlined
def distance_from_centre(head: Record, parts: Array) -> float:
    """Squared Hellinger distance, scaled so that noise of variance v gives about (D - 1) v."""
    distance = 0.0
    for k in range(head.active):
        distance += (math.sqrt(parts[k].share) - math.sqrt(parts[k].centre)) ** 2
    return 4.0 * distance


@helper
def learn(head: Record, parts: Array, recent: Array) -> None:
    """Take in the row that the runs have just scored."""
    remember(head, parts, recent)
    if head.observed <= head.primed:
        _follow_level(head, parts)
        return
    if head.counts:
        head.typical_noise = head.typical_noise**0.97 / head.total**0.03 if head.typical_noise else 1.0 / head.total
    if head.observed > 1:
        seen, sampling = separation(head, recent, 1)
        _learn_drift(head, recent, seen > _clip(head) * (usual_variance(head) + sampling))
        if head.observed > 3 and head.active > 2:
            _learn_alignment(head, parts, recent, 1.0 / min(head.observed + 1, STRUCTURE_MEMORY))
        _learn_noise(head, recent, seen, sampling)
    _follow_level(head, parts)
    lent, spread = head.spread == head.floor, head.spread
    judge(head)
    # Variance that runs were only lent, for drift or rounding, is taken back, or its end would look like a change.
    head.easing = min(head.spread / spread, 1.0) if lent else 1.0
