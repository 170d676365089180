import json
import os
import pickle
import signal
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

from bocpd_dirichlet import DataWarning, detect, detect_many
from bocpd_dirichlet._engine.live import Live
from bocpd_dirichlet._groups import batches

from .support import command, one_change, traffic

TABLES = ("changepoints", "alarms", "regimes", "summary", "errors")


def portfolios(count):
    """Series of different lengths and parts, interleaved by date."""
    frames = [one_change(20 + 3 * (number % 17), seed=number).assign(key=f"p{number:03}") for number in range(count)]
    frames[1] = frames[1].rename(columns={"c": "d"})
    return pd.concat(frames).sort_index(kind="stable")


def assert_same(result, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name), check_exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("workers", [1, 3])
def test_it_equals_a_loop_over_detect(workers):
    frame = portfolios(12)
    result = detect_many(frame, by="key", workers=workers)
    for key, group in frame.groupby("key"):
        expected = detect(group.drop(columns="key").fillna(0))
        for name in "changepoints", "alarms", "regimes":
            table = getattr(result, name)
            assert table.columns[0] == "key"
            pd.testing.assert_frame_equal(
                table[table["key"] == key].drop(columns="key").reset_index(drop=True), getattr(expected, name)
            )


def test_keys_may_be_several_in_the_index_or_from_polars():
    frame = portfolios(4)
    expected = detect_many(frame, by="key").changepoints
    for data, by in (
        (frame.set_index("key", append=True), "key"),
        (pl.from_pandas(frame.reset_index()), "key"),
        (frame.assign(kind=1), ["key", "kind"]),
    ):
        assert detect_many(data, by=by).changepoints["time"].tolist() == expected["time"].tolist()


@pytest.mark.parametrize("cell", [-1.0, "oops"])
def test_one_bad_series_does_not_lose_the_others(cell):
    frame = portfolios(4).astype({"a": object})
    frame.iloc[np.flatnonzero(frame["key"] == "p002")[5], 0] = cell
    with pytest.warns(DataWarning, match="1 series left out.*p002: row 5"):
        result = detect_many(frame, by="key")
    assert result.errors["key"].tolist() == ["p002"]
    assert result.changepoints["key"].tolist() == ["p000", "p001", "p003"]
    with pytest.raises(ValueError, match="no series could be used"):
        detect_many(frame[frame["key"] == "p002"], by="key")


def test_the_summary_ranks_recent_then_large():
    def step(key, row, size):
        return pd.DataFrame([[50, 50]] * row + [[50 + size, 50 - size]] * (100 - row)).assign(key=key)

    result = detect_many(
        pd.concat([step("calm", 50, 0), step("old", 30, 30), step("new", 80, 10), step("new and large", 80, 20)]),
        by="key",
    )
    assert result.summary["key"].tolist() == ["new and large", "new", "old", "calm"]
    assert str(result).splitlines()[1].startswith("new and large: row 80") and "new and large" in result._repr_html_()


def test_sample_sizes():
    counts = pd.DataFrame(traffic((50, [0.5, 0.5]), (50, [0.7, 0.3]), (100, [0.5, 0.5])), columns=["a", "b"])
    frame = counts.div(counts.sum(axis=1), axis=0).assign(key=np.repeat([1, 2], 100))
    for result in (
        detect_many(frame, by="key", sample_size=counts.sum(axis=1)),
        detect_many(frame.assign(n=counts.sum(axis=1)), by="key", sample_size="n"),
    ):
        assert result.changepoints[["key", "position"]].to_numpy().tolist() == [[1, 50]]


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def parquet(tmp_path):
    frame = portfolios(60)
    frame.iloc[100, 0] = -1
    dd.from_pandas(frame, npartitions=7, sort=False).to_parquet(tmp_path / "rows")
    return frame, tmp_path / "rows"


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
def test_dask_gives_identical_tables_from_python_and_the_command_line(client, parquet):
    frame, path = parquet
    assert_same(detect_many(dd.read_parquet(path), by="key"), detect_many(frame, by="key"))
    arguments = "detect", path, "--by", "key", "--format", "json"
    there, here = command(*arguments, "--scheduler", client.scheduler.address), command(*arguments)
    assert json.loads(there.stdout) == json.loads(here.stdout) and len(json.loads(here.stdout)["summary"]) == 59


def test_dask_reads_the_union_of_a_folder_s_columns_in_natural_order(client, tmp_path):
    rows = pd.DataFrame(np.random.default_rng(0).dirichlet([500, 300, 200], 120), columns=["a", "b", "c"])
    for number in range(12):
        piece = rows.iloc[10 * number : 10 * number + 10, : 2 + (number > 9)]
        pd.concat([piece.assign(key="x"), piece.assign(key="y")]).to_parquet(
            tmp_path / f"{number}.parquet", index=False
        )
    done = command("detect", tmp_path, "--by", "key", "--format", "json", "--scheduler", client.scheduler.address)
    assert [(change["position"], "c +20" in change["moved"]) for change in json.loads(done.stdout)["changepoints"]] == [
        (100, True)
    ] * 2


@pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
def test_dask_survives_a_worker_killed_mid_run(client, parquet, tmp_path):
    frame, path = parquet
    marker, own_process = tmp_path / "killed", os.getpid()

    def die_once(partition, partition_info=None):
        assert os.getpid() != own_process, "rows reached the client"
        if partition_info["number"] == 3 and not marker.exists():
            time.sleep(1)  # lets other partitions enter the shuffle first
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return partition

    rows = dd.read_parquet(path)
    assert_same(detect_many(rows.map_partitions(die_once, meta=rows._meta), by="key"), detect_many(frame, by="key"))
    assert marker.exists()


@pytest.mark.parametrize("constant", ["_WORTH_A_PROCESS", "_LONG"])
def test_processes_and_threads_give_the_tables_of_one_core(constant, monkeypatch):
    frame = portfolios(14).astype({"a": object})
    frame.iloc[np.flatnonzero(frame["key"] == "p011")[5], 0] = "oops"
    with pytest.warns(DataWarning, match="p011: row 5"):
        expected = detect_many(frame, by="key", workers=1)
        monkeypatch.setattr(batches, constant, 1e-9)
        assert_same(detect_many(frame, by="key", workers=2), expected)


def test_alarms_wait_to_be_asked_for_and_are_of_the_rows_as_they_were(monkeypatch):
    frame = portfolios(3)
    expected = detect_many(frame, by="key").alarms
    with monkeypatch.context() as patch:
        patch.delattr(Live, "feed")
        result = detect_many(frame, by="key")
        assert str(result).startswith("3 changes")
    frame.iloc[:, :2] = 0.5
    assert len(expected) == 3 and pickle.loads(pickle.dumps(result)).alarms.equals(expected)
    assert result.alarms.equals(expected)
