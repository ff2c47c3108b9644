"""Compilation for inner loops. Only modules that are imported on first use should import this."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function")
_Result = TypeVar("_Result")
# Without a test for division by zero a loop cannot raise, so numba drops its reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _StampedFiles:
    """numba's files, with each piece of machine code saying what it was compiled from.

    numba writes its index before the code. If the second write fails, the index points to whatever
    that file held before, so the index alone cannot be trusted.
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


class _OptionalCache:
    """A cache only saves time. numba's own raises if a file is damaged or the disk is full."""

    def __init__(self, loop: Callable[..., object]) -> None:
        from numba.core.caching import FunctionCache

        self._files = cast(Any, FunctionCache(loop))
        stamp = numba.__version__, _stamps_of_sources(loop)
        self._files._cache_file = _StampedFiles(self._files._cache_file, stamp)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return self._files.load_overload(signature, context)
        # With an empty index, what is compiled next takes the damaged file's place.
        with suppress(Exception):
            self._files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._files.save_overload(signature, compiled)


def _stamps_of_sources(loop: Callable[..., object]) -> list[tuple[float, int]]:
    """Stamp the loop's file, and those in its package from which it has taken a function.

    numba watches the first alone, and would keep parts that have changed elsewhere.
    """
    package = loop.__module__.partition(".")[0]
    names = {getattr(one, "__module__", "") for one in loop.__globals__.values() if callable(one)}
    names.add(loop.__module__)
    ours = (sys.modules[name] for name in sorted(names) if name.partition(".")[0] == package)
    files = (Path(str(module.__file__)).stat() for module in ours)
    return [(file.st_mtime, file.st_size) for file in files]


def compiled(loop: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile, and cache on disk. Fast-math stays off, so that every machine rounds alike."""
    kernel = numba.njit(**_OPTIONS)(loop)
    # There may be nowhere to write a cache, and numba may rename the private parts that this uses.
    with suppress(Exception):
        kernel._cache = _OptionalCache(loop)
    return cast(Callable[_Arguments, _Result], kernel)


def inlined(part: _Function) -> _Function:
    """A small piece of other compiled loops."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(part))
