"""Workers of a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeAlias

from ....defenses.errors import InputError, RunError
from ..tasks import Task
from .dispatch import WorkerPool
from .remote import Done, PackedPlan, do_remotely, train_remotely

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client"
_CONNECTING_SECONDS = 10


@contextmanager
def on_cluster(
    packed: PackedPlan, scheduler: Scheduler, tell: Callable[[str], None]
) -> Iterator[WorkerPool]:
    """Connect to a Dask cluster and send it the plan. A Client that was passed in stays open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install leaklab with the extra "cluster".'
        ) from None
    with ExitStack() as opened:
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False
                )
                opened.callback(_close_quietly, client)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"--scheduler {scheduler}: no Dask scheduler answers there ({error})."
                ) from None
        elif isinstance(scheduler, distributed.Client) and scheduler.status == "running":
            client = scheduler
        else:
            raise InputError(
                f"scheduler is {scheduler!r}, but it takes an address or a connected Dask Client."
            )
        cluster = _Cluster(client)
        opened.callback(cluster.close)
        try:
            if not client.nthreads():
                tell(f"Waiting for workers to join {cluster.address}.")
            cluster.send(packed)
        except Exception as error:
            raise RunError(cluster.explain(error)) from error
        yield cluster


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.address = client.scheduler.address
        self._client, self._executor = client, client.get_executor(pure=False)

    def send(self, packed: PackedPlan) -> None:
        # The plan is sent as the result of a task, since Dask then restores it if a worker is lost.
        self._packed = self._client.submit(_identity, packed, pure=False)

    def size(self) -> int:
        return sum(self._client.nthreads().values()) or 1

    def train(self, cell: int) -> Future[Any]:
        """Train a cell's attacks, and return a future that ends when the training does.

        Its result is Dask's own future, so the attacks stay on the cluster. If the training fails,
        so do the tasks that need them.
        """
        ended: Future[Any] = Future()
        training = self._client.submit(train_remotely, self._packed, cell, pure=False)
        training.add_done_callback(ended.set_result)
        return ended

    def submit(self, task: Task, trained: dict[int, Any]) -> Future[Done]:
        done: Future[Done] = self._executor.submit(do_remotely, self._packed, task, trained)
        return done

    def explain(self, error: Exception) -> str:
        kept = "Finished work is kept, and the same command carries on from there."
        if self._client.status == "running":
            with suppress(Exception):
                self._client.nthreads(callback_timeout=_CONNECTING_SECONDS)
                return f"the workers failed: {type(error).__name__}: {error}. {kept}"
        return f"the Dask scheduler at {self.address} was lost. {kept}"

    def close(self) -> None:
        with suppress(Exception):
            self._executor.shutdown(wait=False)


def _close_quietly(client: "Client") -> None:
    """Close the client without the traceback that it logs if its scheduler was lost."""
    from distributed.utils import silence_logging_cmgr

    with silence_logging_cmgr(logging.CRITICAL):
        client.close()


def _identity(packed: PackedPlan) -> PackedPlan:
    return packed
