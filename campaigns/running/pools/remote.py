"""What a run sends to its workers, and the functions that the workers call.

Plans and trained attacks are pickled on the way. No pickle is ever stored or read from a file.
"""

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
    """Return a name unique to this process. A fork copies the token, so the pid is added."""
    return f"{_TOKEN}-{os.getpid()}"


@dataclass(frozen=True, eq=False)
class PackedPlan:
    """A campaign's pickled Plan, and the plug-in files that a worker must load to unpickle it."""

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
        unpickler = _InProcessUnpickler if self.origin == _this_process() else pickle.Unpickler
        return unpickler(io.BytesIO(content)).load()


class _InProcessUnpickler(pickle.Unpickler):
    """An unpickler for workers that are threads of the user's own process.

    The usual one would tie the user's classes to copies of their global variables, so that later
    edits in a notebook would no longer reach those classes.
    """

    def find_class(self, module: str, name: str) -> Any:
        if name == "_class_setstate":
            return lambda existing, state: existing
        return super().find_class(module, name)


class Done(NamedTuple):
    """A task's result, and the versions of the libraries on the worker that did it."""

    result: Any
    versions: Versions


def train_remotely(packed: PackedPlan, cell: int) -> bytes | None:
    """On a worker, train a cell's attacks. Return them pickled, or None if they cannot be."""
    import cloudpickle

    runner, _ = _opened(packed)
    runner.make_room_for((cell,))
    attacks = runner.attacks(cell)
    answers = _answers_of_plugins(runner.plan.cells[cell], attacks)
    with suppress(Exception):
        return bytes(cloudpickle.dumps((attacks, answers)))
    return None


def do_remotely(packed: PackedPlan, task: Task, trained: dict[int, bytes | None]) -> Done:
    """On a worker, do a task. `trained` has the results of `train_remotely`, by cell."""
    runner, versions = _opened(packed)
    for cell, copies in trained.items():
        if not copies or cell in runner.trained:
            continue
        # A plug-in may keep what it learns outside itself, as in a global variable, and then a copy
        # lacks it. So unless the copies give the originals' answers, this worker trains its own.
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
    """Each thread's TaskRunner for each plan. Weak keys free it, as a cluster outlives a run."""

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
