"""The decorators that compile the package's kernels with Numba, and cache them on disk."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config, njit, typeof
from numba.extending import overload, register_jitable

from . import compiling  # noqa: F401  # it tells whoever waits for a compilation
from .internals import tested_internals

Function = Callable[..., Any]

_INTERNALS = tested_internals()

# Division by zero follows NumPy, since Python's check would keep loops from being vectorised.
# Of the fast-math liberties only fused multiply-adds are taken, so that NaN stays visible.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}} | (
    _INTERNALS.options if _INTERNALS else {}
)

_FOLDERS = ("_numerics", "_preprocess", "_models", "_filter", "_decide")  # a kernel calls only into earlier ones

_ENTRY_POINTS: dict[Any, Function] = {}  # by kernel


def _refuse(*_arguments: Any) -> None:
    raise ValueError("NUMBA_DISABLE_JIT is set, and the filter's kernels only run compiled: unset it")


@functools.cache
def _digest(folder: str) -> str:
    """Return a checksum of all that a kernel in this folder may call.

    Numba does not notice an edit to a function in another file, so a kernel's cache is named after this.
    """
    names = _FOLDERS[: _FOLDERS.index(folder) + 1] if folder in _FOLDERS else _FOLDERS
    files = sorted(path for name in names for path in (Path(__file__).parent.parent / name).glob("*.py"))
    return f"_{zlib.crc32(b''.join(path.read_bytes() for path in files), bool(_INTERNALS)):08x}"


def kernel(function: Function) -> Any:
    """Compile a function that Python calls, on its first call, and cache it where a folder is writable."""
    if config.DISABLE_JIT:
        return _refuse
    sources = _digest(Path(function.__code__.co_filename).parent.name)
    function.__qualname__ += sources
    compiled = njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):  # no folder, or no working cache
        if _INTERNALS:
            compiled._cache = _INTERNALS.cache(function, sources)
        else:
            compiled = njit(nogil=True, cache=True, **_OPTIONS)(function)
    return compiled


def entry_point(compiled: Any, *examples: Any) -> Function:
    """Return a kernel's machine code for arguments of the same types as these, which it does not check again.

    Working out the types of a dozen arrays takes Numba longer than the filter takes over a row. On stock Numba, it
    does so on every call.
    """
    return compiled.compile(tuple(map(typeof, examples))) if _INTERNALS and compiled is not _refuse else compiled  # type: ignore[no-any-return]


def call(compiled: Any, *arguments: Any) -> Any:
    """Call a kernel whose arguments always have the same types, with their arrays C-contiguous and writable."""
    if (entry := _ENTRY_POINTS.get(compiled)) is None:
        entry = _ENTRY_POINTS[compiled] = entry_point(compiled, *arguments)
    return entry(*arguments)


def helper(function: Function) -> Any:
    """Let kernels call a small function. It is copied into each caller, so that a loop around it can be vectorised."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def routine(function: Function) -> Any:
    """Let kernels call a larger function, which is compiled once."""
    return register_jitable(**_OPTIONS)(function)


def section(function: Function) -> Any:
    """Name a section of a kernel. It is pasted in before compiling, so that its loops are optimised only once."""
    return njit(inline="always", **_OPTIONS)(function)


def reduction(function: Function) -> Any:
    """Let kernels call a function that may add or compare finite numbers in any order, as vector instructions do."""
    return register_jitable(forceinline=True, **_OPTIONS | {"fastmath": {"reassoc", "nnan", "nsz"}})(function)


def implements(generic: Function, model: type) -> Callable[[Function], Function]:
    """Make a function the one that kernels run for `generic`, whenever its first argument is this named tuple."""

    def register(function: Function) -> Function:
        def choose(first: Any, *_others: Any) -> Function | None:
            return function if getattr(first, "instance_class", None) is model else None

        overload(generic, jit_options={"forceinline": True, **_OPTIONS}, strict=False)(choose)
        return function

    return register
