"""Lets a `Result` pickled by an earlier release load, though modules that it names are gone."""

import sys
from types import ModuleType
from typing import Any

_GONE = [
    "_rows",
    "_options",
    "_analysis",
    "_core",
    "_core.filter",
    "_core.state",
    "_core.hindsight",
    "_core.regimes",
    "_baseline",
    "_baseline.baseline",
    "_baseline.effects",
    "_baseline.learning",
    "_baseline.model",
    "_baseline.seasons",
    "_filter.alarms",
    "_filter.changes",
    "_filter.live",
    "_changes",
    *(f"_changes.{name}" for name in ["alarms", "band", "changes", "drift", "level", "path", "precedent", "split"]),
    "_infer",
    "_infer.posterior",
    "_model",
    "_model.dynamics",
    "_model.settings",
    "_prepare",
    *(f"_prepare.{name}" for name in ["effects", "rows", "seasons", "stages"]),
    "_filter.settings",
    "_filter.split",
    "_input.ledger",
    "_engine.roster",
]
_CLASSES = [
    "Analysis",
    "Band",
    "Baseline",
    "Book",
    "Changes",
    "Dynamics",
    "Effects",
    "Filter",
    "Found",
    "Hindsight",
    "Ledger",
    "Mark",
    "Noise",
    "Options",
    "Output",
    "Path",
    "Posterior",
    "Prior",
    "Raised",
    "Reader",
    "Recent",
    "Regimes",
    "Regression",
    "Roster",
    "Rows",
    "Settings",
    "Shape",
    "Smoother",
    "Sources",
    "SplitTest",
    "State",
    "Survey",
    "Table",
    "Term",
    "Tuning",
    "Wanted",
]


class Shell:
    """Holds the attributes of whatever was pickled."""

    def __new__(cls, *_fields: Any) -> "Shell":
        return super().__new__(cls)


def stand_in_for_gone_modules(package: str) -> None:
    for name in _GONE:
        module = sys.modules.setdefault(f"{package}.{name}", ModuleType(f"{package}.{name}"))
        vars(module).update(dict.fromkeys(_CLASSES, Shell))
