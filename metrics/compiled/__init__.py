"""Compile inner loops with numba. All code that relies on numba's internals is in this folder.

The decorators are here, `cache.py` stores compiled code on disk, and `simd.py` adds vector
instructions. Importing numba is slow, so a module that uses this folder should itself be imported
only when it is first needed.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba

from .cache import OptionalCache

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function")
_Result = TypeVar("_Result")
# With NumPy's error model, dividing by zero raises no exception. A loop that cannot raise needs no
# reference counts, and so is faster.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(loop: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function with numba, and cache the result on disk.

    Fast-math stays off, so that every machine rounds in the same way.
    """
    kernel = numba.njit(**_OPTIONS)(loop)
    # There may be nowhere to write a cache, and numba may rename the private parts that this uses.
    with suppress(Exception):
        kernel._cache = OptionalCache(loop)
    return cast(Callable[_Arguments, _Result], kernel)


def inlined(part: _Function) -> _Function:
    """Compile a small function into each compiled loop that calls it."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(part))


def load_compiler() -> None:
    """Do now the half second of setting up that numba otherwise does at the first compiled call."""
    # It only saves time, and numba may rename the private parts that it uses.
    with suppress(Exception):
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
