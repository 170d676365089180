"""Which numeric columns are parts of the mix, and whether they can be parts of one whole at all."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._columns import sums
from .._columns.names import ID, SAMPLE_SIZE, TOTAL, hints, roles, words_of
from .._notices import Unsettled, listed, quoted
from .._numerics.blocks import Array
from .numbers import BadColumn, check_percent_signs, looks_numeric, parse_numbers, sample_of
from .spec import Reading, Spec

_SMALL = 200  # a column whose usual value is larger is no percentage
_COMPLETES = 0.2  # of how far the others miss the whole, what is left with a column that is one of them
_STEADIER, _LARGER = 2.0, 1.5  # times a group's: the steps, or the size, of a total that holds more than the group
_MANY_PARTS = 5  # beside which no holding is exactly half of the whole
_OUTSIDE = "outside the 100%"


class _Sample:
    """Some rows of the numeric columns, from which those that are no parts are taken one by one."""

    def __init__(self, numbers: pd.DataFrame) -> None:
        self._all, self._place = np.nan_to_num(numbers.to_numpy(float), posinf=0, neginf=0), numbers.columns
        self.rows, self.names = numbers.index.to_numpy(), list(numbers.columns)
        self.left_out: dict[Hashable, str] = {}

    def of(self, names: Sequence[Hashable]) -> Array:
        return self._all[:, self._place.get_indexer(pd.Index(names, tupleize_cols=False, dtype=object))]

    def beside(self, name: Hashable) -> tuple[Array, Array]:
        """Return its column, and those of the other parts."""
        return self.of([name])[:, 0], self.of([other for other in self.names if other != name])

    def leave_out(self, names: Sequence[Hashable], reason: str) -> None:
        self.left_out |= dict.fromkeys(names, reason)
        self.names = [name for name in self.names if name not in self.left_out]

    def keep(self, names: Sequence[Hashable], reason: str) -> None:
        kept = set(names)
        self.leave_out([name for name in self.names if name not in kept], reason)


def _question(problem: str, *choices: Sequence[Hashable]) -> Unsettled:
    proposals = ({"columns": tuple(parts)} for parts in choices if len(parts) > 1)
    return Unsettled(f"{problem}. Choose the parts with --columns.", *proposals)


def _by_names(sample: _Sample, named: dict[Hashable, str]) -> None:
    """Leave out the columns that are named like a total or an id, unless their values show a holding."""
    for name, role in named.items():
        sample.leave_out([name], role)
    for name, role in named.items():
        column, others = sample.beside(name)
        both = np.column_stack([others, column])
        completes = sums.whole_of(both) and sums.miss(both) < _COMPLETES * sums.miss(others)
        small = role == TOTAL and column.any() and others.size and np.mean(column < others.max(axis=1)) > 0.5
        if completes or (small and not sums.nearly_whole(others)):
            del sample.left_out[name]
            sample.names.append(name)


def _counters_and_leads(sample: _Sample) -> None:
    values = sample.of(sample.names)
    counting = (np.diff(values, axis=0) == np.diff(sample.rows)[:, None]).all(axis=0) & (values[0] % 1 == 0)
    for k in np.flatnonzero(counting & ((values[0] <= 1) | (np.arange(len(counting)) == 0)))[:1]:
        sample.leave_out([sample.names[k]], ID)
    for name in [name for name in sample.names if "lead" in hints(name)]:
        column, others = sample.beside(name)
        spoils = sums.nearly_whole(others) and sums.miss(others) < sums.miss(sample.of(sample.names))
        if others.shape[1] > 1 and (spoils or sums.is_a_lead(column, others)):
            sample.leave_out([name], "a lead or margin")


def _named_sums(sample: _Sample) -> None:
    """Leave out totals and subtotals, which are columns that are named somewhat like one and are the sum of others."""
    stated = [name for name, role in sample.left_out.items() if role == TOTAL]
    hinted = [name for name in sample.names if "total" in hints(name)]
    leaves = [name for name in sample.names if name not in hinted]
    if not (stated or hinted) or len(leaves) < 2:
        return
    values, covers = sample.of(leaves), {}
    totals = {group: values[:, group].sum(axis=1) for group in sorted(sums.families(values, leaves), key=len)}
    for name in [*stated, *hinted]:
        column = sample.of([name])[:, 0]
        for group, total in totals.items():
            if sums.equal(column, total, len(group) + 1):
                covers[name] = [leaves[k] for k in group]
    sample.leave_out([name for name in hinted if name in covers], TOTAL)
    if not covers or leaves in covers.values():
        return
    if whole := [covers[name] for name in covers if name in stated or words_of(name) == ["world"]]:
        return sample.keep(whole[0], "outside the total")
    first, *rest = covers.values()
    parallel = rest and all(set(words_of(a)) & set(words_of(b)) for a, b in zip(first, rest[0], strict=False))
    raise _question(
        f"{listed(covers)} add{'s' * (not rest)} up only some of the columns, so the table may hold more than one mix",
        first if parallel or len(sample.names) == len(first) + 1 else sample.names,
    )


def _unnamed_sum(sample: _Sample) -> list[str]:
    """Leave out a column that is the sum of the rest, and return any notice.

    It may also be a holding of exactly half.
    """
    values = sample.of(sample.names)
    name = sample.names[int(np.abs(values).sum(axis=0).argmax())]
    column, others = sample.beside(name)
    if not sums.equal(column, others.sum(axis=1), len(sample.names)):
        return []
    if not np.ptp(column) and not (column[0] in (1, 100) and name in (sample.names[0], sample.names[-1])):
        return [
            f"Column {quoted(name)} equals the others together, and is taken as a part. --columns chooses the parts."
        ]
    if np.ptp(column) and (column % 1).any() and others.shape[1] < _MANY_PARTS:
        raise _question(
            f"column {quoted(name)} equals the others together: it is their total, or exactly half of the mix",
            [other for other in sample.names if other != name or name != sample.names[-1]],
        )
    sample.leave_out([name], TOTAL)
    return []


def _one_whole(sample: _Sample) -> bool:
    """Return whether some of the columns make 100%; the others are then left out."""
    values, names = sample.of(sample.names), sample.names
    groups = [[names[k] for k in group] for group in sums.wholes_among(values, names)]
    if len(groups) > 1:
        raise _question(f"{listed(groups[0])} make 100%, and so do {listed(groups[1])}", *groups)
    small = [name for name, usual in zip(names, np.median(values, axis=0), strict=True) if usual < _SMALL]
    if groups and sums.movement(values)[0] > _STEADIER * sums.movement(sample.of(groups[0]))[0]:
        parts, plain = groups[0], len(names) <= max(2 * len(groups[0]), len(groups[0]) + 2)
    elif groups and np.median(values.sum(axis=1)) > _LARGER * np.median(sample.of(groups[0]).sum(axis=1)):
        parts, plain = groups[0], len(names) == len(groups[0]) + 1
    elif 1 < len(small) < len(names) and sums.nearly_whole(sample.of(small)):
        parts, plain = small, bool(sums.whole_of(sample.of(small)))
    else:
        return bool(groups)
    for name in [name for name in names if name not in parts]:  # one that only some rows give may complete them
        if sums.miss(sample.of([*parts, name])) < sums.miss(sample.of(parts)) and sums.nearly_whole(
            sample.of([*parts, name])
        ):
            parts = [*parts, name]
    if not plain:
        raise _question(f"{listed(parts)} make about 100% without the other columns", parts)
    sample.keep(parts, _OUTSIDE)
    return True


def _outside(sample: _Sample) -> None:
    while len(sample.names) > 2:
        rest = np.array(["rest" in hints(name) for name in sample.names])
        if (column := sums.outside(sample.of(sample.names), rest)) is None:
            return
        sample.leave_out([sample.names[column]], _OUTSIDE)


def _check(sample: _Sample, notices: list[str]) -> None:
    if len(sample.rows) < sums.ENOUGH_ROWS:
        return
    for step in (
        _counters_and_leads,
        _outside,
        _named_sums,
        lambda sample: notices.extend(_unnamed_sum(sample)),
        _one_whole,
    ):
        if len(sample.names) < 3 or sums.whole_of(sample.of(sample.names)) or step(sample):
            break
    _outside(sample)


def totals_among(numbers: pd.DataFrame) -> list[Hashable]:
    """Return those parts of a long table that are totals of others."""
    hinted = [name for name in numbers.columns if "total" in hints(name)]
    if not hinted:
        return []
    sample = _Sample(numbers.iloc[:: max(1, len(numbers) // 2000)].reset_index(drop=True))
    _by_names(sample, {name: role for name, role in roles(hinted).items() if role == TOTAL})
    if not sums.whole_of(sample.of(sample.names)):
        _named_sums(sample)
    return list(sample.left_out)


def aggregates(frame: pd.DataFrame, parts: list[Hashable]) -> list[str]:
    """Return a notice of a part that is named like a total and is always the largest, though it is no exact sum."""
    for name in [name for name in parts if "total" in hints(name)][: 3 * (len(parts) >= _MANY_PARTS)]:
        sample = frame[parts].iloc[:: max(1, len(frame) // 200)].apply(pd.to_numeric, errors="coerce")
        is_largest = (sample[name] >= sample.max(axis=1))[sample[name].notna()].all()
        if is_largest and not sums.nearly_whole(np.nan_to_num(sample.to_numpy(float))):
            return [
                f"Take care: {quoted(name)} may be a total, and other parts subtotals, as regions are among countries."
                " They would count twice. Choose the parts with --columns."
            ]
    return []


def choose_parts(reading: Reading, spec: Spec, free: list[Hashable]) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """Return the parts as numbers, and what each of the other `free` columns is."""
    if spec.columns:
        parts, chosen = list(spec.columns), set(spec.columns)
        left_out = {name: "not chosen" for name in free if name not in chosen}
    else:
        frame, by_name, known = reading.frame, roles(list(reading.frame.columns)), set(spec.known_parts)
        left_out = {name: "text" for name in free if name not in known and not looks_numeric(frame[name])}
        named = {name: by_name[name] for name in free if name in by_name and name not in left_out and name not in known}
        if known:
            left_out |= named
        else:
            numbers = sample_of(reading, [name for name in free if name not in left_out], spec)
            sample = _Sample(numbers)
            lone = numbers.notna().any().sum() == 1
            if (
                left_out or lone
            ) and not spec.streaming:  # among notes and labels, an empty column is one more of those
                sample.leave_out(
                    [name for name in numbers.columns[numbers.isna().all()] if frame[name].nunique() < 2], "empty"
                )
            _by_names(sample, {name: role for name, role in named.items() if name not in sample.left_out})
            if sample.names:
                _check(sample, reading.notices)
            left_out |= sample.left_out
        parts = [name for name in free if name not in left_out]
    try:
        numbers = parse_numbers(reading, parts, spec)
        check_percent_signs(reading, numbers)
    except BadColumn as error:
        rest = [name for name in parts if name != error.column]
        if spec.known_parts or len(rest) < 2 or not sums.nearly_whole(_Sample(sample_of(reading, rest, spec)).of(rest)):
            raise
        raise Unsettled(str(error), {"columns": tuple(rest)}) from None
    return numbers, left_out


def explain(left_out: dict[Hashable, str], frame: pd.DataFrame) -> list[str]:
    """Return a notice of the columns left out, with the flag that would put each to use."""
    groups: dict[str, list[Hashable]] = {}
    for name, role in left_out.items():
        if role != "not chosen":
            groups.setdefault(role, []).append(name)
    if not groups:
        return []
    phrases = "; ".join(f"{listed(names)} ({role})" for role, names in groups.items())
    advice = [f"--sample-size {quoted(name)} weighs the rows" for name in groups.get(SAMPLE_SIZE, [])[:1]]
    keys = (
        name for name in groups.get("text", []) + groups.get(ID, []) if 1 < frame[name].nunique() <= len(frame) / 10
    )
    if (key := next(keys, None)) is not None:
        advice.append(f"--by {quoted(key)} makes a series of each, and --source takes out their leans")
    return [f"Left out: {phrases}. " + "; ".join(["--columns chooses the parts", *advice]) + "."]
