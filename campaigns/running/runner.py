"""Running a campaign from its file to its report."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...defenses.errors import InputError, RunError
from ...metrics import verdicts
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..results.descriptions import describe_attacks, describe_cell
from ..results.manifest import describe_run
from ..results.result import Result, load, write_report
from ..results.rows import Row
from ..results.run_folder import RunFolder, default_folder, locked
from ..results.tables import make_tables
from ..spec.campaign import check_campaign
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.tally import Tally
from . import workers as places
from .progress import Progress
from .tasks import ChunkTask, Task, UtilityTask, WitnessTask
from .workers import Workers

# Other violations keep their trial's number, from which `replay` rebuilds them.
_MOST_WITNESSES = 60
_MOST_ILLUSTRATIONS = 6
_MOST_DOUBTS = 5


def run(
    campaign: CampaignLike,
    *,
    out: str | Path | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    report: bool = True,
    progress: bool = True,
) -> Result:
    """Run a campaign, or carry on with the one in `out`, and return its results.

    `campaign` is a TOML file, a preset's name, or a mapping laid out like the file. `plugins` are
    Python files or classes. `out` defaults to a folder under runs/. With more than one worker, a
    script must call this under `if __name__ == "__main__":`.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}, but it must be at least 1.")
    file, registry = open_campaign(campaign), Registry(plugins)
    checked = check_campaign(file.overridden(trials=trials, seed=seed), registry)
    plan = make_plan(checked)
    name = Path(out).resolve().name if out and isinstance(campaign, Mapping) else file.name
    provenance = describe_run(name, checked, plan, registry)
    path = default_folder(name, provenance) if out is None else Path(out)

    with locked(path), Progress(progress) as bar:
        folder = RunFolder(path, provenance)
        for note in plan.notes:
            bar.tell(note)
        finished = {task for task in _tasks(plan) if folder.load(task) is not None}
        total = plan.trials * len(plan.cells)
        done = sum(task.count for task in finished if isinstance(task, ChunkTask))
        if done:
            bar.tell(f"Carrying on in {path}, with {total - done:,} trials to go.")
        if folder.earlier_trials > plan.trials:
            bar.tell(
                f"{path} has results of {folder.earlier_trials:,} trials, which these replace. "
                f"Their chunks stay, so --trials {folder.earlier_trials} brings them back."
            )
        bar.begin(f"{len(plan.cells)} x {plan.trials:,} trials", total, done)

        chunks_left = -((done - total) // min(cell.chunk_trials for cell in plan.cells))
        with _workers(plan, registry, min(workers, chunks_left), scheduler, bar.tell) as do:
            for task, result in do(task for task in _tasks(plan) if task not in finished):
                assert not isinstance(task, WitnessTask)
                folder.save(task, result)
                bar.advance(task.count if isinstance(task, ChunkTask) else 0)
            bar.rename("Summing up")
            for doubt in _publish(plan, folder, do):
                bar.tell(doubt)
        results = load(path)
        if report:
            bar.rename("Writing the report")
            write_report([results], path)
    return results


def _workers(
    plan: Plan, registry: Registry, count: int, scheduler: str | None, tell: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    if scheduler:
        return places.on_cluster(plan, registry.files, scheduler, tell)
    return places.spawned(plan, registry.files, count) if count > 1 else places.in_process(plan)


def _tasks(plan: Plan) -> Iterator[ChunkTask | UtilityTask]:
    for cell in plan.cells:
        yield from (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
        if isinstance(cell.source, Simulated):
            yield UtilityTask(cell.number)


def _stored(folder: RunFolder, task: ChunkTask | UtilityTask) -> Any:
    if (result := folder.load(task)) is None:
        raise RunError(f"{folder.path}: a chunk was damaged during the run. Run again to redo it.")
    return result


def _total(plan: Plan, cell: Cell, folder: RunFolder) -> Tally:
    """Chunks add up in their own order, whichever finished first, so the sums repeat exactly."""
    tallies = (_stored(folder, ChunkTask(cell.number, *span)) for span in cell.chunks(plan.trials))
    total: Tally = next(tallies)
    for tally in tallies:
        total.add(tally)
    return total


def _publish(plan: Plan, folder: RunFolder, do: Workers) -> list[str]:
    """Write the tables, and return what they showed to be wrong with any defense."""
    simulated = [cell.number for cell in plan.cells if isinstance(cell.source, Simulated)]
    utilities = {number: _stored(folder, UtilityTask(number)) for number in simulated}
    tables = make_tables(plan, (_total(plan, cell, folder) for cell in plan.cells), utilities)
    tasks = _witness_tasks(tables.rows["results"], tables.rows["strongest"])
    built = dict(do(tasks))
    witnesses = [witness for task in tasks for witness in built[task]]
    for witness in witnesses:
        if not witness["worked"]:
            raise RunError(
                f'"{witness["adversary"]}" against "{witness["defense"]}" came out differently '
                f"when trial {witness['trial']} was repeated. A defense must draw only from its "
                "`rng`, and an attack must depend only on its View."
            )
    cells = {
        "cells": [describe_cell(plan, rows) for rows in tables.cells],
        "attacks": describe_attacks(plan),
    }
    doubts = (doubt for rows in tables.cells for doubt in rows.doubts if doubt not in plan.notes)
    notes = list(dict.fromkeys(doubts))[:_MOST_DOUBTS]
    folder.publish(tables.files, {"cells": cells, "witnesses": witnesses}, notes)
    return notes


def _witness_tasks(results: list[Row], strongest: list[Row]) -> list[Task]:
    """Violations, those in scope first; and for some cells, the closest recovered objective."""
    violations = [row for row in results if row["verdict"] == verdicts.VIOLATED]
    violations.sort(key=lambda row: (not row["in_scope"], row["alpha"], -row["lower"]))
    recovered: dict[int, Row] = {}
    for row in strongest:
        if row["metric"] == "function" and row["witness"] is not None:
            recovered.setdefault(row["cell"], row)
    wanted = defaultdict(list)
    for row in violations[:_MOST_WITNESSES] + list(recovered.values())[:_MOST_ILLUSTRATIONS]:
        wanted[row["cell"], row["attack"]].append((row["metric"], row["alpha"], row["witness"]))
    return [WitnessTask(*key, tuple(dict.fromkeys(events))) for key, events in wanted.items()]
