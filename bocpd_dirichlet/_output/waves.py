"""Changes that many series share: close in time, alike in direction, and more than chance allows.

Changes are sorted into classes, by a part and the way that it went. A scan over windows of time finds where a class
crowds. Series may all be busy at once, as at a quarter's end, so it must also stand out from the other changes there.
A rate can only rise or fall, which gives that test little power. There it is enough that few go the other way.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.blocks import Array

_FALSE = 0.01  # the chance of any wave among independent series, for each of the two tests
_LEAST_SERIES, _LEAST_EXCESS = 3, 2.0  # the second is times what chance would give
_WINDOWS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 30])  # in usual gaps between rows
_NOTABLE = 0.5  # of a change's largest move; a part that moved less puts it in no class
_ALIKE = 0.7  # a cosine
_PRIOR_CHANGES = 10.0  # what it is worth that all directions are as likely
_NEARLY_ALL = 0.9  # of the changes in a window
_NEAR = 3.0  # usual gaps; like changes this close to a wave are its stragglers


class Events(NamedTuple):
    """A line per change, in time order. Times are in usual gaps between rows."""

    times: Array
    series: Array
    moves: Array  # [change, part]


class _Crowd(NamedTuple):
    evidence: float  # in nats, by the test of direction
    members: Array
    is_unopposed: bool  # whether nearly all the changes there are its own, where there are only two ways to go


class _Scan:
    def __init__(self, events: Events, starts: Array, ends: Array) -> None:
        self.times, self.series, moves = events
        self.directions = moves / np.linalg.norm(moves, axis=1, keepdims=True)
        changes, parts = np.nonzero(np.abs(moves) >= _NOTABLE * np.abs(moves).max(axis=1, keepdims=True))
        classes = 2 * parts + (moves[changes, parts] > 0)
        order = np.argsort(classes, kind="stable")
        self.classes = np.split(changes[order], np.flatnonzero(np.diff(classes[order])) + 1)
        self.even_share = min(len(changes) / len(moves) / (2 * max(moves.any(axis=0).sum(), 2)), 0.5)
        self.has_two_ways = np.count_nonzero(moves.any(axis=0)) <= 2
        self.free = np.ones(len(moves), bool)
        self.knots = np.concatenate([starts - 0.5, ends + 0.5])
        running = np.repeat([1.0, -1.0], len(starts))[order := np.argsort(self.knots)].cumsum()
        self.knots = self.knots[order]
        self.exposure = np.append(0.0, np.cumsum(running[:-1] * np.diff(self.knots)))  # the rows up to each knot
        self.tests = len(self.classes) * len(_WINDOWS) * len(np.unique(np.rint(self.times)))

    def crowds(self, members: Array) -> list[_Crowd]:
        """Return the windows in which this class is crowded beyond chance, no two of which overlap."""
        from scipy.stats import betabinom, binom

        times = self.times[members := members[self.free[members]]]
        first = np.repeat(np.unique(np.rint(times), return_index=True)[1], len(_WINDOWS))
        end = np.searchsorted(times, times[first] + np.resize(_WINDOWS, len(first)) - 0.5)
        first, end = first[enough := end - first >= _LEAST_SERIES], end[enough]
        if not len(first):
            return []
        low, high, counts = times[first], times[end - 1], end - first
        share = np.diff(np.interp([low - 0.5, high + 0.5], self.knots, self.exposure), axis=0)[0] / self.exposure[-1]
        chance = binom.sf(counts - 1, len(times), share := np.minimum(share, 1.0))
        crowded = np.flatnonzero((chance * self.tests < _FALSE) & (counts >= _LEAST_EXCESS * share * len(times)))
        # Far in the tail the chances are all zero, and the likelihood ratio still ranks the windows.
        rest = np.maximum(len(times) - counts, 1e-9)
        ratio = counts * np.log(counts / share) + rest * np.log(rest / np.maximum(1 - share, 1e-9))
        everything, taken, found = self.times[self.free], np.zeros(len(times), bool), []
        for window in crowded[np.argsort(-ratio[crowded], kind="stable")]:
            if taken[some := slice(first[window], end[window])].any():
                continue
            taken[some], count = True, counts[window]
            there = np.searchsorted(everything, high[window], "right") - np.searchsorted(everything, low[window])
            known = len(everything) - there + _PRIOR_CHANGES
            usual = min((len(times) - count + _PRIOR_CHANGES * self.even_share) / known, 0.5)
            tail = betabinom.logpmf(np.arange(count, there + 1), there, usual * known, (1 - usual) * known)
            is_unopposed = bool(self.has_two_ways and count >= _NEARLY_ALL * there)
            found.append(_Crowd(-float(np.logaddexp.reduce(tail)), members[some], is_unopposed))
        return found

    def wave(self, crowd: Array) -> Array:
        """Return the free changes in the crowd's span that go its way, and the first of each series among them."""
        first, end = np.searchsorted(self.times, self.times[crowd[[0, -1]]] + [-1e-6, 1e-6])
        near, members = first + np.flatnonzero(self.free[first:end]), crowd
        for _ in range(2):
            direction = self.directions[members].mean(axis=0)
            alike = near[self.directions[near] @ direction >= _ALIKE * np.linalg.norm(direction)]
            members = alike if len(alike) else members
        return members

    def with_stragglers(self, wave: Array) -> Array:
        """Return the wave with the free changes that go its way and are dated just one row outside it."""
        first, end = np.searchsorted(self.times, self.times[wave[[0, -1]]] + [-1.001, 1.001])
        near, direction = first + np.flatnonzero(self.free[first:end]), self.directions[wave].mean(axis=0)
        alike = near[self.directions[near] @ direction >= _ALIKE * np.linalg.norm(direction)]
        self.free[alike] = False
        return np.union1d(wave, alike)

    def continues(self, wave: Array, other: Array) -> bool:
        one, two = (self.directions[each].mean(axis=0) for each in (wave, other))
        gap = max(self.times[wave].min() - self.times[other].max(), self.times[other].min() - self.times[wave].max())
        return bool(gap <= _NEAR and one @ two >= _ALIKE * np.linalg.norm(one) * np.linalg.norm(two))


def find_waves(events: Events, starts: Array, ends: Array) -> list[Array]:
    """Return the changes of each wave, one for each of its series, largest wave first.

    Series run from `starts` to `ends`.
    """
    if len(events.times) < _LEAST_SERIES:
        return []
    scan, waves = _Scan(events, starts, ends), list[Array]()
    while crowds := [crowd for members in scan.classes for crowd in scan.crowds(members)]:
        occasions = len({int(scan.times[crowd.members[0]] // _NEAR) for crowd in crowds})
        bar = np.log(occasions * min(len(scan.classes), len(crowds)) / _FALSE)
        if not (clear := [crowd for crowd in crowds if crowd.evidence > bar or crowd.is_unopposed]):
            break
        for crowd in sorted(clear, key=lambda each: -each.evidence):
            if scan.free[crowd.members].all():  # otherwise it is weighed again without the wave that it overlaps
                scan.free[wave := scan.wave(crowd.members)] = False
                joined = next((place for place, other in enumerate(waves) if scan.continues(wave, other)), len(waves))
                waves[joined : joined + 1] = [np.sort(np.concatenate([wave, *waves[joined : joined + 1]]))]
    waves = [scan.with_stragglers(wave) for wave in waves]
    waves = [np.sort(wave[np.unique(scan.series[wave], return_index=True)[1]]) for wave in waves]
    return sorted((wave for wave in waves if len(wave) >= _LEAST_SERIES), key=len, reverse=True)
