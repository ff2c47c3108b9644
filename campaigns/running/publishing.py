"""Adding up a run's stored work, and writing its tables and witnesses.

A witness is one trial of one attack, written out in enough detail to be checked by hand.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from ...defenses.errors import RunError
from ...metrics import verdicts
from ...reports.records import Rate
from ..results.descriptions import describe
from ..results.run_folder import RunFolder
from ..results.tables import Tables, make_tables
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.scoring import PAIRED_TRIALS, has_given_secrets, is_paired
from ..trials.tally import Tally
from .chunks import ChunkStore
from .tasks import ChunkTask, MeasurementTask, Stored, Task, WitnessTask
from .workers import Workers

# Violations beyond this many get no witness, but `replay` can rebuild one from the trial's number.
_MOST_WITNESSES = 60
_MOST_ILLUSTRATIONS = 6
_MOST_WARNINGS = 8


def sum_up(plan: Plan, chunks: ChunkStore, workers: Workers) -> Tables:
    """Work out the run's tables from its stored trials and calculations."""

    def answer(cell: Cell, measurement: Measurement) -> Any:
        return _stored(chunks, MeasurementTask(cell.number, measurement))

    return make_tables(plan, (_total(plan, cell, chunks, workers) for cell in plan.cells), answer)


def publish(plan: Plan, tables: Tables, folder: RunFolder, workers: Workers) -> list[str]:
    """Write the tables and the witnesses. Return the warnings about the defenses."""
    tasks = _witness_tasks(plan, tables.results, tables.strongest)
    built = dict(workers.do(tasks))
    witnesses = [witness for task in tasks for witness in built[task]]
    for witness in witnesses:
        if not witness["worked"]:
            raise RunError(
                f'"{witness["adversary"]}" against "{witness["defense"]}" came out differently '
                f"when trial {witness['trial']} was repeated. A defense must draw only from its "
                "`rng`, and an attack must depend only on its View."
            )
    said = " ".join(plan.notes)
    warnings = (one for judge in tables.judges for one in judge.warnings if one not in said)
    notes = list(dict.fromkeys(warnings))[:_MOST_WARNINGS]
    cells = describe(plan, tables.judges)
    documents = {"cells": cells, "witnesses": witnesses, "evidence": tables.evidence}
    folder.publish(tables.files, documents, notes)
    return notes


def _stored(chunks: ChunkStore, task: Stored) -> Any:
    if (result := chunks.load(task)) is None:
        raise RunError(
            f"{chunks.folder}: a chunk was damaged during the run. Run again to redo it."
        )
    return result


def _total(plan: Plan, cell: Cell, chunks: ChunkStore, workers: Workers) -> Tally:
    """Add up a cell's chunks of trials, in a fixed order so that the sums always round alike."""
    tasks = (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
    tallies = (_completed(plan, task, _stored(chunks, task), workers) for task in tasks)
    total = next(tallies)
    for tally in tallies:
        total.add(tally)
    return total


def _completed(plan: Plan, task: ChunkTask, tally: Tally, workers: Workers) -> Tally:
    """Fill in the counts that a chunk of an older format lacks, by running trials again.

    Run folders of format 1 did not count how often an attack gave no estimate, and mostly lack the
    scores of single trials. Format 2 did not score estimates against the secrets of other targets,
    which shows how often luck alone succeeds.
    """
    cell, is_first = plan.cells[task.cell], task.start == 0
    is_format_1 = not tally.sighted.any()
    unpaired = is_paired(plan, cell) and task.start < PAIRED_TRIALS and not tally.outcomes.size
    lacking = ["outcomes"] * (is_format_1 and unpaired)
    if is_first and has_given_secrets(cell) and not tally.mismatched_trials.size:
        lacking += ["mismatched_trials", "mismatched_hits"]
    again = task if lacking else replace(task, count=min(task.count, cell.batch_trials))
    if is_format_1 and (unpaired or is_first):
        lacking += ["errors", "first_errors", "handicaps", "sighted"]
    if not lacking:
        return tally
    ((_, fresh),) = workers.do([again])
    return replace(tally, **{name: getattr(fresh, name) for name in lacking})


def _witness_tasks(plan: Plan, results: list[Rate], strongest: list[Rate]) -> list[Task]:
    """Choose the witnesses: the violations, those in scope first, and some recovered objectives."""
    violations = [row for row in results if row.verdict == verdicts.VIOLATED]
    violations.sort(key=lambda row: (not row.in_scope, row.alpha, -(row.lower or 0)))
    on_objectives = {
        metric.name
        for metric in plan.metrics
        if metric.needs_objectives and metric.scores == "values"
    }
    recovered: dict[int, Rate] = {}
    for row in strongest:
        if row.metric in on_objectives and row.witness is not None:
            recovered.setdefault(row.cell, row)
    wanted = defaultdict(list)
    for row in violations[:_MOST_WITNESSES] + list(recovered.values())[:_MOST_ILLUSTRATIONS]:
        wanted[row.cell, row.attack].append((row.metric, row.alpha, row.witness or 0))
    return [WitnessTask(*key, tuple(dict.fromkeys(events))) for key, events in wanted.items()]
