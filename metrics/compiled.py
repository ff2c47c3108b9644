"""Compilation for inner loops. Only modules that are imported on first use should import this."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function")
# Without a test for division by zero a loop cannot raise, so numba drops its reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def compiled(loop: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Compile, and cache on disk. Fast-math stays off, so that every machine rounds alike."""
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(loop)
    except RuntimeError:
        # There is nowhere to write a cache, as in a read-only container.
        kernel = numba.njit(**_OPTIONS)(loop)
    return cast(Callable[_Arguments, None], kernel)


def inlined(part: _Function) -> _Function:
    """A piece of other compiled loops."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(part))
