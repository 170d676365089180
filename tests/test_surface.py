"""What editors, type checkers, --help and a fresh machine see."""

import os
import re
import subprocess
import sys

from .support import ROOT, command

PROGRAM = """from bocpd_dirichlet import Detector, detect, detect_many
page: str = detect([], blanks="skip", season=["day", 12], drift=0, max_runs=None, min_shift=0).to_html()
detect([], treshold=0.9)
Detector(blanks="drop")
detect_many([], "key", counts="yes")
path: str = detect([]).to_html("report.html")
"""
COMPILED = """import gc
from numba.core.dispatcher import Dispatcher
from bocpd_dirichlet._cli.warm_up import warm_up
warm_up()
for found in gc.get_objects():
    if type(found).__base__ is Dispatcher and type(found._cache).__module__.startswith("bocpd"):
        print(found.__name__, len(found.signatures))
"""


def test_a_type_checker_knows_the_options(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    flags = ["--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "program.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert set(re.findall(r"^program.py:(\d): error", done.stdout, re.MULTILINE)) == set("3456"), done.stdout


def test_help_lists_the_common_flags_first():
    for name, first in ("detect", "--counts"), ("monitor", "--state"):
        flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", command(name, "--help").stdout, re.MULTILINE)
        assert flags[0] == first and flags.index("--by") < flags.index("--encoding") < flags.index("--max-runs")


def test_the_compile_command_reaches_every_kernel():
    lines = subprocess.check_output([sys.executable, "-c", COMPILED], text=True).splitlines()
    assert len(lines) > 10 and "advance 1" in lines and not [line for line in lines if line.endswith(" 0")]
