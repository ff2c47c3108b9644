"""Workers that this run starts on this machine.

ProcessPoolExecutor shares pipes among its workers, and hangs if one dies while a large message is
on its way. Here each worker has a pipe of its own, which closes when the worker dies.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from ....defenses.errors import RunError
from ...forking import exit_with_parent, interrupts_deferred
from ..tasks import Task
from .dispatch import WorkerPool
from .remote import Done, PackedPlan, do_remotely, train_remotely
from .template import running_template


@contextmanager
def local_pool(packed: PackedPlan, count: int, prepare: Callable[[], None]) -> Iterator[WorkerPool]:
    """Start `count` workers, and stop them when the context ends.

    If there is a template process, it calls `prepare` and then forks them. Else they start afresh.
    """
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(count)), strict=True)
    if template := running_template():
        template.prepare(prepare)
    with ExitStack() as ending:
        # The threads end last, since they wait on the workers' pipes until those close.
        threads = ending.enter_context(ThreadPoolExecutor(count))
        ending.enter_context(template.workers(_serve, theirs) if template else _spawned(theirs))
        ending.callback(threads.shutdown, wait=False, cancel_futures=True)
        for pipe in theirs:
            pipe.close()
        yield _Processes([_Worker(packed, pipe) for pipe in ours], threads)


@contextmanager
def _spawned(pipes: Sequence[Connection]) -> Iterator[None]:
    """Start a fresh Python process to serve each pipe, and kill them when the context ends."""
    if sys.platform != "win32":
        # Starting this unblocks Ctrl-C, so do not leave it to the first worker.
        resource_tracker.ensure_running()
    context = multiprocessing.get_context("spawn")
    with ExitStack() as ending:
        with interrupts_deferred():
            for pipe in pipes:
                process = context.Process(target=_serve, args=(pipe,))
                process.start()
                ending.callback(process.join)
                ending.callback(process.kill)
        yield


class _Worker:
    """The run's end of the pipe to one worker."""

    def __init__(self, packed: PackedPlan, pipe: Connection) -> None:
        # The plan is sent with the first call, since sending waits until the worker is ready.
        self._pipe = pipe
        self._unsent: PackedPlan | None = packed

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            if self._unsent:
                self._pipe.send(self._unsent)
                self._unsent = None
            self._pipe.send((function, arguments))
            result, error = self._pipe.recv()
        except (EOFError, OSError):
            raise RunError(
                "a worker died: out of memory, killed, or crashed by a plug-in. A script that uses "
                'workers must call run() under `if __name__ == "__main__":`.'
            ) from None
        if error:
            raise error
        return result


class _Processes:
    """A pool of workers on this machine. One thread of this process waits on each busy worker."""

    def __init__(self, workers: list[_Worker], threads: ThreadPoolExecutor) -> None:
        self._threads, self._workers = threads, workers
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in workers:
            self._idle.put(worker)

    def size(self) -> int:
        return len(self._workers)

    def train(self, cell: int) -> Future[Any]:
        return self._threads.submit(self._call, train_remotely, cell)

    def submit(self, task: Task, trained: dict[int, Any]) -> Future[Done]:
        return self._threads.submit(self._call, do_remotely, task, trained)

    def explain(self, error: Exception) -> str:
        return f"the workers failed: {type(error).__name__}: {error}"

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        worker = self._idle.get()
        try:
            return worker.call(function, *arguments)
        finally:
            self._idle.put(worker)


def _serve(pipe: Connection) -> None:
    exit_with_parent()
    with suppress(EOFError, OSError):
        packed = pipe.recv()
        while True:
            function, arguments = pipe.recv()
            try:
                pipe.send((function(packed, *arguments), None))
            except Exception as error:
                pipe.send((None, error))
