"""The parts of Numba that are not public, which are used only on the versions that they were tested on.

They make kernels quicker to call and their cache sturdier, and change no result. Any other version is used as it comes.
"""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

TESTED_VERSIONS = {"0.60", "0.61", "0.68"}
STOCK = "BOCPD_STOCK_NUMBA"  # an environment variable; if it is set, no version counts as tested


class Internals(NamedTuple):
    """What is built on Numba's private parts."""

    cache: Callable[..., Any]
    options: dict[str, bool]


def tested_internals() -> Internals | None:
    """Return the internals, or None if this Numba is untested or lacks one of them."""
    if os.environ.get(STOCK) or ".".join(numba.__version__.split(".")[:2]) not in TESTED_VERSIONS:
        return None
    try:
        from .cache import Cache
    except (ImportError, AttributeError, TypeError, ValueError):
        return None
    # Kernels allocate nothing, so they need not count references, which takes an atomic instruction for each slice.
    return Internals(Cache, {"_nrt": False, "no_cfunc_wrapper": True})
