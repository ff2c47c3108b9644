"""Giving fewer trials to the cells whose brackets are narrow already.

Under `brackets = "narrow"`, a short pilot run of each cell estimates how wide its bracket is. That
decides which share of the campaign's trials the cell needs.
"""

from dataclasses import replace

from ..claims.ceiling.pilot import Pilot, needs_pilot
from ..trials.plan import Cell, Plan
from .chunks import ChunkStore
from .tasks import MeasurementTask, Stored


def missing_pilots(plan: Plan, chunks: ChunkStore) -> list[Stored]:
    """List the pilot runs that are needed and not yet stored."""
    tasks = (MeasurementTask(one.number, Pilot()) for one in plan.cells if needs_pilot(plan, one))
    return [task for task in tasks if chunks.load(task) is None]


def allocated(plan: Plan, chunks: ChunkStore) -> Plan:
    """Return the plan with each cell's share of the trials, where its pilot run is stored."""

    def with_share(cell: Cell) -> Cell:
        answer = needs_pilot(plan, cell) and chunks.load(MeasurementTask(cell.number, Pilot()))
        return replace(cell, share=answer["share"]) if answer else cell

    return replace(plan, cells=list(map(with_share, plan.cells)))
