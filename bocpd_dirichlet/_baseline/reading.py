"""From rows as written to what the runs score."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.jit import helper, kernel
from .._numerics.layout import Array
from .._numerics.special import LOG_TWO_PI
from .model import Shape, Survey, allowance_for
from .prices import growth
from .rows import Rows

# A row's facts: the usual steps since the last one, its sum, how many parts it holds, its slack, and the term of
# its log density that no run affects.
ELAPSED, TOTAL, PRESENT, SLACK, BASE = range(5)
_LONG_WEEKEND = 4  # rows
_DORMANT_AFTER = 6  # zeros in a row; by then the runs have settled whether the part's leaving was a change
LOOK_BACK = 2 * _LONG_WEEKEND + 3  # earlier rows on which the reading of a row can depend
SAME = 1e-13  # relative; what rescaling a row can do to its shares
_FAR = 25.0  # typical squared steps; a mix that went this far and stays there was not filled forward
_LONGEST_GAP = 1e4  # usual steps
_MONDAY = 4  # days after the epoch
_STIRLING_FROM = 20.0  # his series is then good to 1e-12, and three times as fast
NO_SHAPE = Shape(np.empty(0), np.empty(0), np.empty((0, 0)), np.empty(0), 1.0)


class Observations(NamedTuple):
    values: Array  # log shares, NaN for a part that is absent; for counts, shares
    facts: Array
    positions: Array
    # For counts, what multiplies the expected shares, with 0 for a missing part. For shares, the logs of what prices
    # multiplied the level by. With nothing of the kind, it has no columns.
    factors: Array

    def take(self, chosen: slice) -> "Observations":
        return Observations(self.values[chosen], self.facts[chosen], self.positions[chosen], self.factors[chosen])


@helper
def weekday_of(day: float) -> float:
    """Days since Monday began."""
    return day - _MONDAY - 7.0 * np.floor((day - _MONDAY) / 7.0)


@helper
def working_days(day: float) -> float:
    """A clock that stands still from Saturday to Monday."""
    weeks = np.floor((day - _MONDAY) / 7.0)
    return 5.0 * weeks + np.minimum(day - _MONDAY - 7.0 * weeks, 5.0)


def gaps_between(days: Array, weekdays: bool) -> Array:
    return np.diff(working_days.py_func(days) if weekdays else days)


@helper
def _filled_forward(rows: Rows, survey: Survey, row: int) -> bool:
    """Whether the row only repeats the last. Straight after a far move, a few repeats are news: the mix stayed."""
    first = survey.columns[0]
    if row and abs(rows.shares[row, first] - rows.shares[row - 1, first]) > SAME * rows.shares[row, first]:
        return False
    for earlier in range(row - 1, max(row - _LONG_WEEKEND - 2, -1), -1):
        moved, distance = False, 0.0
        for k in survey.columns:
            now, then = rows.shares[row, k], rows.shares[earlier, k]
            moved |= abs(now - then) > SAME * now
            distance += 2.0 * (math.sqrt(now) - math.sqrt(then)) ** 2
        if moved:
            ordinary = distance < _FAR * survey.scale * (len(survey.columns) - 1)
            return earlier < row - 1 and (ordinary or weekday_of(rows.days[row]) >= 5.0)
    return row > _LONG_WEEKEND or (row > 0 and weekday_of(rows.days[row]) >= 5.0)


@helper
def _elapsed(rows: Rows, survey: Survey, row: int) -> float:
    if survey.priced or survey.step == 0.0:  # with prices, what the time did is known
        return 1.0
    last = row - 1
    while last > max(row - _LONG_WEEKEND - 1, 0) and survey.repeats and _filled_forward(rows, survey, last):
        last -= 1
    day, earlier = rows.days[row], rows.days[last] if row else math.nan
    gap = working_days(day) - working_days(earlier) if survey.weekdays else day - earlier
    return min(gap / survey.step, _LONGEST_GAP) if gap >= 0.0 else 1.0


@helper
def _reshape(shape: Shape, logs: Array, row: int) -> float:
    """Map the row's log shares, close them again, and return the log of the map's determinant."""
    size, log_det = logs.shape[1], 0.0
    for k in range(size):
        logs[row, k] -= shape.centre[k]
    for factor in range(len(shape.gains)):
        along = 0.0
        for k in range(size):
            along += 0.0 if math.isnan(logs[row, k]) else shape.weights[k] * shape.axes[factor, k] * logs[row, k]
        for k in range(size):
            logs[row, k] += (shape.gains[factor] - 1.0) * along * shape.axes[factor, k]
        log_det += math.log(shape.gains[factor])
    peak, total = -math.inf, 0.0
    for k in range(size):
        logs[row, k] += math.log(shape.weights[k])
        peak = logs[row, k] if logs[row, k] > peak else peak
    for k in range(size):
        total += 0.0 if math.isnan(logs[row, k]) else math.exp(logs[row, k] - peak)
    for k in range(size):
        logs[row, k] -= peak + math.log(total)
    return log_det


@helper
def _dormant(rows: Rows, row: int, column: int) -> bool:
    """Whether a part has been zero for so long that one more zero is no news. It is then no dimension of the noise."""
    first = max(row - _DORMANT_AFTER, 0)
    while row >= first and rows.shares[row, column] == 0.0:
        row -= 1
    return row < first


@helper
def _factor(rows: Rows, survey: Survey, row: int, k: int) -> float:
    return rows.factors[row, survey.columns[k]] if rows.factors.shape[1] and k < len(survey.columns) else 1.0


@helper
def _take_counts(rows: Rows, survey: Survey, row: int, out: Observations, slot: int) -> int:
    """Returns how many parts are present."""
    size, missing = out.values.shape[1], 0
    for k in range(size):
        share = rows.shares[row, survey.columns[k]] if k < len(survey.columns) else 0.0
        out.values[slot, k] = 0.0 if math.isnan(share) else share
        if out.factors.shape[1]:
            out.factors[slot, k] = 0.0 if math.isnan(share) else _factor(rows, survey, row, k)
            missing += math.isnan(share)
    return size - missing


@helper
def _take_logs(rows: Rows, survey: Survey, row: int, stand_in: float, logs: Array, slot: int) -> tuple[float, int]:
    """Returns their sum, and how many parts are present."""
    size, total, log_sum, dormant, missing = logs.shape[1], 0.0, 0.0, 0, 0
    as_written = size == rows.shares.shape[1] and not rows.factors.shape[1]
    for k in range(size * as_written):
        as_written &= rows.shares[row, k] >= survey.least
    if as_written:  # as most rows are
        for k in range(size):
            logs[slot, k] = math.log(rows.shares[row, k])
            log_sum += logs[slot, k]
        return log_sum, size
    for column in survey.columns:
        dormant += survey.dormancy and _dormant(rows, row, column)
        missing += math.isnan(rows.shares[row, column])
    dormant = dormant if size - dormant - missing > 1 else 0  # a mix needs two parts
    missing = missing if size - missing > 1 else 0
    for k in range(size):
        share = rows.shares[row, survey.columns[k]] if k < len(survey.columns) else 0.0
        if (dormant and _dormant(rows, row, survey.columns[k])) or (missing and math.isnan(share)):
            logs[slot, k] = math.nan
        else:
            logs[slot, k] = max(share if share > 0.0 else stand_in, survey.least)
            logs[slot, k] /= _factor(rows, survey, row, k)
            total += logs[slot, k]
    for k in range(size):
        logs[slot, k] = math.log(logs[slot, k] / total)
        log_sum += 0.0 if math.isnan(logs[slot, k]) else logs[slot, k]
    return log_sum, size - dormant - missing


@helper
def _as_counts(out: Observations, slot: int) -> float:
    """Turn reshaped logs back into shares, and return their sum. Known effects are already out of them."""
    log_sum = 0.0
    for k in range(out.values.shape[1]):
        given = not math.isnan(out.values[slot, k])
        log_sum += out.values[slot, k] if given else 0.0
        out.values[slot, k] = math.exp(out.values[slot, k]) if given else 0.0
        if out.factors.shape[1]:
            out.factors[slot, k] = given
    return log_sum


@helper
def _log_factorial(count: float) -> float:
    if count < _STIRLING_FROM:
        return math.lgamma(count + 1.0)
    r = 1.0 / count
    return (count + 0.5) * math.log(count) - count + 0.5 * LOG_TWO_PI + r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))


@kernel
def read_into(out: Observations, rows: Rows, survey: Survey, shape: Shape, first: int, end: int) -> int:
    values, count = out.values, 0
    counts, size = survey.sampling > 0.0, values.shape[1]
    for row in range(first, end):
        if survey.repeats and _filled_forward(rows, survey, row):
            continue
        total, base, present = rows.totals[row] * survey.overlap, 0.0, size
        if not counts or len(shape.weights):
            log_sum, present = _take_logs(rows, survey, row, 0.5 / total if counts else survey.stand_in, values, count)
            base = (_reshape(shape, values, count) if len(shape.weights) else 0.0) - log_sum
        else:
            present = _take_counts(rows, survey, row, out, count)
        if present < 2:
            continue
        if counts:
            if len(shape.weights):  # the map scales sampling's noise too, as if the counts were that much finer
                base, total = base + _as_counts(out, count) - (present - 1) * math.log(shape.scale), total / shape.scale
            base += _log_factorial(total)
            for k in range(size):
                base -= _log_factorial(values[count, k] * total)
                if out.factors.shape[1] and values[count, k]:
                    base += values[count, k] * total * math.log(out.factors[count, k])
        out.facts[count, ELAPSED], out.facts[count, TOTAL], out.facts[count, BASE] = (
            _elapsed(rows, survey, row),
            total,
            base,
        )
        out.facts[count, PRESENT], out.positions[count] = present, rows.positions[row]
        out.facts[count, SLACK] = rows.slack[row] * shape.scale
        count += 1
    return count


def model_size(survey: Survey) -> int:
    """A mix needs two parts: where one holds everything, an empty one keeps it company."""
    return max(len(survey.columns), 2)


def empty_observations(count: int, size: int, factored: bool) -> Observations:
    factors = np.zeros((count, size * factored))
    return Observations(np.empty((count, size)), np.empty((count, BASE + 1)), np.empty(count, np.int64), factors)


def observe(rows: Rows, survey: Survey, shape: Shape | None, first: int = 0) -> Observations:
    """The rows from `first` on, less those that were filled forward."""
    count, size = len(rows.totals) - first, model_size(survey)
    known = survey.sampling and (rows.factors.shape[1] or shape is not None or np.isnan(rows.shares).any())
    out = empty_observations(count, size, bool(known) or survey.priced)
    if survey.priced:
        logs, unpriced = growth(rows, survey.quoted)
        slack = max(survey.market, allowance_for(survey.market, survey))
        out.factors[:, : len(survey.columns)] = logs[first:, survey.columns]
        rows = rows._replace(slack=rows.slack + unpriced * 2 * slack)
    kept = read_into(out, rows, survey, shape or NO_SHAPE, first, len(rows.totals))
    return out if kept == count else out.take(slice(kept))
