"""Carrying on from a filter saved in format version 1, 2 or 3: the rows that it kept are filtered again."""

from typing import Any, NamedTuple

import numpy as np

from .._decide import split
from .._engine.live import Live
from .._filter.options import WARM_UP_ROWS, Settings
from .._models.state_space import LANES
from .._numerics import normalizer
from .._numerics.arrays import grown
from .._numerics.blocks import Array
from .._preprocess import regression
from .._preprocess.calendar_days import CALENDAR_ROWS
from .._preprocess.observations import Observations
from .._preprocess.rows import LARGEST_TOTAL, Rows, closed
from .._preprocess.seasons import spacing
from .._times.clock import day_of
from .arrays import LARGEST, LAST_POSITION, floats, number, require
from .snapshot import opened, restore_stage, rows_from, without_runs

Document = dict[str, Any]
_RING = 32  # the rows that version 1 kept
_RECENT_ROWS = 30  # rows; an older change that had no alarm gets none now

# Where the earlier versions kept what is read here.
_RUN_FIELDS_2 = "start way onset unclaimed log_weight probability best_offset variance_before nu variance"
_RUN_FIELDS_3 = "nu variance log_weight best_offset probability name start way dynamics onset unclaimed variance_before"
_CHI_3, _BEFORE_3 = 0, 9  # of the runs' cells
_LAST_3, _PINNED_3, _PINNED_ROWS_3 = 0, 5, 6  # of the reader's parts; a part was left out after so many rows unchanged
_SAMPLING_3, _SCALE_3 = 2, 3  # of the shape's state
_PROFILE_3 = 1  # a line of the regression's columns that is no longer kept
_POSITION_3, _PRECISION_3, _SHARES_3 = 0, 1, 3  # of the recent rows


def _filter_again(live: Live, rows: Rows, claimed: float, first_rows: int | None = None) -> None:
    """Filter the rows that were kept. A change up to `claimed` has had its alarm."""
    first_rows, posterior = first_rows or (WARM_UP_ROWS if live.settings.prior is None else 1), live.filter.posterior
    if len(rows.totals) < first_rows:
        live.held = rows
        return
    posterior.claim(int(max(number(claimed, 0, live.position), live.position - _RECENT_ROWS)))
    if live.settings.sourced and not live.active_set.sources:
        live.active_set = live.active_set._replace(sources=tuple(range(rows.sources.max() + 1)))
    for read in live.filter.observed(rows, first_rows):
        live.remember(read, live.filter.advance(read)[0])
    onsets = posterior.bank.runs["onset"]  # the regime may have begun before these rows
    onsets[onsets == rows.positions[0]] = min(live.latest["run_start"][0], rows.positions[0])


def _carry_boojums(live: Live, old: dict[str, Array], chi: Array, before: Array, claimed: float, origin: float) -> None:
    """Carry over the textbook filter's runs exactly, since they are its whole state. `before` is in logs."""
    posterior, by_age = live.filter.posterior, np.argsort(old["start"])
    old, chi, before, count = (
        {name: own[by_age] for name, own in old.items()},
        chi.T[by_age],
        before.T[by_age],
        len(by_age),
    )
    modes, log_z = zip(
        *map(normalizer.mode_and_log_z, floats(old["nu"], count, low=1e-300), floats(chi, *chi.shape)), strict=True
    )
    totals, path_scores = np.sum(modes, axis=1), floats(old["log_weight"] + old["best_offset"], count, low=-np.inf)
    posterior.make_room(count)
    bank, probability = posterior.bank, np.exp(floats(old["log_weight"], count, low=-np.inf, high=1e-6))
    require(count <= len(bank.order) and probability.sum() > 0.1)
    bank.clock["count"], bank.clock["rows"] = count, live.position
    bank.clock["claimed"], bank.clock["origin"] = claimed, number(origin, 0, live.position)
    bank.order[:count], bank.starts[:count] = np.arange(count), old["start"]
    bank.members["leader"] = 2 * path_scores.argmax()
    bank.conjugate.boojum.nu[:count], bank.conjugate.boojum.log_z[0, :count] = old["nu"], log_z
    bank.conjugate.boojum.chi[:, :count] = chi.T

    # The filter has one member. Each run is given a ramp beside it, of no probability.
    bank.model.run_lines[:] = bank.model.part_lines[:] = 0.0  # lanes that held no run may hold anything
    runs, in_use = bank.runs[: 2 * count], np.divmod(np.arange(2 * count), LANES)
    runs["start"] = runs["onset"] = old["start"].repeat(2)
    runs["unalarmed"], runs["path_score"] = runs["start"] > claimed, -LARGEST
    runs["probability"][::2] = probability / probability.sum()
    runs["path_score"][::2] = np.maximum(path_scores - path_scores.max(), -LARGEST)
    variance = 1 / totals
    earlier = np.where(old["variance_before"] > 0, old["variance_before"], variance)
    beliefs = {"variance": variance, "variance_before": earlier, "nu": old["nu"], "level_level": variance / old["nu"]}
    for name, values in beliefs.items():
        bank.model.runs[name][in_use] = values.repeat(2)
    for name, values in ("level", np.divide(modes, totals[:, None])), ("before", np.exp(np.minimum(before, 0.0))):
        bank.model.parts[name].swapaxes(1, 2)[in_use] = values.repeat(2, axis=0)


def _is_off(counts: Array, shares: Array) -> bool:
    """Return whether the counts as a whole speak against the split."""
    return split.SplitTest.begun(len(shares)).after(counts[None], shares[None], np.zeros(1, np.int64), 0)[0].p_value < 1


def _carry_split(
    live: Live, totals: Any, p_value: float, stage: int = -1, began: int = 0, earlier: float = 0.0
) -> None:
    """Carry over the split test of version 1 or 2, which had only one alarm. A mismatch that has had it is known."""
    (state, cells), plan = live.split, live.settings.expected_shares
    state["p_value"], state["began"] = number(p_value, 0, 1), number(began, 0, live.position)
    state["stage"] = stage = int(number(stage, -1, -1 if plan is None else len(plan) - 1))
    state["earlier"], cells[split.TOTALS] = number(earlier, -LARGEST, LARGEST), floats(totals, live.width, low=0)
    if plan is None:
        return
    shares = grown(plan[max(stage, 0)], live.width - plan.shape[1])
    counts, reported = cells[split.TOTALS] * (shares > 0), p_value <= split.ALARM_P_VALUE
    cells[split.LAST_STRAY] = live.position * (cells[split.TOTALS] > counts)
    if reported and _is_off(counts, shares):
        cells[split.SEEN], cells[split.DUE], state["rejections"], state["alarms"] = counts, shares * counts.sum(), 1, 1
    else:
        cells[split.WATCHED], state["watched"] = counts, earlier * (not reported)


def _recent_rows(saved: Document, counts: bool) -> tuple[Array, Array]:
    """Return the rows that version 1 kept, by input column, and their positions."""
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
    live.latest[0] = head["live_probability"], head["run_start"], False, 0.0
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
        old = dict(zip(_RUN_FIELDS_2.split(), floats(posterior["runs"], -1, count), strict=False))
        _, before, level, *_ = floats(posterior["cells"], -1, width, count)
        gap = old["variance"] * ((old["nu"] + 1) * (width - 1) / 2 + 1) / old["nu"]
        _carry_boojums(
            live, old, old["nu"] * (level - np.logaddexp.reduce(level) - gap), before, tally["claimed"], tally["origin"]
        )
    return live


class _FixedOffsets(NamedTuple):
    """It stands in for the effects while rows from which they were already taken are filtered again."""

    logs: Array

    def take(self, _rows: Rows, read: Observations) -> None:
        read.cells["offset"] = read.cells["anchor"] = self.logs


def _rows_of_version_3(running: Document, live: Live, priced: bool) -> Rows:
    """Return the recent rows that version 3 kept, less seasons and sources, with what it had left out of them."""
    width, stages = len(live.active_set.parts), running["stages"]
    recent = floats(running["recent"]["rows"], -1, _SHARES_3 + width, low=0)
    reader, shape = floats(stages["reader"]["parts"], -1, width, low=0), floats(stages["shape"]["state"], -1)
    positions, shares = recent[:, _POSITION_3].astype(np.int64), recent[:, _SHARES_3:]
    require(len(recent) and (np.diff(positions, append=live.position) > 0).all() and recent[:, _PRECISION_3].all())
    pinned = (reader[_PINNED_3] > _PINNED_ROWS_3) * reader[_LAST_3] * (shares == 0)
    shares = shares * (1 - pinned.sum(axis=1, keepdims=True)) + pinned
    if priced:  # the rows hold the moves of prices that were not kept, so only the last tells where the level is
        positions = positions[-WARM_UP_ROWS:]
        shares = np.tile(reader[_LAST_3], (len(positions), 1))
    if live.settings.sourced:
        shares = np.where((shares == 0) & (shares[-_RECENT_ROWS:] > 0).any(axis=0), np.nan, shares)
    rows = closed(np.ascontiguousarray(floats(shares, -1, width, low=0, blanks=True)), np.nan)
    require(len(rows.totals) == len(positions))
    if live.settings.counts:
        variances, sampling = 1 / recent[-len(positions) :, _PRECISION_3], number(shape[_SAMPLING_3], 1e-300, 2)
        beyond = np.minimum(max(shape[_SCALE_3] - sampling, 0.0), 0.5 * variances)
        totals = 1 / (variances - beyond) if shape[_SCALE_3] < 2 * sampling else np.full(len(positions), 1 / sampling)
        rows.totals[:] = np.clip(totals, 1.0, LARGEST_TOTAL)
    return rows._replace(positions=positions)


def from_version_3(saved: Document, settings: Settings, width: int, priced: bool) -> Live:
    """Return the filter, with what it had learnt of its seasons, sources, prices and bands."""
    live = without_runs(saved, settings, width, priced)
    if not (running := saved["running"]):
        return live
    run, stages, tally, width = live.filter, running["stages"], running["tally"], len(live.active_set.parts)
    fit, offsets = run.regression, floats(stages["reader"]["holdings"], -1, width, low=-1e308, high=1e308)[-1]
    if fit:
        old, size = dict(stages["regression"]), fit.columns.shape[1]
        old["state"] = np.append(floats(old["state"], -1), 0.0)
        old["columns"] = np.delete(floats(old["columns"], -1, size), _PROFILE_3, axis=0)
        old["columns"][regression.MEMORY] = fit.columns[regression.MEMORY]  # weeks were remembered for fewer rows
        old |= {name: floats(old[name], size, -1)[:, :size] for name in ("squares", "covariance")}
        restore_stage("regression", fit, old)
        offsets = fit.parts[regression.CARRIED].copy()

    rows = _rows_of_version_3(running, live, priced)
    run.regression, run.effects, run.learning = None, _FixedOffsets(offsets), False  # type: ignore[assignment]
    _filter_again(live, rows, tally["claimed"], min(len(rows.totals), WARM_UP_ROWS))
    run.regression, run.effects, run.learning = fit, None, True
    run.posterior.set_hazard(settings.hazard_for(None, spacing(live.days)))
    parts = run.reader.parts.view(float).copy()
    restore_stage("reader", run.reader, stages["reader"] | {"parts": parts})
    assert run.tuning is not None
    restore_stage("tuning", run.tuning, stages["tuning"])

    if settings.exact and not settings.counts:
        count = int(number(tally["count"], 1, LAST_POSITION))
        runs = dict(zip(_RUN_FIELDS_3.split(), floats(running["runs"], -1, count), strict=False))
        cells = floats(running["cells"], -1, width, count)
        _carry_boojums(live, runs, cells[_CHI_3], cells[_BEFORE_3], tally["claimed"], tally["origin"])
    return live
