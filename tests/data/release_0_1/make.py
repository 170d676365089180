"""How this folder was made, with release 3c7aab2 installed. Never regenerate it."""

import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import bocpd_dirichlet as package
from bocpd_dirichlet._cli import cli

HERE = Path(__file__).parent


def streams():
    """Name: (simulated rows that change at row 90, options, rows seen when saved)."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=130)
    means = np.repeat([[0.5, 0.3, 0.2], [0.35, 0.45, 0.2]], [90, 40], axis=0)
    steady, walk = rng.gamma(800 * means), means * np.exp(0.01 * rng.normal(size=(130, 3)).cumsum(axis=0))
    prior = package.Boojum.from_observations([[0.5, 0.3, 0.2], [0.3, 0.4, 0.3]])
    cases = {
        "unused": (steady, {}, 0),
        "warming": (steady, {}, 7),
        "steady": (steady, {"min_shift": 0.02}, 70),
        "mid_jump": (steady, {}, 91),
        "after_alarm": (steady, {}, 95),
        "walk": (walk, {}, 80),
        "zero_column": (np.c_[np.zeros(130), steady], {}, 70),
        "counts": (rng.multinomial(900, means), {"counts": True, "expected_shares": [5, 3, 2]}, 70),
        "textbook": (steady, {"prior": prior, "drift": 0, "outliers": 0, "max_runs": None}, 50),
    }
    return {name: (pd.DataFrame(rows, days), options, seen) for name, (rows, options, seen) in cases.items()}


def surface():
    """Every public name, parameter and flag."""
    names = set()
    for name in package.__all__:
        value = getattr(package, name)
        members = {key: getattr(value, key) for key in dir(value) if inspect.isclass(value) and key[0] != "_"}
        for label, member in {name: value, **{f"{name}.{key}": item for key, item in members.items()}}.items():
            names.add(label)
            if inspect.isfunction(member) or inspect.ismethod(member):
                for place, parameter in enumerate(inspect.signature(member).parameters.values()):
                    if parameter.kind != parameter.VAR_KEYWORD:
                        by_position = parameter.kind != parameter.KEYWORD_ONLY
                        names.add(f"{label}({parameter.name}{f' at {place}' * by_position})")
    for name, command in cli.commands.items():
        names |= {f"{name} {flag}" for option in command.params for flag in option.opts + option.secondary_opts}
    result = package.detect(streams()["steady"][0])
    names |= {f"result.{name}" for name in vars(result) if name[0] != "_"}
    for table in "changepoints", "alarms", "regimes":
        names |= {f"{table}[{place}] {column}" for place, column in enumerate(getattr(result, table))}
    return sorted(names)


if __name__ == "__main__":
    (HERE / "surface.json").write_text(json.dumps(surface(), indent=0))
    objects, carried_on = {}, {}
    for name, (frame, options, seen) in streams().items():
        detector = package.Detector(**options)
        if seen:
            detector.update_many(frame[:seen])
        detector.save(HERE / f"{name}.json")
        objects[name] = pickle.dumps(detector)
        lines = detector.update_many(frame[seen:])
        alarms = [(alarm.kind, alarm.position) for alarm in lines["alarm"].dropna()]
        carried_on[name] = {"alarms": alarms, "live_probability": lines["live_probability"].tolist()}
    (HERE / "carried_on.json").write_text(json.dumps(carried_on))
    rows, detector = streams()["steady"][0].to_numpy(), package.Detector()
    objects["step"] = pickle.dumps(next(step for step in map(detector.update, rows) if step.alarm))
    objects["boojum"] = pickle.dumps(package.Boojum(2, [-3, -4]))
    objects["result"] = pickle.dumps(package.detect(rows[70:110]))
    (HERE / "pickles.pickle").write_bytes(pickle.dumps(objects))
