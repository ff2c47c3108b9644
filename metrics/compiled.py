"""Compilation for inner loops. Only modules that are imported on first use should import this."""

from collections.abc import Callable
from typing import ParamSpec, cast

import numba

_Arguments = ParamSpec("_Arguments")


def compiled(loop: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Compile, and cache on disk. Fast-math stays off, so that every machine rounds alike."""
    try:
        kernel = numba.njit(cache=True, nogil=True)(loop)
    except RuntimeError:
        # There is nowhere to write a cache, as in a read-only container.
        kernel = numba.njit(nogil=True)(loop)
    return cast(Callable[_Arguments, None], kernel)
