"""A template process, from which the command line forks its workers.

A worker that starts afresh spends seconds on imports. One that is forked from the run's own process
does not, but it would share whatever a plug-in has opened, such as a pipe to an outside solver. So
the command line forks a template before it loads any plug-in, and the workers are forked from that.
"""

import atexit
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import reduction
from multiprocessing.connection import Connection

from ...forking import can_fork, interrupts_deferred, long_lived

# What a worker does. It is given its end of a pipe to the run.
Serve = Callable[[Connection], None]


class Template:
    """The run's handle on the template process. It serves one pool of workers at a time."""

    def __init__(self) -> None:
        self._control, theirs = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=_obey, args=(theirs, self._control))
        with theirs, interrupts_deferred():
            self._process.start()
        atexit.register(self._close)

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def prepare(self, import_libraries: Callable[[], None]) -> None:
        """Have the template call this function, while the run goes on with its own work."""
        with suppress(OSError), interrupts_deferred():
            self._control.send(import_libraries)

    @contextmanager
    def workers(self, serve: Serve, pipes: Sequence[Connection]) -> Iterator[None]:
        """Fork a worker from the template to `serve` each of the `pipes`.

        The workers are killed when the context ends. If the template dies, their pipes close.
        """
        with suppress(OSError), interrupts_deferred():
            self._control.send((serve, len(pipes), sys.path))
            for pipe in pipes:
                reduction.send_handle(self._control, pipe.fileno(), self._process.pid)
        try:
            yield
        finally:
            with suppress(EOFError, OSError), interrupts_deferred():
                self._control.send("stop")
                self._control.recv()

    def _close(self) -> None:
        self._process.kill()
        self._process.join()


_template: Template | None = None


def start_template() -> Template | None:
    """Fork the template, if that is safe. Call this only before any user's code has been loaded."""
    global _template
    if _template is None and can_fork():
        _template = Template()
    return _template


def running_template() -> Template | None:
    """Return the template, if one was started and is still there."""
    return _template if _template and _template.is_alive() else None


def _obey(control: Connection, other_end: Connection) -> None:
    """Be the template: import libraries, and start and stop workers, until the run ends."""
    other_end.close()
    context = multiprocessing.get_context("fork")
    with suppress(EOFError, OSError):
        while True:
            if callable(order := control.recv()):
                with long_lived():
                    order()
                continue
            serve, count, sys.path[:] = order
            pipes = [Connection(reduction.recv_handle(control)) for _ in range(count)]
            workers = [context.Process(target=_work, args=(serve, one, pipes)) for one in pipes]
            try:
                for worker, pipe in zip(workers, pipes, strict=True):
                    worker.start()
                    pipe.close()
                control.recv()
            finally:
                for worker in filter(lambda one: one.pid, workers):
                    worker.kill()
                    worker.join()
            control.send("stopped")


def _work(serve: Serve, own: Connection, pipes: Sequence[Connection]) -> None:
    # The run learns of a worker's death by its pipe closing, so no other may hold that pipe open.
    for pipe in pipes:
        if pipe is not own:
            pipe.close()
    serve(own)
