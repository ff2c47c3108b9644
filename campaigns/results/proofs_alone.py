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
        shared = (cell.unobserved, cell.batch_trials) if measurement in OF_THE_DEFENSE else cell
        if (shared, measurement) not in answers:
            answers[shared, measurement] = measurement.measure(plan, cell)
        return answers[shared, measurement]

    limits = sum(count_limits(plan, cell, claims_on(plan, cell)) for cell in plan.cells)
    findings = []
    for cell in plan.cells:
        own = cache(partial(answer, cell))
        checks = Checks.measured(cell, own)
        findings.append(CellResults(plan, cell, own, checks, plan.risk / max(limits, 1)))
    decisions = CampaignDecisions(findings)
    return [bracket_of(cell, decided) for cell in plan.cells for decided in decisions.on(cell)]
