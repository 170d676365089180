"""The adapters under their frameworks' own checks, and on simulated steps."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from river.base import DriftDetector
from river.drift import DriftRetrainingClassifier
from river.dummy import PriorClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator
from sktime.utils.estimator_checks import check_estimator as check_for_sktime

from bocpd_dirichlet.adapters import RiverDetector, SkchangeDetector, SktimeDetector

from .support import one_change

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
ORDER_FREE = {"check_methods_sample_order_invariance"}  # it expects an answer for each row, whatever their order


def test_scikit_learns_checks():
    results = check_estimator(SkchangeDetector(), on_fail=None, on_skip=None)
    assert len(results) > 30
    assert {
        result["check_name"]: result["exception"] for result in results if result["status"] == "failed"
    }.keys() <= ORDER_FREE


def test_sktimes_checks():
    results = check_for_sktime(SktimeDetector, verbose=False)
    assert len(results) > 30 and {name: found for name, found in results.items() if found != "PASSED"} == {}


def test_both_find_a_step_in_a_table_an_array_and_one_share():
    frame = one_change()
    for rows in frame, frame.to_numpy(), frame.iloc[:, :1]:
        assert make_pipeline(FunctionTransformer(), SkchangeDetector()).fit_predict(rows).tolist() == [60]
        assert SktimeDetector().fit_predict(rows)["ilocs"].tolist() == [60]
    assert SkchangeDetector(min_shift=0.5).fit_predict(frame).tolist() == []
    with pytest.raises(TypeError, match="no option 'seasons'"):
        SkchangeDetector(options={"seasons": 7}).fit(frame)


def drifts(detector, stream):
    return [row for row, x in enumerate(stream) if detector.update(x) or detector.drift_detected]


@pytest.mark.parametrize("kind", [bool, int, float, np.bool_])
def test_river_finds_a_fall_of_outcomes_once(kind):
    outcomes = np.random.default_rng(0).random(1400) < np.repeat([0.95, 0.7], [1000, 400])
    (row,) = drifts(detector := RiverDetector(), map(kind, outcomes))
    assert 1000 < row < 1100 and isinstance(detector, DriftDetector) and not detector.drift_detected
    with pytest.raises(ValueError, match=r"row 1400: 0\.5 is not True or False"):
        detector.update(0.5)


def test_river_takes_rows_and_can_be_cloned_and_pickled():
    rows, detector = one_change().to_dict("records"), RiverDetector(options={"min_shift": 0.01})
    assert drifts(detector, rows[:50]) == []
    assert drifts(pickle.loads(pickle.dumps(detector)), rows[50:]) == [11]
    assert drifts(detector.clone(), rows) == [61]


def test_a_framework_is_imported_only_when_it_is_used_and_a_missing_one_is_named():
    code = """import sys
import bocpd_dirichlet.adapters as adapters
assert not {"river", "sktime", "skchange", "sklearn"} & set(sys.modules)
sys.modules["river"] = None
adapters.RiverDetector"""
    assert "[river]" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_river_warns_before_a_drift_and_retrains_a_model():
    model, rng, warned = DriftRetrainingClassifier(PriorClassifier(), RiverDetector()), np.random.default_rng(0), []
    for row in range(900):
        model.learn_one({}, bool(rng.random() < (0.95 if row < 600 else 0.2)))
        warned += [row] * model.drift_detector.warning_detected
    assert any(600 <= row < 620 for row in warned) and model.predict_one({}) is False
