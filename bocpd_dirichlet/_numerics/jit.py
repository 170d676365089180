"""How kernels are compiled and cached."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config, njit, types
from numba.core import event

from .cache import Cache
from .compiling import WATCHER

# Kernels never allocate, so reference counting is off. No fastmath: NaN must stay visible.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_FOLDERS = ("_numerics", "_prepare", "_model", "_infer", "_changes")
_FILES = sorted(path for name in _FOLDERS for path in (Path(__file__).parent.parent / name).glob("*.py"))
_COMPILED = [
    text
    for path in _FILES
    if b"jit import" in (text := path.read_bytes()) or path.stem in ("lanes", "layout", "observations", "dynamics")
]
_SOURCES = f"_{zlib.crc32(b''.join(_COMPILED)):08x}"

Function = Callable[..., Any]

event.register("numba:compile", WATCHER)


def _refuse(*_arguments: Any) -> None:
    raise ValueError("NUMBA_DISABLE_JIT is set, and the filter's kernels only run compiled: unset it")


def kernel(function: Function) -> Any:
    """Compile a function that Python calls, cached on disk where some folder is writable."""
    if config.DISABLE_JIT:
        return _refuse
    # Numba misses edits to a callee in another file, so the cache is named after all the sources.
    function.__qualname__ += _SOURCES
    compiled = njit(**_FLAGS)(function)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = Cache(function, _SOURCES)
    return compiled


def _for_kernels(function: Function, **flags: bool) -> Any:
    compiled = njit(no_cpython_wrapper=True, **flags, **_FLAGS)(function)
    # Numba would compile it again for each constant that it is given.
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return compiled


def helper(function: Function) -> Any:
    """Compile a function that only kernels may call. It is copied into each: passing arrays is slow."""
    return _for_kernels(function, forceinline=True)


def routine(function: Function) -> Any:
    """As `helper`, for a function that does enough work to be worth a call."""
    return _for_kernels(function)
