"""Rows that are repeated, restated, withdrawn or late. The truth is one clean pass of a Detector."""

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector
from bocpd_dirichlet._files.stream import TableStream
from bocpd_dirichlet._monitor.watch import Watch
from bocpd_dirichlet._state.snapshot import snapshot

from .support import AFTER, BEFORE, one_change, rows_seen, shares, traffic

DAYS = pd.date_range("2024-01-01", periods=220, name="date")


def deliver(state, frame, piped=False, **options):
    """One run of the monitor, in this process: its alarms and its notices."""
    notices, pieces = [], iter([frame.to_csv().encode()])
    watch = Watch(str(state), {"counts": True} if options.get("counts") else {}, options, notices.append)
    stream = TableStream(watch.spec, notices.append)
    readings = stream.from_pipe(lambda: next(pieces, b"")) if piped else stream.from_file(next(pieces))
    alarms = [alarm for reading in readings for _, raised in watch.take(reading, piped) for alarm in raised]
    watch.save()
    return alarms, " ".join(notices)


def assert_as_one_pass(state, frame, **options):
    clean = Detector(**options)
    clean.update_many(frame)
    assert snapshot(Detector.load(state)._stream.filter) == snapshot(clean._stream.filter)


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_delivery_ends_as_one_clean_pass(state, seed):
    rng, piped, counts = np.random.default_rng(seed), seed % 2 == 1, seed % 4 > 1
    regimes, options = ((120, BEFORE), (100, AFTER)), {"counts": True, "expected_shares": BEFORE} if counts else {}
    values = traffic(*regimes, seed=seed) if counts else shares(*regimes, seed=seed).round(4)
    truth = pd.DataFrame(values, DAYS, ["a", "b", "c"])
    end, alarms = 0, []
    while end < len(truth):
        start, end = max(end - 20, 0) if piped else 0, min(end + int(rng.integers(5, 30)), len(truth))
        draft = truth[start:end].copy()
        draft.iloc[-int(rng.integers(2, 5)), 0] += 3 if counts else 0.003  # to be restated
        draft = draft.drop(draft.index[-6:-1][rng.random(len(draft.index[-6:-1])) < 0.3])  # to come late
        draft = pd.concat([draft, draft[-2:]])
        alarms += deliver(state, draft.iloc[rng.permutation(len(draft))], piped, **options)[0]
    alarms += deliver(state, truth[-30:] if piped else truth[::-1], piped, **options)[0]
    assert_as_one_pass(state, truth, **options)
    assert len([alarm for alarm in alarms if abs(alarm.time - DAYS[120]).days < 3 and alarm.kind != "split"]) == 1
    assert len([alarm for alarm in alarms if alarm.kind == "split"]) == counts


@pytest.mark.parametrize("piped", [False, True])
def test_a_row_that_is_still_growing_is_one_row(state, piped):
    for extra in range(6):
        frame = pd.DataFrame([[1000, 1000], [1050 + extra, 950 + extra]], DAYS[:2], ["a", "b"])
        assert deliver(state, frame[bool(extra) * piped :], piped, counts=True, expected_shares=[1, 1])[0] == []
    assert_as_one_pass(state, frame, counts=True, expected_shares=[1, 1])


@pytest.mark.parametrize("withdrawn", [[62], [69], [67, 68, 69]])
def test_withdrawn_rows_go_and_the_alarm_is_not_printed_again(state, withdrawn):
    frame = one_change().round(4)[:70]
    assert len(deliver(state, frame)[0]) == 1
    alarms, notices = deliver(state, frame := frame.drop(frame.index[withdrawn]))
    assert alarms == [] and "withdrawn" in notices
    assert_as_one_pass(state, frame)


def test_a_change_to_a_row_beyond_the_window_is_told(state):
    frame = one_change(150).round(4)
    deliver(state, frame)
    assert "older than" not in deliver(state, frame)[1]
    edited = frame.copy()
    edited.iloc[3, 0] += 0.01
    assert "older than the last 64" in deliver(state, edited)[1]
    assert_as_one_pass(state, frame)


@pytest.mark.parametrize("piped", [False, True])
def test_a_mistyped_year_is_questioned_and_blinds_nothing(state, piped):
    frame = one_change().round(4)
    assert "mistyped" in deliver(state, frame[:20].rename({DAYS[19]: pd.Timestamp("2042-01-20")}), piped)[1]
    assert [alarm.time for alarm in deliver(state, frame[19 * piped :], piped)[0]] == [DAYS[60]]
    assert_as_one_pass(state, frame)


def test_a_real_gap_is_believed_once_rows_follow_it(state):
    frame = one_change().round(4)[:40].set_axis(DAYS[:30].append(DAYS[200:210]))
    deliver(state, frame[:31])
    assert rows_seen(state) == 30
    deliver(state, frame)
    assert_as_one_pass(state, frame)


def test_polls_that_share_a_date_stay_two_rows(state):
    frame = one_change().round(4).set_axis(DAYS[:60].repeat(2))
    for end in 21, 22, 65, 120:
        deliver(state, frame[:end][::-1])
    assert_as_one_pass(state, frame)
