"""Lindon and Malek's sequential test that counts follow an intended split, over the stages of a schedule.

Each stage's Bayes factor is a martingale that starts at one, so their product is one too. The p-value is that of all
the counts. Alarms come from a second copy of the test, the watch, which starts again whenever it rejects the split.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import grown
from .._numerics.blocks import Array, Record
from .._numerics.jit import helper, kernel, routine
from .._preprocess.rows import ANYWHERE, Rows
from .alarms import Raised
from .kinds import SPLIT
from .policy import FAR_LARGER

ALARM_P_VALUE = 0.01
TEST = np.dtype(
    [(name, "f8") for name in ("p_value", "earlier", "watched", "recovery")]  # the last three are in nats
    + [(name, "i8") for name in ("stage", "began", "alarms", "rejections")]
)
(
    TOTALS,  # in the present stage
    WATCHED,  # in the open arms, since the watch `began`
    SEEN,  # the counts that show the mismatch which has had its alarm,
    DUE,  # and what they should have been
    LAST_STRAY,  # one more than the position of a closed arm's latest visitor
    SPLIT_FIELDS,
) = range(6)
_PRIOR_COUNTS = 1000.0  # expects mismatches of about a point; any value keeps the test valid
_RECOVERED = 7.0  # nats for the split, against half of the known mismatch
_ALIKE = 0.5  # the cosine between two mismatches that are one
_QUIET_ROWS = 100  # after which an alarm is forgotten, and the next visitor in a closed arm is news again
_NONE, _STRAY, _MISMATCH = range(3)


@helper
def _stirling_remainder(x: float) -> float:
    return 1 / (12 * x) if x > 1e3 else math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)


@routine
def log_factor(counts: Array, split: Array) -> float:
    """Return the log Bayes factor against the split, among its open arms. Stirling's form keeps huge counts precise."""
    total, arms, log_odds = _PRIOR_COUNTS, 0, 0.0
    for k in range(len(split)):
        total, arms = total + counts[k] * (split[k] > 0.0), arms + (split[k] > 0.0)
    for k in range(len(split)):
        if split[k] > 0.0:
            alpha, due = _PRIOR_COUNTS * split[k] + counts[k], total * split[k]
            log_ratio = math.log1p((alpha - due) / due) if 2.0 * alpha > due else math.log(alpha / due)
            log_odds += (alpha - 0.5) * log_ratio - (alpha - due)
            log_odds += _stirling_remainder(alpha) - _stirling_remainder(_PRIOR_COUNTS * split[k])
    log_odds -= _stirling_remainder(total) - _stirling_remainder(_PRIOR_COUNTS)
    return log_odds - 0.5 * (arms - 1) * math.log(total / _PRIOR_COUNTS)


@routine
def _compare(counts: Array, split: Array, known: Array) -> tuple[float, float, float, float]:
    """Return the counts' total in the open arms, and the three products of their mismatch and the known one.

    The products are in the chi-squared metric.
    """
    total = own = both = earlier_size = 0.0
    for k in range(len(split)):
        total += counts[k] * (split[k] > 0.0)
    for k in range(len(split)):
        if split[k] > 0.0 and total:
            error, other = counts[k] / total - split[k], known[k] - split[k]
            own += error**2 / split[k]
            both += error * other / split[k]
            earlier_size += other**2 / split[k]
    return total, own, both, earlier_size


@helper
def _restart(test: Record, cells: Array, position: int) -> None:
    test.began, test.watched, test.recovery = position, 0.0, 0.0
    for k in range(cells.shape[1]):
        cells[WATCHED, k] = 0.0


@helper
def _unspent_alarms(test: Record, position: int) -> int:
    """Return the number of alarms so far, less one for each quiet stretch since the watch began."""
    return max(test.alarms - (position - test.began) // _QUIET_ROWS, 0)


@routine
def _watch(test: Record, cells: Array, counts: Array, split: Array, position: int, bar: float, known: Array) -> float:
    """Take in a row. Returns the log Bayes factor if that shows a mismatch which is news, and otherwise 0."""
    whole = 0.0
    for k in range(len(split)):
        cells[WATCHED, k] += counts[k] * (split[k] > 0.0)
        known[k] = split[k] * (cells[SEEN, k] + 0.5) / (cells[DUE, k] + 0.5)
        whole += known[k]
    for k in range(len(split)):  # a CUSUM for the return to the split
        known[k] /= whole
        test.recovery -= counts[k] * math.log(0.5 + 0.5 * known[k] / split[k]) if counts[k] * split[k] else 0.0
    test.recovery = max(test.recovery, 0.0) * (test.rejections > 0)
    # Alarms in close succession raise the bar, so that noise beyond sampling cannot flood. One accident does not.
    alarms = _unspent_alarms(test, position)
    bar *= max(alarms + (test.rejections > 0), 1)
    evidence = test.watched + log_factor(cells[WATCHED], split)
    if evidence < bar:
        if test.recovery > _RECOVERED:
            test.rejections = 0
            _restart(test, cells, position)
        return 0.0
    total, own, both, earlier_size = _compare(cells[WATCHED], split, known)
    # The first rejection may rest on counts that were mostly fair, so it does not give the mismatch's size.
    other = both < _ALIKE * math.sqrt(own * earlier_size) or (
        test.rejections > 1 and own > FAR_LARGER**2 * earlier_size
    )
    is_reportable = not test.rejections or (other and log_factor(cells[WATCHED], known) >= bar)
    last_total, last, _, _ = _compare(counts, split, known)
    alone = is_reportable and last_total * last > total * own  # as after an hour of bots
    kept = not is_reportable and test.rejections > 1
    for k in range(len(split)):
        cells[SEEN, k] = kept * cells[SEEN, k] + (counts[k] * (split[k] > 0.0) if alone else cells[WATCHED, k])
        cells[DUE, k] = kept * cells[DUE, k] + split[k] * (last_total if alone else total)
    if is_reportable:
        test.rejections, test.alarms = 1, alarms + 1
    else:
        test.rejections += 1
    if not is_reportable:
        _restart(test, cells, position)
    return evidence * is_reportable


@kernel
def _advance(
    tests: Array,
    cells: Array,
    values: Array,
    plan: Array,
    stages: Array,
    first: int,
    p_values: Array,
    bar: float,
    known: Array,
) -> tuple[int, int, float]:
    """Test up to the first row with an alarm. Returns how many rows that was, the alarm's cause and its evidence."""
    test = tests[0]
    for row in range(len(values)):
        counts, split, position, filled, stray = values[row], plan[stages[row]], first + row, False, False
        for k in range(len(split)):
            filled |= counts[k] > 0.0
        if filled and test.stage != stages[row] and test.stage >= 0:
            test.earlier += log_factor(cells[TOTALS], plan[test.stage])
            test.watched, test.began = test.watched + log_factor(cells[WATCHED], plan[test.stage]), position
            for k in range(len(split)):
                cells[TOTALS, k] = cells[WATCHED, k] = 0.0
        for k in range(len(split)):
            cells[TOTALS, k] += counts[k]
            if counts[k] and not split[k]:
                stray |= not cells[LAST_STRAY, k] or position - cells[LAST_STRAY, k] >= _QUIET_ROWS
                cells[LAST_STRAY, k], test.p_value = position + 1, 0.0
        if filled:
            test.stage = stages[row]
            test.p_value = min(test.p_value, math.exp(-max(test.earlier + log_factor(cells[TOTALS], split), 0.0)))
        p_values[row] = test.p_value
        if stray:  # one alarm a row: the watch has its say on the next
            for k in range(len(split)):
                cells[WATCHED, k] += counts[k] * (split[k] > 0.0)
            return row + 1, _STRAY, math.inf
        evidence = _watch(test, cells, counts, split, position, bar, known) if filled else 0.0
        if evidence:
            return row + 1, _MISMATCH, evidence
    return len(values), _NONE, 0.0


def _stands_alone(row: Array, totals: Array, split: Array) -> bool:
    """Return whether the last row holds most of the mismatch in the totals, which would then understate it."""
    own, overall = (counts - counts.sum() * split for counts in (row, totals))
    return bool(np.linalg.norm(overall - own) < np.linalg.norm(own))


def allow_steps(rows: Rows, stages: Array, last_stage: int = -1) -> None:
    """Let the level go anywhere on the first row of each stage. `stages` has one for each of `rows`."""
    rows.slack[np.diff(stages, prepend=last_stage if last_stage >= 0 else stages[:1]) != 0] = ANYWHERE


class SplitTest(NamedTuple):
    state: Array  # one TEST
    cells: Array  # [field, part]

    @classmethod
    def begun(cls, width: int) -> "SplitTest":
        test = cls(np.zeros(1, TEST), np.zeros((SPLIT_FIELDS, width)))
        test.state["p_value"], test.state["stage"] = 1.0, -1
        return test

    @property
    def p_value(self) -> float:
        return float(self.state["p_value"][0])

    def after(
        self, values: Array, plan: Array, stages: Array, first_position: int, level: float = ALARM_P_VALUE
    ) -> tuple["SplitTest", Array, list[Raised]]:
        """Return the test once it has seen these rows, its p-value at each, and their alarms at this `level`."""
        extra = values.shape[1] - plan.shape[1]  # parts that appeared later have no expected share
        plan = grown(plan, extra)
        test, p_values, alarms, done = SplitTest(self.state.copy(), self.cells.copy()), np.empty(len(values)), [], 0
        while done < len(values):
            rest = values[done:], plan, stages[done:], first_position + done, p_values[done:]
            taken, cause, evidence = _advance(*test, *rest, -math.log(level), np.empty(values.shape[1]))
            done += taken
            if cause != _NONE:
                position, split = first_position + done - 1, plan[stages[done - 1]]
                counts = test.cells[WATCHED] + values[done - 1] * (split == 0) * (cause == _STRAY)
                began, probability = int(test.state["began"][0]), -math.expm1(-evidence)
                if cause == _MISMATCH and _stands_alone(values[done - 1], counts, split):
                    began, counts = position, values[done - 1]
                alarms.append(Raised(position, began, probability, SPLIT, 1.0, split, counts / counts.sum()))
                if cause == _MISMATCH:
                    _restart(test.state.view(np.recarray)[0], test.cells, position)
        return test, p_values, alarms
