"""The state of the bank of filters, and the trace that it leaves for hindsight.

Runs are numbered through the whole bank. A member's begin at `member.first`, and it has two in each slot: an even one
that began with a jump or a rest, and an odd one that is on a ramp. After the last member's runs comes one more for each
member, which stands in for it while it sleeps.

Time is counted in two ways. A *position* numbers the rows of the input, as a run's `start` and `onset` do. The clock's
`rows`, the slots' `starts` and the runs' names count *observations*, which leave out the rows that tell nothing.
"""

from typing import NamedTuple

import numpy as np

from .._models.conjugate_member import ConjugateMember
from .._models.state_space import StateSpace
from .._numerics.blocks import Array, float_record

SWITCH = 1e-8  # the chance on each row that the dynamics are drawn afresh

HISTORY = (
    "probability",  # given its member
    "path_score",  # the log probability of the likeliest path that ends in the run, less that of its member's best
    "unalarmed",  # the probability that its latest change has had no alarm
    "name",  # twice the number of the observation at which it began, plus one if it is a ramp
    "start",  # its first position
    "onset",  # the position at which its change began, which is earlier if it carries a change on
    "change_type",  # of that change: a jump or a ramp
)
RUN = float_record(*HISTORY, "taken")  # the last is 0 if the run took the latest row for an outlier, and otherwise 1
MEMBER = np.dtype(
    [
        ("first", np.int64),  # run
        ("stand_in", np.int64),  # the run that it has while it sleeps
        ("prior", float),
        ("hazard", float),  # of a jump
        ("ramp_hazard", float),
        ("survival", float),  # the chance that a run goes on, unless it is a ramp that comes to rest
        ("log_hazard", float),  # the logarithms of those three
        ("log_ramp_hazard", float),
        ("log_survival", float),
        ("lasting", float),  # the share of a step that its dynamics keep
        ("horizon", float),  # the rows after which a moving level has forgotten where a change left it
        ("may_sleep", np.int64),
        # These are carried from row to row.
        ("weight", float),
        ("is_asleep", np.int64),
        ("deficit", float),  # asleep, the nats by which its run has lately fallen behind the bank
        ("leader", np.int64),  # the last run of its likeliest path, counted from `first`
        ("ramp_leader", np.int64),  # the same among its ramps
        # These describe the latest row.
        ("switched", float),  # the share of its weight that came from other members
        ("evidence", float),  # the log predictive density
        ("change_type", np.int64),  # of the even run that began
    ],
    align=True,
)
CHANCES = ("hazard", "ramp_hazard", "survival")
CARRIED_BY_MEMBER = ("weight", "is_asleep", "deficit", "leader", "ramp_leader")
CLOCK = float_record(
    "count",  # of the slots in use
    "rows",
    "origin",  # the first position
    "claimed",  # no change up to this position raises another alarm
    "woken",  # the number of the last observation that woke all members
    "outliers",  # their prior probability
    "brief",  # a regime of no more rows than this is part of the change that began it
    "first_variance",  # from a prior, or 0
    "is_conjugate",  # whether the first member is
    "log_evidence",
)
STEP = np.dtype(
    [("live_probability", float), ("run_start", np.int64), ("outlier", bool), ("lasting", float)], align=True
)
SCORE, OUTLIER_SCORE, TAKEN, SCRATCH_LINES = range(4)


class Bank(NamedTuple):
    """The state of the bank."""

    runs: Array  # (runs,) of RUN
    members: Array  # (members,) of MEMBER
    clock: Array  # (1,) of CLOCK
    order: Array  # (slots,): the slots from the oldest to the youngest
    starts: Array  # (slots,): the first observation that each of those stands for
    scratch: Array  # (SCRATCH_LINES, runs of one member)
    model: StateSpace
    conjugate: ConjugateMember


class Trace(NamedTuple):
    """What hindsight needs of each row. A live filter's has no lines."""

    probabilities: Array  # (rows, members, 2 slots), negative where the run took the row for an outlier
    merges: Array  # (rows, 2): the slot that was kept, and the one that the new runs took
    members: Array  # (rows, members) of TRACED_MEMBER
    slots: Array  # (rows, slots) of TRACED_SLOT


TRACED_MEMBER = np.dtype(
    [(name, np.float32) for name in ("weight", "switched", "evidence", "variance")]
    + [("leader", np.int32), ("ramp_leader", np.int32)]  # the names of those runs
    + [("change_type", np.int16), ("source", np.int16)],  # a sleeper has the probabilities of the heaviest member
    align=True,
)
TRACED_SLOT = np.dtype(
    [("start", np.int32), ("onset", np.int32), ("probability", np.float32), ("smoothed", np.float32)], align=True
)
