"""Deciding the claims that need no trials, so that an audit can print those verdicts at once."""

from collections.abc import Hashable, Iterator
from functools import cache, partial
from typing import Any

from ...defenses import Claim
from ...metrics.quantities import QUANTITIES
from ...metrics.verdicts import HOLDS, VIOLATED
from ...reports import claims, notation
from ..claims.cell_results import CellResults
from ..claims.checks import Checks
from ..claims.decisions import CampaignDecisions
from ..claims.stated import claims_on
from ..machine import one_thread
from ..results.brackets import bracket_of
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from .chunks import ChunkStore
from .sharing import work_of
from .tasks import MeasurementTask


def proved_first(plan: Plan, chunks: ChunkStore) -> Iterator[str]:
    """Yield a line for each claim that exact values and bounds settle.

    What is worked out on the way is stored in `chunks`, so the run does not repeat it.
    """
    shared: dict[Hashable, dict[str, Any]] = {}

    def answer(cell: Cell, measurement: Measurement) -> dict[str, Any]:
        task = MeasurementTask(cell.number, measurement)
        if (stored := chunks.load(task)) is None:
            if (work := work_of(plan, task)) not in shared:
                with one_thread():
                    shared[work] = measurement.measure(plan, cell)
            chunks.save(task, stored := shared[work])
        return dict(stored)

    for cell in plan.cells:
        if not any(map(_needs_no_trials, claims_on(plan, cell))):
            continue
        answer_for_cell = cache(partial(answer, cell))
        found = CellResults(
            plan, cell, answer_for_cell, Checks.measured(cell, answer_for_cell), plan.risk
        )
        for decided in CampaignDecisions([found], only=_needs_no_trials).on(cell):
            row = bracket_of(cell, decided)
            if row.in_scope and row.verdict in (HOLDS, VIOLATED):
                observer = decided.decision.question.covers.observer.name
                if size := cell.observation.coalition_size():
                    observer = f"any {notation.counted(size, 'agent')} (worst: {observer})"
                yield notation.for_terminal(claims.proved(row, observer))


def _needs_no_trials(claim: Claim) -> bool:
    """Whether to try this claim first. Claims on single targets are too many to print."""
    return claim.quantity in QUANTITIES and claim.bound is not None and claim.target is None
