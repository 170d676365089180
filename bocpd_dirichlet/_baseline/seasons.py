"""The cycles that a series may have, as columns to regress on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.layout import Array
from .reading import weekday_of

NAMES = ("day", "week", "year")
YEAR = 365.2425  # days
_MOST_WAVES = {"day": 10, "year": 6, "rows": 12}  # two rush hours need many; a month's detail is enough of a year
_SHIFTING_WAVES = 2
_LEAST_CYCLES = 1.75  # with less, a cycle is any wander
_CYCLES_PER_KNOT, _MOST_KNOTS = {"day": 45, "week": 26, "year": 8, "rows": 20}, 16  # how slowly a season may shift
_LONGEST_PERIOD, _LEAST_REPEATS = 400, 6  # for a period that nobody named; regular changes must not pass for one
_PEAK = 4.0  # times the power of the frequencies around it
_NEARLY_WHOLE = 0.25  # of a cycle, over the whole series


class Term(NamedTuple):
    """A block of columns that is kept or dropped as one."""

    cycle: str  # "day", "week", "year" or "rows"
    period: float  # in days, or in rows
    waves: int = 0  # for "week": 0 is the weekend alone, and 3 each weekday
    weekend: bool = False  # the waves apply with the weekend's flag
    knots: tuple[float, ...] = ()  # the times between which the term shifts

    @property
    def width(self) -> int:
        return max(2 * self.waves, 1) * max(len(self.knots), 1)

    def columns(self, days: Array, positions: Array) -> Array:
        """They are scaled so that one prior variance suits them all. A row without a date gets zeros."""
        times = positions if self.cycle == "rows" else days
        flag = ((weekday_of.py_func(days) >= 5) - 2 / 7)[:, None]
        order = np.arange(1, self.waves + 1)
        angles = ((np.floor(times) if self.cycle == "week" else times) % self.period * (2 * math.pi / self.period))[
            :, None
        ]
        columns = (
            np.hstack([np.cos(angles * order), np.sin(angles * order)]) / np.tile(order, 2) if self.waves else flag
        )
        columns = columns * flag if self.weekend else columns
        if self.knots:
            hats = np.array([np.interp(times, self.knots, hat) for hat in np.eye(len(self.knots))]).T
            columns = (columns[:, :, None] * hats[:, None, :]).reshape(len(times), -1)
        return np.where(np.isnan(times)[:, None], 0.0, columns)


def _waves(cycle: str, period: float, step: float) -> int:
    return min(int(period / step / 2 + 0.1), _MOST_WAVES[cycle])


def _periods(residuals: Array, positions: Array) -> list[float]:
    """The period of the clearest peak in the spectrum, and those of which it could be an overtone."""
    count = int(positions[-1] - positions[0]) + 1
    if count < 2 * _LEAST_REPEATS or count > 4 * len(positions):
        return []
    steps = np.zeros((count, residuals.shape[1]))
    steps[positions - positions[0]] = residuals
    power = (np.abs(np.fft.rfft(steps, axis=0)) ** 2).sum(axis=1)
    padded = np.pad(power, 8, mode="reflect")
    around = np.median(np.lib.stride_tricks.sliding_window_view(padded, 17), axis=1)
    lowest = max(_LEAST_REPEATS, math.ceil(count / _LONGEST_PERIOD))
    peak = lowest + int((power / (around + 1e-300))[lowest:].argmax())
    if power[peak] < (_PEAK + 2 * math.log(count) / residuals.shape[1]) * around[peak]:
        return []
    fine = (peak + np.linspace(-1, 1, 41)) / count
    power = [(np.abs(np.exp(2j * math.pi * cycles * np.arange(count)) @ steps) ** 2).sum() for cycles in fine]
    periods = [multiple / fine[np.argmax(power)] for multiple in (1, 2, 3, 7)]
    periods = [round(p) if abs(round(p) - p) * count / p**2 < _NEARLY_WHOLE else p for p in periods]
    return [float(p) for p in periods if 2 <= p <= min(_LONGEST_PERIOD, count / _LEAST_REPEATS)]


def _dated_terms(cycle: str, days: Array, asked: bool) -> list[Term]:
    gaps = np.diff(np.unique(days))
    if not len(gaps):
        return []
    step, span, weekends = float(np.median(gaps)), np.ptp(days), np.unique(weekday_of.py_func(days) >= 5).size > 1
    if cycle == "day" and step <= 0.5 and span >= (1 if asked else _LEAST_CYCLES):
        waves = _waves(cycle, 1.0, step)
        return [Term(cycle, 1.0, waves), *[Term(cycle, 1.0, waves, weekend=True)] * weekends]
    if cycle == "week" and step < 4:
        # Among hours, the first weekend is expected before it has been seen twice.
        weekend = weekends and (asked or step <= 0.5 or span > 7)
        return [Term(cycle, 7.0)] * bool(weekend) + [Term(cycle, 7.0, 3)] * bool(span >= 7 * _LEAST_CYCLES)
    if cycle == "year" and step < YEAR / 2 and span >= YEAR * (1 if asked else _LEAST_CYCLES):
        return [Term(cycle, YEAR, _waves(cycle, YEAR, step))]
    return []


def _shifting(term: Term, times: Array) -> list[Term]:
    knots = min(int(np.ptp(times) / term.period / _CYCLES_PER_KNOT[term.cycle]), _MOST_KNOTS)
    if knots < 2 or (term.cycle == "week" and term.waves):
        return []
    spaced = tuple(np.linspace(times.min(), times.max(), knots).tolist())
    return [term._replace(waves=min(term.waves, _SHIFTING_WAVES), knots=spaced)]


def candidates(seasons: Sequence[str | float], days: Array, positions: Array, steps: Array) -> list[list[Term]]:
    """Rival sets of terms, for the seasons asked for or for "auto". `steps` are the rows' innovations."""
    dated, auto = days[np.isfinite(days)], "auto" in seasons
    terms = [term for cycle in NAMES if auto or cycle in seasons for term in _dated_terms(cycle, dated, not auto)]
    periods = [[float(season) for season in seasons if not isinstance(season, str)]]
    if auto and not len(dated):
        periods = [[period] for period in _periods(steps, positions)] or periods
    rivals = [terms + [Term("rows", period, _waves("rows", period, 1)) for period in rival] for rival in periods]
    return [
        rival + [new for term in rival for new in _shifting(term, positions if term.cycle == "rows" else dated)]
        for rival in rivals
    ]
