"""Helpers for other processes: whether a fork is safe, how they end, and a parallel `map`."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# pyarrow's allocator, jemalloc, starts this thread when pandas loads it. It is safe in a fork.
_ALLOCATOR_THREAD = b"jemalloc_bg_thd\n"
# In a forked process of `forked_map`: the calls that it may be asked to make.
_calls: list[Callable[[], Any]] = []


def can_fork() -> bool:
    """Whether a fork is safe: on Linux, and while no other thread could be holding a lock.

    Threads are counted in /proc, since Python does not know of those that JAX or BLAS start.
    """
    try:
        names = [file.read_bytes() for file in Path("/proc/self/task").glob("*/comm")]
    except OSError:
        return False
    return sys.platform == "linux" and len(names) - names.count(_ALLOCATOR_THREAD) == 1


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. A process started in the block never receives Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def long_lived() -> Iterator[None]:
    """Never search for garbage among the objects that exist when this block ends.

    The libraries make about a million objects that live to the end, and searching them would take a
    tenth of a short run's time. In a forked process it would also make the system copy the memory
    that is shared with the parent.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def exit_with_parent() -> None:
    """End this worker when its parent ends, even mid-task and even if the parent is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def forked_map(
    processes: int, function: Callable[[_Item], _Result], items: Sequence[_Item]
) -> list[_Result]:
    """Call `function` on each item, in forked `processes` if that is safe, or else in this one.

    Only the results are pickled. A change that `function` makes to an item may be lost.
    """
    calls = [partial(function, item) for item in items]
    count = min(processes, len(calls))
    if count > 1 and can_fork() and not multiprocessing.current_process().daemon:
        context = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(count, context, partial(_start_worker, calls))
        # If a worker is killed, as for lack of memory, this process does all the work itself.
        try:
            with suppress(BrokenProcessPool):
                with interrupts_deferred():
                    results = pool.map(_call, range(len(calls)))
                return list(results)
        finally:
            pool.shutdown(cancel_futures=True)
    return [call() for call in calls]


def _start_worker(calls: Sequence[Callable[[], Any]]) -> None:
    exit_with_parent()
    _calls[:] = calls


def _call(number: int) -> Any:
    return _calls[number]()
