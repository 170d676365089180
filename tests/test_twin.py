"""The compiled filter against its plain twin, under every kind of baseline."""

from dataclasses import replace

import numpy as np
import pytest

from bocpd_dirichlet._baseline.effects import Effects, known
from bocpd_dirichlet._baseline.rows import closed
from bocpd_dirichlet._baseline.seasons import Term
from bocpd_dirichlet._filter.evidence import surveyed
from bocpd_dirichlet._filter.look import Look
from bocpd_dirichlet._input.options import Options

from .support import AFTER, BEFORE, shares
from .twin import ENDING, Twin

BASELINES = [
    {},
    {"walk": 0.06, "reach": 2.0},
    {"walk": 0.98, "tails": 6.0},
    {"linger": 0.7, "hazard": 1 / 15},
    {"trend": 0.25},
    {"slides": False},
    {"slides": False, "walk": 0.015, "linger": 0.4},
    {"walk": 0.2, "linger": 0.4, "trend": 1.2, "tails": 12.0},
]


@pytest.mark.parametrize(("counts", "swing"), [(False, 0), (True, 0), (True, 0.7)])
@pytest.mark.parametrize(("seed", "motion"), list(enumerate(BASELINES)))
def test_the_compiled_filter_is_its_twin(seed, motion, counts, swing):
    rng, halfway = np.random.default_rng(seed), np.add(BEFORE, AFTER) / 2
    values = shares(
        (3, BEFORE), (1, [0.4, 0.3, 0.3]), (3, BEFORE), (1, halfway), (4, AFTER), concentration=900, seed=seed
    )
    weights, angles = swing * rng.normal(size=(2, 3)), np.arange(len(values)) * 2 * np.pi / 5
    factors = np.exp(np.column_stack([np.cos(angles), np.sin(angles)]) @ weights)
    values = values * factors / (values * factors).sum(axis=1, keepdims=True)
    values = rng.multinomial(rng.integers(3000, 9000, len(values)), values).astype(float) if counts else values
    elapsed = np.array([1, 1, 1, 3, 1, 1, 1, 1, 2, 1, 1, 1.0])
    rows, settings = closed(values, np.cumsum(elapsed)), Options(counts=counts).settings("abc", False)
    effects = Effects((Term("rows", 5.0, 1),), weights, None) if swing else None
    baseline = replace(surveyed(known(rows, effects), settings), effects=effects, **motion)
    evidence, born = Twin(baseline, 3).filter(values, elapsed, factors)
    # The first row has only one run, whose forecast is far too wide for the closed form.
    evidence += (
        Look(rows.take(slice(1)), settings, baseline).runs.log_evidence
        - Twin(baseline, 3).filter(values[:1], elapsed, factors)[0]
    )
    expected = [[born.get((row, way), 0) for way in ENDING] for row in range(len(values))]
    for max_runs, tolerance in (None, 1e-4), (64, 5e-3):
        look = Look(rows, replace(settings, max_runs=max_runs), baseline)
        assert look.runs.log_evidence == pytest.approx(evidence, abs=10 * tolerance)
        np.testing.assert_allclose(look.seen.born, expected, atol=tolerance)


@pytest.mark.parametrize("concentration", [30, 3000])
def test_the_closed_form_is_close_to_the_ratio_of_normalisers(concentration, monkeypatch):
    rows = closed(shares((150, BEFORE), (150, [0.3, 0.3, 0.4]), concentration=concentration), np.full(300, np.nan))
    settings = Options().settings("abc", False)
    centred = Look(rows, settings, surveyed(rows, settings))
    monkeypatch.setattr(type(settings), "solves", lambda *_: True)
    solved = Look(rows, settings, centred.baseline)
    assert centred.runs.log_evidence == pytest.approx(solved.runs.log_evidence, abs=1)
    np.testing.assert_allclose(centred.seen.probability, solved.seen.probability, atol=0.06)
