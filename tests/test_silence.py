"""Feeds that stop, turn to zeros or start again."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect

from .support import COMMAND, monitor, positions


def hours(ago, rows=40, split=0.5):
    """Counts whose last row is this many hours old."""
    times = pd.date_range(end=pd.Timestamp.now().floor("h") - pd.Timedelta(hours=ago), periods=rows, freq="h")
    first = np.random.default_rng(0).binomial(2000, split, rows)
    return pd.DataFrame({"a": first, "b": 2000 - first}, times.rename("hour"))


def test_each_spell_of_empty_rows_has_one_notice():
    detector = Detector(counts=True)
    for _ in range(2):
        detector.update_many(hours(0).to_numpy())
        with pytest.warns(DataWarning, match="used to be traffic") as notices:
            for _ in range(5):
                detector.update([0, 0])
        assert len(notices) == 1


def test_empty_rows_among_thin_counts_have_none():
    assert not detect(np.random.default_rng(0).poisson(1, (100, 2)), counts=True).notices


def test_an_outage_has_one_alarm_and_the_next_has_its_own(state):
    def kinds(frame, *flags):
        done = monitor(state, frame.to_csv(), "--counts", *flags)
        assert done.returncode == 0, done.stderr
        return [alarm["kind"] for alarm in done.alarms]

    frame = hours(4)
    zeros = frame.copy()
    zeros.iloc[-10:] = 0
    assert kinds(frame[:-10], "--max-silence", "1d") == []
    assert kinds(zeros, "--max-silence", "6h") == ["silence"] and kinds(zeros) == []
    assert kinds(frame) == []
    assert kinds(frame, "--max-silence", "2h") == ["silence"]


def test_the_silent_series_is_named(state):
    text = pd.concat([hours(0).assign(site="up"), hours(10).assign(site="down")]).to_csv()
    (alarm,) = monitor(state, text, "--counts", "--by", "site", "--max-silence", "3h").alarms
    assert alarm["key"] == {"site": "down"} and pd.Timestamp(alarm["time"]) == hours(10).index[-1]


def test_an_open_pipe_that_falls_silent_is_told(state):
    flags = ["monitor", "-", "--counts", "--state", state, "--max-silence", "2h"]
    with subprocess.Popen([*COMMAND, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdin.write(hours(5).to_csv())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["kind"] == "silence"
        assert process.communicate(timeout=60)[0] == ""


def test_silence_needs_dates_and_a_duration(state):
    undated = monitor(state, hours(0).to_csv(index=False), "--counts", "--max-silence", "6h")
    assert undated.returncode == 2 and "--max-silence" in undated.stderr
    assert "6h" in monitor(state, hours(0).to_csv(), "--max-silence", "soon").stderr


@pytest.mark.parametrize("restarted", [["a", "b"], ["b"]])
def test_a_counter_that_restarts_is_no_change(restarted):
    totals = hours(0, 120, np.repeat([0.5, 0.4], [90, 30])).cumsum()
    totals.loc[totals.index[60] :, restarted] -= totals[restarted].iloc[59]
    with pytest.warns(DataWarning, match="restart"):
        result = detect(totals, counts=True, cumulative=True)
    assert positions(result) == [90] == result.alarms["position"].tolist()
