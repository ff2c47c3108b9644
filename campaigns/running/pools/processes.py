"""Workers that this run starts on this machine.

ProcessPoolExecutor shares pipes among its workers, and waits for good if one dies while a large
message is on its way. Here each has a pipe of its own, which its death closes.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from ....defenses.errors import RunError
from ...forking import can_fork, exit_with_parent, interrupts_deferred
from ..tasks import Task
from .dispatch import WorkerPool
from .remote import Done, PackedPlan, do_remotely, train_remotely


@contextmanager
def local_pool(packed: PackedPlan, count: int) -> Iterator[WorkerPool]:
    """Start `count` workers, forked if that is safe and otherwise afresh, and stop them after."""
    method = "fork" if can_fork() else "spawn"
    if method == "spawn" and sys.platform != "win32":
        # Otherwise the first worker would start this, which lets interrupts through again.
        resource_tracker.ensure_running()
    pool = _Processes(count)
    try:
        with interrupts_deferred():
            for _ in range(count):
                pool.add(_Worker(packed, method))
        yield pool
    finally:
        pool.close()


class _Worker:
    def __init__(self, packed: PackedPlan, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        self._pipe, theirs = context.Pipe()
        # The plan follows later, since starting blocks until the worker has read its arguments.
        self._unsent: PackedPlan | None = packed
        self._process = context.Process(target=_serve, args=(theirs,))
        with theirs:
            self._process.start()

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

    def stop(self) -> None:
        self._process.kill()
        self._process.join()


class _Processes:
    """A pool of workers on this machine. One thread of this process waits on each busy worker."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._workers: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()

    def add(self, worker: _Worker) -> None:
        self._workers.append(worker)
        self._idle.put(worker)

    def size(self) -> int:
        return len(self._workers)

    def train(self, cell: int) -> Future[Any]:
        return self._threads.submit(self._call, train_remotely, cell)

    def submit(self, task: Task, trained: dict[int, Any]) -> Future[Done]:
        return self._threads.submit(self._call, do_remotely, task, trained)

    def explain(self, error: Exception) -> str:
        return f"the workers failed: {type(error).__name__}: {error}"

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.stop()
        # With the workers gone the threads end at once, and this process can fork again.
        self._threads.shutdown()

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
