"""What happens around a compilation: whoever is waiting is told, and the garbage collector stands aside."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

_PACKAGE = __name__.partition(".")[0] + "."
_NOTICE = "Compiling kernels for this machine; later runs start at once."


class _Watcher(event.Listener):
    """Numba holds a lock while it compiles, so one watcher serves all threads."""

    depth = done = 0
    began = 0.0
    always = collecting = False

    def on_start(self, started: Any) -> None:
        if self.depth or _is_ours(started):
            if not self.depth:
                self._begin()
            self.depth += 1

    def on_end(self, _ended: Any) -> None:
        if self.depth:
            self.depth -= 1
            self.count_one()
            if self.collecting and not self.depth:
                gc.enable()

    def count_one(self) -> None:
        self.done += 1
        if _is_terminal():
            count = f"{self.done} functions in {time.monotonic() - self.began:.0f} s" if self.depth else ""
            print(f"{count:30}", end="\r", file=sys.stderr, flush=True)

    def _begin(self) -> None:
        if not self.began and (self.always or _is_terminal() or "ipykernel" in sys.modules):
            print(_NOTICE, file=sys.stderr, flush=True)
        self.began, self.collecting = self.began or time.monotonic(), gc.isenabled()
        gc.disable()  # it would search the compiler's many small objects again and again


def _is_ours(started: Any) -> bool:
    function = getattr((started.data or {}).get("dispatcher"), "py_func", None)
    return str(getattr(function, "__module__", "")).startswith(_PACKAGE)


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


WATCHER = _Watcher()
event.register("numba:compile", WATCHER)


@contextmanager
def announcing() -> Iterator[None]:
    """Say that kernels are being compiled even where nobody watches, as a log should show why a run was slow."""
    WATCHER.always = True
    try:
        yield
    finally:
        WATCHER.always = False
