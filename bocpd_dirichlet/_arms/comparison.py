"""One arm against its control as rows arrive: alarms for a change of lift, and for a difference from the start."""

import json
from typing import Any

import numpy as np
import pandas as pd

from .._decide.alarms import Raised
from .._decide.kinds import OF_SPREAD
from .._engine.live import Live
from .._input.direction import allows
from .._numerics.blocks import Array
from .._output.text import in_percent, lift_in_words, lifts_in_words
from .._preprocess.rows import closed
from .._state import storage
from .._state.arrays import floats, packed, require
from .._state.labels import opened
from .._step import DIFFERENCE, LIFT, Alarm
from .._times.clock import days_of
from .design import TEST_LEVEL
from .lift import LEAST_ROWS, Sums, as_counts, expected_rate, interval, summed, terms_of
from .pairs import Pairing

PARTS = ["arm", "control"]
_SIZED_FROM = 64  # the most rows that an alarm's lift is worked out from


class Comparison:
    """The ordinary filter on the arm's part of the two rates, and a sequential test that the rates are equal.

    That test ends with the first alarm of either kind, since the arm has then been pointed out.
    """

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, options = pairing, pairing.filter_options
        self._stream = storage.Stream(options, Live(options.settings(PARTS, False), len(PARTS)), list(PARTS))
        self._sums = np.zeros(len(Sums._fields))
        self._recent = np.empty((0, len(Sums._fields)))  # the terms of the last rows
        self._is_testing = True

    def frozen(self) -> str:
        """Return the whole state as text."""
        saved = {"sums": packed(self._sums), "recent": packed(self._recent), "testing": self._is_testing}
        return json.dumps(saved | {"stream": storage.frozen(self._stream)})

    @classmethod
    def thawed(cls, text: str, pairing: Pairing) -> "Comparison":
        """Return the comparison that was frozen as this text. Raise a ValueError if it is impossible."""
        comparison, width = cls(pairing), len(Sums._fields)
        with storage.refusing_damage("the state"):
            saved = json.loads(text)
            comparison._stream = stream = storage.thawed(saved["stream"], pairing.filter_options)
            comparison._sums, comparison._recent = floats(saved["sums"], width), floats(saved["recent"], -1, width)
            comparison._is_testing = bool(saved["testing"])
            require(stream.filter is not None and len(comparison._recent) == min(stream.filter.position, _SIZED_FROM))
        return comparison

    def update_many(self, paired: Array, times: pd.Index) -> list[Alarm]:
        """Take in paired rows, and return their alarms."""
        run, counts = self._stream.filter, self._pairing.counts
        assert run is not None
        first, terms = run.position, terms_of(paired, counts)
        known, values = np.vstack([self._recent, terms]), as_counts(terms, counts)
        running = np.vstack([self._sums, terms]).cumsum(axis=0)[1:]

        def time_of(position: int) -> Any:
            return times[position - first] if position >= first else self._stream.labels.get(position, position)

        found = []
        for raised in run.feed(values, closed(values, days_of(times), first)).alarms:
            end = len(known) - (run.position - 1 - raised.raised_position)
            rows = min(raised.raised_position - raised.position + 1, _SIZED_FROM)
            found += self._change(raised, summed(known[end - rows : end]))
        if self._is_testing:
            found = self._difference(running[: found[0]["raised_position"] - first if found else None], first) + found
        alarms = [
            Alarm(raised_time=time_of(each["raised_position"]), time=opened(time_of(each["position"])), **each)
            for each in found
        ]
        self._stream.labels = {position: time_of(position) for position in run.possible_onsets()}
        self._sums, self._recent, self._is_testing = running[-1], known[-_SIZED_FROM:], self._is_testing and not alarms
        return alarms

    def _change(self, raised: Raised, since: Sums) -> list[dict[str, Any]]:
        """Return the fields of the alarm for a change of lift, if it is wanted. `since` sums its rows."""
        pairing, (arm, control) = self._pairing, raised.before.tolist()
        earlier = arm / control - 1 if control else np.inf
        expected = expected_rate(earlier, float(since.control_rate))
        is_wanted = allows(pairing.options.direction, pairing.outcome, raised.after[0] - arm)
        if raised.kind == OF_SPREAD or not is_wanted or not abs(since.rate - expected) >= pairing.options.min_shift:
            return []
        moved = f"{pairing.outcome}: {lifts_in_words(pairing.control, earlier, float(since.lift))}"
        when = {"raised_position": raised.raised_position, "position": raised.position}
        return [when | {"probability": raised.probability, "kind": LIFT, "moved": moved} | self._rates(since, expected)]

    def _difference(self, running: Array, first: int) -> list[dict[str, Any]]:
        """Return the fields of the alarm for the first of these running sums whose interval leaves out no lift."""
        pairing, sums = self._pairing, Sums(*running.T)
        lower, upper = interval(sums, pairing.counts, True, TEST_LEVEL)
        differs = (lower > 0) & allows(pairing.options.direction, pairing.outcome, 1)
        differs |= (upper < 0) & allows(pairing.options.direction, pairing.outcome, -1)
        differs &= sums.rows >= LEAST_ROWS
        rows = np.flatnonzero(differs & (np.abs(sums.rate - sums.control_rate) >= pairing.options.min_shift))
        if not len(rows):
            return []
        so_far = Sums(*running[rows[0]])
        moved = f"{pairing.outcome}: the lift against {pairing.control} so far is {lift_in_words(float(so_far.lift))}"
        fields = {"raised_position": first + int(rows[0]), "position": 0, "probability": 1 - TEST_LEVEL}
        return [fields | {"kind": DIFFERENCE, "moved": moved} | self._rates(so_far, float(so_far.control_rate))]

    def _rates(self, sums: Sums, expected: float) -> dict[str, Any]:
        """Return the fields of an alarm that set the arm's rate beside the one that the control's led one to expect."""
        (outcome, rest), rate = (self._pairing.outcome, self._pairing.rest), float(sums.rate)
        own, other = in_percent([rate, float(sums.control_rate)], rate - expected)
        return {
            "shift": abs(rate - expected),
            "evidence": f"{outcome} was {own}, and in {self._pairing.control} {other}",
            "before": {outcome: expected, rest: 1 - expected},
            "after": {outcome: rate, rest: 1 - rate},
        }
