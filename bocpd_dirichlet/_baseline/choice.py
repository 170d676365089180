"""Choosing a baseline by evidence. The plainest keeps its place unless another is clearly ahead."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .baseline import Baseline
from .model import PURE_WALK, UNPLACED, Prior, allowance_for
from .reading import observe
from .rows import Rows
from .shape import parameters, shapes_of

_PER_PARAMETER = 1.5  # nats; what a number fitted to overlapping steps gains on its own rows and loses on others
_LEARNT_NU = 1.0  # the earlier regimes together are worth one row of the next
_WALKING, _TRAVELLED = 0.5, 30.0  # a walk; the variance of all the rows, in that of a step
_BUSIEST = 1 / 60  # unless regimes are plain and steady, what happens more often than this is ordinary
_HOPELESS = 8.0  # nats; a candidate this far behind after a stretch is not tried on the rest
_LEAST_TRADE = 3e-6  # the variance, summed over the parts, at which a trade of half a point is just plain


class Ladder(NamedTuple):
    """The values that one field of a baseline may take, the plainest first."""

    rungs: Sequence[Any]
    entries: Sequence[int]  # tried from the plainest; from any other rung, its neighbours are


MOTIONS = {
    "walk": Ladder((0.0, 0.0003, 0.001, 0.004, 0.015, 0.06, 0.2, 0.5, 0.8, PURE_WALK), (2, 5, 9)),
    "linger": Ladder((0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94), (2, 5)),
    "trend": Ladder((0.0, 0.01, 0.05, 0.25, 1.2, 6.0, 30.0, 150.0), (1, 3, 6)),
}
_FAINT_RUNG, _COARSE_RUNGS = 2, 6
FAINT_WALK = MOTIONS["walk"].rungs[_FAINT_RUNG]  # tells any motion better than small changes do
TAILS = Ladder((math.inf, 30.0, 12.0, 6.0, 3.0), (2, 4))
REACHES = Ladder((1.0, 1.4, 2.0, 3.0, 5.0), (1, 3))
HAZARDS = Ladder((1 / 250, 1 / 120, 1 / 60, 1 / 15), (1, 3))
# Each of these two also has one rung the other way, numbered -1.
LOWER = {"reach": 0.6, "hazard": 1 / 500}
_RESTLESS = {"walk": 9, "tails": 4, "hazard": 2, "reach": 4}
Place = dict[str, int]  # the rung on each ladder, where it is not the first


class _Trial(NamedTuple):
    baseline: Baseline
    price: float  # the lead that it needs


class Evidence(NamedTuple):
    """It comes a stretch of rows at a time, so that a hopeless candidate can be given up."""

    after: Callable[[Baseline, int], float]  # so many stretches; it is asked for the same again and again
    shares: Sequence[float]  # of all the rows, after each stretch

    def first(self, stretches: int) -> "Evidence":
        return Evidence(self.after, self.shares[:stretches])

    def merit(self, trial: _Trial) -> float:
        """The rows bear their share of the price."""
        if trial.price == math.inf:
            return -math.inf
        return self.after(trial.baseline, len(self.shares)) - trial.price * self.shares[-1]

    def prefers(self, rival: _Trial, own: _Trial) -> bool:
        for done in range(1, len(self.shares) * (math.inf not in (rival.price, own.price))):
            if self.after(rival.baseline, done) <= self.after(own.baseline, done) - _HOPELESS:
                return False
        return self.merit(rival) > self.merit(own)

    def leads(self, rival: Baseline, own: Baseline, nats: float) -> bool:
        return self.prefers(_Trial(rival, nats), _Trial(own, 0.0))


class Search:
    """Steps along the ladders from the plainest baseline. `head_start` is in nats, for each thing that it lacks."""

    def __init__(self, plain: Baseline, evidence: Evidence, head_start: float) -> None:
        self._plain, self._evidence, self._head_start = plain, evidence, head_start
        self._ladders: dict[str, Ladder] = {}
        self._trials: dict[frozenset[tuple[str, int]], _Trial] = {}

    def merit(self, baseline: Baseline) -> float:
        """Its evidence, less the lead that it needs over the plainest."""
        return self._evidence.merit(_Trial(baseline, self._price(baseline)))

    def _price(self, baseline: Baseline) -> float:
        plain, fitted = self._plain, parameters(baseline.shape)
        restless = baseline.gain or baseline.linger or math.isfinite(baseline.tails)
        if restless and not plain.survey.priced and baseline.hazard > max(_BUSIEST, plain.hazard):
            return math.inf
        extras = sum(getattr(baseline, name) != getattr(plain, name) for name in (*MOTIONS, "tails", "hazard", "reach"))
        price = self._head_start * (extras + (baseline.shape is not None)) + _PER_PARAMETER * fitted
        if baseline.prior is not plain.prior:  # its centre is fitted, and spares the first level the cost of its place
            unplaced = min(max(1 / plain.survey.scale, 1.0), UNPLACED)
            price += self._head_start + 0.5 * len(plain.survey.columns) * (_PER_PARAMETER + math.log(unplaced))
        return price

    def _at(self, place: Place) -> Baseline:
        chosen: dict[str, Any] = {
            name: self._ladders[name].rungs[rung] if rung >= 0 else LOWER[name] for name, rung in place.items()
        }
        return replace(self._plain, **chosen)

    def _trial(self, place: Place) -> _Trial:
        key = frozenset(step for step in place.items() if step[1])
        if key not in self._trials:
            self._trials[key] = _Trial(baseline := self._at(place), self._price(baseline))
        return self._trials[key]

    def _merit_at(self, place: Place) -> float:
        return self._evidence.merit(self._trial(place))

    def _best_of(self, place: Place, others: list[Place], on: Evidence | None = None) -> Place:
        for other in others:
            place = other if (on or self._evidence).prefers(self._trial(other), self._trial(place)) else place
        return place

    def _near(self, place: Place, name: str) -> list[Place]:
        ladder, rung = self._ladders[name], place.get(name, 0)
        rungs = (0, max(rung - 1, 0), rung + 1) if rung else (*ladder.entries, *[-1] * (name in LOWER))
        return [place | {name: other} for other in rungs if other < len(ladder.rungs)]

    def _climb(self, place: Place, *along: str, on: Evidence | None = None) -> Place:
        while True:
            start = place
            for name in filter(self._ladders.__contains__, along):
                while (best := self._best_of(place, self._near(place, name), on)) is not place:
                    place = best
            if place is start:
                return place

    def _best_climb(self, routes: list[tuple[Place, tuple[str, ...]]]) -> Place:
        """The best end of several climbs. Each goes on from stretch to stretch, until it is hopeless."""
        for done in range(len(self._evidence.shares)):
            so_far = self._evidence.first(done + 1)
            routes = [(self._climb(start, *along, on=so_far), along) for start, along in routes]
            merits = [so_far.merit(self._trial(end)) for end, _ in routes]
            routes = [route for route, merit in zip(routes, merits, strict=True) if merit >= max(merits) - _HOPELESS]
        return max((end for end, _ in routes), key=self._merit_at)

    def _allow_for_shocks(self, rows: Rows, place: Place) -> Place:
        survey = self._plain.survey
        allowance = allowance_for(self._at(place).walk ** 2 * survey.scale, survey)
        if allowance <= survey.scale:
            return place
        self._plain, self._trials = replace(self._plain, allowance=allowance), {}
        if place.get("shape"):  # a quiet part has shocks too, so no scale of its own is much under the common one
            shapes = [None, *shapes_of(rows, survey._replace(floor=survey.scale))]
            self._ladders["shape"], place = Ladder(shapes, ()), place | {"shape": min(place["shape"], len(shapes) - 1)}
        return self._climb({name: place[name] for name in place.keys() - {"reach", "hazard"}}, "hazard", "reach")

    def best_with_prices(self, moving: bool, any_hazard: bool) -> Baseline:
        """Holdings stay as they are until they are traded. It only remains to learn how often."""
        survey = self._plain.survey
        allowance = max(allowance_for(survey.scale - survey.floor, survey), _LEAST_TRADE / survey.dimensions)
        self._plain = replace(self._plain, walk=PURE_WALK * moving, allowance=allowance)
        self._ladders = {"hazard": HAZARDS._replace(rungs=(*HAZARDS.rungs, 1 / 4))} if any_hazard else {}
        return self._at(self._climb({}, "hazard"))

    def _with_unrelated_regimes(self, rows: Rows, place: Place) -> Place:
        """The better of this and a baseline that draws every regime from a Boojum learnt from the rows."""
        survey = self._plain.survey
        logs = observe(rows, survey._replace(dormancy=False), None).values
        prior = Prior(_LEARNT_NU, _LEARNT_NU * np.nanmean(logs, axis=0))
        # A level that plainly walks has no unrelated regimes, unless its steps are nearly as wide as it goes.
        wide = 2 * prior.gap > _TRAVELLED * survey.scale * survey.dimensions
        if prior.gap <= survey.floor or (wide and self._at(place).walk >= _WALKING):
            return place
        self._ladders["prior"] = Ladder((None, prior), ())
        return max(place, self._best_climb([(place, ()), ({"prior": 1}, ("hazard",))]), key=self._merit_at)

    def _with_enough_walk(self, place: Place, longer: Evidence | None) -> Place:
        """Too low a walk floods. So a faint one is looked for on long stretches, and one halfway up to the next."""
        if longer and not place.get("walk"):
            faint = self._best_of(place, [place | {"walk": rung + 1} for rung in range(_FAINT_RUNG)], longer)
            place = place if faint is place else self._climb(faint, "walk", "linger", on=longer)
        if 0 < (walk := place.get("walk", 0)) < _COARSE_RUNGS:
            rungs = self._ladders["walk"].rungs
            self._ladders["walk"] = Ladder((*rungs, math.sqrt(rungs[walk] * rungs[walk + 1])), ())
            place = self._best_of(place, [place | {"walk": len(rungs)}])
        return place

    def best(self, rows: Rows, moving: bool, any_hazard: bool, longer: Evidence | None) -> tuple[Baseline, float]:
        """The best baseline that is reached, and its merit before any allowance. `longer` is from more rows."""
        plain, ladders = self._plain, self._ladders
        ladders |= {"tails": TAILS} | ({} if plain.walk else MOTIONS) if moving else {}
        ladders |= {"hazard": HAZARDS} if any_hazard else {}
        if plain.prior is None:
            ladders |= {"reach": REACHES, "shape": Ladder([None, *shapes_of(rows, plain.survey)], (1, 2))}
        start = self._climb({}, "shape", "tails", on=self._evidence.first(1))
        # A motion can pass for another, or for many small changes, so each is fitted alone before they are mixed.
        routes = [(start, ("hazard", "reach")), *((start, (name,)) for name in MOTIONS)]
        if _RESTLESS.keys() <= ladders.keys():  # from rest, every small step looks worse than a flood of changes
            routes.append((start | _RESTLESS, ("walk",)))
        best = self._best_climb(routes)
        best = self._climb(best, "reach", "shape", "tails", *reversed(MOTIONS), "hazard")
        if plain.prior is None and not (plain.survey.sampling or plain.walk) and len(plain.survey.columns) > 1:
            best = self._with_unrelated_regimes(rows, best)
        best = self._with_enough_walk(best, longer) if "walk" in ladders else best
        merit = self._merit_at(best)
        return self._at(self._allow_for_shocks(rows, best)), merit
