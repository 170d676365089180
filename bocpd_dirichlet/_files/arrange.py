"""From a table of cells to one that `detect` takes: time as the index, parts as numbers."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from .._columns.names import SAMPLE_SIZE, TOTAL, hints, names_a_source, unit_of
from .._input.limits import check_size
from .._notices import counted, listed, quoted
from .arms import ARM, stacked, with_its_rest, with_trials
from .footnotes import bare_header, bare_names
from .holdings import identify, in_one_unit, refuse_transactions, with_quantities, without_refilings
from .layouts import with_layout
from .long_tables import period_starts, widened
from .numbers import looks_numeric, parse_numbers
from .parts import aggregates, choose_parts, explain, totals_among
from .priced_rows import groups_in, prices_in
from .reshape import may_be_measures, note_units, select_rows, split_dimensions, tell_names_apart, turned
from .spec import Reading, Spec, set_aside
from .time_column import find_time, in_time_order, parse_time


def _by_arm(reading: Reading, spec: Spec) -> bool:
    return spec.by == (ARM,) and ARM not in reading.frame.columns


def _free_columns(reading: Reading, spec: Spec, long: bool) -> list[Hashable]:
    """Return the columns that the user has not given a role."""
    names = reading.frame.columns
    given = {
        "time": [spec.time],
        "part": [spec.part],
        "value": [spec.value],
        "by": [] if _by_arm(reading, spec) else spec.by,
        "sample-size": [spec.sample_size],
        "source": [spec.source],
        "price": [spec.price],
        "quantity": [spec.quantity],
        "group": [spec.group],
        "trials": [] if long or _by_arm(reading, spec) else [spec.trials_column],
    }
    taken: set[Hashable] = set()
    for flag, chosen in (given | ({} if long else {"columns": spec.columns})).items():
        for name in (name for name in chosen if name is not None):
            if name not in names:
                raise ValueError(f"--{flag}: there is no column {quoted(name)}. Choose from {listed(names)}.")
            if name in taken:
                raise ValueError(f"column {quoted(name)} is given two roles: name it in only one option")
            taken.add(name)
    taken |= set(spec.ignored)
    return [name for name in names if name not in taken]


def _with_source(reading: Reading, spec: Spec, free: list[Hashable]) -> Spec:
    if (
        not spec.finds_source
        or spec.source is not None
        or spec.period
        or (spec.part is not None and spec.value is None)
    ):
        return spec
    for name in free:
        if names_a_source(name) and name != spec.part and not looks_numeric(reading.frame[name]):
            reading.notices.append(
                f"Column {quoted(name)} says who measured each row, so their leans are taken out (--source)."
            )
            return replace(spec, source=name)
    return spec


def _from_long(reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> tuple[pd.DataFrame, str]:
    if times is None:
        raise ValueError("a long table needs a time column: name it with --time")
    polled = spec.source is not None or spec.sample_size is not None
    if polled and (spec.value is None or spec.period):
        raise ValueError("--source and --sample-size are for polls: name their shares with --value, with no --period")
    bare_names(
        reading, spec.part, [times, *(reading.frame[name] for name in (*spec.by, spec.source) if name is not None)]
    )
    reading.notices += may_be_measures(spec.part, spec)
    used = identify(reading, spec, times, free)
    names = reading.frame[spec.part]
    if "referrer" in hints(spec.part) and (direct := names.isna() | (names == "")).any():
        names = names.astype(object).mask(direct, "(none)")
        reading.frame = reading.frame.assign(**{str(spec.part): names})
        reading.notices.append(f"A blank {quoted(spec.part)} is taken as the part '(none)', as direct traffic is.")
    times = times[set_aside(reading, names.isna() | (names == ""), spec.part, "the part has no name")]
    if spec.group is not None:
        reading.groups = groups_in(reading, spec, times)
    spec = with_quantities(reading, spec, times, free)
    mixes, strict = [*(reading.frame[key] for key in spec.by), times], replace(spec, by=())
    values = None if spec.value is None else parse_numbers(reading, [spec.value], strict, mixes)[spec.value]
    if spec.price is not None or spec.quantity is not None:
        if values is None and None not in (spec.price, spec.quantity):
            values = parse_numbers(reading, [spec.price, spec.quantity], strict).prod(axis=1, skipna=False)
        if values is None or spec.period:
            raise ValueError("--price and --quantity need each row's amount, with no --period: name it with --value")
        reading.prices = prices_in(reading, spec, times, values, free)
    if values is None:
        reading.findings["counts"] = True
    frame = widened(reading, spec, times, values, free if polled else None)
    if reading.prices is not None and not reading.prices.columns.isin(spec.by).any():
        frame = in_one_unit(reading, frame, [name for name in frame.columns if name not in spec.beside])
    if unused := [name for name in free if name not in (spec.part, spec.value, spec.quantity, *used)]:
        prices = [name for name in unused if unit_of(name) in ("price", "quantity") and reading.prices is None]
        reading.notices.append(
            f"Not used: {listed(unused)}." + " With --price or --quantity, only trades show." * bool(prices)
        )
    for name in {*spec.columns, spec.trials} - {None, *frame.columns}:
        raise ValueError(f"--columns: there is no part {quoted(name)}. Choose from {listed(frame.columns)}.")
    if spec.columns:
        frame = frame[[*spec.beside, *spec.columns]]
        if polled and (thin := frame[list(spec.columns)].notna().sum(axis=1) < 2).any():
            reading.notices.append(f"Set aside {counted(thin.sum(), 'poll')} with fewer than two of these parts.")
            frame = frame[~thin.to_numpy()]
    elif totals := totals_among(frame.drop(columns=spec.beside)):
        reading.notices += explain(dict.fromkeys(totals, TOTAL), frame)
        frame = frame.drop(columns=totals)
    source = (
        "rows counted"
        if values is None
        else "price times quantity"
        if spec.value is None
        else f"values from {quoted(spec.value)}"
    )
    return frame, f" from {quoted(spec.part)}, {source}"


def _from_wide(reading: Reading, spec: Spec, times: pd.Series | None, free: list[Hashable]) -> pd.DataFrame:
    if spec.price is not None or spec.quantity is not None:
        raise ValueError("--price and --quantity are for a long table: pass --part, or give the prices with --prices")
    if spec.group is not None:
        raise ValueError("--group COLUMN is for a long table: pass --part, or name a file of parts and their groups")
    numbers, left_out = choose_parts(reading, spec, free)
    if not numbers.shape[1] and not spec.known_parts:
        raise ValueError(
            f"a mix needs two or more numeric columns, and there is none in {listed(reading.frame.columns)}."
            " Choose parts with --columns; for a long table, pass --part and --value;"
            " for a log of events, --part and --period."
        )
    known = (*dict.fromkeys([*spec.known_parts, *numbers]),)
    if len(known) == 1 == numbers.shape[1] and spec.trials is None:
        others = [name for name, role in left_out.items() if role in (TOTAL, SAMPLE_SIZE)]
        numbers = with_its_rest(reading, spec, numbers.iloc[:, 0], others)
    reading.notices += explain(left_out, reading.frame)
    reading.findings |= {"known_parts": known, "ignored": (*spec.ignored, *left_out)}
    counted_beside = [name for name in (spec.sample_size, spec.trials_column) if name is not None]
    sizes = parse_numbers(reading, counted_beside, replace(spec, counts=True)) if counted_beside else None
    frame = pd.concat([reading.frame[[*spec.by, *[spec.source] * (spec.source is not None)]], sizes, numbers], axis=1)
    if times is None:
        if not spec.known_parts and len(frame) > 1:
            reading.notices.append("There is no time column: the rows are taken to run oldest first.")
        return frame.reset_index(drop=True)
    if not spec.period:
        return frame.set_axis(pd.Index(times))
    if spec.source is not None:
        raise ValueError("--period adds rows up, which would mix the sources: leave out --period or --source")
    if spec.sample_size is not None or spec.whole or "whole" in reading.findings:
        raise ValueError(
            "--period adds rows up, which rates and shares with --sample-size do not allow: pass counts instead"
        )
    return frame.groupby([*spec.by, times], sort=False, observed=True).sum(min_count=1).reset_index(list(spec.by))


def arrange(reading: Reading, spec: Spec) -> Reading:
    if reading.frame.empty and spec.piecewise and spec.query is not None:  # a monitor's query found nothing new
        return reading
    if reading.frame.empty:
        raise ValueError("the table has no rows: give at least one row of numbers")
    split_dimensions(reading)
    tell_names_apart(reading, spec)
    bare_header(reading, spec)
    select_rows(reading, spec)
    if reading.frame.empty:
        return reading
    with_trials(reading, spec)
    note_units(reading, spec)
    given, cells, spec = spec, reading.frame, turned(reading, spec)
    as_given = {"time": given.time, "part": given.part} if reading.frame is not cells else {}
    free = _free_columns(reading, spec, long=spec.part is not None)
    refuse_transactions(reading, spec, free)
    own = replace(spec, by=()) if _by_arm(reading, spec) else spec
    time = spec.time if spec.time is not None or spec.known_parts else find_time(reading, own, free)
    free = [name for name in free if name != time]
    times, others = (None, []) if time is None else parse_time(reading, own, time, free)
    free = [name for name in free if name not in others]
    if times is not None:
        times = without_refilings(reading, times, free)
    if own is not spec:
        times, free = stacked(reading, spec, times, free)
    if spec.period:
        if times is None:
            raise ValueError("--period needs a column of dates: name it with --time")
        times = period_starts(times, spec.period)
    if not spec.known_parts:
        spec = _with_source(reading, spec if as_given else with_layout(reading, spec, times, free), free)
        free = [name for name in free if name != spec.source]
    if spec.source is not None:
        bare_names(reading, spec.source)
    if spec.trials is not None:
        reading.findings["counts"] = True
    reading.findings |= {"time": time, "part": spec.part, "value": spec.value, "source": spec.source} | as_given
    frame, origin = (
        (_from_wide(reading, spec, times, free), "") if spec.part is None else _from_long(reading, spec, times, free)
    )
    if times is not None and (not spec.streaming or spec.part is not None):
        frame = in_time_order(frame, spec, reading.notices)
    parts = [name for name in frame.columns if name not in spec.beside]
    phrases = [
        f"Time: {'the row number' if time is None else quoted(time)}" + (f", per {spec.period}" if spec.period else "")
    ]
    phrases += [f"series: {listed(spec.by)}"] if spec.by else []
    phrases += [f"sample size: {quoted(spec.sample_size)}"] if spec.sample_size is not None else []
    phrases += [f"trials: {quoted(spec.trials)}"] if spec.trials is not None else []
    phrases += [f"source: {quoted(spec.source)}"] if spec.source is not None else []
    check_size(len(frame), len(parts))
    reading.notices += [] if spec.columns else aggregates(frame, parts)
    reading.columns_used = "; ".join([*phrases, f"{counted(len(parts), 'part')}{origin}: {listed(parts)}."])
    reading.frame = frame
    return reading
