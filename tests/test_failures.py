"""A failure can be told from an alarm, and damage does no further harm."""

import errno
import hashlib
import json
import os
import stat
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import Detector
from bocpd_dirichlet._state.arrays import packed, unpacked

from .data.release_0_1 import make
from .support import monitor, one_change, rows_seen

IMPOSSIBLE = [-1, 0, -1e-9, 0.5, 3, 1e-320, 1e18, 1e308, -1e308, 2**70, None, "x", [], {}, True]


def resealed(path, document):
    document.pop("sha256", None)
    digest = hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
    path.write_text(json.dumps(document | {"sha256": digest}))
    return path


def damage(node, rng):
    """Spoil one value, at a random depth."""
    key = list(node)[rng.integers(len(node))] if isinstance(node, dict) else int(rng.integers(len(node)))
    value = node[key]
    if value and isinstance(value, dict | list) and rng.random() < 0.95:
        damage(value, rng)
    elif isinstance(value, str) and len(value) > 20 and " " not in value:
        array = unpacked(value)
        array[rng.integers(len(array))] = rng.choice([*IMPOSSIBLE[:9], np.nan, np.inf])
        node[key] = packed(array[: len(array) - (rng.random() < 0.1)])
    else:
        node[key] = IMPOSSIBLE[rng.integers(len(IMPOSSIBLE))]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["steady", "walk", "counts", "textbook"])
def test_any_damage_is_refused_or_harmless(state, name, version):
    frame, _, seen = make.streams()[name]
    Detector.load(source := make.HERE / f"{name}.json").save(state)
    text, rng, outcomes = (source if version == 1 else state).read_text(), np.random.default_rng(version), set()
    for _ in range(80):
        document = json.loads(text)
        saved = document["filter"]
        damage([document, saved, saved, saved.get("posterior", saved)][rng.integers(4)], rng)
        try:
            with warnings.catch_warnings(action="ignore"):
                lines = Detector.load(resealed(state, document)).update_many(frame[seen : seen + 4])
        except ValueError:
            outcomes.add("refused")
        else:
            outcomes.add("finite")
            assert lines["live_probability"].between(0, 1).all()
            assert all(np.isfinite([alarm.probability, alarm.shift]).all() for alarm in lines["alarm"].dropna())
    assert outcomes == {"refused", "finite"}


def test_a_negative_noise_is_refused_as_it_is_loaded(state):
    document = json.loads((make.HERE / "steady.json").read_text())
    document["filter"]["head"]["typical_noise"] = -0.01
    with pytest.raises(ValueError, match="damaged"):
        Detector.load(resealed(state, document))


def test_an_unexpected_error_is_one_line_and_status_70():
    code = (
        "import bocpd_dirichlet._cli.detect as d, bocpd_dirichlet._cli as c; d.run_demo = lambda _: {}['x']; c.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, "demo"], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (70, "Error: unexpected KeyError: 'x'\n")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_compile_cache_is_rebuilt_and_a_stale_one_removed(tmp_path, suffix):
    code = "from bocpd_dirichlet._numerics.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    (tmp_path / "script.py").write_text(code + "print(twice(4), len(twice.stats.cache_hits))")

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment, text=True).split()

    run()
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:40])
    stale, foreign = path.with_name(f"script.twice_0123abcd-2.py311.{suffix}"), path.with_name("other.f-2.py311.nbi")
    stale.touch()
    foreign.touch()
    assert (run(), run()) == (["8", "0"], ["8", "1"])
    assert foreign.exists() and not stale.exists()


def test_a_folder_that_cannot_be_synced_is_no_error(state, monkeypatch):
    def sync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", sync)
    detector = Detector()
    detector.update_many(one_change())
    detector.save(state)
    assert rows_seen(state) == 120


def test_files_with_headers_and_byte_order_marks_down_one_pipe(state):
    frame = one_change()
    done = monitor(state, "".join("\ufeff" + frame[start : start + 40].to_csv() for start in (0, 40, 80)), piped=True)
    assert [pd.Timestamp(alarm["time"]) for alarm in done.alarms] == [frame.index[60]] and rows_seen(state) == 120
