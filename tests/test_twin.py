"""The compiled filter against its plain twin, under every kind of baseline."""

from dataclasses import replace

import numpy as np
import pytest

from bocpd_dirichlet._baseline.reading import observe
from bocpd_dirichlet._baseline.rows import closed
from bocpd_dirichlet._filter.evidence import plainest
from bocpd_dirichlet._filter.hindsight import look_back
from bocpd_dirichlet._filter.runs import Runs
from bocpd_dirichlet._input.options import Options

from .support import AFTER, BEFORE, shares
from .twin import ENDING, Twin

BASELINES = [
    {},
    {"walk": 0.06, "reach": 2.0},
    {"walk": 0.98, "tails": 6.0},
    {"linger": 0.7, "hazard": 1 / 15},
    {"trend": 0.25},
    {"walk": 0.2, "linger": 0.4, "trend": 1.2, "tails": 12.0},
]


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize(("seed", "motion"), list(enumerate(BASELINES)))
def test_the_compiled_filter_is_its_twin(seed, motion, counts):
    rng, halfway = np.random.default_rng(seed), np.add(BEFORE, AFTER) / 2
    values = shares(
        (3, BEFORE), (1, [0.4, 0.3, 0.3]), (3, BEFORE), (1, halfway), (4, AFTER), concentration=900, seed=seed
    )
    values = rng.multinomial(rng.integers(3000, 9000, len(values)), values).astype(float) if counts else values
    elapsed = np.array([1, 1, 1, 3, 1, 1, 1, 1, 2, 1, 1, 1.0])
    rows, settings = closed(values, np.cumsum(elapsed)), Options(counts=counts).settings("abc", False)
    baseline = replace(plainest(rows, settings), **motion)
    evidence, born = Twin(baseline, 3).filter(values, elapsed)
    expected = [[born.get((row, way), 0) for way in ENDING] for row in range(len(values))]
    for max_runs, tolerance in (None, 1e-5), (64, 5e-3):  # the default solves in series form, and prunes
        runs = Runs(settings, baseline, max_runs)
        seen = look_back(runs, observe(rows, baseline.survey, None), max_runs, None)
        assert runs.log_evidence == pytest.approx(evidence, abs=10 * tolerance)
        np.testing.assert_allclose(seen.born, expected, atol=tolerance)
