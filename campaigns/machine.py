"""Limiting the threads of a process that runs trials, and tuning its memory allocator."""

import ctypes
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

# glibc's numbers for M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, with sizes in MiB.
_ALLOCATOR = {-1: 128, -2: 64, -3: 32}
_counting = threading.Lock()
_blas_limit = ExitStack()
_tasks_running = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread within this context.

    Workers then do not compete for cores, and sums are taken in the same order on every machine.
    OpenMP has a limit for each thread. BLAS has one limit for the whole process, which may be the
    user's own program. So the first thread to enter this context sets that limit, and the last to
    leave restores it.
    """
    global _tasks_running
    libraries = _libraries(len(sys.modules))
    with _counting:
        if not _tasks_running:
            _blas_limit.enter_context(libraries.select(user_api="blas").limit(limits=1))
        _tasks_running += 1
    try:
        with libraries.select(user_api="openmp").limit(limits=1):
            yield
    finally:
        with _counting:
            _tasks_running -= 1
            if not _tasks_running:
                _blas_limit.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Find the loaded libraries. That is slow, so it is cached until `modules_loaded` changes."""
    return ThreadpoolController()


def reuse_freed_memory() -> None:
    """Tell glibc to keep freed memory, so that later trials need not ask the system for it.

    Reusing arrays of our own would not do, as most arrays are temporaries of NumPy and of plug-ins.
    The call overrides MALLOC_TRIM_THRESHOLD_, which Dask sets for its workers.
    """
    if platform.libc_ver()[0] == "glibc":
        for setting, mebibytes in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(setting, mebibytes * 1024**2)
