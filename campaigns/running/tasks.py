"""The tasks that a run is split into, and the code that does one."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ...defenses.engine.rounds import compile_from_now_on
from ..claims.needs import measurements_for
from ..claims.stated import claims_on
from ..machine import one_thread, reuse_freed_memory
from ..trials.accuracy import Accuracy
from ..trials.attacking import TrainedAttack, learns
from ..trials.measurement import Measurement
from ..trials.plan import Plan
from ..trials.scoring import Scorer, tally_together, train
from ..trials.simulated import Simulated
from ..trials.witness import build_witnesses
from .behaviour import observe_behaviour, plugins_of

# The trained attacks of this many cells are kept in memory, for later chunks and for witnesses.
CELLS_KEPT = 16
# A cell's trained attacks, by their index in the plan.
Attacks = dict[int, TrainedAttack]


@dataclass(frozen=True)
class ChunkTask:
    """Simulate, attack and score `count` trials of a cell, from trial `start` on."""

    cell: int
    start: int
    count: int


@dataclass(frozen=True)
class SharedChunk:
    """The same ChunkTask for several cells that can share one simulation.

    Its result is a list with a Tally, the counts of successes, for each cell.
    """

    cells: tuple[int, ...]
    start: int
    count: int

    def parts(self) -> list[ChunkTask]:
        return [ChunkTask(cell, self.start, self.count) for cell in self.cells]


@dataclass(frozen=True)
class BehaviourTask:
    """Summarise what a cell's plug-ins do on its first batch, so that a later change shows."""

    cell: int


@dataclass(frozen=True)
class MeasurementTask:
    """Work out one thing that needs no attack, such as an exact value or the defense's error."""

    cell: int
    measurement: Measurement


@dataclass(frozen=True)
class WitnessTask:
    """Write out single trials of an attack. `wanted` has the metric, alpha and trial of each."""

    cell: int
    attack: int
    wanted: tuple[tuple[str, float | None, int], ...]


# The tasks whose results a run folder keeps.
Stored = ChunkTask | BehaviourTask | MeasurementTask
Task = Stored | SharedChunk | WitnessTask


def tasks_of(plan: Plan) -> Iterator[Stored]:
    """Yield every task that must be done before the tables can be worked out."""
    for cell in plan.cells:
        if plugins_of(plan, cell):
            yield BehaviourTask(cell.number)
        yield from (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
        for measurement in measurements_for(plan, cell, claims_on(plan, cell)):
            yield MeasurementTask(cell.number, measurement)
        if isinstance(cell.source, Simulated):
            yield MeasurementTask(cell.number, Accuracy.for_plan(plan))


def has_learners(plan: Plan) -> bool:
    """Whether any attack of the plan must be trained before it is used."""
    return any(learns(choice.model) and not choice.model.is_control for choice in plan.attacks)


def import_libraries(for_learners: bool) -> None:
    """Import the large libraries that tasks use, and if asked those of the attacks that learn."""
    from ...metrics.compiled import load_compiler

    import_module("scipy.linalg")
    load_compiler()
    compile_from_now_on()
    if for_learners:
        import_module("sklearn.ensemble")


def cells_of(task: Task) -> tuple[int, ...]:
    """Return the numbers of the cells that the task works on."""
    return task.cells if isinstance(task, SharedChunk) else (task.cell,)


def needs_attacks(task: Task) -> bool:
    """Whether the attacks of the task's cells must be trained before the task is done."""
    return isinstance(task, ChunkTask | SharedChunk | BehaviourTask)


class TaskRunner:
    """Does tasks. Training is slow, so it keeps the trained attacks of the latest cells."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.trained: dict[int, Attacks] = {}
        # `one_thread` limits only the libraries that are already loaded, so load them first.
        import_libraries(has_learners(plan))
        reuse_freed_memory()

    def attacks(self, cell: int) -> Attacks:
        """Return the cell's attacks, training them if that has not been done."""
        if cell not in self.trained:
            with one_thread():
                self.trained[cell] = train(self.plan, self.plan.cells[cell])
        return self.trained[cell]

    def make_room_for(self, needed: tuple[int, ...]) -> None:
        """Forget the oldest trained attacks, so that those of the `needed` cells can be kept."""
        others = [cell for cell in self.trained if cell not in needed]
        for cell in others[: max(0, len(others) + len(needed) - CELLS_KEPT)]:
            del self.trained[cell]

    def do(self, task: Task) -> Any:
        """Do the task in this process, on one thread, and return its result."""
        if isinstance(task, ChunkTask):
            return self.do(SharedChunk((task.cell,), task.start, task.count))[0]
        plan = self.plan
        if not isinstance(task, MeasurementTask):
            self.make_room_for(cells_of(task))
        with one_thread():
            if isinstance(task, SharedChunk):
                scorers = [Scorer(plan, plan.cells[n], self.attacks(n)) for n in task.cells]
                return tally_together(scorers, task.start, task.count)
            cell = plan.cells[task.cell]
            if isinstance(task, BehaviourTask):
                return observe_behaviour(plan, cell, self.attacks(task.cell).__getitem__)
            if isinstance(task, MeasurementTask):
                return task.measurement.measure(plan, cell)
            trained = self.trained.get(task.cell, {}).get(task.attack)
            return build_witnesses(plan, task.cell, task.attack, list(task.wanted), trained)
