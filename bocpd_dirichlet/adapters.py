"""The detector as skchange, scikit-learn, sktime and river expect one. A framework is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._notices import optional

if TYPE_CHECKING:
    from ._adapters.for_river import RiverDetector
    from ._adapters.for_skchange import SkchangeDetector
    from ._adapters.for_sktime import SktimeDetector

__all__ = ["RiverDetector", "SkchangeDetector", "SktimeDetector"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    framework = name.removesuffix("Detector").lower()
    optional(framework, framework)
    return getattr(import_module(f"._adapters.for_{framework}", __package__), name)
