"""How this folder's states of version 4, its pickles and its names were made, with release 0.4. Never regenerate them.

python -m tests.data.release_0_4.make_release
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from bocpd_dirichlet import Detector, RunLengthFilter, detect, detect_many
from tests import experiments
from tests.data.release_0_1 import make as first
from tests.data.release_0_2 import make_states as second
from tests.data.release_0_3 import make_fixtures as third

HERE = Path(__file__).parent
HOURS_SEEN = 180  # of the test whose treatment falls at hour 200
PLAIN_FILTERS = {"steady": False, "counts": True}  # the streams that one is pickled on, and whether they are counts


def earlier_surface():
    return third.earlier_surface() | set(json.loads((third.HERE / "added_surface.json").read_text()))


def surface():
    """Every public name, parameter and flag, and the columns of the tables that this release added."""
    frame = third.streams()["steady"][0]
    result, smoothed = detect(frame), RunLengthFilter().smooth(frame)
    tables = {
        "candidates": result.candidates,
        "lifts": experiments.analysed(experiments.falling()).lifts,
        "Detector.runs": Detector().runs(),
        "RunLengthFilter.update_many": RunLengthFilter().update_many(frame),
        "Smoothed.changepoints": smoothed.changepoints,
    }
    names = {f"{name}[{place}] {column}" for name, table in tables.items() for place, column in enumerate(table)}
    return set(first.surface()) | names | {f"smoothed.{name}" for name in vars(smoothed) if name[0] != "_"}


def arms(hours=None):
    """The file of a monitor of two arms."""
    return experiments.falling()[: hours and 2 * hours].to_csv()


def monitored(name, text, *flags):
    command = [sys.executable, "-m", "bocpd_dirichlet", "monitor", "-", "--state", HERE / name]
    subprocess.run([*command, *flags], input=text, text=True, check=True)
    (HERE / f"{name}.lock").unlink(missing_ok=True)


def pickles():
    frame, _, beside = third.streams()["polls"]
    result, many = (
        detect(frame, **beside),
        detect_many(experiments.falling(), "variant", trials="visitors", workers=1),
    )
    assert len(result.alarms) and len(result.candidates) and len(many.lifts)  # so that they are in the pickle too
    objects = {"result": result, "many": many, "smoothed": RunLengthFilter().smooth(third.streams()["steady"][0])}
    for name, counts in PLAIN_FILTERS.items():
        objects[name] = RunLengthFilter(counts=counts)
        objects[name].update_many(third.streams()[name][0][: second.SEEN])
    steps = map(Detector().update, np.asarray(third.streams()["steady"][0]))
    objects["step"] = next(step for step in steps if step.alarm)
    return {name: pickle.dumps(each, protocol=4) for name, each in objects.items()}


if __name__ == "__main__":
    (HERE / "added_surface.json").write_text(json.dumps(sorted(surface() - earlier_surface()), indent=0))
    for name, (_, options, _) in third.streams().items():
        third.fed(detector := Detector(**options), name, slice(-third.AHEAD - third.LATER))
        detector.save(HERE / f"{name}.json")
    monitored("monitor.json", second.two_tests(second.SEEN), "--counts", "--by", "test")
    monitored("monitor_arms.json", arms(HOURS_SEEN), *experiments.BY_ARM, "--expected", "50,50")
    (HERE / "pickles.pickle").write_bytes(pickle.dumps(pickles(), protocol=4))
