"""Choosing who does a run's tasks: this process, a pool of processes, or a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from ..plugins.file import PluginFile
from ..trials.plan import Plan
from .pools.cluster import Scheduler, on_cluster
from .pools.dispatch import PoolDispatcher, RecordVersions
from .pools.processes import local_pool
from .pools.remote import PackedPlan
from .tasks import Task, TaskRunner, WitnessTask, has_learners, import_libraries

_MOST_WORKERS = 8


class Workers(Protocol):
    """Anything that can do tasks."""

    def size(self) -> int:
        """Return the number of workers now. A cluster may grow or shrink."""

    def do(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Do the tasks, and yield each with its result, in any order."""

    def meanwhile(self, chore: Callable[[], None]) -> None:
        """Call `chore` in this process when it first has to wait for the workers, if ever."""


class InProcess:
    """Does the tasks one after another in this process."""

    def __init__(self, plan: Plan, record_versions: RecordVersions) -> None:
        self._runner, self._record = TaskRunner(plan), record_versions

    def size(self) -> int:
        return 1

    def meanwhile(self, chore: Callable[[], None]) -> None:
        """This process never waits, since it does the tasks itself."""

    def do(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            result = self._runner.do(task)
            if not isinstance(task, WitnessTask):
                self._record([])
            yield task, result


@contextmanager
def workers_for(
    plan: Plan,
    plugins: list[PluginFile],
    count: int,
    scheduler: "Scheduler | None",
    record_versions: RecordVersions,
    tell: Callable[[str], None],
) -> Iterator[Workers]:
    """Start `count` workers, or connect to `scheduler`, for as long as the context lasts."""
    if not scheduler and count <= 1:
        yield InProcess(plan, record_versions)
        return
    packed = PackedPlan.pack(plan, plugins)
    prepare = partial(import_libraries, has_learners(plan))
    with (
        on_cluster(packed, scheduler, tell) if scheduler else local_pool(packed, count, prepare)
    ) as pool:
        yield PoolDispatcher(pool, plan, record_versions)


def with_workers(options: dict[str, Any]) -> dict[str, Any]:
    """Return a command's options, by default with a worker for each core, up to a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {"workers": min(cores or 1, _MOST_WORKERS)} | options
