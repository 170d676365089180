"""What an alarm says."""

from typing import NamedTuple

import numpy as np

from .._infer.posterior import Posterior
from .._model import layout as at
from .._model.beginning import is_ramp
from .._model.settings import Settings
from .._numerics.layout import NU, Array
from .._numerics.normalizer import mode_and_log_z
from .._prepare import observations as seen
from .._prepare.prices import carried
from .kinds import GRADUAL, LEAST_GRADUAL, NOTHING, OF_LEVEL, chance_of_news, classify

_SETTLED_NU = 100.0  # a Boojum this heavy has its mode where its rows have their mean
PATIENCE = 30  # rows for which a change that is too small to tell of may still prove larger
_UNSETTLED = 0.01  # of the noise's variance; seasons and sources whose own is more are still being learnt
_LOOSE = 1e-3  # a variance from which the mean share is not the mean of the logs


class Raised(NamedTuple):
    raised_position: int
    position: int
    probability: float
    kind: int
    spread_ratio: float
    before: Array
    after: Array
    beside: tuple[Array, Array] | None = None  # the row that was expected and the one that came, if not those two

    @property
    def shift(self) -> float:
        return 0.5 * float(np.abs(self.after - self.before).sum())


def _mean_shares(logs: Array, variance: float, stand_in: float) -> Array:
    """The shares whose logs have these means. A part at its stand-in is zero."""
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    shares[shares <= max(1.5 * stand_in, 1e-200)] = 0.0
    if variance > _LOOSE and (held := shares > 0).sum() > 1:
        gap = 0.5 * (held.sum() - 1) * variance
        shares[held] = mode_and_log_z(_SETTLED_NU, _SETTLED_NU * (np.log(shares[held]) - gap))[0]
    return shares / shares.sum()


def alarm_for(
    posterior: Posterior, settings: Settings, row: Array, facts: Array, probability: float
) -> tuple[Raised | None, bool]:
    """The alarm for the likeliest change that has had none, if it is worth one; and whether that is settled."""
    slot = posterior.likeliest_unclaimed()
    run, cells, position = posterior.runs[:, slot], posterior.cells[:, :, slot], int(facts[seen.POSITION])
    if run[at.ONSET] - posterior.tally["origin"][0] <= settings.brief * (not facts[seen.MARKET]):  # mere outliers
        return None, True
    level = cells[at.BELIEVED_CHI] / run[NU] + cells[at.AR_STATE] * (run[at.WAY] == at.FADE)
    anchor, loose = row[seen.ANCHOR], not settings.counts
    before = _mean_shares(cells[at.BEFORE] + anchor, run[at.VARIANCE_BEFORE] * loose, facts[seen.STAND_IN])
    after = _mean_shares(level + anchor, run[at.VARIANCE] * loose, facts[seen.STAND_IN])
    ratio = (run[at.VARIANCE] + facts[seen.SAMPLING]) / (run[at.VARIANCE_BEFORE] + facts[seen.SAMPLING])
    ratio = ratio if run[at.ONSET] - posterior.tally["origin"][0] >= PATIENCE else 1.0  # the first variance is a guess
    if ratio < 1 and facts[seen.EFFECT_VARIANCE] > _UNSETTLED * facts[seen.SCALE]:  # learning effects leaves less noise
        ratio = 1.0
    rows, dimensions = position - run[at.ONSET] + 1, max(int(np.count_nonzero(before + after)) - 1, 1)
    if is_ramp(run[at.KIND]) and rows >= LEAST_GRADUAL:
        kind = GRADUAL
    elif run[at.KIND] in (at.JUMP, at.SPREAD) and run[at.WALK] < 0.1:
        distance = 4 * ((np.sqrt(after) - np.sqrt(before)) ** 2 / row[seen.NOISE_SHAPE]).sum()
        doubt = (run[at.VARIANCE] + facts[seen.SAMPLING]) / rows
        kind = int(classify(distance, doubt, ratio, rows, dimensions, run[at.KIND] == at.SPREAD))
    else:
        kind = OF_LEVEL if run[at.KIND] != at.SPREAD else NOTHING
    expected = carried(before, row[seen.OFFSET] - anchor)
    came = np.where(absent := np.isnan(row[seen.SHARE]), 0.0, row[seen.ROOT] ** 2)
    beside = expected * ~absent * (came.sum() / max(expected[~absent].sum(), 1e-300)), came
    alarm = Raised(position, int(run[at.ONSET]), probability, kind, float(ratio), before, after, beside)
    lasted = np.array(rows * (kind == GRADUAL))
    if chance_of_news(np.array(kind), before, after, facts[seen.ROUTINE], lasted, settings.min_shift) >= 0.5:
        return alarm, True
    return None, rows > PATIENCE and not is_ramp(run[at.WAY])
