import io
import json
import os
import pty
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import bocpd_dirichlet
from bocpd_dirichlet._cli.demo import REALLOCATIONS

from .support import BEFORE, COMMAND, ROOT, command, one_change, shares, traffic


@pytest.fixture
def file(tmp_path):
    one_change().assign(sample_size=500).to_csv(tmp_path / "mix.csv")
    return tmp_path / "mix.csv"


def without(modules, *arguments, **options):
    """Run the command where these modules cannot be imported."""
    code = f"import sys; sys.modules.update(dict.fromkeys({modules})); from bocpd_dirichlet._cli import main; main()"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options)


def test_the_demo_finds_what_was_planted_as_the_readme_shows():
    assert pd.read_csv(io.StringIO(command("demo", "--format", "csv").stdout))["position"].tolist() == list(
        REALLOCATIONS
    )
    assert command("demo", env=os.environ | {"PYTHONUTF8": "1"}).stdout in (ROOT / "README.md").read_text(
        encoding="utf-8"
    )


def test_json_is_strict_and_the_columns_are_told(file):
    done = command("detect", "-", "--format", "json", input=file.read_text())
    (change,) = json.loads(done.stdout, parse_constant=pytest.fail)["changepoints"]
    assert (change["position"], change["time"]) == (60, "2024-03-01T00:00:00")
    assert "Time: 'date'; 3 parts: 'a', 'b', 'c'" in done.stderr and "'sample_size' (a sample size)" in done.stderr


def test_output_files(file, tmp_path):
    outputs = {"--output": "out.csv", "--report": "r.html", "--plot": "p.png", "--probabilities": "rows.csv"}
    done = command(
        "detect",
        file,
        "--sample-size",
        "sample_size",
        *(word for pair in outputs.items() for word in pair),
        cwd=tmp_path,
    )
    assert (done.returncode, done.stdout) == (0, "")
    assert pd.read_csv(tmp_path / "out.csv")["position"].tolist() == [60]
    assert pd.read_csv(tmp_path / "rows.csv")["probability"].idxmax() == 60
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "sample size: &#x27;sample_size" in (tmp_path / "r.html").read_text()


def test_the_split_test_and_many_series(tmp_path):
    frames = [
        pd.DataFrame(traffic((40, [share, 1 - share])), columns=["a", "b"]).assign(test=f"t{share}")
        for share in (0.9, 0.88)
    ]
    text = pd.concat([*frames, pd.DataFrame({"a": ["x"], "b": [1], "test": "bad"})]).to_csv(index=False)
    done = command(
        "detect",
        "-",
        "--by",
        "test",
        "--counts",
        "--expected",
        "90,10",
        "--format",
        "json",
        "--report",
        tmp_path / "r.html",
        input=text,
    )
    found = json.loads(done.stdout)
    assert [(alarm["test"], alarm["kind"]) for alarm in found["alarms"]] == [("t0.88", "split")]
    assert [error["test"] for error in found["errors"]] == ["bad"] and "bad" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["mix.csv", "--counts"], "row 0 (2024-01-01), column 'a'"),
        (["mix.csv", "--columns", "a,z"], "no column 'z'"),
        (["mix.csv", "--outliers", "2"], "outliers must be"),
        (["mix.csv", "--format", "xml"], "--format"),
        (["mix.csv", "--report", "./mix.csv"], "overwrite the input"),
        (["mix.csv", "-o", "link.csv"], "overwrite the input"),
        (["mix.csv", "--plot", "nowhere/p.png"], "folder that exists"),
    ],
)
def test_bad_input_is_one_line_and_status_2(file, arguments, message):
    original = file.read_bytes()
    os.link(file, file.with_name("link.csv"))
    done = command("detect", *arguments, cwd=file.parent)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr and file.read_bytes() == original


def test_names_stay_text():
    text = one_change().set_axis(["=1+1", "=[red]\x1b[2J", "c"], axis=1).to_csv()
    table = command("detect", "-", input=text)
    assert "[red]\\x1b[2J" in table.stdout and "\x1b" not in table.stdout + table.stderr
    assert pd.read_csv(io.StringIO(command("detect", "-", "--format", "csv", input=text).stdout))["moved"][
        0
    ].startswith("'=")


def test_help_and_version_do_without_numba():
    for arguments in ["--help"], ["detect", "--help"], ["monitor", "--help"]:
        assert "Examples:" in without(["numba", "pandas"], *arguments).stdout
    assert bocpd_dirichlet.__version__ in without(["numba", "pandas"], "--version").stdout


def test_a_missing_extra_names_its_install_command(tmp_path):
    done = without(["matplotlib"], "demo", "--plot", "p.png", cwd=tmp_path)
    assert done.returncode == 2 and "pip install" in done.stderr and "[plot]" in done.stderr


def test_a_closed_pipe_is_quiet(file):
    with subprocess.Popen(
        [*COMMAND, "detect", file], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == 141 and "Error" not in said and "Traceback" not in said


def test_a_long_run_shows_progress_on_a_terminal(tmp_path):
    pd.DataFrame(shares((200_000, BEFORE)), columns=["a", "b", "c"]).to_parquet(tmp_path / "long.parquet")
    screen, terminal = pty.openpty()
    command_line = [*COMMAND, "detect", tmp_path / "long.parquet"]
    subprocess.run(
        command_line,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        check=True,
        timeout=200,
    )
    assert b"Filtering" in os.read(screen, 65536)


def test_it_compiles_with_a_notice_where_nothing_is_writable(tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    shutil.copytree(
        ROOT / "bocpd_dirichlet", tmp_path / "bocpd_dirichlet", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in list((tmp_path / "bocpd_dirichlet").glob("*/")):
        blocker = folder / "__pycache__"
        blocker.touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    # The Boojum's kernels are small. The filter's take a minute to compile.
    code = (
        "from bocpd_dirichlet import Boojum; from bocpd_dirichlet._numerics.compiling import announcing\n"
        "with announcing(): print(Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]]).log_predictive([0.7, 0.3]))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert float(done.stdout) > 0 and done.stderr.count("Compiling") == 1
    assert not list(tmp_path.rglob("*.nbi"))
