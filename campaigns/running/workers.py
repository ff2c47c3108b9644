"""Handing out tasks: to this process, or to a pool of others."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol

from ...defenses.errors import InputError, RunError
from ..results.versions import Versions
from ..trials.plan import Plan
from .remote import Done
from .tasks import CELLS_KEPT, Task, TaskRunner, WitnessTask, has_learners, needs_attacks

# Runs tasks and yields each with its result, in any order.
Workers = Callable[[Iterable[Task]], Iterator[tuple[Task, Any]]]
# Is called before a result that will be stored is given out, with the versions of its worker.
Record = Callable[[list[Versions]], None]
_MOST_WORKERS = 8
_IN_FLIGHT_PER_WORKER = 3
# So many tasks may wait for their cell's training, while later cells keep the other workers busy.
_MOST_WAITING = 10_000


class Pool(Protocol):
    """Workers in other processes."""

    def size(self) -> int: ...

    def train(self, cell: int) -> Future[Any]:
        """Train a cell's attacks on one worker. The result is for `submit` alone."""

    def submit(self, task: Task, trained: Any) -> Future[Done]: ...

    def explain(self, error: Exception) -> str:
        """What to tell the user of a failure that is not a task's own."""


def with_workers(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options, with a worker for each core unless they say otherwise."""
    return {"workers": min(usable_cores(), _MOST_WORKERS)} | options


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_process(plan: Plan, record: Record) -> Workers:
    runner = TaskRunner(plan)

    def do(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            result = runner.do(task)
            if not isinstance(task, WitnessTask):
                record([])
            yield task, result

    return do


class Pooled:
    """`Workers` that train each cell's learners once.

    Only a few tasks are in flight for each worker, so that memory does not grow with the run.
    """

    def __init__(self, pool: Pool, plan: Plan, record: Record) -> None:
        self._pool, self._record, self._shares_training = pool, record, has_learners(plan)
        self._trained: dict[int, Any] = {}

    def __call__(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        try:
            yield from self._results(iter(tasks))
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(self._pool.explain(error)) from error

    def _results(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        # A task, or the number of a cell that is being trained.
        running: dict[Future[Any], Task | int] = {}
        waiting: dict[int, list[Task]] = {}
        ready: deque[tuple[Task, Any]] = deque()
        while True:
            most = _IN_FLIGHT_PER_WORKER * self._pool.size()
            while len(running) < most:
                if ready:
                    next_task, trained = ready.popleft()
                    running[self._pool.submit(next_task, trained)] = next_task
                    continue
                has_room = sum(map(len, waiting.values())) < _MOST_WAITING
                if not has_room or (task := next(tasks, None)) is None:
                    break
                if self._shares_training and needs_attacks(task) and task.cell not in self._trained:
                    if task.cell not in waiting:
                        running[self._pool.train(task.cell)] = task.cell
                    waiting.setdefault(task.cell, []).append(task)
                else:
                    ready.append((task, self._trained.get(task.cell)))
            if not running:
                return
            done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            # Results go out before any failure, so that no finished work is lost.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                finished, outcome = running.pop(future), future.result()
                if isinstance(finished, int):
                    self._keep(finished, outcome)
                    ready += ((task, outcome) for task in waiting.pop(finished))
                    continue
                if not isinstance(finished, WitnessTask):
                    self._record([outcome.versions])
                yield finished, outcome.result

    def _keep(self, cell: int, trained: Any) -> None:
        self._trained[cell] = trained
        if len(self._trained) > CELLS_KEPT:
            # Tasks come in the order of their cells, so the lowest has no more to come.
            del self._trained[min(self._trained)]
