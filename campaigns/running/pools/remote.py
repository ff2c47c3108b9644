"""What travels between a run and its own workers. None of it is stored."""

import io
import os
import pickle
import threading
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

from ....defenses.errors import RunError
from ...machine import one_thread
from ...plugins.blame import blamed_on
from ...plugins.file import PluginFile
from ...plugins.registry import is_built_in
from ...results.versions import Versions, installed_versions
from ...trials.attacking import learns
from ...trials.plan import Cell, Plan
from ...trials.seeds import ENGINE
from ..behaviour import Digest, agree, first_answers
from ..tasks import Attacks, Task, TaskRunner

_TOKEN = uuid.uuid4().hex


def _this_process() -> str:
    """A name that no other process has, on any machine. A fork copies the token, not the number."""
    return f"{_TOKEN}-{os.getpid()}"


@dataclass(frozen=True, eq=False)
class PackedPlan:
    """A plan with its inputs and plug-ins."""

    origin: str
    engine: int
    plugins: tuple[PluginFile, ...]
    plan: bytes

    @classmethod
    def pack(cls, plan: Plan, plugins: list[PluginFile]) -> Self:
        import cloudpickle

        with blamed_on("sending the plug-ins to the workers"):
            return cls(_this_process(), ENGINE, tuple(plugins), cloudpickle.dumps(plan))

    def unpickle(self, content: bytes) -> Any:
        unpickler = _AtHome if self.origin == _this_process() else pickle.Unpickler
        return unpickler(io.BytesIO(content)).load()


class _AtHome(pickle.Unpickler):
    """For a cluster of threads in the user's own process.

    There cloudpickle would rebind the user's classes to copies of their globals, and later edits
    in a notebook would no longer reach them.
    """

    def find_class(self, module: str, name: str) -> Any:
        if name == "_class_setstate":
            return lambda existing, state: existing
        return super().find_class(module, name)


class Done(NamedTuple):
    result: Any
    versions: Versions


def train_remotely(packed: PackedPlan, cell: int) -> bytes | None:
    """A cell's trained attacks, for the other workers. None if one of them cannot be pickled."""
    import cloudpickle

    runner, _ = _opened(packed)
    runner.make_room_for((cell,))
    attacks = runner.attacks(cell)
    answers = _answers_of_plugins(runner.plan.cells[cell], attacks)
    with suppress(Exception):
        return bytes(cloudpickle.dumps((attacks, answers)))
    return None


def do_remotely(packed: PackedPlan, task: Task, trained: dict[int, bytes | None]) -> Done:
    """`trained` is by cell."""
    runner, versions = _opened(packed)
    for cell, copies in trained.items():
        if not copies or cell in runner.trained:
            continue
        # A plug-in may keep what it learns where a copy lacks it, as in a global. Unless the copies
        # answer as the originals did, this worker trains its own.
        with suppress(Exception):
            attacks, answers = packed.unpickle(copies)
            again = _answers_of_plugins(runner.plan.cells[cell], attacks)
            if all(agree(*pair) for pair in zip(answers, again, strict=True)):
                runner.trained[cell] = attacks
    return Done(runner.do(task), versions)


def _answers_of_plugins(cell: Cell, attacks: Attacks) -> list[Digest]:
    plugins = [attack for attack in attacks.values() if not is_built_in(attack.adversary)]
    with one_thread():
        return [
            part for one in plugins if learns(one.adversary) for part in first_answers(cell, one)
        ]


class _Runners(threading.local):
    """Each thread's own. A cluster outlives the run, so they last no longer than the plan does."""

    def __init__(self) -> None:
        self.of = WeakKeyDictionary[PackedPlan, tuple[TaskRunner, Versions]]()


_runners = _Runners()
_opening = threading.Lock()


def _opened(packed: PackedPlan) -> tuple[TaskRunner, Versions]:
    if packed not in _runners.of:
        if packed.engine != ENGINE:
            raise RunError("a worker runs another version of leaklab. Install the same on all.")
        with _opening, blamed_on("loading the campaign on a worker"):
            for plugin in packed.plugins:
                plugin.load()
            runner = TaskRunner(packed.unpickle(packed.plan))
            _runners.of[packed] = runner, installed_versions()
    return _runners.of[packed]
