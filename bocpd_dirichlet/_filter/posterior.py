"""The owner of the bank's state: it sets the bank up, feeds it, and shows what its runs believe."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._models import state_space
from .._models.conjugate_member import conjugate_member
from .._models.dynamics import Dynamics
from .._numerics import normalizer
from .._numerics.arrays import copied, copy_of, with_parts
from .._numerics.blocks import Array, zeros
from .._numerics.jit import call
from .._preprocess.observations import Observations
from .bank import CLOCK, HISTORY, MEMBER, PATIENCE, RUN, TRACED_MEMBER, TRACED_SLOT, Bank, Trace, advance
from .options import Settings

LEAST_LOG = -500.0  # of a part that is not in the mix
_FIRST_SLOTS = 64  # a bank that may keep more doubles its slots as it needs them
_RAMP_HAZARD, _RAMP_HAZARD_ON_A_WALK = 0.15, 0.01  # times a jump's; a walk often seems to keep its direction
_MEMORIES = 5.0  # of a moving level; by then its runs agree
_KEPT_BY_MEMBER = ("weight", "leader", "best")


def empty_trace(rows: int, slots: int, members: int) -> Trace:
    """Return a trace with room for so many rows."""
    probabilities, merges = np.zeros((rows, slots, 2 * members), np.float32), np.zeros((rows, 2), np.int64)
    return Trace(probabilities, merges, np.zeros((rows, members), TRACED_MEMBER), np.zeros((rows, slots), TRACED_SLOT))


NO_TRACE = empty_trace(0, 1, 1)


def log_priors(dynamics: tuple[Dynamics, ...]) -> Array:
    """Return the log prior probability of each member."""
    logs = np.array([each.log_prior for each in dynamics])
    return np.asarray(logs - np.logaddexp.reduce(logs))


@lru_cache
def _members(dynamics: tuple[Dynamics, ...], hazard: float, moving: bool) -> Array:
    """Return the record of the members before the first row."""
    members, lanes = np.zeros(1, MEMBER), 2 * len(dynamics)
    share = [_RAMP_HAZARD * _RAMP_HAZARD_ON_A_WALK**each.walk * (moving and not each.is_conjugate) for each in dynamics]
    horizons = [max(_MEMORIES / each.gain, PATIENCE) if each.gain else math.inf for each in dynamics]
    members["prior"][0, :lanes] = members["weight"][0, :lanes] = np.tile(np.exp(log_priors(dynamics)), 2)
    jumps = 1 - (1 - hazard) ** np.array([each.haste for each in dynamics])
    ramps = jumps * (1 - jumps) * np.array(share)
    members["hazard"][0, :lanes] = np.append(jumps, ramps)
    # A member that expects fewer changes gains nothing by it, or it would outweigh the others in every long lull.
    members["survival"][0, :lanes] = np.tile(1 - np.maximum(jumps + ramps, hazard), 2)
    members["lasting"][0, : len(dynamics)] = [each.lasting for each in dynamics]
    members["horizon"][0, :lanes] = horizons + [math.inf] * len(dynamics)
    return members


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
        clock["members"], clock["is_conjugate"] = len(self.dynamics), self.dynamics[0].is_conjugate
        clock["outliers"], clock["brief"], clock["claimed"] = settings.outliers, settings.brief, -1.0
        member = conjugate_member(settings.counts, slots, width, not settings.plug_in)
        if (prior := settings.prior) is not None:
            mode = normalizer.mode_and_log_z(prior.nu, prior.chi)[0]
            clock["first_variance"] = 1 / mode.sum()
            member.state["is_given"], member.state["size"], member.places[:] = 1.0, width, np.arange(width)
            member.boojum.nu[:], member.boojum.chi[:] = prior.nu, prior.chi[:, None]
            member.boojum.log_z[:] = normalizer.laplace(prior.nu, prior.chi)
            member.dirichlet.alpha[:], member.dirichlet.total[:] = prior.nu * mode[:, None], prior.nu * mode.sum()
        members = _members(self.dynamics, self.hazard, settings.moving).copy()
        model = state_space.state_space(self.dynamics, slots, width)
        order, starts = np.zeros((2, slots), np.int64)
        return Bank(zeros((slots,), RUN), members, clock, order, starts, model, member)

    def set_hazard(self, hazard: float) -> None:
        """Set the prior probability of a jump on each row."""
        self.hazard = hazard
        for name in "hazard", "survival":
            self.bank.members[name] = _members(self.dynamics, hazard, self.settings.moving)[name]

    @property
    def count(self) -> int:
        """The number of slots in use, which is 0 before the first row."""
        return int(self.bank.clock["count"][0])

    @property
    def origin(self) -> int:
        """The position of the first row."""
        return int(self.bank.clock["origin"][0])

    @property
    def width(self) -> int:
        """The number of parts that the runs hold."""
        return int(self.bank.model.parts.shape[1])

    def arrays(self) -> dict[str, Array]:
        """Return views of all that is carried from row to row. Those named for parts have them on the last axis."""
        bank, count, lanes, member = self.bank, self.count, 2 * len(self.dynamics), self.bank.conjugate
        parts = bank.model.part_lines.reshape(len(bank.order), self.width, -1, state_space.LANES)
        histories = bank.runs.view(float).reshape(len(bank.order), -1, state_space.LANES)
        if self.settings.counts:
            conjugate = {"total": member.dirichlet.total[:count], "placed_alpha": member.dirichlet.alpha[:, :count].T}
        else:
            conjugate = {"nu": member.boojum.nu[:count], "log_z": member.boojum.log_z[0, :count]}
            conjugate |= {"placed_chi": member.boojum.chi[:, :count].T, "placed_pooled": member.pooled}
        return conjugate | {name: bank.members[name][0, :lanes] for name in _KEPT_BY_MEMBER} | {
            "clock": bank.clock.view(float),
            "order": bank.order[:count],
            "starts": bank.starts[:count],
            "history": histories[:count, : len(HISTORY), :lanes],
            "beliefs": bank.model.run_lines[:count, : len(state_space.BELIEFS), :lanes],
            "parts": np.moveaxis(parts[:count, :, :, :lanes], 1, -1),
            "conjugate": member.state.view(float),
            "places": member.places,
        }  # fmt: skip

    def restore(self, arrays: dict[str, Array], slots: int = 0) -> None:
        """Take on arrays like those that `arrays` returns, with room for at least so many slots."""
        count = len(arrays["order"])
        self.bank = self._empty(max(slots, count, min(self.settings.slots, _FIRST_SLOTS)), len(arrays["places"]))
        self.bank.clock["count"] = count
        for name, own in self.arrays().items():
            own[...] = arrays[name]

    def make_room(self, count: int) -> None:
        """Make sure that there are slots for so many starts, as far as the options allow."""
        if (slots := len(self.bank.order)) < min(count, self.settings.slots):
            self.restore(self.arrays(), min(max(count, 2 * slots), self.settings.slots))

    def copy(self) -> "Posterior":
        """Return a posterior that can take rows without altering this one."""
        other, bank, member = copied(self), self.bank, self.bank.conjugate
        boojum = member.boojum._replace(
            **{name: getattr(member.boojum, name).copy() for name in ("nu", "chi", "log_z")}
        )
        dirichlet = type(member.dirichlet)(*(each.copy() for each in member.dirichlet))
        member = type(member)(boojum, dirichlet, *map(copy_of, member[2:]))
        other.bank = Bank._make([*map(copy_of, bank[:-2]), state_space.copied(bank.model), member])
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
        jumped = arrays["beliefs"][:, state_space.BELIEFS.index("part") :][:, :2]  # that part, and its gain
        is_held = jumped[:, 0, :, None] == places
        jumped[:, 0], jumped[:, 1] = is_held.argmax(axis=-1), jumped[:, 1] * is_held.any(axis=-1)
        was_seen = int(self.bank.conjugate.state["size"][0])
        self.restore(arrays, len(self.bank.order))
        member = self.bank.conjugate
        member.state["size"] = len(kept)
        if self.settings.counts:
            member.dirichlet.total[: self.count] = member.dirichlet.alpha[: len(kept), : self.count].sum(axis=0)
        elif len(kept) < was_seen:
            member.state["rows"] = 0.0  # so that the Boojums begin again

    def field(self, name: str) -> Array:
        """Return a view of one field of the runs' histories, by slot and lane."""
        return self.bank.runs[name][: self.count, : 2 * len(self.dynamics)]

    @property
    def weights(self) -> Array:
        """The probability of each member."""
        return self.bank.members["weight"][0, : len(self.dynamics)]

    def probabilities(self) -> Array:
        """Return the probability of each run, by slot and lane."""
        return self.field("probability") * self.bank.members["weight"][0, : 2 * len(self.dynamics)]

    def likeliest_unalarmed(self) -> Run:
        """Return the run that most probably holds a change that has had no alarm."""
        size = len(self.dynamics)
        slot, lane = divmod(int((self.probabilities() * self.field("unalarmed")).argmax()), 2 * size)
        run, beliefs, parts = self.bank.runs[slot], self.bank.model.runs[slot], self.bank.model.parts[slot]
        history = int(run["onset"][lane]), int(run["change_type"][lane]), lane >= size, self.dynamics[lane % size]
        levels = np.maximum(parts["before"][:, lane], 0.0), np.maximum(parts["level"][:, lane], 0.0)
        return Run(*history, *levels, float(beliefs["variance_before"][lane]), float(beliefs["variance"][lane]))

    def claim(self, position: int) -> None:
        """Let no change up to this position raise another alarm."""
        self.bank.clock["claimed"], self.bank.runs["unalarmed"] = position, 0.0

    def boojums(self) -> tuple[Array, Array, Array, Array]:
        """Return the onset, probability, nu and chi of each run that has any probability, with chi by run and part.

        The conjugate member's runs hold theirs. For any other run, they are matched to its level and its variance.
        """
        joint, model, member = self.probabilities(), self.bank.model, self.bank.conjugate
        slots, lanes = np.nonzero(joint > 0)
        level = np.maximum(model.parts["level"][slots, :, lanes], 0.0)
        logs = np.maximum(np.log(level / (level.sum(axis=1, keepdims=True) + 1e-300) + 1e-300), LEAST_LOG)
        gaps = 0.5 * np.maximum((level > 0).sum(axis=1) - 1, 1) * model.runs["variance"][slots, lanes]
        nu = model.runs["nu"][slots, lanes]
        chi = nu[:, None] * (logs - gaps[:, None])
        if self.dynamics[0].is_conjugate and not self.settings.counts and self.weights[0] > 1e-100:
            own = slots[lanes == 0]
            nu[lanes == 0] = member.boojum.nu[own]
            held = member.boojum.chi[member.places][:, own].T
            chi[lanes == 0] = np.where(member.places >= 0, held, LEAST_LOG * member.boojum.nu[own, None])
        return self.field("onset")[slots, lanes].astype(np.int64), joint[slots, lanes] / joint.sum(), nu, chi

    def advance(
        self, read: Observations, steps: Array, threshold: float, levels: bool, trace: Trace = NO_TRACE, line: int = 0
    ) -> tuple[int, float]:
        """Filter up to the first row at which a change without an alarm is this probable.

        Return how many rows that was, and that probability. A trace is written from its `line` on.
        """
        self.make_room(self.count + len(steps))
        done, unalarmed = call(advance, self.bank, *read, float(threshold), levels, steps, trace, line)
        if not math.isfinite(self.bank.members["weight"][0, 0]):
            raise ValueError(
                f"row {int(read.facts['position'][done - 1])} or one before it cannot be scored: the Newton solve for"
                " the Boojum's mode did not converge. Use a weaker prior, or leave it out."
            )
        return done, unalarmed
