"""The options as the filter takes them, and the numbers that kernels read for a baseline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.learning import Wanted
from .._baseline.model import BEND, Prior
from .._baseline.reading import model_size
from .._numerics import normalizer
from .._numerics.layout import WARM_RATIO, Array
from .._numerics.newton import TIGHT
from .layout import BEFORE, JUMP, LEVEL, LEVEL_LEVEL, LINGER, LINGER_LINGER, MODEL, NEVER, SLOPE
from .motion import LIGHT_TAILS
from .share_runs import gap_for

USUAL_HAZARD = 1 / 250
# By way of starting: jump, quick slide, slow slide, rest. Sizes are lengths, in standard deviations of the noise.
FREQUENCY = (1.0, 0.25, 0.25, 0.0)  # times the hazard
SIZE = (3.0, 2.5, 0.4, 0.0)  # a slide's is per row
WALK_SIZE = (3.0, 0.0, 0.0, 0.0)  # added under a pure walk, where a small jump is only a large step
ENDING = (0.0, 1 / 4, 1 / 40, 0.0)  # the chance that a slide rests, each row
VOLATILITY_ROWS = 15.0  # over which the variance of a pure walk is remembered: prices have calm and wild spells
LONGEST_MEMORY = 1000.0  # rows; more would not sharpen the variance, and costs precision
HORIZON = 5.0  # memories of a walking level; by then runs agree, and their starts mean nothing
LEAST_HORIZON = 30.0
BRIEF = 2  # rows; a regime no longer than this is part of the change that began it
_SPARSE = 1.1  # variance times parts, reached where alphas average 0.6; a young run needs the whole solve there
_TOLERANCE = 1e-2  # relative Newton step; log Z is then off by about its square


class Thrift(NamedTuple):
    """How hard runs are pruned. docs/benchmarks.md has what that does to the probabilities."""

    few: int  # no more runs than this are never merged by choice
    grown: float  # rows; a younger run can still overtake its neighbours, which counts in its favour
    old: float  # up to this age, a run stands for ever more starts of little weight each, which counts against it
    negligible: float  # the probability under which a grown run is dropped, at the usual hazard,
    mergeable: float  # and that under which it is merged
    recorded: float  # hindsight does without a run that is less likely at a row


# The lean way is for a series whose rows have shown that it has no slides.
LEAN = Thrift(few=23, grown=15, old=240, negligible=1e-10, mergeable=1e-3, recorded=1e-3)
THOROUGH = Thrift(few=48, grown=50, old=50, negligible=1e-9, mergeable=1.5e-4, recorded=3e-5)


@dataclass(frozen=True)
class Settings:
    counts: bool
    wanted: Wanted
    hazard: float | None  # None to learn it
    prior: Prior | None
    plug_in: bool
    moving: bool  # whether the level may move at all between jumps
    outliers: float
    max_runs: int | None
    threshold: float
    min_shift: float
    expected_shares: Array | None  # [stage, part]

    @property
    def exact(self) -> bool:
        """Whether each regime is the textbook's: one Dirichlet, drawn from the given prior."""
        return self.prior is not None and not self.moving

    def slides(self, baseline: Baseline) -> bool:
        return self.moving and baseline.slides and baseline.prior is self.prior

    def solves(self, baseline: Baseline) -> bool:
        """Whether the runs need a Newton solve for every part."""
        sparse = baseline.survey.scale * (baseline.survey.dimensions + 1) > _SPARSE
        return not self.counts and (baseline.prior is not None or self.plug_in or sparse)

    @property
    def brief(self) -> int:
        return BRIEF if self.outliers else 0


def _log(probability: float) -> float:
    return math.log(probability) if probability else NEVER


def horizon(baseline: Baseline) -> float:
    return max(HORIZON / baseline.gain, LEAST_HORIZON) if baseline.gain else math.inf


def _prior(settings: Settings, prior: Prior) -> tuple[dict[str, float], Array]:
    mode, log_z = normalizer.mode_and_log_z(prior.nu, prior.chi)
    values = {"given_prior": True, "prior_nu": prior.nu}
    if settings.counts:
        return values | {"prior_variance": 1 / mode.sum()}, np.log(mode / mode.sum())
    # For a very weak prior, the solve's expansion of log Z is not the best one.
    offset = 0.0 if settings.plug_in else log_z - normalizer.laplace(prior.nu, prior.chi)
    variance = prior.gap / gap_for.py_func(1.0, prior.nu, len(mode))
    return values | {"prior_variance": variance, "prior_offset": offset}, prior.chi / prior.nu + prior.gap


def _of_noise(baseline: Baseline) -> dict[str, float]:
    """The fields in which series of the same baseline differ."""
    survey, shrunk = baseline.survey, baseline.shape.scale if baseline.shape else 1.0
    return {
        "floor": max(survey.floor, baseline.allowance) * shrunk,
        "scale": survey.scale * shrunk,
        "sampling": survey.sampling * shrunk,
        "prior_variance": max(survey.scale, baseline.allowance) * shrunk,
    }


def model_records(
    settings: Settings, baseline: Baseline, max_runs: int | None, later: Sequence[tuple[int, Baseline]] = ()
) -> tuple[Array, Array]:
    """A MODEL and a prior's centre for each series. `later` ones start at these positions, and differ only in noise."""
    model, centre = _model_record(settings, baseline, max_runs)
    if not later:
        return model, centre[None]
    models, noises = model.repeat(1 + len(later)), [_of_noise(other) for _, other in later]
    models["next_series"][:-1] = [position for position, _ in later]
    for name in noises[0]:
        models[name][1:] = [noise[name] for noise in noises]
    return models, np.array([centre, *(other.survey.opening for _, other in later)])


def _model_record(settings: Settings, baseline: Baseline, max_runs: int | None) -> tuple[Array, Array]:
    survey, dimensions = baseline.survey, model_size(baseline.survey) - 1
    slides = settings.slides(baseline)
    hazards = [baseline.hazard * frequency * (slides or way == JUMP) for way, frequency in enumerate(FREQUENCY)]
    excess = max(1.0, sum(hazards) / max(baseline.hazard, 0.5))
    hazards = [hazard / excess for hazard in hazards]
    unchanged = 1 - sum(hazards)
    sizes = [(size + extra * baseline.walk) ** 2 for size, extra in zip(SIZE, WALK_SIZE, strict=True)]
    sizes[JUMP] *= baseline.reach**2 if baseline.prior is None else 0.0
    noise, kept, rarity = 1 - baseline.walk, baseline.linger, min(1.0, baseline.hazard / USUAL_HAZARD)
    pace = baseline.trend**2 / dimensions * survey.scale / max(survey.scale, baseline.allowance)
    thrift = LEAN if settings.moving and not baseline.slides else THOROUGH
    pruned, sloped = max_runs is not None, bool(slides or pace)
    values = {
        "counts": settings.counts,
        "plug_in": settings.plug_in,
        "slides": slides,
        "max_runs": max_runs or 2**62,
        "sloped": sloped,
        "end_field": 1 + (LINGER_LINGER if sloped or kept else LEVEL_LEVEL),
        "first_cell": WARM_RATIO if settings.solves(baseline) else BEFORE,
        "end_cell": 1 + (LINGER if kept else SLOPE if sloped else LEVEL),
        "few": thrift.few,
        "grown": thrift.grown,
        "old": thrift.old,
        "recorded": thrift.recorded * pruned,
        "tolerance": _TOLERANCE if pruned and settings.prior is None else TIGHT,
        # Whatever the motion, a one-row step has a variance of 2.
        "walk": 2 * baseline.walk,
        "white": 0.0 if kept else noise,
        "linger": kept,
        "linger_step": noise * (1 + kept) if kept else 0.0,
        "linger_variance": noise / (1 - kept) if kept else 0.0,
        "slope": pace,
        "bend": BEND * pace,
        "tails": min(baseline.tails, LIGHT_TAILS),
        "memory": math.inf
        if settings.exact
        else VOLATILITY_ROWS / max(baseline.walk, VOLATILITY_ROWS / LONGEST_MEMORY),
        "inherited": baseline.walk,
        **_of_noise(baseline),
        "prior_nu": 1.0,
        "next_series": -1,
        "log_stray": _log(settings.outliers),
        "log_regular": math.log1p(-settings.outliers),
        "horizon": horizon(baseline),
        "brief": settings.brief,
        "negligible": thrift.negligible * rarity * pruned,
        "mergeable": thrift.mergeable * rarity,
        "log_hazard": [_log(hazard) for hazard in hazards],
        "log_survival": [math.log(unchanged * (1 - chance)) for chance in ENDING],
        "ending": [unchanged * chance for chance in ENDING],
        "log_ending": [_log(unchanged * chance) for chance in ENDING],
        "size": sizes,
    }
    centre = survey.opening
    if baseline.shape is not None:
        centre = centre + np.log(baseline.shape.weights) - baseline.shape.centre
    if baseline.prior is not None:
        of_prior, centre = _prior(settings, baseline.prior)
        values |= of_prior
    return np.array([tuple([values.get(name, 0) for name in MODEL.names or ()])], MODEL), centre
