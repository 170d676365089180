"""Lets a `Result` pickled by the first release load, though the modules that it names are gone."""

import sys
from types import ModuleType
from typing import Any

_GONE = ("_rows", "_options", "_analysis", "_core", "_core.filter", "_core.state", "_core.hindsight", "_core.regimes")
_CLASSES = ("Table", "Options", "Analysis", "Filter", "Output", "Settings", "State", "Prior", "Hindsight", "Regimes")


class Shell:
    """Holds the attributes of whatever was pickled."""

    def __new__(cls, *_fields: Any) -> "Shell":
        return super().__new__(cls)


def stand_in_for_gone_modules(package: str) -> None:
    for name in _GONE:
        module = sys.modules.setdefault(f"{package}.{name}", ModuleType(f"{package}.{name}"))
        vars(module).update(dict.fromkeys(_CLASSES, Shell))
