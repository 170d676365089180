import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests already run on every core
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command parses the package again
os.environ["PYTHONPATH"] = str(Path(__file__).parent.parent)  # commands run this checkout, from any folder
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """The process that compiles a kernel may round differently from those that load it, and tests compare digits."""
    if not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-m", "bocpd_dirichlet", "compile"], check=True, capture_output=True)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.json"
