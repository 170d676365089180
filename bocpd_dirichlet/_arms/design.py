"""Which series are the arms of one test, which of them is the control, and what split was intended among them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .._columns.names import words_of
from .._decide.split import ALARM_P_VALUE
from .._input.options import Options
from .._input.splits import Schedules, Split, arms_of
from .._input.trials import rest_among
from .._notices import counted, listed, quoted

Key = tuple[Any, ...]
_CONTROL = "control"
_ARM_WORDS = {"variant", "variation", "arm", "group", "bucket", "cohort"}
NEEDS_ARMS = "--control names one of several arms: say which column holds them with --by"
NEEDS_RATES = "control compares the arms' rates: name the column of trials, such as visitors, with trials (--trials)"
# One test gives rise to many comparisons, by arm and by segment, and an alarm may wake someone. So each of them bears
# only this share of the risk of a false alarm that a lone series may take.
SHARE_OF_RISK = 0.2
TEST_LEVEL = SHARE_OF_RISK * ALARM_P_VALUE


class _SplitOptions(Options):
    """The options for testing the split of the trials among the arms."""

    split_level = TEST_LEVEL


def are_rates(parts: Sequence[Hashable], trials: Any) -> bool:
    """Return whether these columns are outcomes among trials, or one rate beside its rest."""
    return trials is not None or (len(parts) == 2 and rest_among(parts) == parts[-1])


def split_among_arms(options: Options, trials: Any) -> Split | None:
    """Return `expected_shares` if it is about the trials. One that names the rest is about each series' outcomes."""
    split = options.expected_shares
    return split if trials is not None and rest_among(arms_of(split)) is None else None


def _is_named(arm: Any, control: str | None) -> bool:
    """Return whether the arm is the control. Names are compared as text, since a command's flags are text."""
    if control is None:
        return str(arm).strip().lower() == _CONTROL
    return str(arm).removesuffix(".0") == control.removesuffix(".0")


@dataclass(frozen=True)
class Design:
    """How the keys of many series make tests. Series whose keys differ only at `place` are the arms of one."""

    place: int
    control: str | None  # None is any spelling of "control"
    compares: bool  # whether any test has a control
    split: Split | None

    def is_control(self, key: Key) -> bool:
        """Return whether the series with this key is the control of its test."""
        return _is_named(key[self.place], self.control)

    def test_of(self, key: Key) -> Key:
        """Return the key without its arm."""
        return key[: self.place] + key[self.place + 1 :]

    def tests(self, keys: Sequence[Key]) -> list[list[int]]:
        """Return the numbers of each test's series: the control first, and then the others in order of their names."""
        tests: dict[Key, list[int]] = {}
        for number, key in enumerate(keys):
            tests.setdefault(self.test_of(key), []).append(number)

        def rank(number: int) -> tuple[bool, float, str]:
            arm = keys[number][self.place]
            return not self.is_control(keys[number]), float(arm) if isinstance(arm, Real) else 0.0, str(arm)

        return [sorted(numbers, key=rank) for numbers in tests.values()]

    def without_control(self, arms: Sequence[Key]) -> str:
        """Return the notice for a test that has no control."""
        return (
            f"There is no arm {quoted(self.control or _CONTROL)} beside {listed(key[self.place] for key in arms)},"
            " so they are not compared. Add its rows, or name another with control (--control)."
        )

    def split_of(self, arms: Sequence[Key], options: Options) -> tuple[list[Hashable], Options]:
        """Return the names of one test's arms as the split has them, and the options of its split test."""
        split = self.split.of(arms[0]) if isinstance(self.split, Schedules) else self.split
        spelt = {str(name): name for name in arms_of(split)}
        names = [spelt.get(str(key[self.place]), key[self.place]) for key in arms]
        if isinstance(split, tuple) and not spelt and len(split) != len(names):
            raise ValueError(
                f"expected_shares has {len(split)} numbers for {counted(len(names), 'arm')}: give one for each of"
                f" {listed(names)}. To test the rate itself, give shares by name for the outcome and for 'rest'."
            )
        if len(names) < 2 and not spelt:
            raise ValueError(f"{quoted(names[0])} is the only arm. Give the shares by name, or add the others' rows.")
        cumulative = options.cumulative
        return names, _SplitOptions(
            counts=True, expected_shares=split, cumulative=cumulative, blanks="zero", season=None
        )


def design_of(by: Sequence[Hashable], keys: Sequence[Key], control: Any, split: Split | None) -> Design | None:
    """Return the design of some series of rates, or None if they have neither a control nor a split to test."""
    control, places = None if control is None else str(control), range(len(by))
    arms = [{key[place] for key in keys} for place in places]
    if with_control := [place for place in places if any(_is_named(arm, control) for arm in arms[place])]:
        return Design(with_control[-1], control, True, split)
    if split is None:
        return None
    named = set(map(str, arms_of(split)))
    likely = [place for place in places if named & set(map(str, arms[place]))]
    likely = likely or [place for place in places if _ARM_WORDS & set(words_of(by[place]))]
    return Design((likely or places)[-1], control, False, split)


def no_such_control(control: Any, keys: Sequence[Key]) -> str:
    """Return what to say of a control that no key holds."""
    names = dict.fromkeys(name for column in zip(*keys, strict=True) for name in column)
    return f"control: there is no arm {quoted(control)}. Choose from {listed(names)}."
