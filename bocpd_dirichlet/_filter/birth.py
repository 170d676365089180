"""The run that starts at the present row, and how likely the row is under no run at all."""

import math

from .._baseline.learning import distance_from_centre
from .._numerics.jit import inlined
from .._numerics.lanes import WIDTH, Lanes, count_from, lane_max, lane_sum, load, repeat, store, where
from .._numerics.layout import (
    ALPHA,
    BEFORE,
    BEST_OFFSET,
    CHI,
    GAP,
    LEVEL_WEIGHT,
    LOG_WEIGHT,
    LOG_Z,
    NU,
    START,
    VARIANCE_BEFORE,
    WARM_RATIO,
    Array,
    Record,
)  # fmt: skip
from .._numerics.special import exp, rough_log_gamma

_OFFSET = 0.3  # keeps a part that the centre lacks possible


@inlined
def prior_rows(size: int) -> float:
    """The learnt prior's nu. It expects a shift of two or three times the noise, however many the parts."""
    return min(0.25 * size - 0.4, 1.2)


@inlined
def gap_for(variance: float, nu: Lanes, size: int) -> Lanes:
    """The gap at which a Boojum of weight nu expects this variance per dimension."""
    return variance * ((nu + 1.0) * (0.5 * (size - 1)) + 1.0) / nu


@inlined
def log_base(head: Record, parts: Array) -> float:
    """The part of the row's log density that no hypothesis affects. Every score leaves it out."""
    base = math.lgamma(head.total + 1.0) if head.counts else 0.0
    for k in range(head.active):
        base -= math.lgamma(parts[k].share * head.total + 1.0) if head.counts else parts[k].log
    return base


@inlined
def score_unexplained(head: Record, parts: Array) -> tuple[float, float]:
    """The row's log density as the first of a regime, and as a stray.

    Nobody knows how far a change will go, so both mix eight Dirichlets around the centre, from a
    shift the size of the noise to anywhere at all. A stray is never a near miss.
    """
    noise = head.spread + head.typical_noise
    nearest = 1.0 / (head.spread + noise / prior_rows(head.active))
    rung = count_from(0.0)
    height = rung * (rung + 5.0) * (1.0 / ((WIDTH - 1) * (WIDTH + 4)))
    concentration = nearest * exp(height * -math.log(max(nearest, 8.0)))
    density, total = repeat(0.0), repeat(0.0)
    for k in range(head.active):
        alpha = concentration * parts[k].centre + _OFFSET
        if head.counts:
            density += rough_log_gamma(alpha + parts[k].share * head.total)
        else:
            density += alpha * parts[k].log
        density -= rough_log_gamma(alpha)
        total += alpha
    density += rough_log_gamma(total)
    if head.counts:
        density -= rough_log_gamma(total + head.total)
    peak = lane_max(density)
    relative = exp(density - peak)
    first = lane_sum(relative * where(rung < 1.0, 0.5, 0.5 / (WIDTH - 1)))
    stray = lane_sum(where(rung < 2.0, 0.0, relative)) / (WIDTH - 2)
    return peak + math.log(first), peak + math.log(stray)


@inlined
def _fill(array: Array, index: tuple[int, ...], fresh: Lanes, value: float) -> None:
    store(array, index, where(fresh, value, load(array, index)))


@inlined
def add_run(head: Record, parts: Array, runs: Array, cells: Array, position: int) -> None:
    """Append a run that holds the prior. Spare lanes get copies, so they always hold a sound Boojum."""
    size, slot = head.active, head.run_count
    block = slot - slot % WIDTH
    fresh = count_from(block) >= slot
    noise = head.spread + head.typical_noise
    if head.given_prior:
        nu, gap, concentration = head.prior_nu, 1.0, 0.0
        for k in range(size):
            concentration += parts[k].prior_alpha
        level_weight = nu * concentration
    else:
        # After a long jump the old level says little about the new one, and must not pass for noise.
        jump = distance_from_centre(head, parts) - (size - 1) * (1.0 / head.total if head.counts else 0.0)
        nu = 1.0 / max(1.0 / prior_rows(size), jump / (2.0 * (size - 1) * noise))
        gap, concentration = gap_for(head.spread, nu, size), 1.0 / head.spread
        if slot == 0:
            # The first centre is this very row: it must not count twice, nor pass for a lack of noise.
            nu *= 0.1
            gap = gap_for(head.spread, nu + 1.0, size) * (nu + 1.0) / nu
        level_weight = max(nu / noise, _OFFSET * size)
    for k in range(size):
        part = parts[k]
        if head.given_prior:
            chi, alpha = part.prior_chi, part.prior_alpha
        elif head.counts:
            chi, alpha = 0.0, concentration * (part.centre * level_weight + _OFFSET) / (level_weight + _OFFSET * size)
        else:
            chi, alpha = nu * (math.log(part.centre) - gap), 1.0
        _fill(cells, (CHI, k, block), fresh, chi)
        _fill(cells, (ALPHA, k, block), fresh, alpha)
        _fill(cells, (WARM_RATIO, k, block), fresh, cells[WARM_RATIO, k, slot - 1] if slot else 1.0)
        cells[BEFORE, k, slot] = part.level
    _fill(runs, (NU, block), fresh, 2.0 if head.counts and not head.given_prior else nu)
    _fill(runs, (GAP, block), fresh, 1.0)
    _fill(runs, (LOG_Z, block), fresh, head.prior_log_z)
    _fill(runs, (LEVEL_WEIGHT, block), fresh, level_weight)
    _fill(runs, (START, block), fresh, position)
    _fill(runs, (BEST_OFFSET, block), fresh, head.log_best)
    _fill(runs, (LOG_WEIGHT, block), fresh, 0.0)
    runs[VARIANCE_BEFORE, slot] = head.leader_variance
    head.run_count += 1
