"""Find out when a mix changed: Bayesian online changepoint detection for compositions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._boojum import Boojum
    from ._detect import detect
    from ._detector import Detector
    from ._files import read_table
    from ._many import ManyResult, detect_many
    from ._notices import DataWarning
    from ._result import Result
    from ._run_length_filter import RunLengthFilter
    from ._step import Alarm, Step

__version__ = "0.4.0"
__all__ = [
    "Alarm",
    "Boojum",
    "DataWarning",
    "Detector",
    "ManyResult",
    "Result",
    "RunLengthFilter",
    "Step",
    "detect",
    "detect_many",
    "read_table",
]

# Names load on first use, so that `bocpd-dirichlet --help` need not wait for Numba and pandas.
_HOMES = {
    "Alarm": "_step",
    "Boojum": "_boojum",
    "DataWarning": "_notices",
    "Detector": "_detector",
    "ManyResult": "_many",
    "Result": "_result",
    "RunLengthFilter": "_run_length_filter",
    "Step": "_step",
    "detect": "_detect",
    "detect_many": "_many",
    "read_table": "_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
