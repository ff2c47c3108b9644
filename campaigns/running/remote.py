"""Sending a plan to a worker in another process."""

import pickle
import threading
import uuid
from dataclasses import dataclass
from typing import Any, Self

from threadpoolctl import threadpool_limits

from ...defenses.errors import RunError
from ..plugins.blame import blamed_on
from ..plugins.file import PluginFile
from ..trials.plan import Plan
from ..trials.seeds import ENGINE
from .tasks import Task, TaskRunner


@dataclass(frozen=True)
class PackedPlan:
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


def do_remotely(packed: PackedPlan, task: Task) -> Any:
    if getattr(_opened, "token", None) != packed.token:
        if packed.engine != ENGINE:
            raise RunError("a worker runs another version of leaklab. Install the same on all.")
        with _opening, blamed_on("loading the campaign on a worker"):
            for plugin in packed.plugins:
                plugin.load()
            _opened.runner, _opened.token = TaskRunner(pickle.loads(packed.plan)), packed.token
        # Held for good, so that one thread's task ending does not lift the limit on another's.
        threadpool_limits(1)
    return _opened.runner.do(task)
