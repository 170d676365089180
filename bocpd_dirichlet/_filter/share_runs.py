"""How runs score and absorb a row of shares: the conjugate update and a Newton solve."""

from .._numerics.jit import helper, inlined, spliced
from .._numerics.lanes import WIDTH, Lanes, any_lane, count_from, larger, load, repeat, smaller, store, where
from .._numerics.layout import ALPHA, CHI, GAP, LOG_Z, NU, SCORE, SOLVED, Array, Record
from .._numerics.newton import TIGHT, solve
from .._numerics.series_solve import solve_in_series
from .._numerics.special import log, log_gamma
from .birth import gap_for


@helper
def refresh(head: Record, runs: Array, cells: Array, first: int, end: int) -> None:
    """Solve for the runs from `first` to `end`: in series form where that holds, else in full."""
    in_series = head.tolerance > TIGHT and not head.has_small_parts
    if in_series:
        solve_in_series(runs, cells, head.active, first, end)
    while first < end:
        last = first + WIDTH if in_series else end
        if not (in_series and runs[SOLVED, first]):
            head.unconverged |= not solve(runs, cells, head.active, first, last, head.tolerance)
        first = last


@spliced
def loosen_shares(head: Record, runs: Array, cells: Array) -> None:
    """Before a row: forget rows beyond 1/gain, and expect no less variance than the floor."""
    size = head.active
    memory = 1.0 / head.gain - 1.0 if head.gain > 0.0 else 1e300
    first, end = head.run_count, 0
    for block in range(0, head.run_count, WIDTH):
        nu, gap = load(runs, (NU, block)), load(runs, (GAP, block))
        alive = count_from(block) < head.run_count
        tight = gap * nu < head.floor * ((nu + 1.0) * (0.5 * (size - 1)) + 1.0)
        if head.easing == 1.0 and not any_lane(alive & (tight | (nu > memory))):
            continue
        kept = where(alive, smaller(nu, memory), nu)
        present = 0.0 - log(larger(1.0 - gap, 1e-300))
        wanted = gap_for(1.0, kept, size) * larger(head.floor, head.easing * present / gap_for(1.0, nu, size))
        widening = where(alive, wanted - present, 0.0)
        for k in range(size):
            store(cells, (CHI, k, block), kept * (load(cells, (CHI, k, block)) / nu - widening))
        store(runs, (NU, block), kept)
        first, end = min(first, block), block + WIDTH
    if first < end:
        refresh(head, runs, cells, first, end)


@helper
def _plug_in_density(head: Record, parts: Array, cells: Array, block: int) -> Lanes:
    density, total = repeat(0.0), repeat(0.0)
    for k in range(head.active):
        alpha = load(cells, (ALPHA, k, block))
        density += alpha * parts[k].log - log_gamma(alpha)
        total += alpha
    return density + log_gamma(total)


@inlined
def _add_row(head: Record, parts: Array, runs: Array, cells: Array, block: int, times: Lanes) -> None:
    store(runs, (NU, block), load(runs, (NU, block)) + times)
    for k in range(head.active):
        store(cells, (CHI, k, block), load(cells, (CHI, k, block)) + times * parts[k].log)


@spliced
def score_shares(head: Record, parts: Array, runs: Array, cells: Array) -> None:
    """Add the row to every run: the predictive is the ratio of the normalisers after and before."""
    for block in range(0, head.run_count, WIDTH):
        before = _plug_in_density(head, parts, cells, block) if head.plug_in else load(runs, (LOG_Z, block))
        store(runs, (SCORE, block), before)
        _add_row(head, parts, runs, cells, block, repeat(1.0))
    refresh(head, runs, cells, 0, head.run_count)
    if not head.plug_in:
        for block in range(0, head.run_count, WIDTH):
            store(runs, (SCORE, block), load(runs, (LOG_Z, block)) - load(runs, (SCORE, block)))


@spliced
def withdraw_shares(head: Record, parts: Array, runs: Array, cells: Array, block: int, stray: Lanes) -> None:
    """Take the row out again where `stray` is 1. That is rare enough to beat adding it conditionally."""
    _add_row(head, parts, runs, cells, block, 0.0 - stray)
    refresh(head, runs, cells, block, block + WIDTH)
