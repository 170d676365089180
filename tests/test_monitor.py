import json
import random
import resource
import signal
import subprocess
import time

import pandas as pd
import pytest

from bocpd_dirichlet import detect

from .support import AFTER, BEFORE, COMMAND, command, monitor, one_change, rows_seen, shares


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("dated", [True, False])
def test_a_growing_file_is_read_once(state, dated):
    frame = one_change()
    frame.index = frame.index[::4].repeat(4)  # four rows share each date
    assert monitor(state, frame[:58].to_csv(index=dated)).alarms == []
    grown = monitor(state, frame[["c", "a", "b"]].to_csv(index=dated), "--alarm-exit-code", 7)
    assert grown.returncode == 7
    assert [alarm["probability"] for alarm in grown.alarms] == pytest.approx(
        detect(frame if dated else frame.to_numpy()).alarms["probability"].tolist()
    )
    assert grown.alarms[0]["time"] == ("2024-03-01T00:00:00" if dated else 60)
    again = monitor(state, frame.to_csv(index=dated), "--alarm-exit-code", 7)
    assert (again.returncode, again.alarms, rows_seen(state)) == (0, [], 120)
    assert "120 rows already seen" in again.stderr


def test_json_lines_in_pieces_with_a_part_that_appears(state):
    frame = one_change().assign(d=[0.0] * 90 + [0.2] * 30)
    lines = [json.dumps({"time": str(day), **row[row > 0]}) + "\n" for day, row in frame.iterrows()]
    alarms = (
        monitor(state, "".join(lines[:70]), piped=True).alarms + monitor(state, "".join(lines[70:]), piped=True).alarms
    )
    assert [alarm["position"] for alarm in alarms] == [60, 90]


def test_repeated_rows_and_half_written_lines(state):
    lines = one_change().to_csv().splitlines(keepends=True)
    done = monitor(state, "".join([*lines[:31], lines[5], *lines[31:41], lines[41][:25]]))
    assert "half-written" in done.stderr and rows_seen(state) == 40
    assert len(monitor(state, "".join(lines)).alarms) == 1 and rows_seen(state) == 120


def test_other_options_and_rewritten_history_are_refused(state):
    frame = one_change()
    monitor(state, frame[:30].to_csv(index=False), "--threshold", 0.99)
    saved = state.read_bytes()
    for text, flags, message in (
        (frame, ["--threshold", 0.9], "saved with 0.99"),
        (frame[1:], [], "rows already seen have changed"),
    ):
        done = monitor(state, text.to_csv(index=False), *flags)
        assert done.returncode == 2 and message in done.stderr and state.read_bytes() == saved
    assert monitor(state, frame.to_csv(index=False)).alarms[0]["probability"] >= 0.99


@pytest.mark.parametrize("cell", ["-1", "oops"])
def test_a_bad_row_in_a_pipe_keeps_the_rows_before_it(state, cell):
    done = monitor(state, one_change()[:20].to_csv() + f"2024-02-01,1,{cell},1\n", piped=True)
    assert done.returncode == 2 and "'b'" in done.stderr and rows_seen(state) == 20


def test_an_event_log_waits_for_its_last_period(state):
    log = pd.DataFrame(
        {"timestamp": pd.date_range("2024-01-01", periods=630, freq="min"), "variant": ["a", "a", "b"] * 210}
    )
    done = monitor(state, log.to_csv(index=False), "--part", "variant", "--period", "hour", "--expected", "50,50")
    assert [alarm["kind"] for alarm in done.alarms] == ["split"] and rows_seen(state) == 10


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_endless_pipe_alarms_at_once_holds_the_lock_and_saves(state, stop):
    lines = one_change().to_csv().splitlines(keepends=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([*COMMAND, "monitor", "-", "--state", state], **pipes) as process:
        for count, line in enumerate(lines[:4]):  # a line at a time, as a slow source writes
            process.stdin.write(line)
            wait_for(lambda count=count: rows_seen(state) == count)
        process.stdin.write("".join(lines[4:71]))
        assert json.loads(process.stdout.readline())["position"] == 60
        second = monitor(state, "".join(lines))
        assert second.returncode == 2 and "another monitor" in second.stderr
        process.send_signal(stop)
        assert process.wait(60) == 128 + stop
    assert rows_seen(state) == 70


@pytest.mark.parametrize("flags", [[], ["--by", "desk"]])
def test_sigkill_at_random_moments_loses_no_alarm(state, flags):
    days = pd.date_range("2020-01-01", periods=1500, freq="h", name="time")
    frame = pd.DataFrame(shares(*[(50, BEFORE), (50, AFTER)] * 15), index=days, columns=["a", "b", "c"])
    frame = frame.assign(desk=["north", "south", "west"] * 500) if flags else frame
    lines, rng, printed = frame.to_csv().splitlines(keepends=True), random.Random(0), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    for seen in range(0, 1400, 470):
        old = state.read_bytes() if seen else b""
        with subprocess.Popen([*COMMAND, "monitor", "-", "--state", state, *flags], **pipes) as process:
            process.stdin.write("".join(lines[: seen + 30]))
            wait_for(lambda old=old: state.exists() and state.read_bytes() != old)
            for start in range(seen + 30, seen + 270, 40):
                process.stdin.write("".join(lines[start : start + 40]))
                time.sleep(rng.uniform(0, 0.05))
            process.kill()
            printed += [json.loads(line) for line in process.stdout if line.endswith("\n")]
    assert printed
    printed += monitor(state, "".join(lines), *flags).alarms
    unbroken = monitor(state.with_name("other.json"), "".join(lines), *flags).alarms
    assert len(unbroken) >= 29 and not list(state.parent.glob("*.tmp"))
    assert {json.dumps(alarm) for alarm in printed} == {json.dumps(alarm) for alarm in unbroken}


def test_a_failed_write_keeps_the_old_state_and_repeats_the_alarm(state):
    frame = one_change()
    monitor(state, frame[:40].to_csv())
    old = state.read_bytes()
    limited = command(
        "monitor",
        "-",
        "--state",
        state,
        input=frame.to_csv(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert limited.returncode == 2 and str(state) in limited.stderr and state.read_bytes() == old
    assert monitor(state, frame.to_csv()).alarms[0]["id"] == json.loads(limited.stdout)["id"]


def test_only_counted_rows_imply_counts(state):
    long = one_change().stack().rename_axis(["date", "holding"]).reset_index(name="weight")
    assert [alarm["position"] for alarm in monitor(state, long.to_csv(index=False), "--part", "holding").alarms] == [60]
    log = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=600, freq="min"), "variant": ["a", "a", "b"] * 200})
    done = monitor(state.with_name("log.json"), log.to_csv(index=False), "--period", "hour", "--expected", "50,50")
    assert [alarm["kind"] for alarm in done.alarms] == ["split"]


def test_a_date_that_reads_both_ways_does_not_settle_the_order(state):
    monitor(state, "date,a,b\n01/01/2024,1,2\n", piped=True)
    done = monitor(state, "date,a,b\n01/02/2024,1,2\n", piped=True)
    assert done.returncode == 2 and "--month-first" in done.stderr and rows_seen(state) == 1
    assert monitor(state, "date,a,b\n01/02/2024,1,2\n", "--month-first", piped=True).returncode == 0
