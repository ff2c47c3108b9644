"""Compilation for inner loops. Only modules that are imported on first use should import this."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function")
# Without a test for division by zero a loop cannot raise, so numba drops its reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


class _OptionalCache:
    """A cache only saves time. numba's own raises if a file is damaged or the disk is full."""

    def __init__(self, loop: Callable[..., None]) -> None:
        self._files: Any = FunctionCache(loop)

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


def compiled(loop: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Compile, and cache on disk. Fast-math stays off, so that every machine rounds alike."""
    kernel = numba.njit(**_OPTIONS)(loop)
    # There may be nowhere to write a cache, as in a read-only container.
    with suppress(RuntimeError, OSError):
        kernel._cache = _OptionalCache(loop)
    return cast(Callable[_Arguments, None], kernel)


def inlined(part: _Function) -> _Function:
    """A piece of other compiled loops."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(part))
