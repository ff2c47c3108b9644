"""The pieces of work in a run."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..trials.attacking import TrainedAttack, learns
from ..trials.measurement import Measurement
from ..trials.plan import Plan
from ..trials.scoring import Scorer, train
from ..trials.witness import build_witnesses
from .behaviour import observe_behaviour
from .machine import one_thread, reuse_freed_memory

# Witnesses are built last. The trained attacks of this many cells are kept for them.
CELLS_KEPT = 16
# A cell's attacks, by their place among the plan's.
Attacks = dict[int, TrainedAttack]


@dataclass(frozen=True)
class ChunkTask:
    cell: int
    start: int
    count: int


@dataclass(frozen=True)
class BehaviourTask:
    cell: int


@dataclass(frozen=True)
class MeasurementTask:
    cell: int
    measurement: Measurement


@dataclass(frozen=True)
class WitnessTask:
    cell: int
    attack: int
    wanted: tuple[tuple[str, float | None, int], ...]


Task = ChunkTask | BehaviourTask | MeasurementTask | WitnessTask


def has_learners(plan: Plan) -> bool:
    return any(learns(choice.model) and not choice.model.is_control for choice in plan.attacks)


def needs_attacks(task: Task) -> bool:
    """Whether all attacks of its cell are trained for it. Other tasks use them if they are."""
    return isinstance(task, ChunkTask | BehaviourTask)


class TaskRunner:
    """Does tasks. It keeps the attacks of the latest cells, since training is the slow part."""

    def __init__(self, plan: Plan, cells_kept: int = CELLS_KEPT) -> None:
        self.plan, self._cells_kept = plan, cells_kept
        self.trained: dict[int, Attacks] = {}
        # A thread limit binds only the libraries that are loaded when it is set.
        if has_learners(plan):
            import_module("sklearn")
        import_module("scipy.linalg")
        reuse_freed_memory()

    def keep(self, cell: int, attacks: Attacks) -> None:
        self.trained[cell] = attacks
        if len(self.trained) > self._cells_kept:
            del self.trained[next(iter(self.trained))]

    def attacks(self, cell: int) -> Attacks:
        if cell not in self.trained:
            with one_thread():
                self.keep(cell, train(self.plan, self.plan.cells[cell]))
        return self.trained[cell]

    def do(self, task: Task) -> Any:
        plan, cell = self.plan, self.plan.cells[task.cell]
        attacks = (
            self.attacks(task.cell) if needs_attacks(task) else self.trained.get(task.cell, {})
        )
        with one_thread():
            if isinstance(task, ChunkTask):
                return Scorer(plan, cell, attacks).tally(task.start, task.count)
            if isinstance(task, BehaviourTask):
                return observe_behaviour(plan, cell, attacks.__getitem__)
            if isinstance(task, MeasurementTask):
                return task.measurement.measure(plan, cell)
            wanted = list(task.wanted)
            return build_witnesses(plan, task.cell, task.attack, wanted, attacks.get(task.attack))
