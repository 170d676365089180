"""From rows as written to what the runs score."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.jit import helper, kernel
from .._numerics.layout import Array
from .model import Shape, Survey

# A row's facts: the usual steps since the last one, its sum, how many parts it holds, and the term of its log density
# that no run affects.
ELAPSED, TOTAL, PRESENT, BASE = range(4)
_LONG_WEEKEND = 4  # rows
_DORMANT_AFTER = 6  # zeros in a row; by then the runs have settled whether the part's leaving was a change
LOOK_BACK = 2 * _LONG_WEEKEND + 3  # earlier rows on which the reading of a row can depend
LARGEST_TOTAL = 1e12  # beyond it, differences of log-gammas are mostly rounding
SAME = 1e-13  # relative; what rescaling a row can do to its shares
_FAR = 25.0  # typical squared steps; a mix that went this far and stays there was not filled forward
_LONGEST_GAP = 1e4  # usual steps
_MONDAY = 4  # days after the epoch
_NO_SHAPE = Shape(np.empty(0), np.empty(0), np.empty((0, 0)), np.empty(0), 1.0)


class Rows(NamedTuple):
    """Rows that are not blank, as written but scaled to sum to one."""

    shares: Array
    totals: Array
    days: Array  # NaN without a date
    positions: Array

    def take(self, chosen: slice | Array) -> "Rows":
        return Rows(self.shares[chosen], self.totals[chosen], self.days[chosen], self.positions[chosen])


class Observations(NamedTuple):
    values: Array  # log shares, NaN for a part that is absent; for counts, shares
    facts: Array
    positions: Array

    def take(self, chosen: slice) -> "Observations":
        return Observations(self.values[chosen], self.facts[chosen], self.positions[chosen])


@kernel
def _close(values: Array, days: Array, first: int, rows: Rows) -> int:
    count = 0
    for row in range(len(values)):
        largest = total = 0.0
        for k in range(values.shape[1]):
            largest = max(largest, values[row, k])
        if largest > 0.0:
            for k in range(values.shape[1]):
                total += values[row, k] / largest  # the plain sum may overflow
            for k in range(values.shape[1]):
                rows.shares[count, k] = values[row, k] / largest / total
            rows.totals[count] = min(total * largest, LARGEST_TOTAL)
            rows.days[count], rows.positions[count] = days[row], first + row
            count += 1
    return count


def empty_rows(count: int, width: int) -> Rows:
    return Rows(np.zeros((count, width)), np.empty(count), np.empty(count), np.empty(count, np.int64))


def closed(values: Array, days: Array, first_position: int = 0) -> Rows:
    rows = empty_rows(*values.shape)
    return rows.take(slice(_close(values, days, first_position, rows)))


@helper
def weekday_of(day: float) -> float:
    """Days since Monday began."""
    return (day - _MONDAY) % 7.0


@helper
def working_days(day: float) -> float:
    """A clock that stands still from Saturday to Monday."""
    return (day - _MONDAY) // 7.0 * 5.0 + np.minimum((day - _MONDAY) % 7.0, 5.0)


@helper
def _filled_forward(rows: Rows, survey: Survey, row: int) -> bool:
    """Whether the row only repeats the last. Straight after a far move, a few repeats are news: the mix stayed."""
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
    last = row - 1
    while last > max(row - _LONG_WEEKEND - 1, 0) and survey.repeats and _filled_forward(rows, survey, last):
        last -= 1
    day, earlier = rows.days[row], rows.days[last] if row else math.nan
    gap = working_days(day) - working_days(earlier) if survey.weekdays else day - earlier
    return min(gap / survey.step, _LONGEST_GAP) if survey.step > 0.0 and gap >= 0.0 else 1.0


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
def _take_logs(rows: Rows, survey: Survey, row: int, stand_in: float, logs: Array, slot: int) -> tuple[float, int]:
    """Returns their sum, and how many parts are present."""
    size, total, log_sum, dormant = logs.shape[1], 0.0, 0.0, 0
    for column in survey.columns:
        dormant += survey.dormancy and _dormant(rows, row, column)
    dormant = dormant if size - dormant > 1 else 0  # a mix needs two parts
    for k in range(size):
        share = rows.shares[row, survey.columns[k]] if k < len(survey.columns) else 0.0
        if dormant and _dormant(rows, row, survey.columns[k]):
            logs[slot, k] = math.nan
        else:
            logs[slot, k] = max(share if share > 0.0 else stand_in, survey.least)
            total += logs[slot, k]
    for k in range(size):
        logs[slot, k] = math.log(logs[slot, k] / total)
        log_sum += 0.0 if math.isnan(logs[slot, k]) else logs[slot, k]
    return log_sum, size - dormant


@kernel
def _read(rows: Rows, survey: Survey, shape: Shape, first: int, out: Observations) -> int:
    values, count = out.values, 0
    counts, size = survey.sampling > 0.0, values.shape[1]
    for row in range(first, len(rows.totals)):
        if survey.repeats and _filled_forward(rows, survey, row):
            continue
        total, base, present = rows.totals[row], 0.0, size
        if not counts or len(shape.weights):
            log_sum, present = _take_logs(rows, survey, row, 0.5 / total if counts else survey.stand_in, values, count)
            base = (_reshape(shape, values, count) if len(shape.weights) else 0.0) - log_sum
        if counts:
            base += math.lgamma(total + 1.0)
            for k in range(size):
                if len(shape.weights):
                    base, values[count, k] = base + values[count, k], math.exp(values[count, k])
                else:
                    values[count, k] = rows.shares[row, survey.columns[k]] if k < len(survey.columns) else 0.0
                base -= math.lgamma(values[count, k] * total + 1.0)
        out.facts[count, ELAPSED], out.facts[count, TOTAL], out.facts[count, BASE] = (
            _elapsed(rows, survey, row),
            total,
            base,
        )
        out.facts[count, PRESENT], out.positions[count] = present, rows.positions[row]
        count += 1
    return count


def model_size(survey: Survey) -> int:
    """A mix needs two parts: where one holds everything, an empty one keeps it company."""
    return max(len(survey.columns), 2)


def observe(rows: Rows, survey: Survey, shape: Shape | None, first: int = 0) -> Observations:
    """The rows from `first` on, less those that were filled forward."""
    count = len(rows.totals) - first
    out = Observations(np.empty((count, model_size(survey))), np.empty((count, 4)), np.empty(count, np.int64))
    kept = _read(rows, survey, shape or _NO_SHAPE, first, out)
    return out if kept == count else out.take(slice(kept))
