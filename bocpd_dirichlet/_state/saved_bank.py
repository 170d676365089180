"""The bank's state as plain text and numbers, and back, with nothing impossible let in."""

from typing import Any

import numpy as np

from .._filter.bank_state import HISTORY
from .._filter.posterior import Posterior
from .._filter.sleep import AWAKE_ABOVE
from .._models.state_space import BELIEFS, JUMP, RAMP
from .._numerics.blocks import Array
from .arrays import floats, number, packed, require

_FROM_THE_OPTIONS = ["outliers", "brief", "first_variance", "is_conjugate"]  # of the clock's fields
_BY_RUN = ("history", "beliefs", "parts")
_LARGEST = 1e300  # a level less the growth of its price may be far from a share


def _in_use(posterior: Posterior) -> Array:
    """Mark those that are in use, among all members' runs and then all their stand-ins."""
    is_asleep = posterior.bank.members["is_asleep"] > 0
    return np.append(~is_asleep.repeat(2 * posterior.count), is_asleep)


def saved_bank(posterior: Posterior) -> dict[str, Any]:
    """Return all that the bank carries from row to row. Each run has its place, whichever members are asleep."""
    carried, in_use = posterior.arrays(), _in_use(posterior)
    for name in _BY_RUN:
        lines = np.zeros((len(in_use), *carried[name].shape[1:]))
        lines[in_use], carried[name] = carried[name], lines
    arrays = {name: packed(values) for name, values in carried.items()}
    tally = {"hazard": posterior.hazard, "count": posterior.count, "rows": int(posterior.bank.clock["rows"][0])}
    return {"bank": arrays, "tally": tally}


def _check_indices(posterior: Posterior, arrays: dict[str, Array]) -> None:
    """Refuse any number with which a kernel would read outside an array."""
    count, places = posterior.count, arrays["places"]
    size = np.count_nonzero(places >= 0)
    require(sorted(arrays["order"]) == list(range(count)))
    require(np.isin(arrays["leader"], range(2 * count)).all())
    require(np.isin(arrays["ramp_leader"], range(1, 2 * count, 2)).all())
    require(sorted(places[places != -1]) == list(range(size)) and posterior.bank.conjugate.state["size"] == size)
    require(np.isin(arrays["beliefs"][:, BELIEFS.index("part")], range(posterior.width)).all())
    require((np.diff(arrays["starts"], append=posterior.bank.clock["rows"]) > 0).all())


def _check_beliefs(posterior: Posterior, arrays: dict[str, Array], position: int) -> None:
    """Refuse probabilities, variances and positions that cannot be."""
    history, beliefs = (
        dict(zip(names, arrays[key].swapaxes(0, 1), strict=True))
        for names, key in ((HISTORY, "history"), (BELIEFS, "beliefs"))
    )
    for values in history["probability"], history["unalarmed"], arrays["weight"], beliefs["part_gain"]:
        floats(values, -1, low=0, high=1 + 1e-6)
    awake, each = arrays["is_asleep"] == 0, 2 * posterior.count
    by_member = history["probability"][: awake.sum() * each].reshape(-1, each).sum(axis=1)
    require(np.allclose(by_member, 1) and np.isclose(arrays["weight"].sum(), 1))
    require((arrays["weight"][~awake] <= AWAKE_ABOVE).all() and (arrays["deficit"] >= 0).all())
    floats([history["start"], history["onset"]], -1, low=0, high=position - 1)
    floats(history["path_score"], -1, low=-_LARGEST, high=1e-6)
    require(np.isin(history["change_type"], (JUMP, RAMP)).all())
    floats([beliefs[name] for name in ("variance", "variance_before", "nu")], -1, low=1e-300)
    floats([beliefs[name] for name in ("level_level", "slope_slope")], -1, low=0)
    floats([beliefs[name] for name in BELIEFS], -1)
    require(all((arrays[name] > 0).all() for name in ("nu", "total") if name in arrays))
    require("placed_alpha" not in arrays or (arrays["placed_alpha"] >= 0).all())


def restore_bank(posterior: Posterior, saved: dict[str, Any], position: int) -> None:
    """Give an empty posterior the state that `saved_bank` returned. `position` is that of the next row."""
    tally, saved = saved["tally"], saved["bank"]
    posterior.set_hazard(number(tally["hazard"], 1e-300, 1))
    count = int(number(tally["count"], 1, min(posterior.settings.slots, number(tally["rows"], 1, position))))
    clock, conjugate = posterior.bank.clock.copy(), posterior.bank.conjugate.state.copy()
    posterior.make_room(count)
    posterior.bank.clock["count"] = count
    is_asleep = floats(saved["is_asleep"], len(posterior.dynamics))
    require(np.isin(is_asleep, (0, 1)).all() and (is_asleep <= posterior.bank.members["may_sleep"]).all())
    posterior.bank.members["is_asleep"] = is_asleep  # which says which runs are in use
    shapes = {name: values.shape for name, values in posterior.arrays().items()}
    in_use = _in_use(posterior)
    shapes |= {name: (len(in_use), *shapes[name][1:]) for name in _BY_RUN}
    arrays = {name: floats(saved[name], *shape, low=-_LARGEST, high=_LARGEST) for name, shape in shapes.items()}
    arrays |= {name: arrays[name][in_use] for name in _BY_RUN}
    posterior.restore(arrays)

    bank = posterior.bank
    require(posterior.count == count and bank.clock["rows"] == tally["rows"])
    require(bank.conjugate.state[["counts", "is_given"]] == conjugate[["counts", "is_given"]])
    for name in _FROM_THE_OPTIONS:
        bank.clock[name] = clock[name]
    floats(
        [bank.clock[name] for name in ("rows", "origin", "woken")] + [bank.clock["claimed"] + 1],
        -1,
        low=0,
        high=position + 1,
    )
    _check_indices(posterior, arrays)
    _check_beliefs(posterior, arrays, position)
