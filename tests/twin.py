"""The default filter as docs/method.md states it: slow, plain, unpruned, and sharing no code with the package."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

FREQUENCY = {"jump": 1, "quick": 1 / 4, "slow": 1 / 4}
ENDING = {"jump": 0, "quick": 1 / 4, "slow": 1 / 40, "rest": 0}
SLIDING, STRAY = ("quick", "slow"), 0.01


@dataclass
class Run:
    start: int
    way: str
    weight: float  # P(this run | rows so far)
    path: float  # the log probability of the best segmentation that ends in it
    state: np.ndarray  # level, slope and lingering noise, by part
    doubt: np.ndarray  # their covariance, in units of the variance
    nu: float
    variance: float


def stretch(tails, surprise, dimensions, least):
    """The likeliest factor on a row's variance under Student's t, and the log ratio of that to the normal there."""
    if tails > 1e6:
        return 1.0, 0.0
    factor = max((tails + dimensions * surprise) / (tails + dimensions), least)
    miss = np.full(dimensions, np.sqrt(factor + (factor - 1) * tails / dimensions + 0j).real)
    student = stats.multivariate_t(np.zeros(dimensions), df=tails).logpdf(miss)
    return factor, student - stats.norm(scale=np.sqrt(factor)).logpdf(miss).sum()


def score_shares(run, logs, forecast, spread, tails, floor):
    """The row's log density, its miss and surprise, the stretch, and the variance and weight that it teaches."""
    parts, nu, miss = len(logs), run.nu, logs - np.log(forecast)
    surprise = -2 * forecast @ miss / ((parts - 1) * spread * run.variance)
    factor, price = stretch(tails, surprise, parts - 1, floor / run.variance)
    scale, cost = stretch((nu + 1) * (parts - 1) + 2, surprise / factor, parts - 1, min(floor / run.variance, 1))
    gap = (parts - 1) / 2 * run.variance * spread * factor * scale
    density = stats.dirichlet.logpdf(np.exp(logs), forecast * (parts - 1) / 2 / np.expm1(gap) + 0.5)
    return density + price + cost, miss, surprise, factor, run.variance * scale, 1.0


def score_counts(run, counts, forecast, expected, tails, unit):
    total, miss = counts.sum(), counts / counts.sum() - forecast
    guarded = forecast + expected / 2
    surprise = (miss**2 / guarded).sum() / (forecast * (1 - forecast) / guarded).sum() / expected
    factor, price = stretch(tails, surprise, len(counts) - 1, 1 / (1 + total * run.variance))
    density = stats.dirichlet_multinomial.logpmf(counts, forecast / (expected * factor - 1 / total), total)
    taught = min((unit / expected) ** 2, max(4, 0.15 * run.nu))
    seen = run.variance + taught / (run.nu + taught + 1) * expected * (surprise / factor - 1)
    return density + price, miss / forecast, surprise, factor, seen, taught


class Twin:
    def __init__(self, baseline, parts):
        self.baseline, self.survey, self.dimensions = baseline, baseline.survey, parts - 1
        self.slope = baseline.trend**2 / self.dimensions
        self.hazards = {way: baseline.hazard * frequency for way, frequency in FREQUENCY.items()}
        self.hazards |= {} if baseline.slides else dict.fromkeys(SLIDING, 0)

    def first_run(self, row, factors):
        b, survey, row = self.baseline, self.survey, row / factors * row.sum() / (row / factors).sum()
        level = np.log((row + 0.5) / row.sum()) if survey.sampling else np.log(row / row.sum())
        lingering = (1 - b.walk) / (1 - b.linger) if b.linger else 0
        doubt = np.diag([min(100, 1 / (survey.scale + survey.sampling)), self.slope, lingering])
        return Run(0, "jump", 1.0, 0.0, np.array([level, 0 * level, 0 * level]), doubt, 1.0, survey.scale)

    def chance(self, run, way):
        """That this run gives way to one of that kind or, for None, goes on."""
        unchanged = 1 - sum(self.hazards.values())
        return self.hazards.get(way, unchanged * (ENDING[run.way] if way else 1 - ENDING[run.way]))

    def born(self, runs, way, position):
        parent = max(
            (run for run in runs if self.chance(run, way)), key=lambda run: run.path + np.log(self.chance(run, way))
        )
        state, doubt = parent.state.copy(), parent.doubt.copy()
        if parent.way in SLIDING:
            state[1] = doubt[1] = doubt[:, 1] = 0
            doubt[1, 1] = self.slope
        weight, path = (
            sum(run.weight * self.chance(run, way) for run in runs),
            parent.path + np.log(self.chance(parent, way)),
        )
        return replace(parent, start=position, way=way, weight=weight, path=path, state=state, doubt=doubt)

    def step(self, run, row, position, elapsed, factors, stray_density):
        """Predict, score and condition one run. Returns the row's log density."""
        b, survey, newborn = self.baseline, self.survey, run.start == position
        unit, sliding = run.variance + survey.sampling, run.way in SLIDING
        own, noise = run.variance / unit, 1 - b.walk
        move = np.array([[1, 1 if sliding else elapsed, 0], [0, 1, 0], [0, 0, b.linger]])
        fresh = np.diag(
            [2 * b.walk * elapsed, 1e-4 * self.slope * elapsed, noise * (1 + b.linger) * own * bool(b.linger)]
        )
        state, doubt, seen_in = move @ run.state, move @ run.doubt @ move.T + fresh, np.array([1, 0, 1])
        white = noise * own * (not b.linger) + (1 / row.sum() / unit if survey.sampling else 0)
        change, tails = np.outer([1, sliding, 0], [1, sliding, 0]), b.tails
        if newborn:
            size = {"jump": (3 + 3 * b.walk) * b.reach, "quick": 2.5, "slow": 0.4, "rest": 0}[run.way]
            doubt = doubt + change * (seen_in @ doubt @ seen_in + white) * size**2 / self.dimensions
            tails = 2 if run.way in ("jump", "quick") else tails
        spread, forecast = seen_in @ doubt @ seen_in + white, special.softmax(seen_in @ state)

        if survey.sampling:
            tails /= 1 if newborn else (1 - 1 / (row.sum() * spread * unit)) ** 2
            told = factors / (factors @ forecast)  # how much more than usual the row tells of each part
            density, miss, surprise, factor, *rest = score_counts(run, row, forecast * told, spread * unit, tails, unit)
            common = 1 - (1 - doubt[0] @ seen_in / spread) / (max(factor, 1) if newborn else 1)
            scored = density, miss * told / (1 - common + common * told), surprise, factor, *rest
        else:
            scored = score_shares(run, np.log(row / row.sum()), forecast, spread, tails, survey.floor)
        density, miss, surprise, factor, seen, taught = scored
        believed, jumped = 1.0, newborn and run.way == "jump"
        if not jumped:
            regular = np.log1p(-STRAY) + density
            density = np.logaddexp(regular, np.log(STRAY) + stray_density)
            believed = np.exp(regular - density)

        further = spread * max(factor - 1, 0) * (newborn and tails == 2)
        doubt, surprise, spread = doubt + change * further, surprise * spread / (spread + further), spread + further
        gains = doubt @ seen_in / spread
        run.doubt = doubt - believed * (1 - (1 - believed) * surprise) * spread * np.outer(gains, gains)
        run.state = state + believed * np.outer(gains, np.clip(miss, -1, 1))
        gain, precision = believed * gains[0], 1 + jumped * np.maximum(miss, 0) / 2
        moves = np.log1p(gain * miss), miss * gain * precision / (1 - gain + gain * precision)
        run.state[0] = state[0] + moves[not survey.sampling]
        run.nu = min(max(b.walk * run.nu, 0.2) if jumped else run.nu + believed * taught, 15 / max(b.walk, 0.015))
        run.variance = max(run.variance + (not jumped) * believed * (seen - run.variance), survey.floor)
        return density

    def filter(self, rows, elapsed, factors):
        """The log evidence, and P(a run starts at the row in that way | all rows) by (row, way)."""
        runs, evidence, history = [], 0.0, []
        for position, row in enumerate(rows):
            ways = [way for way in ENDING if any(self.chance(run, way) for run in runs)]
            newborns = [self.born(runs, way, position) for way in ways] or [self.first_run(row, factors[0])]
            for run in runs:
                run.weight, run.path = run.weight * self.chance(run, None), run.path + np.log(self.chance(run, None))
            runs = newborns + runs
            given = row, position, elapsed[position], factors[position]
            densities = [self.step(runs[0], *given, None)]
            densities += [self.step(run, *given, densities[0]) for run in runs[1:]]
            predictive = special.logsumexp(densities, b=[run.weight for run in runs])
            for run, density in zip(runs, densities, strict=True):
                run.weight, run.path = run.weight * np.exp(density - predictive), run.path + density
            evidence += predictive
            history.append([replace(run) for run in runs])
        born = {(run.start, run.way): run.weight for run in runs}
        for position in range(len(rows) - 1, 0, -1):
            for way in ENDING:
                ended = [run.weight * self.chance(run, way) for run in history[position - 1]]
                for run, share in zip(history[position - 1], ended, strict=True):
                    born[run.start, run.way] += share and born[position, way] * share / sum(ended)
        return evidence, born
