"""Compiled kernels on disk. One that is damaged, stale or cannot be written only costs a compilation."""

import contextlib
import inspect
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_GIVEN, _BESIDE_THE_SOURCE = caching.CacheImpl._locator_classes[:2]


class _Files(caching.IndexDataCacheFile):
    """Numba writes its index first and reuses stale files' names, so each file here says which kernel it holds."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((numba.__version__, self._source_stamp, key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        try:
            checksum, content = super().load(key)
            *made_for, data = pickle.loads(content) if zlib.crc32(content) == checksum else [None]
        except Exception:  # a cut or garbled pickle can raise nearly anything
            return None
        return data if made_for == [numba.__version__, self._source_stamp, key] else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}


class _Anywhere(_BESIDE_THE_SOURCE):  # type: ignore[misc, valid-type]
    """Beside the source, though that cannot be written."""

    def ensure_cache_path(self) -> None:
        pass


class _Impl(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CacheImpl._locator_classes, _Anywhere]  # noqa: RUF012


class Cache(caching.FunctionCache):
    """Where its own folder cannot be written, Numba moves to another. This still reads what was built in the first."""

    _impl_class = _Impl

    def __init__(self, function: Callable[..., Any], sources: str) -> None:
        super().__init__(function)
        self._sources, path = sources, inspect.getfile(function)
        stamp = zlib.crc32(Path(path).read_bytes())  # an image's layers need not keep the times of its files
        own = (_GIVEN if numba.config.CACHE_DIR else _BESIDE_THE_SOURCE)(function, path).get_cache_path()
        folders = dict.fromkeys([self.cache_path, own])
        self._everywhere = [_Files(folder, self._impl.filename_base, stamp) for folder in folders]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for files in self._everywhere:
            self._cache_file = files
            with contextlib.suppress(Exception):
                if (compiled := super().load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._cache_file = self._everywhere[0]
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"*_{'[0-9a-f]' * 8}-*.nb[ic]"):
                if self._sources not in path.name:  # it was compiled from other sources, and nothing will read it again
                    path.unlink()
