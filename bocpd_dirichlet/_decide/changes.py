"""From the likeliest path to changepoints: its moves, how sure each is, and which of them the policy sets aside."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from .._filter.bank import PATIENCE
from .._filter.bank_smoothing import Path
from .._filter.options import Settings
from .._models.state_space import JUMP, RAMP, REST
from .._numerics.blocks import Array
from .._numerics.jit import kernel
from .._preprocess.observations import LASTING_ROWS
from .._preprocess.prices import carried
from .._preprocess.reading import WEEK
from .._preprocess.rows import ANYWHERE
from . import policy
from .kinds import GRADUAL, LEAST_GRADUAL, OF_BOTH, OF_LEVEL, OF_SPREAD, classify
from .level import Smoother, level_of, smoother_for
from .policy import Move, Reason
from .regimes import scatter
from .trellis import Trellis
from .tuning import HELD

# A change is looked for in the rows nearby, and in as many more as give this chi-squared. Noise makes a row beyond
# those the likelier start of about one step in 600, which is 2 Phi(-sqrt(40) / 2).
_VAGUENESS = 40.0
_LOOK_AHEAD = 0.1  # how much an interval heeds the mass beyond its next row, so that it can cross a gap
_FOLLOWS = 0.2  # a level with a larger gain has a drifting variance too, and no changes of spread
_HARDLY = 0.02  # of a ramp's move


class Changes(NamedTuple):
    """A line for each change."""

    starts: Array
    ends: Array  # included
    confidence: Array
    intervals: Array
    before: Array
    after: Array
    kinds: Array
    spread_ratios: Array

    @property
    def shifts(self) -> Array:
        """The share of the whole that each change moved."""
        return 0.5 * np.abs(self.after - self.before).sum(axis=1)

    def take(self, chosen: Array | slice) -> "Changes":
        """Return some of the changes."""
        return Changes(*(field[chosen] for field in self))


class Found(NamedTuple):
    """All that hindsight makes of a series. Its rows are numbered as observations."""

    changes: Changes
    set_aside: list[tuple[Move, Reason]]
    path: Path
    level: Array
    rebalances: Array  # rows
    smoother: Smoother


def _move(trellis: Trellis, level: Array, first: int, last: int) -> Move:
    """Return the move over these rows. With prices, both levels are at the last row's, so that it was traded."""
    before, after = level[first - 1].copy(), level[last].copy()  # views would keep the whole level in memory
    if (growth := trellis.growth) is not None:
        before = carried(before, growth[first : last + 1].sum(axis=0, dtype=float))
    return Move(first, last, before, after)


def _without_excursions(trellis: Trellis, brief: int, set_aside: list[tuple[Move, Reason]]) -> Path:
    """Return the path, with outliers in the place of regimes that are too short. Those at either end are among them."""
    path, shares = trellis.path, trellis.rows.shares
    starts, change_types, outliers = path.starts, path.change_types.copy(), path.outliers.copy()
    dropped = np.zeros(len(starts), bool)
    for run in range(1, len(starts)):
        row, earlier = int(starts[run]), int(starts[run - 1])
        away, back = (_move(trellis, shares, *rows) for rows in ((earlier, row - 1), (row, row)))
        is_back = earlier and not dropped[run - 1] and change_types[run - 1] != REST and policy.undoes(away, back)
        if row <= brief + 1 and change_types[run] == RAMP:
            if run + 1 == len(starts) or change_types[run + 1] != REST or starts[run + 1] > policy.LONGEST_CHANGE:
                change_types[0], dropped[1 : run + 1] = RAMP, True  # the series opens on a trend
        elif row <= brief + (change_types[run] == REST):
            outliers[:row], dropped[1 : run + 1], change_types[0] = True, True, JUMP
        elif row == len(shares) - 1 and change_types[run] != REST:
            outliers[row], dropped[run] = True, True
        elif is_back and (away.rows <= brief or policy.is_like_bursts(away, away.rows, shares, outliers)):
            outliers[earlier:row], dropped[run - 1 : run + 1] = True, True
            set_aside.append((away, Reason.EXCURSION))
    return Path(starts, change_types, path.members, outliers).without(dropped)


def _is_undone(shares: Array, row: int) -> bool:
    """Return whether the row after this one goes back toward the one before it."""
    return policy.undoes(Move(row, row, *shares[row - 1 : row + 1]), Move(row, row, *shares[row : row + 2]))


def _with_switches(trellis: Trellis, path: Path, settings: Settings) -> Path:
    """Return the path with a jump wherever a switch of members may stand for one.

    Between two steady members, the spread may have changed. After an outlier that did not go back, the level has.
    """
    is_steady = np.array([not (each.gain or each.ar) for each in settings.dynamics])[path.members]
    starts, change_types = path.starts, path.change_types
    for row in (np.flatnonzero(path.members[1:] != path.members[:-1]) + 1).tolist():
        nearest = np.abs(starts - row).min()
        has_stayed = row > 1 and path.outliers[row - 1] and not _is_undone(trellis.rows.shares, row - 1)
        if (has_stayed and nearest) or (is_steady[row - 1 : row + 1].all() and nearest > PATIENCE):
            place = np.searchsorted(starts, row)
            starts, change_types = np.insert(starts, place, row), np.insert(change_types, place, JUMP)
    return path._replace(starts=starts, change_types=change_types)


def _with_first_steps(trellis: Trellis, path: Path, settings: Settings) -> Path:
    """Return the path with a jump at each outlier that lies on the way to a new level."""
    starts, change_types, outliers, shares = path.starts, path.change_types, path.outliers.copy(), trellis.rows.shares
    is_off = outliers | (trellis.probability > policy.HALF)  # the likeliest path may have taken it for an outlier
    for run in np.flatnonzero(is_off[starts - 1] & (change_types != REST) & (starts > 0))[::-1]:
        while (row := starts[run] - 1) > starts[run - 1] and is_off[row] and not _is_undone(shares, row):
            starts, change_types, outliers[row] = np.insert(starts, run, row), np.insert(change_types, run, JUMP), False
    is_alone = outliers[1:-1] & ~outliers[2:] & ~outliers[:-2]
    for row in (np.flatnonzero(is_alone) + 1).tolist():  # a walk keeps its long steps
        outliers[row] = settings.dynamics[path.members[row]].lasting < policy.HALF or _is_undone(shares, row)
    return Path(starts, change_types, path.members, outliers)


def _with_trades_as_jumps(trellis: Trellis, path: Path) -> Path:
    """Return the path with a jump at each trade, in the place of any ramp that runs mostly over routine rows."""
    is_routine, edges = trellis.rows.slack >= ANYWHERE, np.append(path.starts, len(path.members))
    change_types = dict(zip(path.starts.tolist(), path.change_types.tolist(), strict=True))
    for run in np.flatnonzero(path.change_types == RAMP).tolist():
        first, end = edges[run : run + 2].tolist()
        if first and is_routine[first:end].mean() >= policy.HALF:
            del change_types[first]
            if change_types.get(end) == REST:
                del change_types[end]
            change_types |= dict.fromkeys((first + np.flatnonzero(~is_routine[first:end])).tolist(), JUMP)
    starts = sorted(change_types)
    return path._replace(
        starts=np.array(starts), change_types=np.array([change_types[row] for row in starts], path.change_types.dtype)
    )


def _trimmed(trellis: Trellis, level: Array, move: Move) -> Move:
    """Return the move without the rows in which it has hardly begun, or has all but arrived."""
    step = move.after - move.before
    if move.rows < LASTING_ROWS or trellis.growth is not None or not step.any():
        return move
    along = (level[move.first : move.last + 1] - move.before) @ step / (step @ step)
    first, last = (move.first + int(np.argmax(along > share)) for share in (_HARDLY, 1 - _HARDLY))
    return move._replace(first=first, last=last)


def _moves(trellis: Trellis, path: Path, level: Array, brief: int) -> tuple[list[Move], list[Move]]:
    """Return the path's moves, with those joined that carry one another on; and apart, those that are one fading."""
    moves: list[Move] = []
    fading: list[Move] = []
    last_pieces: list[Move] = []  # of each of those, the last of the path's own moves
    edges, change_types, faded = [*path.starts.tolist(), len(level)], [*path.change_types.tolist(), JUMP], 0
    for run in range(1, len(path.change_types)):
        if change_types[run] == REST:
            continue
        first, last = (
            edges[run],
            edges[run + 1] - (change_types[run + 1] != REST) if change_types[run] == RAMP else edges[run],
        )
        move = _move(trellis, level, first, min(last, first + policy.LONGEST_CHANGE - 1))
        may_fade = moves and trellis.growth is None and (move.rows > 1 or first - moves[-1].last > brief)
        if may_fade and policy.is_fading(moves[-1], move, faded):
            faded = move.last
            fading.append(move)
            continue
        whole = move
        while moves and move.last - moves[-1].first < policy.LONGEST_CHANGE:
            is_back = (moves[-1].rows > brief or trellis.growth is not None) and policy.undoes(moves[-1], whole)
            if is_back or not policy.carries_on(last_pieces[-1], whole, brief):
                break
            whole = _move(trellis, level, moves.pop().first, move.last)
            last_pieces.pop()
        moves.append(whole)
        last_pieces.append(move)
    return [_trimmed(trellis, level, move) for move in moves], fading


def _with_transitions(trellis: Trellis, level: Array, moves: list[Move]) -> list[Move]:
    """Return the moves, with one in the place of all those in each transition that the ledger found."""
    for span in trellis.plan.transitions:
        first, last = np.minimum(np.searchsorted(trellis.rows.positions, span), len(level) - 1).tolist()
        whole = _move(trellis, level, first, last)
        if steps := [move for move in moves if move.overlaps(whole)]:
            whole = _move(trellis, level, min(first, steps[0].first), max(last, steps[-1].last))
            moves = sorted([whole, *(move for move in moves if not move.overlaps(whole))], key=lambda move: move.first)
    return moves


def _holidays(trellis: Trellis, moves: list[Move]) -> list[Move]:
    """Return the moves that passed as holidays do."""
    rows, sizes = trellis.rows, trellis.facts["effect_size"]
    passed = [move for move in moves if policy.has_passed(move, rows.shares, rows.days)]
    around = [sizes[slice(*policy.week_around(move, rows.days))] for move in passed]
    return [move for move, own in zip(passed, around, strict=True) if policy.is_of_the_seasons_size(move, own)]


def _without_holidays(trellis: Trellis, path: Path, level: Array, moves: list[Move], passed: list[Move]) -> Path:
    """Return the path with outliers in the place of the moves that passed. None reaches across a move that lasted."""
    days, shares, count = trellis.rows.days, trellis.rows.shares, len(level)
    passing, outliers, gone = np.zeros(count, bool), path.outliers.copy(), {move.first for move in passed}
    lasting = [(0, 0), *(move[:2] for move in moves if move.first not in gone), (count, count)]
    for move in passed:
        (low, high), later, step = policy.week_around(move, days), bisect(lasting, move[:2]), move.after - move.before
        low, high = max(low, min(lasting[later - 1][1], move.first)), min(high, max(lasting[later][0], move.last + 1))
        along, drawn = (values[low:high] @ step / (step @ step) for values in (shares, level))
        near = np.abs(days[low:high] - days[move.first]) <= WEEK / 2
        passing[move.first : move.last + 2] = True
        outliers[low:high] |= near & (np.abs(drawn - np.median(along)) > policy.HALF)
    return path._replace(outliers=outliers).without(passing[path.starts])


def _past_holidays(trellis: Trellis, path: Path, settings: Settings) -> tuple[Path, list[Move]]:
    """Return the path of a series with a daily or weekly season less the moves that passed, and those moves."""
    level = level_of(smoother_for(path, trellis, settings))
    moves, _ = _moves(trellis, path, level, settings.brief)
    if not (passed := _holidays(trellis, moves)):
        return path, []
    # A long excursion fills so much of a week that its other end may seem to last, until it is taken out.
    calm = level_of(smoother_for(_without_holidays(trellis, path, level, moves, passed), trellis, settings))
    gone = {move.first for move in passed}
    lasting = [move for move in moves if move.first not in gone]
    passed += [move for move in lasting if _move(trellis, calm, *move[:2]).shift < policy.SLIGHT_STEP * move.shift]
    return _without_holidays(trellis, path, level, moves, passed), passed


@kernel
def _interval(probability: Array, row: int) -> tuple[int, int]:
    """Grow an interval from the row toward the heavier remainder, until it holds most of one change."""
    mass, left, last = 0.0, 0.0, len(probability) - 1
    for other in range(last + 1):
        mass += probability[other]
        left += probability[other] * (other < row)
    low = high = row
    held = probability[row]
    while held < HELD * min(mass, 1.0) and (low > 0 or high < last):
        below = probability[low - 1] if low > 0 else -1.0
        above = probability[high + 1] if high < last else -1.0
        if high == last or (low > 0 and below + _LOOK_AHEAD * left > above + _LOOK_AHEAD * (mass - held - left)):
            low, held, left = low - 1, held + below, left - below
        else:
            high, held = high + 1, held + above
    return low, high


def _described(trellis: Trellis, path: Path, level: Array, moves: list[Move], settings: Settings) -> Changes:
    """Return the moves as changes, each with its kind, its probability and an interval for its start.

    The probability is the posterior that a change began anywhere in the rows to which this one could belong.
    """
    count, facts, positions = len(level), trellis.facts, trellis.rows.positions
    starts, ends = (np.array([move[field] for move in moves], np.int64) for field in (0, 1))
    before, after = (
        np.reshape([getattr(move, side) for move in moves], (-1, level.shape[1])) for side in Move._fields[2:]
    )
    changes = Changes(
        starts,
        ends,
        np.ones(len(moves)),
        np.column_stack([starts, starts]),
        before,
        after,
        0 * starts,
        np.ones(len(moves)),
    )
    _, rows, variance, sampling = scatter(
        trellis.rows.shares, trellis.totals, path.outliers, np.append(0, starts), level
    )
    for i, move in enumerate(moves):
        first, fact = move.first, facts[move.first]
        gain = settings.dynamics[path.members[first]].gain
        if move.rows == 1 and gain < _FOLLOWS and rows[i : i + 2].min() >= LASTING_ROWS and not fact["market"]:
            # Thinner traffic is not a wider spread, so both stretches are compared at one typical total.
            earlier, later = variance[i : i + 2] - sampling[i : i + 2] + sampling[i : i + 2].mean()
            changes.spread_ratios[i] = later / earlier
        known, size = np.minimum(rows[i : i + 2], 2 / max(gain, 1e-9)), move.size(trellis.weights[first])
        noise = trellis.variance[first - 1] + fact["usual_sampling"]
        chi_squared = size**2 / (noise * np.array([1.0, changes.spread_ratios[i]]) / known).sum()
        kind = classify(chi_squared, changes.spread_ratios[i], 1 / (1 / rows[i : i + 2]).sum(), fact["dimensions"])
        changes.kinds[i] = GRADUAL if move.rows >= LEAST_GRADUAL else OF_LEVEL if settings.exact and kind < 0 else kind

        evidence = size**2 / noise + 0.5 * fact["dimensions"] * np.log(changes.spread_ratios[i]) ** 2
        reach = LASTING_ROWS + int(min(_VAGUENESS / max(evidence, 1e-9), LASTING_ROWS * known.max())) + move.rows // 2
        low = max(first - reach, (ends[i - 1] + first) // 2 + 1 if i else 1)
        high = min(move.last + reach, (move.last + starts[i + 1] - 1) // 2 if i + 1 < len(moves) else count - 1)
        low, high = min(low, first), max(high, first)
        slots = trellis.slots[high]
        begun = float(slots["smoothed"] @ (slots["start"] > positions[low - 1]))
        begun = min(begun, trellis.probability[low : high + 1].sum())  # a slot may stand for earlier starts too
        begins = trellis.probability[low : high + 1]
        is_beside_a_switch = np.ptp(path.members[first - 1 : first + 2]) and trellis.path.outliers[first]
        if kind in (OF_SPREAD, OF_BOTH) or is_beside_a_switch:  # the switch is then the same event
            switches = trellis.switches[low : high + 1]
            begun, begins = begun + float(switches.sum()), begins + switches
        changes.confidence[i] = min(max(begun, trellis.probability[first]), 1.0)
        changes.intervals[i] = _interval(begins[: first + reach + 1 - low], first - low)
        changes.intervals[i] += low
    return changes


def traded(trellis: Trellis, rows: Array) -> Array:
    """Return how much of the whole moved on these rows, prices aside."""
    return np.array([_move(trellis, trellis.rows.shares, row, row).shift for row in rows.tolist()])


def _reasons(
    trellis: Trellis, path: Path, moves: list[Move], changes: Changes, settings: Settings
) -> list[Reason | None]:
    """Return the reason for which each move is set aside, or None if it is a changepoint."""
    strides, moved, priced = trellis.facts["stride"], np.zeros(len(path.members)), trellis.growth is not None
    for move in moves:
        moved[move.first] = move.size(trellis.weights[move.first]) / move.rows
    kept = np.array([each.lasting for each in settings.dynamics])[path.members]
    has_daily_season = any(term.cycle == "day" for term in trellis.seasons)
    targets = trellis.plan.targets
    reasons: list[Reason | None] = []
    for move, kind, probability in zip(moves, changes.kinds, changes.confidence, strict=True):
        earliest = max(move.first - policy.PRECEDENT_ROWS, 0)  # near the start, later rows stand in for earlier ones
        rows = np.r_[earliest : move.first, move.last + 1 : min(earliest + policy.PRECEDENT_ROWS, len(moved))]
        others = policy.lasting_sizes(strides[rows], moved[rows], kept[: move.first])
        if policy.is_slight(move, kind, settings.min_shift, priced, has_daily_season):
            reasons.append(Reason.SLIGHT)
        elif targets is not None and policy.follows(move, targets[trellis.rows.positions[move.last]]):
            reasons.append(Reason.FOLLOWS)
        elif settings.moving and not priced and policy.is_routine(move, trellis.weights[move.first], others):
            reasons.append(Reason.ROUTINE)
        else:
            reasons.append(Reason.UNLIKELY if probability < policy.LEAST_PROBABILITY and not settings.exact else None)
    return reasons


def _is_first_rebalance(trellis: Trellis, changes: Changes, rebalances: Array) -> bool:
    """Return whether the first change only led to the target of the rebalances after it, and is no larger than they."""
    if not (len(changes.starts) and len(rebalances)) or changes.starts[0] < changes.ends[0]:
        return False
    later = rebalances[rebalances < changes.starts[1]] if len(changes.starts) > 1 else rebalances
    return len(later) > 1 and later[0] > changes.starts[0] and changes.shifts[0] <= traded(trellis, later).max()


def find_changes(trellis: Trellis, settings: Settings) -> Found:
    """Return a series' changes and its level, with the moves that the policy has set aside."""
    set_aside: list[tuple[Move, Reason]] = []
    path = trellis.path
    if trellis.growth is not None:  # with prices, every odd row is a trade
        path = _with_trades_as_jumps(trellis, path)
    elif settings.brief:
        path = _with_switches(trellis, _without_excursions(trellis, settings.brief, set_aside), settings)
        path = _with_first_steps(trellis, path, settings)
    if not settings.sourced and any(term.cycle in ("day", "week") for term in trellis.seasons):
        path, passed = _past_holidays(trellis, path, settings)
        set_aside += [(move, Reason.SEASONAL) for move in passed]
    level = level_of(smoother := smoother_for(path, trellis, settings))
    moves, fading = _moves(trellis, path, level, settings.brief)
    set_aside += [(move, Reason.JOINED) for move in fading]
    moves = _with_transitions(trellis, level, moves)
    changes = _described(trellis, path, level, moves, settings)
    reasons = _reasons(trellis, path, moves, changes, settings)
    set_aside += [(move, reason) for move, reason in zip(moves, reasons, strict=True) if reason]
    changes = changes.take(np.array([reason is None for reason in reasons], bool))
    rebalances = np.flatnonzero(trellis.facts["rebalanced"])
    if _is_first_rebalance(trellis, changes, rebalances):
        set_aside.append((_move(trellis, level, changes.starts[0], changes.ends[0]), Reason.ROUTINE))
        rebalances, changes = np.append(changes.starts[0], rebalances), changes.take(slice(1, None))
    return Found(changes, sorted(set_aside, key=lambda pair: pair[0].first), path, level, rebalances, smoother)
