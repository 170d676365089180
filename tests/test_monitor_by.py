"""Many series in one monitor."""

import pandas as pd
import pytest

from bocpd_dirichlet import detect

from .support import command, monitor, one_change, rows_seen


def desks(**frames):
    return pd.concat([frame.assign(desk=name) for name, frame in frames.items()]).sort_index(kind="stable").to_csv()


@pytest.mark.parametrize("piped", [False, True])
def test_series_come_and_go_and_each_alarm_has_its_key(state, piped):
    north, south = one_change(seed=1), one_change(seed=2)[30:].rename(columns={"c": "d"})
    assert monitor(state, desks(north=north[:50], gone=north[:20]), "--by", "desk", piped=piped).alarms == []
    alarms = monitor(state, desks(north=north, south=south), piped=piped).alarms
    assert sorted((alarm["key"]["desk"], alarm["position"]) for alarm in alarms) == [("north", 60), ("south", 30)]
    found = {alarm["key"]["desk"]: alarm["probability"] for alarm in alarms}
    assert found["south"] == pytest.approx(detect(south).alarms["probability"][0])
    assert monitor(state, desks(north=north, south=south), piped=piped).alarms == []


def test_where_is_remembered(state):
    text = desks(north=one_change(), south=one_change(30))
    assert monitor(state, text[: text.index("2024-02-20")], "--where", "desk=north").alarms == []
    assert [alarm["position"] for alarm in monitor(state, text).alarms] == [60]


def test_a_folder_of_daily_files(state):
    (folder := state.with_name("days")).mkdir()
    for end, alarms in (50, 0), (70, 1):
        for day, row in one_change()[:end].iterrows():
            row.rename("weight").to_csv(folder / f"{day:%Y%m%d}.csv", index_label="holding")
        done = command("monitor", folder, "--state", state)
        assert done.stdout.count("2024-03-01") == alarms and rows_seen(state) == end - 1


@pytest.mark.parametrize("cell", [-1, "oops"])
def test_a_bad_series_is_named_and_stops_no_other(state, cell):
    good, bad = one_change(), one_change(seed=1).astype(object)
    bad.iloc[40, 1] = cell
    done = monitor(state, desks(bad=bad, good=good), "--by", "desk")
    assert done.returncode == 2 and "Error in bad" in done.stderr and "'b'" in done.stderr
    assert [alarm["key"] for alarm in done.alarms] == [{"desk": "good"}]
    mended = monitor(state, desks(bad=one_change(seed=1), good=good))
    assert mended.returncode == 0 and [alarm["key"] for alarm in mended.alarms] == [{"desk": "bad"}]
