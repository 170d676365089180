"""Simulated A/B tests of a fortnight's hours, drawn at random, in which one arm's rate may fall."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import rel_entr

from .field_scenarios import _between

HOURS, NATS = 336, 40
ARMS = ["control", "b", "c", "d", "e"]


@dataclass
class Experiment:
    visitors: np.ndarray  # [hour, arm]; the control comes first
    conversions: np.ndarray
    rates: np.ndarray  # the true ones
    arm: int  # the one that falls
    step: int
    needed: int  # rows from the step, until there are 40 nats of evidence for it
    drawn: dict

    def export(self):
        """Return the test as an analytics tool exports it, with a row for each hour and arm."""
        hours, arms = self.visitors.shape
        times = pd.date_range("2026-03-02", periods=hours, freq="h", name="time").repeat(arms)
        columns = {"visitors": self.visitors.ravel(), "conversions": self.conversions.ravel()}
        return pd.DataFrame({"variant": ARMS[:arms] * hours} | columns, times)


def _split(rng, arms):
    """Return the arms' shares of the traffic by hour. Any one arm may be up to 19 times as large or small."""
    weights = np.ones((HOURS, arms))
    odd, ratio = rng.integers(arms), rng.choice([1, 1, 3, 9, 19])
    weights[:, odd] = ratio ** rng.choice([1.0, -1.0])
    if is_ramped := ratio > 1 and rng.random() < 0.3:
        weights[rng.integers(48, HOURS - 48) :] = 1.0
    return weights / weights.sum(axis=1, keepdims=True), {"ratio": int(ratio), "ramped": bool(is_ramped)}


def rows_needed(visitors, rates, arm, step, factor):
    """Return the rows after which a test that knew the date, but neither lift, expects 40 nats. 0 is never.

    It compares the arm's share of the conversions of that arm and the control, before and after the step.
    """
    own, other = (visitors * rates)[:, arm], (visitors * rates)[:, 0]
    fallen = np.where(np.arange(HOURS) >= step, factor, 1.0) * own
    one_factor = np.geomspace(max(factor, 1e-3), 1, 60)[:, None]
    share, fitted = fallen / (fallen + other), one_factor * own / (one_factor * own + other)
    nats = (fallen + other) * (rel_entr(share, fitted) + rel_entr(1 - share, 1 - fitted)) / (1 - rates[:, 0])
    enough = nats.cumsum(axis=1).min(axis=0)[step:] >= NATS
    return int(enough.argmax()) + 1 if enough.any() else 0


def experiment(seed, falls=True):
    """Return a test. If an arm falls, twice the rows that are needed to see that fit into the fortnight."""
    rng = np.random.default_rng(seed)
    arms, rate = int(rng.integers(2, 6)), _between(rng, 0.001, 0.3)
    split, drawn = _split(rng, arms)
    phase = 2 * np.pi * (np.arange(HOURS) + rng.integers(24)) / 24
    wander = rng.choice([0, 0.02, 0.04]) * lfilter([1], [1, -0.95], rng.normal(size=HOURS))
    lifts = np.append(1, 1 + rng.choice([0, 0.1]) * rng.uniform(-1, 1, arms - 1))
    rates = np.outer(rate * np.exp(wander) * (1 + rng.uniform(0, 0.3) * np.sin(phase + 1)), lifts).clip(max=0.9)
    while True:
        traffic = _between(rng, 200, 100_000)
        visitors = rng.poisson(traffic * split * (1 + rng.uniform(0, 0.8) * np.sin(phase))[:, None])
        arm, step = int(rng.integers(1, arms)), int(rng.integers(100, 260))
        factor = rng.choice([0, 0.2, 0.5, 0.7, 0.85, 0.95])
        needed = rows_needed(visitors, rates, arm, step, factor)
        if not falls or 0 < 2 * needed <= HOURS - step:
            break
    rates[step:, arm] *= factor if falls else 1.0
    thinnest = (visitors * rates)[:100, [0, arm]].mean(axis=0).min()
    drawn |= {"seed": seed, "arms": arms, "rate": rate, "conversions an hour": thinnest, "factor": factor}
    return Experiment(visitors, rng.binomial(visitors, rates), rates, arm, step, needed, drawn)
