import datetime
import errno
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Boojum, Detector, detect

from .support import AFTER, BEFORE, one_change, shares, traffic

VERSION_1 = Path(__file__).parent / "data" / "state_v1.json"
WALK = np.exp(
    0.01 * np.random.default_rng(0).normal(size=(70, 3)).cumsum(axis=0) + np.outer(np.arange(70) > 40, [0.5, 0, 0])
)
COUNTS = traffic((30, [0.6, 0.4, 0]), (40, AFTER))


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (shares((8, BEFORE), (30, AFTER), (30, BEFORE)), {}),
        (WALK, {}),
        (COUNTS, {"counts": True, "expected_shares": {0: 0.59, 1: 0.41, 2: 0}}),
        (shares((40, BEFORE), (40, AFTER)), {"prior": Boojum.from_observations([BEFORE, AFTER]), "max_runs": None}),
    ],
)
def test_saving_at_every_row_changes_nothing(tmp_path, rows, options):
    unbroken, saved, pickled = Detector(**options), Detector(**options), Detector(**options)
    alarms = 0
    for day, row in zip(pd.date_range("2024-03-01", periods=len(rows), tz="Europe/London"), rows, strict=True):
        saved.save(tmp_path / "state")
        saved, pickled = Detector.load(tmp_path / "state"), pickle.loads(pickle.dumps(pickled))
        step = unbroken.update(row, time=day)
        assert saved.update(row, time=day) == pickled.update(row, time=day) == step
        alarms += step.alarm is not None
    assert alarms


@pytest.mark.parametrize(
    "label",
    [
        "w1",
        7.5,
        np.int64(900),
        datetime.date(2024, 1, 2),
        pd.Timestamp("2024-01-02", tz="Asia/Tokyo"),
        pd.Period("2024Q1"),
        pd.Timedelta("3h"),
        ("a", 1),
    ],
)
def test_labels_keep_their_types(tmp_path, label):
    detector = Detector()
    detector.update_many([[60, 40]] * 20)
    detector.update([80, 20], time=label)
    detector.save(tmp_path / "state")
    onset = Detector.load(tmp_path / "state").update([80, 20]).alarm.time
    assert onset == label and str(onset) == str(label)


def test_a_version_1_file_opens_and_carries_on():
    """The file was saved after the first 55 rows of this frame. Never regenerate it."""
    frame, detector = one_change(), Detector.load(VERSION_1)
    assert detector.rows_seen == 55
    lines = detector.update_many(frame[55:])
    assert [alarm.time for alarm in lines["alarm"].dropna()] == [frame.index[60]]
    np.testing.assert_allclose(lines["live_probability"], detect(frame).live_probability[55:], atol=0.05)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: text.replace('"position":55', '"position":56'), "damaged"),
        (lambda text: "[1, 2]", "not a saved detector"),
        (lambda text: json.dumps(json.loads(text) | {"version": 5}), "version 5.*Upgrade"),
    ],
)
def test_bad_files_are_refused_by_name_and_left_alone(tmp_path, damage, message):
    path, text = tmp_path / "kept.json", damage(VERSION_1.read_text())
    path.write_text(text)
    with pytest.raises(ValueError, match=rf"kept\.json.*{message}"):
        Detector.load(path)
    assert path.read_text() == text


def test_a_full_disk_leaves_the_old_state_whole(tmp_path, monkeypatch):
    detector, path = Detector(), tmp_path / "state"
    detector.save(path)
    old = path.read_bytes()
    detector.update_many(one_change())

    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        detector.save(path)
    assert path.read_bytes() == old and list(tmp_path.iterdir()) == [path]
