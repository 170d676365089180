"""Carrying on from a filter saved in format version 1 or 2: the rows that it kept are filtered again."""

from typing import Any

import numpy as np

from .._changes import split
from .._engine.live import CALENDAR_ROWS, Live
from .._engine.opening import WARM_UP_ROWS
from .._infer.posterior import BELIEFS
from .._input.clock import day_of
from .._model import layout as at
from .._model.settings import Settings
from .._numerics.arrays import grown
from .._numerics.layout import NU, Array
from .._prepare.rows import Rows, closed
from .arrays import LARGEST, floats, require
from .snapshot import LAST_POSITION, number, opened, restore_runs, rows_from

Document = dict[str, Any]
_RING = 32  # the rows that version 1 kept
_NEWS = 30  # rows; an older change that had no alarm gets none now
_RUN_FIELDS_2 = [
    "start",
    "way",
    "onset",
    "unclaimed",
    "log_weight",
    "probability",
    "best_offset",
    "variance_before",
    "nu",
    "variance",
]


def _filter_again(live: Live, rows: Rows, claimed: float) -> None:
    """A change up to `claimed` has had its alarm."""
    first_rows, posterior = WARM_UP_ROWS if live.settings.prior is None else 1, live.filter.posterior
    if len(rows.totals) < first_rows:
        live.held = rows
        return
    posterior.claim(int(max(number(claimed, 0, live.position), live.position - _NEWS)))
    if live.settings.sourced:
        live.roster = live.roster._replace(sources=tuple(range(rows.sources.max() + 1)))
    for read in live.filter.observed(rows, first_rows):
        live.remember(read, live.filter.advance(read)[0])
    onsets = posterior.field(at.ONSET)  # the regime may have begun before these rows
    onsets[onsets == rows.positions[0]] = min(live.latest["run_start"][0], rows.positions[0])


def _carry_boojums(live: Live, old: dict[str, Array], chi: Array, before: Array, claimed: float, origin: float) -> None:
    """The textbook filter's runs are its whole state, so they are carried over exactly."""
    posterior, start = live.filter.posterior, old["start"]
    tally, runs, cells = posterior.beliefs()
    runs, cells = (np.repeat(values[..., :1], len(start), axis=-1) for values in (runs, cells))
    fields = {
        NU: old["nu"],
        at.START: start,
        at.ONSET: start,
        at.UNCLAIMED: start > claimed,
        at.WAY: at.JUMP,
        at.KIND: at.JUMP,
    }
    fields |= {
        at.LOG_WEIGHT: old["log_weight"],
        at.PROBABILITY: np.exp(old["log_weight"]),
        at.BEST_PATH: old["best_offset"],
    }
    fields[at.VARIANCE_BEFORE] = np.where(
        old["variance_before"] > 0, old["variance_before"], posterior.model["prior_variance"]
    )
    for field, values in fields.items():
        runs[BELIEFS.index(field)] = values
    cells[0], cells[at.BEFORE - at.BELIEVED_CHI] = chi, before
    tally["count"], tally["claimed"], tally["origin"] = len(start), claimed, number(origin, 0, live.position)
    restore_runs(posterior, tally, floats(runs, *runs.shape), floats(cells, *cells.shape), live.position)


def _is_off(counts: Array, shares: Array) -> bool:
    """Whether the counts as a whole speak against the split."""
    return split.SplitTest.begun(len(shares)).after(counts[None], shares[None], np.zeros(1, np.int64), 0)[0].p_value < 1


def _carry_split(
    live: Live, totals: Any, p_value: float, stage: int = -1, began: int = 0, earlier: float = 0.0
) -> None:
    """These versions had one test, with one alarm. A mismatch that has had it is known."""
    (state, cells), plan = live.split, live.settings.expected_shares
    state["p_value"], state["began"] = number(p_value, 0, 1), number(began, 0, live.position)
    state["stage"] = stage = int(number(stage, -1, -1 if plan is None else len(plan) - 1))
    state["earlier"], cells[split.TOTALS] = number(earlier, -LARGEST, LARGEST), floats(totals, live.width, low=0)
    if plan is None:
        return
    shares = grown(plan[max(stage, 0)], live.width - plan.shape[1])
    counts, told = cells[split.TOTALS] * (shares > 0), p_value <= split.ALARM_P_VALUE
    cells[split.LAST_STRAY] = live.position * (cells[split.TOTALS] > counts)
    if told and _is_off(counts, shares):
        cells[split.SEEN], cells[split.DUE], state["rejections"], state["alarms"] = counts, shares * counts.sum(), 1, 1
    else:
        cells[split.WATCHED], state["watched"] = counts, earlier * (not told)


def _recent_rows(saved: Document, counts: bool) -> tuple[Array, Array]:
    """The rows that version 1 kept, by input column, and their positions."""
    if saved["warming"]:
        rows = np.array(saved["held_rows"], float).reshape(-1, len(saved["split_totals"]))
        return rows, np.array(saved["held_positions"], np.int64)
    head, parts = saved["head"], saved["parts"]
    slots = np.arange(max(head["observed"] - _RING, 0), head["observed"]) % _RING
    shares = np.array(saved["recent"]["share"], float)[slots]
    shares[shares <= np.array(parts["stand_in"]) * (1 + 1e-9)] = 0.0
    totals = np.array(saved["recent"]["total"], float)[slots, :1] if counts else 1.0
    return (shares * totals)[:, np.argsort(parts["column"])], np.arange(
        saved["position"] - len(slots), saved["position"]
    )


def from_version_1(saved: Document, settings: Settings, width: int, labels: dict[int, Any]) -> Live:
    live, head = Live(settings, width), saved["head"]
    # No kernel may run on impossible values. Only the logarithms, and the row for quiet, could be negative.
    floats([value for name, value in head.items() if name not in ("log_best", "log_evidence", "quiet_row")], -1, low=0)
    require(sorted(saved["parts"]["column"]) == list(range(width)) and head["run_count"] <= len(saved["runs"]["start"]))
    require(isinstance(saved["position"], int) and 0 <= saved["position"] < LAST_POSITION)
    values, positions = _recent_rows(saved, settings.counts)
    floats(values, len(positions), width, low=0, high=1e308)
    require((np.diff(positions, prepend=-1, append=saved["position"]) > 0).all())
    rows = closed(
        np.ascontiguousarray(values), np.array([day_of(labels.get(row)) for row in positions.tolist()], float)
    )
    require((len(rows.totals) or not head["run_count"]) and not (settings.counts and (rows.totals < 0.5).any()))
    live.position = saved["position"]
    _carry_split(live, saved["split_totals"], saved["split_p_value"])
    live.latest[0] = head["live_probability"], head["run_start"], False
    _filter_again(live, rows._replace(positions=positions[rows.positions]), head["claimed"])
    if (count := head["run_count"]) and settings.exact and not settings.counts:
        old = {name: np.array(values, float)[:count] for name, values in saved["runs"].items()}
        chi, before = (
            np.array(saved["cells"][name], float)[np.argsort(saved["parts"]["column"]), :count]
            for name in ("chi", "before")
        )
        _carry_boojums(live, old, chi, np.log(np.maximum(before, 1e-300)), head["claimed"], head["origin"])
    return live


def from_version_2(saved: Document, settings: Settings, width: int, priced: bool) -> Live:
    live, posterior = opened(saved, settings, width), saved["posterior"]
    _carry_split(live, **saved["split"])
    rows = rows_from(saved["window"], live, priced)
    require(len(rows.totals) or not posterior)
    live.days = rows.days[-CALENDAR_ROWS:]
    _filter_again(live, rows, posterior["tally"]["claimed"] if posterior else 0)
    if posterior and settings.exact and not settings.counts:
        tally = posterior["tally"]
        count = int(number(tally["run_count"], 1, LAST_POSITION))
        old = dict(zip(_RUN_FIELDS_2, floats(posterior["runs"], -1, count), strict=False))
        _, before, level, *_ = floats(posterior["cells"], -1, width, count)
        gap = old["variance"] * ((old["nu"] + 1) * (width - 1) / 2 + 1) / old["nu"]
        _carry_boojums(
            live, old, old["nu"] * (level - np.logaddexp.reduce(level) - gap), before, tally["claimed"], tally["origin"]
        )
    return live
