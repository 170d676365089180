"""The cycles that a series may have, as columns to regress on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array
from .._numerics.jit import kernel
from .reading import DAILY, WEEK, WORKDAYS, weekday_of

NAMES = ("day", "week", "month", "year")
YEAR = 365.2425  # days
MONTH, TURN = YEAR / 12, 4  # days; so many at each end of a month have an effect of their own
_MOST_WAVES = {"day": 10, "year": 6, "rows": 12}  # two rush hours need many; a month's detail is enough of a year
_SHIFTING_WAVES = 2
_LEAST_CYCLES = 1.75  # with less, a cycle is any wander
# How slowly a season may shift. Live, it is remembered for so many cycles, and in hindsight they hold two knots.
CYCLES_REMEMBERED, _MOST_KNOTS = {"day": 90, "week": 40, "month": 36, "year": 16, "rows": 40}, 16
_LONGEST_PERIOD, _LEAST_REPEATS = 400, 6  # for a period that nobody named; regular changes must not pass for one
_PEAK = 4.0  # times the power of the frequencies around it
_AROUND, _STRONGEST = 8, 64  # frequencies on either side; how many are compared with theirs
_THINNEST = 32  # rows for each that is given
_NEARLY_WHOLE = 0.25  # of a cycle, over the whole series
_WEEKLY_WAVES = int(WEEK) // 2  # enough to give each day its own effect
_ORDERS, _DAYS = np.arange(1, _WEEKLY_WAVES + 1)[:, None], np.arange(WEEK)
_WEEKEND = 1.0 * (weekday_of(_DAYS) >= WORKDAYS)
_WEEKEND_SHARE = float(_WEEKEND.mean())
# The slope of each weekly wave on the weekend's flag.
_WEEKEND_WAVES = np.vstack([wave(2 * np.pi * _ORDERS * _DAYS / WEEK) / _ORDERS for wave in (np.cos, np.sin)]) @ (
    _WEEKEND / (WEEK * _WEEKEND.var())
)


class Term(NamedTuple):
    """A block of columns that is kept or dropped as one."""

    cycle: str  # one of NAMES, or "rows"
    period: float  # in days, or in rows
    waves: int = 0  # for "week": 0 is the weekend alone, and 3 each weekday; for "month": the days at each end
    weekend: bool = False  # the waves apply with the weekend's flag
    knots: tuple[float, ...] = ()  # the times between which the term shifts

    @property
    def width(self) -> int:
        return (2 * self.waves or 1) * (len(self.knots) or 1)


@kernel
def _fill(
    times: Array, period: float, waves: int, weekend_only: bool, weekly: bool, knots: Array, out: Array, first: int
) -> None:
    """Write a season's regressors: cosines and then sines, each over its order.

    With knots, each is shared between the two around the row.
    With no waves, the one column is the weekend's flag.
    """
    shifts = max(len(knots), 1)
    for row in range(len(times)):
        if math.isnan(times[row]):
            continue
        knot, later, time = 0, 0.0, math.floor(times[row]) if weekly else times[row]
        weekend = 1.0 * (weekday_of(time) >= WORKDAYS) if weekly or weekend_only else 0.0
        # The weekend's own waves are zero on weekdays, or weekdays would seem to tell of them.
        flag = weekend if weekend_only else 1.0 if waves else weekend - _WEEKEND_SHARE
        if len(knots) > 1:  # they are evenly spaced
            along = min(max((time - knots[0]) / (knots[1] - knots[0]), 0.0), shifts - 1.0)
            knot = min(int(along), shifts - 2)
            later = along - knot
        angle = 2 * math.pi * (time / period - math.floor(time / period))
        across, up, cosine, sine = math.cos(angle), math.sin(angle), 1.0, 0.0
        for order in range(max(waves, 1)):
            cosine, sine = cosine * across - sine * up, sine * across + cosine * up
            for column, wave in (order, cosine if waves else 1.0), (waves + order, sine if waves else 1.0):
                value, place = wave * flag / (order + 1), first + column * shifts + knot
                if weekly and waves:  # less the part that the weekend's own column has
                    value -= _WEEKEND_WAVES[column] * weekend
                out[row, place] = value * (1.0 - later)
                if later:
                    out[row, place + 1] = value * later


def _turn_of_month(days: Array) -> Array:
    """Return a column for each of a month's last and first days, less its mean."""
    dates = (np.floor(np.nan_to_num(days)).astype(np.int64) + TURN).view("datetime64[D]")
    since = (dates - dates.astype("datetime64[M]")).view(np.int64)
    return ((since[:, None] == np.arange(2 * TURN)) - 1 / MONTH) * np.isfinite(days)[:, None]


def design(terms: Sequence[Term], days: Array, positions: Array) -> Array:
    """Return the terms' columns, scaled so that one prior variance suits them all. A row without a date gets zeros."""
    widths = [term.width for term in terms]
    out, first = np.zeros((len(days), sum(widths))), 0
    for (cycle, period, waves, weekend, knots), width in zip(terms, widths, strict=True):
        if cycle == "month":
            out[:, first : first + width] = _turn_of_month(days)
        else:
            times = positions.astype(float) if cycle == "rows" else days
            _fill(times, period, waves, weekend, cycle == "week", np.array(knots, float), out, first)
        first += width
    return out


def _waves(cycle: str, period: float, step: float) -> int:
    return min(int(period / step / 2 + 0.1), _MOST_WAVES[cycle])


def likely_periods(residuals: Array, positions: Array) -> list[float]:
    """Return the period of the clearest peak in the spectrum, and those of which it could be an overtone."""
    count = int(positions[-1] - positions[0]) + 1
    if count < 2 * _LEAST_REPEATS or count > _THINNEST * len(positions):
        return []
    steps = np.zeros((count, residuals.shape[1]))
    steps[positions - positions[0]] = residuals
    power = (np.abs(np.fft.rfft(steps, axis=0)) ** 2).sum(axis=1)
    lowest = max(_LEAST_REPEATS, math.ceil(count / _LONGEST_PERIOD))
    strongest = lowest + np.argsort(power[lowest:])[-_STRONGEST:]
    near = np.abs(strongest[:, None] + np.arange(-_AROUND, _AROUND + 1))
    around = np.sort(power[np.minimum(near, np.abs(2 * (len(power) - 1) - near))])[:, _AROUND]
    heights = power[strongest] / (around + 1e-300)
    if heights.max() < _PEAK + 2 * math.log(count) / residuals.shape[1]:
        return []
    fine = (strongest[heights.argmax()] + np.linspace(-1, 1, 41)) / count
    power = [(np.abs(np.exp(2j * math.pi * cycles * positions) @ residuals) ** 2).sum() for cycles in fine]
    periods = [multiple / fine[np.argmax(power)] for multiple in (1, 2, 3, WEEK)]
    periods = [round(p) if abs(round(p) - p) * count / p**2 < _NEARLY_WHOLE else p for p in periods]
    return [float(p) for p in periods if 2 <= p <= min(_LONGEST_PERIOD, count / _LEAST_REPEATS)]


def terms_for(seasons: Sequence[str | float], step: float) -> list[Term]:
    """Return the terms of the seasons asked for, or of all that rows `step` days apart could show.

    0 is an unknown step.
    """
    terms = []
    if "day" in seasons or ("auto" in seasons and 0 < step <= 0.5):
        waves = max(_waves("day", 1.0, step or 1 / 24), 1)
        terms += [Term("day", 1.0, waves), Term("day", 1.0, waves, weekend=True)]
    if "week" in seasons or ("auto" in seasons and 0 < step < DAILY):
        terms += [Term("week", WEEK), Term("week", WEEK, _WEEKLY_WAVES)]
    if "month" in seasons or ("auto" in seasons and 0.5 < step < 2):
        terms += [Term("month", MONTH, TURN)]
    if "year" in seasons or ("auto" in seasons and 0 < step < YEAR / 2):
        terms += [Term("year", YEAR, max(_waves("year", YEAR, step or 1.0), 1))]
    periods = [float(season) for season in seasons if not isinstance(season, str)]
    return terms + [Term("rows", period, _waves("rows", period, 1)) for period in periods]


def rows_needed(term: Term, step: float) -> float:
    """Return the number of rows that must be seen before the term is used.

    Among hours, the first weekend is expected before it has been seen twice.
    """
    if term.weekend or not term.waves or term.cycle == "month":
        return 0.0
    return _LEAST_CYCLES * term.period / (1.0 if term.cycle == "rows" else step or term.period)


def shifting(term: Term, days: Array, positions: Array) -> list[Term]:
    """Return the term by which this one changes over the series, if that is long enough."""
    if term.cycle == "month":
        return []
    times = positions if term.cycle == "rows" else days[np.isfinite(days)]
    knots = min(int(2 * np.ptp(times) / term.period / CYCLES_REMEMBERED[term.cycle]), _MOST_KNOTS)
    if knots < 2 or (term.cycle == "week" and term.waves):
        return []
    spaced = tuple(np.linspace(times.min(), times.max(), knots).tolist())
    return [term._replace(waves=min(term.waves, _SHIFTING_WAVES), knots=spaced)]


def spacing(days: Array) -> float:
    """Return the usual days from one date to the next, or 0."""
    if np.isnan(days).all():
        return 0.0
    gaps = np.diff(np.sort(days, kind="stable"))  # that kind is quick on days that are in order
    return float(np.median(gaps)) if len(gaps := gaps[gaps > 0]) else 0.0
