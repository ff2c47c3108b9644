"""The pieces of work in a run."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..trials.attacking import learns
from ..trials.measurement import Measurement
from ..trials.plan import Plan
from ..trials.scoring import Scorer
from ..trials.witness import build_witnesses


@dataclass(frozen=True)
class ChunkTask:
    cell: int
    start: int
    count: int


@dataclass(frozen=True)
class MeasurementTask:
    cell: int
    measurement: Measurement


@dataclass(frozen=True)
class WitnessTask:
    cell: int
    attack: int
    wanted: tuple[tuple[str, float | None, int], ...]


Task = ChunkTask | MeasurementTask | WitnessTask


class TaskRunner:
    """Does tasks. It keeps the attacks of the latest cell, since training them is the slow part."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._scorer: tuple[int, Scorer] | None = None
        # A thread limit binds only the libraries that are loaded when it is set.
        attacks = [choice.model for choice in plan.attacks]
        if any(learns(attack) and not attack.is_control for attack in attacks):
            import_module("sklearn")
        import_module("scipy.linalg")
        # Once a block this large has been freed, glibc keeps smaller ones for reuse, instead of
        # handing each batch's arrays back to the system and faulting them in again.
        np.empty(30 * 1024**2, np.uint8)

    def do(self, task: Task) -> Any:
        # One thread keeps workers off each other's cores, and sums in one order everywhere.
        with threadpool_limits(1):
            if isinstance(task, MeasurementTask):
                return task.measurement.measure(self._plan, self._plan.cells[task.cell])
            if isinstance(task, WitnessTask):
                return build_witnesses(self._plan, task.cell, task.attack, list(task.wanted))
            if self._scorer is None or self._scorer[0] != task.cell:
                self._scorer = task.cell, Scorer(self._plan, self._plan.cells[task.cell])
            return self._scorer[1].tally(task.start, task.count)
