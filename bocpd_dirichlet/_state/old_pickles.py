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
    "_filter.settings",
    "_filter.split",
]
_CLASSES = [
    "Table",
    "Options",
    "Analysis",
    "Filter",
    "Output",
    "Settings",
    "State",
    "Prior",
    "Hindsight",
    "Regimes",
    "Baseline",
    "Effects",
    "Sources",
    "Wanted",
    "Shape",
    "Survey",
    "Term",
    "Raised",
    "Changes",
    "SplitTest",
]


class Shell:
    """Holds the attributes of whatever was pickled."""

    def __new__(cls, *_fields: Any) -> "Shell":
        return super().__new__(cls)


def stand_in_for_gone_modules(package: str) -> None:
    for name in _GONE:
        module = sys.modules.setdefault(f"{package}.{name}", ModuleType(f"{package}.{name}"))
        vars(module).update(dict.fromkeys(_CLASSES, Shell))
