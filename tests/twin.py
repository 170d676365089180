"""docs/method.md in plain NumPy and SciPy: from rows to changes, with every run kept.

It takes shares or counts that have no zeros, gaps, rounding, effects or rebalances. Of the package it uses only the
table of dynamics. Runs are the first axis of every array.
"""

from types import SimpleNamespace

import numpy as np
from scipy.special import digamma, gammaln, logsumexp, softmax

from bocpd_dirichlet._model import dynamics as given
from bocpd_dirichlet._model import layout as at
from bocpd_dirichlet._model.layout import FADE, JUMP, QUICK_RAMP, REST, SLOW_RAMP, SPREAD, SWITCH

from .twin_shape import shapes

LEVEL, SLOPE, AR = np.eye(3)
SEEN = LEVEL + AR
TABLE, OUTLIER = given.table(given.MOVING, 1 / 250), 0.01
FORGETS = TABLE[:, 0, given.FORGETS] > 0


class Runs(SimpleNamespace):
    """`mean` is [run, part, (level, slope, AR)], and `covariance` is [run, part, 3, 3]."""

    def take(self, chosen):
        return Runs(**{name: np.array(values[chosen]) for name, values in vars(self).items()})

    def setting(self, field):
        return TABLE[self.dynamics, self.way, field - at.FIRST_SETTING]


def joined(groups):
    return Runs(**{name: np.concatenate([vars(runs)[name] for runs in groups]) for name in vars(groups[0])})


def outer(vectors):
    return vectors[..., :, None] * vectors[..., None, :]


def is_ramp(way):
    return (way == QUICK_RAMP) | (way == SLOW_RAMP)


def carries_on(runs, row, way):
    age, slowly = row - runs.start, way in (SLOW_RAMP, REST)
    usually = (age <= 2) & (runs.way != SWITCH) | (runs.way == QUICK_RAMP) | slowly & (runs.way == SLOW_RAMP)
    return np.where((runs.way == FADE) & (way == SLOW_RAMP), age <= 60, usually)


def mode(mean_logs):
    """Of the Boojum whose chi / nu this is, by Newton's method on the whole Hessian."""
    geometric, size = np.exp(mean_logs), mean_logs.shape[1]
    alpha = 0.5 + geometric * (size - 1) / (2 - 2 * geometric.sum(axis=1, keepdims=True))
    for _ in range(3):
        total = alpha.sum(axis=1, keepdims=True)
        own, shared = (1 / a + 1 / (2 * a * a) for a in (alpha, total))  # about the trigammas
        step = np.linalg.solve(
            own[..., None] * np.eye(size) - shared[..., None], (mean_logs + digamma(total) - digamma(alpha))[..., None]
        )
        alpha = np.maximum(alpha + step[..., 0], alpha / 10)
    return alpha


def newborn(runs, parent, dynamics, way, row, sampling):
    run = runs.take([parent])
    switched, was_ramp, old_ar = dynamics != run.dynamics[0], is_ramp(run.way[0]), run.setting(at.AR)[0]
    old_white = run.setting(at.WHITE)
    run.dynamics[:], run.way[:], run.start[:], line = dynamics, way, row, TABLE[dynamics, way]
    mean, covariance, ar = run.mean[0], run.covariance[0], run.setting(at.AR)[0]
    if switched or was_ramp:
        mean[:, 1] *= switched and line[given.FIRST_SLOPE] > 0
        covariance[:, 1] = covariance[:, :, 1] = 0
        covariance[:, 1, 1] = line[given.FIRST_SLOPE] * (run.variance + sampling)
    if switched or ar != old_ar:  # what is seen stays, and the AR state starts from its stationary law
        fold, stationary = np.array([SEEN, SLOPE, 0 * AR]), run.setting(at.AR_VARIANCE) * run.variance / (1 - ar**2)
        covariance[:, 1, 2] = covariance[:, 2, 1] = 0
        mean[:], covariance[:] = mean @ fold.T, fold @ covariance @ fold.T + stationary * outer(LEVEL - AR)
        covariance[:, 0, 0] += np.maximum(run.setting(at.WHITE) - old_white, 0) * run.variance
    if way in (JUMP, SPREAD, SWITCH):
        run.nu = np.minimum(run.nu, 0.5 if way == SPREAD else line[given.KEPT_NU])
    run.size, run.price = run.setting(at.SIZE), np.zeros(1)
    return run


def of_one_part(jump, x, shape, sampling):
    run, forecast = jump.take([0]), np.exp(jump.mean[0] @ (LEVEL + SLOPE + jump.setting(at.AR) * AR))
    variance = 2 * run.variance * shape.noise + shape.dither + sampling
    seen, forecast = x / variance, forecast / variance
    others, expected = 1 - forecast / forecast.sum(), forecast * (seen.sum() - seen) / (forecast.sum() - forecast)
    surprise, least = 2 * (seen - expected) ** 2 / (seen + expected) * others, 2.2 * run.size[0]
    part, scale = surprise.argmax(), max((2 + surprise.max() / least) / 3, 1)
    run.covariance[0, part, 0, 0] += variance[part] / others[part] * least * scale
    run.size, run.price = np.zeros(1), np.array([np.log(len(x) * scale) + 1 / scale - 0.8])
    return run


def predict(runs, logs, shape, sampling):
    """The forecast's log, the shared factor's part in it, its variance, and the run's own part in that."""
    ar, walk, unit = runs.setting(at.AR), runs.setting(at.WALK), runs.variance + sampling
    motion = outer(LEVEL) + np.outer(LEVEL, SLOPE) + outer(SLOPE) + ar[:, None, None] * outer(AR)
    steps = shape.walk + walk[:, None] / 2 * (shape.noise - shape.walk)
    change = np.where((runs.way == FADE)[:, None], AR, LEVEL + is_ramp(runs.way)[:, None] * SLOPE)
    size = runs.size * (unit + shape.dither.min()) / (len(logs) - 1)
    white, ar_step = (runs.setting(field) * runs.variance for field in (at.WHITE, at.AR_VARIANCE))
    by_steps = unit[:, None, None] * (
        walk[:, None, None] * outer(LEVEL) + runs.setting(at.SLOPE_VARIANCE)[:, None, None] * outer(SLOPE)
    )
    by_noise = ar_step[:, None, None] * outer(AR) + size[:, None, None] * outer(change)
    runs.mean = np.einsum("rij,rkj->rki", motion, runs.mean)
    runs.covariance = motion[:, None] @ runs.covariance @ motion.transpose(0, 2, 1)[:, None]
    runs.covariance += steps[..., None, None] * by_steps[:, None] + shape.noise[:, None, None] * by_noise[:, None]
    shared = np.outer(np.clip((logs - runs.mean @ SEEN) @ shape.weight, -shape.limit, shape.limit), shape.loading)
    runs.mean[..., 0] -= logsumexp(runs.mean @ SEEN + shared, axis=1, keepdims=True)
    forecast = runs.mean @ SEEN + shared
    own = (np.exp(forecast) * (np.outer(white + ar_step, shape.noise) + (walk * unit)[:, None] * steps)).sum(axis=1)
    return forecast, shared, runs.covariance @ SEEN @ SEEN + np.outer(white, shape.noise) + shape.dither + 1e-10, own


def student(runs, surprise, d, sampled, lump, own):
    """The row's scale, and what turns the density there into Student's."""
    tails, beyond, born = runs.setting(at.TAILS), np.maximum(1 - sampled, 0.01), runs.size > 0
    tails = np.minimum((tails + tails**2 * d / 200) / beyond**2, 2 + d * runs.nu / np.clip(2 * own, 1e-3, 1) ** 2)
    greatest = np.maximum(runs.setting(at.GREATEST_SCALE), np.pi * lump / (d / 2) * runs.setting(at.GREATEST_LUMP))
    a, greatest = np.where(born, 1, tails / 2), np.where(born | (runs.nu < 3), np.inf, greatest)
    scale = np.maximum(
        np.minimum((a + surprise * d / 2) / (a + d / 2), greatest), np.where(born, 1, sampled + beyond / 10)
    )
    price = gammaln(a + d / 2) - gammaln(a) + a * np.log(a) - (a + d / 2) * np.log(a + d / 2) + d / 2
    price, heavy = price - a * (np.log(scale) + 1 / scale - 1) - runs.price, ~FORGETS[runs.dynamics]
    return np.where(heavy, scale, 1), price * heavy


def score_shares(runs, x, forecast, variance, own, shape, lump):
    """The Dirichlet at the Boojum's mode, for the row with each part scaled by its precision."""
    d, weights, scaled = len(x) - 1, np.exp(forecast) / variance, x / variance
    precision, q, y = weights.sum(axis=1), softmax(np.log(weights), axis=1), softmax(np.log(scaled), axis=1)
    dither = (shape.dither / variance * (1 - q)).sum(axis=1)
    surprise = (2 * precision * (q * np.log(q / y)).sum(axis=1) + dither) / d
    scale, price = student(runs, surprise, d, 0.0, lump**2 / variance.mean(axis=1), own * precision)
    alpha = mode(np.log(q) - (d / 2 * scale / precision)[:, None])
    density = gammaln(alpha.sum(axis=1)) + (alpha * np.log(y) - gammaln(alpha) - np.log(x)).sum(axis=1)
    miss = np.log(x) - forecast
    return (
        density + price - dither / (2 * scale),
        surprise,
        scale,
        precision,
        miss - (q * miss).sum(axis=1, keepdims=True),
    )


def negative_binomial(count, mean, alpha):
    odds = mean / alpha
    return (
        gammaln(alpha + count)
        - gammaln(alpha)
        - gammaln(count + 1)
        + count * np.log(odds)
        - (alpha + count) * np.log1p(odds)
    )


def score_counts(runs, counts, forecast, variance, own, lump):
    """Negative binomials given their sum: the Dirichlet-multinomial, where the parts are alike in variance."""
    total, p = counts.sum(), np.exp(forecast)
    x, whole = counts / total, variance + 1 / total
    precision, guarded = (p / whole).sum(axis=1), (p + (whole + np.maximum(x - 2 * p - 6 * whole, 0)) / 2) * whole
    pearson = ((x - p) ** 2 / guarded).sum(axis=1) - (p * (x - p) / guarded).sum(axis=1) ** 2 / precision
    surprise = np.maximum(pearson, 0) / (p / (p + whole / 2) * (1 - p / whole / precision[:, None])).sum(axis=1)
    scale, price = student(runs, surprise, len(x) - 1, precision / total, lump**2 * precision, own * precision)
    latent, common = np.maximum(scale[:, None] * whole - 1 / total, variance / 10), (x / whole).sum(axis=1) / precision
    density = negative_binomial(counts, total * p * common[:, None], p / latent).sum(axis=1)
    density -= negative_binomial(total, total, precision / (p * latent / whole).sum(axis=1))
    return density + price, surprise, scale, precision, x / (p * common[:, None]) - 1


def update(runs, x, p, variance, own, scored, shared, heeded, sampling, usual):
    (_, surprise, scale, precision, miss), born = scored, runs.size > 0
    own = np.minimum(1.3 * (own + sampling) * precision, 1)
    reach = own * (runs.variance + usual) / (runs.variance + sampling)
    taught = np.minimum(reach**2, np.maximum(0.3 * runs.nu, 4)) * (heeded & ~born)
    step = taught / (runs.nu + taught) * (runs.variance + sampling) / own * (np.minimum(surprise / scale, 6) - 1)
    runs.variance = np.maximum(np.maximum(runs.variance + step, 0.3 * runs.variance), 1e-10)
    runs.nu = np.minimum(runs.nu + np.maximum(taught, 0.3 * (runs.nu < 3)), runs.setting(at.MEMORY))
    # The excess variance of a large innovation goes to the state as far as the dynamics, or the change, say it should.
    change = outer(np.where((runs.way == FADE)[:, None], AR, LEVEL + is_ramp(runs.way)[:, None] * SLOPE))
    usually = np.multiply.outer(runs.setting(at.WALK) / 2, outer(LEVEL)) + np.multiply.outer(
        runs.setting(at.TO_AR), outer(AR)
    )
    moved = 2 * (x - p) ** 2 / (x + p) / np.maximum(surprise, 1)[:, None]
    excess = (heeded * np.maximum(scale - 1, 0))[:, None] * (0.3 * (variance + sampling) + 0.7 * moved)
    runs.covariance += excess[..., None, None] * np.where(born[:, None, None], change, usually)[:, None]
    inverse = heeded[:, None] / (variance + sampling + excess)
    gain = runs.covariance @ SEEN * inverse[..., None]
    if sampling:
        followed = np.maximum(gain @ SEEN, 1e-9)
        miss = np.log1p(followed * miss) / followed
    runs.mean += gain * (miss + shared)[..., None]
    runs.covariance -= outer(runs.covariance @ SEEN) * inverse[..., None, None]
    runs.size, runs.price = 0 * runs.size, 0 * runs.price


class Twin:
    """`links` has, for each newborn, the names of the runs that it may have followed and their shares in it."""

    def __init__(self, values, counts, first_rows=128):
        self.values, self.shares, self.counts = values, values / values.sum(axis=1, keepdims=True), counts
        self.samplings = 1 / values.sum(axis=1) * counts
        self.usual = list(self.samplings[:1])
        for sampling in self.samplings[1:]:
            self.usual.append(self.usual[-1] ** 0.9 * sampling**0.1)
        self.shapes, self.shifts = shapes(self.shares, self.usual, min(first_rows, len(values)))
        self.links, self.births, self.mean_routine, self.log_evidence = [], [], 0.0, 0.0
        runs = self.first_runs()
        for row in range(len(values)):
            runs = self.step(runs, row)
        self.runs = runs

    def logs(self, row):
        return np.log(self.shares[row] + self.samplings[row] / 2)

    def first_runs(self):
        count, size, scale, usual = len(TABLE), self.shares.shape[1], self.shapes[0].scale, self.usual[0]
        variance = max(scale - usual, usual / 10)
        variance *= 1 + variance * size * (not self.counts)
        runs = Runs(
            dynamics=np.arange(count), way=np.full(count, SWITCH), start=np.zeros(count, int), name=np.arange(count)
        )
        runs.nu, runs.variance, runs.size, runs.price = (
            np.full(count, 3.0),
            np.full(count, variance),
            *np.zeros((2, count)),
        )
        runs.log_weight, runs.best = TABLE[:, 0, given.LOG_PRIOR].copy(), TABLE[:, 0, given.LOG_PRIOR].copy()
        stationary = runs.setting(at.AR_VARIANCE) * variance / (1 - runs.setting(at.AR) ** 2)
        slope, level = 30 * TABLE[:, 0, given.FIRST_SLOPE] * (variance + usual), min(100 * (variance + usual), 0.1)
        first = np.column_stack([np.full(count, level), slope, stationary])[:, None, :, None] * np.eye(3)
        runs.mean, runs.covariance = np.tile(np.outer(self.logs(0), LEVEL), (count, 1, 1)), first.repeat(size, axis=1)
        self.births, self.links = [(0, SWITCH, None)] * count, [None] * count
        return runs

    def routine(self, runs, leader, row):
        """The shift up to which a move is no change, and the size of a routine lump."""
        shape, share = self.shapes[row], np.exp(runs.log_weight) @ TABLE[runs.dynamics, 0, given.PERSISTENCE]
        if runs.setting(at.SLOPE_VARIANCE)[leader]:
            share = max(share, 1 - 4 * (runs.variance[leader] + self.usual[row]) / shape.scale)
        lump = min(max(shape.lump, shape.still * (share > 0.5)), max(0.015, 3 * shape.still * share**6))
        lumpy = max(lump - 2.5 * shape.still, 0)
        shift = 2.6 * max(share * lump, lumpy)
        shift = shift if self.counts else max(shift, min(shift * (1 + 1.15 * share**4), 0.045))
        self.mean_routine += (shift - self.mean_routine) / row
        return max(shift, self.mean_routine / 2 * (share > 0.1 or lumpy > 0)), lump

    def with_newborns(self, runs, row):
        leader, mass, born = runs.best.argmax(), np.exp(runs.log_weight), []
        (routine, lump), turn, chance = self.routine(runs, leader, row), row % len(TABLE), 1e-7 * len(TABLE)

        def bear(run, chances, share=1.0):
            if len(born) == 32:  # only the first rows could have more
                return
            paths = runs.best + np.log(np.maximum(chances, 1e-300))
            run.log_weight, run.best = np.log([share * mass @ chances]), np.log([share]) + paths.max()
            run.name, parents = np.array([len(self.births)]), np.flatnonzero(chances)
            shares, new = mass * chances / (mass @ chances), ~carries_on(runs, row, run.way[0]) & (run.way[0] < REST)
            self.births.append((row, run.way[0], runs.name[paths.argmax()]))
            self.links.append((runs.name[parents], shares[parents], shares @ new))
            born.append(run)

        if mass[runs.dynamics == turn].sum() < chance / 20 and not FORGETS[turn]:
            bear(newborn(runs, leader, turn, SWITCH, row, self.usual[row]), chance * (np.arange(len(mass)) == leader))
        for way in range(REST + 1):
            if self.shifts[row] < routine * {JUMP: 1, FADE: 1, QUICK_RAMP: 0.65}.get(way, 0):
                continue
            for dynamics, line in enumerate(TABLE[:, way]):
                own, hazard = runs.dynamics == dynamics, np.exp(line[given.LOG_HAZARD])
                chances = own * (TABLE[dynamics, runs.way, given.ENDING] if way == REST else hazard)
                if chances.any() and mass @ (chances if way == REST else own) > {JUMP: 5e-3, REST: 1e-5}.get(way, 0.1):
                    parent = np.argmax(runs.best + np.log(np.maximum(chances, 1e-300)))
                    run = newborn(runs, parent, dynamics, way, row, self.usual[row])
                    alone = line[given.ONE_PART] * (way == JUMP and self.shares.shape[1] > 2 and not FORGETS[dynamics])
                    bear(run, chances, 1 - alone)
                    if alone:
                        bear(of_one_part(run, self.shares[row], self.shapes[row], self.samplings[row]), chances, alone)
        runs.log_weight, runs.best = (values + runs.setting(at.LOG_SURVIVAL) for values in (runs.log_weight, runs.best))
        runs = joined([runs, *born])
        return runs.take(~FORGETS[runs.dynamics]), lump  # rows this tight rule those out

    def step(self, runs, row):
        shape, x = self.shapes[row], self.shares[row]
        runs, lump = self.with_newborns(runs, row) if row else (runs, shape.lump)
        forecast, shared, variance, own = predict(runs, self.logs(row), shape, self.usual[row])
        if self.counts:
            scored = score_counts(runs, self.values[row], forecast, variance, own, lump)
        else:
            scored = score_shares(runs, x, forecast, variance, own, shape, lump)
        jumps, regular = (runs.start == row) & (runs.way == JUMP), scored[0] + np.log1p(-OUTLIER)
        outlier = np.full(len(regular), -np.inf)
        if jumps.any():  # an outlier is drawn as the first row after a jump is
            density = logsumexp(scored[0][jumps], b=softmax(runs.log_weight[jumps]))
            outlier[(runs.start < row) | (runs.way >= REST)] = np.log(OUTLIER) + density
        evidence = logsumexp(runs.log_weight + (likelihood := np.logaddexp(regular, outlier)))
        runs.log_weight, runs.best = (values + likelihood - evidence for values in (runs.log_weight, runs.best))
        self.log_evidence += evidence + shape.log_jacobian
        update(
            runs,
            x,
            np.exp(forecast),
            variance,
            own,
            scored,
            shared,
            regular >= outlier,
            self.samplings[row],
            self.usual[row],
        )
        return runs

    def probability(self):
        """That a change begins at each row, given all the rows."""
        on_path, found = np.zeros(len(self.births)), np.zeros(len(self.values))
        on_path[self.runs.name] = np.exp(self.runs.log_weight)
        for name in range(len(self.births) - 1, len(TABLE) - 1, -1):
            parents, shares, new = self.links[name]
            on_path[parents] += on_path[name] * shares
            found[self.births[name][0]] += on_path[name] * new
        return found

    def changes(self):
        """The rows on which a run of the likeliest path begins with a change."""
        name, found = self.runs.name[self.runs.best.argmax()], []
        while name is not None:
            row, way, name = self.births[name]
            found += [row] * int(way < REST)
        return found[::-1]
