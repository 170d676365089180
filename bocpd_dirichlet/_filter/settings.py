"""The options as the filter takes them, and the numbers that kernels read for a baseline."""

import math
from dataclasses import dataclass

import numpy as np

from .._baseline.baseline import Baseline
from .._baseline.learning import Wanted
from .._baseline.model import BEND, Prior
from .._baseline.reading import model_size
from .._numerics import normalizer
from .._numerics.layout import Array
from .._numerics.newton import TIGHT
from .layout import JUMP, MODEL, NEVER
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
NEGLIGIBLE, MERGEABLE = 1e-9, 1.5e-4  # probabilities of a grown run, at the usual hazard
_TOLERANCE = 1e-2  # relative Newton step; log Z is then off by about its square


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


def model_record(settings: Settings, baseline: Baseline, max_runs: int | None) -> tuple[Array, Array]:
    """The MODEL for a baseline, and its prior's centre."""
    survey, dimensions = baseline.survey, model_size(baseline.survey) - 1
    shrunk = baseline.shape.scale if baseline.shape else 1.0
    slides = settings.moving and baseline.prior is settings.prior
    hazards = baseline.hazard * np.array(FREQUENCY) * [True, slides, slides, slides]
    hazards /= max(1.0, hazards.sum() / max(baseline.hazard, 0.5))
    survival = (1 - hazards.sum()) * (1 - np.array(ENDING))
    noise, kept, rarity = 1 - baseline.walk, baseline.linger, min(1.0, baseline.hazard / USUAL_HAZARD)
    pace = baseline.trend**2 / dimensions * survey.scale / max(survey.scale, baseline.allowance)
    pruned = max_runs is not None
    values = {
        "counts": settings.counts,
        "plug_in": settings.plug_in,
        "slides": slides,
        "max_runs": max_runs or 2**62,
        "in_series": pruned and settings.prior is None,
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
        "floor": max(survey.floor, baseline.allowance) * shrunk,
        "scale": survey.scale * shrunk,
        "sampling": survey.sampling * shrunk,
        "prior_nu": 1.0,
        "prior_variance": max(survey.scale, baseline.allowance) * shrunk,
        "log_stray": _log(settings.outliers),
        "log_regular": math.log1p(-settings.outliers),
        "horizon": horizon(baseline),
        "brief": settings.brief,
        "negligible": NEGLIGIBLE * rarity * pruned,
        "mergeable": MERGEABLE * rarity,
        "log_hazard": [_log(hazard) for hazard in hazards],
        "log_survival": np.log(survival),
        "ending": [_log(chance * (1 - hazards.sum())) for chance in ENDING],
        "size": np.square(np.add(SIZE, np.multiply(WALK_SIZE, baseline.walk)) * [baseline.reach, 1, 1, 1]),
    }
    model, centre = np.zeros(1, MODEL), survey.opening.copy()
    if baseline.shape is not None:
        centre += np.log(baseline.shape.weights) - baseline.shape.centre
    if baseline.prior is not None:
        of_prior, centre = _prior(settings, baseline.prior)
        values |= of_prior
        values["size"][JUMP] = 0.0
    for name, value in values.items():
        model[name] = value
    return model, centre
