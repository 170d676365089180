"""`Detector` as a drift detector of river."""

from numbers import Real
from typing import Any

import numpy as np
from river.base import DriftAndWarningDetector

from .._detector import Detector
from .._step import Alarm

# Outcomes come in their millions, and river's models start again at each drift, so a false one must be very rare.
_THRESHOLD_FOR_OUTCOMES = 0.9999


class RiverDetector(DriftAndWarningDetector):
    """Watch a stream of outcomes, or of mixes, as a drift detector of river.

    Parameters
    ----------
    counts
        Whether rows are counts, whose totals say how much they weigh. Outcomes always are.
    threshold
        The probability of a change at which a drift is detected. By default it is 0.9999 for outcomes, else 0.95.
    options
        A dict of any other keywords of `Detector`.

    Attributes
    ----------
    alarm : Alarm or None
        The alarm that the last update raised. It says when the change began, and what moved.

    Examples
    --------
    >>> from bocpd_dirichlet.adapters import RiverDetector
    >>> detector = RiverDetector()
    >>> for outcome in [True] * 200 + [False] * 20:
    ...     detector.update(outcome)
    ...     if detector.drift_detected:
    ...         print(detector.alarm.position)
    200
    """

    def __init__(
        self, counts: bool = False, threshold: float | None = None, options: dict[str, Any] | None = None
    ) -> None:
        super().__init__()
        self.counts, self.threshold, self.options = counts, threshold, options
        self.alarm: Alarm | None = None
        self._has_outcomes, self._last_drift = False, 0
        self._detector = self._new_detector()

    def _new_detector(self) -> Detector:
        keywords: dict[str, Any] = {"counts": self.counts or self._has_outcomes} | (self.options or {})
        if self.threshold is not None:
            keywords["threshold"] = self.threshold
        elif self._has_outcomes and "false_alarm_every" not in keywords:
            keywords.setdefault("threshold", _THRESHOLD_FOR_OUTCOMES)
        return Detector(**keywords)

    def update(self, x: Any) -> None:
        """Take in one outcome or one row, and set `drift_detected`.

        `warning_detected` is set while the likeliest regime began after the last drift, and has had no alarm.

        Parameters
        ----------
        x
            True or False, 1 or 0, one share of two, or a row as a sequence or a dict by part.
        """
        is_outcome = isinstance(x, Real | np.bool_) and x in (0, 1)
        if not self._detector.rows_seen:
            self._has_outcomes = is_outcome
            self._detector = self._new_detector()
        if self._has_outcomes:
            if not is_outcome:
                raise ValueError(
                    f"row {self._detector.rows_seen}: {x!r} is not True or False, as the earlier ones were."
                    " For shares, give each row as a pair, like [0.3, 0.7]."
                )
            x = {"true": int(x), "false": 1 - int(x)}
        step = self._detector.update(x)
        self.alarm, self._drift_detected = step.alarm, step.alarm is not None
        self._last_drift = step.position if step.alarm else self._last_drift
        self._warning_detected = step.position - step.run_length > self._last_drift
