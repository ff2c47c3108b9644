"""The pieces of work in a run, and the parcel that lets any worker do them."""

import pickle
import threading
import uuid
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from ..adversaries.blind import Blind
from ..defenses.errors import RunError
from .attacking import learns
from .plan import Plan
from .plugins import PluginFile, blamed_on
from .tally import Scorer
from .utility import measure_utility
from .witness import build_witnesses

# Raise this whenever a seed comes to give other trials or other scores, so that chunks of two
# revisions are never mixed. The test of the stored run fails when that is due.
ENGINE = 1


@dataclass(frozen=True)
class ChunkTask:
    cell: int
    start: int
    count: int


@dataclass(frozen=True)
class UtilityTask:
    cell: int


@dataclass(frozen=True)
class WitnessTask:
    cell: int
    attack: int
    wanted: tuple[tuple[str, float | None, int], ...]


Task = ChunkTask | UtilityTask | WitnessTask


class Workshop:
    """Does tasks. It keeps the attacks of the latest cell, since training them is the slow part."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._scorer: tuple[int, Scorer] | None = None
        # A thread limit binds only the libraries that are loaded when it is set.
        attacks = [choice.model for choice in plan.attacks]
        if any(learns(attack) and type(attack) is not Blind for attack in attacks):
            import_module("sklearn")
        import_module("scipy.linalg")
        # Once a block this large has been freed, glibc keeps smaller ones for reuse, instead of
        # handing each batch's arrays back to the system and faulting them in again.
        np.empty(30 * 1024**2, np.uint8)

    def do(self, task: Task) -> Any:
        # One thread keeps workers off each other's cores, and sums in one order everywhere.
        with threadpool_limits(1):
            if isinstance(task, UtilityTask):
                return measure_utility(self._plan.cells[task.cell], self._plan.precision)
            if isinstance(task, WitnessTask):
                return build_witnesses(self._plan, task.cell, task.attack, list(task.wanted))
            if self._scorer is None or self._scorer[0] != task.cell:
                self._scorer = task.cell, Scorer(self._plan, self._plan.cells[task.cell])
            return self._scorer[1].tally(task.start, task.count)


@dataclass(frozen=True)
class Parcel:
    """A plan with its inputs and plug-ins. It goes to this run's own workers, and never to disk."""

    token: str
    engine: int
    plugins: tuple[PluginFile, ...]
    plan: bytes

    @classmethod
    def pack(cls, plan: Plan, plugins: list[PluginFile]) -> Self:
        import cloudpickle

        with blamed_on("sending the plug-ins to the workers"):
            return cls(uuid.uuid4().hex, ENGINE, tuple(plugins), cloudpickle.dumps(plan))


_opened = threading.local()
_opening = threading.Lock()


def do_remotely(parcel: Parcel, task: Task) -> Any:
    if getattr(_opened, "token", None) != parcel.token:
        if parcel.engine != ENGINE:
            raise RunError("a worker runs another version of leaklab. Install the same on all.")
        with _opening, blamed_on("loading the campaign on a worker"):
            for plugin in parcel.plugins:
                plugin.load()
            _opened.workshop, _opened.token = Workshop(pickle.loads(parcel.plan)), parcel.token
        # Held for good, so that one thread's task ending does not lift the limit on another's.
        threadpool_limits(1)
    return _opened.workshop.do(task)
