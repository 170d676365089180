"""The bank in plain NumPy, with a list of runs for each member and whole matrices. It follows docs/method.md.

It takes the observations that the stages make, which test_kernels.py checks. Its smoother walks back over a graph that
has a node for each run and row, and an edge for each way in which one leads to another.
"""

from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from bocpd_dirichlet._models.dynamics import BANK
from bocpd_dirichlet._numerics.normalizer import mode_and_log_z

SWITCH, ENDING, OUTLIERS, BRIEF = 1e-8, 1 / 12, 0.01, 2
SEEN = np.array([1.0, 0.0, 1.0])  # a share is the level and the noise


def widened(usual, square, spread, dimensions):
    return max(usual, (square - spread * (dimensions + 2 * (2 * dimensions) ** 0.5)) / (dimensions + 2))


def row_of(cell, fact, counts):
    fields = {name: cell[name] for name in cell.dtype.names} | {name: fact[name] for name in fact.dtype.names}
    return SimpleNamespace(**fields, one_count=counts * fact["sampling"])


class Run:
    """`mean` has the level, the slope and the noise of each part, and `covariance` is that of those three."""

    def __init__(self, dynamics, row):
        self.dynamics, self.on_ramp, self.start, self.onset = dynamics, False, row.position, row.position
        self.variance = max(row.scale - row.usual_sampling, 0.02 * row.usual_sampling, 1e-10)
        unit, ar = self.variance + row.sampling, dynamics.ar
        noise = bool(ar) * (1 - dynamics.walk) * self.variance / (1 - ar)
        self.covariance = np.diag([9 * unit, unit * bool(dynamics.slope_variance), noise])
        self.mean = np.outer([1, 0, 0], row.share / row.growth)
        self.nu, self.probability, self.path_score, self.part, self.part_gain = 2.0, 1.0, 0.0, 0, 0.0

    def predict(self, row):
        dynamics, unit = self.dynamics, self.variance + row.usual_sampling
        step = np.array([[1, 1 if self.on_ramp else row.elapsed, 0], [0, 1, 0], [0, 0, dynamics.ar]])
        noise = bool(dynamics.ar) * (1 + dynamics.ar) * (1 - dynamics.walk) * self.variance
        added = [
            2 * dynamics.walk * unit * row.elapsed + row.slack,
            dynamics.slope_variance * unit * row.elapsed,
            noise,
        ]
        self.covariance = step @ self.covariance @ step.T + np.diag(added)
        self.mean, self.penalty = step @ self.mean * row.growth, 0.0
        self.mean[0] = np.maximum(self.mean[0], 0)
        greatest = np.maximum(row.share, row.one_count * (row.precision > 0))
        forecast = np.maximum(SEEN @ self.mean, np.minimum(0.3 * self.covariance[0, 0] / row.weight, greatest))
        self.rescaling = (row.weight @ row.share) / (row.weight @ forecast)
        self.square = 2 * row.weight @ (xlogy(row.share, row.share) - xlogy(row.share, self.rescaling * forecast))
        innovation = row.share - self.rescaling * (SEEN @ self.mean)
        if row.factor and innovation.any():
            self.square *= 1 - row.factor * min((row.loading @ innovation) ** 2 / (row.precision @ innovation**2), 1)

    def spread_of_level(self, row):
        return self.covariance[0, 0] + self.variance + row.sampling

    def child(self, change_type, row, origin, may_move_one):
        run, dynamics, dimensions = deepcopy(self), self.dynamics, row.dimensions
        goes_on = change_type == "rest" or (change_type == "ramp" and self.on_ramp)
        goes_on |= self.onset > origin and row.position - self.start <= BRIEF
        run.start, run.onset, run.on_ramp = row.position, self.onset if goes_on else row.position, change_type == "ramp"
        unit, run.part_gain = run.variance + row.sampling, 0.0
        if self.on_ramp:
            run.mean[1] = run.covariance[1] = run.covariance[:, 1] = 0
            run.covariance[1, 1] = 0.02 * unit * bool(dynamics.slope_variance)
        if change_type != "rest":
            run.nu = min(run.nu, 2 + 8 / dimensions)
        size = (
            0.6 + 2 * dynamics.walk
            if change_type == "ramp"
            else dynamics.jump_size * (0.15**0.5 if change_type == "rest" else 1)
        )
        usual = size**2 * unit / dimensions
        variance = widened(usual, run.square, run.covariance[0, 0] + unit, dimensions)
        run.penalty = np.log(variance / usual)
        if change_type == "ramp":
            run.covariance[:2, :2] += variance
        elif not (change_type == "jump" and may_move_one and run.moves_one_part(row, variance)):
            run.covariance[0, 0] += variance
        return run

    def moves_one_part(self, row, variance):
        spread, dimensions = self.spread_of_level(row), row.dimensions
        if dimensions < 2 or self.square < (dimensions + 2) * spread:
            return False
        came, expected = row.weight * row.share, row.weight * self.rescaling * np.maximum(SEEN @ self.mean, 0)
        middle, total = (came + expected) / 2, came.sum()
        each = (came - expected) ** 2 / (middle * (1 - middle / total) + 1e-300)
        part, explained = each.argmax(), min(each.max(), self.square)
        penalty = np.log(3 * (1 + explained / (9 * spread)) * (dimensions + 1))
        as_all = self.penalty + (dimensions * np.log1p(variance / spread) + self.square / (spread + variance)) / 2
        if penalty + (self.square - explained) / spread / 2 + 2 > as_all:
            return False
        self.rescaling *= (total - came[part]) / (total - expected[part])
        self.square, self.penalty, self.part, self.part_gain = self.square - explained, penalty, part, 1.0
        return True

    def score_row(self, row):
        dynamics, dimensions, known = self.dynamics, row.dimensions, row.sampling + row.effect_variance
        white = (not dynamics.ar) * (1 - dynamics.walk) * self.variance
        self.spread, unit = SEEN @ self.covariance @ SEEN + white + known, self.variance + known
        tails = dynamics.tails * (1 + 0.005 * dynamics.tails * dimensions)
        tails, chi_squared = min(tails, 2 + self.nu * dimensions * unit / self.variance), self.square / self.spread
        self.scale = min((tails + chi_squared) / (tails + dimensions), 3 if self.nu > 3 else np.inf)
        deviance = dimensions * np.log(self.spread) + (dimensions + tails) * np.log(self.scale)
        deviance += (chi_squared + tails) / self.scale - tails + np.log1p(dimensions / tails)
        self.score = row.log_volume - self.penalty - deviance / 2
        variance = widened(usual := 9 * unit / dimensions, self.square, self.spread, dimensions)
        wide = self.spread + variance
        self.outlier_score = (
            row.log_volume - np.log(variance / usual) - (dimensions * np.log(wide) + self.square / wide) / 2
        )

    def update(self, row):
        self.mean *= self.rescaling
        if self.part_gain:
            self.mean[0, self.part] += self.part_gain * (row.share - SEEN @ self.mean)[self.part]
            self.part_gain *= (self.part_gain > 0.02) / (1 + self.part_gain)
        self.mean[0] = np.maximum(self.mean[0] + row.least_gain * (row.share - SEEN @ self.mean), 0)
        excess = max(self.scale - 1, 0) * self.spread
        self.covariance[0, 0] += excess * self.dynamics.walk
        gain = self.covariance @ SEEN / (self.spread + excess)
        self.mean += np.outer(gain, row.share - SEEN @ self.mean)
        self.mean[1:] = self.mean[1:].clip(-1, 1)
        self.covariance -= np.outer(gain, gain) * (self.spread + excess)
        unit, ratio = self.variance + row.usual_sampling, self.square / (self.spread * row.dimensions)
        weight = min(2 * (unit + row.slack + row.effect_variance) / self.spread, 1) ** 2
        weight *= row.share.max() < 1 or row.step > 0
        ratio = min(ratio / max(self.scale, 1) ** 0.5, 6) if self.nu > 3 else ratio
        self.variance = max(self.variance + weight / (self.nu + weight) * unit * (ratio - 1), self.variance / 2, 1e-10)
        self.nu = min(self.nu + weight, self.dynamics.memory)


class Conjugate:
    """What the first member's runs believe beside that: a Boojum's (nu, chi), or a Dirichlet's alpha."""

    def __init__(self, counts, row):
        self.counts, self.rows = counts, 1
        self.pooled = np.log(row.share) - (len(row.share) - 1) / 2 * row.scale if not counts else None

    def prior(self, parent, row, penalty=0.0):
        penalty = penalty if self.counts else min(penalty, np.log(row.dimensions)) * (penalty > 2)
        weight, self.spent = row.dimensions / 9 * np.exp(-penalty) + (parent is None), penalty
        if self.counts:
            return 0.5 + weight / row.usual_sampling * (row.share if parent is None else parent / parent.sum())
        sparsity, own = min(row.scale * len(row.share), 1), self.pooled if parent is None else parent[1] / parent[0]
        nu, self.spent = weight + sparsity * (1 - weight), penalty * (1 - sparsity)
        return nu, nu * (own + sparsity * (self.pooled - own))

    def saturated(self, row):
        if self.counts:
            counts = row.share * row.total
            return gammaln(row.total + 1) + (xlogy(counts, row.share) - gammaln(counts + 1)).sum()
        return -(np.log(row.share).sum() + (len(row.share) - 1) * np.log(2 * np.pi)) / 2

    def updated(self, belief, row):
        return belief + row.share * row.total if self.counts else (belief[0] + 1, belief[1] + np.log(row.share))

    def log_predictive(self, belief, row):
        after = self.updated(belief, row)
        if not self.counts:
            return mode_and_log_z(*after)[1] - mode_and_log_z(*belief)[1] - np.log(row.share).sum()
        log_betas = [gammaln(alpha).sum() - gammaln(alpha.sum()) for alpha in (after, belief)]
        return log_betas[0] - log_betas[1] + gammaln(row.total + 1) - gammaln(after - belief + 1).sum()

    def learn(self, row):
        self.rows = min(self.rows + 1, 500)
        if not self.counts:
            self.pooled = self.pooled + (np.log(row.share) - self.pooled) / self.rows


class Twin:
    """The whole bank on some observations. `members[m]` maps (slot, whether on a ramp) to a run."""

    def __init__(self, cells, facts, counts, hazard, slots=10):
        self.hazard, self.slots, self.starts, self.live, self.log_evidence = hazard, slots, [], [], 0.0
        self.priors = np.exp([each.log_prior for each in BANK])
        self.priors = self.weights = self.priors / self.priors.sum()
        self.edges = []  # for each row: the runs that lead to each run, the share that switched, the last posterior
        for t, (cell, fact) in enumerate(zip(cells, facts, strict=True)):
            row = row_of(cell, fact, counts)
            if not t:
                self.origin, self.conjugate = row.position, Conjugate(counts, row)
                self.members = [{(0, False): Run(dynamics, row)} for dynamics in BANK]
                self.members[0][0, False].belief = self.conjugate.prior(None, row)
            self.take(t, row)

    def slot_to_merge(self, t):
        """Return the younger and the older of the two neighbouring slots that are closest for their age."""
        if len(self.starts) < self.slots:
            return None, None
        place = np.argmin(np.diff(self.starts) / (t - np.array(self.starts[1:]) + 1))
        return self.starts.pop(place + 1), self.starts[place]

    def begin_runs(self, m, t, row, sources):
        """Add a member's two new runs. `sources` gets the runs of the last row that lead to each."""
        runs, dynamics = self.members[m], BANK[m]
        ramps = {key: run for key, run in runs.items() if run.on_ramp}
        hazard = 1 - (1 - self.hazard) ** dynamics.haste
        ramp_hazard = 0.15 * 0.01**dynamics.walk * hazard * (1 - hazard) * (not dynamics.is_conjugate)
        leader, on_ramps = (
            max(runs.values(), key=lambda run: run.path_score),
            sum(r.probability for r in ramps.values()),
        )
        births = {False: ("jump", leader, hazard), True: ("ramp", leader, ramp_hazard)}
        if on_ramps * ENDING > 3 * hazard:
            best = max(ramps.values(), key=lambda run: run.path_score)
            if best.square / best.spread_of_level(row) <= row.dimensions + 5 * (2 * row.dimensions) ** 0.5 + 5:
                births[False] = "rest", best, ENDING
        born = {}
        for on_ramp, (change_type, parent, chance) in births.items():
            run = born[t, on_ramp] = parent.child(change_type, row, self.origin, self.weights[m] > 1e-7)
            run.change_type, run.probability = change_type, chance * (on_ramps if change_type == "rest" else 1)
            run.path_score += np.log(chance) if chance else -1e30
            earlier = ramps if change_type == "rest" else runs
            sources[t, on_ramp] = [(*source[:2], change_type != "rest") for key in earlier for source in sources[key]]
        for run in runs.values():
            survival = (1 - max(hazard + ramp_hazard, self.hazard)) * (1 - ENDING * run.on_ramp)
            run.probability, run.path_score = run.probability * survival, run.path_score + np.log(survival)
        runs.update(born)
        return leader

    def take_for(self, m, t, row, merged, sources):
        """Take a row into one member, and return its log evidence."""
        runs, (younger, older) = self.members[m], merged
        for on_ramp in (False, True) if younger else ():
            pair = [runs.pop((start, on_ramp)) for start in (older, younger) if (start, on_ramp) in runs]
            kept = runs[older, on_ramp] = max(pair, key=lambda run: run.path_score)
            kept.probability = sum(run.probability for run in pair)
            sources[older, on_ramp] += sources.pop((younger, on_ramp))
        for run in runs.values():
            run.predict(row)
        leader = self.begin_runs(m, t, row, sources) if t else None
        for run in runs.values():
            run.score_row(row)
        is_conjugate = m == 0 and t and row.is_plain and row.slack < 1e-3 * row.scale
        if is_conjugate:
            runs[t, False].belief = self.conjugate.prior(leader.belief, row, runs[t, False].penalty)
            for run in (run for run in runs.values() if not run.on_ramp):
                run.score = self.conjugate.log_predictive(run.belief, row) - self.conjugate.saturated(row)
            runs[t, False].score -= self.conjugate.spent

        log_odds, terms = np.log(OUTLIERS / (1 - OUTLIERS)) if t else -np.inf, []
        if t and runs[t, False].change_type != "rest":
            log_odds += max(max(runs[t, False].score, runs[t, True].score) - leader.outlier_score, 0)
        for (start, _), run in runs.items():
            outlier_score = -np.inf if t and start == t and run.change_type != "rest" else run.outlier_score + log_odds
            terms.append(np.log(run.probability + 1e-300) + np.logaddexp(run.score, outlier_score))
            run.path_score += max(run.score, outlier_score)
            if run.score >= outlier_score:
                run.update(row)
                if is_conjugate and not run.on_ramp:
                    run.belief = self.conjugate.updated(run.belief, row)
        for run, term in zip(runs.values(), terms, strict=True):
            run.probability = np.exp(term - logsumexp(terms))
        if is_conjugate:
            self.conjugate.learn(row)
        return -np.inf if m == 0 and t and not is_conjugate else logsumexp(terms)

    def take(self, t, row):
        merged, evidence, sources = self.slot_to_merge(t), [], []
        self.starts.append(t)
        earlier = {
            (m, key): self.weights[m] * run.probability
            for m, runs in enumerate(self.members)
            for key, run in runs.items()
        }
        for m, runs in enumerate(self.members):
            sources.append(defaultdict(list, {key: [(key, run.probability, False)] for key, run in runs.items()}))
            evidence.append(self.take_for(m, t, row, merged, sources[m]))
        before = (1 - SWITCH) * self.weights + SWITCH * self.priors
        self.edges.append((sources, SWITCH * self.priors / before, earlier))
        self.log_evidence += (
            logsumexp(evidence, b=before) + self.conjugate.saturated(row) + bool(t) * np.log1p(-OUTLIERS)
        )
        self.weights = np.exp(np.log(before) + evidence - logsumexp(evidence, b=before))
        recent = max(row.position - 10, self.origin)
        by_member = [sum(run.probability for run in runs.values() if run.onset > recent) for runs in self.members]
        self.live.append(self.weights @ by_member)

    def probability(self):
        """Return the probability that a change begins at each row, given all the rows."""
        being_on = {
            (m, key): self.weights[m] * run.probability
            for m, runs in enumerate(self.members)
            for key, run in runs.items()
        }
        changes = np.zeros(len(self.edges))
        for t in range(len(self.edges) - 1, 0, -1):
            (sources, switched, earlier), before, moved = self.edges[t], defaultdict(float), 0.0
            for (m, key), mass in being_on.items():
                total, moved = sum(weight for _, weight, _ in sources[m][key]) + 1e-300, moved + mass * switched[m]
                changes[t] += mass * sources[m][key][0][2]
                for source, weight, _ in sources[m][key]:
                    before[m, source] += mass * (1 - switched[m]) * weight / total
            being_on = {node: before[node] + moved * joint for node, joint in earlier.items()}
        return changes


def noise_of(shares, rounds=8):
    """Return the variance of each part and the strength of the factor, from rows in which every part moves."""
    middles = np.sqrt((shares[1:] + shares[:-1]) / 2)
    steps, (count, size), mean = np.diff(shares, axis=0) / middles, middles.shape, shares[0]
    for given, row in enumerate(shares[1:], 2):
        mean = mean + max(0.1, 1 / given) * (row - mean)
    fitted, loading, factor = np.ones(size), np.zeros(size), 0.0
    for _ in range(rounds):
        roots = middles / np.sqrt(fitted)
        roots /= np.linalg.norm(roots, axis=1, keepdims=True)
        whitened = steps / np.sqrt(fitted)
        whitened -= roots * (whitened * roots).sum(axis=1, keepdims=True)
        lengths, scores, told = (whitened**2).sum(axis=1), whitened @ loading, (1 - roots**2).sum(axis=0)
        weights = np.minimum(1, 3 * np.sort(lengths)[count // 2] / lengths)
        own = whitened - (1 - (1 + factor) ** -0.5) * np.outer(scores, loading)
        along, fitted = (weights * scores) @ whitened * np.sqrt(fitted), fitted * (weights @ own**2) / told
        fitted, size = np.maximum(np.where(told > 1, fitted, mean @ fitted), 1e-4 * mean @ fitted), (told > 1).sum()
        loading = along / np.sqrt(fitted) / np.linalg.norm(along / np.sqrt(fitted)) if along.any() else mean
        share = weights @ scores**2 / (weights @ lengths)
        strength, by_chance = (
            share * (size - 2) / max(1 - share, 1e-4),
            1.6 * (1 + np.sqrt(2 * max(size - 1, 1) / count)) ** 2,
        )
        factor = np.clip(2 * (strength / by_chance - 1), 0, 1) * max(strength - 1, 0) * (size > 3)
    logs, told = np.log(fitted / 2), told**2 / count * (told > 1)
    centre = np.average(logs, weights=told)
    between = max(told @ (logs - centre) ** 2 / 3 - 2.5 * (size + 1), 0) / told.sum() * (size > 2)
    logs = centre + (logs - centre) * between * told / (between * told + 1)
    return (1 + 0.6 / max(size - 1, 1) ** 2) * np.exp(logs), factor
