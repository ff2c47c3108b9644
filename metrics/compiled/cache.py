"""A disk cache for compiled loops that survives damaged files, and watches imported functions."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba


class _StampedFiles:
    """Wraps numba's cache files, to store a stamp of its sources with each compiled function.

    numba writes its index before the code. The code has a file of its own, whose name is reused. If
    writing that fails, the index points to older code, so the index alone cannot be trusted.
    """

    def __init__(self, files: Any, stamp: object) -> None:
        self._files, self._stamp = files, stamp
        self._save, self._load = files.save, files.load

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def save(self, key: object, code: object) -> None:
        self._save(key, ((self._stamp, key), code))

    def load(self, key: object) -> object:
        stored = self._load(key)
        return stored[1] if stored and stored[0] == (self._stamp, key) else None


class OptionalCache:
    """Wraps numba's cache, to ignore its errors, such as from a damaged file or a full disk."""

    def __init__(self, loop: Callable[..., object]) -> None:
        from numba.core.caching import FunctionCache

        self._cache = cast(Any, FunctionCache(loop))
        stamp = numba.__version__, _stamps_of_sources(loop)
        self._cache._cache_file = _StampedFiles(self._cache._cache_file, stamp)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return self._cache.load_overload(signature, context)
        # Loading failed. Empty the index, so that the next compilation replaces the damaged file.
        with suppress(Exception):
            self._cache.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(signature, compiled)


def _stamps_of_sources(loop: Callable[..., object]) -> list[tuple[float, int]]:
    """List the time and size of the loop's file, and of each file whose functions it imports.

    Only files of the loop's own package count. numba watches the loop's file alone, so it would
    keep using stale code after another file has changed.
    """
    package = loop.__module__.partition(".")[0]
    names = {getattr(one, "__module__", "") for one in loop.__globals__.values() if callable(one)}
    names.add(loop.__module__)
    ours = (sys.modules[name] for name in sorted(names) if name.partition(".")[0] == package)
    files = (Path(str(module.__file__)).stat() for module in ours)
    return [(file.st_mtime, file.st_size) for file in files]
