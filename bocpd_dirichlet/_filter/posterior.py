"""The owner of the bank's state: it sets the bank up, feeds it, and shows what its runs believe."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._models import state_space
from .._models.conjugate_member import conjugate_member
from .._models.dynamics import Dynamics
from .._models.state_space import BELIEFS, LANES, PART_BELIEFS
from .._numerics import normalizer
from .._numerics.arrays import copied, copy_of, with_parts
from .._numerics.blocks import Array
from .._numerics.jit import call
from .._preprocess.observations import Observations
from .bank import PATIENCE, advance
from .bank_state import (
    CARRIED_BY_MEMBER,
    CHANCES,
    CLOCK,
    HISTORY,
    MEMBER,
    RUN,
    SCRATCH_LINES,
    TRACED_MEMBER,
    TRACED_SLOT,
    Bank,
    Trace,
)
from .hazard import log_or_never
from .member import blocks_for
from .options import Settings

LEAST_LOG = -500.0  # of a part that is not in the mix
_FIRST_SLOTS = 64  # a bank that may keep more doubles its slots as it needs them
_RAMP_HAZARD, _RAMP_HAZARD_ON_A_WALK = 0.15, 0.01  # times a jump's; a walk often seems to keep its direction
_MEMORIES = 5.0  # of a moving level; by then its runs agree


def empty_trace(rows: int, slots: int, members: int) -> Trace:
    """Return a trace with room for so many rows."""
    probabilities, merges = np.zeros((rows, members, 2 * slots), np.float32), np.zeros((rows, 2), np.int64)
    return Trace(probabilities, merges, np.zeros((rows, members), TRACED_MEMBER), np.zeros((rows, slots), TRACED_SLOT))


NO_TRACE = empty_trace(0, 1, 1)


def log_priors(dynamics: tuple[Dynamics, ...]) -> Array:
    """Return the log prior probability of each member."""
    logs = np.array([each.log_prior for each in dynamics])
    return np.asarray(logs - np.logaddexp.reduce(logs))


@lru_cache
def _members(dynamics: tuple[Dynamics, ...], hazard: float, moving: bool) -> Array:
    """Return the record of the members before the first row."""
    members = np.zeros(len(dynamics), MEMBER)
    share = [_RAMP_HAZARD * _RAMP_HAZARD_ON_A_WALK**each.walk * (moving and not each.is_conjugate) for each in dynamics]
    members["prior"] = members["weight"] = np.exp(log_priors(dynamics))
    members["hazard"] = jumps = 1 - (1 - hazard) ** np.array([each.haste for each in dynamics])
    members["ramp_hazard"] = ramps = jumps * (1 - jumps) * np.array(share)
    # A member that expects fewer changes gains nothing by it, or it would outweigh the others in every long lull.
    members["survival"] = 1 - np.maximum(jumps + ramps, hazard)
    for name in CHANCES:
        members[f"log_{name}"] = [log_or_never(chance) for chance in members[name]]
    members["lasting"] = [each.lasting for each in dynamics]
    members["horizon"] = [max(_MEMORIES / each.gain, PATIENCE) if each.gain else math.inf for each in dynamics]
    members["may_sleep"], members["ramp_leader"] = [each.may_sleep for each in dynamics], 1
    return members


@lru_cache(maxsize=8)
def _settings(dynamics: tuple[Dynamics, ...], room: int) -> Array:
    """Return the settings of all runs, where each member has room for so many. They never change."""
    size = len(dynamics)
    members = np.append(np.arange(size).repeat(room), np.arange(LANES * blocks_for(size)) % size)
    runs = np.arange(len(members))
    return state_space.settings_for(dynamics, members, (runs % 2 == 1) & (runs < size * room))


class Run(NamedTuple):
    """What one run believes of its change. Its levels leave out all offsets, and do not sum to one."""

    onset: int
    change_type: int
    is_on_ramp: bool
    dynamics: Dynamics
    before: Array
    level: Array  # with the last row's offsets
    variance_before: float
    variance: float


class Posterior:
    """The posterior over the members and their runs. Its hazard must be set before the first row."""

    def __init__(self, settings: Settings, width: int) -> None:
        self.settings, self.dynamics, self.hazard = settings, settings.dynamics, 0.0
        self.bank = self._empty(min(settings.slots, _FIRST_SLOTS), width)

    def _empty(self, slots: int, width: int) -> Bank:
        settings, clock = self.settings, np.zeros(1, CLOCK)
        clock["is_conjugate"] = self.dynamics[0].is_conjugate
        clock["outliers"], clock["brief"], clock["claimed"] = settings.outliers, settings.brief, -1.0
        conjugate = conjugate_member(settings.counts, slots, width, not settings.plug_in)
        if (prior := settings.prior) is not None:
            mode = normalizer.mode_and_log_z(prior.nu, prior.chi)[0]
            clock["first_variance"] = 1 / mode.sum()
            conjugate.state["is_given"], conjugate.state["size"], conjugate.places[:] = 1.0, width, np.arange(width)
            conjugate.boojum.nu[:], conjugate.boojum.chi[:] = prior.nu, prior.chi[:, None]
            conjugate.boojum.log_z[:] = normalizer.laplace(prior.nu, prior.chi)
            conjugate.dirichlet.alpha[:], conjugate.dirichlet.total[:] = prior.nu * mode[:, None], prior.nu * mode.sum()
        members = copy_of(_members(self.dynamics, self.hazard, settings.moving))
        size, room = len(members), LANES * blocks_for(2 * slots)
        members["first"], members["stand_in"] = room * np.arange(size), room * size + np.arange(size)
        model = state_space.state_space(_settings(self.dynamics, room), width)
        order, starts = np.zeros((2, slots), np.int64)
        runs, scratch = np.zeros(LANES * len(model.runs), RUN), np.zeros((SCRATCH_LINES, room))
        return Bank(runs, members, clock, order, starts, scratch, model, conjugate)

    def set_hazard(self, hazard: float) -> None:
        """Set the prior probability of a jump on each row."""
        self.hazard = hazard
        members = _members(self.dynamics, hazard, self.settings.moving)
        for name in *CHANCES, *(f"log_{name}" for name in CHANCES):
            self.bank.members[name] = members[name]

    @property
    def count(self) -> int:
        """The number of slots in use, which is 0 before the first row."""
        return int(self.bank.clock["count"].item())

    @property
    def origin(self) -> int:
        """The position of the first row."""
        return int(self.bank.clock["origin"][0])

    @property
    def width(self) -> int:
        """The number of parts that the runs hold."""
        return int(self.bank.model.parts.shape[1])

    def _runs_awake(self) -> tuple[Array, Array]:
        """Return the numbers of the runs of the members that are awake, and the member of each."""
        members, each = np.flatnonzero(self.bank.members["is_asleep"] == 0), 2 * self.count
        return (self.bank.members["first"][members, None] + np.arange(each)).ravel(), members.repeat(each)

    def _runs_in_use(self) -> Array:
        """Return the numbers of the runs of the members that are awake, and then those of the others' stand-ins."""
        members = self.bank.members
        return np.append(self._runs_awake()[0], members["stand_in"][members["is_asleep"] > 0])

    def _views(self) -> dict[str, Array]:
        """Return views of what is carried from row to row, apart from the runs' histories and state-space beliefs."""
        bank, count, conjugate = self.bank, self.count, self.bank.conjugate
        views = {name: bank.members[name] for name in CARRIED_BY_MEMBER}
        views |= {"clock": bank.clock.view(float), "order": bank.order[:count], "starts": bank.starts[:count]}
        views |= {"conjugate": conjugate.state.view(float), "places": conjugate.places}
        if self.settings.counts:
            return views | {
                "total": conjugate.dirichlet.total[:count],
                "placed_alpha": conjugate.dirichlet.alpha[:, :count].T,
            }
        views |= {"nu": conjugate.boojum.nu[:count], "log_z": conjugate.boojum.log_z[0, :count]}
        return views | {"placed_chi": conjugate.boojum.chi[:, :count].T, "placed_pooled": conjugate.pooled}

    def _by_run(self) -> dict[str, Array]:
        """Return views of the runs' histories and state-space beliefs, whose first two axes are the block and lane."""
        bank, blocks = self.bank, len(self.bank.model.runs)
        return {
            "history": bank.runs.view(float).reshape(blocks, LANES, -1)[..., : len(HISTORY)],
            "beliefs": bank.model.run_lines[:, : len(BELIEFS)].swapaxes(1, 2),
            "parts": bank.model.part_lines.reshape(blocks, self.width, len(PART_BELIEFS), LANES).swapaxes(1, 3),
        }

    def arrays(self) -> dict[str, Array]:
        """Return all that is carried from row to row. Those named for parts have them on the last axis."""
        in_use = np.divmod(self._runs_in_use(), LANES)
        return self._views() | {name: values[in_use] for name, values in self._by_run().items()}

    def restore(self, arrays: dict[str, Array], slots: int = 0) -> None:
        """Take on arrays like those that `arrays` returns, with room for at least so many slots."""
        count = len(arrays["order"])
        self.bank = self._empty(max(slots, count, min(self.settings.slots, _FIRST_SLOTS)), len(arrays["places"]))
        self.bank.clock["count"] = count
        for name, own in self._views().items():
            own[...] = arrays[name]
        self.bank.clock["count"] = count  # again, since a damaged clock would send the kernels outside the arrays
        in_use = np.divmod(self._runs_in_use(), LANES)
        for name, own in self._by_run().items():
            own[in_use] = arrays[name]

    def make_room(self, count: int) -> None:
        """Make sure that there are slots for so many starts, as far as the options allow."""
        if (slots := len(self.bank.order)) < min(count, self.settings.slots):
            self.restore(self.arrays(), min(max(count, 2 * slots), self.settings.slots))

    def copy(self) -> "Posterior":
        """Return a posterior that can take rows without altering this one."""
        other, bank, conjugate = copied(self), self.bank, self.bank.conjugate
        boojum = conjugate.boojum._replace(
            **{name: getattr(conjugate.boojum, name).copy() for name in ("nu", "chi", "log_z")}
        )
        dirichlet = type(conjugate.dirichlet)(*(each.copy() for each in conjugate.dirichlet))
        conjugate = type(conjugate)(boojum, dirichlet, *map(copy_of, conjugate[2:]))
        other.bank = Bank._make([*map(copy_of, bank[:-2]), state_space.copied(bank.model), conjugate])
        return other

    def hold(self, places: Array, width: int) -> None:
        """Keep the parts at these places, out of `width`. A place of -1 is a part that was zero until now."""
        arrays = self.arrays()
        arrays["parts"] = with_parts(arrays["parts"], places, width)
        held = np.where(places < 0, -1, arrays["places"][places])  # where the conjugate model had each part
        kept = np.sort(held[held >= 0])
        for name in (name for name in arrays if name.startswith("placed")):
            arrays[name] = with_parts(arrays[name], np.append(kept, np.full(len(places) - len(kept), -1)), width)
        arrays["places"] = np.where(held < 0, -1, np.searchsorted(kept, held))
        jumped = arrays["beliefs"][:, BELIEFS.index("part") :][:, :2]  # that part, and its gain
        is_held = jumped[:, 0, None] == places
        jumped[:, 0], jumped[:, 1] = is_held.argmax(axis=-1), jumped[:, 1] * is_held.any(axis=-1)
        was_seen = int(self.bank.conjugate.state["size"][0])
        self.restore(arrays, len(self.bank.order))
        conjugate = self.bank.conjugate
        conjugate.state["size"] = len(kept)
        if self.settings.counts:
            conjugate.dirichlet.total[: self.count] = conjugate.dirichlet.alpha[: len(kept), : self.count].sum(axis=0)
        elif len(kept) < was_seen:
            conjugate.state["rows"] = 0.0  # so that the Boojums begin again

    def onsets(self) -> Array:
        """Return the position at which each run's change began."""
        return self.bank.runs["onset"][self._runs_in_use()].astype(np.int64)

    @property
    def weights(self) -> Array:
        """The probability of each member."""
        return self.bank.members["weight"]

    def likeliest_unalarmed(self) -> Run:
        """Return the run that most probably holds a change that has had no alarm."""
        numbers, members = self._runs_awake()
        runs = self.bank.runs[numbers]
        best = int((self.weights[members] * runs["probability"] * runs["unalarmed"]).argmax())
        block, lane = divmod(int(numbers[best]), LANES)
        beliefs, parts = self.bank.model.runs[block], self.bank.model.parts[block]
        history = int(runs["onset"][best]), int(runs["change_type"][best]), lane % 2 == 1, self.dynamics[members[best]]
        levels = np.maximum(parts["before"][:, lane], 0.0), np.maximum(parts["level"][:, lane], 0.0)
        return Run(*history, *levels, float(beliefs["variance_before"][lane]), float(beliefs["variance"][lane]))

    def claim(self, position: int) -> None:
        """Let no change up to this position raise another alarm."""
        self.bank.clock["claimed"], self.bank.runs["unalarmed"] = position, 0.0

    def boojums(self) -> tuple[Array, Array, Array, Array]:
        """Return the onset, probability, nu and chi of each run that has any probability, with chi by run and part.

        The conjugate member's runs hold theirs. For any other run, they are matched to its level and its variance.
        """
        model, conjugate, (numbers, members) = self.bank.model, self.bank.conjugate, self._runs_awake()
        joint = self.weights[members] * self.bank.runs["probability"][numbers]
        numbers, members, joint = numbers[joint > 0], members[joint > 0], joint[joint > 0]
        blocks, lanes = np.divmod(numbers, LANES)
        level = np.maximum(model.parts["level"][blocks, :, lanes], 0.0)
        logs = np.maximum(np.log(level / (level.sum(axis=1, keepdims=True) + 1e-300) + 1e-300), LEAST_LOG)
        gaps = 0.5 * np.maximum((level > 0).sum(axis=1) - 1, 1) * model.runs["variance"][blocks, lanes]
        nu = model.runs["nu"][blocks, lanes]
        chi = nu[:, None] * (logs - gaps[:, None])
        if self.dynamics[0].is_conjugate and not self.settings.counts and self.weights[0] > 1e-100:
            slots = numbers[members == 0] // 2
            nu[members == 0] = conjugate.boojum.nu[slots]
            held = conjugate.boojum.chi[conjugate.places][:, slots].T
            chi[members == 0] = np.where(conjugate.places >= 0, held, LEAST_LOG * conjugate.boojum.nu[slots, None])
        return self.bank.runs["onset"][numbers].astype(np.int64), joint / joint.sum(), nu, chi

    def advance(
        self, read: Observations, steps: Array, threshold: float, levels: bool, trace: Trace = NO_TRACE, line: int = 0
    ) -> tuple[int, float]:
        """Filter up to the first row at which a change without an alarm is this probable.

        Return how many rows that was, and that probability. A trace is written from its `line` on.
        """
        if len(self.bank.order) < self.settings.slots:
            self.make_room(self.count + len(steps))
        done, unalarmed = call(advance, self.bank, *read, float(threshold), levels, steps, trace, line)
        if not math.isfinite(self.bank.members["weight"].item(0)):
            row = f"row {int(read.facts['position'][done - 1])} or one before it cannot be scored"
            if self.settings.prior is None:
                raise ValueError(f"{row}: it is beyond floating-point precision. Check its values, or leave it blank.")
            raise ValueError(
                f"{row}: the Newton solve for the Boojum's mode did not converge. Use a weaker prior, or leave it out."
            )
        return done, unalarmed
