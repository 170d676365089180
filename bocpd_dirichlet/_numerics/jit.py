"""The decorators that compile the package's kernels with Numba, and cache them on disk."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config, njit, typeof, types
from numba.core import cgutils, event
from numba.extending import intrinsic, overload, register_jitable

from .compiling import WATCHER

Function = Callable[..., Any]

# Division by zero follows NumPy, since Python's check would keep loops from being vectorised.
# Of the fast-math liberties only fused multiply-adds are taken, so that NaN stays visible.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_FOLDERS = ("_numerics", "_preprocess", "_models", "_filter", "_decide")  # a kernel calls only into earlier ones

_ENTRY_POINTS: dict[Any, Function] = {}  # by kernel

event.register("numba:compile", WATCHER)


def _refuse(*_arguments: Any) -> None:
    raise ValueError("NUMBA_DISABLE_JIT is set, and the filter's kernels only run compiled: unset it")


@functools.cache
def _digest(folder: str) -> str:
    """Return a checksum of all that a kernel in this folder may call.

    Numba does not notice an edit to a function in another file, so a kernel's cache is named after this.
    """
    names = _FOLDERS[: _FOLDERS.index(folder) + 1] if folder in _FOLDERS else _FOLDERS
    files = sorted(path for name in names for path in (Path(__file__).parent.parent / name).glob("*.py"))
    return f"_{zlib.crc32(b''.join(path.read_bytes() for path in files)):08x}"


def kernel(function: Function) -> Any:
    """Compile a function that Python calls, on its first call, and cache it where a folder is writable."""
    if config.DISABLE_JIT:
        return _refuse
    sources = _digest(Path(function.__code__.co_filename).parent.name)
    function.__qualname__ += sources
    compiled = njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        from .cache import Cache

        compiled._cache = Cache(function, sources)
    except (RuntimeError, OSError):  # there is no folder for a cache
        pass
    except (ImportError, AttributeError, TypeError):  # this Numba's cache cannot be extended, so it is used as it is
        with contextlib.suppress(RuntimeError, OSError):
            compiled = njit(nogil=True, cache=True, **_OPTIONS)(function)
    return compiled


def entry_point(compiled: Any, *examples: Any) -> Function:
    """Return a kernel's machine code for arguments of the same types as these, which it does not check again.

    Working out the types of a dozen arrays takes Numba longer than the filter takes over a row.
    """
    return compiled if compiled is _refuse else compiled.compile(tuple(map(typeof, examples)))  # type: ignore[no-any-return]


def call(compiled: Any, *arguments: Any) -> Any:
    """Call a kernel whose arguments always have the same types, with their arrays C-contiguous and writable."""
    if compiled not in _ENTRY_POINTS:
        _ENTRY_POINTS[compiled] = entry_point(compiled, *arguments)
    return _ENTRY_POINTS[compiled](*arguments)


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
    return register_jitable(forceinline=True, error_model="numpy", fastmath={"reassoc", "nnan", "nsz"})(function)


def implements(generic: Function, model: type) -> Callable[[Function], Function]:
    """Make a function the one that kernels run for `generic`, whenever its first argument is this named tuple."""

    def register(function: Function) -> Function:
        def choose(first: Any, *_others: Any) -> Function | None:
            return function if getattr(first, "instance_class", None) is model else None

        overload(generic, jit_options={"forceinline": True, **_OPTIONS}, strict=False)(choose)
        return function

    return register


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for place, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        field = _without_owner(context, builder, member, builder.extract_value(value, place))
        value = builder.insert_value(value, field, place)
    return value


@intrinsic
def borrowed(_typing: Any, arguments: Any) -> Any:
    """Return a kernel's arrays, or tuples of them, as views whose references are not counted.

    The caller keeps them alive. Counting would take an atomic instruction each time that one is sliced or passed on.
    """
    return arguments(arguments), lambda context, builder, _, given: _without_owner(context, builder, arguments, *given)
