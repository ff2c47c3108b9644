"""Handing out tasks to a pool of workers, so that each cell's attacks are trained only once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol

from ....defenses.errors import InputError, RunError
from ...results.versions import Versions
from ...trials.plan import Plan
from ..tasks import CELLS_KEPT, Task, WitnessTask, cells_of, has_learners, needs_attacks
from .remote import Done

# This is called with a worker's library versions, before any result of that worker is stored.
RecordVersions = Callable[[list[Versions]], None]
# The training of each cell's attacks, by the cell's number.
Trainings = dict[int, Future[Any]]
_IN_FLIGHT_PER_WORKER = 3
# Up to this many tasks may wait for their cell's training, while later cells keep the other workers
# busy.
_MOST_WAITING = 10_000


class WorkerPool(Protocol):
    """Workers in other processes."""

    def size(self) -> int: ...

    def train(self, cell: int) -> Future[Any]:
        """Train a cell's attacks on one worker. The result is only for passing to `submit`."""

    def submit(self, task: Task, trained: dict[int, Any]) -> Future[Done]: ...

    def explain(self, error: Exception) -> str:
        """Describe for the user a failure of the pool itself, such as a lost connection."""


class PoolDispatcher:
    """Does tasks on a pool. It submits only a few at a time, so memory does not grow."""

    def __init__(self, pool: WorkerPool, plan: Plan, record_versions: RecordVersions) -> None:
        self._pool, self._record, self._shares_training = (
            pool,
            record_versions,
            has_learners(plan),
        )
        self._trainings: Trainings = {}
        self._chores: list[Callable[[], None]] = []

    def meanwhile(self, chore: Callable[[], None]) -> None:
        self._chores.append(chore)

    def size(self) -> int:
        return self._pool.size()

    def do(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        try:
            yield from self._results(iter(tasks))
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(self._pool.explain(error)) from error

    def _results(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        # None stands for the training of a cell.
        running: dict[Future[Any], Task | None] = {}
        waiting: list[tuple[Task, Trainings]] = []
        ready: deque[tuple[Task, Trainings]] = deque()

        def enqueue(task: Task, trainings: Trainings) -> None:
            waits = any(training in running for training in trainings.values())
            (waiting if waits else ready).append((task, trainings))

        while True:
            most = _IN_FLIGHT_PER_WORKER * self._pool.size()
            while len(running) < most:
                if ready:
                    next_task, trainings = ready.popleft()
                    trained = {cell: training.result() for cell, training in trainings.items()}
                    running[self._pool.submit(next_task, trained)] = next_task
                elif len(waiting) < _MOST_WAITING and (task := next(tasks, None)) is not None:
                    enqueue(task, self._trainings_for(task, running))
                else:
                    break
            if not running:
                return
            while self._chores:
                self._chores.pop()()
            done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            # Yield the results before raising any failure, so that no finished work is lost.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                finished, outcome = running.pop(future), future.result()
                if finished is None:
                    earlier, waiting = waiting, []
                    for entry in earlier:
                        enqueue(*entry)
                    continue
                if not isinstance(finished, WitnessTask):
                    self._record([outcome.versions])
                yield finished, outcome.result

    def _trainings_for(self, task: Task, running: dict[Future[Any], Task | None]) -> Trainings:
        """Return the trainings that the task uses, after starting any that it still needs."""
        kept, cells = self._trainings, cells_of(task)
        if not (self._shares_training and needs_attacks(task)):
            known = kept if isinstance(task, WitnessTask) else {}
            return {cell: known[cell] for cell in cells if cell in known}
        for cell in cells:
            if cell not in kept:
                kept[cell] = self._pool.train(cell)
                running[kept[cell]] = None
            kept[cell] = kept.pop(cell)
        for cell in list(kept)[:-CELLS_KEPT]:
            del kept[cell]
        return {cell: kept[cell] for cell in cells}
