"""Deciding claims by proofs alone, which is much faster than running the attacks."""

from collections.abc import Hashable
from functools import cache, partial
from typing import Any

from ...reports.records import Bracket
from ..claims.cell_results import CellResults
from ..claims.checks import Checks
from ..claims.decisions import CampaignDecisions
from ..claims.needs import OF_THE_DEFENSE, count_limits
from ..claims.stated import claims_on
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from .brackets import bracket_of


def decide_by_proofs(plan: Plan) -> list[Bracket]:
    """Return the rows of claims.csv from exact values, bounds and checks. Nothing is stored."""
    answers: dict[Hashable, dict[str, Any]] = {}

    def answer(cell: Cell, measurement: Measurement) -> dict[str, Any]:
        key = (cell.unobserved, cell.batch_trials) if measurement in OF_THE_DEFENSE else cell
        if (key, measurement) not in answers:
            answers[key, measurement] = measurement.measure(plan, cell)
        return answers[key, measurement]

    confidence_limits = sum(count_limits(plan, cell, claims_on(plan, cell)) for cell in plan.cells)
    cell_results = []
    for cell in plan.cells:
        answer_for_cell = cache(partial(answer, cell))
        checks = Checks.measured(cell, answer_for_cell)
        cell_results.append(
            CellResults(plan, cell, answer_for_cell, checks, plan.risk / max(confidence_limits, 1))
        )
    decisions = CampaignDecisions(cell_results)
    return [bracket_of(cell, decided) for cell in plan.cells for decided in decisions.on(cell)]
