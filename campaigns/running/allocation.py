"""Giving each cell the share of the trials that its pilot asks for."""

from dataclasses import replace

from ..claims.ceiling.pilot import Pilot, needs_pilot
from ..trials.plan import Cell, Plan
from .chunks import ChunkStore
from .tasks import MeasurementTask, Stored


def missing_pilots(plan: Plan, chunks: ChunkStore) -> list[Stored]:
    tasks = (MeasurementTask(one.number, Pilot()) for one in plan.cells if needs_pilot(plan, one))
    return [task for task in tasks if chunks.load(task) is None]


def allotted(plan: Plan, chunks: ChunkStore) -> Plan:
    """A cell whose pilot is still to come keeps all of its trials."""

    def with_share(cell: Cell) -> Cell:
        answer = needs_pilot(plan, cell) and chunks.load(MeasurementTask(cell.number, Pilot()))
        return replace(cell, share=answer["share"]) if answer else cell

    return replace(plan, cells=list(map(with_share, plan.cells)))
