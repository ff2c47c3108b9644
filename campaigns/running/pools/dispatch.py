"""Handing out tasks to a pool, so that each cell's learners are trained once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol

from ....defenses.errors import InputError, RunError
from ...results.versions import Versions
from ...trials.plan import Plan
from ..tasks import CELLS_KEPT, Task, WitnessTask, cells_of, has_learners, needs_attacks
from .remote import Done

# Is called before a result that will be stored is given out, with the versions of its worker.
Record = Callable[[list[Versions]], None]
# By cell.
Trainings = dict[int, Future[Any]]
_IN_FLIGHT_PER_WORKER = 3
# So many tasks may wait for their cell's training, while later cells keep the other workers busy.
_MOST_WAITING = 10_000


class WorkerPool(Protocol):
    """Workers in other processes."""

    def size(self) -> int: ...

    def train(self, cell: int) -> Future[Any]:
        """Train a cell's attacks on one worker. The result is for `submit` alone, by cell."""

    def submit(self, task: Task, trained: dict[int, Any]) -> Future[Done]: ...

    def explain(self, error: Exception) -> str:
        """What to tell the user of a failure that is not a task's own."""


class PoolDispatcher:
    """Only a few tasks are in flight for each worker, so that memory does not grow with the run."""

    def __init__(self, pool: WorkerPool, plan: Plan, record: Record) -> None:
        self._pool, self._record, self._shares_training = pool, record, has_learners(plan)
        self._trainings: Trainings = {}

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

        def sort_out(task: Task, trainings: Trainings) -> None:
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
                    sort_out(task, self._trainings_for(task, running))
                else:
                    break
            if not running:
                return
            done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            # Results go out before any failure, so that no finished work is lost.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                finished, outcome = running.pop(future), future.result()
                if finished is None:
                    earlier, waiting = waiting, []
                    for entry in earlier:
                        sort_out(*entry)
                    continue
                if not isinstance(finished, WitnessTask):
                    self._record([outcome.versions])
                yield finished, outcome.result

    def _trainings_for(self, task: Task, running: dict[Future[Any], Task | None]) -> Trainings:
        """Those that the task uses. It starts any that it needs, and the latest used are kept."""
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
