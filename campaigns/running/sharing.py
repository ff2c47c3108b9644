"""Sharing work among cells that differ only in what is overheard."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from ..claims.needs import OF_THE_DEFENSE
from ..trials.accuracy import Accuracy
from ..trials.plan import Cell, Plan
from .tasks import (
    CELLS_KEPT,
    ChunkTask,
    MeasurementTask,
    SharedChunk,
    Stored,
    Task,
    WitnessTask,
)
from .workers import Workers


def do_sharing(plan: Plan, wanted: list[Stored], workers: Workers) -> Iterator[tuple[Stored, Any]]:
    """Do the wanted tasks, with common work done once, and yield each task with its result.

    The results are exactly those that the tasks would have given one by one.
    """
    alike: dict[Hashable, list[Stored]] = defaultdict(list)
    for task in wanted:
        alike[work_of(plan, task)].append(task)
    stands_for = {tasks[0]: tasks for tasks in alike.values()}
    trials = sum(task.count for task in wanted if isinstance(task, ChunkTask))
    for done, result in workers.do(_merged(plan, stands_for, trials / workers.size())):
        if isinstance(done, SharedChunk):
            yield from zip(done.parts(), result, strict=True)
        else:
            assert not isinstance(done, WitnessTask)
            yield from ((task, result) for task in stands_for[done])


def work_of(plan: Plan, task: Stored) -> Hashable:
    """Return a key that is equal for tasks that have the same result."""
    cell = plan.cells[task.cell]
    same_for_all_observers = (*OF_THE_DEFENSE, Accuracy.for_plan(plan))
    if isinstance(task, MeasurementTask) and task.measurement in same_for_all_observers:
        return task.measurement, cell.unobserved, cell.batch_trials
    return task


def _merged(plan: Plan, tasks: Iterable[Stored], most_trials: float) -> Iterator[Task]:
    """Merge the tasks of cells that simulate the same trials, up to about `most_trials` in each.

    Tasks come one group of such cells at a time, so that only a few cells' trained attacks are kept
    at a time. Within a group the tasks without trials, such as proofs, come first, since a long one
    at the end would leave other workers idle.
    """
    by_cell: dict[int, list[Stored]] = defaultdict(list)
    for task in tasks:
        by_cell[task.cell].append(task)
    for group in _groups(plan.cells):
        spans: dict[tuple[int, int], list[int]] = defaultdict(list)
        for task in (task for cell in group for task in by_cell[cell]):
            if isinstance(task, ChunkTask):
                spans[task.start, task.count].append(task.cell)
            else:
                yield task
        for (start, count), cells in spans.items():
            # If there are few chunks, one task with more than a worker's share of the trials would
            # leave the other workers idle.
            most_cells = max(1, int(most_trials // count))
            parts = math.ceil(len(cells) / most_cells)
            yield from (SharedChunk(tuple(cells[n::parts]), start, count) for n in range(parts))


def _groups(cells: list[Cell]) -> Iterator[list[int]]:
    """Yield groups of cells that simulate the same trials, with the same target and coalition."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for cell in cells:
        sizes = cell.public.rounds, cell.batch_trials, cell.chunk_trials
        groups[cell.unobserved, cell.source, sizes].append(cell.number)
    for numbers in groups.values():
        yield from (numbers[at : at + CELLS_KEPT] for at in range(0, len(numbers), CELLS_KEPT))
