"""Where libraries, containers and file formats would otherwise lose something."""

import gc
import os
import shutil
import subprocess
import sys
import time
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import psutil
import pytest

from bocpd_dirichlet import DataWarning, detect, detect_many, read_table
from bocpd_dirichlet._cli import _for_windows
from bocpd_dirichlet._groups import batches
from bocpd_dirichlet._numerics import jit
from bocpd_dirichlet._numerics.cache import _Files

from .support import COMMAND, one_change

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
IDS = [2**60 + 1, 2**60 + 2]
KERNEL = """from bocpd_dirichlet._numerics.jit import kernel
half = kernel(lambda x: x / 2)
half(1)
print(len(half.stats.cache_hits))
"""
WORKER = """import os, time
from joblib import Parallel, delayed
from bocpd_dirichlet._groups.batches import _become_a_worker
print(*set(Parallel(2)(delayed(lambda: _become_a_worker() or os.getpid())() for _ in range(2))), flush=True)
time.sleep(100)
"""


def test_a_cache_file_is_used_only_for_the_kernel_that_it_holds(tmp_path):
    files = _Files(str(tmp_path), "kernel", 0)
    files.save("integers", 1)
    assert files.load("integers") == 1
    files._save_index({"floats": files._load_index()["integers"]})  # as a write that failed leaves it
    assert files.load("floats") is None


def test_a_cache_that_was_built_is_read_where_it_cannot_be_written(tmp_path):
    (folder := tmp_path / "install").mkdir()
    (folder / "script.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0 and bool(shutil.which("setpriv")))

    def hits(*before):
        return subprocess.check_output([*before, sys.executable, "script.py"], cwd=folder, env=environment).strip()

    assert hits() == b"0"
    os.utime(folder / "script.py", (1, 1))
    for each in folder / "__pycache__", folder:
        each.chmod(0o555)
    assert hits(*as_a_user) == b"1"


def test_numba_disable_jit_is_explained(monkeypatch):
    monkeypatch.setattr(jit.config, "DISABLE_JIT", 1)
    with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT"):
        jit.kernel(lambda: None)()


@pytest.mark.parametrize("route", ["polars", "parquet", "json", "folders"])
def test_long_ids_stay_apart_beside_a_null(tmp_path, route):
    rows = pd.concat([one_change().reset_index()] * 3)
    data = pl.from_pandas(rows).with_columns(pl.Series("id", [key for key in [*IDS, None] for _ in range(120)]))
    if route != "polars":
        path = tmp_path / "data"
        if route == "json":
            data.write_ndjson(path)
        else:
            data.write_parquet(path, **{"partition_by": "id"} if route == "folders" else {})
        data = read_table(path, by="id")
    result = detect_many(data, "id", workers=1)
    assert sorted(result.summary["id"]) == IDS and len(result.errors) == 1


def test_a_workbook_is_read_as_its_owner_sees_it(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
        one_change(5).to_excel(writer, sheet_name="scratch")
        one_change().to_excel(writer, sheet_name="shown")
        writer.book.active, writer.book["scratch"].sheet_state = 1, "hidden"
    assert len(read_table(path)) == 120
    book = openpyxl.load_workbook(path)
    book["shown"]["D9"] = "=1-B9-C9"
    book.save(path)
    with pytest.raises(ValueError, match=r"row 9, column 'c'.*never calculated"):
        read_table(path)
    with zipfile.ZipFile(path) as whole, zipfile.ZipFile(tmp_path / "cut.xlsx", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: 3000 if "sheet2" in name else None])
    with pytest.raises(ValueError, match="not a readable"):
        read_table(tmp_path / "cut.xlsx")


def test_workers_end_with_their_parent():
    with subprocess.Popen([sys.executable, "-c", WORKER], stdout=subprocess.PIPE, text=True) as parent:
        workers = [psutil.Process(int(number)) for number in parent.stdout.readline().split()]
        parent.kill()
    for _ in range(100):
        if not (left := [each for each in workers if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]):
            break
        time.sleep(0.2)
    assert workers and not left


def test_a_batch_in_the_callers_process_leaves_its_collector_alone():
    frozen = gc.get_freeze_count()
    assert batches._batch_for(os.getpid(), lambda _: [], None, 0) == {} and gc.get_freeze_count() == frozen


def test_edits_after_reading_or_detecting_are_noticed_or_unseen():
    with pytest.warns(DataWarning, match="not in time order"):
        detect(read_table(one_change()).iloc[::-1])
    times = one_change().index.to_numpy().copy()
    result = detect(one_change().set_axis(pd.DatetimeIndex(times, copy=False)))
    times[:] = times[0]
    assert result.alarms["time"].tolist() == [pd.Timestamp("2024-03-01")]


def test_output_to_standard_output_keeps_the_log_behind_it(tmp_path):
    one_change().to_csv(tmp_path / "f.csv")
    (log := tmp_path / "log").write_text("before\n")
    with log.open("a") as file:
        subprocess.run([*COMMAND, "detect", tmp_path / "f.csv", "-o", "/dev/stdout"], stdout=file, check=True)
    assert log.read_text().startswith("before\n1 change")


def test_windows_gets_quotes_around_what_its_shells_would_split():
    assert [_for_windows(word) for word in ("S&P", "a b", "a,b", "C:\\f.csv")] == [
        '"S&P"',
        '"a b"',
        '"a,b"',
        "C:\\f.csv",
    ]
