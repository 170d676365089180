"""How kernels are compiled and cached."""

import contextlib
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit, types
from numba.core import compiler, event
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from .cache import Cache
from .compiling import WATCHER
from .pipeline import Pipeline

# Kernels never allocate, so reference counting is off. No fastmath: NaN must stay visible.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_FOLDERS = ("_numerics", "_prepare", "_model", "_infer", "_changes")
_FILES = sorted(path for name in _FOLDERS for path in (Path(__file__).parent.parent / name).glob("*.py"))
_COMPILED = [
    text
    for path in _FILES
    if b"jit import" in (text := path.read_bytes())
    or path.stem in ("lanes", "pipeline", "layout", "observations", "dynamics")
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
    compiled = njit(pipeline_class=Pipeline, **_FLAGS)(function)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = Cache(function, _SOURCES)
    return compiled


def _for_kernels(function: Function, **options: bool) -> Function:
    """Let compiled code call the function. To Python it stays as it is."""

    @cache
    def compiled(given: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **options, **_FLAGS})
        flags.no_compile = True
        WATCHER.count_one()
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, given, None, flags, {}, pipeline_class=Pipeline)

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, given: Any, _named: Any) -> Any:
            return compiled(tuple(map(types.unliteral, given))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        made = compiled(signature.args)
        context.add_linking_libs([made.library])
        return context.call_internal(builder, made.fndesc, signature, values)

    templates.infer_global(function, types.Function(Typing))
    return function


def helper(function: Function) -> Any:
    """Compile a function for kernels to call. It is copied into each: passing arrays is slow."""
    return _for_kernels(function, forceinline=True)


def routine(function: Function) -> Any:
    """As `helper`, for a function that does enough work to be worth a call."""
    return _for_kernels(function)
