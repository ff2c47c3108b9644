"""Compilation for inner loops. Only modules that are imported on first use should import this."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function")
_Result = TypeVar("_Result")
# Without a test for division by zero a loop cannot raise, so numba drops its reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _OptionalCache:
    """A cache only saves time. numba's own raises if a file is damaged or the disk is full."""

    def __init__(self, loop: Callable[..., object]) -> None:
        self._files: Any = FunctionCache(loop)
        # numba watches the loop's own file alone, and would keep parts that have changed elsewhere.
        index = self._files._cache_file
        index._source_stamp = (index._source_stamp, _stamps_of_imports(loop))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return self._files.load_overload(signature, context)
        # With an empty index, what is compiled next takes the damaged file's place.
        with suppress(OSError):
            self._files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._files.save_overload(signature, compiled)


def _stamps_of_imports(loop: Callable[..., object]) -> list[tuple[float, int]]:
    """Of the files in the loop's own package from which its module has taken a function."""
    package = loop.__module__.partition(".")[0]
    names = {getattr(one, "__module__", "") for one in loop.__globals__.values() if callable(one)}
    ours = (sys.modules[name] for name in sorted(names) if name.partition(".")[0] == package)
    files = (Path(str(module.__file__)).stat() for module in ours)
    return [(file.st_mtime, file.st_size) for file in files]


def compiled(loop: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile, and cache on disk. Fast-math stays off, so that every machine rounds alike."""
    kernel = numba.njit(**_OPTIONS)(loop)
    # There may be nowhere to write a cache, as in a read-only container.
    with suppress(RuntimeError, OSError):
        kernel._cache = _OptionalCache(loop)
    return cast(Callable[_Arguments, _Result], kernel)


def inlined(part: _Function) -> _Function:
    """A small piece of other compiled loops."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(part))
