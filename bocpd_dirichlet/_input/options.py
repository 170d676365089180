"""The keyword options that `detect`, `Detector` and `detect_many` share."""

import difflib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, make_dataclass
from functools import cached_property
from inspect import Parameter, signature
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Literal, TypedDict, TypeVar, get_args

import numpy as np

from .._boojum import Boojum
from .._decide.rates import LEAST_RUN_LENGTH, least_threshold
from .._decide.split import ALARM_P_VALUE
from .._filter.options import Prior, Settings
from .._notices import listed
from .._preprocess.seasons import NAMES as SEASONS
from .._times.calendar import checked_holidays
from .direction import checked_direction
from .sectors import checked_groups
from .splits import Schedule, by_stage, checked_split
from .targets import USUAL_LIMIT, checked_target, named_parts


def _within(value: object, low: float, high: float) -> bool:
    """Return whether it is a number with low <= value < high."""
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) < high


_LEAST_SHIFT = 1e-5  # a thousandth of a point; less is too small to print
Season = Literal["day", "week", "month", "year"] | float


class Keywords(TypedDict, total=False):
    """Each option's type, and its default."""

    counts: Annotated[bool, False]
    expected_run_length: Annotated[Literal["auto"] | float, "auto"]
    prior: Annotated[Boojum | None, None]
    predictive: Annotated[Literal["laplace", "map"], "laplace"]
    drift: Annotated[Literal["auto", 0], "auto"]
    outliers: Annotated[float, 0.01]
    max_runs: Annotated[int | None, 64]
    min_shift: Annotated[float, 0]
    expected_shares: Annotated[Any, None]
    threshold: Annotated[float, 0.95]
    blanks: Annotated[Literal["auto", "zero", "skip", "error"], "auto"]
    season: Annotated[Literal["auto"] | Season | list[Any] | tuple[Season, ...] | None, "auto"]
    negatives: Annotated[Literal["error", "split", "zero"], "error"]
    cumulative: Annotated[bool, False]
    false_alarm_every: Annotated[float | None, None]
    max_drift: Annotated[float | None, None]
    holidays: Annotated[Any, None]
    direction: Annotated[Mapping[Any, str] | None, None]
    target: Annotated[Any, None]
    groups: Annotated[Any, None]


_DECLARED: list[Any] = [(name, *get_args(hint)) for name, hint in Keywords.__annotations__.items()]
_Fields: Any = make_dataclass("_Fields", _DECLARED, frozen=True)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def with_options(function: _Function) -> _Function:
    """Spell out `**options` in the signature that `help` and notebooks show."""
    own = signature(function)
    options = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind) for name, kind, default in _DECLARED
    ]
    vars(function)["__signature__"] = own.replace(parameters=[*list(own.parameters.values())[:-1], *options])
    return function


@dataclass(frozen=True)
class Options(_Fields):
    split_level: ClassVar[float] = ALARM_P_VALUE

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], trials: Any = None) -> "Options":
        """Return the options for these keywords. Outcomes among `trials` are counts."""
        known = list(Keywords.__annotations__)
        for name in keywords.keys() - known:
            close = difflib.get_close_matches(name, known, 1) or known
            raise TypeError(f"there is no option {name!r}. Did you mean {listed(close)}?")
        if "threshold" in keywords and keywords.get("false_alarm_every") is not None:
            raise ValueError("false_alarm_every sets the threshold: give one of the two")
        return cls(**{**keywords, **({} if trials is None else {"counts": True})})

    def __post_init__(self) -> None:
        whole_cap = isinstance(self.max_runs, Integral) and _within(self.max_runs, 2, 2**31)
        run_length = self.expected_run_length in ("auto",) or _within(self.expected_run_length, 1 + 1e-9, 1e15)
        rules = {
            "counts": (isinstance(self.counts, bool | np.bool_), "True or False"),
            "expected_run_length": (run_length, "'auto', or a number of rows above 1"),
            "prior": (self.prior is None or isinstance(self.prior, Boojum), "a Boojum, or None to learn it"),
            "predictive": (self.predictive in ("laplace", "map"), "'laplace' or 'map'"),
            "drift": (self.drift in ("auto", 0), "'auto', or 0 to turn it off"),
            "outliers": (_within(self.outliers, 0, 0.5), "a probability from 0 to below 0.5"),
            "max_runs": (self.max_runs is None or whole_cap, "a whole number from 2 up, or None"),
            "min_shift": (_within(self.min_shift, 0, 1), "a fraction from 0 to below 1 (0.05 is five points)"),
            "threshold": (_within(self.threshold, 0.5, 1), "a probability from 0.5 to below 1"),
            "false_alarm_every": (
                self.false_alarm_every is None or _within(self.false_alarm_every, LEAST_RUN_LENGTH, 1e9),
                f"a number of rows from {LEAST_RUN_LENGTH} up, or None",
            ),
            "max_drift": (
                self.max_drift is None or _within(self.max_drift, _LEAST_SHIFT, 1),
                "a fraction above 0 and below 1 (0.02 is two points), or None",
            ),
            "cumulative": (isinstance(self.cumulative, bool | np.bool_), "True or False"),
            "negatives": (self.negatives in ("error", "split", "zero"), "'error', 'split' or 'zero'"),
            "blanks": (self.blanks in ("auto", "zero", "skip", "error"), "'auto', 'zero', 'skip' or 'error'"),
        }
        for name, (holds, wanted) in rules.items():
            if not holds:
                raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
        object.__setattr__(self, "season", self._checked_season())
        object.__setattr__(self, "holidays", checked_holidays(self.holidays))
        object.__setattr__(self, "direction", checked_direction(self.direction))
        object.__setattr__(self, "target", checked_target(self.target))
        object.__setattr__(self, "groups", checked_groups(self.groups))
        parts, groups = ({pair[side] for pair in self.groups or ()} for side in (0, 1))
        if named := [name for name in named_parts(self.target) if name in groups and name not in parts]:
            raise ValueError(
                f"target names the groups {listed(named)}: give a weight for each part. For a model of the groups, add"
                " up their parts first (--part with the groups' column)."
            )
        if self.target is not None and self.expected_shares is not None:
            raise ValueError("give either a target for a portfolio or expected_shares for a split of counts, not both")
        if self.prior is not None:
            try:
                self.prior.mode()
            except ValueError as error:
                raise ValueError(f"prior: {error}") from None
        if self.expected_shares is not None:
            if not self.counts:
                raise ValueError("expected_shares tests counts against a split: also pass counts=True (--counts)")
            object.__setattr__(self, "expected_shares", checked_split(self.expected_shares))

    def changed(self, **changes: Any) -> "Options":
        return Options(**self.as_keywords() | changes)

    def as_keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Keywords.__annotations__}

    def _checked_season(self) -> Any:
        several = isinstance(self.season, list | tuple)
        for season in self.season if several else [] if self.season in (None, "auto") else [self.season]:
            if not (season in SEASONS if isinstance(season, str) else _within(season, 2, 1e9)):
                raise ValueError(
                    "season must be 'auto', 'day', 'week', 'month', 'year', a number of rows from 2 up, a list of"
                    f" these or None, not {season!r}"
                )
        return tuple(self.season) if several else self.season

    @property
    def seasons(self) -> tuple[str | float, ...]:
        """None is looked for in the textbook filter."""
        if self.season is None or (self.season == "auto" and self.prior is not None and self.drift == 0):
            return ()
        return self.season if isinstance(self.season, tuple) else (self.season,)

    @cached_property
    def takes_rows_as_they_are(self) -> bool:
        """Whether a row of good numbers needs no more preparing or checking."""
        prepared = self.negatives == "split" or self.cumulative or isinstance(self.expected_shares, Schedule)
        return not (prepared or self.target is not None or set(self.seasons) & set(SEASONS))

    def settings(self, names: Sequence[Hashable], sized: bool, sourced: bool = False) -> Settings:
        """Return what the filter needs for these parts.

        `sized` rows come with a sample size, and `sourced` with a source.
        """
        prior = None
        if self.prior is not None:
            if len(self.prior.chi) != len(names):
                raise ValueError(
                    f"the prior has {len(self.prior.chi)} parts but the data has {len(names)}:"
                    " give a prior with one part per column, or leave it out"
                )
            prior = Prior(self.prior.nu, self.prior.chi)
        return Settings(
            counts=bool(self.counts) or sized or sourced,
            seasons=self.seasons,
            sourced=sourced,
            polled=(sized or sourced) and not self.counts,
            hazard=None if self.expected_run_length == "auto" else 1 / float(self.expected_run_length),
            prior=prior,
            plug_in=self.predictive == "map",
            moving=self.drift == "auto",
            outliers=float(self.outliers),
            max_runs=None if self.max_runs is None else int(self.max_runs),
            false_alarm_every=self.false_alarm_every and float(self.false_alarm_every),
            threshold=least_threshold(self.false_alarm_every) if self.false_alarm_every else float(self.threshold),
            min_shift=max(float(self.min_shift), _LEAST_SHIFT),
            expected_shares=None if self.expected_shares is None else by_stage(self.expected_shares, names),
            split_level=self.split_level,
            max_drift=self.max_drift and float(self.max_drift) if self.target is None else None,
            most_off_target=float(self.max_drift or USUAL_LIMIT),
            holidays=self.holidays or (),
        )
