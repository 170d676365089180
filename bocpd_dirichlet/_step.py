"""What a `Detector` says of each row."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from ._output.text import finding

LIFT, DIFFERENCE = "lift", "difference"  # the kinds of alarm that come of comparing an arm with its control


@dataclass(frozen=True)
class Alarm:
    """A change, as it was known when its alarm was raised.

    Attributes
    ----------
    raised_position, raised_time
        The row at which the alarm was raised.
    position, time
        The row at which the change most likely began.
    probability : float
        The posterior probability of a change since the last alarm. For a split or a difference, it is one less the
        p-value, and for being off target it is 1.
    shift : float
        The share of the whole that moved.
    kind : str
        One of "level", "spread", "both", "gradual", "drift", "off_target", "split", "lift", "difference" and "silence".
    moved : str
        Which parts moved, in words.
    evidence : str
        What came, beside what was expected.
    before, after : dict or None
        Each part's share. An alarm for silence has none.

    Examples
    --------
    >>> from bocpd_dirichlet import Detector
    >>> detector = Detector()
    >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
    >>> alarm = steps["alarm"].dropna().iloc[0]
    >>> alarm.position, alarm.raised_position, alarm.kind
    (20, 21, 'level')
    """

    raised_position: int
    raised_time: Any
    position: int
    time: Any
    probability: float
    shift: float
    kind: str
    moved: str
    evidence: str = ""
    before: dict[Hashable, float] | None = field(default=None, repr=False, compare=False)
    after: dict[Hashable, float] | None = field(default=None, repr=False, compare=False)

    @property
    def id(self) -> str:
        """A name that is the same whenever the same rows are replayed, and differs for each alarm of a series."""
        outcome = f"-{next(iter(self.after))}" if self.after and self.kind in (LIFT, DIFFERENCE) else ""
        return f"{self.kind}-{self.position}-{self.raised_position}{outcome}"

    def __str__(self) -> str:
        return finding(self)


@dataclass(slots=True)
class Step:
    """What is known after one row.

    Attributes
    ----------
    position, time
        The row's number from 0, and its time.
    live_probability : float
        The posterior probability that a regime began within the last ten rows.
    run_length : int
        The rows since the likeliest start of the present regime.
    outlier : bool
        Whether the row looks like an outlier. So does the first row after a jump, until the next confirms it.
    alarm : Alarm or None
        The alarm that this row raised.
    split_p_value : float or None
        With `expected_shares`, the p-value of that split. It is valid however often you look.

    Examples
    --------
    >>> from bocpd_dirichlet import Detector
    >>> detector = Detector()
    >>> steps = detector.update_many([[60, 40]] * 20 + [[70, 30]] * 5)
    >>> detector.update([70, 30]).run_length
    5
    """

    position: int
    time: Any
    live_probability: float
    run_length: int
    outlier: bool
    alarm: Alarm | None
    split_p_value: float | None
