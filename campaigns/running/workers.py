"""Where tasks run: in this process, in spawned processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any

from ...defenses.errors import InputError, RunError
from ..plugins.file import PluginFile
from ..trials.plan import Plan
from .remote import PackedPlan, do_remotely
from .tasks import Task, TaskRunner

# Runs tasks and yields each with its result, in any order.
Workers = Callable[[Iterable[Task]], Iterator[tuple[Task, Any]]]
_MOST_WORKERS = 8
_IN_FLIGHT_PER_WORKER = 3
_packed: PackedPlan


def with_workers(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options, with a worker for each core unless they say otherwise."""
    return {"workers": min(usable_cores(), _MOST_WORKERS)} | options


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def in_process(plan: Plan) -> Iterator[Workers]:
    runner = TaskRunner(plan)
    yield lambda tasks: ((task, runner.do(task)) for task in tasks)


@contextmanager
def spawned(plan: Plan, plugins: list[PluginFile], count: int) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")
    # Workers exit when this pipe closes, which happens even if this process is killed outright.
    lifeline, held = context.Pipe(duplex=False)
    packed = PackedPlan.pack(plan, plugins)
    pool = ProcessPoolExecutor(count, context, _start_worker, (packed, lifeline))

    def submit(task: Task) -> Future[Any]:
        with _interrupts_deferred():
            return pool.submit(_do, task)

    try:
        yield lambda tasks: _bounded(tasks, submit, lambda: count)
    except BrokenExecutor:
        raise RunError(
            "a worker died: out of memory, killed, or crashed by a plug-in. A script that uses "
            'workers must call run() under `if __name__ == "__main__":`.'
        ) from None
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


@contextmanager
def on_cluster(
    plan: Plan, plugins: list[PluginFile], address: str, tell: Callable[[str], None]
) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install leaklab with the extra "cluster".'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error})."
        ) from None
    with client:
        if not client.nthreads():
            tell(f"Waiting for workers to join {address}.")
        # As a task's result, unlike scattered data, it is made again if its worker is lost.
        packed = client.submit(_identity, PackedPlan.pack(plan, plugins), pure=False)
        executor = client.get_executor(pure=False)
        try:
            yield lambda tasks: _bounded(
                tasks,
                lambda task: executor.submit(do_remotely, packed, task),
                lambda: sum(client.nthreads().values()) or 1,
            )
        finally:
            with suppress(Exception):
                executor.shutdown(wait=False)


def _bounded(
    tasks: Iterable[Task], submit: Callable[[Task], Future[Any]], workers: Callable[[], int]
) -> Iterator[tuple[Task, Any]]:
    """Keep a few tasks in flight for each worker, so that memory does not grow with the run."""
    waiting = iter(tasks)
    running: dict[Future[Any], Task] = {}
    try:
        while True:
            room = _IN_FLIGHT_PER_WORKER * workers() - len(running)
            running |= {submit(task): task for task in islice(waiting, max(0, room))}
            if not running:
                return
            done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            # Results go out before any failure, so that no finished work is lost.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield running.pop(future), future.result()
    except (InputError, RunError, BrokenExecutor):
        raise
    except Exception as error:
        raise RunError(f"the workers failed: {type(error).__name__}: {error}") from error


def _identity(packed: PackedPlan) -> PackedPlan:
    return packed


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """A worker spawned meanwhile inherits the mask, so Ctrl-C is for this process alone."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(packed: PackedPlan, lifeline: Connection) -> None:
    global _packed
    _packed = packed

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _do(task: Task) -> Any:
    return do_remotely(_packed, task)
