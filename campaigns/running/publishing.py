"""From a run's finished work to its tables and witnesses."""

from collections import defaultdict
from typing import Any

from ...defenses.errors import RunError
from ...metrics import verdicts
from ...reports.records import Cost, Rate
from ..results.descriptions import describe
from ..results.run_folder import RunFolder
from ..results.tables import make_tables
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.tally import Tally
from ..trials.utility import Utility
from .chunks import ChunkStore, Stored
from .tasks import ChunkTask, MeasurementTask, Task, WitnessTask
from .workers import Workers

# Other violations keep their trial's number, from which `replay` rebuilds them.
_MOST_WITNESSES = 60
_MOST_ILLUSTRATIONS = 6
_MOST_DOUBTS = 5


def publish(plan: Plan, folder: RunFolder, chunks: ChunkStore, do: Workers) -> list[str]:
    """Write the tables, and return what they showed to be wrong with any defense."""
    simulated = [cell.number for cell in plan.cells if isinstance(cell.source, Simulated)]
    costs = {cell: Cost(**_stored(chunks, MeasurementTask(cell, Utility()))) for cell in simulated}
    tables = make_tables(plan, (_total(plan, cell, chunks) for cell in plan.cells), costs)
    tasks = _witness_tasks(plan, tables.results, tables.strongest)
    built = dict(do(tasks))
    witnesses = [witness for task in tasks for witness in built[task]]
    for witness in witnesses:
        if not witness["worked"]:
            raise RunError(
                f'"{witness["adversary"]}" against "{witness["defense"]}" came out differently '
                f"when trial {witness['trial']} was repeated. A defense must draw only from its "
                "`rng`, and an attack must depend only on its View."
            )
    judges = [cell.judge for cell in tables.cells]
    doubts = (doubt for judge in judges for doubt in judge.doubts if doubt not in plan.notes)
    notes = list(dict.fromkeys(doubts))[:_MOST_DOUBTS]
    folder.publish(tables.files, {"cells": describe(plan, judges), "witnesses": witnesses}, notes)
    return notes


def _stored(chunks: ChunkStore, task: Stored) -> Any:
    if (result := chunks.load(task)) is None:
        raise RunError(
            f"{chunks.folder}: a chunk was damaged during the run. Run again to redo it."
        )
    return result


def _total(plan: Plan, cell: Cell, chunks: ChunkStore) -> Tally:
    """Chunks add up in their own order, whichever finished first, so the sums repeat exactly."""
    tallies = (_stored(chunks, ChunkTask(cell.number, *span)) for span in cell.chunks(plan.trials))
    total: Tally = next(tallies)
    for tally in tallies:
        total.add(tally)
    return total


def _witness_tasks(plan: Plan, results: list[Rate], strongest: list[Rate]) -> list[Task]:
    """Violations, those in scope first; and for some cells, the closest recovered objective."""
    violations = [row for row in results if row.verdict == verdicts.VIOLATED]
    violations.sort(key=lambda row: (not row.in_scope, row.alpha, -(row.lower or 0)))
    on_objectives = {metric.name for metric in plan.metrics if metric.needs_objectives}
    recovered: dict[int, Rate] = {}
    for row in strongest:
        if row.metric in on_objectives and row.witness is not None:
            recovered.setdefault(row.cell, row)
    wanted = defaultdict(list)
    for row in violations[:_MOST_WITNESSES] + list(recovered.values())[:_MOST_ILLUSTRATIONS]:
        wanted[row.cell, row.attack].append((row.metric, row.alpha, row.witness or 0))
    return [WitnessTask(*key, tuple(dict.fromkeys(events))) for key, events in wanted.items()]
